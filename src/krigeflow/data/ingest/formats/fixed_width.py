"""Columns that are parted by blanks or stand at fixed widths, rewritten with tabs."""

import io
import re
from itertools import islice, pairwise

import numpy as np

from krigeflow.data.ingest.formats.text_sections import (
    TextSections,
    body_sample,
    is_comment,
    usual_width,
)
from krigeflow.data.ingest.vocabulary import kind
from krigeflow.errors import DataError

_CELL = re.compile(r'"[^"]*"|\S+')
_DATE_AND_CLOCK = re.compile(r"(?i)(\d[-/.]\d+[-/.]\d+) (\d\d?:[\d:.]+)(?: ([ap]m)\b)?")
_RULE = re.compile(r"[-=_+| ]*")
_HEAD = 500


def split_at_blanks(line: str) -> list[str]:
    if '"' in line:
        return _CELL.findall(line)
    cells = line.split()
    return [" ".join(cells[:2]), *cells[2:]] if cells[:1] == ["#"] else cells


def with_tabs(content: bytes, source: str) -> tuple[bytes, str]:
    """The same lines with a tab between cells, and how the cells were parted."""
    misleading = _blanks_mislead(content)
    if not misleading and (regular := _regular(content)) is not None:
        return regular, "blanks"
    lines = content.decode().split("\n")
    first, last = _body(lines)
    above = [i for i in range(first) if not _RULE.fullmatch(lines[i])]
    body = [i for i in range(first, last + 1) if lines[i].strip() and not is_comment([lines[i]])]
    widths = {len(split_at_blanks(lines[i])) for i in body}
    if len(widths) <= 1 and not misleading:
        head = [split_at_blanks(line) for line in lines[:_HEAD]]
        header = TextSections.of(head).header
        short = 0 if header is None else max(widths, default=0) - len(head[header])
        if short > 0 and _DATE_AND_CLOCK.search(lines[first]):
            lines = [_DATE_AND_CLOCK.sub(r"\1T\2\3", line) for line in lines]
            short = len(split_at_blanks(lines[first])) - len(head[header or 0])
        # R leaves out the heading of its row names.
        if short == 0 or (short == 1 and lines[first].startswith('"')):
            return "\n".join("\t".join(split_at_blanks(line)) for line in lines).encode(), "blanks"
    block = [*above[-1:], *body]
    cells = _cut([lines[i] for i in block], headed=bool(above))
    if cells is None and above:
        # The header need not stand over its columns if it has a word for each.
        cells, headings = _cut([lines[i] for i in body], headed=False), lines[block[0]].split()
        cells = [headings, *cells] if cells and len(cells[0]) == len(headings) else None
    if cells is None:
        usual = usual_width([split_at_blanks(lines[i]) for i in body[:_HEAD]])
        odd = next((i for i in body + block if len(split_at_blanks(lines[i])) != usual), 0)
        raise DataError(
            f"{source}, line {odd + 1}, does not have the {usual} cells of the other lines, and "
            "the columns are not aligned, so its cells cannot be told apart. Write NA in empty "
            "cells and quotes around names with blanks; or, if it stands above the table, set "
            "data.skip."
        )
    for i, row in zip(block, cells, strict=True):
        lines[i] = "\t".join(row)
    return "\n".join(lines).encode(), "fixed widths"


def _cut(lines: list[str], headed: bool) -> list[list[str]] | None:
    """The lines cut at fixed places, unless that leaves cells which hold several."""
    spans = list(pairwise(_edges(lines, headed)))
    rows = [[line[start:end].strip() for start, end in spans] for line in lines]
    crowded = (
        [*map(kind, cell.split())].count("number") > 1 or "   " in cell
        for row in rows[headed:]
        for cell in row
        if " " in cell
    )
    return None if len(spans) < 2 or any(crowded) else rows


