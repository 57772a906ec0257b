"""Errors that last through a period: those of a place's mean, and of its gain.

A place's gain is how strongly it follows the network's ups and downs. These two decide an annual
mean and a count of high days, yet a covariance fitted to lags of days says little about either. So
they are measured at the stations over that very period, and their kriging errors take the place of
what the covariance would have given them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Times, evenly
from krigeflow.core.memo import Memo
from krigeflow.core.notes import silenced
from krigeflow.kriging.covariances import between
from krigeflow.methods.local_plume import AnyPredictor
from krigeflow.methods.stationary import Covariances, Places, Predictor, Term
from krigeflow.methods.stationary.sampler import _Errors

FEWEST_STATIONS, FEWEST_TIMES = 8, 20
LEAST_SHARE, MOST_CENSORED = 0.5, 0.1
MOST_STATIONS = 600


@dataclass(frozen=True, eq=False)
class Lasting:
    """A period's two `patterns`, (pattern, time), and the `terms` that krige their coefficients.

    `readers` are the weights that take a series to its coefficients.
    """

    patterns: Floats
    readers: Floats
    terms: Sequence[Term]

    @classmethod
    def of(cls, predictor: AnyPredictor, times: Times) -> "Lasting | None":
        """None where the stations cannot tell, or the covariance itself holds what lasts."""
        if not isinstance(predictor, Predictor) or predictor.parts.levels is None:
            return None
        data = predictor.data
        if data.design != "regular" or data.censored.mean() > MOST_CENSORED:
            return None
        table = _departures(predictor, times)
        counts = np.isfinite(table).sum(axis=1)
        # An outage of the network keeps the error that the covariance gives it.
        seen = counts >= LEAST_SHARE * counts.max()
        usable = np.isfinite(table[seen]).mean(axis=0) >= LEAST_SHARE
        seen &= np.isfinite(table[:, usable]).any(axis=1)
        if seen.sum() < FEWEST_TIMES or usable.sum() < FEWEST_STATIONS:
            return None
        table = table[seen][:, usable]
        swing = np.zeros(len(times))
        swing[seen] = np.nanmean(table, axis=1) + predictor.parts.shared(times[seen])
        swing[seen] -= swing[seen].mean()
        if not swing.std() > 0:
            return None
        swing /= swing[seen].std()
        means, gains = _lines(table, swing[seen])
        means += predictor.parts.levels[usable]
        with silenced():
            of_means = _term(predictor, usable, means)
            # Where a high place also swings more, the two errors go together.
            tie = _slope(of_means, gains)
            terms = [of_means, _term(predictor, usable, gains - tie * means)]
        patterns = np.array([1 + tie * swing, swing])
        return cls(patterns, np.linalg.pinv((patterns * seen).T), terms)


class LastingErrors:
    """Gives simulated errors at some places the `lasting` parts that the stations show."""

    def __init__(self, lasting: Lasting, places: Places) -> None:
        self._lasting, self._places = lasting, places
        self._prepared: Memo[tuple[list[_Errors], Booleans]] = Memo(1)

    def impose(self, errors: Floats, seeds: Sequence[np.random.SeedSequence]) -> None:
        """In place, on (field, time, place)."""
        terms, apart = self._prepared.get(None, self._prepare)
        generators = [np.random.default_rng(seed) for seed in seeds]
        wanted = np.concatenate([term.draw(generators) for term in terms], axis=1)
        change = (wanted - self._lasting.readers.astype("f4") @ errors) * apart
        errors += self._lasting.patterns.T.astype("f4") @ change

    def _prepare(self) -> tuple[list[_Errors], Booleans]:
        terms = self._lasting.terms
        # At a station itself only its gaps are uncertain, and the covariance knows those.
        variance = terms[0].at(self._places).variance
        apart = variance > 1e-9 * np.var(terms[0].kriger.samples.values)
        return [_Errors(term, self._places, np.zeros(1)) for term in terms], apart


def _departures(predictor: Predictor, times: Times) -> Floats:
    """What the shared trend and the stations' levels leave, (time, station), with NaN in gaps."""
    parts, data = predictor.parts, predictor.data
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


def _term(predictor: Predictor, stations: Booleans, values: Floats) -> Term:
    """One value for each of these stations, fitted and kriged just as their levels are."""
    data = predictor.data
    residuals = data.select(stations[data.station])
    parts = replace(predictor.parts, residuals=residuals, levels=values, scales=None, slow=None)
    covariances = Covariances.around(predictor.covariances.residual, parts, predictor.settings)
    return replace(predictor, parts=parts, covariances=covariances).trend_terms[0]
