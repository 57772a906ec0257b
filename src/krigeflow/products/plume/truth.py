"""Estimates set against the known truth of a simulated case."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.core.notes import Notes
from krigeflow.errors import CaseError
from krigeflow.products.plume.intervals import turn
from krigeflow.products.plume.summary import statistic_names

notes = Notes("plume")

# Truths are stored to about six digits, and sums are taken in single precision.
ROUNDING = 1e-5


def with_truth(table: xr.Dataset, truth: pd.DataFrame) -> xr.Dataset:
    """Adds a column such as `area_true` for each statistic of a truth indexed as the table is."""
    names = statistic_names(table)
    if unknown := [name for name in truth if name not in names]:
        raise CaseError(
            f"plume.truth has the column {unknown[0]}, which is no statistic of this case. Keep "
            f"time, threshold and any of: {', '.join(names)}."
        )
    known = truth.to_xarray().reindex_like(table)
    if not any(column.notnull().any() for column in known.values()):
        notes.warning(
            "plume.truth has no row for the maps' times at these thresholds, so the estimates are "
            "not compared with it."
        )
        return table
    columns = {f"{name}_true": known[name].assign_attrs(table[name].attrs) for name in truth}
    return table.assign({name: column.variable for name, column in columns.items()})


def compare_with_truth(table: xr.Dataset) -> dict[str, dict[str, Any]] | None:
    """Each statistic's coverage, bias and RMSE against the truth, where both exist; or None."""
    names = [name for name in statistic_names(table) if f"{name}_true" in table]
    scores = {name: _scores(table, name) for name in names}
    return {name: found for name, found in scores.items() if found} or None


def _scores(table: xr.Dataset, name: str) -> dict[str, Any]:
    ends = ("_true", "", "_lower", "_upper", "_kriged")
    columns = np.array([table[name + end].values.ravel() for end in ends])
    true, estimate, lower, upper, kriged = columns[:, np.isfinite(columns[:2]).all(axis=0)]
    if not len(true):
        return {}
    mean_true, kriged_error = float(true.mean()), kriged - true
    if name == "orientation":
        true, kriged_error = estimate + turn(estimate, true), turn(true, kriged)
    slack, kriged_error = ROUNDING * np.abs(true), kriged_error[np.isfinite(kriged_error)]
    return {
        "n": len(true),
        "coverage": float(np.mean((lower - slack <= true) & (true <= upper + slack))),
        "mean_true": mean_true,
        "bias": float(np.mean(estimate - true)),
        "rmse": float(np.sqrt(np.mean((estimate - true) ** 2))),
        "bias_kriged": float(kriged_error.mean()) if len(kriged_error) else None,
    }
