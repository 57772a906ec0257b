"""A filled record as a CF table of stations by times."""

from pathlib import Path

import xarray as xr

from krigeflow.data.observations import Observations
from krigeflow.store.files.netcdf import read_dataset, write_dataset
from krigeflow.store.files.observations import time_variable, to_dataset
from krigeflow.store.files.provenance import Provenance


def write_filled(
    filled: xr.Dataset, data: Observations, path: Path, provenance: Provenance
) -> None:
    whole = to_dataset(data)
    stations = {name: own for name, own in whole.coords.items() if own.dims == ("station",)}
    times = filled["time"].values
    dataset = filled.drop_vars(["station", "time"]).assign_coords(stations)
    dataset.coords["time"] = time_variable(times, times, "time")
    if "grid_mapping_name" in whole.get("crs", whole).attrs:
        for variable in dataset.data_vars.values():
            variable.attrs = variable.attrs | {"grid_mapping": "crs"}
        dataset["crs"] = whole["crs"]
    # Such chunks suit both writing by stretches of time and reading by stations.
    for name in filled.data_vars:
        steps = filled[name].chunksizes.get("time", [len(times)])[0]
        dataset[name].encoding["chunksizes"] = min(len(data.names), 8), steps
    title = f"{whole.attrs['title']}, with its gaps filled"
    write_dataset(dataset.assign_attrs(title=title, featureType="timeSeries"), path, provenance)


def read_filled(path: Path) -> xr.Dataset:
    """With the stations' names as the index of `station`."""
    dataset = read_dataset(path)
    names = [name.decode() for name in dataset["station_name"].values.astype("S")]
    return dataset.drop_vars("station_name").assign_coords(station=names)
