"""The unit of a raster of people, which is either understood or refused."""

import re
import unicodedata
from typing import NamedTuple

from krigeflow.config.indicators import Population
from krigeflow.core.notes import Notes
from krigeflow.errors import CaseError

notes = Notes("indicators")

KEY = "indicators.population"
_METRES = {"km": 1e3, "kilomet(?:er|re)s?": 1e3, "mi(?:les?)?": 1609.344, "m|met(?:er|re)s?": 1.0}
_SQUARE_METRES = {"ha|hectares?": 1e4, "acres?|ac": 4046.8564224}
_PER = {"km2": 1e6, "ha": 1e4, "m2": 1.0, "cell": None}
_MULTIPLES = {"thousands?|1000s?|1e3|10\\^?3": 1e3, "millions?|1e6|10\\^?6": 1e6}
_PEOPLE = (
    r"people|persons?|pers|inhabitants?|inhab|inh|hab|habitants?|residents?|population|pop|humans?"
    r"|individuals?|capita|heads?|einwohner|ew|counts?|numbers?|no|n|of|total|density|1|#|-"
    r"|none|unitless|dimensionless|in"
)
# A count in a cell of any size, which the unit may mention.
_CELL = re.compile(
    r"(?:per\b|/)[^/]*\b(?:grid ?)?(?:cell|pixel|px|box)\b.*|\bcell-1|\bpixel-1|\bppp\b"
)


class PeopleUnit(NamedTuple):
    """A value is so many `people` on so many `square_metres`, or in its cell if that is None."""

    people: float
    square_metres: float | None

    @property
    def text(self) -> str:
        named = {size: name for name, size in _PER.items()}
        area = named.get(self.square_metres) or f"{self.square_metres:.4g} m2"
        return f"{'people' if self.people == 1 else f'{self.people:,.0f}s of people'} per {area}"


def people_unit(population: Population, units: str, description: str) -> PeopleUnit:
    """From the case's `per`, or else the file's `units`, or else its words about the raster."""
    name, stated = population.path.name, _understood(units) if units.strip() else None
    if population.per:
        own = PeopleUnit(stated.people if stated else 1.0, _PER[population.per])
        if stated and stated.square_metres and stated != own:
            notes.warning(
                "%s states the unit %r, but is read as %s, as %s.per asks.",
                name,
                units,
                own.text,
                KEY,
            )
        return own
    if units.strip() and stated is None:
        raise CaseError(
            f"{KEY}: the unit of {name}, {units!r}, is not understood. Set {KEY}.per to cell, km2, "
            "ha or m2."
        )
    if stated and (stated.square_metres or _CELL.search(_plain(units))):
        return stated
    words = _plain(f"{units} {description}")
    if area := _area(words):
        return PeopleUnit(stated.people if stated else 1.0, area[0])
    if "densit" in words and not _CELL.search(words):
        raise CaseError(
            f"{KEY}: {name} is described as a density, but states no area. Set {KEY}.per to km2, "
            "ha, m2 or cell."
        )
    return stated or PeopleUnit(1.0, None)


def _plain(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    return re.sub(r"[_{}()\[\],:]|\*\*|\^(?=\W*-?2)|\.(?!\d)", " ", plain)


def _understood(units: str) -> PeopleUnit | None:
    text, people = _plain(units), 1.0
    square_metres, text = _area(text) or (None, _CELL.sub(" ", text))
    for word, size in _MULTIPLES.items():
        text, found = re.subn(rf"\b(?:{word})\b", " ", text)
        people *= size**found
    known = all(re.fullmatch(_PEOPLE, word) for word in text.split())
    return PeopleUnit(people, square_metres) if known else None


def _area(text: str) -> tuple[float, str] | None:
    """The square metres that people are counted on, and the rest of the text."""
    if _CELL.search(text):
        return None
    per = r"(?:\bper\b|/)\s*(?P<count>\d+(?:\.\d+)?)?\s*"
    forms = {
        form: size**2
        for name, size in _METRES.items()
        for form in (
            rf"{per}(?:sq|square)\s*(?:{name})\b",
            rf"{per}(?:{name})\s*(?:2|sq|squared)\b",
            rf"\b(?:{name})\s*-2\b",
        )
    }
    for name, size in _SQUARE_METRES.items():
        forms |= {rf"{per}(?:{name})\b": size, rf"\b(?:{name})\s*\^?-1\b": size}
    for form, size in forms.items():
        if match := re.search(form, text):
            count = float(match.groupdict().get("count") or 1)
            return size * count, text.replace(match[0], " ")
    return None
