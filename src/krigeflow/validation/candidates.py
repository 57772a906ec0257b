"""Fitting and cross-validating one candidate model. A failure is recorded, not raised."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.candidates import candidate_name
from krigeflow.config.model import LOCAL_PLUME, Spec
from krigeflow.config.settings import Settings
from krigeflow.data.observations import Excerpt, Observations
from krigeflow.errors import ModelError, SolverError
from krigeflow.methods.detrend import Trend
from krigeflow.methods.local_plume import FittedPlume, read_fitted
from krigeflow.methods.local_plume.fitted import wells_of
from krigeflow.methods.local_plume.fitting import fit_plume
from krigeflow.methods.local_plume.parameters import held_parameters
from krigeflow.methods.stationary import Covariances, FittedModel, Predictor
from krigeflow.methods.stationary.coefficients import fit_jointly, with_coefficients
from krigeflow.methods.stationary.fitted import with_stored_choices
from krigeflow.methods.stationary.training import decompose, training_data
from krigeflow.models import from_spec, to_spec
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.fold_trends import FoldTrends
from krigeflow.validation.folds import units_left_out
from krigeflow.validation.local_plume import (
    PLUME_CANDIDATES,
    AnyCrossValidation,
    PlumeCrossValidation,
)
from krigeflow.validation.pinned import PinnedCrossValidation
from krigeflow.validation.schemes import selecting_scheme
from krigeflow.validation.scores import deciding_score
from krigeflow.validation.shortlist import shortlist, with_axes_stretched
from krigeflow.validation.summary import scheme_scores
from krigeflow.validation.weather import held_out_with_weather
from krigeflow.variogram.comparison import time_misfit

FAILURES = (ModelError, SolverError, np.linalg.LinAlgError, ArithmeticError)
FORECAST_STRETCHES = 20


@dataclass(frozen=True)
class CandidateResult:
    """A candidate's fit and cross-validation scores, as plain values that pass as JSON.

    `model` is the fitted covariance's spec and `fit` its goodness of fit; `fitted` is all that
    `model.yaml` would hold. `crps_by_unit` is the mean CRPS of each station, or stretch of time,
    and `counts` the values behind each: they give the standard error between two candidates.
    """

    name: str
    spec: Spec
    failure: str | None = None
    model: dict[str, Any] = field(default_factory=dict)
    fit: dict[str, Any] = field(default_factory=dict)
    fitted: dict[str, Any] = field(default_factory=dict)
    scores: dict[str, Any] = field(default_factory=dict)
    crps_by_unit: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)

    def cross_validation(self, data: Observations, settings: Settings) -> AnyCrossValidation:
        fitted = read_fitted(self.fitted)
        if isinstance(fitted, FittedPlume):
            return PlumeCrossValidation(data, settings, fitted)
        neighbourhood = fitted.neighbourhood_for(settings)
        kind = PinnedCrossValidation if isinstance(data, Excerpt) else CrossValidation
        return kind(data, settings, self.spec, fitted.trend, fitted.covariances, neighbourhood)


def fitted_candidate(
    spec: Spec | int,
    data: Observations,
    residuals: Observations,
    trend: Trend,
    variogram: xr.Dataset,
    settings: Settings,
) -> CandidateResult:
    """Fit one candidate to the residuals. An integer `spec` is an index into `shortlist`."""
    if trend.local_plume:
        return _fitted_plume(
            PLUME_CANDIDATES[spec] if isinstance(spec, int) else spec, data, trend, settings
        )
    if isinstance(spec, int):
        spec = shortlist(residuals, trend, settings)[spec]
    candidate = CandidateResult(candidate_name(spec), with_axes_stretched(spec, residuals))
    try:
        training = training_data(data, settings)
        fit = fit_jointly(candidate.spec, training, residuals, trend, settings, variogram)
    except FAILURES as error:
        return replace(candidate, failure=str(error))
    scores = {
        key: getattr(fit, key) for key in ("method", "n_parameters", "wls", "log_likelihood", "aic")
    }
    scores["at_bounds"] = [asdict(bound) for bound in fit.at_bounds]
    scores["time_misfit"] = time_misfit(fit.model, variogram)
    return replace(candidate, model=to_spec(fit.model), fit=scores)


def _fitted_plume(
    spec: Spec, data: Observations, trend: Trend, settings: Settings
) -> CandidateResult:
    """A stored model is used as it is. Any parameter that another spec gives is held."""
    candidate = CandidateResult(candidate_name(spec), spec)
    scores = dict[str, Any](wls=None, log_likelihood=None, aic=None, at_bounds=[])
    if isinstance(spec, dict) and "context" in spec:
        fitted, scores = (
            FittedPlume.from_dict(spec),
            scores | {"method": "fixed", "n_parameters": 0},
        )
    else:
        try:
            fit = fit_plume(wells_of(data, settings), held_parameters(spec), settings.seed)
        except FAILURES as error:
            return replace(candidate, failure=str(error))
        fitted = FittedPlume(candidate.name, trend, fit.best, fit.draws, str(data.time[-1]))
        scores |= {"method": "likelihood", "n_parameters": fit.n_parameters}
        scores["log_likelihood"] = fit.log_likelihood
        scores["aic"] = 2 * (fit.n_parameters - fit.log_likelihood)
    model = {"family": LOCAL_PLUME, **asdict(fitted.best)}
    return replace(candidate, model=model, fit=scores, fitted=fitted.to_dict(settings))


def validated_candidate(
    candidate: CandidateResult,
    data: Observations,
    trend: Trend,
    settings: Settings,
    fold_trends: FoldTrends | None = None,
) -> CandidateResult:
    if candidate.failure:
        return candidate
    try:
        fitted = candidate.fitted or _fitted(candidate, data, trend, settings).to_dict(settings)
        candidate = replace(candidate, fitted=fitted)
        cross_validation = candidate.cross_validation(data, settings)
        if fold_trends and isinstance(cross_validation, CrossValidation):
            cross_validation = replace(cross_validation, fold_trends=fold_trends)
        learns = settings.model.variance == "auto" and candidate.fit["method"] != "fixed"
        if learns and isinstance(cross_validation, CrossValidation):
            weather, held_out = held_out_with_weather(cross_validation)
            context = fitted["context"] | {"weather": weather and asdict(weather)}
            candidate = replace(candidate, fitted=fitted | {"context": context})
        else:
            held_out = cross_validation.held_out(selecting_scheme(settings))
    except FAILURES as error:
        return replace(candidate, failure=str(error))
    by_unit = held_out[deciding_score(held_out)].groupby(_units(held_out, data, settings))
    return replace(
        candidate,
        scores=scheme_scores(cross_validation, selecting_scheme(settings), held_out),
        crps_by_unit=by_unit.mean().tolist(),
        counts=by_unit.size().tolist(),
    )


def _fitted(
    candidate: CandidateResult, data: Observations, trend: Trend, settings: Settings
) -> FittedModel:
    if settings.model.pinned and isinstance(candidate.spec, dict):
        return FittedModel.from_dict(candidate.spec)
    training = training_data(data, settings)
    model = from_spec(candidate.model)
    covariances = Covariances.around(model, decompose(training, trend, settings), settings)
    trend = with_coefficients(training, trend, covariances, settings)
    parts = decompose(training, trend, settings)
    covariances = with_stored_choices(covariances, candidate.spec)
    if settings.model.variance != "auto":
        covariances = replace(covariances, weather=None)
    # Whoever gives every parameter asks for kriging under just that model.
    if candidate.fit["method"] != "fixed" or settings.validation.purpose == "gap_filling":
        covariances = replace(covariances, own_relations=True)
    neighbourhood = Predictor.with_chosen_neighbourhood(
        parts, covariances, settings, lead=None
    ).neighbourhood
    return FittedModel(candidate.name, trend, covariances, neighbourhood, str(training.time[-1]))


def _units(held_out: pd.DataFrame, data: Observations, settings: Settings) -> np.ndarray:
    if selecting_scheme(settings) == "forecast":
        return np.arange(len(held_out)) * FORECAST_STRETCHES // len(held_out)
    return units_left_out(data)[data.station[held_out.index]]
