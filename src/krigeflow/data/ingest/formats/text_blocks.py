"""A text file that holds several tables: the one that is meant, placed by the others."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from krigeflow.data.ingest.account import ReadingLog, listed
from krigeflow.data.ingest.formats.archives import Content
from krigeflow.data.ingest.formats.text_cells import split_lines
from krigeflow.data.ingest.formats.text_sections import Row, is_comment, statements
from krigeflow.data.ingest.table import Column, Table, combinations
from krigeflow.data.ingest.vocabulary import bare_name, kind, main_kind, mentions, names
from krigeflow.errors import DataError

# A small table stands near one end of the file, so the middle need not be searched.
_WINDOW = 2**18
_AFTER_A_GAP = re.compile(rb"\n[,;|\t ]*\n(?=([^\n]*\w[^\n]*)\n([^\n]+))")
_OPENING = re.compile(rb"(?m)^(?=([^\n]+)\n([^\n]+))")


def table_starts(content: Content, delimiter: str) -> list[int]:
    """The offset of each further table: a header unlike the last, after an empty line."""
    if len(content) > 2 * _WINDOW:
        windows = [(0, _WINDOW), (len(content) - _WINDOW, len(content))]
    else:
        windows = [(0, len(content))]
    headers = [
        (start + match.end(), header)
        for start, stop in windows
        for match in _AFTER_A_GAP.finditer(bytes(content[start:stop]))
        if (header := _header(match, delimiter))
    ]
    if not headers:
        return []
    above = _OPENING.finditer(bytes(content[: min(headers[0][0], _WINDOW)]))
    last = next(filter(None, (_header(match, delimiter) for match in above)), None)
    starts = []
    for start, header in headers:
        if last not in (None, header):
            starts.append(start)
        last = header
    return starts


def _header(lines: re.Match[bytes], delimiter: str) -> Row | None:
    """The headings in the first of two lines, if it is a header and the second is data."""
    rows = [split_lines([line.decode(errors="replace")], delimiter)[0] for line in lines.groups()]
    above, below = ([cell.strip() for cell in row if cell.strip()] for row in rows)
    worded = len(above) > 2 and {*map(kind, above)} == {"text"} and any(map(mentions, above))
    filled = len(above) <= 3 * len(below) and "number" in map(kind, below)
    titles = any(map(is_comment, rows)) or statements(rows[1:])
    return above if worded and filled and not titles else None


def meant_table(tables: Sequence[Table], value: str | None, log: ReadingLog) -> Table:
    """The table that has the column `value`, or else the only one with dates and no positions."""
    dated = [t for t in tables if any(main_kind(c.sample) == "date" for c in t.columns)]
    options = (
        [table for table in tables if table.find(value or "")]
        or [table for table in dated if not _positions(table)]
        or dated
        or tables
    )
    if len(options) > 1:
        raise DataError(
            f"{tables[0].source} holds several tables, which open with "
            f"{listed(repr(listed((c.name for c in t.columns), 3)) for t in options)}. Name in "
            "data.value a column that only one has, or give each a file of its own."
        )
    meant = options[0]
    for other in [table for table in tables if table is not meant]:
        if not _positions(meant) and (placed := _joined_positions(meant, other)):
            meant = replace(meant, columns=meant.columns + placed)
            log.detect("other tables", "one gives the coordinates")
        else:
            headings = listed(column.name for column in other.columns)
            log.warn(f"A further table in the same file was passed over: that of {headings}.")
    return replace(meant, above=tables[0].above | meant.above)


def _positions(table: Table) -> list[Column]:
    return [c for c in table.columns if mentions(bare_name(c.name), "lon", "lat", "x", "y")]


def _joined_positions(table: Table, other: Table) -> list[Column]:
    """The coordinate columns of `other`, with a row for each of `table`'s."""
    if not (positions := _positions(other)):
        return []
    place = combinations(*(column.codes for column in positions))[0]
    shared = [(own, c) for c in other.columns if (own := table.find(c.name))]
    shared.sort(key=lambda pair: not mentions(pair[0].name, "station", "label"))
    if shared:
        own, ids = shared[0]
        first = np.unique(ids.codes, return_index=True)[1]
        ids.refuse(
            place != place[first[ids.codes]],
            "is listed earlier with other coordinates. Keep one of the rows.",
        )
        rows = np.append(first, len(other))[ids.ids.match(own.labels)][own.codes]
    elif place.any():
        return []
    else:
        rows = np.zeros(len(table), np.int32)
    heights = [c for c in other.columns if names(c.name, "altitude") and not table.find(c.name)]

    def spread(column: Column) -> Column:
        texts = [*map(column.text, range(len(other))), ""]
        found = Column.of(column.name, texts, rows, column.place(0))
        return replace(found, unit=column.unit, commas=column.commas)

    return [*map(spread, positions + heights)]
