"""Kriging from neighbourhoods, for data too many to solve at once."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.memo import Memo
from krigeflow.kriging.block import Block
from krigeflow.kriging.cells import NeighbourhoodCells
from krigeflow.kriging.dense import DenseKriger
from krigeflow.kriging.drift import Drift
from krigeflow.kriging.kriger import Kriger, Piece, groups
from krigeflow.kriging.noise import Noise
from krigeflow.kriging.samples import Samples, Sites
from krigeflow.kriging.system import Repairs
from krigeflow.models import Model

# Past this many rows, a variance costs far more than the distant rows add to it.
MOST_EXACT_ROWS = 1500
DEFAULT_VALUES = 256
# Numbers that the cached factorisations may take up.
CACHE_SIZE = 60_000_000


class LocalKriger(Kriger):
    """Each cell of space and time is kriged from its own `size` values."""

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
        return f"the {self.size} values that covary most with each cell of a tiling"

    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        cells = self._cells(sites, seconds)
        for targets in groups(cells):
            rows, solver = self._solver(cells[targets[0]])
            for piece in solver.point_pieces(sites[targets], seconds[targets], shift):
                yield piece.within(rows, targets)

    def rows_near(self, block: Block) -> Integers:
        time, site = np.indices(block.weights.shape).reshape(2, -1)
        near = np.zeros(len(self.samples), bool)
        for cell in np.unique(self._cells(block.sites[site], block.seconds[time])):
            rows, solver = self._solver(cell)
            near[rows[solver.rows_near(block)]] = True
        return np.flatnonzero(near)

    def seam(self, count: int = 48) -> float:
        """The typical (RMS) jump of the map across a cell's border, in standard deviations."""
        random = np.random.default_rng(0)
        pairs = self._neighbourhoods.seams(count, random)
        rows = random.integers(0, len(self.samples), size=len(pairs[0]))
        covariates = self.samples.sites.covariates[self.samples.station[rows]]
        one, other = (
            self.points(Sites(side[:, :-1], covariates), self._seam_times(side[:, -1], rows))
            for side in pairs
        )
        variance = (one.variance + other.variance) / 2 + self.kernel.noise(self.samples)[rows]
        squares = (one.mean - other.mean) ** 2 / np.maximum(variance, np.finfo(float).tiny)
        return float(np.sqrt(squares.mean())) if len(squares) else 0.0

    def _partition(self, size: int) -> NeighbourhoodCells:
        samples = self.samples
        return NeighbourhoodCells(self.kernel, samples.row_sites, samples.seconds, size)

    def _cells(self, sites: Sites, seconds: Floats) -> Integers:
        return self._neighbourhoods.cell(sites.locations, seconds)

    def _rows(self, members: Integers) -> Integers:
        return members

    def _seam_times(self, on_border: Floats, rows: Integers) -> Floats:
        return on_border

    def _solver(self, cell: int) -> tuple[Integers, Kriger]:
        return self._solvers.get(cell, lambda: self._new_solver(cell))

    def _new_solver(self, cell: int) -> tuple[Integers, Kriger]:
        rows = self._rows(self._neighbourhoods.members(cell))
        return rows, self._solve(self.samples.take(rows))


class LocalStationKriger(LocalKriger):
    """Each cell of space is kriged by `solve` from the whole records of its `size` stations."""

    def __init__(
        self,
        model: Model,
        samples: Samples,
        drift: Drift,
        size: int,
        solve: Callable[[Samples], Kriger],
        repairs: Repairs,
    ) -> None:
        super().__init__(model, samples, drift, size, repairs)
        self._solve = solve
        record = size * len(samples) // len(samples.sites)
        held = 4 * record + MOST_EXACT_ROWS**2 // 4
        # With noise by row each solver keeps an inverse for every window, and fills a cache alone.
        shared = Noise.of(self.kernel, samples).by_row is None
        self._solvers = Memo(max(CACHE_SIZE // held, 2) if shared else 2)

    @property
    def description(self) -> str:
        _, solver = self._solver(self._cells(self.samples.sites[:1], np.zeros(1))[0])
        nearest = f"the {self.size} stations that covary most with each tile,"
        return solver.description.replace("all stations", nearest)

    def lattice_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        cells = self._cells(sites, seconds)
        for targets in groups(cells):
            rows, solver = self._solver(cells[targets[0]])
            for piece in solver.lattice_pieces(sites[targets], seconds, shift):
                yield piece.within(rows, np.arange(len(seconds)), targets)

    def serving(self, stations: Integers) -> Iterator[tuple[Integers, Integers, Kriger]]:
        """For each cell with some of these stations: those, its data's rows, and its solver."""
        cells = self._cells(self.samples.sites[stations], np.zeros(len(stations)))
        for inside in groups(cells):
            yield stations[inside], *self._new_solver(cells[inside[0]])

    def _partition(self, size: int) -> NeighbourhoodCells:
        sites = self.samples.sites
        return NeighbourhoodCells(self.kernel, sites, np.zeros(len(sites)), size)

    def _cells(self, sites: Sites, seconds: Floats) -> Integers:
        return self._neighbourhoods.cell(sites.locations, np.zeros(len(sites)))

    def _rows(self, members: Integers) -> Integers:
        return np.sort(np.concatenate([self._records[member] for member in members]), kind="stable")

    @cached_property
    def _records(self) -> list[Integers]:
        """Each station's rows."""
        station, count = self.samples.station, len(self.samples.sites)
        order = np.argsort(station.astype(np.min_scalar_type(count)), kind="stable")
        return np.split(order, np.cumsum(np.bincount(station, minlength=count))[:-1])

    def _seam_times(self, on_border: Floats, rows: Integers) -> Floats:
        return self.samples.seconds[rows]


def dense_or_local(
    model: Model, samples: Samples, drift: Drift, neighbours: int | None, repairs: Repairs
) -> Kriger:
    if len(samples) <= (neighbours or MOST_EXACT_ROWS):
        return DenseKriger(model, samples, drift, repairs)
    return LocalKriger(model, samples, drift, neighbours or DEFAULT_VALUES, repairs)
