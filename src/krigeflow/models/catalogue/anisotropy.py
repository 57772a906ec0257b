"""Linear changes of the spatial axes around any model."""

import math

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models.declarations import part, positive, signed
from krigeflow.models.lags import components
from krigeflow.models.model import Composite, Model
from krigeflow.models.registry import declared, register


@declared
class _Deformed(Composite):
    model: Model = part("the model on the changed axes", "separable")

    def _deform(self, axes: list[Floats]) -> list[Floats]:
        return axes

    def _moved(self, h: Floats) -> Floats:
        return np.moveaxis(np.stack(self._deform(components(h))), 0, -1)

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return self.model.covariance(self._moved(h), u)

    def between(self, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
        if self.stationary:
            return super().between(s1, t1, s2, t2)
        return self.model.between(self._moved(s1), t1, self._moved(s2), t2)

    def metric(self, h: Floats, u: Floats) -> Floats | None:
        return self.model.metric(self._moved(h), u)


def _turned(first: Floats, second: Floats, degrees: float) -> tuple[Floats, Floats]:
    """Coordinates on axes that are turned from the first towards the second."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return cos * first + sin * second, cos * second - sin * first


def principal_axes(east: Floats, north: Floats, azimuth: float) -> tuple[Floats, Floats]:
    """Coordinates along a bearing, and across it to the left."""
    return _turned(east, north, 90 - azimuth)


@register("anisotropic")
class Anisotropic(_Deformed):
    """Geometric anisotropy, with gstat's angles. Ranges hold along the principal axis."""

    formula = "model((along, across / ratio, up / vertical_ratio), u), on the turned axes"
    min_dimensions = 2

    azimuth: float = signed(
        "bearing of the principal axis, in degrees clockwise from north",
        role="space",
        start=60.0,
        search=(-180.0, 360.0),
    )
    ratio: float = positive(
        "range across the principal axis over that along it",
        role="space",
        start=0.8,
        search=(0.02, 50.0),
    )
    vertical_ratio: float = positive(
        "range along the third axis over the principal one",
        default=1.0,
        fit="along",
        least_dimensions=3,
        role="space",
        search=(1e-4, 100.0),
    )
    dip: float = signed(
        "degrees by which the principal axis rises", default=0.0, role="space", search=(-90.0, 90.0)
    )
    roll: float = signed(
        "degrees by which the other two axes turn about it",
        default=0.0,
        role="space",
        search=(-90.0, 90.0),
    )

    def _deform(self, axes: list[Floats]) -> list[Floats]:
        if len(axes) < 2:
            raise ModelError(
                "anisotropic needs two spatial dimensions or more; use its model alone"
            )
        along, across = principal_axes(axes[0], axes[1], self.azimuth)
        if len(axes) == 2:
            return [along, across / self.ratio]
        along, up = _turned(along, axes[2], self.dip)
        across, up = _turned(across, up, self.roll)
        return [along, across / self.ratio, up / self.vertical_ratio, *axes[3:]]


@register("stretched")
class Stretched(_Deformed):
    """A factor for each axis after the second: depth, or a covariate used as a distance."""

    formula = "model((h₁, h₂, factors₁ · h₃, ...), u)"

    factors: tuple[float, ...] = positive(
        "metres in the plane that count as much as one unit of each further axis",
        role="space",
        start=0.5,
        search=(1e-3, 1e2),
        sizes=lambda scales: scales.stretches,
    )

    def _deform(self, axes: list[Floats]) -> list[Floats]:
        if len(axes) > 2 and len(axes) != 2 + len(self.factors):
            raise ModelError(
                f"stretched.factors has {len(self.factors)} entries, but the locations have "
                f"{len(axes) - 2} axes after the second; give one for each"
            )
        return axes[:2] + [f * axis for f, axis in zip(self.factors, axes[2:], strict=False)]
