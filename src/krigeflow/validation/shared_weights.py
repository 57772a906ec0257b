"""Folds that share the factorisations of the maps.

Weights depend on no value, so each fold's own values meet them, in one pass over the windows.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.kriging import Estimate, Kriger, Sites
from krigeflow.kriging.left_out import Ask, answers
from krigeflow.kriging.local import LocalStationKriger
from krigeflow.kriging.window import WindowKriger
from krigeflow.methods.stationary import Places, Predictor
from krigeflow.validation.folds import Fold

# The folds' values that are held at once.
MOST_VALUES = 10_000_000
# A fold that takes more of a local neighbourhood's stations seeks others in their place.
MOST_LOST = 1 / 8
WINDOWED = (WindowKriger, LocalStationKriger)


class SharedSystem:
    """The `window` either side of the targets of `folds`, which leave out whole stations.

    In a large network a station is kriged from the rest of the neighbourhood that maps its place.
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
        for served, rows, solver in self._neighbourhoods(wanted):
            assert isinstance(solver, WindowKriger)
            samples, asks, places = solver.samples, [], []
            stations = np.full(len(samples.sites), -1)
            stations[samples.station] = station[rows]
            for fold, table, own in zip(folds, tables, found, strict=True):
                members = np.flatnonzero(np.isin(stations, self.members(fold), kind="table"))
                here = np.isin(station[fold.targets], np.intersect1d(served, stations[members]))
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

    def _neighbourhoods(self, stations: Integers) -> Iterable[tuple[Integers, Integers, Kriger]]:
        if isinstance(self.whole, LocalStationKriger):
            return self.whole.serving(stations)
        return [(stations, np.arange(len(self.whole.samples)), self.whole)]


def sharing_predictors(
    whole: Predictor, folds: Sequence[Fold], builders: Iterable[Callable[[], Predictor]]
) -> Iterator[Predictor]:
    """Each fold's predictor, with the residuals already kriged at its targets where they can be.

    A predictor is built twice, first for its residuals alone, as all would not fit in memory.
    """
    kriger, window = whole.residual.kriger, whole.neighbourhood.window
    if not isinstance(kriger, WINDOWED) or window is None or whole.neighbourhood.lead is not None:
        yield from (build() for build in builders)
        return
    system, data = SharedSystem(kriger, window, folds), whole.data
    waiting: list[tuple[Callable[[], Predictor], float, int]] = []

    def stacks() -> Iterator[Floats]:
        for fold, build in zip(folds, builders, strict=True):
            own = build().residual.kriger
            companions = own.samples.companions
            count = 0 if companions is None else len(companions)
            waiting.append((build, _scale(own, system, fold), count))
            yield own.samples.stack

    for fold, kriged in zip(folds, system.kriged(stacks()), strict=True):
        build, scale, count = waiting.pop(0)
        own, (means, companions) = build(), np.split(kriged[:-1], [len(kriged) - 1 - count])
        variance = kriged[-1] * scale
        if len(means) > 1:
            variance += np.mean(means[1:] ** 2, axis=0)
        known = _Known(
            data.coordinates[data.station[fold.targets]],
            own.clock.seconds(data.time[fold.targets]),
            np.vstack([means[0], variance, companions]),
        )
        yield _SharingPredictor(
            own.parts, own.covariances, own.settings, own.neighbourhood, known=known
        )


def _scale(own: Kriger, system: SharedSystem, fold: Fold) -> float:
    """The fold's model over the whole one, as it may prefer another transform; NaN if their
    systems differ by more than that."""
    whole = system.whole
    if not isinstance(own, WINDOWED):
        return np.nan
    sites, step = whole.samples.sites, whole.samples.step
    kept = sites[np.delete(np.arange(len(sites)), system.members(fold))]
    alike = (own.drift, own.samples.step) == (whole.drift, step)
    if not (alike and _same_sites(own.samples.sites, kept)):
        return np.nan
    if own.model is whole.model:
        return 1.0
    lag = np.ptp(sites.locations, axis=0), np.asarray(step)
    return float(own.model.variogram(*lag) / whole.model.variogram(*lag))


def _same_sites(first: Sites, second: Sites) -> bool:
    pairs = (first.locations, second.locations), (first.covariates, second.covariates)
    return all(np.array_equal(*pair) for pair in pairs)


@dataclass(frozen=True, eq=False)
class _Known:
    """Targets, and a `table` whose rows are their kriged mean, variance and companions."""

    coordinates: Floats
    seconds: Floats
    table: Floats

    def covers(self, places: Places, seconds: Floats) -> bool:
        same_times = np.array_equal(seconds, self.seconds)
        return same_times and np.array_equal(places.coordinates, self.coordinates)


@dataclass(frozen=True, eq=False)
class _SharingPredictor(Predictor):
    known: _Known = field(kw_only=True)

    def _kriged_residuals(
        self, places: Places, seconds: Floats, shift: float, lattice: bool
    ) -> tuple[Estimate, Floats]:
        if lattice or shift or not self.known.covers(places, seconds):
            return super()._kriged_residuals(places, seconds, shift, lattice)
        table = self.known.table.copy()
        if (others := np.isnan(table[1])).any():
            own = super()._kriged_residuals(places[others], seconds[others], shift, lattice)
            table[:, others] = np.vstack([*own[0], own[1]])
        return Estimate(table[0], table[1]), table[2:]
