"""Predictions at listed places and times."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Integers, Times, chunks, evenly
from krigeflow.core.tasks import run_tasks
from krigeflow.errors import CaseError
from krigeflow.gap_filling import GapFilling
from krigeflow.ingest import Targets
from krigeflow.local_plume import AnyPredictor
from krigeflow.mapping.geodata import covariate_source
from krigeflow.mapping.plausibility import check_estimates
from krigeflow.mapping.summaries import INTERVAL, quantiles_asked, summaries
from krigeflow.observations import Observations
from krigeflow.prediction import Places, Predictor

COLUMNS = ("mean", "sd", "lower", "upper", "median")
TARGETS_PER_TASK, CHECKED = 20_000, 2000


def target_places(targets: Targets, data: Observations, settings: Settings) -> Places:
    return places_with_covariates(targets.coordinates, targets.covariates, data, settings)


def places_with_covariates(
    coordinates: Floats, given: Mapping[str, Floats], data: Observations, settings: Settings
) -> Places:
    """Target places whose covariates come from `given`, or else from `kriging.covariates`."""
    covariates = {}
    for name in settings.covariates:
        values = np.array(given.get(name, np.full(len(coordinates), np.nan)), float)
        if (unknown := np.isnan(values)).any():
            values[unknown] = covariate_source(name, settings, data.frame)(coordinates[unknown])
        if np.isnan(values).any():
            raise CaseError(
                f"Target {np.argmax(np.isnan(values)) + 1} of kriging.points lies where the raster "
                f"has no {name}. Give it in a column {name} of the points."
            )
        covariates[name] = values
    return Places(coordinates, covariates)


def predict_points(predictor: AnyPredictor, places: Places, times: Times) -> pd.DataFrame:
    """The mean, standard deviation and 95% interval of each target, in the data's units."""
    if isinstance(predictor, Predictor):
        GapFilling(predictor).announce(places, times)
    order = np.argsort(times, kind="stable")
    batches = [order[part] for part in chunks(len(order), TARGETS_PER_TASK)]
    quantiles = INTERVAL | quantiles_asked(predictor.settings)
    table = np.empty((len(times), 2 + len(quantiles)))
    results = run_tasks(partial(_summaries, predictor, quantiles, places, times), batches, "Points")
    for rows, result in zip(batches, results, strict=True):
        table[rows] = result
    if len(some := evenly(len(times), CHECKED)):
        estimate = with_gaps_filled(predictor).points(places[some], times[some])
        check_estimates(predictor, estimate, times[some], "the points")
    return pd.DataFrame(table, columns=["mean", "sd", *quantiles])


def with_gaps_filled(predictor: AnyPredictor) -> AnyPredictor | GapFilling:
    return GapFilling(predictor) if isinstance(predictor, Predictor) else predictor


def _summaries(
    predictor: AnyPredictor,
    quantiles: dict[str, float],
    places: Places,
    times: Times,
    rows: Integers,
) -> Floats:
    estimate = with_gaps_filled(predictor).points(places[rows], times[rows])
    transform = predictor.transform_at(times[rows])
    return np.column_stack(list(summaries(transform, estimate, quantiles).values()))


def beside_targets(rows: pd.DataFrame, predicted: pd.DataFrame) -> pd.DataFrame:
    """The user's target table followed by the predictions; a clashing name gets `_given`."""
    own = rows.reset_index(drop=True).rename(columns={name: f"{name}_given" for name in predicted})
    return pd.concat([own, predicted], axis=1)
