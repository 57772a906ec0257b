"""How each round of readings departs from the wells' usual levels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from krigeflow.core.arrays import Floats, evenly
from krigeflow.data.secondary.slots import mean_along
from krigeflow.kriging.replicates import Replicates, ReplicateSystem, inverted
from krigeflow.methods.heads.functionals import Functionals, correlations

MOST_ROUNDS_FITTED = 60
# The variance of a round's own level, against the rest, that leaves it as good as unknown.
VAGUE = 1e3


@dataclass(frozen=True, eq=False)
class Departures:
    """`table` is (round, well), less each round's mean, and `seconds` are the rounds' times.

    The variances are those of the `tilt` along each axis, of the `smooth` part, and of `noise`.
    """

    wells: Floats
    table: Floats
    seconds: Floats
    tilt: float
    smooth: float
    noise: float
    reach: float

    @classmethod
    def fit(cls, wells: Floats, table: Floats, seconds: Floats) -> "Departures":
        scale = float(np.nanmean(table**2)) or 1e-12
        sample, start = table[evenly(len(table), MOST_ROUNDS_FITTED)], np.array([-1.5, -1.5, -1, 0])
        count = int(np.count_nonzero(~np.isnan(sample)))

        def rounds(point: Floats) -> "Departures":
            tilt, smooth, noise, reach = np.exp(point) * [scale, scale, scale, 1]
            return cls(wells, table, seconds, tilt, smooth, noise, reach)

        def objective(point: Floats) -> tuple[float, Floats]:
            matrix = rounds(point).matrix
            deviance, slope = ReplicateSystem.of(matrix).given(sample).deviance()
            changes = [
                np.vdot(slope, rounds(near).matrix - matrix) for near in point + 1e-5 * np.eye(4)
            ]
            # A weak prior, for sites with a round or two.
            away = (point - start) / 3
            return (deviance + away @ away) / count, (
                np.array(changes) / 1e-5 + 2 * away / 3
            ) / count

        bounds = [(-12, 4)] * 3 + [(-2.5, 1.5)]
        return rounds(minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).x)

    @property
    def plane_variances(self) -> Floats:
        return np.array([VAGUE * (self.tilt + self.smooth + self.noise), self.tilt, self.tilt])

    @cached_property
    def matrix(self) -> Floats:
        plane = Functionals.heads(self.wells).plane
        smooth = self.smooth * correlations(self.wells, self.reach)
        return plane * self.plane_variances @ plane.T + smooth + self.noise * np.eye(len(plane))

    @cached_property
    def solved(self) -> Replicates:
        return ReplicateSystem.of(self.matrix).given(self.table)

    def cross(self, wanted: Functionals) -> Floats:
        plane = Functionals.heads(self.wells).plane * self.plane_variances
        return plane @ wanted.plane.T + self.smooth * wanted.with_wells(self.wells, self.reach)

    def prior(self, wanted: Functionals) -> Floats:
        plane = wanted.plane
        return plane * self.plane_variances @ plane.T + self.smooth * wanted.among_themselves(
            self.reach
        )

    def explained(self, cross: Floats, row: int) -> Floats:
        """The covariance that one round's readings take from the prior."""
        seen = np.flatnonzero(~np.isnan(self.table[row]))
        return cross[seen].T @ inverted(self.matrix[np.ix_(seen, seen)])[0] @ cross[seen]

    def bridge(self, second: float) -> tuple[list[int], Floats]:
        """The rounds either side of a time, and their weights, as departures fade exponentially."""
        after = int(np.searchsorted(self.seconds, second))
        rows = [row for row in (after - 1, after) if 0 <= row < len(self.seconds)]
        times = self.seconds[rows]
        among = np.exp(-np.abs(times[:, None] - times) / self._memory)
        return rows, np.linalg.solve(among, np.exp(-np.abs(times - second) / self._memory))

    def unseen(self, second: float) -> float:
        """The share of the prior variance that no round, however well known, would tell."""
        rows, weights = self.bridge(second)
        return max(
            1 - float(weights @ np.exp(-np.abs(self.seconds[rows] - second) / self._memory)), 0
        )

    @cached_property
    def _memory(self) -> float:
        """In seconds. Seasons can turn a departure round between visits, but not much faster."""
        if len(self.seconds) < 2:
            return np.inf
        signal = self.solved.dual @ (self.matrix - self.noise * np.eye(len(self.matrix)))
        signal -= mean_along(signal, 1)[:, None]
        carried = np.sum(signal[1:] * signal[:-1]) / (np.sum(signal**2) or 1)
        return float(np.median(np.diff(self.seconds)) / -np.log(np.clip(carried, 0.3, 0.95)))
