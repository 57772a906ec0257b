"""The stationary method's posterior: the trend put back, and each of its parts kriged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Times
from krigeflow.core.clock import Clock
from krigeflow.core.memo import Memo
from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.kriging import (
    Drift,
    DualFunction,
    Estimate,
    Neighbourhood,
    Samples,
    build_kriger,
    choose_neighbourhood,
    derivative_step,
)
from krigeflow.kriging.covariances import between
from krigeflow.kriging.sliding import Window, rows_reaching
from krigeflow.methods.detrend import Decomposition, Transform
from krigeflow.methods.detrend.own_errors import own_variances
from krigeflow.methods.detrend.stations import group_means
from krigeflow.methods.posterior import Posterior, PriorCovariance, Sampler
from krigeflow.methods.predictive import Predictive, TransformedGaussian
from krigeflow.methods.stationary.averages import block_means
from krigeflow.methods.stationary.censoring import (
    draw_by_stretches,
    draw_non_detects,
    whole_stretches,
)
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.effects import Effects, Kriged
from krigeflow.methods.stationary.known_mean import (
    has_constant_mean,
    solved_at_once,
    with_present_level,
)
from krigeflow.methods.stationary.period_errors import PeriodErrors
from krigeflow.methods.stationary.prediction import Prediction
from krigeflow.methods.stationary.sampler import StationarySampler, most_places, most_times
from krigeflow.methods.stationary.term import Term
from krigeflow.methods.stationary.training import drift_covariates, drift_of
from krigeflow.methods.stationary.trend_error import TrendError
from krigeflow.methods.stationary.variance_factor import Contrasts, Uncalibrated
from krigeflow.methods.targets import Support, Targets
from krigeflow.models import Model

notes = Notes("kriging")

# Large against any variance, so that the mean is as good as unknown.
VAGUE = 1e3


@dataclass(frozen=True, eq=False)
class StationaryPosterior(Posterior):
    """x(s, t) · β + shared(t) + level(s) + slow(s, t) + scale(s) · residual(s, t), as a Gaussian.

    `transform` turns its means and variances into the data's units.
    """

    parts: Decomposition
    models: Covariances
    settings: Settings
    neighbourhood: Neighbourhood
    span: tuple[np.datetime64, np.datetime64] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", self.parts.data)

    @classmethod
    def with_chosen_neighbourhood(
        cls, parts: Decomposition, covariances: Covariances, settings: Settings, lead: float | None
    ) -> "StationaryPosterior":
        """One whose kriging neighbourhood is chosen from the model, where not set.

        `lead` is the forecast lead time in seconds, or None for interpolation.
        """
        window, whole = settings.kriging.window, settings.kriging.window == "global"
        asked = Neighbourhood(
            None if isinstance(window, str) else window, settings.kriging.neighbours
        )
        draft = cls(
            parts, covariances, settings, replace(asked, lead=lead, whole=whole and not lead)
        )
        if lead and (unseen := parts.trend.errors.unseen) and not draft.drift.constant:
            residual = with_present_level(covariances.residual, unseen)
            draft = replace(draft, models=replace(covariances, residual=residual))
        samples, _ = draft._residual_samples
        return replace(
            draft,
            neighbourhood=choose_neighbourhood(
                draft.models.residual, samples, draft.drift, draft.neighbourhood
            ),
        )

    @property
    def transform(self) -> Transform:
        return self.parts.trend.transform

    @property
    def transform_name(self) -> str:
        return self.transform.name

    @property
    def moments_suffice(self) -> bool:
        return True

    @property
    def differentiable_in_time(self) -> bool:
        """The model must be, and the trend have no steps: calendar means, medians, a slow part or
        covariates that vary."""
        parts = self.parts
        steps = parts.medians is not None or parts.slow is not None
        steps = steps or bool(parts.trend.seasons.calendar_means)
        steps = steps or bool(self.effects and self.effects.vary)
        return self.models.residual.differentiable_in_time and not steps

    @cached_property
    def clock(self) -> Clock:
        """The data's clock, counting from the trend's origin, as a non-stationary model needs."""
        clock, origin = self.parts.residuals.clock, np.datetime64(self.parts.trend.origin, "ns")
        return replace(clock, origin=origin)

    @cached_property
    def drift(self) -> Drift:
        # A few days of the past say little about the mean, and the trend already knows it.
        forecast = self.neighbourhood.lead and self._may_be_simple
        if self.settings.kriging.method == "simple" or forecast or self._returns_to_trend:
            return Drift(constant=False)
        return drift_of(self.settings, self.parts.residuals)

    @cached_property
    def mean_variance(self) -> float:
        """That of the known mean. If it is not zero, the residual's last auxiliary is ones."""
        return (self.parts.trend.errors.constant or 0.0) if self._returns_to_trend else 0.0

    @property
    def description(self) -> str:
        plain = self.drift == Drift(axes=self.drift.axes) and not self._drift_covariates
        method = "Ordinary" if plain else "Universal" if self.drift.constant else "Simple"
        return f"{method} kriging from {self.residual.kriger.description}"

    def announce(self) -> None:
        chosen = self.settings.kriging.window is None and self.neighbourhood.window is not None
        reason = " A longer window would hardly lower the model's variance." if chosen else ""
        notes.choice("%s.%s", self.description, reason)

    def during(self, times: Times) -> "StationaryPosterior":
        """It uses only the data within its window of that span."""
        return replace(self, span=(times[0], times[-1]))

    def ingredients(self, times: Times) -> list[object]:
        """All that predictions at these times depend on, for telling whether they have changed."""
        samples, limits = self._residual_samples
        terms = (*self.trend_terms, self._log_scale, self.effects and self.effects.reference)
        others = [term.kriger.samples for term in terms if term]
        arrays = [
            (s.sites.locations, s.sites.covariates, s.station, s.seconds, s.stack, s.step, s.noise)
            for s in (samples, *others)
        ]
        fixed = (
            self.models,
            self.neighbourhood,
            self.drift,
            self.transform,
            self.settings.seed,
            self.parts.trend.regression,
            dict(self.data.classes),
        )
        return [
            repr(fixed),
            self.shared(times),
            self.parts.shared_variance(times),
            self.trend_error.of_stations(times),
            self.variance_factor(times, np.zeros(len(times))),
            limits,
            *(part for some in arrays for part in some),
        ]

    @cached_property
    def residual(self) -> Term:
        model, (samples, limits) = self.models.residual, self._residual_samples
        # A draw is conditioned on later values too, which a forecast must not see.
        if limits is not None and self.neighbourhood.lead is None:
            given, unit = (model, samples, limits, self.settings.seed), self._stretch_unit
            draws = draw_by_stretches(*given, unit) if unit else draw_non_detects(*given)
            censored = ~np.isnan(limits)
            values, errors = samples.values.copy(), np.zeros((len(draws), len(samples)))
            values[censored], errors[:, censored] = draws.mean(axis=0), draws - draws.mean(axis=0)
            samples = replace(samples, values=values, errors=errors)
        kriger = build_kriger(model, samples, self.drift, self.neighbourhood)
        return Term(kriger, self.parts.residuals.distance_axes, self._drift_covariates)

    @cached_property
    def trend_terms(self) -> list[Term]:
        """The kriged trend components: station level and slow part, where the trend has them."""
        parts, models, terms = self.parts, self.models, []
        if parts.levels is not None and models.level:
            auxiliary = self.effects.levels if self.effects else None
            terms.append(self._static_term(models.level, parts.levels, auxiliary))
        if parts.slow is not None and models.slow:
            samples = self._samples(parts.slow, ())
            samples = samples.take(
                self._reaching(samples, Neighbourhood(samples.step)), all_sites=True
            )
            kriger = build_kriger(models.slow, samples, Drift(), Neighbourhood(0))
            terms.append(Term(kriger, parts.slow.distance_axes))
        return terms

    @cached_property
    def trend_error(self) -> TrendError:
        # A copy's method, as a cycle of references would keep each fold's data in memory.
        return TrendError(self.parts, replace(self)._kriged_as_trend, bool(self.neighbourhood.lead))

    def predict(self, targets: Targets, *, measured: bool = False) -> Predictive:
        return self.predictive(Prediction(self, targets).estimate(measured), targets)

    def predictive(self, estimate: Estimate, targets: Targets) -> Predictive:
        """An estimate in the data's units, and what a variance factor still has to learn from."""
        factor = self.models.variance_factor
        if factor is None or factor.has_effect or targets.is_lattice:
            return TransformedGaussian(*estimate, self.transform)
        features = np.vstack(self._features(targets.times, estimate.mean))
        return Uncalibrated(*estimate, self.transform, features=features)

    def sampler(self, targets: Targets) -> Sampler:
        return StationarySampler(self, targets)

    def averages(self, supports: Sequence[Support]) -> list[Predictive]:
        predictions = (Prediction(self, own.nodes) for own in supports)
        return block_means(predictions, self.transform, supports)

    def derivative(self, targets: Targets) -> Floats:
        step = derivative_step(self.models.residual, self.residual.kriger.samples)
        later, earlier = (
            self.transform.moments(*Prediction(self, targets, shift).estimate())[0]
            for shift in (step, -step)
        )
        return (later - earlier) / (2 * step)

    def dual_function(self) -> DualFunction:
        kriger = self.residual.kriger
        return DualFunction.through(kriger.model, kriger.samples, kriger.drift)

    def covariances(self, places: Places, time: np.datetime64) -> list[PriorCovariance]:
        """Every station is taken to report, with the mean of any variances stated there."""
        data, models, when = self.parts.residuals, self.models, self.clock.seconds(np.array([time]))
        points = np.vstack([data.locations, places.sites(data.distance_axes, ()).locations])
        total, *others = (
            between(model, points[:, None], when, points[None], when)
            for model in (models.residual, models.level, models.slow)
            if model
        )
        own = self.scale(Places.of_stations(data))
        noise: Floats = np.zeros(len(data.names))
        if own is not None:
            scale = np.r_[own, self.scale(places)]
            total = total * np.outer(scale, scale)
        if (stated := own_variances(data)) is not None:
            noise = group_means(data.station, stated, len(noise)) * (1 if own is None else own**2)
        size = float(np.abs(total := sum(others, total)).max())
        noise = np.nan_to_num(noise) + self.noise(own) + 1e-8 * size
        return [PriorCovariance(total + VAGUE * size, noise)]

    def most_times(self, places: int, times: Times) -> int:
        return most_times(self, places, times)

    def most_places(self, times: Times) -> int:
        return most_places(self, times)

    def period_errors(self, times: Times) -> PeriodErrors | None:
        return self._period_errors.get(times.tobytes(), lambda: PeriodErrors.of(self, times))

    def scale(self, places: Places) -> Floats | None:
        """The factor on the residual, (places,): the root mean square of any kriged scale."""
        if self._log_scale is None:
            return None
        mean, variance = self._log_scale.at(places)
        return np.exp(mean + variance)

    def noise(self, scale: Floats | None) -> Floats:
        """The variance of the model's measurement error at places with this `scale`."""
        return np.asarray(self.models.residual.noise * (1 if scale is None else scale**2))

    def variance_factor(self, times: Times, mean: Floats) -> Floats:
        """For predictions with this `mean`, at times that broadcast with it."""
        if (own := self.models.variance_factor) is None or not own.has_effect:
            return np.ones(np.shape(times))
        return own.factor(*self._features(times, mean), forecast=bool(self.neighbourhood.lead))

    def seconds(self, times: Times) -> Floats:
        """On the `clock`. What would grow without end beyond the record, levels off there.

        That is a polynomial in time, and the variance of a model with no sill or one that changes.
        Time runs on for a quarter of the record, or the polynomial's window, and then slows down.
        """
        seconds, model, window = (
            self.clock.seconds(times),
            self.models.residual,
            self.neighbourhood.window,
        )
        if model.bounded and model.time_invariant and not self.drift.time_degree:
            return seconds
        first, last = self.clock.seconds(self.parts.residuals.times[[0, -1]])
        horizon = max((last - min(first, 0)) / 4, window or 0)
        horizon = window if window and self.drift.time_degree else horizon
        if not horizon:
            return seconds
        near = np.clip(seconds, min(first, 0) - horizon, last + horizon)
        return near + (seconds - near) / (1 + np.abs(seconds - near) / horizon)

    def krige(self, term: Term, targets: Targets, seconds: Floats, shift: float) -> Kriged:
        return term.krige(targets.places, seconds, shift, lattice=targets.is_lattice)

    def shared(self, times: Times) -> Floats:
        return self.parts.shared(np.asarray(times, "datetime64[ns]")) + self._known_mean

    def _features(self, times: Times, mean: Floats) -> tuple[Floats, Floats]:
        models, own = self.models, self.models.variance_factor
        assert own is not None
        seconds = self.parts.residuals.clock.seconds(np.ravel(times)).reshape(np.shape(times))
        contrasts = Contrasts.of(self.parts, models.residual, models.level, own.forecast)
        return own.in_time(contrasts, self.neighbourhood, seconds), own.height(self.transform, mean)

    @cached_property
    def _period_errors(self) -> Memo[PeriodErrors | None]:
        return Memo(1)

    @property
    def _returns_to_trend(self) -> bool:
        if self.parts.trend.errors.constant is None or not self._may_be_simple:
            return False
        return not solved_at_once(self.parts.residuals, self.models.residual, self.settings)

    @property
    def _may_be_simple(self) -> bool:
        given = self.parts.residuals, self.parts.trend, self.models.residual, self.settings
        return self.settings.kriging.method == "auto" and has_constant_mean(*given)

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
    def effects(self) -> Effects | None:
        regression = self.parts.trend.regression
        return (
            Effects(regression, self.parts, self.models.residual, self.clock)
            if regression
            else None
        )

    @cached_property
    def _log_scale(self) -> Term | None:
        if self.parts.scales is None or self.models.scale is None:
            return None
        return self._static_term(self.models.scale, np.log(self.parts.scales))

    @cached_property
    def _residual_samples(self) -> tuple[Samples, Floats | None]:
        """The residuals to krige from, and their detection limits (None without non-detects)."""
        data = self.parts.residuals
        samples = self._samples(data, self._drift_covariates)
        rows = self._reaching(samples, self.neighbourhood)
        if self._stretch_unit and data.censored[rows].any():
            rows = whole_stretches(samples, rows, self._stretch_unit)
        auxiliary = self.effects.rows if self.effects else None
        if self.mean_variance:
            auxiliary = np.ones((1, len(data)))
        values = samples.values - self._known_mean
        samples = replace(samples, values=values, auxiliary=auxiliary).take(rows, all_sites=True)
        if data.limit is None or not data.censored[rows].any():
            return samples, None
        return samples, data.limit[rows] - self._known_mean

    @property
    def _stretch_unit(self) -> float | None:
        """Where maps use only the data near their times, what those are counted in, in seconds."""
        window, regular = self.neighbourhood.window, self.parts.residuals.design == "regular"
        if window is None or self.neighbourhood.whole or self.neighbourhood.lead:
            return None
        return self.clock.step if regular else max(window / 4, DAY / 24)

    def _reaching(self, samples: Samples, neighbourhood: Neighbourhood) -> slice:
        if self.span is None or neighbourhood.window is None or neighbourhood.whole:
            return slice(None)
        start, end = self.seconds(np.array(self.span))
        return rows_reaching(
            samples, start, end, Window.of(neighbourhood.window, neighbourhood.lead)
        )

    def _kriged_as_trend(self, columns: Floats) -> Term:
        model = self.models.level or self.models.slow
        assert model is not None
        return self._static_term(model, np.zeros(len(self.data.names)), columns)

    def _static_term(self, model: Model, values: Floats, auxiliary: Floats | None = None) -> Term:
        data, covariates = self.parts.residuals, drift_covariates(self.parts.trend, self.settings)
        sites, count = Places.of_stations(data).sites(data.distance_axes, covariates), len(values)
        samples = Samples(
            sites,
            np.arange(count),
            np.zeros(count),
            values,
            names=data.names,
            auxiliary=auxiliary,
        )
        drift = Drift(space_degree=self.drift.space_degree, axes=self.drift.axes)
        kriger = build_kriger(model, samples, drift, Neighbourhood())
        return Term(kriger, data.distance_axes, covariates, static=True)

    def _samples(self, data: Observations, covariates: Sequence[str]) -> Samples:
        sites = Places.of_stations(data).sites(data.distance_axes, covariates)
        seconds = self.clock.seconds(data.times)[data.time_index]
        step = self.clock.step if self.parts.residuals.design == "regular" else None
        return Samples(
            sites, data.station, seconds, data.value, step, data.names, noise=own_variances(data)
        )
