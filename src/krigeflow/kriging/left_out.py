"""Kriging left-out stations from the factorisation of the system that holds them.

With P the inverse of a window's system and R the rows that a fold leaves out, the errors of kriging
those rows from the rest are inv(P[R, R]) P[R, :] z, and their covariance is inv(P[R, R]).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import blas

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks
from krigeflow.kriging.full_window import FullWindow
from krigeflow.kriging.gaps import GappyWindows, Pattern
from krigeflow.kriging.kernel import CHUNK
from krigeflow.kriging.window import WindowKriger

# What is left of a variance once the noise is taken off is mostly rounding below this share of it.
LEAST_SIGNAL = 1e-8


class Ask(NamedTuple):
    """A fold's left-out `members` and `targets`, as a solver numbers them, and its values."""

    members: Integers
    targets: Integers
    table: Floats


def answers(
    solver: WindowKriger, steps: int, asks: list[Ask], column: Integers
) -> Iterator[Floats]:
    """Each ask's means, and the variance of the process without noise; NaN if that is not found.

    `column` finds the solver's rows in the tables.
    """
    full, ticks = solver.full_window(steps), solver.samples.ticks
    centres = np.unique(ticks[np.concatenate([ask.targets for ask in asks])])
    reached = np.unique(centres[:, None] + np.arange(steps) - steps // 2)
    starts, columns = np.searchsorted(reached, centres - steps // 2), solver.window_rows(reached, 1)
    table = np.concatenate([ask.table.take(column[columns.ravel()], axis=1) for ask in asks])
    values = sliding_window_view(table, full.size, axis=1)[:, :: len(solver.samples.sites)]
    left_out = _LeftOut([ask.members for ask in asks], full)
    owner = np.repeat(np.arange(len(asks)), [len(ask.table) for ask in asks])
    means = np.zeros((len(table), len(centres), left_out.width))
    variance = np.full((len(asks), *means.shape[1:]), np.nan)
    for batch in chunks(len(centres), solver.windows_per_batch(steps)):
        rows = solver.window_rows(centres[batch] - steps // 2, steps)
        solvable = left_out.solvable(rows >= 0)
        wanted = np.flatnonzero(solvable.any(axis=1))
        for pattern in GappyWindows(full, rows[wanted], solver.noise.by_row).patterns:
            first, windows = wanted[pattern.windows[0]], batch.start + wanted[pattern.windows]
            weights, own = left_out.kriged(pattern, rows[first] >= 0, solvable[first])
            variance[:, windows] = own[:, None]
            weights = weights if len(table) == len(asks) else weights[owner]
            for part in chunks(len(windows), CHUNK // (len(table) * full.size)):
                means[:, windows[part]] = values[:, starts[windows[part]]] @ weights.mT
    noise = solver.kernel.noise(solver.samples)
    for number, ask in enumerate(asks):
        window = np.searchsorted(centres, ticks[ask.targets])
        member = np.searchsorted(ask.members, solver.samples.station[ask.targets])
        # A repaired system's jitter is no part of the model.
        error = np.nan if solver.repairs.jitter else noise[ask.targets]
        signal = variance[number, window, member] - error
        signal[signal < LEAST_SIGNAL * error] = np.nan
        yield np.vstack([means[owner == number][:, window, member], signal])


class _LeftOut:
    """The rows of a window that each fold leaves out, as (fold, step and member).

    Folds with fewer members than `width` are padded with rows that are not real.
    """

    def __init__(self, members: list[Integers], full: FullWindow) -> None:
        stations, self.width = int(full.station.max()) + 1, max(map(len, members))
        self._full, steps, width = full, full.size // stations, self.width
        padded = np.array([np.pad(own, (0, width - len(own)), "edge") for own in members])
        self._rows = rows = np.hstack([padded + step * stations for step in range(steps)])
        self._real = np.tile([np.arange(width) < len(own) for own in members], steps)
        self._kept = np.array([~np.isin(full.station, own) for own in members])
        self._centre = slice(steps // 2 * width, (steps // 2 + 1) * width)
        self._identity = np.eye(rows.shape[1])
        self._inverse = np.ascontiguousarray(full.inverse[: full.size, : full.size])
        self._inverse_rows = self._inverse[rows]
        self._inverse_columns = self._inverse.take(rows.ravel(), axis=1)
        self._blocks = self._inverse[rows[:, :, None], rows[:, None]]

    def solvable(self, present: Booleans) -> Booleans:
        """As (window, fold), whether what a fold leaves of a window determines the drift."""
        return np.array([self._full.solvable(present & own) for own in self._kept]).T

    def kriged(
        self, pattern: Pattern, present: Booleans, solvable: Booleans
    ) -> tuple[Floats, Floats]:
        """The middle step's weights, (fold, member, row), and error variances, (fold, member).

        The weights of gaps and left-out rows mean nothing, and must meet zeros.
        """
        used = self._real & present[self._rows] & solvable[:, None]
        weigh = self._from_present if pattern.direct else self._from_gaps
        weights, covariance = weigh(pattern, present, used)
        variance = np.diagonal(covariance[..., self._centre], axis1=1, axis2=2)
        return weights, np.where(used[:, self._centre], variance, np.nan)

    def _from_gaps(self, pattern: Pattern, _: Booleans, used: Booleans) -> tuple[Floats, Floats]:
        """P is the full window's inverse less the product of `lost` with itself."""
        if not len(pattern.rows):
            covariance = self._covariance(self._blocks, used)
            return -covariance @ self._inverse_rows, covariance
        columns = self._inverse_columns.take(pattern.rows, axis=0).T
        lost = blas.dtrmm(1.0, pattern.matrix, columns, 1, True, 1, overwrite_b=True)
        lost = lost.T.reshape(-1, *self._rows.shape).transpose(1, 2, 0)
        covariance = self._covariance(self._blocks - lost @ lost.mT, used)
        of_gaps = (covariance @ lost).reshape(-1, len(pattern.rows)) @ pattern.matrix
        weights = of_gaps @ self._inverse.take(pattern.rows, axis=0)
        weights = weights.reshape(len(used), self.width, -1)
        return weights - covariance @ self._inverse_rows, covariance

    def _from_present(
        self, pattern: Pattern, present: Booleans, used: Booleans
    ) -> tuple[Floats, Floats]:
        count, rows = np.count_nonzero(present), (np.cumsum(present) - 1)[self._rows]
        covariance = self._covariance(pattern.matrix[rows[:, :, None], rows[:, None]], used)
        weights = np.zeros((len(used), self.width, len(present)))
        weights[..., present] = -covariance @ pattern.matrix[rows, :count]
        return weights, covariance

    def _covariance(self, blocks: Floats, used: Booleans) -> Floats:
        """The middle step's rows of inv(P[R, R]), with R only the `used` rows."""
        blocks = np.where(used[:, :, None] & used[:, None], blocks, self._identity)
        return np.linalg.solve(blocks, self._identity[None, :, self._centre]).mT
