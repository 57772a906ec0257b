"""Predictions at listed places and times."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Integers, Times, chunks
from krigeflow.core.tasks import run_tasks
from krigeflow.errors import CaseError
from krigeflow.ingest import Targets
from krigeflow.mapping.geodata import covariate_source
from krigeflow.observations import Observations
from krigeflow.prediction import Places, Predictor

COLUMNS = ("mean", "sd", "lower", "upper")
TARGETS_PER_TASK = 20_000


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


def predict_points(predictor: Predictor, places: Places, times: Times) -> pd.DataFrame:
    """The mean, standard deviation and 95% interval of each target, in the data's units."""
    order = np.argsort(times, kind="stable")
    batches = [order[part] for part in chunks(len(order), TARGETS_PER_TASK)]
    table = np.empty((len(times), len(COLUMNS)))
    results = run_tasks(partial(_summaries, predictor, places, times), batches, "Points")
    for rows, result in zip(batches, results, strict=True):
        table[rows] = result
    return pd.DataFrame(table, columns=COLUMNS)


def _summaries(predictor: Predictor, places: Places, times: Times, rows: Integers) -> Floats:
    estimate, transform = predictor.points(places[rows], times[rows]), predictor.transform
    bounds = [transform.quantile(*estimate, share) for share in (0.025, 0.975)]
    return np.column_stack([*transform.moments(*estimate), *bounds])


def beside_targets(rows: pd.DataFrame, predicted: pd.DataFrame) -> pd.DataFrame:
    """The user's target table followed by the predictions; a clashing name gets `_given`."""
    own = rows.reset_index(drop=True).rename(columns={name: f"{name}_given" for name in COLUMNS})
    return pd.concat([own, predicted], axis=1)
