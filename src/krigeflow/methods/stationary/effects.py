"""What covariates add to a prediction: d · β, with the error variance d' V d.

d is a covariate less its own kriging with the weights of the values, and V the covariance of β.
Under a flat prior this is universal kriging, but the kriging system stays the same at every time.
Where levels are set aside, d has a between- and a within-station part, each with its own β.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.clock import Clock
from krigeflow.data.places import Places
from krigeflow.kriging import Drift, Estimate, Neighbourhood, Samples, Sites, build_kriger
from krigeflow.methods.detrend import Decomposition
from krigeflow.methods.detrend.regression import Regression, Slopes
from krigeflow.methods.stationary.term import Term
from krigeflow.models import Model

# A term's estimate, and its auxiliary columns, kriged with the same weights.
Kriged = tuple[Estimate, Floats]


@dataclass(frozen=True, eq=False)
class Effect:
    """The regression at some targets. All arrays broadcast with them.

    Its error is the sum of `errors`, each times a standard normal score of its own. Where a
    covariate is unknown its kriged value stands in, and the residual's variance takes the factor
    `inflation`.
    """

    mean: Floats
    errors: list[Floats]
    inflation: Floats | None = None


@dataclass(frozen=True, eq=False)
class Effects:
    """A regression's columns, split as the values are. `model` is that of the residuals."""

    regression: Regression
    parts: Decomposition
    model: Model
    clock: Clock

    @property
    def vary(self) -> bool:
        return bool(self.regression.varies(self.parts.residuals).any())

    @cached_property
    def levels(self) -> Floats | None:
        """The covariates' levels, (column, station), kriged with the weights of the values'."""
        data = self.parts.residuals
        return None if self.parts.levels is None else self.regression.at_stations(data)

    @cached_property
    def rows(self) -> Floats | None:
        """Covariates that vary within a station, kriged with the same weights as the residuals."""
        if not len(self._within):
            return None
        data, scales = self.parts.residuals, self.parts.scales
        return self._anomalies if scales is None else self._anomalies / scales[data.station]

    @cached_property
    def reference(self) -> Term | None:
        """Kriges the within-station columns in space alone, at the regression's times."""
        data = self.parts.residuals
        rows = np.flatnonzero(np.isin(data.time, self._times))
        if not len(rows) or not self.vary:
            return None
        step = self.clock.step if data.design == "regular" else None
        seconds, nothing = self.clock.seconds(data.times)[data.time_index], np.zeros(len(data))
        samples = Samples(
            Sites(data.locations), data.station, seconds, nothing, step, auxiliary=self._anomalies
        )
        kriger = build_kriger(self.model, samples.take(rows), Drift(), Neighbourhood(0))
        return Term(kriger, data.distance_axes)

    def at(self, places: Places, times: Times, residual: Kriged, level: Kriged | None) -> Effect:
        """At (n,) or (m, 1) times, given the terms as kriged there."""
        within, slopes = self.regression.within, np.array(self.regression.within.coefficients)
        columns = self._columns([places.covariate(name, times) for name in self._names])
        kriged = list(np.zeros(len(columns)) if level is None else level[1])
        for index, part in zip(self._within, residual[1], strict=True):
            kriged[index] = kriged[index] + part
        gaps = [column - own for column, own in zip(columns, kriged, strict=True)]
        means, errors, inflation = [], [], None
        between: list[Floats] = [np.zeros(())] * len(gaps)
        if level is not None and (of_levels := self.regression.between):
            between, doubts = self._between(places, gaps, residual[0].variance, level)
            further = np.array(of_levels.coefficients) - slopes
            means.append(_weighted(further, between))
            errors = [_weighted(row, between) for row in _root(of_levels)]
            errors += [further[index] * doubts[index] for index in self._within]
            for index in self._within:
                gaps[index] = gaps[index] - between[index]
        if any(np.isnan(column).any() for column in columns):
            unknown = np.stack(np.broadcast_arrays(*map(np.isnan, columns)), axis=-1) * slopes
            inflation = 1 + np.sum(unknown @ np.array(within.roughness) * unknown, axis=-1)
            stand_ins = map(np.add, kriged, between)
            columns = [np.where(np.isnan(x), k, x) for x, k in zip(columns, stand_ins, strict=True)]
            gaps = [np.nan_to_num(gap) for gap in gaps]
        errors += [_weighted(row, gaps) for row in _root(within)]
        return Effect(_total([*means, _weighted(slopes, columns)]), errors, inflation)

    def _between(
        self, places: Places, gaps: list[Floats], variance: Floats, level: Kriged
    ) -> tuple[list[Floats], dict[int, Floats]]:
        """Each gap's between-station part, and for columns that vary, the deviation of its error.

        That of a column that varies is the shrunk mean of its gaps at the regression's times, or
        where the place has no such record, of the one gap at hand. At a station it is zero.
        """
        assert self.regression.between
        between, doubts = list(gaps), {}
        sums, weights = self._records(places, level[1])
        for number, index in enumerate(self._within):
            total, weight = sums[number], weights[number]
            if not weight.all():
                own = self._precision(gaps[index], variance) * (weight == 0)
                total, weight = total + own * np.nan_to_num(gaps[index]), weight + own
            prior = self.regression.between.roughness[index][index] * level[0].variance
            noise = self.regression.within.roughness[index][index]
            whole = np.maximum(noise + np.maximum(prior, 0) * weight, np.finfo(float).tiny)
            between[index] = np.maximum(prior, 0) * total / whole
            doubts[int(index)] = np.sqrt(np.maximum(prior * noise, 0) / whole)
        return between, doubts

    def _records(self, places: Places, of_levels: Floats) -> Floats:
        """The sums of each place's weighted gaps at the regression's times, and of the weights."""
        found = np.zeros((2, len(self._within), len(places)))
        if self.reference is None or not places.varying:
            return found
        # Targets at one place share a record, unless it is that of a raster somewhere else.
        sampled = [
            getattr(own, "coordinates", places.coordinates) for own in places.varying.values()
        ]
        _, first, back = np.unique(np.hstack([places.coordinates, *sampled]), True, True, axis=0)
        some, times = places[first], self._times
        values = [
            some.varying[name].sample(times) if name in some.varying else np.full(len(some), np.nan)
            for name in self._names
        ]
        columns = self._columns(values)
        estimate, kriged = self.reference.krige(some, self.clock.seconds(times), lattice=True)
        for number, index in enumerate(self._within):
            gaps = columns[index] - of_levels[index][first] - kriged[number]
            weights = self._precision(gaps, estimate.variance)
            found[:, number] = np.array([np.nansum(weights * gaps, 0), weights.sum(0)])[:, back]
        return found

    def _precision(self, gaps: Floats, variance: Floats) -> Floats:
        return np.isfinite(gaps) / np.maximum(variance + self.model.noise, self._least_variance)

    def _columns(self, values: Sequence[Floats]) -> list[Floats]:
        pairs = zip(self.regression.regressors, values, strict=True)
        return [c for own, given in pairs for c in own.columns(given, self.parts.residuals)]

    @property
    def _names(self) -> list[str]:
        return [own.name for own in self.regression.regressors]

    @cached_property
    def _least_variance(self) -> float:
        here = self.parts.residuals.locations[:1]
        own = abs(float(self.model.between(here, np.zeros(1), here, np.zeros(1))[0]))
        return 1e-9 * (own or 1.0)

    @cached_property
    def _times(self) -> Times:
        times = np.array(self.regression.times, "datetime64[ns]")
        return times[np.isin(times, self.parts.residuals.times)]

    @cached_property
    def _within(self) -> Integers:
        varies = self.regression.varies(self.parts.residuals)
        return np.flatnonzero(varies | (self.parts.levels is None))

    @cached_property
    def _anomalies(self) -> Floats:
        data = self.parts.residuals
        rows = np.array(self.regression.at_each_row(data))[self._within]
        return rows if self.levels is None else rows - self.levels[self._within][:, data.station]


def _root(slopes: Slopes) -> Floats:
    """R with R'R = V, less any rows of zeros."""
    covariance = np.array(slopes.covariance)
    uncertain = np.flatnonzero(covariance.diagonal() > 0)
    own = covariance[np.ix_(uncertain, uncertain)]
    root = np.zeros((len(uncertain), len(covariance)))
    root[:, uncertain] = np.linalg.cholesky(own + 1e-10 * np.diag(own.diagonal())).T
    return root


def _weighted(weights: Floats, parts: list[Floats]) -> Floats:
    return _total([weight * part for weight, part in zip(weights, parts, strict=True) if weight])


def _total(parts: list[Floats]) -> Floats:
    """Their sum, the small arrays first."""
    return reduce(np.add, sorted(parts, key=np.size)) if parts else np.zeros(())
