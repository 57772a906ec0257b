"""Observations as a CF discrete-sampling file, from which every field comes back unchanged."""

import json
import re
import unicodedata
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats, Times
from krigeflow.core.clock import StandardTime
from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.store.files.netcdf import read_dataset, write_dataset
from krigeflow.store.files.provenance import Provenance

# The global attribute that holds what CF has no place for.
DESCRIPTION = "krigeflow_observations"
AXES = ("x", "y", "z")
_RESERVED = {*AXES, "lon", "lat", "time", "obs", "crs", "station", "station_name", "station_index"}
LIMIT = "detection_limit"
TIME_UNITS = {"seconds": 10**9, "milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}

_SUPPORTS = {
    "duration": (("obs",), {"long_name": "span of each mean, from its time on", "units": "s"}),
    "extent": (
        ("station", "node", "axis"),
        {"long_name": "offsets of the nodes over which each mean is taken", "units": "m"},
    ),
}


def write_observations(
    observations: Observations, path: str | Path, provenance: Provenance
) -> None:
    simulated = provenance.simulated or observations.simulated
    write_dataset(to_dataset(observations), path, replace(provenance, simulated=simulated))


def read_observations_file(path: str | Path) -> Observations:
    """Read a file from `write_observations`. Any other is for `ingest.read_observations`."""
    dataset = read_dataset(path)
    if DESCRIPTION not in dataset.attrs:
        raise DataError(f"{path} holds no observations written by krigeflow. Name it in data.path.")
    return restore(dataset)


def to_dataset(observations: Observations) -> xr.Dataset:
    """The observations as a CF indexed ragged time series.

    Where sensors move, each position is a station.

    CF's points would suit those too, but the IOOS checker cannot check any file of points.
    """
    taken = {*_RESERVED, LIMIT}
    name = _variable_name(observations.variable, taken)
    covariates = {key: _variable_name(key, taken) for key in observations.covariates}
    varying = {key: _variable_name(key, taken) for key in observations.varying}
    described = {"units": observations.units} if observations.units else {}
    dataset = xr.Dataset(
        {name: ("obs", observations.value, {"long_name": observations.variable, **described})},
        {key: ("station", values, about) for key, (values, about) in _places(observations).items()},
    )
    dataset.coords["time"] = time_variable(observations.time, observations.times, "obs")
    for key, stored in (covariates | varying).items():
        dataset[stored] = _covariate(observations, key, stored)
    if observations.limit is not None:
        about = {"long_name": "detection limit of a non-detect", **described}
        dataset[LIMIT] = ("obs", observations.limit, about)
    sd = None
    if observations.sd is not None:
        sd = _variable_name("standard_deviation", taken)
        about = {"long_name": "standard deviation of the measurement", **described}
        dataset[sd] = ("obs", observations.sd, about)
    supports = _add_supports(dataset, observations, taken)
    if ancillary := [own for own in (LIMIT, sd) if own in dataset]:
        dataset[name].attrs["ancillary_variables"] = " ".join(map(str, ancillary))
    if mapping := observations.frame.grid_mapping():
        dataset["crs"] = ((), np.int32(0), mapping)
        # Where CF has no name for the projection, longitude and latitude alone place the values.
        if "grid_mapping_name" in mapping:
            dataset[name].attrs["grid_mapping"] = "crs"
    _add_stations(dataset, observations)
    # xarray would list only those on the values' own dimension; CF 9.5 asks for all.
    for own in (name, *ancillary, *varying.values()):
        dataset[own].encoding["coordinates"] = " ".join(map(str, dataset.coords))
    description: dict[str, Any] = {
        "value": name,
        "covariates": covariates,
        "distance_axes": observations.distance_axes,
        "crs": observations.frame.crs,
        "source": observations.frame.source,
        "moving": observations.moving,
        "simulated": observations.simulated,
    }
    further = supports | {"sd": sd, "varying": varying, "classes": dict(observations.classes)}
    if observations.standard_time.offset:
        further["standard_time"] = asdict(observations.standard_time)
    description |= {key: part for key, part in further.items() if part}
    return dataset.assign_attrs(
        {
            "title": f"{'SIMULATED ' * observations.simulated}{observations.variable}",
            "featureType": "timeSeries",
            DESCRIPTION: json.dumps(description),
        }
    )


def restore(dataset: xr.Dataset) -> Observations:
    """The inverse of `to_dataset`."""
    description = json.loads(dataset.attrs[DESCRIPTION])
    value = dataset[description["value"]]
    classes = {key: tuple(labels) for key, labels in description.get("classes", {}).items()}

    def numbers(kind: str) -> dict[str, Floats]:
        stored = {key: dataset[own].values for key, own in description.get(kind, {}).items()}
        return {k: _codes(v, classes[k]) if k in classes else v for k, v in stored.items()}

    return Observations(
        names=np.char.decode(dataset["station_name"].values.astype("S"), "utf-8"),
        coordinates=np.column_stack([dataset[axis].values for axis in AXES if axis in dataset]),
        station=dataset["station_index"].values,
        time=dataset["time"].values.astype("datetime64[ns]"),
        value=value.values,
        limit=dataset[LIMIT].values if LIMIT in dataset else None,
        covariates=numbers("covariates"),
        distance_axes=tuple(description["distance_axes"]),
        frame=Frame(description["crs"], description["source"]),
        variable=value.attrs["long_name"],
        units=value.attrs.get("units", ""),
        moving=description["moving"],
        simulated=description["simulated"],
        sd=dataset[description["sd"]].values if description.get("sd") in dataset else None,
        varying=numbers("varying"),
        classes=classes,
        standard_time=StandardTime(**description.get("standard_time", {})),
        **{key: dataset[description[key]].values for key in _SUPPORTS if key in description},
    )


def _add_supports(
    dataset: xr.Dataset, observations: Observations, taken: set[str]
) -> dict[str, Any]:
    """The names under which they are stored."""
    stored = {}
    for key, (dimensions, about) in _SUPPORTS.items():
        if (values := getattr(observations, key)) is not None:
            stored[key] = _variable_name(key, taken)
            dataset[stored[key]] = (dimensions, values, about)
    return stored


def _covariate(observations: Observations, key: str, name: str) -> xr.Variable:
    """A class is stored as its label, which no reader can take for a quantity."""
    varies = key in observations.varying
    values, encoding = (observations.varying if varies else observations.covariates)[key], {}
    if key in observations.classes:
        values = np.char.encode(observations.classes[key], "utf-8")[values.astype(int)]
        encoding = {"char_dim_name": f"{name}_length", "zlib": True, "complevel": 1}
    return xr.Variable("obs" if varies else "station", values, {"long_name": key}, encoding)


def _codes(stored: np.ndarray, labels: tuple[str, ...]) -> Floats:
    distinct, index = np.unique(stored.astype("S"), return_inverse=True)
    return np.array([labels.index(label.decode()) for label in distinct.tolist()], float)[index]


def _add_stations(dataset: xr.Dataset, observations: Observations) -> None:
    # Characters, unlike strings, compress and are written at once: there may be a million names.
    names = np.char.encode(observations.names, "utf-8")
    about = {"long_name": "station name", "cf_role": "timeseries_id"}
    index = {"long_name": "index of each value's station", "instance_dimension": "station"}
    dataset.coords["station_name"] = ("station", names, about)
    dataset["station_name"].encoding.update(char_dim_name="name_length", zlib=True, complevel=1)
    dataset["station_index"] = ("obs", observations.station.astype(np.int32), index)


def _places(observations: Observations) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
    places = {}
    for axis, values in zip(AXES, observations.coordinates.T, strict=False):
        about = {"long_name": f"{axis} coordinate", "units": "m", "axis": axis.upper()}
        own = (
            {"positive": "up"}
            if axis == "z"
            else {"standard_name": f"projection_{axis}_coordinate"}
        )
        places[axis] = (values, about | own)
    if observations.frame.crs is not None and "y" in places:
        lon, lat = observations.frame.unproject(places["x"][0], places["y"][0], LONLAT)
        places["lon"] = (lon, {"standard_name": "longitude", "units": "degrees_east"})
        places["lat"] = (lat, {"standard_name": "latitude", "units": "degrees_north"})
    return places


def time_variable(time: Times, distinct: Times, dimension: str) -> xr.Variable:
    ticks = distinct.astype("datetime64[ns]").view(np.int64)
    unit = next(name for name, size in TIME_UNITS.items() if not (ticks % size).any())
    about = {"standard_name": "time", "axis": "T", "units_metadata": "leap_seconds: none"}
    encoding = {"units": f"{unit} since 1970-01-01", "calendar": "standard", "dtype": "int64"}
    return xr.Variable(dimension, time, about, encoding)


def _variable_name(text: str, taken: set[str]) -> str:
    """`text` in the letters that CF allows, unlike any name in `taken`, which it then joins."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:200]
    if not name[:1].isalpha():
        name = f"value_{name}".rstrip("_")
    while name.lower() in taken:
        name += "_value"
    taken.add(name.lower())
    return name
