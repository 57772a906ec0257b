"""The stored parameters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OneSourceParameters:
    """In metres and seconds. Variances are on the warped scale, from clean (0) to the peak (1)."""

    size: float  # the wells' distance from their centre
    clean_level: float  # the mean, far from any well
    top_weight: float  # how much steeper than a logarithm the top is
    top_power: float  # the power that the top follows
    sill: float  # variance of the static pattern
    range: float  # its range, at `size` from the source
    stretch: float  # anisotropy along the axes
    shear: float  # anisotropy along the diagonals
    vertical: float  # metres across that count as one in depth
    source_x: float  # from the highest well to the source
    source_y: float
    focus: float  # how much finer the pattern is near the source
    core: float  # the distance within which it gets no finer
    cone: float  # variance of a cone and a tilt about the source
    cusp: float  # variance of a term in log distance from it
    rough_share: float  # share that is exponential
    medium_share: float  # share of the rest that is Matérn 3/2, not 5/2
    nugget: float  # static variance close to a well, over the sill
    change: float  # variance of the changing pattern, over the sill
    change_range: float  # its range, over the static one's
    change_nugget: float  # its share close to a well
    time_range: float  # how long a change takes
    flicker: float  # variance of real changes from visit to visit
    error: float  # variance of a measurement's logarithm
