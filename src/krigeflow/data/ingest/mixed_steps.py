"""Stations that report once a day among hourly ones, or once a month among daily ones."""

from dataclasses import replace

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans, Integers
from krigeflow.core.clock import SECOND
from krigeflow.core.units import DAY
from krigeflow.data.ingest.account import ReadingLog, listed
from krigeflow.data.observations import Observations

# Lone values show another step if so many follow each other, all at one moment of the period.
FEWEST = 3


def with_coarser_means(data: Observations, section: DataSection, log: ReadingLog) -> Observations:
    """Such values become means over their day or month, unless the case says otherwise."""
    if data.averaged or data.moving or data.is_survey or section.mixed_steps == "instants":
        return data
    usual = float(np.median(np.diff(data.times) / SECOND))
    if usual > DAY or DAY / 4 < usual < DAY:
        return data
    name, unit = ("month", "datetime64[M]") if usual == DAY else ("day", "datetime64[D]")
    local = data.standard_time.local(data.times)
    periods, period = np.unique(local.astype(unit), return_inverse=True)
    if len(periods) * len(data.names) > 4 * len(data):
        return data
    ends = np.searchsorted(data.time, data.times[np.flatnonzero(np.diff(period)) + 1])
    counts = np.array(
        [np.bincount(own, minlength=len(data.names)) for own in np.split(data.station, ends)]
    )
    # At least one station must follow the finer step, or these are simply irregular visits.
    full = ((periods + 1) - periods.astype("datetime64[ns]")) / SECOND / usual
    lone = np.column_stack([_in_runs(own) for own in counts.T])
    if not lone.any() or not (counts >= full[:, None] / 2).any():
        return data
    rows = np.flatnonzero(lone[period[data.time_index], data.station])
    opening = (local == periods[period]) | (data.times == data.times.astype(unit))
    at_start = opening[data.time_index[rows]]
    shares = np.bincount(data.station[rows], at_start, len(data.names)) / lone.sum(0).clip(1)
    if not len(rows := rows[at_start & (shares[data.station[rows]] > 0.9)]):
        return data
    lengths = np.zeros(len(data))
    lengths[rows] = (usual * full)[period[data.time_index[rows]]]
    stations = listed(data.names[np.unique(data.station[rows])], 20)
    log.warn(
        f"The step of {stations} differs from that of the other stations: one value a {name}, at "
        f"its start. Each is taken as the mean of its {name}. If they are readings of that moment, "
        "set `data.mixed_steps: instants`."
    )
    return replace(data, duration=lengths)


def _in_runs(counts: Integers) -> Booleans:
    """A station's periods with one value. One on its own is only the edge of an outage."""
    found, reporting = np.zeros(len(counts), bool), np.flatnonzero(counts)
    run = np.cumsum(counts[reporting] > 1)
    single = counts[reporting] == 1
    found[reporting] = single & (np.bincount(run, single)[run] >= FEWEST)
    return found
