"""What the model of a local plume assumes, and its parameters."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from krigeflow.core.coordinates import compass
from krigeflow.core.units import LENGTH, format_quantity
from krigeflow.core.wording import amount, number, percent
from krigeflow.methods.contract import Description
from krigeflow.methods.local_plume.fitting import PlumeFit
from krigeflow.methods.local_plume.parameters import PlumeParameters, unused_parameters
from krigeflow.methods.local_plume.wells import Wells


def describe(fit: PlumeFit, wells: Wells, asked: Mapping[str, Any]) -> Description:
    """`asked` is the case's `model` section."""
    data, best = wells.data, fit.best
    first, last = (
        amount(own, data.units) for own in np.exp(wells.at(data.time[[0, -1]]).logs.max(1))
    )
    highest = f"well, which read about {first}"
    if len(data.times) > 1:
        highest = f"well of the time, which read about {first} at first and {last} at last"
    items = [
        f"Far from the high wells, values tend to {_background(best, wells)} (model.background). "
        "A source that no well has found is not on the map.",
        f"Some well lies near the strongest source. No place is taken to be much over "
        f"{asked['ceiling']:g} times the highest {highest}. If the source may lie between wells, "
        "raise model.ceiling: the mass is then larger.",
        "Every well that reads above the background raises the ground around it, so there may be "
        f"any number of sources.{_elongation(best)}",
        "A map allows for the error of a sample, so a single one may lie above or below it."
        if data.is_survey
        else "The maps follow each well through time. Scatter of about "
        f"{percent(wells.variability.error, 0)} is taken for the error of sampling, and a much "
        "larger change for a real one. A well that is no longer sampled is taken to change as the "
        "wells around it do.",
        f"A few wells do not settle the model's parameters, so all intervals pool {len(fit.draws)} "
        "plausible versions of it.",
    ]
    if data.censored.any():
        items.append(
            f"{percent(data.censored.mean(), 0)} of the results are non-detects. Each counts only "
            "as being under its limit."
        )
    if data.sd is not None:
        items.append(
            "Each sample counts by the laboratory's own deviation, and a result under three of "
            "those is a non-detect."
        )
    return Description(
        [row for row in _parameters(fit) if row[0] not in unused_parameters(data)],
        ("Value", "Least draw", "Greatest"),
        "What the plume's model assumes",
        "These data are modelled as local plumes on a background (model.local_plume).",
        items,
        uncertainty_omits="measurement error",
        advice_holds="at the last time",
    )


def _background(best: PlumeParameters, wells: Wells) -> str:
    usual = wells.usual
    if best.clean_level < np.median(usual.logs[usual.undetected > 0.5].tolist() or [-np.inf]):
        return "a background that is too low to detect"
    low, level, high = np.exp(best.clean_level + best.clean_deviation * np.array([-1, 0, 1]))
    return (
        f"a background of about {amount(float(f'{level:.2g}'), wells.data.units)}, which mostly "
        f"lies between {number(low, 2)} and {number(high, 2)}"
    )


def _parameters(fit: PlumeFit) -> list[list[str]]:
    """The best value of each, and the range of its draws."""
    rows = []
    for declared in fields(fit.best):
        drawn = [getattr(draw, declared.name) for draw in fit.draws]
        cells = [
            format_quantity(value, LENGTH, 3) if declared.metadata["unit"] else number(value, 2)
            for value in (getattr(fit.best, declared.name), min(drawn), max(drawn))
        ]
        rows.append([declared.name, declared.metadata["meaning"], *cells])
    return rows


def _elongation(best: PlumeParameters) -> str:
    stretch, shear = best.stretch, best.shear
    ratio, angle = np.exp(2 * np.hypot(stretch, shear)), np.arctan2(-shear, -stretch) / 2
    if ratio < 1.3:
        return ""
    ends = [compass(sign * np.cos(angle), sign * np.sin(angle)) for sign in (1, -1)]
    return f" Values stay alike {ratio:.1f} times as far from {ends[1]} to {ends[0]} as across."
