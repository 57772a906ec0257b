"""What sampling half as often would do to the interval of the plume's size."""

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Times
from krigeflow.methods.contract import Fitted, Posterior, Targets
from krigeflow.methods.posterior import seeds_of
from krigeflow.products.maps import Grid
from krigeflow.products.plume.cells import Cells
from krigeflow.products.plume.intervals import summarise

# Successive maps, so that those at a visit that is kept and at one that is not both count.
CELLS, TIMES, SIMULATIONS = 600, 4, 100


def interval_widths(
    model: Fitted, posterior: Posterior, grid: Grid, times: Times, threshold: float
) -> dict[str, float]:
    """The mean width of the 90% interval over the last maps: `now`, and with `half_the_visits`.

    Every other sample of each well is left out, in both of the two ways, and the seeds are shared.
    """
    data, settings, times = posterior.data, posterior.settings, times[-TIMES:]
    cells = Cells.for_plume(posterior, grid, times, [threshold], CELLS)
    visit = pd.Series(data.station).groupby(data.station).cumcount(ascending=False).to_numpy()
    single = np.bincount(data.station)[data.station] == 1

    def width(own: Posterior) -> float:
        fields = own.sampler(Targets.lattice(cells.places, times)).fields(
            seeds_of([settings.seed], range(SIMULATIONS))
        )
        _, lower, upper = summarise((fields > threshold) @ cells.sizes)
        return float(np.mean(upper - lower))

    halves = [model.condition(data.select(single | (visit % 2 == own)), settings) for own in (0, 1)]
    return {"now": width(posterior), "half_the_visits": float(np.mean([*map(width, halves)]))}
