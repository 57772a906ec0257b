"""What is measured on one place's series over a period."""

from functools import cache, partial

import numpy as np

from krigeflow.config.standards import Averaging, Kind, Limit
from krigeflow.core.arrays import Booleans, Floats, Times
from krigeflow.products.indicators.rules import Rules
from krigeflow.products.indicators.steps import Steps, months_of
from krigeflow.products.plume.intervals import summarise

# By name, arrays whose last two axes are the statistic's levels, such as its limits, and places.
Statistics = dict[str, Floats]
# How a breach of each kind of limit is named, after `probability_` or `people_`.
BREACHES: dict[Kind, str] = {
    "mean": "mean_above",
    "percentile": "percentile_above",
    "exceedances": "over_allowed",
}


def measure(series: Floats, rules: Rules, steps: Steps) -> Statistics:
    """The statistics of `series`, (..., time, place), each as (..., level, place).

    NaN marks a gap, and every series of a place has the same gaps.
    """
    averaged = cache(partial(steps.averaged, series))
    found = {"mean": [_mean(*averaged(rules.mean.averaging), rules.mean.by_quarter)]}

    @cache
    def ordered(averaging: Averaging) -> Floats:
        # Sorting is far quicker along the axis that is contiguous in memory.
        values = np.array(averaged(averaging)[0].swapaxes(-1, -2), order="C")
        values.sort()
        return values

    for limit in rules.on("percentile"):
        counts = valid_in(averaged(limit.averaging)[0]).sum(axis=0)
        chosen = ordered(limit.averaging)[
            ..., np.arange(len(counts)), rules.rank(limit, counts) - 1
        ]
        found.setdefault("percentile", []).append(chosen)
    for limit in rules.on("exceedances"):
        above = averaged(limit.averaging)[0] > limit.threshold
        found.setdefault("exceedances", []).append(above.sum(axis=-2, dtype="i4"))
    return {name: np.stack(each, axis=-2).astype(series.dtype) for name, each in found.items()}


def valid_in(values: Floats) -> Booleans:
    """Where there is no gap, (time, place)."""
    return np.isfinite(values[(0,) * (values.ndim - 2)])


def _mean(values: Floats, starts: Times, by_quarter: bool) -> Floats:
    if by_quarter:
        quarters = np.split(values, np.flatnonzero(np.diff((months_of(starts) - 1) // 3)) + 1, -2)
        values = np.stack([_mean(own, starts, False) for own in quarters], axis=-2)
    if (valid := valid_in(values)).all():
        return values.mean(axis=-2, dtype=float)
    return values.sum(axis=-2, where=valid, dtype=float) / np.where(
        valid.any(axis=0), valid.sum(axis=0), np.nan
    )


def breaks(limit: Limit, statistic: Floats) -> Booleans:
    return statistic > (limit.allowed if limit.kind == "exceedances" else limit.threshold)


def level_of(limit: Limit, rules: Rules) -> int:
    """Its statistic's place on the axis of levels."""
    return 0 if limit.kind == "mean" else rules.on(limit.kind).index(limit)


def breaches(draws: Statistics, rules: Rules) -> dict[str, Booleans]:
    """Whether each draw at each place breaks each limit, as (draw, limit, place)."""
    return {
        name: np.stack([breaks(own, draws[kind][:, level_of(own, rules)]) for own in limits], 1)
        for kind, name in BREACHES.items()
        if not all(np.isnan(own.level) for own in (rules.on(kind)))
        for limits in [rules.on(kind)]
    }


def joined(parts: list[Statistics], axis: int = 0) -> Statistics:
    return {name: np.concatenate([part[name] for part in parts], axis) for name in parts[0]}


def with_intervals(draws: Statistics) -> Statistics:
    """Each statistic's mean over its draws, and the ends of its 90% interval."""
    found: Statistics = {}
    for name, values in draws.items():
        mean, *ends = summarise(values)
        lower, upper = np.round(ends) if name == "exceedances" else ends
        found |= {name: mean, f"{name}_lower": lower, f"{name}_upper": upper}
    return found
