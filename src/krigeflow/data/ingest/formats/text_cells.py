"""Lines of text as cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from krigeflow.data.ingest.chunked import in_threads
from krigeflow.data.ingest.formats import fixed_width
from krigeflow.data.ingest.formats.archives import Content
from krigeflow.data.ingest.formats.text_sections import (
    Row,
    body_sample,
    is_comment,
    last_rows,
    usual_width,
)
from krigeflow.data.ingest.vocabulary import kind
from krigeflow.errors import DataError

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "blanks"}
LONGEST_LINE = 2**22
_JUDGED_LINES = 43
_CODED = pa.dictionary(pa.int32(), pa.string())


def split_lines(lines: list[str], delimiter: str) -> list[Row]:
    """A row for each line; a cell in quotes that runs over several leaves the others empty."""
    if delimiter == " ":
        return [fixed_width.split_at_blanks(line) for line in lines]
    try:
        return list(_records(iter(lines), delimiter))
    except csv.Error:
        return [line.split(delimiter) for line in lines]


def _records(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    done = 0
    for row in reader:
        yield row
        yield from ([] for _ in range(reader.line_num - done - 1))
        done = reader.line_num


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that best gives rows of equal width, with cells that need no further split."""

    # The header may be a comment, but pages of them tell nothing.
    opening = next((i for i, line in enumerate(lines) if line and not is_comment([line])), 0)
    lines = lines[max(opening - 20, 0) :]

    def score(delimiter: str) -> float:
        rows = split_lines(lines, delimiter)
        sample = body_sample(rows)
        width = usual_width(sample)
        if width < 2:
            return 0
        # The wrong delimiter may leave only a footer that looks like data.
        late = last_rows(rows, _JUDGED_LINES)
        cells = [cell.strip() for row in late for cell in row[:50]]
        joined = sum(map(_needs_parting, cells))
        even = sum(len(row) == width for row in late) / len(late)
        headed = any(
            len(row) >= width and {*map(kind, row[:50])} <= {"text", "empty"} for row in rows[:100]
        )
        # Blanks part tabbed lines too, and a title may pass for their header.
        return (1 + even + headed / 2) * (1 - joined / len(cells)) - 0.6 * (delimiter == " ")

    text = "".join(lines)
    return max((mark for mark in DELIMITERS if mark in text), key=score, default=",")


def _needs_parting(cell: str) -> bool:
    if kind(cell) == "text":
        return re.search(r"[,;|\t]|\d\s+[-\d]|\s{3}", cell) is not None
    return re.search(r"[;|\t]|\d,.*,|\s\s|\s[\d.]+\s+[\d.]+$", cell) is not None


def split_body(
    content: Content, span: slice, delimiter: str, repeating: list[bool], above: int, source: str
) -> list[pa.ChunkedArray]:
    """The body's cells as one array for each column; empty cells are null.

    Every line gives a row, so that a row's number gives its line's.

    The lines are that `span` of the content. `repeating` says for each column whether its texts
    recur, and so are best stored once.
    """
    body, quoted = memoryview(content)[span], content.find(b'"', span.start, span.stop) >= 0
    types = {str(i): _CODED if coded else pa.string() for i, coded in enumerate(repeating)}

    def read(text: memoryview | bytes, block: int) -> pa.Table:
        return arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)),
            arrow_csv.ReadOptions(column_names=list(types), block_size=block),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=types, strings_can_be_null=True, null_values=[""]
            ),
            # Arrow's own pool would keep from NumPy what is freed here.
            pa.system_memory_pool(),
        )

    # Quotes after a blank are not quotes to the quick parser.
    if f'{delimiter} "'.encode() not in bytes(body[: 10**4]):
        with suppress(pa.ArrowInvalid):
            table = read(body, 2**20)
            if not quoted or table.num_rows == _count_lines(body):
                return in_threads(_with_one_dictionary, table.columns)
    evened = _evened(bytes(body), delimiter, len(types), above, source)
    return read(evened, min(len(evened) + 1, 2**30)).columns


def _with_one_dictionary(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if cells.type != _CODED:
        return cells
    return pa.chunked_array([cells.combine_chunks(pa.system_memory_pool())])


def _count_lines(body: memoryview) -> int:
    letters = np.frombuffer(body[:-1], np.uint8)
    blocks = np.array_split(letters, 1 + len(letters) // 2**18)
    return 1 + sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)


def _evened(body: bytes, delimiter: str, width: int, above: int, source: str) -> bytes:
    """The body rewritten with `width` cells on every line, for Arrow's parser.

    This is the slow path, for short rows, comments, and cells that run over several lines.
    """
    evened = io.StringIO()
    writer = csv.writer(evened, delimiter=delimiter, lineterminator="\n")
    lines = (line.decode().removesuffix("\n") for line in io.BytesIO(body))
    number = above
    try:
        for number, row in enumerate(_records(lines, delimiter), above + 1):
            row = [] if is_comment(row) else row
            if any(cell.partition("\n")[2].count(delimiter) >= max(width - 1, 1) for cell in row):
                number -= 1
                raise csv.Error
            if any(map(str.strip, row[width:])):
                raise DataError(
                    f"{source}, line {number}, has {len(row)} cells where the header has {width}. "
                    f"Put quotes around any cell that holds {delimiter!r}, or set data.delimiter "
                    "or data.skip."
                )
            cells = [cell.replace("\n", " ") for cell in row[:width]]
            writer.writerow(cells + [""] * (width - len(cells)))
    except csv.Error:
        raise DataError(
            f"{source}, line {number + 1}, opens a quote that it does not close. Remove or "
            "close it."
        ) from None
    return evened.getvalue().encode()
