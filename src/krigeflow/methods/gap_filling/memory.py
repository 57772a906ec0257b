"""Long memory on top of a short autoregression.

A station that has read high for weeks, or at this hour on the last days, goes on doing so. Running
means of each station's past therefore join the regression, with coefficients that all stations
share. The gaps are then found by conjugate gradients, which the short process preconditions.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from krigeflow.core.arrays import Floats
from krigeflow.methods.gap_filling.autoregression import (
    Autoregression,
    GapPosterior,
    stacked,
    unstacked,
)

# In multiples of the order, the lengths of the running means.
MEMORIES = (3, 20, 150)
FEWEST_SPANS, LONGEST_CYCLE, CYCLE_MEMORY = 4, 300, 0.7
TOLERANCE, MOST_ITERATIONS = 0.02, 30


class Filter(NamedTuple):
    """y(t) = share · y(t − period) + the sum of weight · x(t − lag) over `weights`, by lag."""

    weights: Mapping[int, float]
    period: int
    share: float

    def __call__(self, table: Floats) -> Floats:
        """Along the first axis. Importing scipy.signal for this would take longer than using it."""
        found, reach, share = np.zeros(table.shape), self.period, self.share
        for lag, weight in self.weights.items():
            found[lag:] += weight * table[:-lag]
        # Each round doubles the terms of the geometric series.
        while reach < len(table) and share > np.finfo(float).eps:
            found[reach:] += share * found[:-reach]
            reach, share = 2 * reach, share * share
        return found


def running_means(steps: int, order: int, cycle: int | None) -> list[Filter]:
    """Those that a record of so many `steps` repeats. `cycle` is a day's or a week's steps."""
    kept = [np.exp(-1 / order / n) for n in MEMORIES if n * order * FEWEST_SPANS <= steps]
    filters = [Filter({1: 1 - share}, 1, share) for share in kept]
    if cycle and cycle <= min(LONGEST_CYCLE, steps / FEWEST_SPANS):
        around = {cycle + lag: (1 - CYCLE_MEMORY) / (4 if lag else 2) for lag in (-1, 0, 1)}
        filters.append(Filter(around, cycle, CYCLE_MEMORY))
    return filters


class LongMemory:
    """Fitted to a table with no gaps. The short part is shrunk to the `prior` by 1 - `weight`."""

    def __init__(
        self, table: Floats, prior: Autoregression, weight: float, filters: Sequence[Filter]
    ) -> None:
        self._order, self._filters, self._start = prior.order, filters, prior.start_precision
        past, now = np.split(stacked(table, prior.order), [-prior.stations], axis=1)
        coefficients, covariance = prior.regression()
        normal = weight * past.T @ past
        normal += (1 - weight) * len(past) * prior.covariance[: len(normal), : len(normal)]
        solver = weight * np.linalg.inv(normal)

        def left(values: Floats) -> Floats:
            return values - past @ (solver @ (past.T @ values))

        def shrunk(errors: Floats) -> Floats:
            return np.linalg.inv(weight * errors.T @ errors / len(past) + (1 - weight) * covariance)

        errors = now - past @ coefficients
        precision = shrunk(left(errors))
        terms = np.array([part[prior.order :] for part in self._terms(table)])
        weighed = np.array([(left(term) @ precision).ravel() for term in terms])
        # The ridge is a standard normal prior.
        products = weighed @ terms.reshape(len(terms), -1).T + np.eye(len(terms))
        slopes = np.linalg.solve(products, weighed @ errors.ravel())
        self._own, self._common = slopes.reshape(-1, 2).T
        errors -= np.tensordot(slopes, terms, 1)
        self._whiten = np.vstack([-coefficients - solver @ (past.T @ errors), np.eye(now.shape[1])])
        self._precision = shrunk(left(errors))

    def completed(self, start: Floats, short: GapPosterior) -> Floats:
        """The table with its gaps at their means, starting from those under the `short` process."""
        missing, table = short.missing, start.copy()

        def in_gaps(values: Floats) -> Floats:
            spread = np.zeros(missing.shape)
            spread[missing] = values
            return self.precision_times(spread)[missing]

        shape = (int(missing.sum()),) * 2
        table[missing] += cg(
            LinearOperator(shape, in_gaps, dtype=float),
            -self.precision_times(start)[missing],
            rtol=TOLERANCE,
            maxiter=MOST_ITERATIONS,
            M=LinearOperator(shape, short.solve, dtype=float),
        )[0]
        return table

    def precision_times(self, table: Floats) -> Floats:
        order, weighed = self._order, np.zeros(table.shape)
        errors = stacked(table, order) @ self._whiten - self._remembered(table)[order:]
        weighed[order:] = errors @ self._precision
        total = unstacked(weighed[order:] @ self._whiten.T, order)
        total -= self._remembered(weighed[::-1])[::-1]
        total[:order] += (self._start @ table[:order].ravel()).reshape(order, -1)
        return total

    def _terms(self, table: Floats) -> list[Floats]:
        """For each filter, the stations' departures from the network, and the network's mean."""
        terms = []
        for own in self._filters:
            smooth = own(table)
            common = np.broadcast_to(smooth.mean(axis=1, keepdims=True), table.shape)
            terms += [smooth - common, common]
        return terms

    def _remembered(self, table: Floats) -> Floats:
        common, total = table.mean(axis=1, keepdims=True), np.zeros(table.shape)
        for own, of_own, of_common in zip(self._filters, self._own, self._common, strict=True):
            total += own(of_own * table + (of_common - of_own) * common)
        return total
