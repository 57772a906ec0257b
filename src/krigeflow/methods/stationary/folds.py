"""Posteriors that have seen only part of the data.

Each fits its transform, trend and covariates' coefficients from its own training data. The
covariances are held, unless `validation.refit` is set.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans, Integers
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Excerpt, Observations
from krigeflow.methods.detrend import Trend
from krigeflow.methods.posterior import Posterior
from krigeflow.methods.stationary.coefficients import fit_jointly, with_coefficients
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.fold_trends import admitted, fold_section, fold_trend
from krigeflow.methods.stationary.gap_prior import with_gaps_filled
from krigeflow.methods.stationary.known_mean import solved_at_once, with_known_mean
from krigeflow.methods.stationary.posterior import StationaryPosterior
from krigeflow.methods.stationary.shared_weights import sharing_posteriors
from krigeflow.methods.training import decompose, split_time, with_distance_axes

if TYPE_CHECKING:
    from krigeflow.methods.stationary.fitted import FittedModel


@dataclass(frozen=True, eq=False)
class FoldTraining:
    """Of a `model` on parts of these `data`. `fold_trends` only spares work."""

    model: "FittedModel"
    data: Observations
    settings: Settings
    fold_trends: Mapping[str, Any] = field(default_factory=dict)

    def posteriors(self, folds: Sequence[Fold]) -> Iterator[Posterior]:
        builders = (self.builder(fold.training) for fold in folds)
        posteriors: Iterable[StationaryPosterior] = (build() for build in builders)
        if folds and self._share_a_system(folds):
            model = self.model
            whole = self._posterior(self.data, model.trend, model.covariances)
            posteriors = sharing_posteriors(whole, folds, builders)
        return map(with_gaps_filled, posteriors)

    def builder(self, rows: Booleans) -> Callable[[], StationaryPosterior]:
        """Trains on these rows. What it returns holds the fit, but no copy of the data."""
        unused = [with_distance_axes(self.data.select(rows), self.settings)]
        fit = self._train(unused[0], self._section, self.settings.validation.refit)
        return lambda: self._posterior(unused.pop() if unused else self.data.select(rows), *fit)

    def forecasts(self, rows: Integers, lead: float) -> tuple[Integers, Posterior]:
        """Rolling forecasts, each from earlier data only; the trend is fitted before the split."""
        data = with_distance_axes(self.data, self.settings)
        section, refit = self._section, self.settings.validation.refit
        training = data.select(data.time < split_time(data, self.settings))
        if section.looks_ahead:
            spatial = "none" if section.spatial == "none" else "station_means"
            section = section.model_copy(update={"moving_average": None, "spatial": spatial})
            refit = True
        trend, covariances = self._train(training, section, refit)
        # A station that opens later would have only its own future to set its level by.
        usable = np.isin(data.names, training.names)[data.station] | (not trend.levels)
        parts = trend.decompose(data.select(usable))
        return rows[usable[rows]], StationaryPosterior.with_chosen_neighbourhood(
            parts, covariances, self.settings, lead
        )

    def _posterior(
        self, data: Observations, trend: Trend, covariances: Covariances
    ) -> StationaryPosterior:
        settings, neighbourhood = self.settings, self.model.neighbourhood_for(self.settings)
        return StationaryPosterior(
            decompose(data, trend, settings), covariances, settings, neighbourhood
        )

    def _share_a_system(self, folds: Sequence[Fold]) -> bool:
        """Folds do if they leave out whole stations and keep the model's axes."""
        own_models = self.settings.validation.refit or self.settings.model.distance_axes
        return folds[0].by_station and not own_models and self.data.design == "regular"

    def _train(
        self, training: Observations, section: DetrendSection, refit: bool
    ) -> tuple[Trend, Covariances]:
        trend, covariances = self.model.trend, self.model.covariances
        # The latest weeks of a long record could not fit a year's cycle, so they hold the trend.
        if not (holds_trend := isinstance(self.data, Excerpt)):
            training = admitted(training, trend, section)
            trend = fold_trend(training, section, self.fold_trends)
        elif not section.looks_ahead and (trend.moving_average or trend.polish):
            errors = replace(trend.errors, edge=0.0, common=())
            trend = replace(trend, moving_average=None, polish=False, errors=errors)
        if refit:
            parts = trend.decompose(training)
            fit = fit_jointly(self.model.spec, training, parts.residuals, trend, self.settings)
            covariances = covariances.refitted(fit.model, parts, self.settings)
        else:
            covariances = self._held(trend, training)
        if not holds_trend:
            trend = with_coefficients(training, trend, covariances, self.settings)
            model, settings = covariances.residual, self.settings
            if self.model.trend.errors.of_known_mean and not solved_at_once(
                training, model, settings
            ):
                trend = with_known_mean(training, trend, model, settings)
        return trend, covariances

    def _held(self, own: Trend, training: Observations) -> Covariances:
        """Where a fold prefers another transform, the variances are carried over to its scale."""
        whole = self.model.trend
        if (own.transform.power, own.transform.shift) == (
            whole.transform.power,
            whole.transform.shift,
        ):
            return self.model.covariances
        variances = [
            np.var(t.transform.censored(t.admitted(training.value))[0]) for t in (own, whole)
        ]
        # Constant data say nothing of the scale.
        change = variances[0] / variances[1] if min(variances) > 1e-20 * max(variances) > 0 else 1
        return self.model.covariances.scaled(float(change))

    @property
    def _section(self) -> DetrendSection:
        return fold_section(self.data, self.model.trend, self.settings)
