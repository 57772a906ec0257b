"""Measurements from files or from a table, as a CF dataset."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from krigeflow.config.data import DataSection
from krigeflow.config.faults import parse_section
from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.datasets import Reading, read_in_memory
from krigeflow.data.ingest.reading import read_files
from krigeflow.pipeline.api.keywords import given, keys_of


@keys_of(DataSection)
def read(
    path: str | Path | Sequence[str | Path] | pd.DataFrame,
    *,
    covariates: Sequence[str] = (),
    stations: str | Path | None = None,
    value: str | None = None,
    columns: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Any = None,
    valid: Any = None,
    crs: str | int | None = None,
    projection: str | int | None = None,
    units: str | None = None,
    start: Any = None,
    end: Any = None,
    exclude: Sequence[str] | str | None = None,
    non_detects: str | None = None,
    detection_limit: float | None = None,
    simulated: bool | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    first_year: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    skip: int | None = None,
    header: Sequence[str] | None = None,
    stations_header: Sequence[str] | None = None,
    sheet: Sequence[str] | str | None = None,
    arpa: Mapping[str, Any] | None = None,
    daily: str | Mapping[str, Any] | None = None,
    survey: bool | str | None = None,
    areas: str | Path | None = None,
    mixed_steps: str | None = None,
    free_product: bool | float | str | None = None,
) -> xr.Dataset:
    """Read station measurements. The keywords are the keys of a case's `data` section.

    Parameters
    ----------
    path
        A file, a glob or a list of them; or a pandas table in any layout that a file could have.
    covariates
        Columns to read as well: numbers or classes, constant at a station or varying in time.
    stations
        A table of the stations' coordinates and covariates, where the data lack them.
    value, columns
        The column to map, and which column holds what, where detection cannot tell.
    where, start, end, exclude
        The rows to keep, the first and last time, and the stations to leave out.
    missing, valid
        Codes that stand for no value, and flags that mark a valid one.
    crs, projection
        The coordinates' system, and the plane, in metres, for distances and grids.
    units
        The unit of the results. Values whose unit the data state are converted to it.
    non_detects, detection_limit
        Whether `<0.5` is `censored`, `half` or `full`, and the limit of a bare `ND`, in `units`.
    simulated
        Whether the data are simulated, which every result then says.
    timezone, date_order, time_format, first_year
        How times are written, where the data leave it open.
    decimal, encoding, delimiter, skip, header, stations_header, sheet
        How the file is laid out, where detection cannot tell.
    arpa
        The pollutant and provinces, where the files are exports of ARPA Lombardia's portal.
    daily
        Make hourly values daily: "mean", "max" or "max_8h", or the keys of `data.daily`.
    survey
        True takes the rows as one survey or two, and False keeps each row's own time.
    areas
        A GIS file of polygons, where each value is a mean over its station's.
    mixed_steps
        Whether one value a day among hourly stations is among the "means" or the "instants".
    free_product
        Whether a well with free product counts as the highest dissolved value; or a solubility.

    Returns
    -------
    xarray.Dataset
        The cleaned values, as `observations.nc` holds them.
    """
    keys = given(**{key: entry for key, entry in locals().items() if key in _KEYS})
    if isinstance(path, pd.DataFrame):
        return read_in_memory(path, covariates, keys).to_dataset()
    section = parse_section(DataSection, {"path": path, **keys})
    return Reading.of(section, *read_files(section, covariates, ReadingLog())).to_dataset()


_KEYS = DataSection.model_fields.keys() - {"path"}
