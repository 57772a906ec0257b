"""Checks of the plume: that its size agrees with its chance map, and that stations are near it."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree
from scipy.special import ndtri

from krigeflow.core.arrays import Floats, Integers, evenly
from krigeflow.core.wording import Unit, dates, exact_amount, percent
from krigeflow.data.boreholes import gaps_between_boreholes
from krigeflow.data.observations import Observations
from krigeflow.products.audit.check import Check, iso
from krigeflow.products.maps.evidence import Evidence
from krigeflow.products.maps.mapped_cells import MappedCells
from krigeflow.products.maps.plan import furthest_left_out
from krigeflow.products.maps.reporting import rows_near
from krigeflow.products.plume.intervals import TAILS
from krigeflow.products.plume.statistics import SIMULATED_SIZE

# Chances that are read, which bounds the time and the memory.
MOST_CHANCES = 10_000_000
# Standard errors of a mean of skewed sizes, which one time in thousands passes by chance.
STANDARD_ERRORS = 5
# Simulations are approximate, and may be on a thinned grid. That explains this share of a size.
SIZE_LIMIT = 0.1
# A difference counts against at least this share of the largest plume, as a speck decides nothing.
LEAST_SIZE = 0.1
# A plume is judged for its distance from stations if it is at least this share of the headline's.
NOTABLE_SIZE, MOST_JUDGED = 0.5, 24
# Far is further than this share of the stations are from their nearest neighbour.
SPACING_SHARE = 0.95
# Beyond this share, more of the plume is the model's than the stations'.
FAR_LIMIT = 0.5


def audited_times(statistics: xr.Dataset, cells: MappedCells) -> Integers:
    """All the times' indices, or of very many: some evenly, and those of the largest plumes."""
    sizes = statistics[statistics.attrs["size"]].values
    most = max(MOST_CHANCES // (2 * cells.grid.size * sizes.shape[1]), 1)
    sound = np.where(Evidence.read(statistics).best, sizes[:, 0], -1)
    largest = np.r_[np.argsort(sizes[:, 0])[-most:], sound.argmax()]
    return np.union1d(evenly(len(sizes), most), largest)


def check_size(statistics: xr.Dataset, chances: Floats, cells: MappedCells) -> Check:
    """The expected size is the integral of the chances, which are (time, threshold, cell)."""
    name, count = statistics.attrs["size"], int(statistics.attrs["simulations"])
    size, lower, upper = (statistics[name + end].values for end in ("", "_lower", "_upper"))
    size = statistics[SIMULATED_SIZE].values if SIMULATED_SIZE in statistics else size
    integral, likeliest = chances @ cells.sizes, np.maximum(chances.max(axis=-1), 1e-12)
    # An interval misses a plume that is rare but large. Its chance is at least any one cell's.
    deviation = np.maximum(
        np.maximum(upper - size, size - lower) / ndtri(TAILS[1]),
        np.maximum(integral, size) * np.sqrt(1 / likeliest - 1).clip(max=count**0.5),
    )
    by_chance = STANDARD_ERRORS * deviation / count**0.5 + cells.sizes.max()
    scale = np.maximum(integral, LEAST_SIZE * np.maximum(integral, size).max(axis=0))
    unexplained = (np.abs(size - integral) - by_chance) / np.maximum(scale, cells.sizes.max())
    at = np.unravel_index(unexplained.argmax(), size.shape)
    figure = max(float(unexplained[at]), 0.0)
    finding = f"The plume's expected {name} agrees with the integral of its chance map."
    if figure > SIZE_LIMIT:
        dimensions = len(cells.grid.axes)
        unit = Unit.of_length(float(cells.sizes.sum()) ** (1 / dimensions), dimensions)
        remedy = (
            "The simulations do not follow the maps, so trust neither figure; try another model."
        )
        if statistics.attrs["thinned"]:
            remedy = "The simulations' thinned grid may be too coarse; raise plume.max_cells."
        finding = (
            f"The plume {_named(statistics, *at)} has an expected {name} of "
            f"{unit(float(size[at]))}, but its chance map sums to {unit(float(integral[at]))}, "
            f"which {count} simulations cannot explain by chance. {remedy}"
        )
    details = _where(statistics, *at) | {"size": float(size[at]), "integral": float(integral[at])}
    measures = f"difference of the expected {name} from the chance map's, beyond chance, as a share"
    return Check("plume_size", measures, figure, SIZE_LIMIT, finding, details)


def check_support(
    statistics: xr.Dataset,
    chances: Floats,
    cells: MappedCells,
    data: Observations,
    interval: float,
    lead: float | None,
) -> Check:
    """The share of a notable plume that is far from every station that reported at its time.

    A time without any station is marked as such already, and is not judged.
    """
    evidence, integral = Evidence.read(statistics), chances @ cells.sizes
    reach = max(_spacing(data), float(np.linalg.norm(cells.sides)))
    least = np.maximum(NOTABLE_SIZE * integral[evidence.best].max(axis=0), cells.sizes.max())
    notable = (integral >= least) & ((evidence.stations > 0) & ~evidence.projection)[:, None]
    shares = np.zeros(integral.shape)
    order = np.argsort(-(notable * integral / least).max(axis=1))[:MOST_JUDGED]
    judged = order[notable[order].any(axis=1)]
    for time, rows in zip(
        judged, rows_near(data, evidence.times[judged], interval, lead), strict=True
    ):
        reported = cKDTree(data.coordinates[np.unique(data.station[rows])])
        far = reported.query(cells.places.coordinates)[0] > reach
        own = notable[time]
        shares[time, own] = chances[time, own] @ (cells.sizes * far) / integral[time, own]
    at = np.unravel_index(shares.argmax(), shares.shape)
    figure, distance = float(shares[at]), Unit.of_length(reach)(reach)
    finding = (
        f"Of the plume {_named(statistics, *at)}, {percent(figure, 0)} lies over {distance} from "
        "any station that reported then."
    )
    if figure > FAR_LIMIT:
        finding += (
            " That part rests on the model alone. Add stations there, or leave that ground out "
            "with kriging.grid.mask."
        )
    elif not figure:
        finding = f"No notable plume lies over {distance} from a station that reported."
    details = (_where(statistics, *at) if figure else {}) | {"distance": reach}
    measures = "share of the plume far from any station that reported"
    return Check("plume_support", measures, figure, FAR_LIMIT, finding, details)


def _spacing(data: Observations) -> float:
    """A sensor's positions lie close along its track, so its gaps are those of validation."""
    if data.moving:
        return furthest_left_out(data)
    places = np.unique(data.coordinates, axis=0)
    nearest = gaps_between_boreholes(places)
    return float(np.quantile(nearest, SPACING_SHARE)) if len(places) > 1 else 0.0


def _named(statistics: xr.Dataset, time: Any, threshold: Any) -> str:
    levels = statistics["threshold"]
    level = exact_amount(float(levels[threshold]), levels.attrs["units"])
    return f"above {level} on {dates(statistics['time'].values[[time]])[0]}"


def _where(statistics: xr.Dataset, time: Any, threshold: Any) -> dict[str, Any]:
    level = float(statistics["threshold"][threshold])
    return {"time": iso(statistics["time"].values[time]), "threshold": level}
