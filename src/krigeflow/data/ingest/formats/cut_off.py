"""A last row that its writer has not finished, whose first digits would pass for a value."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.formats.archives import Content
from krigeflow.data.ingest.formats.text_cells import split_lines
from krigeflow.data.ingest.formats.text_sections import Row, TextSections, column_kinds

_TAIL_BYTES, _TAIL_ROWS = 2**17, 300
# With fewer rows to go by, a short number may well be the first of its kind.
_FEWEST = 8


def end_their_lines(files: Sequence[Path]) -> bool:
    """Whether the first two of a series of files do, as then the others should."""

    def ends_a_line(path: Path) -> bool:
        with suppress(OSError), path.open("rb") as file:
            file.seek(-1, os.SEEK_END)
            return file.read() == b"\n"
        return False

    return len(files) > 2 and all(map(ends_a_line, files[:2]))


def without_cut_row(
    content: Content, delimiter: str, source: str, log: ReadingLog, ended: bool = False
) -> Content:
    """Many whole files lack a last line end, so the row must also fall short of the others.

    It takes less to show that if their writer is known to have `ended` its other files.
    """
    if content[-1:] == b"\n":
        return content
    lines = content[-_TAIL_BYTES:].decode(errors="replace").split("\n")[1:][-_TAIL_ROWS:]
    if len(lines) < 2:
        return content
    *rows, last = (split_lines([line], delimiter)[0] for line in lines)
    sections = TextSections(None, 0, column_kinds(rows))
    others = [row for row in rows if not sections.is_footer(row)]
    if sections.is_footer(last) or not others:
        return content
    unclosed = lines[-1].count('"') % 2 and not any(line.count('"') % 2 for line in lines[:-1])
    if not (unclosed or _falls_short(last, others, ended)):
        return content
    log.drop("last row cut off", 1)
    log.warn(
        f"The last row of {source} seems cut off, and was left out: {lines[-1][-60:]!r}. If it "
        "is whole, end it with a line break."
    )
    return content[: content.rfind(b"\n") + 1]


def _falls_short(last: Row, others: list[Row], ended: bool) -> bool:
    """Whether it has fewer cells than any, or ends in the mere beginning of what they hold."""
    if len(last) < min(map(len, others[-_FEWEST:])):
        return True
    # Of a number only the shape counts, from its last whole digit on if all have decimals.
    cells = [row[len(last) - 1].strip() for row in (*others, last) if len(row) >= len(last)]
    *shapes, own = (re.sub(r"\d", "9", cell.lstrip("-")) for cell in cells)
    if all(re.search(r"9[.,]9", shape) for shape in shapes if "9" in shape):
        *shapes, own = (re.sub(r"^9+", "9", shape) for shape in (*shapes, own))
    longer = [shape for shape in shapes if shape.startswith(own)]
    if ended and "9" in own:
        return any(shape != own for shape in longer)
    return len(longer) >= _FEWEST and own not in longer
