"""Whether the whole plume is growing, stable or shrinking, from fields joint over all times."""

from typing import Any

import numpy as np

from krigeflow.config.plume import PlumeSection
from krigeflow.core.arrays import Times, chunks, evenly
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.maps import Grid
from krigeflow.products.plume.cells import Cells

# Past this many maps, a plume comes and goes with the weather, and a few cannot stand for all.
MOST_MAPS = 120
CELLS, TIMES, BATCH = 900, 12, 10
# A change over the whole span of less than this share of the mean is no change.
STABLE_WITHIN = 0.1


def plume_outlook(
    posterior: Posterior, grid: Grid, times: Times, section: PlumeSection
) -> list[dict[str, Any]] | None:
    """For each threshold, the chance of each verdict on the plume's size and on its total.

    A field's change is that of the straight line through its values, from the first map to the
    last. None where there is one map, or there are too many.
    """
    if len(times) < 2 or (len(times) > MOST_MAPS and posterior.data.design == "regular"):
        return None
    cells, some = Cells.of(grid, min(CELLS, section.max_cells)), times[evenly(len(times), TIMES)]
    sampler = posterior.sampler(Targets.lattice(cells.places, some))
    seeds = np.random.SeedSequence(posterior.settings.seed).spawn(section.simulations)
    thresholds, sums = np.reshape(section.thresholds, (-1, 1, 1, 1)), []
    for batch in chunks(len(seeds), BATCH):
        fields = sampler.fields(seeds[batch])
        above = fields > thresholds
        sums.append([above @ cells.sizes, (above * fields) @ cells.sizes])
    series = np.concatenate(sums, axis=2)
    elapsed = (some - some[0]) / (some[-1] - some[0])
    centred = elapsed - elapsed.mean()
    change = series @ centred / (centred @ centred)
    margin = STABLE_WITHIN * np.abs(series.mean(axis=-1))
    verdicts = {"growing": change > margin, "stable": np.abs(change) <= margin}
    verdicts["shrinking"] = change < -margin
    return [
        {"threshold": threshold}
        | {
            name: {verdict: float(holds[kind, place].mean()) for verdict, holds in verdicts.items()}
            for kind, name in enumerate(("size", "total"))
        }
        for place, threshold in enumerate(section.thresholds)
    ]
