"""The summary of the whole record's plume statistics: warnings, and the method in brief."""

from typing import Any

import numpy as np
import xarray as xr

from krigeflow.core.notes import Notes

notes = Notes("plume")

NOTABLE_CHANCE = 0.5
NOTABLE_SHARE = 0.1


def statistic_names(table: xr.Dataset) -> list[str]:
    """The names of the table's plume statistics: the variables that have an interval."""
    return [str(name) for name in table if f"{name}_lower" in table]


def describe(table: xr.Dataset) -> dict[str, Any]:
    """The content of `plume.json`, but for any comparison with the truth."""
    keys = ("simulations", "interval", "cells", "grid_size", "rates", "local_rate", "stagnant")
    method = {key: np.asarray(table.attrs[key]).item() for key in keys}
    step = float(table.rate_step.median()) if table.rate_step.notnull().any() else None
    return {
        "size": table.attrs["size"],
        "thresholds": table.threshold.values.tolist(),
        "statistics": statistic_names(table),
        "units": {str(name): table[name].attrs["units"] for name in ("threshold", *table)},
        "method": method | {"thinned": bool(table.attrs["thinned"]), "rate_step_days": step},
    }


def warn_of_doubts(table: xr.Dataset) -> None:
    size, count = table.attrs["size"], table.sizes["time"]
    if table.rate_step.isnull().all() and not table.attrs.get("survey"):
        notes.warning(
            "With one map time, the plume has no rates and no time above the threshold. Add "
            "times to kriging.times."
        )
    for threshold in table.threshold.values:
        own = table.sel(threshold=threshold)
        named = f"{threshold:g} {table.threshold.attrs['units']}".strip()
        if (own.probability_empty == 1).all():
            notes.warning(
                "No simulation exceeds %s anywhere or at any time, so that plume is always empty. "
                "Check that plume.threshold is in the data's units.",
                named,
            )
        elif (own[f"{size}_lower"] >= 0.999 * table.attrs["grid_size"]).all():
            notes.warning(
                "The whole grid exceeds %s at all times, so that plume's statistics only describe "
                "the grid. Check that plume.threshold is in the data's units.",
                named,
            )
        elif touching := int((own.probability_edge > NOTABLE_CHANCE).sum()):
            notes.warning(
                "The plume above %s probably touches the edge of the map%s. It may "
                "go on beyond, so its %s, total and centroid describe only the mapped part.",
                *(named, f" at {touching} of {count} times" * (count > 1), size),
            )
        present = own.probability_empty < NOTABLE_CHANCE
        if (present & (own.total > own.total_upper)).sum() > NOTABLE_SHARE * present.sum():
            notes.warning(
                "A few extreme simulations lift the total above %s past its own interval, as a "
                "logarithm can far from the data. Trust the interval rather than the estimate, and "
                "try a kriging.grid.mask or a milder detrend.transform.",
                named,
            )
