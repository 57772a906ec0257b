"""The chapters, bound into one page that needs nothing else."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol

import jinja2

from krigeflow.report.blocks import MOST_ROWS, Chapter, Items, Picture, pictures_in
from krigeflow.report.chapters.calibration import calibration_chapter
from krigeflow.report.chapters.dependence import dependence_chapter
from krigeflow.report.chapters.findings import findings_chapter
from krigeflow.report.chapters.gneiting import gneiting_chapter
from krigeflow.report.chapters.maps import maps_chapter, points_chapter
from krigeflow.report.chapters.measurements import measurements_chapter
from krigeflow.report.chapters.plume import plume_chapter
from krigeflow.report.chapters.provenance import provenance_chapter
from krigeflow.report.chapters.selection import ranking_chapter
from krigeflow.report.chapters.trend import trend_chapter
from krigeflow.report.chapters.trends import trends_chapter
from krigeflow.report.drawing import house_style
from krigeflow.report.wording import capitalised, shortened, span
from krigeflow.results.folder import Results
from krigeflow.storage.atomic import atomic_path, write_text

LONGEST_TEXT = 1500
# The moving maps, at a byte a value, get what the other chapters' figures leave of this. As text it
# is a third more, which leaves 2.4 of the page's 10 MB for the still maps and the tables.
EMBEDDED_BYTES = 5_700_000
FEWEST_MAP_VALUES = 500_000


@dataclass(frozen=True)
class Report:
    """A case's report.

    Parameters
    ----------
    html
        The page, which needs no other file.
    figures
        Its figures as PNG, by name.
    """

    html: str
    figures: Mapping[str, bytes]

    def save(self, folder: str | Path) -> None:
        """Write `report.html` and `figures/*.png`.

        Parameters
        ----------
        folder
            Where to; it is made if need be.
        """
        for name, png in self.figures.items():
            with atomic_path(Path(folder, "figures", f"{name}.png")) as scratch:
                scratch.write_bytes(png)
        write_text(Path(folder, "report.html"), self.html)


class Saveable(Protocol):
    """An `Analysis`, as far as the report needs to know it."""

    def save(self, folder: str | Path, *, report: bool) -> Results: ...


def build_report(results: Results | Saveable) -> Report:
    """Put the findings, the figures and the maps on one page.

    Parameters
    ----------
    results
        What `open_results` gives, or an `Analysis`, whose maps and plume are then kriged.

    Returns
    -------
    Report
    """
    if not isinstance(results, Results):
        with TemporaryDirectory() as scratch:
            return build_report(results.save(Path(scratch, "analysis"), report=False))
    before_the_maps = (
        findings_chapter,
        _warnings_chapter,
        measurements_chapter,
        trends_chapter,
        trend_chapter,
        dependence_chapter,
        gneiting_chapter,
        ranking_chapter,
        calibration_chapter,
    )
    with house_style():
        before = [make(results) for make in before_the_maps]
        after = [make(results) for make in (points_chapter, plume_chapter, provenance_chapter)]
        taken = sum(len(picture.png) for picture in _pictures([*before, *after]))
        maps = maps_chapter(results, max(EMBEDDED_BYTES - taken, FEWEST_MAP_VALUES))
    chapters = [chapter for chapter in (*before, maps, *after) if chapter]
    data, asked = results.observations, results.case["report"]
    name = results.case["name"].replace("_", " ")
    html = _template().render(
        title=asked["title"] or f"{capitalised(data.variable)}: {name}",
        period=span(data.times),
        credit=asked["credit"],
        simulated=data.simulated,
        chapters=chapters,
        most_rows=MOST_ROWS,
    )
    return Report(html, {picture.name: picture.png for picture in _pictures(chapters)})


def _pictures(chapters: Sequence[Chapter | None]) -> list[Picture]:
    return pictures_in([block for chapter in chapters if chapter for block in chapter.blocks])


def _warnings_chapter(results: Results) -> Chapter | None:
    return Chapter("warnings", "Warnings", [Items(results.warnings)]) if results.warnings else None


def _template() -> jinja2.Template:
    assets = files("krigeflow.report") / "assets"
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals["asset"] = lambda name: (assets / name).read_text(encoding="utf-8")
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["bounded"] = lambda text: shortened(text, LONGEST_TEXT)
    return environment.from_string((assets / "page.html.jinja").read_text(encoding="utf-8"))
