"""Fitting and cross-validating one candidate model. A failure is recorded, not raised."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.config.candidates import candidate_name
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.core.notes import silenced
from krigeflow.data.observations import Observations
from krigeflow.errors import ModelError, SolverError
from krigeflow.methods.contract import Fitted, HeldOut, Prepared, Training
from krigeflow.methods.detrend import Trend
from krigeflow.methods.registry import default_candidates, leading_method, method_of, read_fitted
from krigeflow.validation.agreement import loses_high_stations
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.folds import units_left_out
from krigeflow.validation.schemes import folds_of_places, selecting_scheme
from krigeflow.validation.scores import deciding_score
from krigeflow.validation.summary import scheme_scores

FAILURES = (ModelError, SolverError, np.linalg.LinAlgError, ArithmeticError)
FORECAST_STRETCHES = 20


@dataclass(frozen=True)
class CandidateResult:
    """A candidate's fit and cross-validation scores, as plain values that pass as JSON.

    `label` names its jobs and files. `fit` is its `FitSummary`, and `fitted` all that `model.yaml`
    would hold. `crps_by_unit` is the mean CRPS of each station, or stretch of time, and `counts`
    the values behind each: they give the standard error between two candidates. Only a rival to a
    method that suits the data is asked whether it `loses_high_stations`. Only the winner is tried
    with `secondary` data.
    """

    name: str
    spec: Spec
    failure: str | None = None
    fit: dict[str, Any] = field(default_factory=dict)
    fitted: dict[str, Any] = field(default_factory=dict)
    scores: dict[str, Any] = field(default_factory=dict)
    crps_by_unit: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    label: str = ""
    loses_high_stations: bool = False
    secondary: dict[str, Any] = field(default_factory=dict)

    def cross_validation(self, data: Observations, settings: Settings) -> CrossValidation:
        return CrossValidation(replace(read_fitted(self.fitted), spec=self.spec), data, settings)


def fitted_candidate(spec: Spec | int, data: Training, settings: Settings) -> CandidateResult:
    """An integer `spec` is a place on the default list. One past its end gets no name."""
    if isinstance(spec, int):
        listed = default_candidates(data, settings)
        if spec >= len(listed):
            return CandidateResult("", "", "The method has no further candidate.")
        spec = listed[spec]
    try:
        fitted, summary = method_of(spec).fit(spec, data, settings)
    except FAILURES as error:
        return CandidateResult(candidate_name(spec), spec, str(error))
    if data.observations.is_survey and settings.validation.purpose == "mapping":
        # One lag is no temporal variogram, and must not break a tie.
        summary = replace(summary, time_misfit=None)
    stored = fitted.to_dict(settings)
    if settings.model.pinned and isinstance(spec, dict) and "secondary" in spec["context"]:
        stored["context"]["secondary"] = spec["context"]["secondary"]
    return CandidateResult(candidate_name(spec), fitted.spec or spec, None, asdict(summary), stored)


def prepare_folds(data: Observations, trend: Trend, settings: Settings) -> Prepared:
    """For the selecting scheme, if it leaves out places and there is a model to select."""
    if (scheme := selecting_scheme(settings)) in ("forecast", "gaps") or settings.model.pinned:
        return {}
    with silenced():
        method = leading_method(data, settings)
        folds = folds_of_places(scheme, data, settings, method.most_folds(data, trend, settings))
        return method.prepare_folds(data, trend, folds, settings)


def validated_candidate(
    candidate: CandidateResult, data: Observations, settings: Settings, prepared: Prepared
) -> tuple[CandidateResult, pd.DataFrame | None]:
    """With its scores under the selecting scheme, and the table from which they come."""
    if candidate.failure:
        return candidate, None
    scheme = selecting_scheme(settings)

    def validate(model: Fitted, part: Observations, asked: Settings) -> list[HeldOut]:
        return CrossValidation(model, part, asked, prepared).predictions(scheme)

    try:
        check = candidate.cross_validation(data, settings)
        if not settings.model.pinned:
            check = replace(check, model=check.model.with_neighbourhood(data, settings))
        # Whoever gives every parameter asks for just that model.
        if candidate.fit["method"] == "fixed":
            model, predictions = check.model, validate(check.model, data, settings)
        else:
            model, predictions = check.model.calibrated(data, settings, validate)
        held_out = check.scored(predictions)
        leader = leading_method(data, settings)
        rival = leader is not method_of(candidate.spec) and leader.suits(data, settings)
        loses = rival and loses_high_stations(check)
    except FAILURES as error:
        return replace(candidate, failure=str(error)), None
    by_unit = held_out[deciding_score(held_out)].groupby(_units(held_out, data, settings))
    return replace(
        candidate,
        fitted=model.to_dict(settings),
        scores=scheme_scores(check, scheme, held_out),
        crps_by_unit=by_unit.mean().tolist(),
        counts=by_unit.size().tolist(),
        loses_high_stations=loses,
    ), held_out


def _units(held_out: pd.DataFrame, data: Observations, settings: Settings) -> np.ndarray:
    if selecting_scheme(settings) == "forecast":
        return np.arange(len(held_out)) * FORECAST_STRETCHES // len(held_out)
    return units_left_out(data)[data.station[held_out.index]]
