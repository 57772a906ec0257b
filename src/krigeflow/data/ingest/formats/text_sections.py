"""Which rows of a text table are its title, its header, its body and its footer."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest

from krigeflow.data.ingest.parse.units import standard_unit
from krigeflow.data.ingest.vocabulary import Kind, hemisphere, key, kind, main_kind, names

Row = list[str]

_BODY_SAMPLE = 40
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?(totale?s?|sum|summe|gesamt|mean|media|average|avg|median|min|max|minimum|"
    r"maximum|count|std|stdev)\b|[^\W\d]+: |©|\* "
)
_COMMENT = re.compile(r"\s*(#(?![\dA-Z])|```|//)")
_STATED_ROLES = ("station", "lon", "lat", "x", "y", "altitude", "units", "zone", "coordinate_units")
_OF_THE_SITE = re.compile(r"(?i)^(station|site|well)[ _]+(?=lat|lon|alt|elev|easting|northing)")


@dataclass(frozen=True)
class TextSections:
    """The structure of a text table: its `header` row, `first` data row and column `kinds`.

    Rows count from 0, and `header` is None if there is none.
    """

    header: int | None
    first: int
    kinds: list[Kind]

    @classmethod
    def of(cls, rows: list[Row], skip: int | None = None) -> "TextSections":
        """Detect the structure from the first few hundred rows; the last are taken as data."""
        kinds = column_kinds(rows[skip:])
        start = skip or 0
        body = (i for i in range(start, len(rows)) if _fits(rows[i], kinds))
        first = next(body, len(rows))
        above = range(start, first if skip is None else min(first, start + 1))
        scores = {i: _header_score(rows[i], kinds) for i in above}
        if skip is not None and above and _is_worded(rows[start], kinds):
            scores[start] = 1
        header = max(reversed(above), key=scores.__getitem__, default=None)
        if header is None or not scores[header]:
            # Years or numeric ids may head columns, and an unusual first row is still data.
            while first > start and _resembles_data(rows[first - 1], kinds):
                first -= 1
            return cls(None, first, kinds)
        below = (i for i in range(header + 1, first) if _holds_data(rows[i]))
        # A further line of labels, such as the stations' numbers, has its name over the dates.
        below = (i for i in below if kinds[:1] != ["date"] or not names(rows[i][0]))
        return cls(header, next(below, first), kinds)

    def is_footer(self, row: Row) -> bool:
        """Whether a row at the table's end is no data."""
        filled = [cell.strip() for cell in row if cell.strip()]
        pairs = list(zip(map(kind, row), self.kinds, strict=False))
        if ("date", "date") in pairs and not is_comment(row):
            return False
        if len(filled) < 2 or is_comment(row):
            return True
        # A station may be called Max, but then its row is like any other.
        unlike = any(own != usual != "empty" for own, usual in pairs) or len(row) < len(self.kinds)
        if unlike and _SUMMARY.match(filled[0]):
            return True
        return ("number", "number") not in pairs and {"number", "date"} & {*self.kinds} != set()


def is_comment(row: Row) -> bool:
    return bool(row) and _COMMENT.match(row[0]) is not None


def body_sample(rows: list[Row]) -> list[Row]:
    """The last rows that hold a number or a date."""
    typed = (row for row in _backwards(rows) if {"number", "date"} & {*map(kind, row[:50])})
    return [*islice(typed, _BODY_SAMPLE)][::-1] or last_rows(rows, _BODY_SAMPLE)


def last_rows(rows: list[Row], count: int) -> list[Row]:
    return [*islice(_backwards(rows), count)][::-1]


def _backwards(rows: list[Row]) -> Iterator[Row]:
    return (row for row in reversed(rows) if any(row) and not is_comment(row))


def usual_width(rows: list[Row]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def column_kinds(rows: list[Row]) -> list[Kind]:
    sample = body_sample(rows)
    # In a short table the first of these may be a header with numbers or dates in it.
    columns = zip_longest(*(sample[1:] or sample), fillvalue="")
    return [main_kind(list(cells)) for cells in columns][: usual_width(sample[1:] or sample)]


def statements(rows: list[Row]) -> dict[str, dict[int, str]]:
    """What lines such as `Latitude,,56.4` or `# Station: Kew` say, by role and column."""
    found: dict[str, dict[int, str]] = {}
    for row in filter(None, rows):
        label, *inline = re.split(r"\s*[:=]\s*", row[0].strip("# "), maxsplit=1)
        cells = {i: cell.strip() for i, cell in enumerate([*(inline or [""]), *row[1:]])}
        label = _OF_THE_SITE.sub("", label)
        role = next((role for role in _STATED_ROLES if names(label, role)), None)
        if role in ("lon", "lat") and (side := hemisphere(label)):
            cells = {i: re.sub(r"^([\d.,]+)$", rf"\1 {side}", cell) for i, cell in cells.items()}
        if role and any(cells.values()):
            found.setdefault(role, {i: cell for i, cell in cells.items() if cell})
    return found


def _fits(row: Row, kinds: list[Kind]) -> bool:
    """Whether the row is beyond doubt data."""
    if is_comment(row) or _is_labelled(row) or 2 * len(row) <= len(kinds):
        return False
    pairs = [pair for pair in zip(map(kind, row), kinds, strict=False) if pair[1] != "empty"]
    typed = [(own, usual) for own, usual in pairs if usual != "text"]
    if ("date", "date") in typed and sum(bool(cell.strip()) for cell in row) > len(kinds) / 2:
        return True
    if "date" in kinds and ("date", "date") not in typed:
        return False
    agree = [own == usual for own, usual in typed if own != "empty"]
    return all(agree) and len(agree) > len(typed) / 2


def _is_labelled(row: Row) -> bool:
    """Whether the row opens with a column's name, as a header or a title line does."""
    label = row[0].strip() if row else ""
    return len(key(label)) > 2 and names(label, "date", "label", *_STATED_ROLES)


def _is_worded(row: Row, kinds: list[Kind]) -> bool:
    """Whether it spans the table and has only words, which need be neither known nor unlike."""
    return len(row) >= len(kinds) and all(row[1:]) and {*map(kind, row)} <= {"text", "empty"}


def _resembles_data(row: Row, kinds: list[Kind]) -> bool:
    return len(row) == len(kinds) and _holds_data(row)


def _holds_data(row: Row) -> bool:
    typed = any(kind(cell) in ("number", "date") for cell in row)
    return typed and not is_comment(row) and not statements([row])


def _header_score(row: Row, kinds: list[Kind]) -> float:
    cells = [cell.strip() for cell in row if cell.strip()]
    filled = sum(found != "empty" for found in kinds)
    if 2 * len(cells) <= filled or ("date", "date") in zip(map(kind, row), kinds, strict=False):
        return 0
    known = sum(names(cell) for cell in cells[:200])
    texts = {cell for cell in cells if kind(cell) != "number"}
    opens_blank = not row[0].strip() and kinds[:1] != ["number"]
    if not known and 2 * len(texts) <= len(cells) and not opens_blank and "date" not in kinds:
        return 0
    timed = any(names(cell, "date") for cell in cells[:200])
    # A row of units may hold names too, such as yr and hr.
    of_units = any("/" in cell and "/" in standard_unit(cell) for cell in cells[:200])
    return (known + timed + (len(texts) + len(cells)) / (2 * len(row))) / (1 + of_units / 2)
