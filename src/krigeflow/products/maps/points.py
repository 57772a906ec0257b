"""Predictions at listed places and times."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Integers, Times, chunks, evenly
from krigeflow.core.notes import Notes
from krigeflow.core.tasks import run_tasks
from krigeflow.core.units import LENGTH, format_quantity
from krigeflow.data.ingest import TargetRows
from krigeflow.data.ingest.account import counted
from krigeflow.data.ingest.rasters import RasterCovariate
from krigeflow.data.ingest.targets import require_surveyed
from krigeflow.data.observations import Observations
from krigeflow.data.places import History, Places, StationHistory
from krigeflow.errors import CaseError
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.methods.training import needs_record
from krigeflow.products.maps.covariate_checks import warn_of_extrapolation
from krigeflow.products.maps.geodata import covariate_source
from krigeflow.products.maps.grid import RasterHistory
from krigeflow.products.maps.plausibility import check_estimates
from krigeflow.products.maps.summaries import INTERVAL, quantiles_asked, summaries

notes = Notes("maps")

TARGETS_PER_TASK, CHECKED = 20_000, 2000
# A target is far outside the network if no station is within this share of the network's width.
# None among the stations can be.
FAR_OUTSIDE = 0.5


def target_places(targets: TargetRows, data: Observations, settings: Settings) -> Places:
    """Places whose covariates are the targets' own, or their station's, or `kriging.covariates`."""
    require_surveyed(targets, data)
    if data.is_survey and settings.kriging.lead:
        raise needs_record("kriging.lead", len(data.times))
    _warn_of_far_targets(targets.coordinates, data)
    covariates, histories = {}, dict[str, History]()
    for name in settings.covariates:
        values = np.array(targets.covariates.get(name, np.full(len(targets), np.nan)), float)
        in_gap, given, source = np.zeros(len(targets), bool), not np.isnan(values).all(), None
        if name in data.varying and targets.station is not None:
            rows = data.rows_at(targets.station, targets.times)
            values = np.where(np.isnan(values) & (rows >= 0), data.varying[name][rows], values)
            if name not in settings.kriging.covariates:
                in_gap = np.isnan(values) & (targets.station >= 0)
        if (unknown := np.isnan(values) & ~in_gap).any():
            source = covariate_source(name, settings, data.frame, data)
            coordinates, times = targets.coordinates[unknown], targets.times[unknown]
            if isinstance(source, RasterCovariate):
                values[unknown] = source.points(coordinates, np.arange(len(times)), times)
            else:
                values[unknown] = source(coordinates)
        if (lacking := np.isnan(values) & ~in_gap).any():
            raise CaseError(
                f"Target {np.argmax(lacking) + 1} of kriging.points lies where the raster "
                f"has no {name}. Give it in a column {name} of the points."
            )
        if in_gap.any():
            notes.warning(
                "%s is unknown at %s in the stations' gaps. It was kriged there, and `sd` allows "
                "for that. A column %s of the points would give it.",
                *(name, counted(int(in_gap.sum()), "target"), name),
            )
        warn_of_extrapolation(name, values, data, "At the points")
        covariates[name] = values
        if isinstance(source, RasterCovariate) and source.timeline and not given:
            histories[name] = RasterHistory(source, targets.coordinates)
        elif name in data.varying and given:
            histories[name] = _history(targets, name, values)
    return Places(targets.coordinates, covariates, histories, targets.extent)


def _warn_of_far_targets(coordinates: Floats, data: Observations) -> None:
    width = float(np.linalg.norm(np.ptp(data.coordinates, axis=0)))
    distances = cKDTree(data.coordinates).query(coordinates)[0]
    if not (count := int(np.sum(distances > FAR_OUTSIDE * width))):
        return
    Notes("points").warning(
        "%s far outside the network, which is %s across: target %d is %s from the nearest "
        "station. Check the unit and the order of the targets' coordinates. So far out, an "
        "estimate rests on the model alone.",
        f"{counted(count, 'target')} {'lies' if count == 1 else 'lie'}",
        format_quantity(width, LENGTH, 2),
        distances.argmax() + 1,
        format_quantity(distances.max(), LENGTH, 2),
    )


def _history(targets: TargetRows, name: str, values: Floats) -> History:
    """The rows at one place are that place's record of a covariate. Repeats take their mean."""
    coordinates, place = np.unique(targets.coordinates, axis=0, return_inverse=True)
    means = pd.Series(values).groupby([targets.times, place]).mean()
    time, station = (means.index.get_level_values(level).to_numpy() for level in (0, 1))
    names, column = np.arange(len(coordinates)), means.to_numpy()
    record = Observations(names, coordinates, station, time, column, varying={name: column})
    return StationHistory(record, name, place)


def predict_points(
    posterior: Posterior,
    places: Places,
    times: Times,
    shares: Sequence[float] = (),
    duration: Floats | None = None,
) -> pd.DataFrame:
    """Each target's mean, standard deviation, 95% interval, and quantiles at any `shares`."""
    posterior.prepare(targets := Targets(places, times, duration=duration))
    order = np.argsort(times, kind="stable")
    batches = [order[part] for part in chunks(len(order), TARGETS_PER_TASK)]
    quantiles = INTERVAL | quantiles_asked(shares)
    table = np.empty((len(times), 2 + len(quantiles)))
    results = run_tasks(partial(_summaries, posterior, quantiles, targets), batches, "Points")
    for rows, result in zip(batches, results, strict=True):
        table[rows] = result
    if len(some := evenly(len(times), CHECKED)):
        check_estimates(posterior, targets[some], "the points")
    return pd.DataFrame(table, columns=["mean", "sd", *quantiles])


def _summaries(
    posterior: Posterior, quantiles: dict[str, float], targets: Targets, rows: Integers
) -> Floats:
    return np.column_stack(list(summaries(posterior.predict(targets[rows]), quantiles).values()))


def beside_targets(rows: pd.DataFrame, predicted: pd.DataFrame) -> pd.DataFrame:
    """The user's target table followed by the predictions; a clashing name gets `_given`."""
    own = rows.reset_index(drop=True).rename(columns={name: f"{name}_given" for name in predicted})
    return pd.concat([own, predicted], axis=1)
