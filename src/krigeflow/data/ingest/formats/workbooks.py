"""The sheets of an xlsx or xls workbook, as text that the reader of text tables takes on."""

import csv
import io
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.formats.archives import require_few, require_small
from krigeflow.data.ingest.vocabulary import key
from krigeflow.errors import DataError

MOST_WORKBOOK_BYTES = 500 * 10**6
XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Rows = Sequence[Sequence[object]]
# By name, whether each sheet is visible, and what reads its rows.
Sheets = dict[str, tuple[bool, Callable[[], Rows]]]


def read_sheets(content: bytes, source: str, wanted: Sequence[str] = ()) -> dict[str, bytes]:
    """Each visible or wanted sheet, with tabs between cells and a line for every row."""
    faults = (zipfile.BadZipFile, LookupError, ValueError, TypeError, OSError, SyntaxError)
    try:
        with warnings.catch_warnings():
            # They concern styles and extensions, which hold no data.
            warnings.simplefilter("ignore")
            sheets = _xls(content) if content.startswith(XLS) else _xlsx(content, source)
            visible = [name for name, (shown, _) in sheets.items() if shown]
            names = chosen(sheets, wanted, source) if wanted else visible
            return {name: as_text(sheets[name][1](), source) for name in names}
    except faults as error:
        raise DataError(
            f"{source} cannot be read as a workbook ({error}). It may be damaged or locked: save "
            "it again as xlsx or CSV."
        ) from None


def chosen(sheets: Mapping[str, object], wanted: Iterable[str], source: str) -> list[str]:
    """The names of the `wanted` sheets, or of all if none is."""
    by_key = {key(name): name for name in sheets}
    if absent := [name for name in wanted if key(name) not in by_key]:
        raise DataError(
            f"{source} has no sheet {absent[0]!r}. Its sheets are {listed(sheets, 30)}. Correct "
            "data.sheet."
        )
    return [by_key[key(name)] for name in wanted] or [*sheets]


def _xlsx(content: bytes, source: str) -> Sheets:
    import openpyxl

    def rows(sheet: Any) -> Rows:
        sheet.reset_dimensions()
        return list(sheet.values)

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    require_small(source, size, MOST_WORKBOOK_BYTES)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {s.title: (s.sheet_state == "visible", partial(rows, s)) for s in book.worksheets}


def _xls(content: bytes) -> Sheets:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value <= 1:
            return timedelta(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        # Errors, and true and false, are stored as numbers.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Rows:
        return [[*map(value, row)] for row in sheet.get_rows()]

    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error, AssertionError) as error:
        raise ValueError(error) from None
    return {sheet.name: (not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets()}


def as_text(rows: Rows, source: str) -> bytes:
    width = max(map(len, rows), default=0)
    require_few(source, width * len(rows))
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([*map(_cell, row), *[""] * (width - len(row))] for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        # A workbook holds times as fractions of a day, which may fall just short of a second.
        nearest = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        value = nearest if abs(nearest - value) <= timedelta(milliseconds=5) else value
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else " ".join(str(value).split())
