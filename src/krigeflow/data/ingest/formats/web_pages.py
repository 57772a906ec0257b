"""The tables of a web page, which portals often hand out under the ending .xls."""

import re
from typing import Any

from krigeflow.data.ingest.formats.archives import Content
from krigeflow.data.ingest.formats.workbooks import Rows
from krigeflow.data.ingest.vocabulary import kind

# HTML's own limit on the columns that a cell may span.
_WIDEST = 1000
_PROSE = ("h1", "h2", "h3", "h4", "p", "div", "caption", "td")


def is_web_page(content: Content) -> bool:
    """In any encoding: past a byte order mark, and with the noughts of UTF-16."""
    opens = content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"<"
    return opens and re.search(rb"(?i)<\0?t\0?[dh]\0?[\s>]", content) is not None


def page_tables(text: bytes) -> dict[str, Rows]:
    """Each table of data, under the text and the lesser tables before it as its title lines."""
    from lxml import html

    # lxml refuses a page with no element in it.
    page = html.document_fromstring(b"<br>" + text, html.HTMLParser(encoding="utf-8"))
    for line_break in page.iter("br"):
        line_break.tail = f" {line_break.tail or ''}"
    found: dict[str, Rows] = {}
    lines: list[list[str]] = []
    for part in page.iter("table", *_PROSE):
        outer = next(part.iterancestors("table"), None)
        if part.find(".//table") is not None:
            continue
        if part.tag == "table":
            rows = _rows(part)
            lines += [[caption.text_content()] for caption in part.iter("caption")] + rows
            dated = sum("date" in map(kind, row) for row in rows[:50])
            if dated > 2 or (len(rows) > 2 and len(rows[-1]) > 2):
                found[f"table {len(found) + 1}"], lines = lines, []
        elif (outer is None or outer.find(".//table") is not None) and not any(
            own is not part for own in part.iter(*_PROSE)
        ):
            lines.append([part.text_content()])
    return found or {"table 1": lines}


def _rows(table: Any) -> list[list[str]]:
    """A cell that spans rows recurs in each. One that spans columns stands in the first."""
    rows, lines = [], [*table.iter("tr")]
    cells: list[dict[int, str]] = [{} for _ in lines]
    for number, line in enumerate(lines):
        column = 0
        for cell in line.iter("td", "th"):
            while column in cells[number]:
                column += 1
            down, across = (_span(cell, name) for name in ("rowspan", "colspan"))
            texts = [cell.text_content().strip(), *[""] * (min(across, _WIDEST) - 1)]
            for own in cells[number : number + down]:
                own.update(enumerate(texts, column))
        rows.append([cells[number].get(i, "") for i in range(max(cells[number], default=-1) + 1)])
    return rows


def _span(cell: Any, name: str) -> int:
    text = cell.get(name, "").strip()
    return max(int(text), 1) if text.isdecimal() else 1
