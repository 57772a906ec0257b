"""The global dual function, saved and opened again."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

from krigeflow.kriging import Drift, DualFunction, Samples, Sites
from krigeflow.kriging.drift import DriftBasis
from krigeflow.models import from_spec, to_spec
from krigeflow.store.files.netcdf import read_dataset, write_dataset
from krigeflow.store.files.provenance import Provenance


def write_dual_function(
    function: DualFunction, path: str | Path, provenance: Provenance | None = None, origin: str = ""
) -> None:
    """Save a dual kriging function as a NetCDF file.

    Parameters
    ----------
    function : DualFunction
        The function, with its model, weights and drift.
    path : str or Path
        The file to write.
    provenance : Provenance, optional
        The case, inputs and seed to record in the file's attributes.
    origin : str
        The date from which the function's seconds count, kept as the attribute `origin`.
    """
    knots, basis = function.knots, function.basis
    columns = np.hstack([knots.sites.locations, knots.sites.covariates])
    arrays = {
        "site": (("station", "column"), columns, "locations in metres, then covariates"),
        "knot_station": (("knot",), knots.station.astype("i4"), "row of site"),
        "knot_seconds": (("knot",), knots.seconds, "seconds since the origin"),
        "knot_weight": (("knot",), knots.values, "weight on the covariance with this knot"),
        "drift_centre": (("input",), basis.centre, "centre of each column of site, then of time"),
        "drift_scale": (("input",), basis.scale, "scale of each column of site, then of time"),
    }
    drift = {
        "terms": asdict(basis.drift),
        "coefficients": function.coefficients.tolist(),
        "directions": np.hstack([basis.combinations, basis.undetermined]).tolist(),
    }
    dataset = xr.Dataset(
        {
            name: (dims, values, {"long_name": text})
            for name, (dims, values, text) in arrays.items()
        },
        attrs={
            "title": "Dual kriging function",
            "origin": origin,
            "model": json.dumps(to_spec(function.model)),
            "drift": json.dumps(drift),
            "dimensions": knots.sites.locations.shape[1],
            "step": knots.step or 0.0,
        },
    )
    write_dataset(dataset, path, provenance or Provenance())


def read_dual_function(path: str | Path) -> DualFunction:
    """Open a saved dual kriging function, to evaluate it anywhere without solving again.

    Parameters
    ----------
    path : str or Path
        A file from `write_dual_function`, or a run's `dual_function.nc`.

    Returns
    -------
    DualFunction
        It takes places in metres, and seconds since the file's `origin` attribute.
    """
    stored = read_dataset(path)
    drift, step = json.loads(stored.attrs["drift"]), float(stored.attrs["step"]) or None
    sites = Sites(*np.split(stored["site"].values, [stored.attrs["dimensions"]], axis=1))
    rows = (stored[f"knot_{name}"].values for name in ("station", "seconds", "weight"))
    station, seconds, weights = rows
    coefficients, count = np.array(drift["coefficients"]), len(drift["directions"])
    known, unknown = np.split(
        np.reshape(drift["directions"], (count, count)), [len(coefficients)], 1
    )
    terms = Drift(**drift["terms"] | {"periods": tuple(drift["terms"]["periods"])})
    basis = DriftBasis(
        terms, stored["drift_centre"].values, stored["drift_scale"].values, known, unknown
    )
    model = from_spec(json.loads(stored.attrs["model"]))
    return DualFunction(model, Samples(sites, station, seconds, weights, step), basis, coefficients)
