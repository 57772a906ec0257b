"""What is measured on one place's series over a period."""

import numpy as np

from krigeflow.config.indicators import IndicatorsSection
from krigeflow.core.arrays import Floats
from krigeflow.products.plume.intervals import summarise

# By name, arrays whose last two axes are the statistic's levels, such as its limits, and places.
Statistics = dict[str, Floats]


def rank_of(percent: float, count: int) -> int:
    """The percentile's place among `count` values in rising order, from 1.

    Rounding to the nearest makes 90.4 the 36th highest of a year's days, and 93.2 the 26th.
    """
    return min(max(int(percent * count / 100 + 0.5 + 1e-9), 1), count)


def measure(series: Floats, section: IndicatorsSection) -> Statistics:
    """The statistics of `series`, (..., time, place), each as (..., level, place)."""
    found = {"mean": series.mean(axis=-2, keepdims=True, dtype=float).astype("f4")}
    if section.percentiles:
        ranks = [rank_of(percent, series.shape[-2]) - 1 for percent in section.percentiles]
        # Sorting is far quicker along the axis that is contiguous in memory.
        ordered = np.array(series.swapaxes(-1, -2), order="C")
        ordered.sort()
        found["percentile"] = ordered[..., ranks].swapaxes(-1, -2).astype("f4")
    if section.exceedances:
        counts = [(series > limit).sum(axis=-2, dtype="i4") for limit in section.limits]
        found["exceedances"] = np.stack(counts, axis=-2).astype("f4")
    return found


def breaches(draws: Statistics, section: IndicatorsSection) -> dict[str, np.ndarray]:
    """Whether each draw at each place breaks each rule, as (draw, rule, place)."""
    found = {}
    if section.mean_limits:
        found["mean_above"] = draws["mean"] > np.array(section.mean_limits)[:, None]
    if section.exceedances:
        allowed = np.array([entry.allowed for entry in section.exceedances])
        found["over_allowed"] = draws["exceedances"] > allowed[:, None]
    return found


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
