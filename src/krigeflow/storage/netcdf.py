"""Datasets that fit in memory, as compressed and stamped NetCDF."""

from pathlib import Path

import xarray as xr

from krigeflow.storage.atomic import atomic_path
from krigeflow.storage.provenance import Provenance, require_readable

COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}


def write_dataset(dataset: xr.Dataset, path: str | Path, provenance: Provenance) -> None:
    stamped = dataset.copy().assign_attrs(provenance.attributes())
    for name, variable in stamped.variables.items():
        if variable.ndim and variable.dtype.kind in "fiuM":
            variable.encoding.update(COMPRESSION)
        if name in stamped.coords:
            variable.encoding.setdefault("_FillValue", None)
    with atomic_path(path) as scratch:
        stamped.to_netcdf(scratch, engine="netcdf4")


def read_dataset(path: str | Path) -> xr.Dataset:
    dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    require_readable(dataset.attrs, path)
    return dataset
