"""Simple baseline predictors, scored on the same held-out values as the model."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.notes import silenced
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.fit.spatial import fit_spatial
from krigeflow.kriging import Drift, Neighbourhood, Samples, Sites, build_kriger
from krigeflow.methods.detrend import Transform
from krigeflow.methods.detrend.inverse_distance import InverseDistance
from krigeflow.methods.shared_system import WINDOWED, SharedSystem
from krigeflow.models import Model, from_spec
from krigeflow.validation.scores import floored_log, log_scores, point_scores, row_floors

# Where no two values share a time, about so many count as simultaneous.
VALUES_IN_A_SLICE = 200


def mapping_baselines(
    data: Observations, folds: Iterable[Fold], log_floor: float | None = None
) -> dict[str, dict[str, Any]]:
    """The scores of inverse squared distance and of purely spatial ordinary kriging."""
    results, in_logs, floors, folds = [], [], [], list(folds)
    with silenced():
        for fold, estimate in zip(folds, _kriged_in_space(data, folds), strict=True):
            training, rows = data.select(fold.training), fold.targets
            places = data.coordinates[data.station[rows]]
            weigh = InverseDistance.towards(training, places, data.time[rows])
            if log_floor:
                floors.append(row_floors(data, rows, log_floor))
                in_logs.append(np.exp(weigh(floored_log(training.value, log_floor))))
            results.append([data.value[rows], weigh(training.value), *estimate])
    observed, weighted, mean, variance = np.hstack(results)
    lower, upper = (Transform().quantile(mean, variance, share) for share in (0.025, 0.975))
    kriged = point_scores(mean - observed) | {
        "crps": float(Transform().crps(mean, variance, observed).mean()),
        "coverage95": float(np.mean((lower <= observed) & (observed <= upper))),
    }
    found = {"inverse_distance": without_interval(weighted - observed), "spatial_kriging": kriged}
    if log_floor:
        predicted = [weighted, mean, np.concatenate(in_logs)]
        found["inverse_distance_of_logs"] = without_interval(predicted[-1] - observed)
        for scores, values in zip(found.values(), predicted, strict=True):
            floor = np.concatenate(floors)
            scores |= log_scores(floored_log(values, floor) - floored_log(observed, floor))
    return found


def forecast_baselines(
    data: Observations, rows: Integers, lead: float, transform: Transform
) -> dict[str, dict[str, Any]]:
    """The scores of persistence: the station's last value at least `lead` seconds earlier.

    Where the station has none, the network's last value stands in.
    """
    latest = np.searchsorted(data.seconds, data.seconds[rows] - lead * (1 - 1e-9), "right") - 1
    order = np.argsort(data.station, kind="stable")
    keys = data.station[order].astype(np.int64) * len(data) + order
    own = order[
        np.searchsorted(keys, data.station[rows].astype(np.int64) * len(data) + latest, "right") - 1
    ]
    last = np.where((data.station[own] == data.station[rows]) & (own <= latest), own, latest)
    predicted, observed = data.value[last[latest >= 0]], data.value[rows[latest >= 0]]
    if not len(observed):
        return {}
    scores = without_interval(predicted - observed)
    if not transform.excludes(data.value).any():
        error = transform.forward(predicted) - transform.forward(observed)
        scores["rmse_transformed"] = point_scores(error)["rmse"]
    return {"persistence": scores}


def without_interval(error: Floats) -> dict[str, Any]:
    """The scores of a point prediction, whose CRPS is its mean absolute error."""
    scores = point_scores(error)
    return scores | {"crps": scores["mae"]}


def _kriged_in_space(data: Observations, folds: list[Fold]) -> Iterator[Floats]:
    """Each fold's means and variances, as (2, target)."""
    regular, model = data.design == "regular", _spatial_model(data)
    step, near = data.clock.step if regular else None, Neighbourhood(_slice_width(data) / 2)
    samples = Samples(Sites(data.coordinates), data.station, data.seconds, data.value, step)
    whole = build_kriger(model, samples, Drift(), near) if regular else None
    shared: Iterable[Floats] = (np.full((2, len(fold.targets)), np.nan) for fold in folds)
    if isinstance(whole, WINDOWED):
        stacks = (data.value[fold.training][None] for fold in folds)
        shared = SharedSystem(whole, near.window or 0, folds).kriged(stacks)
    for fold, found in zip(folds, shared, strict=True):
        if (others := np.isnan(found[1])).any():
            own = build_kriger(model, samples.take(np.flatnonzero(fold.training)), Drift(), near)
            rows = fold.targets[others]
            found[:, others] = own.points(samples.sites[data.station[rows]], data.seconds[rows])
        yield found


def _slice_width(data: Observations) -> float:
    """In seconds, the span of values that count as simultaneous."""
    if data.design == "regular" or data.is_survey:
        return 0.0
    return float(np.ptp(data.seconds) * min(len(data.names), VALUES_IN_A_SLICE) / len(data))


# Each scheme asks for it.
@lru_cache(maxsize=1)
def _spatial_model(data: Observations) -> Model:
    width = _slice_width(data)
    slices = np.floor(data.seconds / width) if width else data.time_index
    replicates = np.split(np.arange(len(data)), np.flatnonzero(np.diff(slices)) + 1)
    sites = Sites(data.coordinates[data.station])
    model = fit_spatial(sites, data.value, replicates, data.coordinates.shape[1])
    # Two visits to one station within a slice differ by as much as the nugget.
    path = next(path for path in model.parameters() if path.endswith("nugget"))
    nugget = from_spec({"family": "nugget", "sill": model.parameters()[path]})
    return model.with_parameters({path: 0.0}) + nugget
