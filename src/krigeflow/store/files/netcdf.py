"""Datasets that fit in memory, as compressed and stamped NetCDF."""

import threading
from pathlib import Path
from typing import Any

import xarray as xr

from krigeflow.core.arrays import Times
from krigeflow.store.files.atomic import atomic_path
from krigeflow.store.files.provenance import Provenance
from krigeflow.version import require_readable

COMPRESSION: dict[str, Any] = {"zlib": True, "complevel": 1, "shuffle": True}
# The NetCDF library is not safe for threads, and rasters are read while maps are written.
NETCDF_LOCK = threading.RLock()


def write_dataset(
    dataset: xr.Dataset, path: str | Path, provenance: Provenance, compressed: bool = True
) -> None:
    stamped = dataset.copy().assign_attrs(provenance.attributes())
    for name, variable in stamped.variables.items():
        if compressed and variable.ndim and variable.dtype.kind in "fiuM":
            variable.encoding.update(COMPRESSION)
        if variable.dtype.kind == "M" and "units" not in variable.encoding:
            variable.encoding.update(_time_encoding(variable.values))
            variable.attrs["units_metadata"] = "leap_seconds: none"
        if name in stamped.coords:
            variable.encoding.setdefault("_FillValue", None)
    with atomic_path(path) as scratch:
        stamped.to_netcdf(scratch, engine="netcdf4")


def _time_encoding(times: Times) -> dict[str, str]:
    whole = (times == times.astype("datetime64[s]")).all()
    unit = "seconds" if whole else "microseconds"
    return {"units": f"{unit} since 1970-01-01", "calendar": "standard", "dtype": "int64"}


def read_dataset(path: str | Path) -> xr.Dataset:
    dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    require_readable(dataset.attrs, path)
    return dataset
