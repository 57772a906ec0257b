"""Kriging every left-out station from the whole network's one factorisation.

With P the inverse of a window's system and R the rows that a fold leaves out, the errors of kriging
those rows from the rest are inv(P[R, R]) P[R, :] z, and their covariance is inv(P[R, R]). Weights
depend on no value, so each fold's own values meet them, in one pass over the windows.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import blas

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks
from krigeflow.kriging import Estimate, Kriger, Sites
from krigeflow.kriging.covariances import CHUNK
from krigeflow.kriging.gaps import FullWindow, GappyWindows, Pattern
from krigeflow.kriging.window import WindowKriger
from krigeflow.prediction import Places, Predictor
from krigeflow.validation.folds import Fold

# The folds' values that are held at once.
MOST_VALUES = 15_000_000


class SharedSystem:
    """The windows around the targets of `folds`, each of which leaves out whole stations."""

    def __init__(self, whole: WindowKriger, folds: Sequence[Fold]) -> None:
        self.whole, self.folds, self._ticks = whole, folds, whole.samples.ticks
        self._steps = 2 * int(whole.window.before / whole.step + 1e-9) + 1
        centres = np.unique(self._ticks[np.concatenate([fold.targets for fold in folds])])
        self._reached = np.unique(centres[:, None] + np.arange(self._steps) - self._steps // 2)
        self._rows = whole.window_rows(self._reached, 1).ravel()

    def kriged(self, stacks: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """Each fold's means, (set, target), and variances, from its values, (set, training row).

        The variance is NaN where the fold must solve a system of its own, as when what it leaves
        of a window does not determine the drift.
        """
        tables: list[Floats] = []
        for done, (fold, stack) in enumerate(zip(self.folds, stacks, strict=True), 1):
            # Gaps and left-out rows take the last column, which is zero.
            values = np.zeros((len(stack), len(self._ticks) + 1))
            for row, own in zip(values, stack, strict=True):
                row[:-1][fold.training] = own
            tables.append(values.take(self._rows, axis=1))
            if done == len(self.folds) or sum(table.size for table in tables) > MOST_VALUES:
                sets, table, tables = list(map(len, tables)), np.concatenate(tables), []
                yield from self._batch(self.folds[done - len(sets) : done], sets, table)

    def members(self, fold: Fold) -> Integers:
        return np.unique(self.whole.samples.station[~fold.training])

    def _batch(
        self, folds: Sequence[Fold], sets: list[int], table: Floats
    ) -> Iterator[tuple[Floats, Floats]]:
        whole, steps, stations = self.whole, self._steps, len(self.whole.samples.sites)
        full, members = whole.full_window(steps), [self.members(fold) for fold in folds]
        left_out, owner = _LeftOut(members, full), np.repeat(np.arange(len(folds)), sets)
        centres = np.unique(self._ticks[np.concatenate([fold.targets for fold in folds])])
        starts = np.searchsorted(self._reached, centres - steps // 2)
        values = sliding_window_view(table, full.size, axis=1)[:, ::stations]
        means = np.zeros((len(table), len(centres), left_out.width))
        variance = np.full((len(folds), *means.shape[1:]), np.nan)
        for batch in chunks(len(centres), whole.windows_per_batch(steps)):
            rows = whole.window_rows(centres[batch] - steps // 2, steps)
            solvable = left_out.solvable(rows >= 0)
            wanted = np.flatnonzero(solvable.any(axis=1))
            for pattern in GappyWindows(full, rows[wanted]).patterns:
                first, windows = wanted[pattern.windows[0]], batch.start + wanted[pattern.windows]
                weights, own = left_out.kriged(pattern, rows[first] >= 0, solvable[first])
                variance[:, windows] = own[:, None]
                weights = weights if len(table) == len(folds) else weights[owner]
                for part in chunks(len(windows), CHUNK // (len(table) * full.size)):
                    means[:, windows[part]] = values[:, starts[windows[part]]] @ weights.mT
        # A repaired system's jitter is no part of the model.
        variance -= np.nan if whole.repairs.jitter else whole.model.noise
        variance[variance < 0] = np.nan
        for number, fold in enumerate(folds):
            window = np.searchsorted(centres, self._ticks[fold.targets])
            member = np.searchsorted(members[number], whole.samples.station[fold.targets])
            yield means[owner == number][:, window, member], variance[number, window, member]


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
        weigh = self._from_present if pattern.sparse else self._from_gaps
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


def sharing_predictors(
    whole: Predictor, folds: Sequence[Fold], builders: Iterable[Callable[[], Predictor]]
) -> Iterator[Predictor]:
    """Each fold's predictor, with the residuals already kriged at its targets where they can be.

    A predictor is built twice, first for its residuals alone, as all would not fit in memory.
    """
    kriger = whole.residual.kriger
    if not isinstance(kriger, WindowKriger) or kriger.window.after < 0:
        yield from (build() for build in builders)
        return
    system, data = SharedSystem(kriger, folds), whole.data
    waiting: list[tuple[Callable[[], Predictor], float, int]] = []

    def stacks() -> Iterator[Floats]:
        for fold, build in zip(folds, builders, strict=True):
            own = build().residual.kriger
            companions = own.samples.companions
            count = 0 if companions is None else len(companions)
            waiting.append((build, _scale(own, system, fold), count))
            yield own.samples.stack

    for fold, (means, variance) in zip(folds, system.kriged(stacks()), strict=True):
        build, scale, count = waiting.pop(0)
        own, (means, companions) = build(), np.split(means, [len(means) - count])
        variance *= scale
        if len(means) > 1:
            variance += np.mean(means[1:] ** 2, axis=0)
        known = _Known(
            data.coordinates[data.station[fold.targets]],
            own.clock.seconds(data.time[fold.targets]),
            np.vstack([means[0], variance, companions]),
        )
        yield _SharingPredictor(
            own.parts, own.covariances, own.settings, own.neighbourhood, known=known
        )


def _scale(own: Kriger, system: SharedSystem, fold: Fold) -> float:
    """The fold's model over the whole one, as it may prefer another transform; NaN if their
    systems differ by more than that."""
    whole = system.whole
    if not isinstance(own, WindowKriger):
        return np.nan
    sites, alike = whole.samples.sites, (own.drift, own.window) == (whole.drift, whole.window)
    kept = sites[np.delete(np.arange(len(sites)), system.members(fold))]
    if not (alike and own.step == whole.step and _same_sites(own.samples.sites, kept)):
        return np.nan
    if own.model is whole.model:
        return 1.0
    lag = np.ptp(sites.locations, axis=0), np.asarray(whole.step)
    return float(own.model.variogram(*lag) / whole.model.variogram(*lag))


def _same_sites(first: Sites, second: Sites) -> bool:
    pairs = (first.locations, second.locations), (first.covariates, second.covariates)
    return all(np.array_equal(*pair) for pair in pairs)


@dataclass(frozen=True, eq=False)
class _Known:
    """Targets, and a `table` whose rows are their kriged mean, variance and companions."""

    coordinates: Floats
    seconds: Floats
    table: Floats

    def covers(self, places: Places, seconds: Floats) -> bool:
        same_times = np.array_equal(seconds, self.seconds)
        return same_times and np.array_equal(places.coordinates, self.coordinates)


@dataclass(frozen=True, eq=False)
class _SharingPredictor(Predictor):
    known: _Known = field(kw_only=True)

    def _kriged_residuals(
        self, places: Places, seconds: Floats, shift: float, lattice: bool
    ) -> tuple[Estimate, Floats]:
        if lattice or shift or not self.known.covers(places, seconds):
            return super()._kriged_residuals(places, seconds, shift, lattice)
        table = self.known.table.copy()
        if (others := np.isnan(table[1])).any():
            own = super()._kriged_residuals(places[others], seconds[others], shift, lattice)
            table[:, others] = np.vstack([*own[0], own[1]])
        return Estimate(table[0], table[1]), table[2:]
