"""A vector autoregression, and the exact distribution of a table's gaps under it.

Its precision matrix links only values within `order` steps of each other. The part that belongs to
the gaps is therefore block tridiagonal, and one sweep each way conditions on the whole record.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.errors import SolverError

# Unknowns in a block: enough to hide Python, and few enough to waste no arithmetic.
BLOCK = 40


def stacked(table: Floats, order: int) -> Floats:
    """Each run of `order` + 1 steps of a (step, station) table as one row, the earliest first."""
    return np.hstack([table[lag : len(table) - order + lag] for lag in range(order + 1)])


def unstacked(runs: Floats, order: int) -> Floats:
    """The transpose of `stacked`: each entry is the sum of its copies."""
    parts = np.split(runs, order + 1, axis=1)
    total = np.zeros((len(runs) + order, parts[0].shape[1]))
    for lag, part in enumerate(parts):
        total[lag : len(runs) + lag] += part
    return total


@dataclass(frozen=True, eq=False)
class Autoregression:
    """The process with zero mean whose `stacked` rows have this `covariance`."""

    covariance: Floats
    order: int

    @property
    def stations(self) -> int:
        return len(self.covariance) // (self.order + 1)

    def precision_times(self, table: Floats) -> Floats:
        order, last = self.order, self._whitener[-self.stations :]
        total = unstacked(stacked(table, order) @ last.T @ last, order)
        total[:order] += (self.start_precision @ table[:order].ravel()).reshape(order, -1)
        return total

    def precision_times_levels(self, steps: int) -> tuple[Floats, Integers]:
        """`precision_times` a constant at each station in turn, as (kind of step, station, turn).

        Only steps near the ends differ, so each step's kind comes with it.
        """
        kinds, own = min(steps, 2 * self.order + 1), np.arange(steps)
        turns = [self.precision_times(np.tile(one, (kinds, 1))) for one in np.eye(self.stations)]
        return np.dstack(turns), np.maximum(np.minimum(own, self.order), own - steps + kinds)

    def regression(self) -> tuple[Floats, Floats]:
        """A step's coefficients on the `stacked` steps before it, and the covariance left."""
        count = self.stations
        coefficients = self.start_precision @ self.covariance[:-count, -count:]
        last = self.covariance[-count:]
        return coefficients, last[:, -count:] - last[:, :-count] @ coefficients

    def precision(self, rows: Integers, columns: Integers, steps: int) -> Floats:
        """Entries of the precision of a table of so many `steps`, by rising flat positions."""
        count, order = self.stations, self.order
        (early, first), (late, second) = np.divmod(rows, count), np.divmod(columns, count)
        lag = np.clip(late - early[:, None], -order - 1, order + 1) + order + 1
        found = self._by_lag.ravel()[(lag * count + first[:, None]) * count + second]
        ends = (0, self._start_correction), ((steps - order) * count, self._end_correction)
        for start, correction in ends:
            size = len(correction)
            if rows[-1] >= start and rows[0] < start + size:
                inside = [(start <= own) & (own < start + size) for own in (rows, columns)]
                at = np.ix_(rows[inside[0]] - start, columns[inside[1]] - start)
                found[np.ix_(*inside)] += correction[at]
        return found

    @cached_property
    def _whitener(self) -> Floats:
        return _inverse_factor(self.covariance)

    @cached_property
    def start_precision(self) -> Floats:
        """The precision of the first `order` steps on their own."""
        start = self._whitener[: -self.stations, : -self.stations]
        return start.T @ start

    @cached_property
    def _run(self) -> Floats:
        """What one run of steps adds to the precision."""
        last = self._whitener[-self.stations :]
        return last.T @ last

    @cached_property
    def _by_lag(self) -> Floats:
        """Far from the ends, as (lag, station, station), with zeros for the first lag beyond."""
        count, size = self.stations, self.order + 1
        run, table = (
            self._run.reshape(size, count, size, count),
            np.zeros((2 * size + 1, count, count)),
        )
        for early in range(size):
            for late in range(size):
                table[late - early + size] += run[early, :, late]
        return table

    @cached_property
    def _start_correction(self) -> Floats:
        """Runs that would begin before the table give way to the first steps' own precision."""
        correction = self.start_precision.copy()
        for kept in range(self.stations, len(self._run), self.stations):
            correction[:kept, :kept] -= self._run[-kept:, -kept:]
        return correction

    @cached_property
    def _end_correction(self) -> Floats:
        correction = np.zeros_like(self.start_precision)
        for kept in range(self.stations, len(self._run), self.stations):
            correction[-kept:, -kept:] -= self._run[:kept, :kept]
        return correction


