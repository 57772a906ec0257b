"""Windows with missing values, solved exactly from the inverse of the full window.

With Q that inverse, c a target's right-hand side, w = Q c, M the missing rows and z zero there:

    b = Q z - Q[:, M] inv(Q[M, M]) (Q z)[M]        mean = b . c
    variance = full-window variance + w[M] . inv(Q[M, M]) w[M]

Where most rows are missing, it is cheaper to solve the rows that are present.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks
from krigeflow.kriging.covariances import CHUNK, at_lags
from krigeflow.kriging.drift import Drift, DriftBasis
from krigeflow.kriging.samples import Samples
from krigeflow.kriging.system import Repairs, invert
from krigeflow.models import Model

# The share of a drift function's weight that must remain for the rest of a window to fix it.
LEAST_LEVERAGE = 1e-7
SINGLE_CONDITION = 1e5


class FullWindow:
    """The system of every station at `length` successive steps, in rows of (step, station)."""

    def __init__(
        self, model: Model, samples: Samples, drift: Drift, length: int, repairs: Repairs
    ) -> None:
        assert samples.step is not None
        stations, locations = len(samples.sites), samples.sites.locations
        self.size = length * stations
        self.station = np.tile(np.arange(stations), length)
        steps = np.arange(length)
        blocks = at_lags(model, locations, locations, np.arange(1 - length, length) * samples.step)
        blocks = blocks[steps[None] - steps[:, None] + length - 1]
        self.matrix = blocks.transpose(0, 2, 1, 3).reshape(self.size, self.size)
        self.matrix[np.diag_indices(self.size)] += model.noise
        rows = (samples.sites[self.station], np.repeat(steps * samples.step, stations))
        self.basis = DriftBasis.over(drift, *rows)
        self.drift = self.basis(*rows)
        self._name, self._repairs = samples.name, repairs

    @cached_property
    def inverse(self) -> Floats:
        return invert(self.matrix, self.drift, self.station, self._name, self._repairs)

    @cached_property
    def single_inverse(self) -> Floats:
        """In single precision, which is twice as fast, unless rounding would then show."""
        block = self.inverse[: self.size, : self.size]
        condition = np.linalg.norm(block, 1) * np.linalg.norm(self.matrix, 1)
        return block.astype(np.float32) if condition < SINGLE_CONDITION else block

    def inverse_of(self, rows: Integers) -> Floats:
        matrix = self.matrix[np.ix_(rows, rows)]
        return invert(matrix, self.drift[rows], self.station[rows], self._name, self._repairs)

    def solvable(self, present: Booleans) -> Booleans:
        """Which windows, given as rows of present values, hold data that determine the drift."""
        terms = self.basis.size
        if terms == 0:
            return np.count_nonzero(present, axis=1) > 0
        products = (self.drift[:, :, None] * self.drift[:, None, :]).reshape(self.size, -1)
        gram = (present @ products).reshape(-1, terms, terms)
        return np.linalg.eigvalsh(gram)[:, 0] > LEAST_LEVERAGE


@dataclass(frozen=True)
class Pattern:
    """One arrangement of gaps, and the `windows` that have it.

    Either `rows` are missing and `matrix` is the inverse Cholesky factor of Q[M, M], or the
    pattern is `sparse`, `rows` are present and `matrix` is the inverse of their own system.
    """

    windows: Integers
    rows: Integers
    matrix: Floats
    sparse: bool


class GappyWindows:
    """The kriging systems of one time window at many positions, each with its own gaps.

    `rows` gives, for each position, the data's row at each (step, station), or -1 in a gap.
    """

    def __init__(self, full: FullWindow, rows: Integers) -> None:
        self.full, self.count, self._rows, present = full, len(rows), rows, rows >= 0
        alike: dict[bytes, list[int]] = {}
        for window, packed in enumerate(np.packbits(present, axis=1)):
            alike.setdefault(packed.tobytes(), []).append(window)
        self.patterns = [self._pattern(np.array(w), present[w[0]]) for w in alike.values()]
        self._uses_full = not all(pattern.sparse for pattern in self.patterns)

    def _pattern(self, windows: Integers, present: Booleans) -> Pattern:
        full, missing = self.full, np.flatnonzero(~present)
        if len(missing) == 0:
            return Pattern(windows, missing, np.empty((0, 0)), sparse=False)
        if 2 * len(missing) <= full.size:
            block = full.inverse.take(missing, axis=0).take(missing, axis=1)
            factor, failed = lapack.dpotrf(block.T, lower=True, overwrite_a=True)
            if not failed:
                whitener, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
                return Pattern(windows, missing, whitener, sparse=False)
        rows = np.flatnonzero(present)
        with_drift = np.concatenate([rows, full.size + np.arange(full.basis.size)])
        return Pattern(windows, with_drift, full.inverse_of(rows), sparse=True)

    def coefficients(self, values: Floats) -> Floats:
        """Dual kriging weights b, shape (sets, windows, rows), for `values` of (sets, rows)."""
        size, table = self.full.size, _by_row(values)
        result = np.zeros((len(values), self.count, size + self.full.basis.size))
        if self._uses_full:
            for windows, filled in self._filled(table):
                result[:, windows, :size] = filled.T
            flat = result.reshape(-1, result.shape[-1])
            flat[:] = flat[:, :size] @ self.full.inverse[:size]
        for pattern, dual in self._sparse_coefficients(table):
            result[:, pattern.windows[:, None], pattern.rows] = dual
        return result

    def weigher(self, right: Floats) -> Callable[[Floats], Floats]:
        """A function that kriges values of shape (sets, rows) to shape (sets, windows, targets).

        `right` holds the targets' right-hand sides. The dual weights b are never formed, as for a
        few targets they would cost far more than the predictions.
        """
        size = self.full.size
        weights = self.full.inverse[:size] @ right if self._uses_full else right

        def weigh(values: Floats) -> Floats:
            table, own = _by_row(values), weights.astype(values.dtype, copy=False)
            result = np.empty((len(values), self.count, right.shape[1]), values.dtype)
            for windows, filled in self._filled(table):
                means = filled.reshape(size, -1).T @ own
                result[:, windows] = means.reshape(len(windows), len(values), -1).swapaxes(0, 1)
            for pattern, dual in self._sparse_coefficients(table):
                result[:, pattern.windows] = dual @ right[pattern.rows]
            return result

        return weigh

    def _filled(self, table: Floats) -> Iterator[tuple[Integers, Floats]]:
        """Batches of windows, shape (rows, windows, sets), with each gap filled by kriging.

        A gap that holds its own kriged value gets a dual weight of zero.
        """
        size = self.full.size
        for windows, gaps, fillers in self._by_gap_count:
            for part in chunks(len(windows), CHUNK // size // max(gaps.shape[1], table.shape[1])):
                filled = table.take(self._rows[windows[part]].T, axis=0)
                if gaps.size:
                    single = table.dtype == np.float32
                    inverse = self.full.single_inverse if single else self.full.inverse
                    dual = inverse.take(gaps[part], axis=0)[..., :size] @ filled.swapaxes(0, 1)
                    filled[gaps[part], np.arange(len(dual))[:, None]] = fillers[part] @ dual
                yield windows[part], filled

    def _sparse_coefficients(self, table: Floats) -> Iterator[tuple[Pattern, Floats]]:
        for pattern in self.patterns:
            if pattern.sparse:
                present = pattern.rows[pattern.rows < self.full.size]
                values = table[self._rows[np.ix_(pattern.windows, present)]]
                yield pattern, values.transpose(2, 0, 1) @ pattern.matrix[: len(present)]

    @cached_property
    def _by_gap_count(self) -> list[tuple[Integers, Integers, Floats]]:
        """Windows grouped by number of gaps, to be solved at once: indices, M, -inv(Q[M, M])."""
        alike: dict[int, list[Pattern]] = {}
        for pattern in self.patterns:
            if not pattern.sparse:
                alike.setdefault(len(pattern.rows), []).append(pattern)
        stacks = []
        for patterns in alike.values():
            each = [len(pattern.windows) for pattern in patterns]
            windows = np.concatenate([pattern.windows for pattern in patterns])
            gaps = np.repeat([pattern.rows for pattern in patterns], each, axis=0)
            fillers = np.repeat([-(p.matrix.T @ p.matrix) for p in patterns], each, axis=0)
            stacks.append((windows, gaps, fillers))
        return stacks

    def lattice_variance(self, right: Floats, prior: float) -> Floats:
        """Variances as (window, target), for right-hand sides given as (row, target)."""
        variance = np.empty((self.count, right.shape[1]))
        of = self._variance_function(right, prior)
        for pattern in self.patterns:
            variance[pattern.windows] = of(pattern, slice(None))
        return variance

    def point_variance(self, right: Floats, prior: float, window: Integers) -> Floats:
        """Variances of targets that each have their own `window`, given in rising order."""
        variance = np.empty(len(window))
        of = self._variance_function(right, prior)
        edges = np.searchsorted(window, np.arange(self.count + 1))
        for pattern in self.patterns:
            targets = np.concatenate([np.arange(edges[w], edges[w + 1]) for w in pattern.windows])
            variance[targets] = of(pattern, targets)
        return variance

    def _variance_function(
        self, right: Floats, prior: float
    ) -> Callable[[Pattern, Integers | slice], Floats]:
        weights = self.full.inverse @ right if self._uses_full else np.zeros_like(right)
        complete = prior - np.einsum("ij,ij->j", right, weights)

        def variance(pattern: Pattern, targets: Integers | slice) -> Floats:
            source = (right if pattern.sparse else weights)[:, targets].take(pattern.rows, axis=0)
            product = pattern.matrix @ source
            if pattern.sparse:
                return prior - np.einsum("ij,ij->j", source, product)
            return complete[targets] + np.einsum("ij,ij->j", product, product)

        return variance


def _by_row(values: Floats) -> Floats:
    """Transpose to (rows, sets), and add a row of zeros, which a gap's index of -1 selects."""
    table = np.zeros((values.shape[1] + 1, len(values)), values.dtype)
    table[:-1] = values.T
    return table
