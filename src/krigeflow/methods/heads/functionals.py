"""Heads, and their slopes, as linear functions of a field with a smooth Matérn covariance."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from krigeflow.core.arrays import Floats

ROOT_5 = 5**0.5


@dataclass(frozen=True, eq=False)
class Functionals:
    """Sums of the field's value, x slope and y slope at some `points`, which are (point, 2).

    `weights` is (functional, 3 · point), with the points' values first and then each slope.
    """

    points: Floats
    weights: sparse.csr_array

    @classmethod
    def heads(cls, points: Floats) -> "Functionals":
        return cls(points, sparse.eye_array(len(points), 3 * len(points), format="csr"))

    @classmethod
    def slopes_along(cls, points: Floats, directions: Floats) -> "Functionals":
        parts = [sparse.diags_array(own) for own in (0 * points[:, 0], *directions.T)]
        return cls(points, sparse.hstack(parts, "csr"))

    @classmethod
    def mean_slopes(cls, points: Floats) -> "Functionals":
        """Along x and along y."""
        return cls(points, sparse.csr_array(np.eye(3)[1:].repeat(len(points), 1) / len(points)))

    @classmethod
    def all_at(cls, points: Floats) -> "Functionals":
        return cls(points, sparse.eye_array(3 * len(points), format="csr"))

    @property
    def plane(self) -> Floats:
        """What each makes of the functions 1, x and y, as (functional, 3)."""
        values = np.column_stack([np.ones(len(self.points)), self.points])
        return self.weights @ np.vstack([values, np.eye(3)[1:].repeat(len(self.points), 0)])

    def with_wells(self, wells: Floats, reach: float) -> Floats:
        """Correlations with the field at the wells, as (well, functional)."""
        lag = self.points[:, None] - wells
        value, first, _ = _matern(lag, reach)
        return (self.weights @ np.vstack([value, first * lag[..., 0], first * lag[..., 1]])).T

    def among_themselves(self, reach: float) -> Floats:
        lag = self.points[:, None] - self.points
        value, first, second = _matern(lag, reach)
        slopes = [first * lag[..., axis] for axis in (0, 1)]
        rows = [[value, -slopes[0], -slopes[1]]]
        rows += [
            [slopes[i], *(-first * (i == j) - second * lag[..., i] * lag[..., j] for j in (0, 1))]
            for i in (0, 1)
        ]
        return self.weights @ (self.weights @ np.block(rows)).T


def correlations(wells: Floats, reach: float) -> Floats:
    return _matern(wells[:, None] - wells, reach)[0]


def at_one_point(reach: float) -> Floats:
    """The covariance of the value and the two slopes."""
    return np.diag([1, *[5 / 3 / reach**2] * 2])


def _matern(lag: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """C of order 5/2; then C′(r) / r, and the derivative of that over r."""
    scaled = ROOT_5 * np.hypot(lag[..., 0], lag[..., 1]) / reach
    decay, rate = np.exp(-scaled), 5 / reach**2
    return (
        (1 + scaled + scaled**2 / 3) * decay,
        -rate / 3 * (1 + scaled) * decay,
        rate**2 / 3 * decay,
    )
