"""Calendar dates from text, with the order of day and month inferred from all of them together."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from krigeflow.data.ingest.vocabulary import WEEKDAY, month_number

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# What a count of nanoseconds can hold.
YEARS = range(1679, 2262)

_THREE = re.compile(r"(\d{1,4})[-/. ]+(\d\d?)[-/. ]+(\d{1,4})\.?")


class OpenOrder(Exception):
    """The order of day, month and year is ambiguous or, if `mixed`, differs between dates.

    `examples` maps each possible order to the index of a date that shows the problem.
    """

    def __init__(self, examples: dict[str, int], *, mixed: bool) -> None:
        self.examples, self.mixed = examples, mixed


def full_year(digits: str, first_year: int | None) -> int:
    if len(digits) > 2:
        return int(digits)
    first = date.today().year - 98 if first_year is None else first_year
    return first + (int(digits) - first) % 100


def read_dates(
    texts: Sequence[str], order: str | None, first_year: int | None
) -> tuple[list[date | None], str | None]:
    """Each text's date or None, and the order that was used if any text depends on one."""
    readings = {each: [_read(text, each, first_year) for text in texts] for each in ORDERS}
    telling = [i for i in range(len(texts)) if len({found[i] for found in readings.values()}) > 1]
    if order or not telling:
        return readings[order or "ymd"], order if telling else None
    failures = {each: [i for i in telling if not found[i]] for each, found in readings.items()}
    fitting = [each for each in ORDERS if not failures[each]]
    if not fitting:
        best = min(ORDERS, key=lambda each: len(failures[each]))
        odd = failures[best][0]
        other = next(each for each in ORDERS if readings[each][odd])
        usual = next(i for i in failures[other] if readings[best][i] or i == failures[other][-1])
        raise OpenOrder({best: usual, other: odd}, mixed=True)
    # 31/01/24 could be in 2031, but the year seldom comes first unless that shortens the record.
    spans = {each: _span(readings[each]) for each in fitting}
    if len(fitting) > 1 and "ymd" in fitting and spans["ymd"] >= spans[fitting[0]]:
        fitting.remove("ymd")
    differing = [i for i in telling if len({readings[each][i] for each in fitting}) > 1]
    if differing:
        raise OpenOrder(dict.fromkeys(fitting, differing[0]), mixed=False)
    return readings[fitting[0]], fitting[0] if len(fitting) == 1 else None


def _span(dates: list[date | None]) -> timedelta:
    known = [day for day in dates if day]
    return max(known) - min(known)


def _read(text: str, order: str, first_year: int | None) -> date | None:
    parts = _parts(WEEKDAY.sub("", text), order)
    if parts is None or len(parts[0]) not in (2, 4):
        return None
    try:
        found = date(full_year(parts[0], first_year), int(parts[1]), int(parts[2]))
    except ValueError:
        return None
    return found if found.year in YEARS else None


def _parts(text: str, order: str) -> tuple[str, str, str] | None:
    """Year, month and day."""
    if three := _THREE.fullmatch(text):
        own = "ymd" if len(three[1]) == 4 else order
        return three[own.index("y") + 1], three[own.index("m") + 1], three[own.index("d") + 1]
    if re.fullmatch(r"\d{8}", text):
        if text[:2] in ("17", "18", "19", "20", "21") and "01" <= text[4:6] <= "12":
            return _parts(f"{text[:4]}-{text[4:6]}-{text[6:]}", order)
        return _parts(f"{text[:2]}-{text[2:4]}-{text[4:]}", order)
    if re.fullmatch(r"\d{6}", text):
        return _parts(f"{text[:2]}-{text[2:4]}-{text[4:]}", order)
    if month := re.fullmatch(r"(\d{4})(?:[-/](\d\d?))?|(\d\d?)[-/](\d{4})", text):
        return month[1] or month[4], month[2] or month[3] or "1", "1"
    plain = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b", "", text)
    found, numbers = re.findall(r"[^\W\d_]+", plain), re.findall(r"\d+", plain)
    number = month_number(found[0]) if len(found) == 1 else None
    if number is None or len(numbers) not in (1, 2):
        return None
    if len(numbers) == 1:
        return (numbers[0], str(number), "1") if len(numbers[0]) == 4 else None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return year, str(number), day
