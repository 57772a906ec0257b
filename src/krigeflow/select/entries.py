"""One candidate's way through fitting and validation. A failure is recorded, not raised."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.candidates import candidate_name
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.detrend import Trend
from krigeflow.errors import ModelError, SolverError
from krigeflow.models import from_spec, to_spec
from krigeflow.observations import Observations
from krigeflow.prediction import Covariances, FittedModel, Predictor
from krigeflow.prediction.training import decompose, fit_candidate, training_data
from krigeflow.select.shortlist import shortlist, with_axes_stretched
from krigeflow.validate import Trial, scheme_scores, selecting_scheme
from krigeflow.validate.folds import units_left_out

FAILURES = (ModelError, SolverError, np.linalg.LinAlgError, ArithmeticError)
FORECAST_STRETCHES = 20


@dataclass(frozen=True)
class Entry:
    """Plain values only, so that it passes between jobs as JSON.

    `fit` holds the fit's scores and `model` its result; `fitted` is all that `model.yaml` would
    hold. `crps_by_unit` is the mean CRPS of each station, or stretch of time, and `counts` the
    values behind each: the samples from which two candidates are told apart.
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

    def trial(self, data: Observations, settings: Settings) -> Trial:
        fitted = FittedModel.from_dict(self.fitted)
        reach = fitted.reach_for(settings)
        return Trial(data, settings, self.spec, fitted.trend, fitted.covariances, reach)


def fit_entry(
    spec: Spec | int,
    residuals: Observations,
    trend: Trend,
    variogram: xr.Dataset,
    settings: Settings,
) -> Entry:
    """A number stands for that place on the short list."""
    if isinstance(spec, int):
        spec = shortlist(residuals, trend, settings)[spec]
    entry = Entry(candidate_name(spec), with_axes_stretched(spec, residuals))
    try:
        fit = fit_candidate(entry.spec, residuals, settings, variogram)
    except FAILURES as error:
        return replace(entry, failure=str(error))
    scores = {
        key: getattr(fit, key) for key in ("method", "n_parameters", "wls", "log_likelihood", "aic")
    }
    scores["at_bounds"] = [asdict(bound) for bound in fit.at_bounds]
    return replace(entry, model=to_spec(fit.model), fit=scores)


def validate_entry(entry: Entry, data: Observations, trend: Trend, settings: Settings) -> Entry:
    if entry.failure:
        return entry
    try:
        entry = replace(entry, fitted=_fitted(entry, data, trend, settings).to_dict(settings))
        trial = entry.trial(data, settings)
        held_out = trial.held_out(selecting_scheme(settings))
    except FAILURES as error:
        return replace(entry, failure=str(error))
    by_unit = held_out["crps"].groupby(_units(held_out, data, settings))
    return replace(
        entry,
        scores=scheme_scores(trial, held_out),
        crps_by_unit=by_unit.mean().tolist(),
        counts=by_unit.size().tolist(),
    )


def _fitted(entry: Entry, data: Observations, trend: Trend, settings: Settings) -> FittedModel:
    if settings.model.pinned and isinstance(entry.spec, dict):
        return FittedModel.from_dict(entry.spec)
    training = training_data(data, settings)
    parts = decompose(training, trend, settings)
    covariances = Covariances.around(from_spec(entry.model), parts, settings.mean_covariates)
    reach = Predictor.settled(parts, covariances, settings, lead=None).reach
    return FittedModel(entry.name, trend, covariances, reach, str(training.time[-1]))


def _units(held_out: pd.DataFrame, data: Observations, settings: Settings) -> np.ndarray:
    if selecting_scheme(settings) == "forecast":
        return np.arange(len(held_out)) * FORECAST_STRETCHES // len(held_out)
    return units_left_out(data)[data.station[held_out.index]]
