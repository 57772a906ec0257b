"""The sheets of an xlsx workbook, as text that the reader of text tables takes on."""

import csv
import io
import warnings
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.formats.archives import require_few, require_small
from krigeflow.data.ingest.vocabulary import key
from krigeflow.errors import DataError

MOST_WORKBOOK_BYTES = 500 * 10**6


def read_sheets(content: bytes, source: str, wanted: Sequence[str] = ()) -> dict[str, bytes]:
    """Each visible or wanted sheet, with tabs between cells and a line for every row."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_small(source, size, MOST_WORKBOOK_BYTES)
        with warnings.catch_warnings():
            # They concern styles and extensions, which hold no data.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if wanted:
                by_key = {key(sheet.title): sheet for sheet in book.worksheets}
                if absent := [name for name in wanted if key(name) not in by_key]:
                    raise DataError(
                        f"{source} has no sheet {absent[0]!r}. Its sheets are "
                        f"{listed(book.sheetnames, 30)}. Correct data.sheet."
                    )
                sheets = [by_key[key(name)] for name in wanted]
            for sheet in sheets:
                sheet.reset_dimensions()
            return {sheet.title: _as_text(list(sheet.values), source) for sheet in sheets}
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, OSError, SyntaxError) as error:
        raise DataError(
            f"{source} cannot be read as a workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _as_text(rows: list[tuple[object, ...]], source: str) -> bytes:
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
