"""From observations to a validated model."""

from dataclasses import asdict, replace
from functools import partial

import pandas as pd
import xarray as xr

from krigeflow.core.notes import Notes
from krigeflow.core.wording import listing
from krigeflow.data.quality.pinned import sampling_of
from krigeflow.methods.registry import announce_methods, leading_method
from krigeflow.methods.training import Training, decompose, require_krigeable, training_data
from krigeflow.pipeline.task import Task
from krigeflow.products.maps.reporting import Reporting
from krigeflow.products.plume.calibration import check_calibration
from krigeflow.store.files.netcdf import write_dataset
from krigeflow.store.incremental.residuals import completed, residual_months
from krigeflow.store.results.stores import table_with
from krigeflow.validation import CandidateResult, choose, recent_scores, summarise
from krigeflow.validation.candidates import fitted_candidate, prepare_folds, validated_candidate
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.held_out import PREDICTED, held_out_table
from krigeflow.validation.schemes import selecting_scheme
from krigeflow.validation.summary import scheme_scores
from krigeflow.variogram import sample_variogram

COKRIGED = "work/held_out_with_secondaries.nc"


def detrend_values(task: Task) -> None:
    stored, settings = task.stored, task.settings
    require_krigeable(stored.validated, settings)
    announce_methods(stored.validated, settings)
    trend = leading_method(stored.validated, settings).trend(stored.validated, settings)
    if record := stored.pinned_record:
        trend = completed(trend, record, task.cache)
        task.on_disk.put_months(
            "residuals.nc", *residual_months(record, trend, settings, task.cache)
        )
    else:
        task.store.put(
            "residuals.nc", decompose(stored.whole, trend, settings).labelled_residuals()
        )
    task.store.put("work/trend.json", {"trend": trend.to_dict()})


def estimate_variogram(task: Task) -> None:
    residuals, settings = task.stored.training_residuals, task.settings
    task.store.put("variogram.nc", sample_variogram(residuals, settings.variogram, settings.seed))


def fit_model(task: Task) -> None:
    stored, variogram = task.stored, task.store.get("variogram.nc")
    observations = training_data(stored.validated, task.settings)
    data = Training(observations, stored.trend, stored.training_residuals, variogram)
    candidate = fitted_candidate(task.derived["candidate"], data, task.settings)
    task.put_candidate(f"work/fitted/{task.part}.json", replace(candidate, label=task.part))


def detrend_folds(task: Task) -> None:
    prepared = prepare_folds(task.stored.validated, task.stored.trend, task.settings)
    task.store.put("work/fold_trends.json", {"trends": dict(prepared)})


def validate_model(task: Task) -> None:
    candidate = task.get_candidate(f"work/fitted/{task.part}.json")
    prepared = task.store.get("work/fold_trends.json")["trends"]
    candidate, table = validated_candidate(
        candidate, task.stored.validated, task.settings, prepared
    )
    task.put_candidate(f"work/validated/{task.part}.json", candidate)
    predicted = xr.Dataset() if table is None else table[PREDICTED].rename_axis("row").to_xarray()
    # Predictions hardly compress, and trying takes longer than making them.
    task.store.put(
        f"work/held_out/{task.part}.nc", predicted, partial(write_dataset, compressed=False)
    )


def select_model(task: Task) -> None:
    candidates = [
        task.get_candidate(f"work/validated/{own}.json") for own in task.derived["labels"]
    ]
    winner, table = choose(candidates, task.settings)
    if not task.settings.model.pinned:
        # Kept with the model, so that new data under it change no earlier map's marks.
        data = task.stored.whole
        if data.secondary:
            winner = _cokriged(winner, task)
        usual = {"reporting": asdict(Reporting.of(data)), "sampling": sampling_of(data)}
        context = winner.fitted["context"] | usual
        winner = replace(winner, fitted=winner.fitted | {"context": context})
    else:
        used = winner.fitted["context"].get("secondary", {}).get("variables", [])
        if idle := sorted(task.stored.secondary.keys() - {own["name"] for own in used}):
            Notes("selection").choice("The pinned model does not use %s.", listing(idle))
    task.store.put("selection.csv", table, table_with(list(table.loc[:, "time_misfit":])))
    task.store.put("model.yaml", winner.fitted)
    task.put_candidate("work/selected.json", winner)


def _cokriged(winner: CandidateResult, task: Task) -> CandidateResult:
    """With the secondaries that help."""
    # Only such a case needs the import.
    from krigeflow.validation.secondaries import scheme_of_places, with_secondaries

    check = winner.cross_validation(task.stored.validated, task.settings)
    check = replace(check, prepared=task.store.get("work/fold_trends.json")["trends"])
    model, predictions, found = with_secondaries(check)
    winner = replace(winner, secondary=found)
    if model is None:
        return winner
    context = winner.fitted["context"] | {"secondary": model.of_secondaries()}
    if (scheme := selecting_scheme(task.settings)) != scheme_of_places(check):
        predictions = replace(check, model=model).predictions(scheme)
    held_out = check.scored(predictions)
    scores = scheme_scores(check, scheme, held_out)
    context["scores"] = {key: scores[key] for key in context["scores"]}
    task.store.put(COKRIGED, held_out[PREDICTED].rename_axis("row").to_xarray())
    return replace(winner, fitted=winner.fitted | {"context": context}, scores=scores)


def cross_validate(task: Task) -> None:
    candidate = task.get_candidate("work/selected.json")
    check = candidate.cross_validation(task.stored.validated, task.settings)
    summary = {"model": candidate.name, **summarise(check, candidate.scores)}
    if candidate.secondary:
        summary["secondary"] = candidate.secondary
    if task.settings.model.pinned:
        summary["since_pinned"] = recent_scores(check, check.model.until, check.model.scores)
    task.store.put("work/scores.json", {"summary": summary})
    task.store.put("held_out.csv", chosen_held_out(task))


def chosen_held_out(task: Task) -> pd.DataFrame:
    """The predictions by which the model was chosen."""
    winner = task.get_candidate("work/selected.json")
    name = COKRIGED if "with" in winner.secondary else f"work/held_out/{winner.label}.nc"
    predicted = task.store.get(name).to_dataframe()
    return held_out_table(task.stored.validated, predicted)


def score_model(task: Task) -> None:
    summary = task.store.get("work/scores.json")["summary"]
    if plume := task.settings.plume:
        summary["plume"] = check_calibration(chosen_validation(task), plume.thresholds)
    task.store.put("validation.json", summary)


def chosen_validation(task: Task) -> CrossValidation:
    candidate = task.get_candidate("work/selected.json")
    return candidate.cross_validation(task.stored.validated, task.settings)
