"""What tells a reader where a map is: coasts, borders, and the user's own outlines."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from krigeflow.core.arrays import Floats
from krigeflow.core.notes import Notes
from krigeflow.errors import CaseError
from krigeflow.products.maps.geodata import read_shapes
from krigeflow.report.cartography.natural_earth import BEYOND, has_coasts, world_lines
from krigeflow.report.cartography.view import MapView
from krigeflow.store.files.provenance import checksum
from krigeflow.store.results.folder import Results

notes = Notes("maps")

SEA, GROUND = "#d7e6f0", "#e9e7e2"
# Colour, width in pixels and dashes, in the order of drawing.
PENS: dict[str, tuple[str, float, tuple[float, ...]]] = {
    "land": ("#6f8796", 0.7, ()),
    "lake": ("#6f8796", 0.7, ()),
    "border": ("#7d7873", 0.8, ()),
    "mask": ("#3f4850", 0.9, ()),
    "region": ("#3f4850", 1.1, (5, 3)),
    "outline": ("#4a3f35", 1.1, ()),
}
MOST_POINTS = 12_000
FINEST = 1e-4


@dataclass(frozen=True)
class Backdrop:
    """Lines by their kind in `PENS`, each as (n, 2) shares of the view; a point has n = 1.

    With `coasts`, whatever no ring of land holds is sea.
    """

    lines: dict[str, list[Floats]]
    coasts: bool
    remarks: list[str]


def read_backdrop(results: Results, view: MapView) -> Backdrop:
    lines: dict[str, list[Floats]] = {kind: [] for kind in PENS}
    remarks = []
    coasts = has_coasts(view)
    if coasts:
        for kind, line in world_lines(view):
            lines[kind].append(line)
        remarks.append("Coasts and borders are from Natural Earth.")
    elif view.crs:
        remarks.append("Coasts are left out, as Natural Earth is too coarse for so small a map.")
    elif not view.line:
        remarks.append("The coordinates are the site's own; north is taken to be along y.")
    for kind, path in [] if view.line else _files(results):
        try:
            lines[kind] += _user_lines(path, results, view)
        except CaseError as error:
            remarks.append(f"Not drawn: {error}")
            if kind == "outline":
                notes.warning("report.outlines: %s", error)
    for kind, own in lines.items():
        lines[kind], whole = _simplified(own)
        if not whole:
            remarks.append(f"The shortest lines of the {kind}s are left out.")
    return Backdrop(lines, coasts, remarks)


def _files(results: Results) -> Iterator[tuple[str, Path]]:
    case = results.case
    named = {
        "mask": case["kriging"]["grid"]["mask"],
        "region": (case["plume"] or {}).get("regions")
        or (case.get("indicators") or {}).get("regions"),
        "outline": case["report"].get("outlines"),
    }
    for kind, given in named.items():
        for path in [given] if isinstance(given, str) else given or []:
            yield kind, Path(path)


def _user_lines(path: Path, results: Results, view: MapView) -> list[Floats]:
    if not path.exists():
        raise CaseError(f"{path.name} is no longer where the case names it.")
    recorded = results.provenance["inputs"].get(str(path))
    if recorded and path.is_file() and recorded != checksum(path):
        raise CaseError(f"{path.name} has changed since the run.")
    lines: list[Floats] = []
    for part in _strokes(read_shapes(path, view.frame)):
        shares = view.shares(view.placed(shapely.get_coordinates(part)))
        if not np.isfinite(shares).all():
            continue
        whole = shapely.LineString(shares) if len(shares) > 1 else shapely.Point(shares[0])
        seen = shapely.clip_by_rect(whole, *np.repeat(BEYOND, 2))
        lines += map(shapely.get_coordinates, _strokes([seen]))
    if not lines:
        raise CaseError(f"no line of {path.name} lies on the map. Check its coordinates.")
    return lines


def _strokes(shapes: Any) -> Iterator[Any]:
    """The single points, lines and rings that make up the shapes."""
    for shape in shapes:
        if hasattr(shape, "geoms"):
            yield from _strokes(shape.geoms)
        elif not shape.is_empty:
            yield from shapely.get_rings(shape) if shape.geom_type == "Polygon" else [shape]


def _simplified(lines: list[Floats]) -> tuple[list[Floats], bool]:
    """At most `MOST_POINTS` points in all, and whether every line could be kept."""
    dots = [line for line in lines if len(line) == 1]
    shapes = [shapely.LineString(line) for line in lines if len(line) > 1]
    shapes.sort(key=lambda shape: -shape.length)
    for tolerance in FINEST * 2.0 ** np.arange(5):
        plain = [
            *map(
                shapely.get_coordinates,
                shapely.simplify(shapes, tolerance, preserve_topology=False),
            )
        ]
        counts = np.cumsum([len(line) for line in (*plain, *dots)])
        if np.all(counts <= MOST_POINTS):
            return [*plain, *dots], True
    return [*plain, *dots][: max(int(np.sum(counts <= MOST_POINTS)), 1)], False
