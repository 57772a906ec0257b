"""The folds' posteriors, with their residuals kriged through one `SharedSystem`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.folds import Fold
from krigeflow.data.places import Places
from krigeflow.kriging import Estimate, Kriger, Sites
from krigeflow.kriging.covariances import between
from krigeflow.kriging.dense import DenseKriger
from krigeflow.methods.shared_system import WINDOWED, SharedSystem
from krigeflow.methods.stationary.effects import Kriged
from krigeflow.methods.stationary.posterior import StationaryPosterior
from krigeflow.methods.stationary.term import Term
from krigeflow.methods.targets import Targets

# With fewer stations, each fold's levels are as quickly solved afresh.
FEWEST_TO_SHARE_LEVELS = 120


def sharing_posteriors(
    whole: StationaryPosterior,
    folds: Sequence[Fold],
    builders: Iterable[Callable[[], StationaryPosterior]],
) -> Iterator[StationaryPosterior]:
    """Each fold's posterior, with the residuals already kriged at its targets where they can be.

    A posterior is built twice, first for its residuals alone, as all would not fit in memory.
    """
    kriger, window = whole.residual.kriger, whole.neighbourhood.window
    if not isinstance(kriger, WINDOWED) or window is None or whole.neighbourhood.lead is not None:
        yield from (build() for build in builders)
        return
    system, data = SharedSystem(kriger, window, folds), whole.data
    waiting: list[tuple[Callable[[], StationaryPosterior], float, int]] = []

    def stacks() -> Iterator[Floats]:
        for fold, build in zip(folds, builders, strict=True):
            own = build().residual.kriger
            auxiliary = own.samples.auxiliary
            count = 0 if auxiliary is None else len(auxiliary)
            waiting.append((build, _scale(own, system, fold), count))
            yield own.samples.stack

    for fold, kriged in zip(folds, system.kriged(stacks()), strict=True):
        build, scale, count = waiting.pop(0)
        own, (means, auxiliary) = build(), np.split(kriged[:-1], [len(kriged) - 1 - count])
        variance = kriged[-1] * scale
        if len(means) > 1:
            variance += np.mean(means[1:] ** 2, axis=0)
        known = _Known(
            data.coordinates[data.station[fold.targets]],
            own.clock.seconds(data.time[fold.targets]),
            np.vstack([means[0], variance, auxiliary]),
        )
        own = _SharingPosterior(own.parts, own.models, own.settings, own.neighbourhood, known=known)
        if len(data.names) >= FEWEST_TO_SHARE_LEVELS:
            _share_levels(own, whole, system.members(fold))
        yield own


def _share_levels(own: StationaryPosterior, whole: StationaryPosterior, dropped: Integers) -> None:
    for mine, theirs in zip(own.trend_terms[:1], whole.trend_terms, strict=False):
        if (
            mine.static
            and isinstance(mine.kriger, DenseKriger)
            and isinstance(theirs.kriger, DenseKriger)
        ):
            mine.kriger.borrow_system(theirs.kriger, dropped)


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
    scale = 1.0
    if own.model is not whole.model:
        ends = sites.locations.min(axis=0), sites.locations.max(axis=0)
        scale = _semivariance(own, *ends) / _semivariance(whole, *ends)
    noise, stated = own.samples.noise, whole.samples.noise
    if noise is None or stated is None:
        return scale if noise is stated else np.nan
    return scale if np.allclose(noise, scale * stated[fold.training], 1e-9, 0) else np.nan


def _semivariance(kriger: Kriger, first: Floats, second: Floats) -> float:
    """Between two places, a step apart in time."""
    places, seconds = np.array([first, second]), np.array([0, kriger.samples.step], float)
    matrix = between(kriger.model, places[:, None], seconds[:, None], places, seconds)
    return float(np.trace(matrix) / 2 - matrix[0, 1] + kriger.model.noise)


def _same_sites(first: Sites, second: Sites) -> bool:
    pairs = (first.locations, second.locations), (first.covariates, second.covariates)
    return all(np.array_equal(*pair) for pair in pairs)


@dataclass(frozen=True, eq=False)
class _Known:
    """Targets, and a `table` whose rows are their kriged mean, variance and auxiliary columns."""

    coordinates: Floats
    seconds: Floats
    table: Floats

    def covers(self, places: Places, seconds: Floats) -> bool:
        same_times = np.array_equal(seconds, self.seconds)
        return same_times and np.array_equal(places.coordinates, self.coordinates)


@dataclass(frozen=True, eq=False)
class _SharingPosterior(StationaryPosterior):
    known: _Known = field(kw_only=True)

    def krige(self, term: Term, targets: Targets, seconds: Floats, shift: float) -> Kriged:
        others = term is not self.residual or targets.is_lattice or shift
        if others or not self.known.covers(targets.places, seconds):
            return super().krige(term, targets, seconds, shift)
        table = self.known.table.copy()
        if len(rows := np.flatnonzero(np.isnan(table[1]))):
            own = super().krige(term, targets[rows], seconds[rows], shift)
            table[:, rows] = np.vstack([*own[0], own[1]])
        return Estimate(table[0], table[1]), table[2:]
