"""Numbers in any national style, with the marks and words that stand among them."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from krigeflow.core.arrays import Booleans, Floats, chunks
from krigeflow.data.ingest.chunked import PIECE, in_threads
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.vocabulary import MISSING_WORDS

_PLAIN = r"^[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?$"
_PARTS = re.compile(r"([^\d]*?)([-+]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:[eEdD][-+]?\d+)?)\s*(.*)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# A lone mark before three digits may part thousands or decimals.
_OPEN = r"^[^\d.,]*[1-9]\d?\d?[{0}]\d\d\d([^\d.,eE][^.,]*)?$"
_DECIMAL = r"[{0}]\d+[^.,]*$"
_TWICE = r"[{0}]\d+[{0}]"


@dataclass(frozen=True)
class Numbers:
    """A parsed column: `values` has a number for each row, NaN where there is none.

    `oddities` holds the text before and after the number, by the column's code, for cells that are
    more than a number. A cell with no number is all text before.
    """

    values: Floats
    oddities: dict[int, tuple[str, str]] = field(default_factory=dict)
    commas: bool = False


def read_numbers(column: Column, decimal: str | None, needed: Booleans) -> Numbers:
    """Parse a column as numbers, in either decimal style. Only `needed` rows can cause an error."""
    quick = _cast(column, decimal)
    if quick is not None:
        return Numbers(column.per_row(quick))
    codes, labels = column.distinct
    thousands = _thousands_mark(column, decimal, needed)
    plain = _matches(labels, _PLAIN)
    if thousands:
        plain &= ~_matches(labels, _OPEN, thousands)
    pointed = pc.replace_substring(pc.if_else(plain, labels, None), ",", ".")
    values = np.array(pc.utf8_ltrim(pointed, "+").cast(pa.float64()), float)
    oddities = {}
    rest = np.flatnonzero(~plain)
    for code, label in zip(rest.tolist(), labels.take(rest).to_pylist(), strict=True):
        if label.casefold() in MISSING_WORDS:
            continue
        before, values[code], after = _split(label, thousands)
        if before or after:
            oddities[code] = (before, after)
    commas = thousands != "," and _matches(labels, _DECIMAL, ",").any()
    return Numbers(values[codes], oddities, bool(commas))


def plain_numbers(column: Column, decimal: str | None, needed: Booleans) -> Floats:
    """Numbers, or NaN in empty cells; anything else is an error."""
    numbers = read_numbers(column, decimal, needed)
    if numbers.oddities:
        odd = np.isin(column.codes, list(numbers.oddities))
        column.refuse(odd & needed, "is not a number. Correct it, or leave the cell empty.")
    return np.where(np.isfinite(numbers.values), numbers.values, np.nan)


def as_number(text: str) -> float | None:
    """The text as a number, or None. For codes and ids, so a comma is always a decimal mark."""
    return float(text.replace(",", ".")) if re.match(_PLAIN, text) else None


def _cast(column: Column, decimal: str | None) -> Floats | None:
    """The fast path: the cells as floats if all are plain numbers with points, else None."""
    cells = column.cells
    if pa.types.is_dictionary(cells.type):
        return None
    if pa.types.is_string(cells.type):
        points = (
            re.search(r"\.\d", c) and not re.match(_OPEN.format("."), c) for c in column.sample
        )
        if (decimal == "," or column.commas) and not any(points):
            return None
    values = np.empty(len(cells))

    def convert(piece: slice) -> None:
        own = cells[piece]
        if pa.types.is_string(own.type) and pc.any(absent := pc.equal(own, "NA")).as_py():
            own = pc.if_else(absent, None, own)
        values[piece] = own.cast(pa.float64(), safe=False).to_numpy()

    try:
        # A column that is more than numbers mostly shows it at once.
        convert(slice(0, 1000))
        in_threads(convert, chunks(len(cells), PIECE))
        return values
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _matches(labels: pa.Array, pattern: str, mark: str = "") -> Booleans:
    return np.array(pc.match_substring_regex(labels, pattern.format(mark)), bool)


def _thousands_mark(column: Column, decimal: str | None, needed: Booleans) -> str:
    """Which mark parts thousands in cells such as 1,234, going by the column's other cells."""
    if decimal:
        return "," if decimal == "." else "."
    codes, labels = column.distinct
    open_ = {mark: _matches(labels, _OPEN, mark) for mark in ".,"}
    point, comma = (
        (_matches(labels, _DECIMAL, mark) & ~open_[mark] & ~_matches(labels, _TWICE, mark)).any()
        for mark in ".,"
    )
    if point != comma:
        return "," if point else "."
    # Whole numbers below 1,000 beside them make thousands likely, whatever the file's style.
    small = _matches(labels, r"^[1-9]\d?\d?$").any()
    doubtful = {".": column.commas and small, ",": small or not column.commas}
    for mark in () if point else filter(doubtful.get, ".,"):
        column.refuse(
            open_[mark][codes] & needed,
            f"may have {mark!r} between thousands or before decimals, and no other cell tells "
            'which. Set data.decimal to "." or ",".',
        )
    return ""


def _split(label: str, thousands: str) -> tuple[str, float, str]:
    text = unicodedata.normalize("NFKC", label).replace("−", "-").replace("’", "'")
    parts = _PARTS.fullmatch(re.sub(r"^–(?=\d)", "-", text))
    if parts is None:
        return text, np.nan, ""
    before, digits, after = parts.groups()
    grouped = _GROUPED.fullmatch(digits)
    if grouped and (grouped[1] in f"' {thousands}" or not re.match(_PLAIN, digits)):
        digits = digits.replace(grouped[1], "")
    number = as_number(re.sub("[dD]", "e", digits))
    return (text, np.nan, "") if number is None else (before.strip(), number, after)
