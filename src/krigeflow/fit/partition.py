"""Which values the likelihood treats together. It depends on the data, never on the model."""

from collections.abc import Iterator

import numpy as np

from krigeflow.core.arrays import Floats, Integers, sample_of
from krigeflow.data.observations import Observations
from krigeflow.fit.blocks import ABSENT, Blocks, Points, Windows, shared_noise
from krigeflow.models import Scales
from krigeflow.variogram.noise import known_noise

# Sizes at which one evaluation of the likelihood takes a fraction of a second.
LARGEST_MATRIX = 400
# Longer windows made worse held-out predictions: they trade the short lags, which kriging
# relies on, for long ones.
WINDOW_TIMES = 5
CLUSTER_STATIONS = LARGEST_MATRIX // WINDOW_TIMES
MOST_CLUSTERS = 6
MOST_WINDOWS = 1200
# Lacking this many values adds as much as the largest window costs when full.
COSTLY_GAP = 40
# The largest window costs so many times more if its noise gives it a matrix of its own.
COST_APART = 20
BLOCK_POINTS = 80
MOST_BLOCKS = 60
SPARSEST_WINDOWS = 0.2


def partition(residuals: Observations, scales: Scales, seed: int) -> list[Blocks]:
    """Cut the data into the blocks of a composite likelihood.

    These are time windows of a regular record, or `local_blocks` if it is small, irregular or
    nearly empty.
    """
    if (
        len(residuals) <= LARGEST_MATRIX
        or residuals.design != "regular"
        or len(residuals) < SPARSEST_WINDOWS * residuals.panel.size
    ):
        return local_blocks(residuals, scales, seed)
    rng = np.random.default_rng(seed)
    table = np.full(residuals.panel.shape, ABSENT, np.int32)
    table[residuals.ticks, residuals.station] = np.arange(len(residuals))
    step, noise = float(residuals.clock.step or 0), known_noise(residuals)
    blocks: list[Blocks] = []
    length = min(WINDOW_TIMES, len(table))
    stride = int(min(np.ceil(2 * scales.duration / step / length), len(table) / length / 3))
    most = MOST_CLUSTERS * WINDOW_TIMES // length
    clusters = _neighbourhoods(residuals.coordinates, CLUSTER_STATIONS, most, rng)
    for stations in clusters:
        spans = _cut(table[:, stations], length, max(stride, 1))
        for spacing, rows in spans.items():
            rows = _affordable(rows, noise, MOST_WINDOWS / len(clusters) / len(spans), rng)
            if len(rows):
                blocks.append(Windows(rows, residuals.locations[stations], spacing * step))
    return blocks


def local_blocks(residuals: Observations, scales: Scales, seed: int) -> list[Blocks]:
    """Values that are close in space and time; all in one block, and so exact, if few."""
    if len(residuals) <= LARGEST_MATRIX:
        return [Points(np.arange(len(residuals)), residuals)]
    places = residuals.coordinates[residuals.station] / scales.length
    points = np.c_[places, residuals.seconds / scales.duration]
    groups = _neighbourhoods(points, BLOCK_POINTS, MOST_BLOCKS, np.random.default_rng(seed))
    return [Points(rows, residuals) for rows in groups]


def one_by_one(blocks: list[Blocks], residuals: Observations) -> Iterator[Blocks]:
    """The same blocks, each with a matrix of its own, for a model that changes in time."""
    return (Points(rows[rows != ABSENT], residuals) for group in blocks for rows in group.rows)


def _cut(table: Integers, length: int, stride: int) -> dict[int, Integers]:
    """Windows of `length` times that share no value, by the steps between those times.

    Where correlation outlasts a window, a third of the record is dealt into windows that take
    every `stride`-th step, and so reach further.
    """
    stations = table.shape[1]
    padded = np.pad(table, ((0, -len(table) % (length * stride)), (0, 0)), constant_values=ABSENT)
    spans = padded.reshape(-1, length, stride, stations)
    if stride == 1:
        return {1: spans.reshape(-1, length * stations)}
    dealt = np.arange(len(spans)) % 3 == 1
    return {
        1: spans[~dealt].reshape(-1, length * stations),
        stride: spans[dealt].swapaxes(1, 2).reshape(-1, length * stations),
    }


def _affordable(
    rows: Integers, noise: Floats | None, budget: float, rng: np.random.Generator
) -> Integers:
    rows = rows[(rows != ABSENT).any(axis=1)]
    missing = np.count_nonzero(rows == ABSENT, axis=1)
    solved = np.minimum(missing, rows.shape[1] - missing)
    cost = np.sum(np.where(missing, 1 + (solved / COSTLY_GAP) ** 2, rows.shape[1] / LARGEST_MATRIX))
    if noise is not None and shared_noise(rows, noise) is None:
        cost = len(rows) * (1 + COST_APART * (rows.shape[1] / LARGEST_MATRIX) ** 2)
    return rows[sample_of(len(rows), int(np.ceil(len(rows) * budget / max(cost, 1))), rng)]


def _neighbourhoods(
    points: Floats, size: int, most: int, rng: np.random.Generator
) -> list[Integers]:
    """At most `most` compact groups of points, which share none.

    Nearest neighbours alone would say little of long ranges, so some groups are made from ever
    thinner random samples of the points.
    """
    shuffled = rng.permutation(len(points))
    levels: list[Integers] = []
    while len(shuffled) > 3 * size and len(levels) < most - 1:
        thinned = max(len(shuffled) // 8, size)
        levels.append(shuffled[thinned:])
        shuffled = shuffled[:thinned]
    groups: list[Integers] = []
    for remaining, members in reversed(list(enumerate([*levels, shuffled], 1))):
        count = -(-len(members) // size)
        wanted = sample_of(count, (most - len(groups)) // remaining, rng)
        groups += _bisect(points, np.sort(members), count, wanted)
    return groups


def _bisect(points: Floats, members: Integers, count: int, wanted: Integers) -> list[Integers]:
    """The `wanted` ones of `count` equal groups, made by cutting across the widest axis."""
    if len(wanted) == 0:
        return []
    if count == 1:
        return [np.sort(members)]
    sd = points[members].std(axis=0)
    widest = np.argmax(sd >= sd.max() * (1 - 1e-9))
    members = members[np.argsort(points[members, widest], kind="stable")]
    half = count // 2
    cut = len(members) * half // count
    return [
        *_bisect(points, members[:cut], half, wanted[wanted < half]),
        *_bisect(points, members[cut:], count - half, wanted[wanted >= half] - half),
    ]
