"""The unit and the time step that a model was fitted to, which new data must share."""

from dataclasses import replace
from typing import Any

import numpy as np

from krigeflow.core.arrays import Times
from krigeflow.core.clock import SECOND, Clock
from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY
from krigeflow.core.wording import duration
from krigeflow.data.ingest.account import Account, stamp
from krigeflow.data.ingest.parse.units import convert, standard_unit
from krigeflow.data.observations import Design, Observations
from krigeflow.errors import DataError

notes = Notes("data")

# Fewer times than this may all lie several steps apart by chance.
FEWEST_TIMES = 7


def sampling_of(data: Observations) -> dict[str, Any]:
    """What `model.yaml` records of them. The step is in seconds."""
    regular = data.design == "regular" and not data.is_survey
    return {"units": data.units, "step": data.clock.step if regular else None}


def in_units(data: Observations, account: Account, units: str) -> tuple[Observations, Account]:
    """For data that were read before the model was known. Those of no stated unit are in its."""
    source, target = standard_unit(data.units), standard_unit(units)
    if not data.units or (source or data.units.casefold()) == (target or units.casefold()):
        return replace(data, units=units), replace(account, units=units)

    def converted(values: Any) -> Any:
        if (found := convert(values, source, target) if source and target else None) is None:
            raise DataError(
                f"The data are in {data.units}, which cannot be converted to the pinned model's "
                f"{units}. Convert them, or remove model.pinned to refit."
            )
        return found

    value, limit = converted(data.value), None if data.limit is None else converted(data.limit)
    sd = None if data.sd is None else converted(data.sd) - converted(0 * data.sd)
    notes.choice("The values were converted from %s to the pinned model's %s.", data.units, units)
    summary = {key: converted(getattr(account, key)) for key in ("mean", "minimum", "maximum")}
    data = replace(data, value=value, limit=limit, sd=sd, units=units)
    return data, replace(account, units=units, **summary)


def require_step(times: Times, design: Design, step: float) -> None:
    """A mean over another span has another variance, and would be mapped at other times."""
    clock = Clock.for_times(times)
    multiple = clock.step is None or clock.step % step == 0
    if (clock.step == step and design == "regular") or (len(times) < FEWEST_TIMES and multiple):
        return
    fault = f"The pinned model was fitted to values {duration(step)} apart, but "
    gaps = np.diff(times) / SECOND
    if step > DAY:
        # Rounds of sampling shift, and each sample is still what it was.
        notes.warning("%sthe data no longer are, so the maps may be for other times.", fault)
        return
    if (usual := float(np.median(gaps))) != step and (usual < step or not np.any(gaps == step)):
        fault += f"these are {duration(usual)} apart. Give values at the model's step"
        fault += ", as data.daily does" * (step == DAY > usual)
    elif clock.step != step:
        phases = np.round((times - times[0]) / SECOND % step, 3)
        kinds, counts = np.unique(phases, return_counts=True)
        odd = times[phases != kinds[counts.argmax()]][0]
        fault += f"{stamp(odd)} is off that step. Correct that time, or name it in quality.hold"
    else:
        ends = map(stamp, times[gaps.argmax() :][:2])
        fault += (
            f"these are too sparse for that: none lies between {' and '.join(ends)}. Correct any "
            "mistyped date, or set data.start or data.end"
        )
    raise DataError(f"{fault}; or remove model.pinned to refit.")
