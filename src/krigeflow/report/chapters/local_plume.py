"""What the model of a local plume assumes, and its parameters."""

from dataclasses import fields

import numpy as np

from krigeflow.core.coordinates import compass
from krigeflow.core.units import DURATION, LENGTH, format_quantity
from krigeflow.methods.local_plume import FittedPlume
from krigeflow.methods.local_plume.excess import Excess
from krigeflow.report.blocks import Chapter, Items, TextTable
from krigeflow.report.wording import amount, number, percent
from krigeflow.store.results.folder import Results


def assumptions_chapter(results: Results) -> Chapter | None:
    if not isinstance(model := results.model, FittedPlume):
        return None
    asked = results.case["model"]
    excess = Excess.of(results.observations, asked["background"])
    data, level = excess.data, excess.background.level
    first, last = (amount(level + np.exp(log), data.units) for log in excess.peak.logs[[0, -1]])
    clean = f"the site's own background, {amount(level, data.units)}" if level else "zero"
    items = [
        f"Ground far from the high wells is clean: values there tend to {clean} "
        "(model.background). A second plume that no well has found is not on the map.",
        f"Some well lies near the source. No place is taken to be much over {asked['ceiling']:g} "
        f"times the highest well of the time, which read about {first} at first and {last} at "
        "last. If the source may lie between wells, raise model.ceiling: the mass is then larger.",
        f"The plume is narrowest around {data.names[excess.source]}, the well that usually reads "
        f"highest, and widens away from it.{_elongation(model) * (data.coordinates.shape[1] > 1)}",
        "It grows or fades smoothly. A map shows each well's trend, so a single sample may lie "
        "above or below it.",
        f"{percent(data.censored.mean(), 0)} of the values cannot be told from clean ground. Each "
        "counts only as being under its limit.",
        f"A few wells settle neither the model's parameters nor how rough the plume is, so all "
        f"intervals pool {len(model.draws)} plausible versions of it.",
    ]
    if data.sd is not None:
        items.append(
            "Each sample counts by the laboratory's own deviation, and a result under three of "
            "those is a non-detect."
        )
    opening = "These data are modelled as a local plume in clean ground (model.local_plume)."
    return Chapter("assumptions", "What the plume's model assumes", [opening, Items(items)])


def plume_parameters(model: FittedPlume) -> TextTable:
    """The most probable value of each, and the range of its draws."""

    def shown(value: float, unit: str) -> str:
        dimension = {"m": LENGTH, "s": DURATION}.get(unit)
        return format_quantity(value, dimension, 3) if dimension else number(value, 2)

    rows = []
    for declared in fields(model.best):
        drawn = [getattr(draw, declared.name) for draw in model.draws]
        values = (getattr(model.best, declared.name), min(drawn), max(drawn))
        cells = [shown(value, declared.metadata["unit"]) for value in values]
        rows.append([declared.name, declared.metadata["meaning"], *cells])
    return TextTable(("Parameter", "Meaning", "Value", "Least draw", "Greatest"), rows, 2)


def _elongation(model: FittedPlume) -> str:
    stretch, shear = model.best.stretch, model.best.shear
    ratio, angle = np.exp(2 * np.hypot(stretch, shear)), np.arctan2(-shear, -stretch) / 2
    if ratio < 1.3:
        return ""
    ends = [compass(sign * np.cos(angle), sign * np.sin(angle)) for sign in (1, -1)]
    return f" Values stay alike {ratio:.1f} times as far from {ends[1]} to {ends[0]} as across."
