"""What the model of a local plume assumes, and its parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from krigeflow.core.coordinates import compass
from krigeflow.core.units import DURATION, LENGTH, format_quantity
from krigeflow.core.wording import amount, number, percent
from krigeflow.data.observations import Observations
from krigeflow.methods.contract import Description
from krigeflow.methods.local_plume.excess import Excess
from krigeflow.methods.local_plume.parameters import PlumeParameters, unseen_parameters


def describe(
    best: PlumeParameters,
    draws: Sequence[PlumeParameters],
    measured: Observations,
    asked: Mapping[str, Any],
) -> Description:
    """`asked` is the case's `model` section."""
    excess = Excess.of(measured, asked["background"])
    data, level = excess.data, excess.background.level
    first, last = (amount(level + np.exp(log), data.units) for log in excess.peak.logs[[0, -1]])
    clean = f"the site's own background, {amount(level, data.units)}" if level else "zero"
    once = len(data.times) == 1
    highest = f"well, which read about {first}"
    if not once:
        highest = f"well of the time, which read about {first} at first and {last} at last"
    items = [
        f"Ground far from the high wells is clean: values there tend to {clean} "
        "(model.background). A second plume that no well has found is not on the map.",
        f"Some well lies near the source. No place is taken to be much over {asked['ceiling']:g} "
        f"times the highest {highest}. If the source may lie between wells, raise model.ceiling: "
        "the mass is then larger.",
        f"The plume is narrowest around {data.names[excess.source]}, the well that "
        f"{'usually ' * (not once)}reads highest, and widens away from it."
        f"{_elongation(best) * (data.coordinates.shape[1] > 1)}",
        "A map allows for the error of a sample, so a single one may lie above or below it."
        if data.is_survey
        else "It grows or fades smoothly. A map shows each well's trend, so a single sample may "
        "lie above or below it.",
        f"{percent(data.censored.mean(), 0)} of the values cannot be told from clean ground. Each "
        "counts only as being under its limit.",
        f"A few wells settle neither the model's parameters nor how rough the plume is, so all "
        f"intervals pool {len(draws)} plausible versions of it.",
    ]
    if data.sd is not None:
        items.append(
            "Each sample counts by the laboratory's own deviation, and a result under three of "
            "those is a non-detect."
        )
    return Description(
        [row for row in _parameters(best, draws) if row[0] not in unseen_parameters(data)],
        ("Value", "Least draw", "Greatest"),
        "What the plume's model assumes",
        "These data are modelled as a local plume in clean ground (model.local_plume).",
        items,
        uncertainty_omits="measurement error",
        advice_holds="at the last time",
    )


def _parameters(best: PlumeParameters, draws: Sequence[PlumeParameters]) -> list[list[str]]:
    """The most probable value of each, and the range of its draws."""

    def shown(value: float, unit: str) -> str:
        dimension = {"m": LENGTH, "s": DURATION}.get(unit)
        return format_quantity(value, dimension, 3) if dimension else number(value, 2)

    rows = []
    for declared in fields(best):
        drawn = [getattr(draw, declared.name) for draw in draws]
        values = (getattr(best, declared.name), min(drawn), max(drawn))
        cells = [shown(value, declared.metadata["unit"]) for value in values]
        rows.append([declared.name, declared.metadata["meaning"], *cells])
    return rows


def _elongation(best: PlumeParameters) -> str:
    stretch, shear = best.stretch, best.shear
    ratio, angle = np.exp(2 * np.hypot(stretch, shear)), np.arctan2(-shear, -stretch) / 2
    if ratio < 1.3:
        return ""
    ends = [compass(sign * np.cos(angle), sign * np.sin(angle)) for sign in (1, -1)]
    return f" Values stay alike {ratio:.1f} times as far from {ends[1]} to {ends[0]} as across."
