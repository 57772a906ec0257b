"""The indicators as a CF dataset."""

from typing import Any

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.products.indicators.periods import ReportingPeriod
from krigeflow.products.indicators.rules import VALUES, Rules
from krigeflow.products.indicators.statistics import BREACHES, Statistics
from krigeflow.products.maps.mapped_cells import MappedCells
from krigeflow.products.maps.maps import grid_dataset, label
from krigeflow.products.plume.intervals import LEVEL

# Each variable's leading dimension, whether it has the data's unit, and what it is.
VARIABLES: dict[str, tuple[str | None, bool, str]] = {
    "mean": (None, True, "mean of {} over the period"),
    "percentile": ("percent", True, "percentile of {} over the period"),
    "exceedances": ("limit", False, "number of values of {} above the limit"),
    "probability_over_allowed": ("limit", False, "probability of more exceedances than allowed"),
    "probability_mean_above": ("mean_limit", False, "probability that the mean is above the limit"),
    "population_mean": (None, True, "population-weighted mean of {}"),
    "people_over_allowed": ("limit", False, "people with more exceedances than allowed"),
    "people_mean_above": ("mean_limit", False, "people whose mean is above the limit"),
    "probability_percentile_above": (
        "percent",
        False,
        "probability of a percentile above its limit",
    ),
    "people_percentile_above": ("percent", False, "people whose percentile is above its limit"),
}
ENDS = {"": "", "_lower": "lower", "_upper": "upper"}


def as_dataset(
    found: list[Statistics],
    periods: list[ReportingPeriod],
    data: Observations,
    cells: MappedCells,
    people: Floats | None,
    rules: Rules,
) -> xr.Dataset:
    """`found` holds each period's summary at the `cells`."""
    grid, inside = cells.grid, cells.inside
    units = {"units": data.units} if data.units else {}
    dataset = grid_dataset(grid).assign_coords(_coordinates(periods, rules, units))
    mapping = {"grid_mapping": "crs"} if "crs" in dataset.coords else {}

    def on_grid(values: Floats) -> Floats:
        whole = np.full((*values.shape[:-1], *grid.shape), np.nan, values.dtype)
        whole[..., inside] = values
        return whole

    for name, (level, has_units, what) in VARIABLES.items():
        if name not in found[0] or (name == "mean" and not rules.maps_mean):
            continue
        for end in (end for end in ENDS if name + end in found[0]):
            values = np.stack([own[name + end] for own in found], axis=1)
            if BREACHES["percentile"] in name:
                values[np.isnan([own.level for own in rules.on("percentile")])] = np.nan
            text = f"{ENDS[end]} end of the {LEVEL:.0%} interval of the " * bool(end) + what
            about = {"long_name": text.format(label(data))}
            about |= units if has_units else {"units": "1"}
            dimensions = [level, "time"] if level else ["time"]
            if values.ndim == 3:
                values, about = on_grid(values), about | mapping
                dimensions += grid.dimensions
            dataset[name + end] = (dimensions, values if level else values[0], about)
    if people is not None:
        about = {"long_name": "people counted in the cell", "units": "1", **mapping}
        dataset["population"] = (grid.dimensions, on_grid(people), about)
    dataset = dataset.assign(_about_the_periods(periods))
    step = {"step_seconds": periods[0].step} if periods[0].step else {}
    return (dataset.reset_coords("crs") if mapping else dataset).assign_attrs(
        title=f"Indicators of {label(data)}",
        interval=LEVEL,
        **step,
    )


def _coordinates(
    periods: list[ReportingPeriod], rules: Rules, units: dict[str, str]
) -> dict[str, Any]:
    time = {"standard_name": "time", "long_name": "start of the period", "axis": "T"}
    found: dict[str, Any] = {
        "time": ("time", np.array([period.start for period in periods]), time),
        "period": ("time", [period.name for period in periods], {"long_name": "period"}),
    }
    percentiles, counts = rules.on("percentile"), rules.on("exceedances")
    levels = [own.level for own in percentiles]
    further: list[tuple[str, str, Any, dict[str, str]]] = [
        ("percent", "percent", [own.percent for own in percentiles], {"units": "percent"}),
        ("limit", "limit", [own.level for own in counts], units),
        ("allowed", "limit", np.array([own.allowed for own in counts], "i4"), {"units": "1"}),
        ("mean_limit", "mean_limit", [own.level for own in rules.on("mean")], units),
    ]
    if rules.standard:
        further += [
            ("percentile_limit", "percent", levels if np.isfinite(levels).any() else [], units),
            ("percentile_of", "percent", [VALUES[own.averaging] for own in percentiles], {}),
            ("exceedances_of", "limit", [VALUES[own.averaging] for own in counts], {}),
        ]
    for name, dimension, values, about in further:
        if len(values):
            found[name] = (dimension, values, {"long_name": name.replace("_", " "), **about})
    return found


def _about_the_periods(periods: list[ReportingPeriod]) -> dict[str, Any]:
    counts = np.array([len(period.times) for period in periods], "i4")
    share = {"long_name": "share of the period that the data span", "units": "1"}
    measured = {"long_name": "share of the period that was measured", "units": "1"}
    return {
        "end": ("time", np.array([p.end for p in periods]), {"long_name": "end of the period"}),
        "steps": ("time", counts, {"long_name": "number of times in the period", "units": "1"}),
        "completeness": ("time", [period.completeness for period in periods], measured),
        "spanned": ("time", [period.share for period in periods], share),
    }
