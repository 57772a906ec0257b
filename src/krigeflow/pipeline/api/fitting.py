"""From measurements to a validated model, in one process."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from krigeflow.config.candidates import labelled_candidates
from krigeflow.config.settings import Settings
from krigeflow.config.stored import with_stored_models
from krigeflow.core.notes import Note, collected
from krigeflow.data.ingest import require_enough
from krigeflow.data.ingest.covariates import with_rasters
from krigeflow.data.ingest.datasets import Measurements, read_in_memory
from krigeflow.methods.local_plume import AnyModel
from krigeflow.methods.stationary.training import decompose, train_trend, training_data
from krigeflow.models import Model, to_spec
from krigeflow.pipeline.api.analysis import Analysis
from krigeflow.pipeline.api.keywords import given, keys_of
from krigeflow.validation import (
    choose,
    fitted_candidate,
    validated_candidate,
    warn_of_faulty_sensors,
)
from krigeflow.validation.fold_trends import fit_fold_trends
from krigeflow.variogram import sample_variogram


@keys_of(Settings)
def analyse(
    data: Measurements,
    *,
    value: str | None = None,
    crs: str | int | None = None,
    units: str | None = None,
    detrend: Mapping[str, Any] | None = None,
    variogram: Mapping[str, Any] | None = None,
    model: Any = None,
    validation: Mapping[str, Any] | None = None,
    kriging: Mapping[str, Any] | None = None,
    plume: Mapping[str, Any] | None = None,
    seed: int | None = None,
    indicators: Mapping[str, Any] | None = None,
) -> Analysis:
    """Detrend the data, fit every candidate model, validate them and choose one.

    Parameters
    ----------
    data
        What `read` gives, a pandas table with a row for each value or a column for each station,
        an xarray dataset or array with station coordinates, or `Observations`.
    value, crs, units
        As for `read`, where a table or dataset leaves them open. `read` takes further keys.
    detrend, variogram, validation, kriging, plume, indicators
        The sections of a case file.
    model
        The `model` section, or one candidate or a list of them. A family, as its name or class, is
        fitted, and so are the parameters that a mapping leaves out. A `Model` is used as it is, on
        the untransformed values unless `detrend` says otherwise. A fitted model (`Analysis.model`,
        `Results.model`, or the path of a `model.yaml`) brings its transform and kind of trend.
    seed
        Seeds everything random.

    Returns
    -------
    Analysis
    """
    sections = given(detrend=detrend, variogram=variogram, validation=validation, kriging=kriging)
    sections |= given(model=_model_section(model), plume=plume, indicators=indicators, seed=seed)
    settings = with_stored_models(Settings.parse(sections))
    with collected() as before:
        keys = given(value=value, crs=crs, units=units)
        data, account = read_in_memory(data, settings.covariates, keys, settings.rasters)
        data = with_rasters(data, settings.rasters)
        require_enough(data)
        warn_of_faulty_sensors(data)
        trend = train_trend(data, settings)
        residuals = training_data(decompose(data, trend, settings).labelled_residuals(), settings)
        sample = sample_variogram(residuals, settings.variogram, settings.seed)
    with threadpool_limits(1):
        shared = fit_fold_trends(data, trend, settings)
    candidates, notes_of = [], {}
    for spec in labelled_candidates(settings.model).values():
        # The matrices are small, and BLAS takes twice as long if it shares them among threads.
        with collected() as own, threadpool_limits(1):
            candidate = fitted_candidate(spec, data, residuals, trend, sample, settings)
            candidates.append(validated_candidate(candidate, data, trend, settings, shared))
        notes_of[id(candidates[-1].scores)] = own
    with collected() as after:
        winner, table = choose(candidates, settings)
    of_reading = [Note("warning", "data", text) for text in account.warnings]
    notes = dict.fromkeys([*of_reading, *before, *after, *notes_of[id(winner.scores)]])
    return replace(
        Analysis(data, settings, sample, winner, table), account=account, notes=tuple(notes)
    )


def _model_section(model: Any) -> Any:
    """With every candidate as a case file would give it."""
    if isinstance(model, list | tuple):
        return {"candidates": [_spec(candidate) for candidate in model]}
    if isinstance(model, Mapping) and model.get("candidates") is not None:
        listed = model["candidates"]
        return {**model, **_model_section(listed if isinstance(listed, list | tuple) else [listed])}
    return _spec(model)


def _spec(candidate: Any) -> Any:
    if isinstance(candidate, Model):
        return to_spec(candidate)
    if isinstance(candidate, type) and issubclass(candidate, Model):
        return candidate.family
    if isinstance(candidate, AnyModel):
        return dict(candidate.stored)
    return str(candidate) if isinstance(candidate, Path) else candidate
