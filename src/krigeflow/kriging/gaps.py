"""Windows with missing values, solved exactly from the inverse of the full window.

With Q that inverse, c a target's right-hand side, w = Q c, M the missing rows and z zero there:

    b = Q z - Q[:, M] inv(Q[M, M]) (Q z)[M]        mean = b . c
    variance = full-window variance + w[M] . inv(Q[M, M]) w[M]

Successive windows share most gaps. With those first in M, their Cholesky factors begin alike, and
so do their sums. A window is solved directly, from the rows that are present, where most are
missing or where their noise is not that of the full window.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.core.memo import Memo
from krigeflow.kriging.filling import AlikeWindows, DirectWindows, Filling, by_row
from krigeflow.kriging.full_window import DistinctRows, FullWindow

# Fewer gaps in common do not repay a product of their own.
FEWEST_SHARED = 6


@dataclass(frozen=True)
class Pattern:
    """One arrangement of gaps and noise, and the `windows` that have it.

    Either `rows` are missing and `matrix` is the inverse Cholesky factor of Q[M, M], or the
    pattern is `direct`, `rows` are present and `matrix` is the inverse of their own system.
    Missing rows come in runs that stop at `ends`; other patterns begin with the same runs.
    """

    windows: Integers
    rows: Integers
    matrix: Floats
    direct: bool
    ends: tuple[int, ...] = ()


class _Run(NamedTuple):
    """A pattern's gaps from `start` to `stop`, the distinct `rows` of the weights that they add,
    and their part of its `matrix`, with a column for each distinct row so far."""

    start: int
    stop: int
    rows: Integers
    matrix: Floats


def _nested(missing: Booleans, runs: tuple[Integers, ...] = ()) -> Iterator[tuple[Integers, ...]]:
    """Each pattern's gaps in runs: those of all the patterns, those of its half, and so on."""
    common = np.flatnonzero(missing.all(axis=0))
    if len(missing) == 1:
        yield (*runs, common)
        return
    if len(common) >= FEWEST_SHARED:
        runs, missing = (*runs, common), missing.copy()
        missing[:, common] = False
    middle = len(missing) // 2
    yield from _nested(missing[:middle], runs)
    yield from _nested(missing[middle:], runs)


