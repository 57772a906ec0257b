"""Validation in hidden stretches of the record: scores by length, and the plain ways to fill."""

from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.methods.gap_filling.stretches import gap_lengths
from krigeflow.validation.baselines import without_interval

# In steps, the least length of each class but the first.
LENGTHS = (2, 4, 10, 30, 100)
NEIGHBOURS, CONSIDERED, VALUES_PER_NEIGHBOUR = 5, 20, 10


def gap_breakdowns(data: Observations, fold: Fold, held_out: pd.DataFrame) -> dict[str, Any]:
    """The baselines, and scores by the length of the gap and where the whole network was down."""
    table = data.with_values(np.where(fold.training, data.value, np.nan)).panel
    rows = held_out.index.to_numpy()
    at, missing = (data.ticks[rows], data.station[rows]), np.isnan(table)
    in_time = pd.DataFrame(table).interpolate(limit_direction="both").to_numpy()
    errors = {
        "interpolation_in_time": in_time[at] - data.value[rows],
        "regression_on_neighbours": _regressed(data, table, in_time, *at) - data.value[rows],
    }
    lines = held_out.assign(length=gap_lengths(missing)[at], **errors)

    def scores(own: pd.DataFrame) -> dict[str, Any]:
        error = (own["mean"] - own["observed"]).to_numpy()
        found = {key: without_interval(error)[key] for key in ("n", "rmse", "mae")}
        plain = {name: without_interval(own[name].to_numpy()) for name in errors}
        return found | {"coverage95": float(own["covered"].mean()), "baselines": plain}

    classes = lines.groupby(np.digitize(lines["length"], LENGTHS))
    silent = lines[missing[at[0]].all(axis=1)]
    return {
        "baselines": scores(lines)["baselines"],
        "by_length": [
            {"from": int(own["length"].min()), "to": int(own["length"].max()), **scores(own)}
            for _, own in classes
        ],
        "network_wide": scores(silent) if len(silent) else None,
    }


def _regressed(
    data: Observations, table: Floats, in_time: Floats, steps: Integers, stations: Integers
) -> Floats:
    """Least squares on the neighbours that correlate best, their own gaps interpolated in time."""
    found = np.empty(len(steps))
    for station in np.unique(stations):
        known, rows = ~np.isnan(table[:, station]), stations == station
        distance = np.linalg.norm(data.coordinates - data.coordinates[station], axis=1)
        near = np.setdiff1d(np.argsort(distance)[: CONSIDERED + 1], station)
        others, own = in_time[:, near] - in_time[known][:, near].mean(axis=0), table[known, station]
        sizes = np.linalg.norm(others[known], axis=0)
        likeness = np.abs(own @ others[known]) / np.where(sizes > 0, sizes, np.inf)
        best = others[:, np.argsort(-likeness)[: min(NEIGHBOURS, len(own) // VALUES_PER_NEIGHBOUR)]]
        slopes = np.linalg.lstsq(best[known], own - own.mean())[0]
        found[rows] = own.mean() + best[steps[rows]] @ slopes
    return found
