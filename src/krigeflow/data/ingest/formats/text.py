"""A text file as a table: its delimiter found, and its titles and footers set aside."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from krigeflow.core.arrays import Booleans, Integers
from krigeflow.data.ingest.account import ReadingLog, counted
from krigeflow.data.ingest.formats import fixed_width
from krigeflow.data.ingest.formats.archives import Content
from krigeflow.data.ingest.formats.cut_off import without_cut_row
from krigeflow.data.ingest.formats.text_blocks import meant_table, table_starts
from krigeflow.data.ingest.formats.text_cells import (
    DELIMITERS,
    LONGEST_LINE,
    find_delimiter,
    split_body,
    split_lines,
)
from krigeflow.data.ingest.formats.text_sections import (
    Row,
    TextSections,
    body_sample,
    is_comment,
)
from krigeflow.data.ingest.formats.titles import title_statements
from krigeflow.data.ingest.parse.times import zones_within
from krigeflow.data.ingest.parse.units import evident_unit, heading_unit
from krigeflow.data.ingest.table import Column, Table
from krigeflow.data.ingest.vocabulary import bare_name, kind, names
from krigeflow.errors import DataError

_HEAD_LINES = 500
# So many lines that open with one sign are comments, whatever follows the sign.
_PREAMBLE = re.compile(rb"([#%!*])[^\n]*\n(?:\1[^\n]*\n){99,}+")


@dataclass(frozen=True)
class Hints:
    """What the case says of a file's form."""

    encoding: str | None = None
    delimiter: str | None = None
    skip: int | None = None
    header: list[str] | None = None
    sheets: Sequence[str] = ()
    value: str | None = None
    header_key: str = "data.header"
    time_format: str | None = None
    # Whether a logger may still be writing the file, and whether it has ended the others' lines.
    growing: bool = False
    ended: bool = False


def read_text(content: Content, source: str, hints: Hints, log: ReadingLog) -> Table:
    """Parse delimited or fixed-width text as a table. `content` is UTF-8 with LF line ends."""
    if preamble := _PREAMBLE.match(content):
        comments = re.sub(rb"(?m)^. ?", b"# ", preamble[0])
        content = comments + content[preamble.end() :]
    head = _head(content, hints, source)
    delimiter = hints.delimiter or find_delimiter(head[hints.skip :])
    whole = (
        without_cut_row(content, delimiter, source, log, hints.ended) if hints.growing else content
    )
    if len(whole) < len(content):
        content, head = whole, _head(whole, hints, source)
    starts = table_starts(content, delimiter) if hints.skip is hints.header is None else []
    if not starts:
        return _read_block(content, head, delimiter, source, hints, log)
    tables = []
    for start, stop in pairwise([0, *starts, len(content)]):
        # Empty lines in place of what stands above keep the lines' numbers.
        block = b"\n" * bytes(content[:start]).count(b"\n") + bytes(content[start:stop])
        lines = _head(block, hints, source)
        tables.append(_read_block(block, lines, delimiter, source, hints, log))
    return meant_table(tables, hints.value, log)


def _read_block(
    content: Content, head: list[str], delimiter: str, source: str, hints: Hints, log: ReadingLog
) -> Table:
    parting = DELIMITERS.get(delimiter, repr(delimiter))
    skip, written = hints.skip or 0, head
    # Each on its own, so that nothing in a skipped line bears on the table.
    skipped = [split_lines([line], delimiter)[0] for line in head[:skip]]
    if blanks := delimiter == " ":
        rest = b"\n" * skip + content[sum(len(line.encode()) + 1 for line in head[:skip]) :]
        content, parting = fixed_width.with_tabs(rest, source)
        head, delimiter = _head(content, hints, source), "\t"
    log.detect("format", f"text parted by {parting}")
    rows = skipped + split_lines(head[skip:], delimiter)
    outline = TextSections.of(rows, hints.skip)
    headings = _headings(rows, outline, hints, source)
    start = sum(len(line.encode()) + 1 for line in head[: outline.first])
    end = _end_of_body(content, start, delimiter, outline, log)
    no_rows = DataError(f"{source} holds no rows of data. Check the export, and data.skip.")
    if start >= end or not headings:
        raise no_rows
    repeating = [
        found != "number" or (names(heading) and not names(heading, "value"))
        for heading, found in zip(
            headings, [*outline.kinds, *["empty"] * len(headings)], strict=False
        )
    ]
    cells = split_body(content, slice(start, end + 1), delimiter, repeating, outline.first, source)
    cells, lines = _without_blank_rows(cells, headings, log)
    titles = [
        # Blanks would part a label such as `Station name:`.
        [written[i]] if blanks and re.match(r"[^:=\d]+[:=]\s*\S+( \S+)*\s*$", written[i]) else row
        for i, row in enumerate(rows[: outline.first])
        if i != outline.header
    ]
    if any(map(any, titles)):
        log.detect("title lines", str(sum(map(any, titles))))
    below = [] if outline.header is None else rows[outline.header + 1 : outline.first]
    stated = {
        i: unit for row in below for i, cell in enumerate(row) if (unit := evident_unit(cell))
    }
    units = [stated.get(i) or heading_unit(heading) for i, heading in enumerate(headings)]
    body = "\n".join(head[outline.first :])
    commas = delimiter == ";" or (delimiter != "," and re.search(r"\d,\d", body) is not None)
    first_line = outline.first + 1

    def locate(name: str, row: int) -> str:
        return (
            f"{source}, line {first_line + (row if lines is None else lines[row])}, column {name}"
        )

    columns = {
        i: Column(name, cells[i], partial(locate, name), None, units[i], commas)
        for i, name in enumerate(distinct_names(_with_subheadings(headings, below)))
        if headings[i] or not _is_void(cells[i], "").all()
    }
    if not columns or not len(cells[0]):
        raise no_rows
    places = {i: place for place, i in enumerate(columns)}
    above = {
        role: {places.get(i, -1): text for i, text in texts.items()}
        for role, texts in title_statements(titles, hints.value).items()
    }
    # A row of units gives the zone under the times.
    timed = [i for i, found in enumerate(outline.kinds) if found in ("date", "clock")]
    if zones := [row[i] for row in below for i in timed if row[i:] and zones_within(row[i])]:
        above["zone"] = {0: zones[0]}
    headed = outline.header is not None or hints.header is not None
    labels = [
        {column: row[i].strip() for i, column in columns.items()}
        for row in titles
        if len(row) > max(columns) and not is_comment(row)
    ]
    return Table(source, list(columns.values()), "", headed, above, labels, hints.header_key)


