"""Pairs summed into distance bins, directions and classes of vector lag."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.variogram.binning import ON_EDGE
from krigeflow.variogram.pairs import Pairs

SECTORS = 16
# Layers of vertical offset either side of the level one, each half the stations' spread thick.
LAYERS = 4


def semivariance(count: Floats, total: Floats, *, robust: bool = False) -> Floats:
    """The classical or the Cressie-Hawkins estimate; NaN where there are no pairs."""
    count = np.where(count > 0, count, np.nan)
    if robust:
        return (total / count) ** 4 / (0.457 + 0.494 / count + 0.045 / count**2) / 2
    return total / count / 2


@dataclass(frozen=True)
class Tally:
    """The pairs of one time lag. Each method gives sums over them, counts and totals first."""

    pairs: Pairs
    edges: Floats

    @cached_property
    def distance(self) -> Floats:
        return np.sqrt(np.einsum("ij,ij->i", self.pairs.offset, self.pairs.offset))

    @cached_property
    def bin(self) -> Integers:
        """Each pair's distance bin; one past the last for those that lie further apart."""
        return np.searchsorted(self.edges * ON_EDGE, self.distance)

    @cached_property
    def azimuth(self) -> Floats:
        """Degrees clockwise from north. A single axis runs east."""
        offset = self.pairs.offset
        return np.degrees(np.arctan2(offset[:, 0], offset[:, 1] if offset.shape[1] > 1 else 0))

    def by_distance(self) -> Floats:
        """Count, total, distance and lag, by bin."""
        return self._sums(0, 1, self.distance, self.pairs.lag)[..., 0]

    def by_direction(self, directions: tuple[float, ...]) -> Floats:
        """Count and total by bin, by direction, and by whether along it or against it."""
        tolerance = 90 / len(directions)
        level = self.pairs.offset[:, :2].any(axis=1)
        sums = []
        for direction in directions:
            # The small turn puts a pair on the border of two directions in exactly one.
            halves = (self.azimuth + (tolerance - direction + 1e-7)) / 180
            whole = np.floor(halves)
            within = level & (halves - whole < tolerance / 90)
            sums.append(self._sums(np.where(within, whole.astype(int) & 1, 2), 3)[..., :2])
        return np.stack(sums, axis=2)

    def by_class(self, vertical_sd: float = 0) -> Floats:
        """Count, total, distance, lag and each axis of the offset, by bin and compass sector.

        Given a vertical spread, each sector is cut into layers.
        """
        return self._sums(
            *self._classes(vertical_sd), self.distance, self.pairs.lag, *self.pairs.offset.T
        )

    def noise_by_class(self, vertical_sd: float = 0) -> Floats:
        """The sum of the pairs' known error variances, in the classes of `by_class`."""
        assert self.pairs.noise is not None
        return self._sums(*self._classes(vertical_sd), self.pairs.noise / self.pairs.count)[-1]

    def _classes(self, vertical_sd: float) -> tuple[Integers, int]:
        group, groups = np.rint(self.azimuth * (SECTORS / 360)).astype(int) % SECTORS, SECTORS
        if vertical_sd:
            rise = np.rint(2 * self.pairs.offset[:, 2] / vertical_sd).astype(int)
            group += SECTORS * (np.clip(rise, -LAYERS, LAYERS) + LAYERS)
            groups *= 2 * LAYERS + 1
        return group, groups

    def _sums(self, group: Integers | int, groups: int, *averaged: Floats) -> Floats:
        cell, bins = self.bin * groups + group, len(self.edges)
        columns = [self.pairs.count, self.pairs.total, *(self.pairs.count * x for x in averaged)]
        sums = [np.bincount(cell, column, (bins + 1) * groups) for column in columns]
        return np.array(sums, float).reshape(len(columns), bins + 1, groups)[:, :bins]


def class_offsets(sums: Floats) -> Floats:
    """One vector for each class of `by_class`: its pairs' mean direction and mean distance."""
    count, _, distance, _, *axes = sums
    length = np.linalg.norm(axes, axis=0)
    stretch = np.divide(distance, count * length, np.zeros_like(length), where=length > 0)
    return np.stack(axes, axis=-1) * stretch[..., None]
