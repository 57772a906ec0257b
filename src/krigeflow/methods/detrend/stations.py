"""The parts of the trend that belong to single stations."""

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError

POLISH_ROUNDS = 10


def group_means(group: Integers, values: Floats, count: int = 0) -> Floats:
    return np.bincount(group, values, count) / np.maximum(np.bincount(group, minlength=count), 1)


def group_medians(group: Integers, values: Floats) -> Floats:
    """The median of the values in each group. Groups are numbered from 0, and none is empty."""
    ordered, sizes = values[np.lexsort((values, group))], np.bincount(group)
    starts = np.cumsum(sizes) - sizes
    return (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2


def station_means(data: Observations, values: Floats) -> Floats:
    """Each station's mean, corrected for what the network did while it was recording.

    This is generalised least squares with a random effect for each time. Without gaps it gives
    the plain means; with them, a station that ran only in a bad year is not blamed for the year.
    """
    means = group_means(data.station, values, len(data.names))
    if data.design != "regular" or len(data) == len(data.times) * len(data.names):
        return means
    time, left = data.time_index, values - means[data.station]
    present = np.zeros((len(data.times), len(means)))
    present[time, data.station] = 1
    counts, sizes = present.sum(axis=1), present.sum(axis=0)
    sums, squares, change = np.bincount(time, left), left @ left, np.zeros(len(means))
    # The first round's variances still contain the bias that it removes.
    for _ in range(2):
        common, total = (sums - present @ change) / counts, squares + sizes @ change**2
        unshared = total - counts @ common**2
        within = unshared / max(len(data) - len(counts), 1)
        between = np.mean(common**2 - within / counts)
        if between <= 0 or unshared <= 1e-12 * total:
            break
        shrink = 1 / (counts + max(within / between, 1e-3))
        weighted = present * np.sqrt(shrink)[:, None]
        right = sizes * change + (shrink * counts * common) @ present
        change = change - _solved(sizes, weighted, right)
    return means + change


def _solved(diagonal: Floats, rows: Floats, right: Floats) -> Floats:
    """Of diag(diagonal) - rowsᵀ rows. With few rows, Woodbury's identity gives a smaller system."""
    if len(rows) >= len(diagonal):
        return np.linalg.solve(np.diag(diagonal) - rows.T @ rows, right)
    scaled = rows / diagonal
    inner = np.eye(len(rows)) - scaled @ rows.T
    return right / diagonal + np.linalg.solve(inner, scaled @ right) @ scaled


def polished_medians(data: Observations, values: Floats) -> Floats:
    """The station effects of Tukey's median polish."""
    if np.median(np.bincount(data.time_index)) < 3:
        raise DataError(
            "Median polish needs three or more stations at most times, and these data have "
            "fewer. Set detrend.spatial to station_means or none."
        )
    effects = group_medians(data.station, values)
    for _ in range(POLISH_ROUNDS):
        by_time = group_medians(data.time_index, values - effects[data.station])
        effects = group_medians(data.station, values - by_time[data.time_index])
    return effects


def own_amplitudes(table: Floats, functions: Floats) -> Floats:
    """Each station's harmonic coefficients, (station, function), by ridge regression.

    `table` is (time, station) with NaN in gaps, and `functions` is (time, function). The slight
    ridge keeps a station that saw only part of a cycle close to the shared one.
    """
    present, ridge = ~np.isnan(table), np.eye(functions.shape[1])
    normal = np.einsum("ts,ti,tj->sij", present, functions, functions, optimize=True) + ridge
    return np.linalg.solve(normal, (np.nan_to_num(table).T @ functions)[:, :, None])[:, :, 0]


def moving_average(table: Floats, steps: float) -> Floats:
    """The centred moving average of a (time, station) table over `steps` steps, ignoring NaN.

    An even width halves its two end weights.
    """
    from scipy.ndimage import convolve1d

    half = np.ceil((steps - 1) / 2)
    weights = np.clip((steps + 1) / 2 - np.abs(np.arange(-half, half + 1)), 0, 1)
    sums, counts = (
        convolve1d(part, weights, axis=0, mode="constant")
        for part in (np.nan_to_num(table), 1.0 * ~np.isnan(table))
    )
    return np.divide(sums, counts, out=np.full(table.shape, np.nan), where=counts > 0)
