"""The method of every covariance family."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from krigeflow.config.candidates import candidate_name
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.config.yaml_file import read_yaml
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.fit import Fit
from krigeflow.methods.averaged.fitted import (
    REGULARISED,
    FittedToMeans,
    plain_trend,
    warn_of_lost_supports,
)
from krigeflow.methods.averaged.fitting import averaged_shortlist
from krigeflow.methods.averaged.sample import is_regularised
from krigeflow.methods.contract import FitSummary, Fitted, Method, Prepared, Training
from krigeflow.methods.detrend import Trend, fit_trend
from krigeflow.methods.detrend.uncertainty import TrendErrors
from krigeflow.methods.registry import STATIONARY, register
from krigeflow.methods.stationary.coefficients import fit_jointly, with_coefficients
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.fitted import FittedModel, with_stored_choices
from krigeflow.methods.stationary.fold_trends import fit_fold_trends
from krigeflow.methods.stationary.known_mean import with_known_mean
from krigeflow.methods.stationary.shortlist import shortlist, with_axes_stretched
from krigeflow.methods.stationary.training import drift_covariates, trend_section
from krigeflow.methods.training import decompose, require_constant, training_data
from krigeflow.models import from_spec, to_spec
from krigeflow.variogram.comparison import time_misfit

# Folds times censored values.
MOST_DRAWN = 15_000


@register
class StationaryMethod(Method):
    family = STATIONARY

    def trend(self, data: Observations, settings: Settings) -> Trend:
        """The pinned trend, or else one fitted to the data."""
        if is_regularised(data) and not settings.model.pinned:
            return plain_trend(data, settings)
        context = read_yaml(settings.model.pinned)["context"] if settings.model.pinned else {}
        if data.averaged and not context.get(REGULARISED):
            warn_of_lost_supports(
                data, "the pinned model was fitted to points" if context else None
            )
        if not context:
            return fit_trend(training_data(data, settings), trend_section(data, settings))
        trend = Trend.from_dict(context["trend"])
        require_constant(data, drift_covariates(trend, settings), "the pinned model")
        return trend

    def candidates(self, data: Training, settings: Settings) -> list[Spec]:
        if is_regularised(data.observations):
            return averaged_shortlist(data.observations)
        return shortlist(data.residuals, data.trend, settings)

    def rivals(self, data: Training, settings: Settings) -> list[Spec]:
        """One flexible model stands for all, unless the case insists on another method."""
        forced = settings.model.local_plume is True
        return [] if forced else self.candidates(data, settings)[1:2]

    def fit(self, spec: Spec, data: Training, settings: Settings) -> tuple[Fitted, FitSummary]:
        pinned = spec["context"] if settings.model.pinned and isinstance(spec, dict) else None
        if pinned.get(REGULARISED) if pinned else is_regularised(data.observations):
            return FittedToMeans.fit(spec, data, settings)
        name, spec = candidate_name(spec), with_axes_stretched(spec, data.residuals)
        given = data.observations, data.residuals, data.trend, settings, data.variogram
        fit = fit_jointly(spec, *given)
        if settings.model.pinned and isinstance(spec, dict):
            fitted = FittedModel.from_dict(spec)
        else:
            fitted = _completed(fit, name, spec, data, settings)
        summary = FitSummary(
            *(fit.method, fit.n_parameters, fit.wls, fit.log_likelihood, fit.aic),
            at_bounds=[asdict(bound) for bound in fit.at_bounds],
            time_misfit=time_misfit(fit.model, data.variogram),
        )
        return replace(fitted, spec=spec), summary

    def read(self, stored: Mapping[str, Any]) -> Fitted:
        return (FittedToMeans if stored["context"].get(REGULARISED) else FittedModel).from_dict(
            stored
        )

    def most_folds(self, data: Observations, trend: Trend, settings: Settings) -> int | None:
        """Censored values are drawn anew in each fold, so many of them make for fewer folds."""
        at_bounds = ~np.isnan(trend.transform.censored(trend.admitted(data.value))[1])
        count = int(np.sum(data.censored | at_bounds))
        return None if count * len(data.names) <= MOST_DRAWN else MOST_DRAWN // count

    def prepare_folds(
        self, data: Observations, trend: Trend, folds: Sequence[Fold], settings: Settings
    ) -> Prepared:
        return {} if is_regularised(data) else fit_fold_trends(data, trend, folds, settings)


def _completed(fit: Fit, name: str, spec: Spec, data: Training, settings: Settings) -> FittedModel:
    """With the trend's own covariances, and the covariates' coefficients."""
    # Through its spec, so that all of these suit the very model that is stored.
    model, training = from_spec(to_spec(fit.model)), data.observations
    covariances = Covariances.around(model, decompose(training, data.trend, settings), settings)
    trend = with_coefficients(training, data.trend, covariances, settings)
    covariances = with_stored_choices(covariances, spec)
    if settings.model.variance != "auto":
        covariances = replace(covariances, variance_factor=None)
    # Whoever gives every parameter asks for kriging under just that model.
    if fit.method != "fixed" or settings.validation.purpose == "gap_filling":
        covariances = replace(covariances, own_relations=True)
    if fit.method != "fixed" or _stored_with_known_mean(spec):
        trend = with_known_mean(training, trend, model, settings)
    return FittedModel(
        name=name, trend=trend, until=str(training.time[-1]), covariances=covariances
    )


def _stored_with_known_mean(spec: Spec) -> bool:
    trend = spec.get("context", {}).get("trend", {}) if isinstance(spec, dict) else {}
    return TrendErrors.from_dict(trend.get("errors", {})).of_known_mean
