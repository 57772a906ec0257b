"""The calibration of the plume's intervals, checked by simulations at hidden stations."""

from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Booleans, Floats, chunks
from krigeflow.core.notes import Notes, silenced
from krigeflow.data.observations import Observations
from krigeflow.errors import KrigeflowError
from krigeflow.methods.contract import Targets
from krigeflow.products.plume.intervals import summarise
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.folds import shuffled_units

notes = Notes("validation")

SIMULATIONS, BATCH = 59, 10
FEWEST_STATIONS, MOST_HIDDEN = 6, 200
BANDS = (0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1)
FEWEST_FOR_A_BAND, LARGEST_MISS = 100, 0.2
LEAST_HELD = 0.75
NAMES = {
    "count": "the number of stations above the threshold at a time",
    "station_mean": "a station's mean over the period",
    "times_above": "a station's number of values above the threshold",
}


def check_calibration(
    cross_validation: CrossValidation, thresholds: list[float]
) -> dict[str, Any] | None:
    """Hide each half of the stations in turn, and simulate at them from the other half.

    It covers the latest times, as many as one simulation holds. None if there are too few stations.
    """
    data, seed = cross_validation.data, cross_validation.settings.seed
    if data.moving or len(data.names) < FEWEST_STATIONS:
        return None
    rank = shuffled_units(data, seed)
    try:
        with silenced():
            halves = [
                _simulated(cross_validation, rank % 2 == half, rank < 2 * MOST_HIDDEN)
                for half in range(2)
            ]
    except KrigeflowError as error:
        notes.warning("The plume's intervals could not be checked at hidden stations: %s", error)
        return None
    found = {
        "simulations": SIMULATIONS,
        "station_mean": share_held([_station_means(data, *half[:2]) for half in halves]),
        "thresholds": [_at_threshold(data, halves, threshold) for threshold in thresholds],
    }
    _warn(found)
    return found


def _simulated(
    cross_validation: CrossValidation, hidden: Booleans, scored: Booleans
) -> tuple[Any, Floats, Any]:
    """The hidden rows, their simulated measurements as (field, row), and a map of exceedance."""
    data = cross_validation.data
    posterior = cross_validation.trained_on(~hidden[data.station])
    stations = np.flatnonzero(hidden & scored)
    rows = np.flatnonzero(np.isin(data.station, stations))
    times = np.unique(data.time[rows])
    times = times[-max(posterior.most_times(len(stations), times), 1) :]
    rows = rows[data.time[rows] >= times[0]]
    at = np.searchsorted(times, data.time[rows]), np.searchsorted(stations, data.station[rows])
    sampler = posterior.during(times).sampler(Targets.of_stations(data, stations, times))
    seeds = np.random.SeedSequence(cross_validation.settings.seed).spawn(SIMULATIONS)
    fields = [sampler.fields(seeds[batch])[:, *at] for batch in chunks(SIMULATIONS, BATCH)]
    measured = sampler.measured(np.concatenate(fields), at)
    return rows, measured, sampler.predictive(measured=True)[at].exceedance


def _sums(groups: Any, values: Floats | Booleans) -> Floats:
    """Of (field, row) over the rows of each group, as (field, group)."""
    return pd.DataFrame(values.T.astype(float)).groupby(groups).sum().to_numpy().T


def _station_means(data: Observations, rows: Any, fields: Floats) -> Floats:
    """What was measured comes first. A non-detect is half its limit, in a simulation too."""
    if data.limit is not None:
        fields = np.where(fields < data.limit[rows], data.value[rows], fields)
    return _sums(data.station[rows], np.vstack([data.value[rows], fields]))


def _at_threshold(data: Observations, halves: list[Any], threshold: float) -> dict[str, Any]:
    counts, by_station, chances, outcomes = [], [], [], []
    for rows, fields, exceedance in halves:
        # A non-detect whose limit is above the threshold says nothing about it.
        known = ~(data.limit[rows] > threshold) if data.limit is not None else rows >= 0
        above = np.vstack([data.value[rows], fields])[:, known] > threshold
        counts.append(_sums(data.time_index[rows[known]], above))
        by_station.append(_sums(data.station[rows[known]], above))
        chances.append(exceedance(threshold)[known])
        outcomes.append(above[0])
    chance, outcome = np.concatenate(chances), np.concatenate(outcomes)
    bands = pd.DataFrame({"predicted": chance, "observed": outcome}).groupby(
        np.digitize(chance, BANDS[1:-1])
    )
    return {
        "threshold": threshold,
        "count": share_held(counts),
        "times_above": share_held(by_station),
        "reliability": bands.mean().assign(n=bands.size()).to_dict("records"),
    }


def share_held(parts: list[Floats]) -> dict[str, Any]:
    """The share of measured sums, in the first row, inside the 90% interval of the other rows.

    Sums that were zero and were sure to be are left out, as any interval holds them.
    """
    sums = np.hstack(parts)
    measured, (_, lower, upper) = sums[0], summarise(sums[1:])
    slack, open_ = 1e-6 * np.abs(measured), (measured != 0) | (upper != 0)
    inside = ((lower - slack <= measured) & (measured <= upper + slack))[open_]
    return {"n": len(inside), "coverage90": float(inside.mean()) if len(inside) else None}


def _warn(found: dict[str, Any]) -> None:
    for own in (found, *found["thresholds"]):
        of = f" of {own['threshold']:g}" if "threshold" in own else ""
        for key in NAMES.keys() & own.keys():
            held, count = own[key]["coverage90"], own[key]["n"]
            if count and held < min(LEAST_HELD, 0.9 - 2.5 * 0.3 / count**0.5):
                notes.warning(
                    "With half of the stations hidden, 90%% intervals of %s held only %.0f%% of "
                    "the measured ones. The plume's own may be too narrow too.",
                    NAMES[key].replace("threshold", f"threshold{of}"),
                    100 * held,
                )
        bands = [band for band in own.get("reliability", []) if band["n"] >= FEWEST_FOR_A_BAND]
        worst = max(bands, key=lambda b: abs(b["predicted"] - b["observed"]), default=None)
        if worst and abs(worst["predicted"] - worst["observed"]) > LARGEST_MISS:
            notes.warning(
                "Where the chance of passing the threshold%s was put at about %.0f%%, %.0f%% of "
                "the hidden values did. Read the maps of exceedance with that in mind.",
                *(of, 100 * worst["predicted"], 100 * worst["observed"]),
            )
