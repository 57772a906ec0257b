"""A station dataset as records."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
import pyproj
import xarray as xr

from krigeflow.config.data import DataSection
from krigeflow.config.further_data import SecondarySection
from krigeflow.core.coordinates import Frame
from krigeflow.data.ingest.account import UNUSED, ReadingLog, listed
from krigeflow.data.ingest.formats.netcdf_bounds import are_steps, cell_ends, method_over
from krigeflow.data.ingest.formats.netcdf_layouts import MARKS, Layout, find_variable
from krigeflow.data.ingest.formats.netcdf_variables import dimensions, is_time
from krigeflow.data.ingest.records import END, PIXEL, Records
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.tables.column_uses import purposes
from krigeflow.data.ingest.tables.roles import is_flag
from krigeflow.data.ingest.tables.undated import undated_column
from krigeflow.data.ingest.vocabulary import key, names
from krigeflow.errors import DataError
from krigeflow.store.files.observations import DESCRIPTION, LIMIT
from krigeflow.version import require_readable


def dataset_records(
    dataset: xr.Dataset, section: DataSection, covariates: Sequence[str], log: ReadingLog
) -> Records:
    source = str(dataset.encoding.get("source", "the dataset"))
    own = json.loads(dataset.attrs.get(DESCRIPTION, "{}"))
    if own:
        require_readable(dataset.attrs, source)
    value = _value_name(dataset, section.value or own.get("value"), source)
    layout = Layout(dataset, value, source)
    log.detect("format", "NetCDF")
    log.detect("layout", layout.description)
    crs = own.get("crs") if own else layout.stated_crs()
    angular = not own and Frame(source=crs).geographic
    roles = {"value": layout.column(value), **_placing(layout, section, None if angular else crs)}
    if crs and not own and angular == ("lon" in roles):
        roles["crs"] = Column.constant("the grid mapping", crs, layout.size, source)
    # Beside degrees, the system also gives the unit of any heights.
    crs = None if angular and len(pyproj.CRS(crs).axis_info) < 3 else crs
    given = section.columns
    time = layout.require(given.time[0], "data.columns.time") if given.time else layout.time()
    if time is None and (section.survey is False or len(layout.dims) > 1):
        time = layout.require("time", "data.columns.time")
    roles["time"] = layout.column(time) if time else undated_column(layout.size, source)
    if time and (calendar := dataset.variables[time].attrs.get("calendar")):
        log.detect("calendar", str(calendar))
    station = (
        layout.require(given.station, "data.columns.station")
        if given.station
        else layout.station(time)
    )
    if station is not None:
        roles["station"] = layout.column(station)
    elif section.stations and not roles.keys() & {"lon", "x"}:
        roles["station"] = Column.constant("file name", Path(source).stem, layout.size, source)
    attributes = dataset.variables[value].attrs
    if units := str(attributes.get("units", "")).strip():
        roles["units"] = Column.constant("its attributes", units, layout.size, f"{source}, {value}")
    if sd := layout.find(given.sd or own.get("sd") or f"{value}_sd"):
        roles["sd"] = layout.column(sd)
    roles |= _supports(dataset, layout, roles, section, own)
    flags = {key(name): layout.column(name) for name in _flag_names(layout, given.flag)}
    if own and LIMIT in layout.usable:
        roles["value"], flags["qualifier"] = _with_limits(roles["value"], layout.column(LIMIT))
    renamed = own.get("covariates", {}) | own.get("varying", {})
    wanted = {name: layout.find(renamed.get(name, name)) for name in [*section.where, *covariates]}
    named = {name: layout.column(found) for name, found in wanted.items() if found}
    layout.require_spanned({c.name for c in [*roles.values(), *named.values()]} - {value})
    records = Records(
        roles,
        named,
        flags,
        variable=str(attributes["long_name"]) if own else value,
        crs=(crs or "local" if own else crs) if "x" in roles or angular else None,
        simulated=bool(own.get("simulated")) or dataset.attrs.get("simulated") == "true",
        solid=bool(own),
        source=source,
        final=bool(own),
    )
    uses = purposes(records, section)
    for name in layout.usable:
        log.use(name, uses.get(name, UNUSED))
    return records


def _supports(
    dataset: xr.Dataset,
    layout: Layout,
    roles: Mapping[str, Column],
    section: DataSection,
    own: Mapping[str, Any],
) -> dict[str, Column]:
    """The spans and pixels that CF's bounds give to means. It adds their ends to the layout."""
    value, found = layout.variables[layout.value], dict[str, Column]()

    def columns(ends: Mapping[str, xr.Variable], *parts: str) -> dict[str, Column]:
        layout.variables |= ends
        read = layout.column if END in parts else layout.coordinate
        return dict(zip(parts, map(read, ends), strict=True))

    if "extent" in own:
        raise DataError(
            f"{layout.source} holds means over screens or areas, which only their own files "
            "describe. Name those in data.path."
        )
    if (time := roles["time"].name) in layout.variables and not section.columns.end:
        ends = (
            cell_ends(dataset, time) if method_over(value, time, "time") in (None, "mean") else {}
        )
        if ends and (isinstance(section, SecondarySection) or not are_steps(ends)):
            found |= columns(ends, "time", END)
        elif "duration" in own:
            starts = xr.decode_cf(xr.Dataset({"start": layout.variables[time]}))["start"].variable
            lengths = np.round(dataset[own["duration"]].values * 1e3).astype("timedelta64[ms]")
            found |= columns({"end of the span": starts.copy(data=starts.values + lengths)}, END)
    flat = [roles[role].name for role in ("lon", "x", "lat", "y") if role in roles]
    if len(flat) == 2 and method_over(value, "area", *flat) == "mean":
        ends = cell_ends(dataset, flat[0]) | cell_ends(dataset, flat[1])
        found |= columns(ends, *PIXEL) if len(ends) == len(PIXEL) else {}
    return found


