"""Predictions of the transformed variable: the trend put back, with the error of each part."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Times
from krigeflow.core.clock import Clock
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.kriging import (
    Block,
    Drift,
    Estimate,
    Neighbourhood,
    Samples,
    build_kriger,
    choose_neighbourhood,
)
from krigeflow.kriging.sliding import Window, rows_reaching
from krigeflow.methods.detrend import Decomposition, Transform
from krigeflow.methods.stationary.censoring import draw_non_detects
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.effects import Effect, Effects
from krigeflow.methods.stationary.term import Term
from krigeflow.methods.stationary.training import drift_covariates, drift_of
from krigeflow.methods.stationary.trend_error import TrendError
from krigeflow.methods.stationary.weather import Contrasts
from krigeflow.models import Model

notes = Notes("kriging")


@dataclass(frozen=True, eq=False)
class Predictor:
    """x(s, t) · β + shared(t) + level(s) + slow(s, t) + scale(s) · residual(s, t), as a Gaussian.

    `transform` turns its means and variances into the data's units.
    """

    parts: Decomposition
    covariances: Covariances
    settings: Settings
    neighbourhood: Neighbourhood
    span: tuple[np.datetime64, np.datetime64] | None = None

    @classmethod
    def with_chosen_neighbourhood(
        cls, parts: Decomposition, covariances: Covariances, settings: Settings, lead: float | None
    ) -> "Predictor":
        """A predictor whose kriging neighbourhood is chosen from the model, where not set.

        `lead` is the forecast lead time in seconds, or None for interpolation.
        """
        window, whole = settings.kriging.window, settings.kriging.window == "global"
        asked = Neighbourhood(
            None if isinstance(window, str) else window, settings.kriging.neighbours
        )
        draft = cls(
            parts, covariances, settings, replace(asked, lead=lead, whole=whole and not lead)
        )
        samples, _ = draft._residual_samples
        return replace(
            draft,
            neighbourhood=choose_neighbourhood(
                covariances.residual, samples, draft.drift, draft.neighbourhood
            ),
        )

    @property
    def transform(self) -> Transform:
        return self.parts.trend.transform

    def transform_at(self, times: Times) -> Transform:
        """The same at all times."""
        return self.transform

    @property
    def data(self) -> Observations:
        """The stations, the times and the variable's name. The values are the residuals."""
        return self.parts.residuals

    @property
    def measurements(self) -> Floats:
        return self.parts.measurements

    @property
    def differentiable_in_time(self) -> bool:
        """The model must be, and the trend have no steps: calendar means, medians, a slow part or
        covariates that vary."""
        parts = self.parts
        steps = parts.medians is not None or parts.slow is not None
        steps = steps or bool(parts.trend.seasons.calendar_means)
        steps = steps or bool(self._effects and self._effects.vary)
        return self.covariances.residual.differentiable_in_time and not steps

    @cached_property
    def clock(self) -> Clock:
        """The data's clock, counting from the trend's origin, as a non-stationary model needs."""
        clock, origin = self.parts.residuals.clock, np.datetime64(self.parts.trend.origin, "ns")
        return replace(clock, origin=origin)

    @property
    def drift(self) -> Drift:
        kriging = self.settings.kriging
        drift = drift_of(self.settings, self.data)
        # A few days of the past say little about the mean, and the trend already knows it.
        forecast = (
            kriging.method == "auto"
            and self.neighbourhood.lead
            and self.covariances.residual.bounded
        )
        plain = drift == Drift(axes=drift.axes) and not self._drift_covariates
        return (
            Drift(constant=False) if kriging.method == "simple" or (forecast and plain) else drift
        )

    @property
    def description(self) -> str:
        plain = self.drift == Drift(axes=self.drift.axes) and not self._drift_covariates
        method = "Ordinary" if plain else "Universal" if self.drift.constant else "Simple"
        return f"{method} kriging from {self.residual.kriger.description}"

    def announce(self) -> None:
        chosen = self.settings.kriging.window is None and self.neighbourhood.window is not None
        reason = " A longer window would hardly lower the model's variance." if chosen else ""
        notes.choice("%s.%s", self.description, reason)

    def during(self, times: Times) -> "Predictor":
        """A predictor for the span of these sorted times, using only data within its window."""
        return replace(self, span=(times[0], times[-1]))

    def ingredients(self, times: Times) -> list[object]:
        """All that predictions at these times depend on, for telling whether they have changed."""
        samples, limits = self._residual_samples
        terms = (*self.trend_terms, self._log_scale, self._effects and self._effects.reference)
        others = [term.kriger.samples for term in terms if term]
        arrays = [
            (s.sites.locations, s.sites.covariates, s.station, s.seconds, s.stack, s.step)
            for s in (samples, *others)
        ]
        fixed = (
            self.covariances,
            self.neighbourhood,
            self.drift,
            self.transform,
            self.settings.seed,
            self.parts.trend.regression,
            dict(self.data.classes),
        )
        return [
            repr(fixed),
            self._shared(times),
            self.parts.shared_variance(times),
            self.trend_error.of_stations(times),
            self.weather_factor(times, np.zeros(len(times))),
            limits,
            *(part for some in arrays for part in some),
        ]

    @cached_property
    def residual(self) -> Term:
        model, (samples, limits) = self.covariances.residual, self._residual_samples
        # A draw is conditioned on later values too, which a forecast must not see.
        if limits is not None and self.neighbourhood.lead is None:
            draws, censored = (
                draw_non_detects(model, samples, limits, self.settings.seed),
                ~np.isnan(limits),
            )
            values, errors = samples.values.copy(), np.zeros((len(draws), len(samples)))
            values[censored], errors[:, censored] = draws.mean(axis=0), draws - draws.mean(axis=0)
            samples = replace(samples, values=values, errors=errors)
        kriger = build_kriger(model, samples, self.drift, self.neighbourhood)
        return Term(kriger, self.parts.residuals.distance_axes, self._drift_covariates)

    @cached_property
    def trend_terms(self) -> list[Term]:
        """The kriged trend components: station level and slow part, where the trend has them."""
        parts, models, terms = self.parts, self.covariances, []
        if parts.levels is not None and models.level:
            companions = self._effects.levels if self._effects else None
            terms.append(self._static_term(models.level, parts.levels, companions))
        if parts.slow is not None and models.slow:
            samples = self._samples(parts.slow, ())
            samples = samples.take(self._reaching(samples, Neighbourhood(samples.step)))
            kriger = build_kriger(models.slow, samples, Drift(), Neighbourhood(0))
            terms.append(Term(kriger, parts.slow.distance_axes))
        return terms

    @cached_property
    def trend_error(self) -> TrendError:
        # A copy's method, as a cycle of references would keep each fold's data in memory.
        return TrendError(self.parts, replace(self)._kriged_as_trend, bool(self.neighbourhood.lead))

    def scale(self, places: Places) -> Floats:
        """The factor on the residual, (places,): the root mean square of the kriged scale."""
        if self._log_scale is None:
            return np.ones(len(places))
        mean, variance = self._log_scale.at(places)
        return np.exp(mean + variance)

    def lattice(self, places: Places, times: Times, shift: float = 0.0) -> Estimate:
        """Mean and variance on the transformed scale at every time and place, each (time, place).

        `shift` adds seconds to the times without changing which data they are kriged from.
        """
        return self._widened(self._sum(places, times[:, None], shift)[0], places, times[:, None])

    def effect(self, places: Places, times: Times) -> Effect | None:
        """What the covariates add on the lattice, and how it errs; None without a regression."""
        return self._sum(places, times[:, None])[1] if self._effects else None

    def points(self, places: Places, times: Times) -> Estimate:
        """Mean and variance on the transformed scale at paired places and times, each (n,)."""
        return self._widened(self._sum(places, times)[0], places, times)

    def measured(self, places: Places, times: Times) -> Estimate:
        """As `points`, for a measurement with its error."""
        mean, variance = self._sum(places, times)[0]
        noise = self.covariances.residual.noise * self.scale(places) ** 2
        return self._widened(Estimate(mean, variance + noise), places, times)

    def weather_features(self, times: Times, mean: Floats) -> tuple[Floats, Floats]:
        """What the `Weather` goes by, for predictions with this `mean` at times that broadcast."""
        models, data = self.covariances, self.data
        weather = models.weather
        assert weather is not None
        seconds = data.clock.seconds(np.ravel(times)).reshape(np.shape(times))
        contrasts = Contrasts.of(self.parts, models.residual, models.level, weather.forecast)
        in_time = weather.in_time(contrasts, self.neighbourhood, seconds)
        return in_time, weather.height(self.transform, mean)

    def weather_factor(self, times: Times, mean: Floats) -> Floats:
        """The factor on the variance of such predictions."""
        if (weather := self.covariances.weather) is None or not weather.has_effect:
            return np.ones(np.shape(times))
        features = self.weather_features(times, mean)
        return weather.factor(*features, forecast=bool(self.neighbourhood.lead))

    def block(
        self, places: Places, times: Times, weights: Floats, region: bool, interval: bool = False
    ) -> Estimate:
        """Block kriging: the mean and variance of a weighted sum, on the transformed scale.

        `weights` is (time, place). See `Block` for `region` and `interval`.
        """
        mean, variance = self._block(places, times, weights, region, interval)
        if self.covariances.weather:
            factor = self.weather_factor(times[:, None], self.lattice(places, times).mean)
            variance = self._block(places, times, weights * factor**0.5, region, interval).variance
        if self.trend_error.exists:
            variance = variance + np.sum(weights * self.trend_error.at(places, times[:, None])) ** 2
        return Estimate(mean, variance)

    def _widened(self, estimate: Estimate, places: Places, times: Times) -> Estimate:
        """With the weather's factor on the variance, and the error of the estimated trend."""
        mean, variance = estimate
        if self.covariances.weather:
            variance *= self.weather_factor(times, mean)
        if self.trend_error.exists:
            variance += self.trend_error.at(places, times) ** 2
        return Estimate(mean, variance)

    def _block(
        self, places: Places, times: Times, weights: Floats, region: bool, interval: bool
    ) -> Estimate:
        seconds = self.clock.seconds(times)
        mean, variance = float(weights.sum(axis=1) @ self._shared(times)), 0.0
        for term in (self.residual, *self.trend_terms):
            own = weights * self.scale(places) if term is self.residual else weights
            block = Block(term.sites(places), seconds, own, region, interval)
            if term.static:
                block = Block(block.sites, np.zeros(1), own.sum(axis=0, keepdims=True), region)
            estimate = term.kriger.block(block)
            mean, variance = mean + float(estimate.mean), variance + float(estimate.variance)
        if effect := self.effect(places, times):
            mean += float(np.sum(weights * effect.mean))
            variance += sum(float(np.sum(weights * error)) ** 2 for error in effect.errors)
        return Estimate(np.asarray(mean), np.asarray(variance))

    def _sum(
        self, places: Places, times: Times, shift: float = 0.0
    ) -> tuple[Estimate, Effect | None]:
        """At paired (n,) times, or on the lattice of (m, 1) times."""
        seconds, lattice = self.clock.seconds(np.ravel(times)), np.ndim(times) == 2
        (mean, variance), of_rows = self._kriged_residuals(places, seconds, shift, lattice)
        if self._log_scale is not None:
            scale = self.scale(places)
            mean, variance, of_rows = mean * scale, variance * scale**2, of_rows * scale
        others = [term.krige(places, seconds, shift, lattice=lattice) for term in self.trend_terms]
        effect = None
        if self._effects:
            level = others[0] if self.parts.levels is not None else None
            effect = self._effects.at(places, times, (Estimate(mean, variance), of_rows), level)
            mean += effect.mean
            variance = effect.added_to(variance)
        shifted = self.clock.times(seconds + shift) if shift else np.ravel(times)
        mean += self._shared(shifted).reshape(np.shape(times))
        for part, _ in others:
            mean += part.mean
            variance += part.variance
        return Estimate(mean, variance), effect

    def _kriged_residuals(
        self, places: Places, seconds: Floats, shift: float, lattice: bool
    ) -> tuple[Estimate, Floats]:
        return self.residual.krige(places, seconds, shift, lattice=lattice)

    def _shared(self, times: Times) -> Floats:
        return self.parts.shared(np.asarray(times, "datetime64[ns]")) + self._known_mean

    @property
    def _known_mean(self) -> float:
        """What `kriging.mean` adds to the constant that the trend has removed."""
        mean = self.settings.kriging.mean
        return 0.0 if mean is None else mean - self.parts.trend.seasons.constant

    @property
    def _drift_covariates(self) -> list[str]:
        """The residual's external drift; with no station means, that of the levels too."""
        if self.parts.levels is None:
            return drift_covariates(self.parts.trend, self.settings)
        return self.settings.kriging.drift.covariates

    @cached_property
    def _effects(self) -> Effects | None:
        regression = self.parts.trend.regression
        return (
            Effects(regression, self.parts, self.covariances.residual, self.clock)
            if regression
            else None
        )

    @cached_property
    def _log_scale(self) -> Term | None:
        if self.parts.scales is None or self.covariances.scale is None:
            return None
        return self._static_term(self.covariances.scale, np.log(self.parts.scales))

    @cached_property
    def _residual_samples(self) -> tuple[Samples, Floats | None]:
        """The residuals to krige from, and their detection limits (None without non-detects)."""
        data = self.parts.residuals
        samples = self._samples(data, self._drift_covariates)
        rows = self._reaching(samples, self.neighbourhood)
        companions = self._effects.rows if self._effects else None
        values = samples.values - self._known_mean
        samples = replace(samples, values=values, companions=companions).take(rows)
        if data.limit is None or not data.censored[rows].any():
            return samples, None
        return samples, data.limit[rows] - self._known_mean

    def _reaching(self, samples: Samples, neighbourhood: Neighbourhood) -> slice:
        if self.span is None or neighbourhood.window is None or neighbourhood.whole:
            return slice(None)
        start, end = self.clock.seconds(np.array(self.span))
        return rows_reaching(
            samples, start, end, Window.of(neighbourhood.window, neighbourhood.lead)
        )

    def _kriged_as_trend(self, columns: Floats) -> Term:
        model = self.covariances.level or self.covariances.slow
        assert model is not None
        return self._static_term(model, np.zeros(len(self.data.names)), columns)

    def _static_term(self, model: Model, values: Floats, companions: Floats | None = None) -> Term:
        data, covariates = self.parts.residuals, drift_covariates(self.parts.trend, self.settings)
        sites, count = Places.of_stations(data).sites(data.distance_axes, covariates), len(values)
        samples = Samples(
            sites,
            np.arange(count),
            np.zeros(count),
            values,
            names=data.names,
            companions=companions,
        )
        drift = Drift(space_degree=self.drift.space_degree, axes=self.drift.axes)
        kriger = build_kriger(model, samples, drift, Neighbourhood())
        return Term(kriger, data.distance_axes, covariates, static=True)

    def _samples(self, data: Observations, covariates: Sequence[str]) -> Samples:
        sites = Places.of_stations(data).sites(data.distance_axes, covariates)
        seconds = self.clock.seconds(data.times)[data.time_index]
        step = self.clock.step if self.parts.residuals.design == "regular" else None
        return Samples(sites, data.station, seconds, data.value, step, data.names)
