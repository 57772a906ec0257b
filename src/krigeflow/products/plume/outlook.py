"""Whether the whole plume is growing, stable or shrinking, from fields joint over all times."""

from typing import Any

import numpy as np
import pandas as pd

from krigeflow.config.plume import PlumeSection
from krigeflow.core.arrays import Times, chunks, evenly
from krigeflow.core.notes import Notes
from krigeflow.core.wording import dates, exact_amount
from krigeflow.data.observations import Observations
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.maps import Grid
from krigeflow.products.plume.cells import Cells

notes = Notes("plume")

# Past this many maps, a plume comes and goes with the weather, and a few cannot stand for all.
MOST_MAPS = 120
CELLS, TIMES, BATCH = 900, 12, 10
# A change over the whole span of less than this share of the mean is no change.
STABLE_WITHIN = 0.1
# A verdict with this chance is stated without an alternative.
LIKELY = 0.67


def has_outlook(data: Observations, times: Times) -> bool:
    return len(times) > 1 and (len(times) <= MOST_MAPS or data.design != "regular")


def plume_outlook(
    posterior: Posterior,
    grid: Grid,
    times: Times,
    section: PlumeSection,
    recent: np.timedelta64 | None = None,
) -> list[dict[str, Any]] | None:
    """For each threshold, the chance of each verdict on the plume's size and on its total.

    A field's change is that of the straight line through its values, from the first map to the
    last. The maps of the `recent` span get verdicts of their own, if they are several but not all.
    None where there is one map, or there are too many.
    """
    if not has_outlook(posterior.data, times):
        return None
    start = 0 if recent is None else int(np.abs(times - (times[-1] - recent)).argmin())
    lately: list[Any] = [None] * len(section.thresholds)
    if 0 < start < len(times) - 1:
        since = {"since": str(times[start].astype("datetime64[s]"))}
        lately = [since | own for own in _chances(posterior, grid, times[start:], section)]
    whole = _chances(posterior, grid, times, section)
    return [
        {"threshold": threshold} | whole[place] | {"recent": lately[place]}
        for place, threshold in enumerate(section.thresholds)
    ]


def recent_span(trends: pd.DataFrame) -> np.timedelta64 | None:
    """The usual length of the recent stretch, at the half of the stations sampled last."""
    if trends.empty:
        return None
    current = trends[trends["last_time"] >= trends["last_time"].quantile(0.5, "lower")]
    span: np.timedelta64 = (current["last_time"] - current["recent_first_time"]).median().asm8
    return span


def warn_of_rebound(outlook: list[dict[str, Any]], units: str) -> None:
    for own in outlook:
        recent = own["recent"]
        if recent and any(
            min(own[name]["shrinking"], recent[name]["growing"]) >= LIKELY
            for name in ("size", "total")
        ):
            notes.warning(
                "The plume above %s shrank over the whole period, but has grown again since %s.",
                exact_amount(own["threshold"], units),
                dates(np.array([recent["since"]], "datetime64[ns]"))[0],
            )


def _chances(
    posterior: Posterior, grid: Grid, times: Times, section: PlumeSection
) -> list[dict[str, Any]]:
    some, most = times[evenly(len(times), TIMES)], min(CELLS, section.max_cells)
    cells = Cells.for_plume(posterior, grid, some, section.thresholds, most)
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
        {
            name: {verdict: float(holds[kind, place].mean()) for verdict, holds in verdicts.items()}
            for kind, name in enumerate(("size", "total"))
        }
        | {"probability_empty": float(np.mean(series[0, place].max(axis=-1) == 0))}
        for place in range(len(section.thresholds))
    ]
