"""A notebook's table of targets, placed on the plane and in time."""

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Floats, Times
from krigeflow.core.coordinates import height_unit
from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.covariates import class_codes, unknown_class
from krigeflow.data.ingest.formats.arrow import frame_as_table
from krigeflow.data.ingest.targets import (
    TargetRows,
    stations_named,
    target_supports,
    target_times,
    with_all_stations,
)
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.pipeline.task import Task


def target_rows(table: pd.DataFrame, task: Task) -> TargetRows:
    """A row's own coordinates and covariates come first, and else those of its `station`."""
    data, settings = with_all_stations(task.stored.for_targets), task.settings
    columns = task.data.columns
    # The data's own names for the start and for the ends of a screen serve here too.
    given, start = table, (columns.time or ["time"])[0]
    if "time" not in table and start in table:
        table = table.assign(time=table[start])
    if "z" not in table and columns.top in table and columns.bottom in table:
        table = table.assign(z=(table[columns.top] + table[columns.bottom]) / 2)
    in_degrees = "lon" in table and data.frame.crs is not None
    names = [*(("lon", "lat") if in_degrees else "xy"), "z"][: data.coordinates.shape[1]]
    written = table.reindex(columns=names).to_numpy(float, copy=True)
    unplaced = np.isnan(written).all(axis=1) & ("station" in table)
    timed = not data.is_survey or ("time" in table and not data.undated)
    untimed = timed and ("time" not in table or table["time"].isna().any())
    if untimed or np.isnan(written[~unplaced]).any():
        raise DataError(
            f"Every target needs {'time, ' * timed}{', '.join(names)}; or {'time and ' * timed}"
            "station. Add those columns."
        )
    if data.frame.crs:
        source = "EPSG:4326" if in_degrees else None
        written[:, :2] = np.column_stack(data.frame.project(written[:, 0], written[:, 1], source))
        written[:, 2:] *= height_unit(data.frame.source) or 1
    at_station = np.full(len(table), -1)
    if unplaced.any():
        codes, labels = pd.factorize(table["station"][unplaced].map(_as_id))
        station = stations_named(labels.tolist(), data)[codes]
        if (station < 0).any():
            raise DataError(
                f"{labels[codes[station < 0][0]]} is not one of the stations with data "
                f"({listed(data.names)}). Give its coordinates."
            )
        written[unplaced], at_station[unplaced] = data.coordinates[station], station
    covariates = {name: _own(table, name, data) for name in settings.covariates}
    for name in covariates.keys() & data.covariates.keys():
        inherited = np.append(data.covariates[name], np.nan)[at_station]
        covariates[name] = np.where(np.isnan(covariates[name]), inherited, covariates[name])
    times = _times(table["time"], task) if timed else None
    supports: tuple[Floats | None, Floats | None] = None, None
    if data.averaged:
        named = np.where(unplaced, at_station, -1)
        supports = target_supports(frame_as_table(given), task.data, data, task.conventions, named)
    return TargetRows.placed_in_time(
        given, written, times, covariates, at_station, data, task.conventions, *supports
    )


def _times(column: pd.Series, task: Task) -> Times:
    """Text is read as in a file of targets, by the data's order of dates and their zone."""
    if pd.api.types.infer_dtype(column.astype(object)) == "string":
        conventions = task.conventions
        zoned = conventions.zoning.zone or conventions.zoning.stated or conventions.zoning.dates
        if zoned or pd.to_datetime(column, "coerce", utc=True, format="ISO8601").hasnans:
            table = frame_as_table(pd.DataFrame({"time": column.tolist()}))
            return target_times(table, task.data, conventions)
    if isinstance(column.dtype, pd.DatetimeTZDtype) and task.conventions.zoning.dates:
        column = column.dt.tz_localize(None)
    parsed = pd.to_datetime(column, utc=True, format="ISO8601")
    return parsed.dt.tz_localize(None).to_numpy("datetime64[ns]")


def _own(table: pd.DataFrame, name: str, data: Observations) -> Floats:
    """A covariate's column as numbers or class indices; NaN where it is blank or absent."""
    column, labels = table.reindex(columns=[name])[name], data.classes.get(name, ())
    if labels:
        values, problem = class_codes(column.tolist(), labels), unknown_class(name, labels)
    else:
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        problem = f"is no number, as {name} must be. Correct it."
    if (faulty := ~np.isfinite(values) & column.notna().to_numpy()).any():
        raise DataError(f"Target {faulty.argmax() + 1}: {column.iloc[faulty.argmax()]!r} {problem}")
    return values


def _as_id(label: object) -> str:
    """pandas holds whole numbers as floats in a column that has blanks."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)
