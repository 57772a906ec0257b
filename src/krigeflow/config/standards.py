"""The limits of air-quality law. docs/indicators.md gives the source of each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from krigeflow.core.days import DailyStatistic

StandardName = Literal["eu_2008", "eu_2030", "us"]
Kind = Literal["mean", "percentile", "exceedances"]
# The values that a statistic is taken of: the data's own, hourly means, or one for each day.
Averaging = Literal["step", "hour"] | DailyStatistic
# Groups of months, each with the least share of its values that must be valid.
Coverage = tuple[tuple[tuple[int, ...], float], ...]

_YEAR, _SUMMER = tuple(range(1, 13)), tuple(range(4, 10))
THREE_QUARTERS: Coverage = ((_YEAR, 0.75),)
_EACH_QUARTER: Coverage = tuple((_YEAR[k : k + 3], 0.75) for k in range(0, 12, 3))
_BY_SEASON: Coverage = ((_SUMMER, 0.9), ((1, 2, 3, 10, 11, 12), 0.75))
# Each state has its own ozone season. These months stand for it.
_OZONE_SEASON: Coverage = (((5, 6, 7, 8, 9), 0.75),)


@dataclass(frozen=True)
class Limit:
    """A `level` that a mean or a percentile must keep, or that only `allowed` values may pass.

    Before they are compared, figures are rounded to a multiple of `digit`, or `truncated` to one.
    A percentile is the `highest`-th value, if that is set. The law judges the mean of so many
    `years`. A mean `by_quarter` is that of the quarters' means. A percentile may have no level.
    """

    kind: Kind
    level: float = math.nan
    averaging: Averaging = "step"
    allowed: int = 0
    percent: float = math.nan
    highest: int = 0
    years: int = 1
    digit: float = 1.0
    truncated: bool = False
    by_quarter: bool = False
    coverage: Coverage | None = None

    @property
    def threshold(self) -> float:
        """Unrounded values above this pass the level. A half is rounded up."""
        return self.level + self.digit * ((1 if self.truncated else 0.5) - 1e-8)


@dataclass(frozen=True)
class Standard:
    """Each pollutant has a unit and limits. Gases are reported at so many `kelvin`.

    A mean number of exceedances is rounded to a multiple of `count_digit`.
    """

    title: str
    pollutants: Mapping[str, tuple[str, tuple[Limit, ...]]]
    coverage: Coverage
    kelvin: float = 293.0
    count_digit: float = 1.0
    ranks_from_the_top: bool = False


def _mean(level: float) -> Limit:
    return Limit("mean", level)


def _days(level: float, allowed: int) -> Limit:
    return Limit("exceedances", level, "mean", allowed)


def _hours(level: float, allowed: int) -> Limit:
    return Limit("exceedances", level, "hour", allowed)


_CARBON_MONOXIDE = Limit("exceedances", 10, "max_8h")
STANDARDS: dict[StandardName, Standard] = {
    "eu_2008": Standard(
        "Directive 2008/50/EC",
        {
            "PM10": ("ug/m3", (_mean(40), _days(50, 35))),
            "PM2.5": ("ug/m3", (_mean(25),)),
            "NO2": ("ug/m3", (_mean(40), _hours(200, 18))),
            "SO2": ("ug/m3", (_days(125, 3), _hours(350, 24))),
            "O3": (
                "ug/m3",
                (Limit("exceedances", 120, "max_8h", 25, years=3, coverage=_BY_SEASON),),
            ),
            "CO": ("mg/m3", (_CARBON_MONOXIDE,)),
            "benzene": ("ug/m3", (_mean(5),)),
        },
        ((_YEAR, 0.9),),
    ),
    "eu_2030": Standard(
        "Directive (EU) 2024/2881 from 2030",
        {
            "PM10": ("ug/m3", (_mean(20), _days(45, 18))),
            "PM2.5": ("ug/m3", (_mean(10), _days(25, 18))),
            "NO2": ("ug/m3", (_mean(20), _days(50, 18), _hours(200, 3))),
            "SO2": ("ug/m3", (_mean(20), _days(50, 18), _hours(350, 3))),
            "O3": ("ug/m3", (Limit("exceedances", 120, "max_8h", 18, years=3),)),
            "CO": ("mg/m3", (_days(4, 18), _CARBON_MONOXIDE)),
        },
        ((_YEAR, 0.85),),
    ),
    "us": Standard(
        "the US primary standards (40 CFR part 50)",
        {
            "PM10": ("ug/m3", (Limit("exceedances", 150, "mean", 1, years=3, digit=10),)),
            "PM2.5": (
                "ug/m3",
                (
                    Limit("mean", 9, "mean", years=3, digit=0.1, by_quarter=True),
                    Limit("percentile", 35, "mean", percent=98, years=3),
                ),
            ),
            "NO2": (
                "ppb",
                (
                    Limit("mean", 53, coverage=THREE_QUARTERS),
                    Limit("percentile", 100, "max", percent=98, years=3),
                ),
            ),
            "SO2": ("ppb", (Limit("percentile", 75, "max", percent=99, years=3),)),
            "O3": (
                "ppb",
                (
                    Limit(
                        *("percentile", 70, "max_8h_from_7"),
                        percent=99,
                        highest=4,
                        years=3,
                        truncated=True,
                        coverage=_OZONE_SEASON,
                    ),
                ),
            ),
        },
        _EACH_QUARTER,
        kelvin=298.15,
        count_digit=0.1,
        ranks_from_the_top=True,
    ),
}
GRAMS_PER_MOLE = {"NO2": 46.0055, "SO2": 64.066, "O3": 47.997, "CO": 28.010, "benzene": 78.114}
_OTHER_NAMES = {"ozone": "o3", "c6h6": "benzene"}


def pollutant_in(standard: StandardName, text: str) -> str:
    """The standard's own spelling of a pollutant's name."""

    def plain(name: str) -> str:
        return "".join(filter(str.isalnum, name.casefold()))

    known = {plain(name): name for name in STANDARDS[standard].pollutants}
    if (name := known.get(_OTHER_NAMES.get(plain(text), plain(text)))) is None:
        raise ValueError(
            f"krigeflow holds no limits of `{standard}` for {text!r}. Name one of "
            f"{', '.join(known.values())}; or remove `pollutant`, and list the limits yourself"
        )
    return name
