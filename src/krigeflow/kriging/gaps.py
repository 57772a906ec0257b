"""Windows with missing values, solved exactly from the inverse of the full window.

With Q that inverse, c a target's right-hand side, w = Q c, M the missing rows and z zero there:

    b = Q z - Q[:, M] inv(Q[M, M]) (Q z)[M]        mean = b . c
    variance = full-window variance + w[M] . inv(Q[M, M]) w[M]

Where most rows are missing, it is cheaper to solve the rows that are present.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from krigeflow.arrays import Booleans, Floats, Integers
from krigeflow.kriging.covariances import at_lags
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
    """Many placings of one window along the record, each with its own gaps."""

    def __init__(self, full: FullWindow, present: Booleans) -> None:
        self.full, self.count = full, len(present)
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
        """Dual coefficients b for zero-filled values, both as (stack, window, row)."""
        return self.weigher(None)(values)

    def weigher(self, right: Floats | None) -> Callable[[Floats], Floats]:
        """A function from zero-filled values, which it overwrites, to b · `right`, or b.

        It maps (stack, window, row) to (stack, window, column).
        """
        full, size = self.full, self.full.size
        weights = (
            full.inverse[:size] if self._uses_full else np.zeros((size, size + full.basis.size))
        )
        weights = weights if right is None else weights @ right
        sparse = [pattern for pattern in self.patterns if pattern.sparse]

        def weigh(values: Floats) -> Floats:
            flat, (gaps, fill) = values.reshape(len(values), -1), self._filling
            if len(gaps):
                # Filling each gap with its own kriged value gives it a coefficient of zero.
                inverse = full.single_inverse if values.dtype == np.float32 else full.inverse
                dual = (values.reshape(-1, size) @ inverse[:size, :size]).reshape(flat.shape)
                flat[:, gaps] = (fill @ dual[:, gaps].T).T
            result = flat.reshape(-1, size) @ weights.astype(values.dtype, copy=False)
            result = result.reshape(len(values), self.count, -1)
            for pattern in sparse:
                present = pattern.rows[pattern.rows < size]
                dual = values[:, pattern.windows][:, :, present] @ pattern.matrix[: len(present)]
                whole = np.zeros((*dual.shape[:2], size + full.basis.size))
                whole[:, :, pattern.rows] = dual
                result[:, pattern.windows] = whole if right is None else whole @ right
            return result

        return weigh

    @cached_property
    def _filling(self) -> tuple[Integers, csr_array]:
        """Every gap's place among all windows' rows, and -inv(Q[M, M]) for all windows at once."""
        gappy = [pattern for pattern in self.patterns if not pattern.sparse and len(pattern.rows)]
        if not gappy:
            return np.empty(0, int), csr_array((0, 0))
        gaps = [(p.windows[:, None] * self.full.size + p.rows).ravel() for p in gappy]
        entries = [np.tile(-(p.matrix.T @ p.matrix).ravel(), len(p.windows)) for p in gappy]
        sizes = np.repeat([len(p.rows) for p in gappy], [len(p.windows) for p in gappy])
        widths, first = np.repeat(sizes, sizes), np.repeat(np.cumsum(sizes) - sizes, sizes)
        ends = np.r_[0, np.cumsum(widths)].astype(np.int32)
        columns = np.arange(ends[-1], dtype=np.int32)
        columns -= np.repeat((ends[:-1] - first).astype(np.int32), widths)
        return np.concatenate(gaps), csr_array((np.concatenate(entries), columns, ends))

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