class GappyWindows:
    """The kriging systems of one time window at many positions, each with its own gaps.

    `rows` gives, for each position, the data's row at each (step, station), or -1 in a gap.
    `noise` is the error variance of each of the data's rows, or None if it is the full window's.
    """

    def __init__(self, full: FullWindow, rows: Integers, noise: Floats | None) -> None:
        self.full, self.count, self._rows, present = full, len(rows), rows, rows >= 0
        self._noise, unusual = noise, np.zeros(len(rows), bool)
        if noise is not None:
            unusual = (present & (noise[rows] != full.noise)).any(axis=1)
        alike: dict[bytes, list[int]] = {}
        apart: dict[bytes, list[int]] = {}
        for window, packed in enumerate(np.packbits(present, axis=1)):
            if unusual[window]:
                key = packed.tobytes() + self._present(window)[1].tobytes()
                apart.setdefault(key, []).append(window)
            else:
                alike.setdefault(packed.tobytes(), []).append(window)
        windows = [np.array(own) for own in alike.values()]
        gaps = _nested(~present[[own[0] for own in windows]]) if windows else ()
        self.patterns = [self._pattern(*pair) for pair in zip(windows, gaps, strict=True)]
        self.patterns += [self._direct_pattern(np.array(own)) for own in apart.values()]
        self._uses_full = not all(pattern.direct for pattern in self.patterns)
        self._fillings: Memo[Filling] = Memo(1)
        self._runs: Memo[list[list[_Run]]] = Memo(2)

    def _pattern(self, windows: Integers, runs: tuple[Integers, ...]) -> Pattern:
        full, missing = self.full, np.concatenate(runs)
        if len(missing) == 0:
            return Pattern(windows, missing, np.empty((0, 0)), direct=False)
        if 2 * len(missing) <= full.size:
            block = full.inverse.take(missing, axis=0).take(missing, axis=1)
            factor, failed = lapack.dpotrf(block.T, lower=True, overwrite_a=True)
            if not failed:
                whitener, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
                ends = tuple(accumulate(len(run) for run in runs if len(run)))
                return Pattern(windows, missing, whitener, direct=False, ends=ends)
        return self._direct_pattern(windows)

    def _direct_pattern(self, windows: Integers) -> Pattern:
        full, (rows, noise) = self.full, self._present(windows[0])
        with_drift = np.concatenate([rows, full.size + np.arange(full.basis.size)])
        return Pattern(windows, with_drift, full.inverse_of(rows, noise), direct=True)

    def _present(self, window: int) -> tuple[Integers, Floats]:
        """The rows of a window that hold a value, and their noise."""
        rows = np.flatnonzero(self._rows[window] >= 0)
        if self._noise is None:
            return rows, self.full.noise[rows]
        return rows, self._noise[self._rows[window, rows]]

    def coefficients(self, values: Floats) -> Floats:
        """Dual kriging weights b, shape (sets, windows, rows), for `values` of (sets, rows)."""
        size, table, filling = self.full.size, by_row(values), self._filling(single=False)
        result = np.zeros((len(values), self.count, size + self.full.basis.size))
        if self._uses_full:
            for windows, filled in filling.filled(table):
                result[:, windows, :size] = filled.T
            flat = result.reshape(-1, result.shape[-1])
            flat[:] = flat[:, :size] @ self.full.inverse[:size]
        for direct, dual in filling.direct_coefficients(table):
            result[:, direct.windows[:, None], direct.rows] = dual
        return result

    def weigher(
        self, right: Floats, distinct: DistinctRows, single: bool = False
    ) -> Callable[[Floats], Floats]:
        """A function that kriges values of shape (sets, rows) to shape (sets, windows, targets).

        `right` holds the targets' right-hand sides. The dual weights b are never formed, as for a
        few targets they would cost far more than the predictions. The function does not hold on to
        these systems, which in a large network would fill the memory.
        """
        size, filling, shape = distinct.size, self._filling(single), (self.count, right.shape[1])
        weights = distinct.inverse(self.full)[:size] @ right if self._uses_full else right[:0]
        weights = weights.astype(np.float32) if single else weights
        for_direct = right if filling.direct else np.empty(0)

        def weigh(values: Floats) -> Floats:
            table, result = by_row(values), np.empty((len(values), *shape), values.dtype)
            for windows, filled in filling.filled(table):
                means = distinct.summed(filled).reshape(size, -1).T @ weights
                result[:, windows] = means.reshape(len(windows), len(values), -1).swapaxes(0, 1)
            for direct, dual in filling.direct_coefficients(table):
                result[:, direct.windows] = dual @ for_direct[distinct.index[direct.rows]]
            return result

        return weigh

    def _filling(self, single: bool) -> Filling:
        return self._fillings.get(single, lambda: self._new_filling(single))

    def _new_filling(self, single: bool) -> Filling:
        by_count: dict[int, list[Pattern]] = {}
        for pattern in self.patterns:
            if not pattern.direct:
                by_count.setdefault(len(pattern.rows), []).append(pattern)
        inverse: Floats = np.empty((0, 0))
        if any(by_count):
            inverse = self.full.single_inverse if single else self.full.inverse
        alike = []
        for patterns in by_count.values():
            each = [len(pattern.windows) for pattern in patterns]
            windows = np.concatenate([pattern.windows for pattern in patterns])
            gaps = np.repeat([pattern.rows for pattern in patterns], each, axis=0)
            fillers = np.array([-(p.matrix.T @ p.matrix) for p in patterns], inverse.dtype)
            alike.append(AlikeWindows(windows, gaps, fillers.repeat(each, axis=0)))
        direct = [DirectWindows(p.windows, p.rows, p.matrix) for p in self.patterns if p.direct]
        return Filling(self._rows, inverse, alike, direct)

    def lattice_variance(self, right: Floats, distinct: DistinctRows, prior: Floats) -> Floats:
        """Variances as (window, target), for right-hand sides given as (row, target)."""
        variance = np.empty((self.count, right.shape[1]))
        weights, complete = self._complete(right, distinct, prior)
        new_runs = self._runs.get(distinct.steps, lambda: list(self._new_runs(distinct)))
        gathered, sums = np.empty_like(weights), {0: complete}
        for pattern, runs in zip(self.patterns, new_runs, strict=True):
            if pattern.direct:
                variance[pattern.windows] = prior - self._explained(pattern, right, distinct)
                continue
            for start, stop, rows, matrix in runs:
                held = matrix.shape[1]
                weights.take(rows, 0, gathered[held - len(rows) : held], "clip")
                product = matrix @ gathered[:held]
                sums[stop] = sums[start] + np.einsum("ij,ij->j", product, product)
            variance[pattern.windows] = sums[len(pattern.rows)]
        return variance

    def _explained(self, direct: Pattern, right: Floats, distinct: DistinctRows) -> Floats:
        """The part of each target's variance that a direct pattern's rows explain."""
        size = len(distinct.index)
        if 2 * (size - len(direct.rows)) > self.full.size:
            return _quadratic(direct, right.take(distinct.index[direct.rows], axis=0))
        # With most rows present, it pays to fold the matrix onto one triangle of the distinct rows.
        wide = np.zeros((size, len(direct.rows)))
        wide[direct.rows] = direct.matrix
        half = np.zeros((size, len(right)))
        half[direct.rows] = distinct.summed(wide).T
        folded = distinct.summed(half)
        folded[np.diag_indices_from(folded)] /= 2
        return 2 * np.einsum("ji,ij->j", blas.dtrmm(1.0, folded.T, right.T, side=1), right)

    def _new_runs(self, distinct: DistinctRows) -> Iterator[list[_Run]]:
        """For each pattern, the runs of gaps from the first that the pattern before it lacks."""
        last: list[bytes] = []
        for pattern in self.patterns:
            spans = list(pairwise((0, *pattern.ends)))
            own = [pattern.rows[start:stop].tobytes() for start, stop in spans]
            shared = sum(own[:count] == last[:count] for count in range(1, len(own) + 1))
            last, twins = own, distinct.index[pattern.rows].tolist()
            runs = []
            for start, stop in spans[shared:]:
                rows, held = np.array(list(dict.fromkeys(twins[:stop]))), len(set(twins[:start]))
                matrix = pattern.matrix[start:stop, :stop]
                if len(rows) < stop:
                    matrix = matrix @ (distinct.index[pattern.rows[:stop], None] == rows)
                runs.append(_Run(start, stop, rows[held:], matrix))
            yield runs

    def point_variance(self, right: Floats, prior: Floats, window: Integers) -> Floats:
        """Variances of targets that each have their own `window`, given in rising order."""
        weights, variance = self._complete(right, self.full.all_rows, prior)
        edges = np.searchsorted(window, np.arange(self.count + 1))
        for pattern in self.patterns:
            targets = np.concatenate([np.arange(edges[w], edges[w + 1]) for w in pattern.windows])
            if pattern.direct:
                variance[targets] = prior[targets] - _quadratic(
                    pattern, right[np.ix_(pattern.rows, targets)]
                )
            else:
                product = pattern.matrix @ weights[np.ix_(pattern.rows, targets)]
                variance[targets] += np.einsum("ij,ij->j", product, product)
        return variance

    def _complete(
        self, right: Floats, distinct: DistinctRows, prior: Floats
    ) -> tuple[Floats, Floats]:
        """The weights and variances of a window with no gap."""
        weights = distinct.inverse(self.full) @ right if self._uses_full else np.zeros_like(right)
        return weights, prior - distinct.counts @ (right * weights)


def _quadratic(direct: Pattern, present: Floats) -> Floats:
    return np.einsum("ij,ij->j", present, direct.matrix @ present)
