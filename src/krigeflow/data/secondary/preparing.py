"""Secondaries as the models take them, each with an account of what was done to it."""

from dataclasses import replace
from typing import Any

import numpy as np

from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY
from krigeflow.data.ingest.account import counted, listed
from krigeflow.data.ingest.sufficiency import FEWEST_STATIONS
from krigeflow.data.observations import Observations, Secondary
from krigeflow.data.secondary.instruments import calibration
from krigeflow.data.secondary.screening import in_cells, wild_values
from krigeflow.errors import DataError

notes = Notes("data")

# No name in a case file can be this one.
COARSER = "coarser means"


def without_coarser(data: Observations) -> tuple[Observations, Secondary | None]:
    """Where the shortest values form a regular network of their own, the others inform it."""
    if data.duration is None:
        return data, None
    fine = data.duration <= min(1.1 * data.duration.min(), DAY)
    if fine.all() or not fine.any():
        return data, None
    network = replace(data.select(fine), duration=None)
    if len(network.names) < FEWEST_STATIONS or network.is_survey or network.design != "regular":
        return data, None
    return network, Secondary(replace(data.select(~fine), varying={}), "coarser")


def prepared(
    name: str, given: Secondary, main: Observations, screened: bool
) -> tuple[Secondary, dict[str, Any]]:
    data = _with_daily_spans(given.data, main)
    about: dict[str, Any] = {"kind": given.kind, "variable": data.variable, "units": data.units}
    about |= {
        "stations": len(data.names),
        "values": len(data),
        "wild": 0,
        "simulated": data.simulated,
    }
    if screened and (wild := wild_values(data, sensors=given.kind == "same")).any():
        if wild.all():
            raise DataError(f"Every value of {name} seems wild. Set `quality.action: off`.")
        worst = np.argsort(-(counts := np.bincount(data.station[wild])), kind="stable")
        notes.choice(
            "Left out of %s, as far from their neighbours: %s, most of them at %s.",
            *(name, counted(int(wild.sum()), "value")),
            listed(data.names[worst[: np.count_nonzero(counts)]], 5),
        )
        data, about["wild"] = data.select(~wild), int(wild.sum())
    if given.kind == "same":
        about["instrument"] = calibration(data, main)
    if (merged := in_cells(data, main.coordinates)) is not data:
        notes.choice(
            "The %s places of %s are merged into %s cells, which each count with their median.",
            *(f"{len(data.names):,}", name, f"{len(merged.names):,}"),
        )
    return replace(given, data=merged), about | {"digest": merged.digest()}


def _with_daily_spans(data: Observations, main: Observations) -> Observations:
    """Beside a record of hours, values that have only a date are means of their days."""
    finer = main.design == "regular" and (main.clock.step or DAY) < DAY
    dated = (
        data.standard_time.local(data.times) == data.standard_time.local(data.times).astype("M8[D]")
    ).all()
    if not (finer and dated) or data.duration is not None or data.is_survey:
        return data
    time = main.standard_time.stored(data.standard_time.local(data.time))
    return replace(data, time=time, duration=np.full(len(data), DAY))