def _blanks_mislead(content: bytes) -> bool:
    """Whether a blank inside a heading is offset by one inside another column's cells.

    The counts of words then agree, though the columns between the two would be shifted.
    """
    lines = [line.decode() for line in islice(io.BytesIO(content), _HEAD)]
    first, _ = _body(lines)
    header = next(
        (line for line in reversed(lines[:first]) if not _RULE.fullmatch(line.strip())), ""
    )
    headings, cells = (
        [len(part.split()) for part in re.split(r"\s{2,}", line.strip())]
        for line in (header, "".join(lines[first : first + 1]))
    )
    return len(headings) == len(cells) > 2 and sum(headings) == sum(cells) and headings != cells


def _regular(content: bytes) -> bytes | None:
    """The text with tabs for blanks, or None unless header and rows have equally many plain cells.

    This is the fast path.
    """
    head = [split_at_blanks(line.decode()) for line in islice(io.BytesIO(content), _HEAD)]
    outline = TextSections.of(head)
    start = outline.first if outline.header is None else outline.header
    if b'"' in content or start >= len(head) or is_comment(head[start]) or not outline.kinds:
        return None
    letters = np.frombuffer(content.translate(bytes.maketrans(b" ", b"\t")) + b"\n", np.uint8)
    inked = (letters != ord("\t")) & (letters != ord("\n"))
    squeezed = letters[(letters != ord("\t")) | np.roll(inked, -1)].tobytes()
    text = squeezed.replace(b"\n\t", b"\n").lstrip(b"\t").rstrip(b"\n") + b"\n"
    # What is left of the lines once all but their tabs are gone shows their widths.
    skeleton = text.translate(None, bytes(set(range(256)) - set(b"\t\n")))
    rest = skeleton.split(b"\n", start)[-1]
    line = b"\t" * (len(outline.kinds) - 1) + b"\n"
    return text if rest == line * (len(rest) // len(line)) else None


def _body(lines: list[str]) -> tuple[int, int]:
    """The indices of the first and the last line of data."""
    head = [line.strip() for line in lines[:_HEAD] if line.strip()]
    padded = 2 * sum("  " in line for line in head) > len(head)

    def is_prose(line: str) -> bool:
        """A title or footer may hold dates and numbers, but it has words, and no padding."""
        words = line.split()
        if not padded or not words or "  " in line.strip() or kind(words[0]) != "text":
            return False
        return words[0].endswith(":") or len(words) - _typed(words) > 1

    sample = body_sample([split_at_blanks(line) for line in head if not is_prose(line)])
    typed = np.median([_typed(row) for row in sample] or [0])
    wordy = max((len(row) - _typed(row) for row in sample[len(sample) // 2 :]), default=0)
    dated = bool(sample) and "date" in map(kind, sample[len(sample) // 2])

    def is_data(line: str) -> bool:
        row = split_at_blanks(line)
        if is_comment(row) or is_prose(line) or len(row) - _typed(row) > wordy + 2:
            return False
        if dated:
            return "date" in map(kind, row) and not row[0].endswith(":") if row else False
        return 2 * _typed(row) >= max(typed, 1)

    first = next((i for i, line in enumerate(lines) if is_data(line)), 0)
    return first, next((i for i in reversed(range(len(lines))) if is_data(lines[i])), -1)


def _typed(row: list[str]) -> int:
    return sum(kind(cell) != "text" for cell in row)


def _edges(lines: list[str], headed: bool) -> list[int | None]:
    """Where columns start: after each gap that runs through every line."""
    inked = np.zeros((2, max(map(len, lines), default=0) + 1), bool)
    for i, line in enumerate(lines):
        letters = np.frombuffer(line.encode("utf-32-le"), np.uint32)
        inked[min(i, 1) if headed else slice(None), : len(letters)] |= letters > ord(" ")
    either = inked[0] | inked[1]
    starts = np.flatnonzero(either & ~np.r_[False, either[:-1]]).tolist()
    # A run with no heading, or one blank away with no data, is the rest of the run before it.
    spans = pairwise([*starts, len(either)])
    own = [
        a for a, b in spans if inked[0, a:b].any() and (inked[1, a:b].any() or not either[a - 2])
    ]
    return [0, *own[1:], None]