def _flag_names(layout: Layout, given: str | None) -> list[str]:
    if given:
        return [layout.require(given, "data.columns.flag")]
    ancillary = str(layout.variables[layout.value].attrs.get("ancillary_variables", "")).split()

    def flags_the_value(name: str) -> bool:
        if name in ancillary:
            return is_flag(name) or "flag_meanings" in layout.variables[name].attrs
        own = is_flag(name) and key(name).startswith(key(layout.value))
        return own or names(name, "flag", "validity")

    return [name for name in layout.usable if name != layout.value and flags_the_value(name)]


def _with_limits(value: Column, limit: Column) -> tuple[Column, Column]:
    """The values with each non-detect's detection limit in its place, and a column of `<` flags.

    krigeflow's own files store the limits in a variable beside the values.
    """
    marks = pc.if_else(pc.is_valid(limit.cells), "<", "")
    merged = replace(value, cells=pc.coalesce(limit.cells, value.cells))
    return merged, replace(limit, cells=marks)


def _placing(layout: Layout, section: DataSection, crs: str | None) -> dict[str, Column]:
    found = {}
    for role in ("lon", "lat", "x", "y", "z"):
        given = getattr(section.columns, role)
        if name := layout.find(given) if given else layout.with_role(role):
            found[role] = name
    plane = "x" in found and (found["x"] != found.get("lon") or bool(section.columns.x))
    asked = section.columns.x or (not section.columns.lon and (section.crs or crs))
    angular = {"lon", "lat"} <= found.keys() and not (plane and asked)
    unused = ("x", "y") if angular else ("lon", "lat")
    return {role: layout.coordinate(name) for role, name in found.items() if role not in unused}


def _value_name(dataset: xr.Dataset, given: str | None, source: str) -> str:
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    referred = {
        word
        for variable in variables.values()
        for attribute in ("coordinates", "ancillary_variables", "bounds", "climatology")
        for word in str(variable.attrs.get(attribute, "")).split()
    }
    clocks = [set(dimensions(v)) for n, v in variables.items() if is_time(v) or names(n, "date")]
    possible = [
        name
        for name, variable in variables.items()
        if variable.dtype.kind in "fiu"
        and variable.ndim
        and name not in referred
        and name not in dataset.coords
        and not (is_time(variable) or is_flag(name) or names(name, "date", *MARKS))
        and not variable.attrs.keys()
        & {"instance_dimension", "sample_dimension", "flag_meanings", "cf_role", "axis"}
        and (not any(clocks) or any(clock and clock <= set(variable.dims) for clock in clocks))
    ]
    found = [find_variable(variables, given)] if given else possible
    if len(found) != 1 or found[0] is None:
        problem = f"no variable {given!r}" if given else "no single variable to map"
        raise DataError(
            f"{source} has {problem}. Its variables are {listed(possible or variables, 30)}. Name "
            "one in data.value."
        )
    return found[0]
