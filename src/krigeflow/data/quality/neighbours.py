"""What its neighbours in space and time say of each cell in a times-by-stations table."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers

NEIGHBOURS = 10
# The normal standard deviation, over the median absolute deviation.
MAD_TO_SD = 1.4826
# A value so many deviations off is replaced before it can sway its neighbours' estimates.
SET_ASIDE = 4.0
ROUNDS = 2
# The share of the neighbours' variance that is added to it, as their series are nearly collinear.
RIDGE = 0.1
# A station's own deviation and the network's count equally when the station has so many values.
SHRINKAGE = 20
# Fewer values than this give a station no usual level and no usual error.
FEWEST_VALUES = 14
# Stations are worked through in batches of so many cells, to bound the memory.
BATCH_CELLS = 200_000
# Added before the logarithm, as a share of the median, so that noise near zero is no large ratio.
OFFSET = 0.2
# With more than this share below zero, the variable has no floor, and its errors are no ratios.
SIGNED_SHARE = 0.05


@dataclass(frozen=True)
class ErrorScale:
    """On which errors are of about one size: logarithms after an `offset`, or without one, none."""

    offset: float | None

    @classmethod
    def of(cls, values: Floats) -> "ErrorScale":
        positive = values[values > 0]
        if not len(positive) or np.mean(values < 0) > SIGNED_SHARE:
            return cls(None)
        return cls(OFFSET * float(np.median(positive)))

    def forward(self, values: Floats) -> Floats:
        return values if self.offset is None else np.log(np.maximum(values, 0) + self.offset)

    def back(self, scaled: Floats) -> Floats:
        return scaled if self.offset is None else np.maximum(np.exp(scaled) - self.offset, 0)


def nearest(coordinates: Floats) -> Integers:
    """Each station's neighbours, the closest first."""
    count = min(NEIGHBOURS + 1, len(coordinates))
    found = cKDTree(coordinates).query(coordinates, list(range(1, count + 1)))[1]
    # Of stations at one place, any may come first.
    itself = found == np.arange(len(found))[:, None]
    return np.take_along_axis(found, np.argsort(itself, axis=1, kind="stable"), 1)[:, :-1]


def median(table: Floats, axis: int) -> Floats:
    """As `nanmedian`, but several times quicker on short axes, and silent where all is missing."""
    ordered, count = np.sort(table, axis), np.sum(~np.isnan(table), axis, keepdims=True)
    low, high = (
        np.take_along_axis(ordered, i, axis) for i in (np.maximum(count - 1, 0) // 2, count // 2)
    )
    return np.squeeze(low + high, axis) / 2


def local_median(anomalies: Floats, neighbours: Integers) -> Floats:
    """Of the neighbours at each time. One of two could be the faulty one, so it takes three."""
    found = np.empty_like(anomalies)
    everywhere = median(anomalies, 1)[:, None]
    for own in _batches(anomalies):
        around = anomalies[:, neighbours[own]]
        found[:, own] = np.where(np.sum(~np.isnan(around), 2) >= 3, median(around, 2), everywhere)
    return np.nan_to_num(found)


def deviations(errors: Floats) -> Floats:
    """Each station's robust standard deviation, drawn toward the network's where it has few."""
    own, count = median(np.abs(errors), 0), np.sum(~np.isnan(errors), 0)
    usual = median(own, 0)
    return MAD_TO_SD * (count * np.nan_to_num(own) + SHRINKAGE * usual) / (count + SHRINKAGE)


def expectations(table: Floats, neighbours: Integers, least: float) -> tuple[Floats, Floats]:
    """Each cell's value as all else predicts it, and its error in standard deviations.

    No deviation is taken to be under `least`. An error that cannot be judged is NaN.
    """
    level = median(table, 0)
    anomalies = table - np.where(np.isnan(level), median(level, 0), level)
    estimate = around = local_median(anomalies, neighbours)
    scores = _standardised(anomalies - estimate, least)
    for _ in range(ROUNDS):
        sound = np.where(np.abs(scores) <= SET_ASIDE, anomalies, np.nan)
        estimate = _regressed(sound, np.where(np.isnan(sound), estimate, sound), around, neighbours)
        estimate += _from_adjoining_times(anomalies - estimate, np.isnan(sound))
        scores = _standardised(anomalies - estimate, least)
    scores[:, np.sum(~np.isnan(table), 0) < FEWEST_VALUES] = np.nan
    return estimate + np.where(np.isnan(level), median(level, 0), level), scores


def _standardised(errors: Floats, least: float) -> Floats:
    """At times when the whole network is hard to predict, an error counts for less."""
    scores = errors / np.fmax(deviations(errors), least)
    return scores / np.fmax(MAD_TO_SD * median(np.abs(scores), 1), 1)[:, None]


def _regressed(sound: Floats, filled: Floats, around: Floats, neighbours: Integers) -> Floats:
    """A ridge regression for each station, drawn toward the median `around` it."""
    found = np.empty_like(sound)
    for own in _batches(sound):
        known, base = ~np.isnan(sound[:, own].T), around[:, own].T
        columns = np.dstack([filled.T[neighbours[own]].swapaxes(1, 2), np.ones_like(base)])
        used = columns * known[..., None]
        gram, size = used.swapaxes(1, 2) @ used, columns.shape[2]
        # With few values the weights are held nearer to the median's.
        count = known.sum(1) + 1
        variance = np.trace(gram[:, :-1, :-1], axis1=1, axis2=2) / max(size - 1, 1)
        ridge = variance * (RIDGE + size / count) + np.finfo(float).eps
        gram += ridge[:, None, None] * np.eye(size)
        target = used.swapaxes(1, 2) @ np.nan_to_num(sound[:, own].T - base)[..., None]
        found[:, own] = (base + (columns @ np.linalg.solve(gram, target))[..., 0]).T
    return found


def _from_adjoining_times(errors: Floats, unsound: np.ndarray) -> Floats:
    """The part of each error that the station's errors just before and after explain."""
    known = np.pad(np.where(unsound, 0, errors), ((1, 1), (0, 0)))
    beside = known[:-2] + known[2:]
    weight = np.sum(known[1:-1] * beside, 0) / (np.sum(beside**2, 0) + np.finfo(float).tiny)
    return beside * np.clip(weight, 0, 0.5)


def _batches(table: Floats) -> list[slice]:
    size = max(BATCH_CELLS // len(table), 1)
    return [slice(start, start + size) for start in range(0, table.shape[1], size)]
