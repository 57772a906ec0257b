"""The chapters, bound into one page that needs nothing else."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol

import jinja2

from krigeflow.core.forks import in_forks
from krigeflow.core.wording import capitalised, shortened, span
from krigeflow.errors import CaseError
from krigeflow.report.animation import animated_maps
from krigeflow.report.blocks import MOST_ROWS, Chapter, Items, Picture, Viewer, pictures_in
from krigeflow.report.chapters.audit import audit_chapter
from krigeflow.report.chapters.calibration import calibration_chapter
from krigeflow.report.chapters.dependence import dependence_chapter
from krigeflow.report.chapters.findings import findings_chapter
from krigeflow.report.chapters.flow import flow_chapter
from krigeflow.report.chapters.gneiting import gneiting_chapter
from krigeflow.report.chapters.indicators import indicators_chapter
from krigeflow.report.chapters.maps import maps_chapter, points_chapter
from krigeflow.report.chapters.measurements import measurements_chapter
from krigeflow.report.chapters.network import network_chapter
from krigeflow.report.chapters.plume import plume_chapter
from krigeflow.report.chapters.provenance import provenance_chapter
from krigeflow.report.chapters.quality import quality_chapter
from krigeflow.report.chapters.secondary import secondary_chapter
from krigeflow.report.chapters.selection import assumptions_chapter, ranking_chapter
from krigeflow.report.chapters.trend import trend_chapter
from krigeflow.report.chapters.trends import trends_chapter
from krigeflow.report.drawing import house_style
from krigeflow.report.viewer import packed_bytes
from krigeflow.store.files.atomic import atomic_path, write_text
from krigeflow.store.results.folder import Results
from krigeflow.store.results.latest import shown

LONGEST_TEXT = 1500
# The moving maps get what the other chapters' figures leave of this. As text it is a third more,
# which leaves 2.4 of the page's 10 MB for the still maps and the tables.
EMBEDDED_BYTES = 5_700_000
FEWEST_MAP_BYTES = 500_000
# The maps are drawn beside those figures, which seldom take more than this. Indicators add some.
USUAL_FIGURE_BYTES, INDICATOR_BYTES = 2_500_000, 800_000
ANIMATION = "maps.gif"
# These chapters are for those who ask, and stay closed until then.
FOLDED = ("trend", "variogram", "gneiting", "model", "provenance")
# Their names in the contents, where the key would mislead.
CONTENTS = {"trend": "Residuals", "trends": "Station trends", "secondary": "Further data"}


@dataclass(frozen=True)
class Report:
    """A case's report.

    Parameters
    ----------
    html
        The page, which needs no other file.
    figures
        Its figures as PNG, by name.
    animation
        The maps through time as a GIF, if the case sets `report.animation`.
    """

    html: str
    figures: Mapping[str, bytes]
    animation: bytes | None = None

    def save(self, folder: str | Path) -> None:
        """Write `report.html`, `figures/*.png` and any animation, as `figures/maps.gif`.

        Parameters
        ----------
        folder
            Where to; it is made if need be.
        """
        contents = {f"{name}.png": png for name, png in self.figures.items()}
        if self.animation:
            contents[ANIMATION] = self.animation
        for name, content in contents.items():
            with atomic_path(Path(folder, "figures", name)) as scratch:
                scratch.write_bytes(content)
        write_text(Path(folder, "report.html"), self.html)


class Saveable(Protocol):
    """An `Analysis`, as far as the report needs to know it."""

    def save(self, folder: str | Path, *, report: bool) -> Results: ...


def save_animation(results: Results | Saveable, path: str | Path) -> None:
    """Save the maps through time as an animated GIF, with the stations and their values.

    Parameters
    ----------
    results
        What `open_results` gives, or an `Analysis`, whose maps and plume are then kriged.
    path
        The file to write, whose name ends in `.gif`.
    """
    if Path(path).suffix.lower() != ".gif":
        raise CaseError(f"The animation is a GIF, so {path} must end in .gif. Rename it.")
    with _opened(results) as opened, house_style():
        content = animated_maps(shown(opened))
    if content is None:
        raise CaseError("These results have no maps to animate. Set kriging.grid, and run again.")
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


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
    with _opened(results) as opened:
        return _report(shown(opened))


@contextmanager
def _opened(results: Results | Saveable) -> Iterator[Results]:
    if isinstance(results, Results):
        yield results
    else:
        with TemporaryDirectory() as scratch:
            yield results.save(Path(scratch, "analysis"), report=False)


def _report(results: Results) -> Report:
    after_the_maps = (
        indicators_chapter,
        plume_chapter,
        flow_chapter,
        trends_chapter,
        network_chapter,
        points_chapter,
        _warnings_chapter,
        quality_chapter,
        audit_chapter,
        assumptions_chapter,
        calibration_chapter,
        secondary_chapter,
        measurements_chapter,
        trend_chapter,
        dependence_chapter,
        gneiting_chapter,
        ranking_chapter,
        provenance_chapter,
    )
    data, asked = results.observations, results.case["report"]
    usual = USUAL_FIGURE_BYTES + INDICATOR_BYTES * bool(results.case.get("indicators"))
    with house_style():
        first = partial(maps_chapter, most_bytes=EMBEDDED_BYTES - usual)
        tasks = [partial(make, results) for make in (first, *after_the_maps)]
        maps, *after = in_forks(tasks)
        left = max(EMBEDDED_BYTES - sum(len(own.png) for own in _pictures(after)), FEWEST_MAP_BYTES)
        if maps and any(packed_bytes(own) > left for own in maps.blocks if isinstance(own, Viewer)):
            maps = maps_chapter(results, left)
        chapters = [chapter for chapter in (findings_chapter(results), maps, *after) if chapter]
        animation = animated_maps(results) if asked.get("animation") else None
    name = results.case["name"].replace("_", " ")
    html = _template().render(
        title=asked["title"] or f"{capitalised(data.variable)}: {name}",
        period=span(data.times),
        credit=asked["credit"],
        overview=asked.get("overview"),
        simulated=data.simulated,
        chapters=chapters,
        folded=FOLDED,
        most_rows=MOST_ROWS,
    )
    figures = {picture.name: picture.png for picture in _pictures(chapters)}
    return Report(html, figures, animation)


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
    environment.filters["in_contents"] = lambda key: CONTENTS.get(key, key.capitalize())
    return environment.from_string((assets / "page.html.jinja").read_text(encoding="utf-8"))
