"""Stations at regular times that are too many for one window: a window for each tile of space."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.core.memo import Memo
from krigeflow.kriging.block import Block
from krigeflow.kriging.cells import NeighbourhoodCells, Share
from krigeflow.kriging.drift import Drift
from krigeflow.kriging.kriger import Kriger, Piece, groups
from krigeflow.kriging.local import CACHE_SIZE, MOST_EXACT_ROWS, LocalKriger
from krigeflow.kriging.noise import Noise
from krigeflow.kriging.samples import Samples, Sites
from krigeflow.kriging.sliding import SlidingKriger, Window
from krigeflow.kriging.system import Repairs
from krigeflow.kriging.window import WindowKriger
from krigeflow.models import Model

# A tile needs so many of its stations to report, or this share of them if that is fewer.
FEWEST_REPORTING, LEAST_REPORTING_SHARE = 16, 1 / 4
MOST_TILES = 100_000


class LocalStationKriger(LocalKriger):
    """Each cell of space is kriged from the records of its `size` stations, within a `window`.

    At a time when few of them report, distant stations matter that the tile does not hold. It then
    leaves its share to a solver of all that the window holds.
    """

    def __init__(
        self,
        model: Model,
        samples: Samples,
        drift: Drift,
        size: int,
        window: Window,
        repairs: Repairs,
    ) -> None:
        super().__init__(model, samples, drift, size, repairs)
        self.window = window
        self._solve = partial(WindowKriger, model, drift=drift, window=window, repairs=repairs)
        self._untiled = SlidingKriger(model, samples, drift, window, repairs=repairs)
        record = size * len(samples) // len(samples.sites)
        held = 4 * record + MOST_EXACT_ROWS**2 // 4
        # With noise by row each solver keeps an inverse for every window, and fills a cache alone.
        self._shared = Noise.of(self.kernel, samples).by_row is None
        self._solvers = Memo(max(CACHE_SIZE // held, 2) if self._shared else 2)
        self._members: Memo[Integers] = Memo(MOST_TILES)

    @property
    def description(self) -> str:
        nearest = f"the {self.size} stations that covary most with each cell of a blended tiling,"
        return f"{nearest} {self.window.solved(self._shared)}"

    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        left = np.zeros(len(sites))
        for share in self._shares(sites, seconds):
            yield from self._pieces_of(share, sites, seconds, shift)
            left[share.targets] += share.weights * self.starved(share.cell, seconds[share.targets])
        targets = np.flatnonzero(left)
        for piece in self._untiled.point_pieces(sites[targets], seconds[targets], shift):
            yield piece.weighted(left[targets]).within(slice(None), targets)

    def lattice_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        shares = self._shares(sites, seconds)
        starved = np.array([self.starved(share.cell, seconds) for share in shares], bool)
        for (cell, targets, weights), own in zip(shares, starved, strict=True):
            if len(times := np.flatnonzero(~own)):
                rows, solver = self._solver(cell)
                for piece in solver.lattice_pieces(sites[targets], seconds[times], shift):
                    yield piece.weighted(weights).within(rows, times, targets)
        thin = np.flatnonzero(starved.any(axis=0))
        for alike in groups(starved.T[thin].astype(int)):
            times, left = thin[alike], np.zeros(len(sites))
            for number in np.flatnonzero(starved[:, times[0]]):
                left[shares[number].targets] += shares[number].weights
            targets = np.flatnonzero(left)
            for piece in self._untiled.lattice_pieces(sites[targets], seconds[times], shift):
                yield piece.weighted(left[targets]).within(slice(None), times, targets)

    def rows_near(self, block: Block) -> Integers:
        near = np.zeros(len(self.samples), bool)
        for cell, _, _ in self._shares(block.sites, block.seconds):
            if not (starved := self.starved(cell, block.seconds)).all():
                rows, solver = self._solver(cell)
                near[rows[solver.rows_near(block)]] = True
            for moment in block.seconds[starved]:
                near[self._untiled.rows_at(moment)] = True
        return np.flatnonzero(near)

    def serving(self, stations: Integers) -> Iterator[tuple[Integers, int, Integers, Kriger]]:
        """For each cell that weighs most at some of these stations: those, the cell, its data's
        rows, and its solver."""
        cells, heaviest = np.zeros(len(stations), np.int64), np.zeros(len(stations))
        for cell, targets, weights in self._shares(self.samples.sites[stations], np.zeros(1)):
            cells[targets[weights > heaviest[targets]]] = cell
            heaviest[targets] = np.maximum(weights, heaviest[targets])
        for inside in groups(cells):
            cell = int(cells[inside[0]])
            yield stations[inside], cell, *self._new_solver(cell)

    def starved(self, cell: int, seconds: Floats) -> Booleans:
        """Whether too few of a cell's stations report at the window's time that is nearest."""
        (times, reporting), window = self._reporting, self.window
        latest = seconds + min(window.after, 0) + 1e-9 * (self.samples.step or 1.0)
        nearest = np.searchsorted(times, latest, "right") - 1
        if window.after >= 0:
            nearest = np.searchsorted((times[1:] + times[:-1]) / 2, seconds)
        lag = (times[nearest] - seconds) * (1 - 1e-9)
        inside = (nearest >= 0) & (lag >= -window.before) & (lag <= max(window.after, 0))
        counts = reporting[self._stations(cell)].sum(axis=0)[nearest] * inside
        return np.asarray(counts < min(FEWEST_REPORTING, LEAST_REPORTING_SHARE * self.size))

    def _pieces_of(
        self, share: Share, sites: Sites, seconds: Floats, shift: float
    ) -> Iterator[Piece]:
        if (fed := ~self.starved(share.cell, seconds[share.targets])).any():
            own = Share(share.cell, share.targets[fed], share.weights[fed])
            yield from super()._pieces_of(own, sites, seconds, shift)

    def _partition(self, size: int) -> NeighbourhoodCells:
        sites = self.samples.sites
        return NeighbourhoodCells(self.kernel, sites, np.zeros(len(sites)), size)

    def _shares(self, sites: Sites, seconds: Floats) -> list[Share]:
        return self._neighbourhoods.shares(sites.locations, np.zeros(len(sites)))

    def _stations(self, cell: int) -> Integers:
        return self._members.get(cell, lambda: self._neighbourhoods.members(cell))

    def _rows(self, cell: int) -> Integers:
        records = [self._records[station] for station in self._stations(cell)]
        return np.sort(np.concatenate(records), kind="stable")

    def _seam_times(self, on_border: Floats, rows: Integers) -> Floats:
        return self.samples.seconds[rows]

    @cached_property
    def _records(self) -> list[Integers]:
        """Each station's rows."""
        station, count = self.samples.station, len(self.samples.sites)
        order = np.argsort(station.astype(np.min_scalar_type(count)), kind="stable")
        return np.split(order, np.cumsum(np.bincount(station, minlength=count))[:-1])

    @cached_property
    def _reporting(self) -> tuple[Floats, Booleans]:
        """The times that have data, and which stations report at each, as (station, time)."""
        samples = self.samples
        first = np.r_[True, np.diff(samples.seconds) > 0]
        table = np.zeros((len(samples.sites), np.count_nonzero(first)), bool)
        table[samples.station, np.cumsum(first, dtype=np.int32) - 1] = True
        return samples.seconds[first], table
