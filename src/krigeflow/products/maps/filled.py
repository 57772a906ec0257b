"""Every station at every time: the measured value, or its estimate."""

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.settings import Settings
from krigeflow.data.ingest import TargetRows
from krigeflow.data.observations import Observations
from krigeflow.methods.contract import Posterior
from krigeflow.methods.gap_filling.filler import require_fillable
from krigeflow.products.maps.points import predict_points, target_places

MEANINGS = {
    "value": "the measurement, or else the mean of its estimate",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
    "sd": "standard deviation of the estimate",
    "median": "the measurement, or else the median of its estimate",
}


def filled_record(posterior: Posterior, data: Observations, settings: Settings) -> xr.Dataset:
    """On (station, time). A measurement is its own interval; a non-detect's ends at its limit."""
    require_fillable(data)
    measured = data.panel.T
    times = data.clock.times(np.arange(measured.shape[1]) * (data.clock.step or 1.0))
    times[data.ticks] = data.time
    station, step = np.nonzero(np.isnan(measured))
    own = {name: column[station] for name, column in data.covariates.items()}
    gaps = TargetRows(pd.DataFrame(), data.coordinates[station], times[step], own, station)
    tables = {name: measured.copy() for name in MEANINGS} | {"sd": 0 * measured}
    if data.limit is not None:
        cut = data.station[data.censored], data.ticks[data.censored]
        tables["upper"][cut], tables["sd"][cut] = data.limit[data.censored], np.nan
        tables["lower"][cut] = np.minimum(tables["upper"][cut], 0)
    if len(step):
        places = target_places(gaps, data, settings)
        found = predict_points(posterior, places, times[step]).rename(columns={"mean": "value"})
        for name, table in tables.items():
            table[station, step] = found[name]
    units, on = {"units": data.units} if data.units else {}, ("station", "time")
    variables = {
        name: (on, table, {"long_name": f"{data.variable}: {MEANINGS[name]}", **units})
        for name, table in tables.items()
    }
    flags = {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "measured estimated"}
    about = {"long_name": "whether the value is an estimate", **flags}
    return xr.Dataset(
        variables | {"estimated": (on, np.isnan(measured).astype("i1"), about)},
        {"station": data.names, "time": times},
    )
