"""Every station at every time: the measured value, or its estimate."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Times
from krigeflow.data.ingest import TargetRows
from krigeflow.data.observations import Observations
from krigeflow.methods.contract import Posterior
from krigeflow.products.maps.periods import Timed
from krigeflow.products.maps.points import predict_points, target_places

MEANINGS = {
    "value": "the measurement, or else the mean of its estimate",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
    "sd": "standard deviation of the estimate",
    "median": "the measurement, or else the median of its estimate",
}


Tables = Mapping[str, np.ndarray]


class Stretch(NamedTuple):
    """The `times` to fill, and the ends of the part of the record that they are filled from."""

    times: Times
    start: np.datetime64
    end: np.datetime64


def every_step(record: Timed) -> Times:
    clock, known = record.clock, record.times
    ticks = clock.ticks(known)
    times = clock.times(np.arange(ticks[-1] + 1) * (clock.step or 1.0))
    times[ticks] = known
    return times


def stretches_of(record: Timed, learned: int) -> list[Stretch]:
    """Each is the middle half of the `learned` times with data that it is filled from.

    They are counted from the record's start, so new data change only the last two.
    """
    known, steps = record.times, every_step(record)
    if len(known) <= learned:
        return [Stretch(steps, known[0], known[-1])]
    firsts = np.arange(0, len(known), learned // 2)
    starts = np.clip(firsts - learned // 4, 0, len(known) - learned)
    parts = np.split(steps, np.searchsorted(steps, known[firsts[1:]]))
    return list(map(Stretch, parts, known[starts], known[starts + learned - 1]))


def gap_estimates(
    posterior: Posterior, data: Observations, times: Times, settings: Settings
) -> Tables:
    """Of the gaps at these times, station by station."""
    station, step = np.nonzero(np.isnan(_measured(data, times)))
    if not len(step):
        return dict.fromkeys(MEANINGS, np.zeros(0))
    own = {name: column[station] for name, column in data.covariates.items()}
    gaps = TargetRows(pd.DataFrame(), data.coordinates[station], times[step], own, station)
    places = target_places(gaps, data, settings)
    found = predict_points(posterior, places, times[step]).rename(columns={"mean": "value"})
    return {name: found[name].to_numpy() for name in MEANINGS}


def filled_tables(data: Observations, times: Times, estimates: Tables) -> Tables:
    """As (station, time). A measurement is its own interval; a non-detect's ends at its limit."""
    measured = _measured(data, times)
    tables = {name: measured.copy() for name in MEANINGS} | {"sd": 0 * measured}
    if data.limit is not None:
        limits = _measured(data.with_values(data.limit), times)
        cut = ~np.isnan(limits)
        tables["upper"][cut], tables["sd"][cut] = limits[cut], np.nan
        tables["lower"][cut] = np.minimum(limits[cut], 0)
    gaps = np.isnan(measured)
    for name, table in tables.items():
        table[gaps] = estimates[name]
    return tables | {"estimated": gaps.astype("i1")}


def filled_record(
    data: Observations, stretches: Sequence[Stretch], tables_of: Callable[[Stretch], Tables]
) -> xr.Dataset:
    """On (station, time), as Dask arrays: a stretch is filled only when it is written."""
    import dask
    import dask.array

    parts = [dask.delayed(lambda own=own: tables_of(own), pure=False)() for own in stretches]

    def joined(name: str, kind: str) -> Any:
        return dask.array.hstack(
            [
                dask.array.from_delayed(part[name], (len(data.names), len(own.times)), kind)
                for part, own in zip(parts, stretches, strict=True)
            ]
        )

    units, on = {"units": data.units} if data.units else {}, ("station", "time")
    variables = {
        name: (on, joined(name, "f8"), {"long_name": f"{data.variable}: {meaning}", **units})
        for name, meaning in MEANINGS.items()
    }
    flags = {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "measured estimated"}
    about = {"long_name": "whether the value is an estimate", **flags}
    return xr.Dataset(
        variables | {"estimated": (on, joined("estimated", "i1"), about)},
        {"station": data.names, "time": np.concatenate([own.times for own in stretches])},
    )


def _measured(data: Observations, times: Times) -> Floats:
    return data.panel[data.clock.ticks(times)].T
