"""What is measured of each series, and against which limits: the case's own and its standard's."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from krigeflow.config.indicators import IndicatorsSection
from krigeflow.config.standards import (
    GRAMS_PER_MOLE,
    STANDARDS,
    THREE_QUARTERS,
    Averaging,
    Coverage,
    Kind,
    Limit,
    Standard,
    pollutant_in,
)
from krigeflow.core.arrays import Integers
from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY, HOUR
from krigeflow.core.wording import exact_amount, unit_text
from krigeflow.data.ingest.daily import NAMES
from krigeflow.data.ingest.parse.units import convert, standard_unit
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError

notes = Notes("indicators")

VALUES: dict[Averaging, str] = {
    "step": "values",
    "hour": "hourly means",
    "mean": "daily means",
    "max": "daily highest hours",
    "max_8h": "daily highest 8-hour means",
    "max_8h_from_7": "daily highest 8-hour means",
}
# Of a mole of gas at one atmosphere.
LITRES_PER_KELVIN = 0.0820574


@dataclass(frozen=True)
class Rules:
    """The `limits` are in the data's units. Every percentile has one, if only without a level."""

    limits: tuple[Limit, ...]
    standard: Standard | None = None
    maps_mean: bool = True

    @classmethod
    def of(cls, section: IndicatorsSection, data: Observations, step: float | None) -> "Rules":
        """For values that are `step` seconds apart. The case's own limits come after the law's."""
        standard = STANDARDS[section.standard] if section.standard else None
        limits = {_identity(own): own for own in _of_the_law(section, data, step)}
        for own in [
            *(Limit("mean", level) for level in section.mean_limits),
            *(Limit("percentile", percent=percent) for percent in section.percentiles),
            *(Limit("exceedances", e.limit, allowed=e.allowed) for e in section.exceedances),
        ]:
            if (legal := limits.get(key := _identity(own))) is not None:
                limits[key] = replace(legal, allowed=own.allowed or legal.allowed)
            else:
                limits[key] = replace(own, digit=_last_digit(own.level) if standard else 0.0)
        return cls(tuple(limits.values()), standard, section.mean)

    def on(self, kind: Kind) -> list[Limit]:
        return [limit for limit in self.limits if limit.kind == kind]

    @property
    def mean(self) -> Limit:
        """One that says how the mean is taken."""
        return next(iter(self.on("mean")), Limit("mean", digit=0.0))

    @property
    def levels(self) -> int:
        """How many statistics a place has."""
        return 1 + len(self.limits) - len(self.on("mean"))

    def coverage(self, limit: Limit) -> Coverage:
        return limit.coverage or (self.standard.coverage if self.standard else THREE_QUARTERS)

    def rank(self, limit: Limit, counts: Integers) -> Integers:
        """The percentile's place among so many values in rising order, from 1."""
        if limit.highest:
            return np.maximum(counts + 1 - limit.highest, 1)
        if self.standard and self.standard.ranks_from_the_top:
            above = np.maximum(np.ceil((1 - limit.percent / 100) * counts - 1e-9), 1)
            return np.maximum(counts + 1 - above.astype(int), 1)
        return rank_of(limit.percent, counts)


def rank_of(percent: float, counts: Integers) -> Integers:
    """Rounding to the nearest makes 90.4 the 36th highest of a year's days, and 93.2 the 26th."""
    return np.maximum(np.floor(percent * counts / 100 + 0.5 + 1e-9).astype(int), 1)


def _identity(limit: Limit) -> tuple[Kind, float]:
    return limit.kind, limit.percent if limit.kind == "percentile" else limit.level


def _last_digit(level: float) -> float:
    """A figure is rounded to as many decimals as its limit has."""
    if math.isnan(level):
        return 0.0
    return 10.0 ** min(int(Decimal(repr(level)).normalize().as_tuple().exponent), 0)


def _of_the_law(section: IndicatorsSection, data: Observations, step: float | None) -> list[Limit]:
    if section.standard is None or section.pollutant is None:
        return []
    standard, name = STANDARDS[section.standard], pollutant_in(section.standard, section.pollutant)
    unit, limits = standard.pollutants[name]
    held = _what_values_are(data, step, limits)
    if not (usable := [limit for limit in limits if _can_give(held, limit)]):
        raise CaseError(
            f"The limits of {standard.title} for {name} are on "
            f"{' and '.join(dict.fromkeys(VALUES[own.averaging] for own in limits))}, which these "
            "data cannot give. Give hourly values, and remove any data.daily."
        )
    for limit in (limit for limit in limits if limit not in usable):
        notes.warning(
            "The limit of %s on %s is not checked, as these data cannot give it. A station that "
            "keeps the others may still break it. Hourly values, without data.daily, would do.",
            exact_amount(limit.level, unit),
            "the year's mean" if limit.kind == "mean" else VALUES[limit.averaging],
        )
    size = _in_units_of(data, unit, name, standard)
    return [
        replace(own, level=float(f"{own.level * size:.7g}"), digit=own.digit * size)
        for own in usable
    ]


def _what_values_are(
    data: Observations, step: float | None, limits: tuple[Limit, ...]
) -> Averaging:
    """ "hour" if they are hourly or finer, and "step" if they are neither that nor daily."""
    if data.design != "regular" or step is None:
        return "step"
    if step <= HOUR and HOUR % step == 0:
        return "hour"
    if step != DAY:
        return "step"
    for statistic, name in NAMES.items():
        if data.variable.endswith(f" {name}"):
            return statistic
    # Daily files of a gas with no limit on means hold the statistic that its limit is on.
    daily = {own.averaging for own in limits} - {"hour"}
    held: Averaging = "mean" if daily & {"step", "mean"} else daily.pop()
    notes.choice("The daily values are taken to be %s.", VALUES[held])
    return held


def _can_give(held: Averaging, limit: Limit) -> bool:
    if limit.averaging == "step":
        return held in ("step", "hour", "mean")
    return held in ("hour", limit.averaging)


def _in_units_of(data: Observations, unit: str, pollutant: str, standard: Standard) -> float:
    """How much one of the law's `unit` is in the data's."""
    own, one = standard_unit(data.units), np.ones(1)
    if own and (size := convert(one, unit, own)) is not None:
        return float(size[0])
    if own and pollutant in GRAMS_PER_MOLE:
        per_ppb = GRAMS_PER_MOLE[pollutant] / (LITRES_PER_KELVIN * standard.kelvin)
        for law, ours, factor in (("ppb", "ug/m3", per_ppb), ("ug/m3", "ppb", 1 / per_ppb)):
            first, second = convert(one, unit, law), convert(one, ours, own)
            if first is not None and second is not None:
                notes.choice(
                    "The limits were converted to %s at %g K: 1 ppb of %s is %.4g µg/m³.",
                    *(unit_text(data.units), standard.kelvin, pollutant, per_ppb),
                )
                return float(first[0] * factor * second[0])
    raise CaseError(
        f"The limits of {standard.title} for {pollutant} are in {unit}, and the data "
        + (f"are in {data.units}. Correct" if data.units else "state no unit. Set")
        + " data.units."
    )
