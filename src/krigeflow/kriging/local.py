"""Kriging from overlapping neighbourhoods, for data too many to solve at once."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.memo import Memo
from krigeflow.kriging.block import Block
from krigeflow.kriging.cells import NeighbourhoodCells, Share
from krigeflow.kriging.dense import DenseKriger
from krigeflow.kriging.drift import Drift
from krigeflow.kriging.kriger import Kriger, Piece
from krigeflow.kriging.samples import Samples, Sites
from krigeflow.kriging.system import Repairs
from krigeflow.models import Model

# Past this many rows, a variance costs far more than the distant rows add to it.
MOST_EXACT_ROWS = 1500
DEFAULT_VALUES = 256
# Numbers that the cached factorisations may take up.
CACHE_SIZE = 60_000_000


class LocalKriger(Kriger):
    """Each cell of space and time is kriged from its own `size` values, and the cells are blended.

    Their variances are blended too, which bounds the blend's own from above.
    """

    def __init__(
        self,
        model: Model,
        samples: Samples,
        drift: Drift,
        size: int,
        repairs: Repairs | None = None,
    ) -> None:
        super().__init__(model, samples, drift, repairs)
        self._solve: Callable[[Samples], Kriger] = partial(
            DenseKriger, model, drift=drift, repairs=self.repairs
        )
        self.size, self._neighbourhoods = size, self._partition(size)
        self._solvers: Memo[tuple[Integers, Kriger]] = Memo(max(CACHE_SIZE // size**2, 2))

    @property
    def description(self) -> str:
        return f"the {self.size} values that covary most with each cell of a blended tiling"

    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        for share in self._shares(sites, seconds):
            yield from self._pieces_of(share, sites, seconds, shift)

    def rows_near(self, block: Block) -> Integers:
        time, site = np.indices(block.weights.shape).reshape(2, -1)
        near = np.zeros(len(self.samples), bool)
        for share in self._shares(block.sites[site], block.seconds[time]):
            near[self._solver(share.cell)[0]] = True
        return np.flatnonzero(near)

    def seam(self, count: int = 48) -> float:
        """How far neighbourhoods disagree where they are blended: RMS, in standard deviations."""
        random = np.random.default_rng(0)
        points = self._neighbourhoods.borders(count, random)
        rows = random.integers(0, len(self.samples), size=len(points))
        sites = Sites(points[:, :-1], self.samples.sites.covariates[self.samples.station[rows]])
        seconds, sums = self._seam_times(points[:, -1], rows), np.zeros((4, len(points)))
        for share in self._shares(sites, seconds):
            for piece in self._pieces_of(share, sites, seconds, 0.0):
                mean = piece.means(None)[0]
                terms = np.array([np.ones(len(mean)), mean, mean**2, piece.variance()])
                sums[:, piece.where[0]] += piece.share * terms
        weight, mean, square, variance = sums[:, sums[0] > 0] / sums[0, sums[0] > 0]
        variance = np.maximum(variance + self.kernel.noise(self.samples)[rows[sums[0] > 0]], 1e-300)
        # Two values with equal weights differ by twice their deviation.
        squares = 4 * np.maximum(square - mean**2, 0) / variance
        return float(np.sqrt(squares.mean())) if len(weight) else 0.0

    def _pieces_of(
        self, share: Share, sites: Sites, seconds: Floats, shift: float
    ) -> Iterator[Piece]:
        (rows, solver), targets = self._solver(share.cell), share.targets
        for piece in solver.point_pieces(sites[targets], seconds[targets], shift):
            yield piece.weighted(share.weights).within(rows, targets)

    def _partition(self, size: int) -> NeighbourhoodCells:
        samples = self.samples
        return NeighbourhoodCells(self.kernel, samples.row_sites, samples.seconds, size)

    def _shares(self, sites: Sites, seconds: Floats) -> list[Share]:
        return self._neighbourhoods.shares(sites.locations, seconds)

    def _rows(self, cell: int) -> Integers:
        return self._neighbourhoods.members(cell)

    def _seam_times(self, on_border: Floats, rows: Integers) -> Floats:
        return on_border

    def _solver(self, cell: int) -> tuple[Integers, Kriger]:
        return self._solvers.get(cell, lambda: self._new_solver(cell))

    def _new_solver(self, cell: int) -> tuple[Integers, Kriger]:
        rows = self._rows(cell)
        return rows, self._solve(self.samples.take(rows))


def dense_or_local(
    model: Model, samples: Samples, drift: Drift, neighbours: int | None, repairs: Repairs
) -> Kriger:
    if len(samples) <= (neighbours or MOST_EXACT_ROWS):
        return DenseKriger(model, samples, drift, repairs)
    return LocalKriger(model, samples, drift, neighbours or DEFAULT_VALUES, repairs)
