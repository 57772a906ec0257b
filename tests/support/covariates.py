"""A SIMULATED network with a known effect of a raster through time and of a class."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import interpn
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from krigeflow.config.settings import Settings
from krigeflow.data.ingest import as_observations
from krigeflow.methods.stationary.coefficients import with_coefficients
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.posterior import StationaryPosterior
from krigeflow.methods.training import training_data
from krigeflow.models import from_spec
from krigeflow.validation import CrossValidation
from support.networks import model_of, train_trend

WIDTH = 100e3
SLOPE = 0.8
CLASS_EFFECTS = {"background": 0.0, "industrial": 5.0, "traffic": 12.0}
# The covariance of the residuals.
TRUE_MODEL = {
    "family": "separable",
    "sill": 16.0,
    "space": {"family": "exponential", "range": "40 km", "nugget": 0.1},
    "time": {"family": "exponential", "range": "2 d", "nugget": 0},
}
UNTRANSFORMED = {"transform": "none", "harmonics": {}, "spatial": "station_means"}


@dataclass(frozen=True)
class World:
    """`table` has a row for each station and day, with the true `effect` of `model` and `type`.

    `rasters` holds those two, and `noise`, which has no effect.
    """

    table: pd.DataFrame
    rasters: xr.Dataset

    def split(self, training):
        """The rows of the first so many stations, and those of the rest."""
        first = self.table["station"] < f"S{training:03d}"
        return self.table[first], self.table[~first]


def world(stations=30, days=40, cells=40, seed=0):
    random = np.random.default_rng(seed)
    axis, times = (
        (np.arange(cells) + 0.5) * WIDTH / cells,
        pd.date_range("2021-01-01", periods=days),
    )

    def smooth(*leading):
        field = gaussian_filter(
            random.normal(size=(*leading, cells, cells)), cells / 25, axes=(-2, -1)
        )
        return field / field.std()

    def persistent(shocks):
        memory = np.exp(-1 / 2)
        shocks[1:] *= np.sqrt(1 - memory**2)
        return lfilter([1], [1, -memory], shocks, axis=0)

    def chemistry():
        common = persistent(random.normal(size=(days, 1, 1)))
        return (30 + 5 * smooth() + 5 * persistent(smooth(days)) + 4 * common).astype("f4")

    fields = {"model": chemistry(), "noise": chemistry()}
    kinds = random.choice(3, (cells, cells), p=[0.5, 0.2, 0.3])
    places = random.uniform(axis[0], axis[-1], (stations, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=-1)
    root = np.linalg.cholesky(0.9 * np.exp(-distance / 40e3) + 0.1 * np.eye(stations))
    field = 3 * root @ random.normal(size=stations)
    field = field + 4 * persistent(random.normal(size=(days, stations))) @ root.T
    at = {
        name: interpn((axis, axis), values.T.astype(float), places).T.ravel()
        for name, values in fields.items()
    }
    column, row = (places // (WIDTH / cells)).astype(int).T
    table = pd.DataFrame(
        {
            "station": np.tile([f"S{number:03d}" for number in range(stations)], days),
            "time": np.repeat(times, stations),
            "x": np.tile(places[:, 0], days),
            "y": np.tile(places[:, 1], days),
            "type": np.tile(np.array(list(CLASS_EFFECTS))[kinds[row, column]], days),
            **at,
        }
    )
    table["effect"] = SLOPE * table["model"] + table["type"].map(CLASS_EFFECTS)
    table["value"] = 30 + table["effect"] + field.ravel()
    flags = {"flag_values": np.arange(3, dtype="i1"), "flag_meanings": " ".join(CLASS_EFFECTS)}
    rasters = xr.Dataset(
        {name: (("time", "y", "x"), values) for name, values in fields.items()}
        | {"type": (("y", "x"), kinds.astype("i1"), flags)},
        {"time": times, "y": ("y", axis, {"units": "m"}), "x": ("x", axis, {"units": "m"})},
        {"title": "SIMULATED covariates"},
    )
    return World(table, rasters)


def observed(table, names=("model", "type")):
    return as_observations(table, names, value="value", crs="local")


def trial(data, names=("model", "type"), detrend=UNTRANSFORMED, model=TRUE_MODEL, **sections):
    """A cross-validation and a predictor under the true model of the residuals."""
    settings = Settings.parse({"detrend": {**detrend, "covariates": list(names)}, **sections})
    trend, training = train_trend(data, settings), training_data(data, settings)
    covariances = Covariances.around(from_spec(model), trend.decompose(training), settings)
    trend = with_coefficients(training, trend, covariances, settings)
    own = StationaryPosterior.with_chosen_neighbourhood(
        trend.decompose(data), covariances, settings, settings.kriging.lead
    )
    return CrossValidation(replace(model_of(own), spec=model), data, settings), own
