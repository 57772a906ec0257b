"""What the lines above a table state about its station, unit, zone and reference system."""

import re

from krigeflow.data.ingest.formats.text_sections import Row, statements
from krigeflow.data.ingest.parse.crs import SYSTEM_WORDS, names_a_system
from krigeflow.data.ingest.parse.times import zones_within
from krigeflow.data.ingest.parse.units import is_evident_unit, standard_unit
from krigeflow.data.ingest.vocabulary import kind

_NEXT_LABEL = re.compile(r"(?i)[\s,;]+(?=(?:lat|lon|alt|elev|easting|northing)[a-z]*\.? ?[:=])")
_NUMBER = r"(\d{1,3}(?:\.\d+)?) ?°? ?"
_PLACE = re.compile(rf"(?<![\d.]){_NUMBER}([NS])[ ,;/]+{_NUMBER}([EW])\b")
_ON_TIMES = re.compile(r"(?i)\b(time|hour|data\b|zeit|heure|hora)")
_ON_THE_FILE = re.compile(r"(?i)retriev|generat|creat|download|export|print|updat|\d{4}.*\d:\d\d")
_ON_DETECTION = re.compile(r"(?i)detect|report|quantif|mdl|lo[dq]")
_LENGTH = re.compile(r"(?i)coordinates?\b.*(?:\bin |\()(us survey feet|feet|ft|km|met[er]+s)\b")


def title_statements(rows: list[Row], value: str | None) -> dict[str, dict[int, str]]:
    """By role and column, as `statements` gives them, and with what is said in running text.

    A zone or units that are only `_mentioned` need not be those of the values.
    """
    if not rows:
        return {}
    lines = [" ".join(filter(None, map(str.strip, row))).strip("# ") for row in rows]
    # A line such as `Lat: 45.1, Lon: 9.2` is several statements.
    parted = [
        [part] for line in lines if _NEXT_LABEL.search(line) for part in _NEXT_LABEL.split(line)
    ]
    quantity = "|".join(map(re.escape, filter(None, ["value", "result", "concentration", value])))
    on_limits = [line for line in lines if re.search(r"(?i)limit|\b(mdl|lo[dq])\b", line)]
    rest = [line for line in lines if line not in on_limits]
    on_values = [line for line in rest if re.search(rf"(?i)\b({quantity}|data\b|unit)", line)]
    timed = [line for line in lines if _ON_TIMES.search(line) and not _ON_THE_FILE.search(line)]
    text = "\n".join(lines)
    said = {
        "crs": "; ".join(filter(_states_a_system, lines)),
        "units": _only_unit(on_values),
        "units_mentioned": _only_unit(rest),
        "limit_units": _only_unit([line for line in on_limits if _ON_DETECTION.search(line)]),
        "zone_mentioned": next(iter(zones_within(" ".join(timed))), ""),
        "coordinate_units": next(iter(_LENGTH.findall(text)), ""),
    }
    if len(places := _PLACE.findall(text)) == 1:
        said |= {"lat": "".join(places[0][:2]), "lon": "".join(places[0][2:])}
    return {role: {0: own} for role, own in said.items() if own} | statements(parted + rows)


def _only_unit(lines: list[str]) -> str:
    """One that follows a number is that number's."""
    texts = re.findall(r"(?<!\d )(?<![^\s(\[])[^\W\d][^\s,;)\]]*[^\W_]", " ; ".join(lines))
    units = {standard_unit(text) for text in texts if is_evident_unit(text)} - {"degree", ""}
    return units.pop() if len(units) == 1 else ""


def _states_a_system(line: str) -> bool:
    label, *rest = re.split(r"\s*[:=]\s*", line, maxsplit=1)
    # In German and Dutch, Datum is a date.
    labelled = rest and len(label) < 40 and names_a_system(label) and kind(rest[0]) == "text"
    return bool(SYSTEM_WORDS.search(line) or (labelled and not re.search(r"\d[./-] ?\w", rest[0])))
