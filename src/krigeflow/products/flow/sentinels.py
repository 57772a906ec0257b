"""Whether a clean well lies in the plume's path."""

from typing import Any

import numpy as np

from krigeflow.core.arrays import Times
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.maps import Grid
from krigeflow.products.plume.cells import Cells
from krigeflow.products.plume.network import in_use

CELLS = 4000
# In degrees: the path widens by at least this much either side, as a plume spreads.
LEAST_SPREAD = 15.0
# The front is this share of the plume's length.
FRONT = 0.25


def sentinels(
    posterior: Posterior, grid: Grid, times: Times, threshold: float, azimuth: float, doubt: float
) -> dict[str, Any] | None:
    """The clean wells in use beyond the front at one time, nearest first. None with no plume.

    The flow's `azimuth` may be off by `doubt`, in degrees.
    """
    data, cells = posterior.data, Cells.for_plume(posterior, grid, times, [threshold], CELLS)
    chances = posterior.predict(Targets.lattice(cells.places, times)).exceedance(threshold)[0]
    last = len(data) - 1 - np.unique(data.station[::-1], return_index=True)[1]
    current, high = in_use(data), (data.value[last] > threshold) & ~data.censored[last]
    plume = np.vstack([cells.places.coordinates[chances > 0.5], data.coordinates[current & high]])
    if not len(plume):
        return None
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    along, across = (
        np.vstack([plume, data.coordinates])[:, :2] @ [[sine, cosine], [cosine, -sine]]
    ).T
    count, front = len(plume), along[: len(plume)].max()
    leading = across[:count][along[:count] >= front - FRONT * np.ptp(along[:count])]
    ahead, aside = (
        along[count:] - front,
        np.maximum(leading.min() - across[count:], across[count:] - leading.max()),
    )
    widening = np.tan(np.radians(np.clip(doubt, LEAST_SPREAD, 45)))
    # A non-detect says nothing if its limit is above the threshold.
    clean = np.where(data.censored[last], 2 * data.value[last], data.value[last]) <= threshold
    found = np.flatnonzero(current & clean & (ahead > 0) & (aside <= widening * ahead))
    found = found[np.argsort(ahead[found])]
    wells = [{"station": str(data.names[own]), "distance": float(ahead[own])} for own in found]
    return {"time": str(times[0].astype("M8[s]")), "threshold": threshold, "wells": wells}
