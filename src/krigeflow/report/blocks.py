"""What a page is made of. All text is plain; the template escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

# Keeps the page small, whatever the size of the network.
MOST_ROWS = 200


@dataclass(frozen=True)
class Picture:
    """A figure, saved as `figures/<name>.png`. The caption says how to read it."""

    name: str
    title: str
    caption: str
    png: bytes
    wide: bool = False


@dataclass(frozen=True)
class Gallery:
    pictures: Sequence[Picture | None]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Aside:
    """Small print."""

    text: str


@dataclass(frozen=True)
class Caution:
    """A line that stands out, and leads to the chapter with this `key`."""

    text: str
    key: str


@dataclass(frozen=True)
class Items:
    texts: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class TextTable:
    """A table of text: the first `labels` columns are words, and the rest numbers.

    A row of one cell is a subheading. Rows whose indices are in `marked` are highlighted.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    marked: Sequence[int] = ()


@dataclass(frozen=True)
class Details:
    """Detail that stays closed until it is asked for. Print leaves it out unless `printed`."""

    title: str
    blocks: Sequence["Content"]
    printed: bool = False


@dataclass(frozen=True)
class MapLink:
    """Leads to the viewer, showing this `view` and the chance of passing this `level`."""

    text: str
    view: str
    level: float | None = None


@dataclass(frozen=True)
class Headline:
    """Numbers in large type, each as its value, its unit and what it is."""

    numbers: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Viewer:
    """The animated maps; `content` is what the page's scripts read."""

    content: Mapping[str, Any]


# A string is a paragraph, and None is left out.
Content = (
    str
    | Gallery
    | Heading
    | Aside
    | Caution
    | Items
    | Code
    | TextTable
    | Details
    | MapLink
    | Headline
    | Viewer
    | None
)


@dataclass(frozen=True)
class Chapter:
    key: str
    title: str
    blocks: Sequence[Content]


def pictures_in(blocks: Sequence[Content]) -> list[Picture]:
    found: list[Picture] = []
    for block in blocks:
        if isinstance(block, Gallery):
            found += filter(None, block.pictures)
        elif isinstance(block, Details):
            found += pictures_in(block.blocks)
    return found
