"""NetCDF variables as columns: unpacked, with fill values, valid ranges and calendars applied."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import netCDF4
import numpy as np
import pyarrow as pa
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.data.ingest.parse.cf_time import NO_TIME, from_counts, read_origin
from krigeflow.errors import DataError


@contextmanager
def open_netcdf(content: bytes, source: str) -> Iterator[xr.Dataset]:
    """Open NetCDF bytes undecoded: files bend CF in ways that would stop xarray's decoding."""
    try:
        file = netCDF4.Dataset("memory", memory=content)
    except OSError as error:
        raise _damaged(source, error) from None
    with file:
        dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_cf=False, cache=False)
        dataset.encoding["source"] = source
        yield dataset


def _damaged(source: str, error: Exception) -> DataError:
    return DataError(
        f"{source} cannot be read as NetCDF ({error}). It may be cut off: fetch it again."
    )


def dimensions(variable: xr.Variable) -> tuple[str, ...]:
    """The variable's dimensions, without the string-length dimension of a character array."""
    dims = tuple(map(str, variable.dims))
    return dims[:-1] if variable.dtype == "S1" else dims


def is_time(variable: xr.Variable) -> bool:
    if variable.dtype == object and variable.size:
        return hasattr(variable.values.flat[0], "calendar")
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units", "")).lower()


def read_cells(variable: xr.Variable, place: str) -> pa.ChunkedArray:
    """The variable's decoded elements, flattened in C order."""
    try:
        values = variable.values
    except (OSError, RuntimeError) as error:
        raise _damaged(place, error) from None
    if is_time(variable):
        cells = _times(variable, values.ravel(), place)
    elif values.dtype.kind in "SUO":
        cells = pa.array(_texts(values), pa.string())
    elif "flag_meanings" in variable.attrs:
        cells = _meanings(variable, values.ravel())
    elif values.dtype.kind in "iu" and "cf_role" in variable.attrs:
        cells = pa.array(values.ravel().astype(np.int64))
    else:
        cells = pa.array(_numbers(variable, values.ravel()), from_pandas=True)
    return pa.chunked_array([cells])


def _texts(values: np.ndarray) -> list[str]:
    if values.dtype == "S1" and values.ndim:
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")

    def text(value: Any) -> str:
        if not isinstance(value, bytes):
            return "" if value is None or value != value else str(value)
        try:
            return value.partition(b"\0")[0].decode()
        except UnicodeDecodeError:
            return value.partition(b"\0")[0].decode("cp1252", "replace")

    return [text(value) for value in values.ravel().tolist()]


def _attribute(variable: xr.Variable, name: str) -> np.ndarray:
    """A numeric attribute as an array, even if it was stored as text; empty if absent."""
    value = variable.attrs.get(name, [])
    if isinstance(value, str):
        value = [float(x) for x in re.findall(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?", value)]
    return np.atleast_1d(value)


def _numbers(variable: xr.Variable, raw: np.ndarray) -> Floats:
    fills = [*_attribute(variable, "_FillValue"), *_attribute(variable, "missing_value")]
    if "_FillValue" not in variable.attrs and raw.dtype.itemsize > 1:
        fills.append(netCDF4.default_fillvals.get(raw.dtype.str[1:], np.nan))
    with np.errstate(over="ignore"):
        absent = np.isin(raw, np.array(fills, raw.dtype if raw.dtype.kind == "f" else None))
    unsigned = str(variable.attrs.get("_Unsigned")).lower() == "true" and raw.dtype.kind == "i"
    if unsigned:
        raw = raw.astype(f"u{raw.dtype.itemsize}")
    packing = {**variable.encoding, **variable.attrs}
    scale, offset = (
        _shortest(packing.get(n, d)) for n, d in (("scale_factor", 1), ("add_offset", 0))
    )
    packed = bool(variable.attrs.keys() & {"scale_factor", "add_offset"})
    values = raw * scale + offset if packed else raw.astype(float)
    bounds = _attribute(variable, "valid_range")
    lower = bounds[:1] if len(bounds) == 2 else _attribute(variable, "valid_min")
    upper = bounds[1:] if len(bounds) == 2 else _attribute(variable, "valid_max")
    for bound, sign in ((lower, -1), (upper, 1)):
        if len(bound) and bound.dtype.kind in "iu" and (scale, offset) != (1, 0):
            # A whole-number range is in packed units, as CF asks; others are taken as unpacked.
            limit = bound.astype(raw.dtype)[0] if unsigned else bound[0]
            absent |= sign * (np.round((values - offset) / scale) - float(limit)) > 0
        elif len(bound):
            limit = bound.astype(raw.dtype)[0] if unsigned or raw.dtype.kind == "f" else bound[0]
            absent |= sign * (values - float(limit)) > 0
    values[absent] = np.nan
    return values


def _shortest(number: Any) -> float:
    """The float with the number's shortest decimal form, so that a float32 0.01 gives 0.01."""
    return float(str(np.atleast_1d(number)[0]))


def _meanings(variable: xr.Variable, raw: np.ndarray) -> pa.Array:
    meanings = str(variable.attrs["flag_meanings"]).split()
    codes, masks = _attribute(variable, "flag_values"), _attribute(variable, "flag_masks")
    distinct, index = np.unique(raw, return_inverse=True)

    def meaning(code: Any) -> str:
        if np.isnan(code):
            return ""
        if len(masks) and not len(codes):
            return " ".join(
                m for m, mask in zip(meanings, masks, strict=False) if int(code) & int(mask)
            )
        return dict(zip(codes.tolist(), meanings, strict=False)).get(code, f"{code:g}")

    return pa.array([meaning(code) for code in distinct.tolist()], pa.string()).take(index)


def _times(variable: xr.Variable, raw: np.ndarray, place: str) -> pa.Array:
    if raw.dtype.kind == "M":
        return pa.array(raw)
    units, calendar = (str(variable.attrs.get(name, "")) for name in ("units", "calendar"))
    if raw.dtype == object:
        import cftime

        units, calendar = "seconds since 1970-01-01", raw[0].calendar
        raw = np.asarray(cftime.date2num(raw, units, calendar), float)
    distinct, index = np.unique(raw, return_inverse=True)
    counts = _numbers(variable, distinct)
    single = raw.dtype == np.float32
    slack = float(np.spacing(np.float32(np.nanmax(np.abs(counts), initial=0)))) if single else 0
    try:
        if units.lower().startswith("nanoseconds"):
            origin = from_counts(np.zeros(1), "seconds" + units[len("nanoseconds") :])
            since = distinct.astype("timedelta64[ns]")
            times = np.where(np.isfinite(counts), origin + since, NO_TIME)
        else:
            times = from_counts(counts, units, calendar or "standard", slack)
        # An origin with an offset settles the zone, so data.timezone must not shift it again.
        return pa.array(times[index], pa.timestamp("ns", "UTC" if read_origin(units)[2] else None))
    except (ValueError, OverflowError) as error:
        raise DataError(
            f"{place} has the units {units!r} and the calendar {calendar or 'standard'!r}, which "
            f"cannot be read ({error}). Correct them to the form 'days since 2020-01-01'."
        ) from None
