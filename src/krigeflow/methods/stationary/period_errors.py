"""Errors that persist through a period: those of a place's mean, and of its gain.

A place's gain is how strongly it follows the network's ups and downs. These two decide an annual
mean and a count of high days, yet a covariance fitted to lags of days says little about either. So
they are measured at the stations over that very period, and their kriging errors take the place of
what the covariance would have given them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Times, evenly
from krigeflow.core.notes import silenced
from krigeflow.data.places import Places
from krigeflow.kriging.covariances import between
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.errors import KrigingErrorDraws
from krigeflow.methods.stationary.term import Term

if TYPE_CHECKING:
    from krigeflow.methods.stationary.posterior import StationaryPosterior

FEWEST_STATIONS, FEWEST_TIMES = 8, 20
LEAST_SHARE, MOST_CENSORED = 0.5, 0.1
MOST_STATIONS = 600


@dataclass(frozen=True, eq=False)
class PeriodErrors:
    """A period's two `patterns`, (pattern, time), and the `terms` that krige their coefficients.

    `readers` are the weights that take a series to its coefficients.
    """

    patterns: Floats
    readers: Floats
    terms: Sequence[Term]

    @classmethod
    def of(cls, posterior: "StationaryPosterior", times: Times) -> "PeriodErrors | None":
        """None where the stations cannot tell, or the covariance itself holds the levels."""
        if posterior.parts.levels is None:
            return None
        data = posterior.parts.residuals
        if data.design != "regular" or data.censored.mean() > MOST_CENSORED:
            return None
        table = _departures(posterior, times)
        counts = np.isfinite(table).sum(axis=1)
        # An outage of the network keeps the error that the covariance gives it.
        seen = counts >= LEAST_SHARE * counts.max()
        usable = np.isfinite(table[seen]).mean(axis=0) >= LEAST_SHARE
        seen &= np.isfinite(table[:, usable]).any(axis=1)
        if seen.sum() < FEWEST_TIMES or usable.sum() < FEWEST_STATIONS:
            return None
        table = table[seen][:, usable]
        swing = np.zeros(len(times))
        swing[seen] = np.nanmean(table, axis=1) + posterior.parts.shared(times[seen])
        swing[seen] -= swing[seen].mean()
        if not swing.std() > 0:
            return None
        swing /= swing[seen].std()
        means, gains = _lines(table, swing[seen])
        means += posterior.parts.levels[usable]
        with silenced():
            of_means = _term(posterior, usable, means)
            # Where a high place also swings more, the two errors go together.
            tie = _slope(of_means, gains)
            terms = [of_means, _term(posterior, usable, gains - tie * means)]
        patterns = np.array([1 + tie * swing, swing])
        return cls(patterns, np.linalg.pinv((patterns * seen).T), terms)

    def at(self, places: Places) -> Callable[[Floats, Sequence[np.random.SeedSequence]], None]:
        """What gives simulated errors at these places, (field, time, place), these two parts."""
        # At a station itself only its gaps are uncertain, and the covariance knows those.
        variance = self.terms[0].at(places).variance
        apart = variance > 1e-9 * np.var(self.terms[0].kriger.samples.values)
        drawers = [KrigingErrorDraws(term, places, np.zeros(1)) for term in self.terms]

        def impose(errors: Floats, seeds: Sequence[np.random.SeedSequence]) -> None:
            generators = [np.random.default_rng(seed) for seed in seeds]
            wanted = np.concatenate([draw(generators) for draw in drawers], axis=1)
            change = (wanted - self.readers.astype("f4") @ errors) * apart
            errors += self.patterns.T.astype("f4") @ change

        return impose


def _departures(posterior: "StationaryPosterior", times: Times) -> Floats:
    """What the shared trend and the stations' levels leave, (time, station), with NaN in gaps."""
    parts, data = posterior.parts, posterior.parts.residuals
    ticks = data.clock.ticks(times)
    inside = (ticks >= 0) & (ticks < len(data.panel))
    table = np.full((len(times), len(data.names)), np.nan)
    table[inside] = data.panel[ticks[inside]]
    if parts.scales is not None:
        table *= parts.scales
    if (slow := parts.slow) is not None:
        rows = np.flatnonzero(np.isin(slow.time, times))
        table[np.searchsorted(times, slow.time[rows]), slow.station[rows]] += slow.value[rows]
    return table


def _lines(table: Floats, swing: Floats) -> tuple[Floats, Floats]:
    """Each station's intercept and slope on the `swing`, less what all share at each time."""
    present = np.isfinite(table)
    own = np.nan_to_num(table - np.nanmean(table, axis=1, keepdims=True))
    design = np.column_stack([np.ones(len(swing)), swing])
    normal = np.einsum("ts,ti,tj->sij", present, design, design, optimize=True)
    means, gains = (np.linalg.pinv(normal) @ (own.T @ design)[:, :, None])[:, :, 0].T
    return means, gains


def _slope(term: Term, others: Floats) -> float:
    """The slope of `others` on the term's own values, by generalised least squares.

    It is that between their kriging errors, as all that drift and neighbours explain is left out.
    """
    samples = term.kriger.samples
    some = evenly(len(samples), MOST_STATIONS)
    sites, once = samples.sites[some], np.zeros(1)
    matrix = between(term.kriger.model, sites.locations[:, None], once, sites.locations, once)
    design = np.column_stack([samples.values[some], np.ones(len(some)), sites.covariates])
    weighted = np.linalg.pinv(matrix, hermitian=True) @ design
    return float(np.linalg.lstsq(weighted.T @ design, weighted.T @ others[some])[0][0])


def _term(posterior: "StationaryPosterior", stations: Booleans, values: Floats) -> Term:
    """One value for each of these stations, fitted and kriged just as their levels are."""
    data = posterior.parts.residuals
    residuals = data.select(stations[data.station])
    parts = replace(posterior.parts, residuals=residuals, levels=values, scales=None, slow=None)
    covariances = Covariances.around(posterior.models.residual, parts, posterior.settings)
    return replace(posterior, parts=parts, models=covariances).trend_terms[0]