class GapPosterior:
    """The `missing` entries of a (step, station) table, given all the others."""

    def __init__(self, process: Autoregression, missing: Booleans) -> None:
        self.process, self.missing = process, missing
        unknown, steps = np.flatnonzero(missing), len(missing)
        self._blocks = _blocks(unknown // process.stations, process.order)
        # Cholesky's factor, as each block's inverse factor and its link to the block before.
        self._inverses: list[Floats] = []
        self._links: list[Floats] = []
        before = slice(0, 0)
        for block in self._blocks:
            both = process.precision(unknown[block], unknown[before.start : block.stop], steps)
            link, own = both[:, : block.start - before.start], both[:, block.start - before.start :]
            if self._inverses:
                link = link @ self._inverses[-1].T
                own = own - link @ link.T
            self._inverses.append(_inverse_factor(own))
            self._links.append(link)
            before = block

    def completed(self, table: Floats, random: np.random.Generator | None = None) -> Floats:
        """The table with its gaps at their means or, given `random`, drawn jointly."""
        table = np.where(self.missing, 0.0, table)
        half = self._forwards(-self.process.precision_times(table)[self.missing])
        if random:
            half += random.standard_normal(len(half))
        table[self.missing] = self._backwards(half)
        return table

    def solve(self, vector: Floats) -> Floats:
        """The gaps' covariance times a vector with an entry for each."""
        return self._backwards(self._forwards(vector))

    def variances(self) -> Floats:
        """As (step, station), zero where there is a value; by Takahashi's recursion."""
        found, later = np.empty(int(self.missing.sum())), None
        for number in reversed(range(len(self._blocks))):
            inverse = self._inverses[number]
            covariance = inverse.T @ inverse
            if later is not None:
                carried = self._links[number + 1] @ inverse
                covariance += carried.T @ (later @ carried)
            found[self._blocks[number]], later = covariance.diagonal(), covariance
        table = np.zeros(self.missing.shape)
        table[self.missing] = found
        return table

    def _forwards(self, vector: Floats) -> Floats:
        found, last = np.empty(vector.shape), vector[:0]
        for block, inverse, link in zip(self._blocks, self._inverses, self._links, strict=True):
            found[block] = last = inverse @ (vector[block] - link @ last)
        return found

    def _backwards(self, vector: Floats) -> Floats:
        found, carried = np.empty(vector.shape), 0.0
        parts = zip(self._blocks, self._inverses, self._links, strict=True)
        for block, inverse, link in reversed(list(parts)):
            found[block] = inverse.T @ (vector[block] - carried)
            carried = link.T @ found[block]
        return found


def _blocks(steps: Integers, order: int) -> list[slice]:
    """Runs of these sorted steps, each so long that none is within `order` of the next but one."""
    found, start = [], 0
    while start < len(steps):
        reach = np.searchsorted(steps, steps[max(start - 1, 0)] + order, "right")
        stop = min(max(int(reach), start + BLOCK), len(steps))
        found.append(slice(start, stop))
        start = stop
    return found


def _inverse_factor(matrix: Floats) -> Floats:
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise SolverError("The stations' covariance is singular. Merge any that repeat another.")
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
