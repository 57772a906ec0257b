"""Numbers, units and dates as people read them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Times
from krigeflow.core.clock import UNDATED, Clock
from krigeflow.core.units import MONTH, duration_unit, length_unit, unit_size

ABSENT = "–"
DURATION_NAMES = {"s": "second", "min": "minute", "h": "hour", "d": "day"}
# The letters that are kept from the start of a name whose middle is cut.
HEAD = 4
_RAISED = str.maketrans("23", "²³")


def number(value: Any, digits: int = 3) -> str:
    """The value as text, to `digits` significant digits, with thousands separators."""
    if value is None or pd.isna(value) or not math.isfinite(value):
        return ABSENT
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    size = math.floor(math.log10(abs(rounded)))
    plain = f"{rounded:,.{max(digits - 1 - size, 0)}f}"
    return (plain if -5 < size < 10 else f"{rounded:.{digits - 1}e}").replace("-", "−")


def exact(value: float) -> str:
    """The value as text to ten significant digits, for a user's own number or an axis tick."""
    return f"{value:,.10g}".replace("-", "−")


def percent(share: Any, decimals: int = 1) -> str:
    return ABSENT if share is None or pd.isna(share) else f"{share:.{decimals}%}"


def interval(lower: Any, upper: Any, digits: int = 3) -> str:
    return f"{number(lower, digits)} to {number(upper, digits)}"


def unit_text(units: str) -> str:
    micro = re.sub(r"\bu(?=g\b|mol\b|m\b)", "µ", units)
    return re.sub(r"(?<=m)(?:\^|\*\*)?([23])\b", lambda power: power[1].translate(_RAISED), micro)


def amount(value: Any, units: str, digits: int = 3) -> str:
    return f"{number(value, digits)} {unit_text(units)}".rstrip()


def exact_amount(value: float, units: str) -> str:
    return f"{exact(value)} {unit_text(units)}".rstrip()


def labelled(name: str, units: str) -> str:
    """The label of an axis or a column."""
    return f"{name} ({unit_text(units) or 'unit not given'})"


def raised_unit(units: str, power: float) -> str:
    """The unit of a value to this power, where 0 stands for its logarithm."""
    if not units or power == 1:
        return units
    if power == 0:
        return f"log of {units}"
    return {0.5: f"√({units})", 2: f"({units})²"}.get(power, f"({units})^{power:.2g}")


def capitalised(text: str) -> str:
    """The text with a capital first letter, unless it starts like pH."""
    return text[:1].upper() + text[1:] if text[:2].islower() else text


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def distinguished(names: Iterable[Any], most: int) -> list[str]:
    """Names shortened to about `most` letters, keeping the part in which similar ones differ."""
    whole = [str(name) for name in names]
    short, alike = [shortened(name, most) for name in whole], defaultdict(list)
    for place, name in enumerate(short):
        alike[name].append(place)
    for places in alike.values():
        if len(own := sorted({whole[place] for place in places})) > 1:
            same = takewhile(lambda pair: pair[0] == pair[1], zip(own[0], own[-1], strict=False))
            common, room = "".join(letter for letter, _ in same), max(most - HEAD - 1, HEAD + 2)
            # From the start of the word in which they part, or as much of it as there is room for.
            spare = max(room - max(map(len, own)) + len(common), 0)
            cut = max(len(re.sub(r"[^\W_]*$", "", common)), len(common) - spare, 1)
            rest = dict(zip(own, distinguished([name[cut:] for name in own], room), strict=True))
            for place in places:
                short[place] = f"{common[: min(HEAD, cut)]}…{rest[whole[place]]}"
    return short if len({*short}) == len({*whole}) else distinguished(whole, most + HEAD)


def dates(times: Times) -> list[str]:
    """The times as text, in the coarsest format that tells them apart."""
    index = pd.DatetimeIndex(times)
    if (index == UNDATED).all():
        return ["undated"] * len(index)
    if len(index) > 2 and Clock.for_times(np.unique(times)).calendar:
        return [f"{time:%b %Y}" for time in index]
    daily = (index == index.normalize()).all()
    clock = "" if daily else ", %H:%M:%S" if index.second.any() else ", %H:%M"
    return [f"{time.day} {time.strftime(f'%b %Y{clock}')}" for time in index]


def span(times: Times) -> str:
    ends = dates(times if len(times) < 1000 else np.r_[times[:500], times[-1:]])
    return ends[0] if len(times) == 1 else f"{ends[0]} to {ends[-1]}"


@dataclass(frozen=True)
class Unit:
    """A unit to show a quantity in; `size` is in metres and seconds."""

    name: str
    size: float

    @classmethod
    def of_length(cls, metres: float, power: int = 1) -> "Unit":
        """m or km, to suit lengths up to about `metres`; a `power` of 2 or 3 for area or volume."""
        name = length_unit(metres / 3)
        return cls(unit_text(f"{name}{power}") if power > 1 else name, unit_size(name) ** power)

    @classmethod
    def of_duration(cls, seconds: float) -> "Unit":
        name = duration_unit(seconds)
        return cls(DURATION_NAMES[name], unit_size(name))

    @classmethod
    def with_prefix(cls, name: str, value: float) -> "Unit":
        """The multiple of a unit, such as mCi or GBq, in which this value reads best."""
        thousands = int(np.clip(np.log10(value) // 3, -4, 5)) if value > 0 else 0
        return cls("pnµm kMGTP"[thousands + 4].strip() + name, 1000.0**thousands)

    def __call__(self, value: float) -> str:
        return f"{number(value / self.size)} {self.name}"


def duration(seconds: float) -> str:
    months = seconds / MONTH
    whole = months > 0.5 and abs(months - round(months)) < 1e-3
    unit = Unit("month", MONTH) if whole else Unit.of_duration(seconds)
    count = float(f"{seconds / unit.size:.3g}")
    return f"{exact(count)} {unit.name}{'s' * (count != 1)}"


def listing(names: Iterable[str]) -> str:
    """As in a sentence: "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
