"""Folds that share the factorisations of the maps.

Weights depend on no value, so each fold's own values meet them, in one pass over the windows.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.folds import Fold
from krigeflow.kriging import Kriger
from krigeflow.kriging.left_out import Ask, answers
from krigeflow.kriging.tiles import LocalStationKriger
from krigeflow.kriging.window import WindowKriger

# The folds' values that are held at once.
MOST_VALUES = 10_000_000
# A fold that takes more of a local neighbourhood's stations seeks others in their place.
MOST_LOST = 1 / 8
WINDOWED = (WindowKriger, LocalStationKriger)


class SharedSystem:
    """The `window` either side of the targets of `folds`, which leave out whole stations.

    In a large network a station is kriged from the rest of the tile that weighs most there.
    """

    def __init__(self, whole: Kriger, window: float, folds: Sequence[Fold]) -> None:
        self.whole, self.folds, ticks = whole, folds, whole.samples.ticks
        self._steps = steps = 2 * int(window / (whole.samples.step or np.inf) + 1e-9) + 1
        centres = np.unique(ticks[np.concatenate([fold.targets for fold in folds])])
        self._reached = np.isin(ticks, centres[:, None] + np.arange(steps) - steps // 2)
        # Gaps, whose row is -1, take a table's last column, which is zero.
        self._column = np.r_[np.where(self._reached, np.cumsum(self._reached) - 1, -1), -1]

    def kriged(self, stacks: Iterable[Floats]) -> Iterator[Floats]:
        """For each fold's values, (set, training row), its targets' means and last their variance.

        The variance is NaN where the fold must solve a system of its own, as when what it leaves
        of a window does not determine the drift.
        """
        tables: list[Floats] = []
        for done, (fold, stack) in enumerate(zip(self.folds, stacks, strict=True), 1):
            training = fold.training
            table = np.zeros((len(stack), np.count_nonzero(self._reached) + 1))
            for row, own in zip(table, stack, strict=True):
                row[:-1][training[self._reached]] = own[self._reached[training]]
            tables.append(table)
            if done == len(self.folds) or sum(table.size for table in tables) > MOST_VALUES:
                yield from self._batch(self.folds[done - len(tables) : done], tables)
                tables = []

    def _batch(self, folds: Sequence[Fold], tables: list[Floats]) -> list[Floats]:
        station = self.whole.samples.station
        found = [
            np.full((len(table) + 1, len(fold.targets)), np.nan)
            for fold, table in zip(folds, tables, strict=True)
        ]
        wanted = np.unique(station[np.concatenate([fold.targets for fold in folds])])
        most_lost = MOST_LOST if isinstance(self.whole, LocalStationKriger) else 1
        for served, cell, rows, solver in self._neighbourhoods(wanted):
            assert isinstance(solver, WindowKriger)
            samples, asks, places = solver.samples, [], []
            stations = np.full(len(samples.sites), -1)
            stations[samples.station] = station[rows]
            for fold, table, own in zip(folds, tables, found, strict=True):
                members = np.flatnonzero(np.isin(stations, self.members(fold), kind="table"))
                here = np.isin(station[fold.targets], np.intersect1d(served, stations[members]))
                if isinstance(self.whole, LocalStationKriger) and here.any():
                    here &= ~self.whole.starved(cell, self.whole.samples.seconds[fold.targets])
                if here.any() and len(members) <= most_lost * len(stations):
                    asks.append(Ask(members, np.searchsorted(rows, fold.targets[here]), table))
                    places.append((own, here))
            if asks:
                kriged = answers(solver, self._steps, asks, self._column[np.r_[rows, -1]])
                for (own, here), answer in zip(places, kriged, strict=True):
                    own[:, here] = answer
        return found

    def members(self, fold: Fold) -> Integers:
        return np.flatnonzero(self._fold_of_station == fold.number)

    @cached_property
    def _fold_of_station(self) -> Integers:
        folds = np.full(len(self.whole.samples.sites), -1)
        folds[self.whole.samples.station] = self.folds[0].folds
        return folds

    def _neighbourhoods(
        self, stations: Integers
    ) -> Iterable[tuple[Integers, int, Integers, Kriger]]:
        if isinstance(self.whole, LocalStationKriger):
            return self.whole.serving(stations)
        return [(stations, 0, np.arange(len(self.whole.samples)), self.whole)]
