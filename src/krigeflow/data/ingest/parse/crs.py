"""A coordinate reference system from its name or code, or from what a file says of it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from krigeflow.data.ingest.vocabulary import MISSING_WORDS, key, words
from krigeflow.errors import CaseError

if TYPE_CHECKING:
    import pyproj

_ROUND_THE_EARTH = 4e7
# How files write the common datums, and what PROJ calls them.
_DATUMS = {
    r"wgs\W?(19)?84|world geodetic system": "WGS 84",
    r"(nad|north american datum( of)?)\W?(19)?27": "NAD27",
    r"(nad|north american datum( of)?)\W?(19)?83": "NAD83",
    r"etrs\W?(19)?89": "ETRS89",
    r"(ed|european datum)\W?(19)?50\b": "ED50",
    r"osgb\W?(19)?36": "OSGB36",
    r"gda\W?94": "GDA94",
    r"gda\W?2020": "GDA2020",
    r"agd\W?66": "AGD66",
    r"agd\W?84": "AGD84",
    r"sad\W?69": "SAD69",
    r"sirgas": "SIRGAS 2000",
    r"tokyo datum": "Tokyo",
}
_UTM = re.compile(r"(?i)(?:utm|zone)\D{0,8}?(\d\d?)(?!\d) ?(n(?=orth|\b)|)")
SYSTEM_WORDS = re.compile(
    rf"(?i)(?<![a-z])({'|'.join(_DATUMS)}|epsg\W*\d|utm\W*(zone\W*)?\d|state ?plane)".replace(
        r"\W", r"[\W_]"
    )
)
_HEADINGS = re.compile(
    r"\b(datum|crs|srs|srid|epsg|projection|huso)\b|(coord|koord|ref)\w* ?sys|spatial ?ref|"
    r"utm ?zon|zon[ae] utm"
)
_VERTICAL = re.compile(r"\b(v|vert\w*|alt\w*|elev\w*|height|depth|level|time|ga[u]?ge|z)\b")
_SILENT = re.compile(r"(?i)^(unk|other)|navd|ngvd|msl|sea level|\bm?aod|ahd|nap\b|casing|\btoc\b")


@cache
def system(text: str, setting: str) -> "pyproj.CRS":
    import pyproj

    try:
        found = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        found = None
    if found is None or not (found.is_geographic or found.is_projected):
        raise CaseError(
            f"{setting}, {text!r}, is no coordinate system that PROJ knows. Give a code such as "
            "EPSG:32632, or `local` in data.crs for a site's own coordinates."
        )
    return found


def cf_system(mapping: Mapping[Any, Any], metres: float | None) -> "pyproj.CRS":
    """The system of a CF grid mapping, whose false origin is in its axes' unit of `metres`."""
    import pyproj

    offsets = {name: float(mapping.get(name, 0)) for name in ("false_easting", "false_northing")}
    # Some files give metres beside axes in km, which shows in the size.
    if metres and metres * max(map(abs, offsets.values())) < _ROUND_THE_EARTH:
        offsets = {name: metres * offset for name, offset in offsets.items()}
    return pyproj.CRS.from_cf({**mapping, **{n: offsets[n] for n in offsets if n in mapping}})


def names_a_system(heading: str) -> bool:
    """Whether the heading is that of a horizontal datum, a projection or a UTM zone."""
    plain = " ".join(words(heading))
    return bool(_HEADINGS.search(plain)) and not _VERTICAL.search(plain)


def is_statement(text: str) -> bool:
    """Whether a cell under such a heading says anything about the horizontal system."""
    return SYSTEM_WORDS.search(text) is not None or not (
        text.casefold() in MISSING_WORDS or _SILENT.search(text)
    )


@cache
def system_within(text: str) -> "pyproj.CRS | None":
    """The system that free text names beyond doubt: by code, by name, or by datum and UTM zone."""
    plain = text.replace("_", " ")
    codes = set(re.findall(r"(?i)(?:epsg|srid)\W*(\d{4,5})\b|^(\d{4,5})(?:\.0)?$", plain))
    if re.match(r"\+proj|[A-Z]+\[|urn:|OGC:", text) or len(codes) == 1:
        return _known(text) or _known(f"EPSG:{''.join(next(iter(codes), ''))}")
    if named := _named(re.split(r"[:=]\s*", text, maxsplit=1)[-1]):
        return named
    datums = {
        name for sign, name in _DATUMS.items() if re.search(rf"(?i)(?<![a-z])({sign})", plain)
    }
    if len(datums) != 1 or codes:
        return None
    datum = datums.pop()
    if not (zone := _UTM.search(plain)):
        return _named(datum)
    # S is also a band of the northern hemisphere, so it settles nothing.
    sides = "N" if zone[2].upper() == "N" else "NS"
    found = [own for side in sides if (own := _named(f"{datum} / UTM zone {int(zone[1])}{side}"))]
    return found[0] if len(found) == 1 else None


def contradicts(text: str, given: "pyproj.CRS") -> bool:
    """Whether the text names a whole system, or else a UTM zone that is not the `given` one's."""
    zone = _UTM.search(text.replace("_", " "))
    other_zone = zone and given.utm_zone and int(zone[1]) != int(given.utm_zone[:-1])
    return bool(other_zone or system_within(text))


def _named(name: str) -> "pyproj.CRS | None":
    """PROJ would also take a name that is merely similar."""
    found = _known(name) if re.search("[A-Za-z]{2}", name) else None
    return found if found and key(found.name) == key(name) else None


def _known(text: str) -> "pyproj.CRS | None":
    with suppress(CaseError):
        return system(text, "")
    return None
