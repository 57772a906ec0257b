"""The kriging system of a time window in which no value is missing."""

from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.core.memo import Memo
from krigeflow.kriging.drift import Drift, DriftBasis
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.samples import Samples
from krigeflow.kriging.system import Repairs, invert

# The share of a drift function's weight that must remain for the rest of a window to fix it.
LEAST_LEVERAGE = 1e-7
SINGLE_CONDITION = 1e5


class FullWindow:
    """The system of every station at `length` successive steps, in rows of (step, station).

    `noise` is each station's error variance.
    """

    def __init__(
        self,
        kernel: Kernel,
        samples: Samples,
        noise: Floats,
        drift: Drift,
        length: int,
        repairs: Repairs,
    ) -> None:
        assert samples.step is not None
        stations, sites = len(samples.sites), samples.sites
        self.length, self.size = length, length * stations
        self.station = np.tile(np.arange(stations), length)
        steps = np.arange(length)
        blocks = kernel.at_lags(sites[:, None], sites, np.arange(1 - length, length) * samples.step)
        blocks = blocks[steps[None] - steps[:, None] + length - 1]
        self.matrix = blocks.transpose(0, 2, 1, 3).reshape(self.size, self.size)
        self.noise, self._variances = noise[self.station], self.matrix.diagonal().copy()
        self.matrix[np.diag_indices(self.size)] += self.noise
        rows = (samples.sites[self.station], np.repeat(steps * samples.step, stations))
        self.basis = DriftBasis.over(drift, *rows)
        self.drift = self.basis(*rows)
        self._name, self._repairs = samples.name, repairs
        self.all_rows, self.mirrored_rows = DistinctRows(self, False), DistinctRows(self, True)

    @cached_property
    def inverse(self) -> Floats:
        return invert(self.matrix, self.drift, self.station, self._name, self._repairs)

    @cached_property
    def single_inverse(self) -> Floats:
        """In single precision, which is twice as fast, unless rounding would then show."""
        block = self.inverse[: self.size, : self.size]
        condition = np.linalg.norm(block, 1) * np.linalg.norm(self.matrix, 1)
        return block.astype(np.float32) if condition < SINGLE_CONDITION else block

    def inverse_of(self, rows: Integers, noise: Floats) -> Floats:
        """The inverse of the system of these rows alone, with this noise on them."""
        matrix = self.matrix.take(rows, axis=0).take(rows, axis=1)
        np.fill_diagonal(matrix, self._variances[rows] + noise)
        return invert(matrix, self.drift[rows], self.station[rows], self._name, self._repairs)

    def solvable(self, present: Booleans) -> Booleans:
        """Which windows, given as rows of present values, hold data that determine the drift."""
        terms = self.basis.size
        if terms == 0:
            return np.count_nonzero(present, axis=1) > 0
        products = (self.drift[:, :, None] * self.drift[:, None, :]).reshape(self.size, -1)
        gram = (present @ products).reshape(-1, terms, terms)
        return np.linalg.eigvalsh(gram)[:, 0] > LEAST_LEVERAGE


class DistinctRows:
    """The rows in which targets' right-hand sides and weights are held.

    Under a model that is symmetric in time, a target in the middle of a window sees its two halves
    alike. If so `mirrored`, the later half is left out. `index` finds each of the system's rows.
    """

    def __init__(self, full: FullWindow, mirrored: bool) -> None:
        self._stations, steps = full.size // full.length, np.arange(full.length)
        self._length, self.steps = full.length, (full.length + 1) // 2 if mirrored else full.length
        self.size, terms = self.steps * self._stations, np.arange(full.basis.size)
        self._twin = np.minimum(steps, steps[::-1]) if mirrored else steps
        self.index = np.r_[
            self._twin.repeat(self._stations) * self._stations + full.station, self.size + terms
        ]
        self.counts = np.bincount(self.index).astype(float)
        self._kept = np.r_[np.arange(self.size), full.size + terms]
        self._inverse: Memo[Floats] = Memo(1)

    def summed(self, rows: Floats) -> Floats:
        """Along the first axis, with each of the system's rows added to its twin."""
        if self.steps == self._length:
            return rows
        total, count = rows.take(self._kept[self._kept < len(rows)], axis=0), self._stations
        for step in range(self.steps, self._length):
            twin = self._twin[step] * count
            total[twin : twin + count] += rows[step * count : (step + 1) * count]
        return total

    def inverse(self, full: FullWindow) -> Floats:
        """Turns right-hand sides into weights."""
        if self.steps == self._length:
            return full.inverse
        return self._inverse.get(None, lambda: self.summed(full.inverse[self._kept].T).T)
