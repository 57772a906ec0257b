"""Lengths, durations and their products, converted to metres and seconds at the edge.

Every job parses these, so a small table stands in for pint, whose import costs more than most
jobs' work. The units of measured values are pint's business, in `ingest`.
"""

import math
import re
from typing import NamedTuple

HOUR = 3600.0
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365.2425 * DAY
MONTH = YEAR / 12


class Dimension(NamedTuple):
    """Powers of length and time: a speed is `Dimension(1, -1)`."""

    length: float = 0
    time: float = 0


LENGTH = Dimension(length=1)
DURATION = Dimension(time=1)
SPEED = Dimension(1, -1)

_SPELLINGS: list[tuple[str, float, Dimension]] = [
    ("mm", 1e-3, LENGTH),
    ("cm", 1e-2, LENGTH),
    ("m metre metres meter meters", 1.0, LENGTH),
    ("km kilometre kilometres kilometer kilometers", 1e3, LENGTH),
    ("ft foot feet", 0.3048, LENGTH),
    ("US_survey_foot US_survey_feet ftUS", 1200 / 3937, LENGTH),
    ("mi mile miles", 1609.344, LENGTH),
    ("s sec second seconds", 1.0, DURATION),
    ("min minute minutes", 60.0, DURATION),
    ("h hr hour hours", HOUR, DURATION),
    ("d day days", DAY, DURATION),
    ("wk week weeks", WEEK, DURATION),
    ("mo month months", MONTH, DURATION),
    ("y yr year years", YEAR, DURATION),
]
_UNITS = {name: (size, kind) for names, size, kind in _SPELLINGS for name in names.split()}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_FACTOR = re.compile(r"\s*([/*]?)\s*([A-Za-z_]+)(?:\^?(-?\d+(?:\.\d+)?))?")


def parse_quantity(text: object, dimension: Dimension) -> float:
    """The value of `text` in metres and seconds; `ValueError` unless it has this dimension.

    >>> parse_quantity("36 km/h", SPEED)
    10.0
    """
    example = f"'10 {_unit_text(dimension, 'km', 'd')}'"
    value, found = any_quantity(text, example)
    if not all(map(math.isclose, found, dimension)):
        raise ValueError(f"{text!r} has the wrong kind of unit; write it like {example}")
    return value


def any_quantity(text: object, example: str = "'3 m/s'") -> tuple[float, Dimension]:
    """The value of `text` in metres and seconds, and the dimension of its unit."""
    match = _QUANTITY.fullmatch(str(text))
    if match is None or not match[2]:
        raise ValueError(f"{text!r} must be a number with a unit, such as {example}")
    value, length, time, unit = float(match[1]), 0.0, 0.0, re.sub(r"^1\s*(?=/)", "", match[2])
    factors = _FACTOR.findall(unit)
    if _FACTOR.sub("", unit) or any(name not in _UNITS for _, name, _ in factors):
        known = ", ".join(names.split()[0] for names, _, _ in _SPELLINGS)
        raise ValueError(f"{text!r} has an unknown unit; use {known}")
    for operator, name, exponent in factors:
        power = float(exponent or 1) * (-1 if operator == "/" else 1)
        size, kind = _UNITS[name]
        try:
            value = value * size**power if power > 0 else value / size**-power
        except ArithmeticError:
            value = math.inf
        length, time = length + power * kind.length, time + power * kind.time
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large a number")
    return value, Dimension(length, time)


def format_quantity(value: float, dimension: Dimension, digits: int = 15) -> str:
    """`value`, given in metres and seconds, as text that `parse_quantity` reads back.

    >>> format_quantity(558e3, LENGTH), format_quantity(7200, DURATION)
    ('558 km', '2 h')
    """
    length = length_unit(abs(value)) if dimension == LENGTH else "km"
    time = duration_unit(abs(value)) if dimension == DURATION else "d"
    if dimension == DURATION and value and math.isclose(value / MONTH, round(value / MONTH)):
        time = "mo"
    # Groundwater moves and spreads by metres a day.
    by_the_day = abs(value) / DAY**dimension.time
    if dimension.length > 0 > dimension.time and 0 < by_the_day < 100**dimension.length:
        length = "m"
    size = unit_size(length) ** dimension.length * unit_size(time) ** dimension.time
    rounded = float(f"{value / size:.{digits}g}")
    return f"{rounded:.15g} {_unit_text(dimension, length, time)}"


def length_unit(metres: float) -> str:
    """The unit in which a length of this size reads best."""
    return "km" if metres >= 1e3 else "m"


def duration_unit(seconds: float) -> str:
    """The unit in which a duration of this size reads best."""
    return next((name for name in ("d", "h", "min") if seconds >= unit_size(name)), "s")


def unit_size(name: str) -> float:
    """Metres or seconds in one `name`."""
    return _UNITS[name][0]


def metres_in(unit: str) -> float:
    """The size of a unit of length as a file may name it; `ValueError` if it is none.

    >>> metres_in("km"), metres_in("100 m"), round(metres_in("US survey foot"), 7)
    (1000.0, 100.0, 0.3048006)
    """
    unit = re.sub(r"(?i)^us[ _]survey[ _]", "US_survey_", unit.strip())
    return parse_quantity(unit if unit[:1].isdigit() else f"1 {unit}", LENGTH)


def is_foot(metres: float) -> bool:
    """Whether a unit of this size is a foot of any survey. They differ by parts in a million."""
    return math.isclose(metres, unit_size("ft"), rel_tol=1e-5)


def example_unit(dimension: Dimension) -> str:
    return _unit_text(dimension, "m", "d")


def _unit_text(dimension: Dimension, length: str, time: str) -> str:
    def power(name: str, exponent: float) -> str:
        return name if exponent == 1 else f"{name}^{exponent:g}"

    if dimension.length > 0 > dimension.time:
        return f"{power(length, dimension.length)}/{power(time, -dimension.time)}"
    pairs = zip((length, time), dimension, strict=True)
    return " ".join(power(name, exponent) for name, exponent in pairs if exponent)