def _head(content: Content, hints: Hints, source: str) -> list[str]:
    stream = io.BufferedReader(pa.BufferReader(content))
    lines: list[str] = []
    wanted = _HEAD_LINES + (hints.skip or 0)
    while len(lines) < wanted and (line := stream.readline(LONGEST_LINE)):
        if len(line) == LONGEST_LINE:
            raise DataError(f"{source}, line {len(lines) + 1}, is over 4 MB long. Is it a table?")
        lines.append(line.decode().removesuffix("\n"))
        # Comments above the table do not count, however many they are.
        if wanted - len(lines) > _HEAD_LINES - 100 and (line.isspace() or is_comment(lines[-1:])):
            wanted += 1
    opening = next((line.strip() for line in lines[hints.skip :] if line.strip()), "")
    if not "".join(lines).strip():
        raise DataError(f"{source} is empty. Export or fetch it again.")
    if re.match(r"(?i)<(!doctype|html|\?xml)|\[?\s*\{\s*\"|[\[{]$", opening):
        raise DataError(f"{source} holds a web page, XML or JSON, not a table. Export it as CSV.")
    return lines


def _headings(rows: list[Row], outline: TextSections, hints: Hints, source: str) -> list[str]:
    width = len(outline.kinds)
    if hints.header is not None:
        if len(hints.header) != width:
            raise DataError(
                f"{source} has {counted(width, 'column')}, and {hints.header_key} names "
                f"{len(hints.header)}. Give one name for each."
            )
        return hints.header
    if outline.header is None:
        return [""] * width
    headings = [" ".join(cell.split()) for cell in rows[outline.header]]
    headings[0] = headings[0].lstrip("# ")
    body = body_sample(rows[outline.first :])
    extra = [row[len(headings) :] for row in body]
    if width == len(headings) + 1 and [row[0] for row in body] == _row_numbers(body):
        return ["", *headings]
    return headings + [""] * (0 if any(map(any, extra)) else width - len(headings))


def _row_numbers(rows: list[Row]) -> list[str]:
    """The consecutive row numbers that R would write in an unheaded first column of these rows."""
    start = int(rows[0][0]) if rows and rows[0][0].isdecimal() else 0
    return [str(start + i) for i in range(len(rows))]


def _with_subheadings(headings: list[str], below: list[Row]) -> list[str]:
    """Neighbours under one heading are told apart by the words below it, such as `quality`."""
    found = list(headings)
    for row in below:
        for i, cell in enumerate(map(str.strip, row[: len(headings)])):
            shared = i and headings[i] == headings[i - 1] and cell != row[i - 1].strip()
            if shared and kind(cell) == "text" and not evident_unit(cell):
                found[i] = f"{bare_name(found[i])} {cell}".strip()
    return found


def distinct_names(headings: list[str]) -> list[str]:
    """Unique column names: an empty heading becomes `column 3`, and a repeated one `name (2)`."""
    seen: Counter[str] = Counter()
    found = []
    for number, heading in enumerate(headings, 1):
        seen[heading.casefold()] += 1
        count = seen[heading.casefold()]
        found.append(f"column {number}" if not heading else heading + f" ({count})" * (count > 1))
    return found


def _end_of_body(
    content: Content, start: int, delimiter: str, outline: TextSections, log: ReadingLog
) -> int:
    end = len(content)
    while end > start:
        opening = max(content.rfind(b"\n", start, end) + 1, start)
        line = content[opening:end].decode()
        # An odd quote closes a cell that began on an earlier line.
        if line.count('"') % 2 or not outline.is_footer(split_lines([line], delimiter)[0]):
            break
        if line.strip(f"{delimiter} "):
            log.drop("footer", 1)
        end = opening - 1
    return end


def _without_blank_rows(
    cells: list[pa.ChunkedArray], headings: list[str], log: ReadingLog
) -> tuple[list[pa.ChunkedArray], Integers | None]:
    """The columns without empty rows and repeated headers, and each remaining row's old index.

    The indices are None if no row was removed.
    """
    blank = np.ones(len(cells[0]), bool)
    for column, heading in zip(cells, headings, strict=True):
        blank &= _is_void(column, heading)
        if not blank.any():
            return cells, None
    log.drop("empty row or repeated header", int(blank.sum()))
    return [column.filter(~blank).cast(pa.string()) for column in cells], np.flatnonzero(~blank)


def _is_void(cells: pa.ChunkedArray, heading: str) -> Booleans:
    def test(texts: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(texts.type):
            void = test(texts.dictionary)
            return (
                void.take(texts.indices).fill_null(True)
                if pc.any(void).as_py()
                else texts.is_null()
            )
        return pc.is_in(pc.ascii_trim_whitespace(texts), pa.array(["", heading, None]))

    return pa.chunked_array(map(test, cells.chunks), pa.bool_()).to_numpy()
