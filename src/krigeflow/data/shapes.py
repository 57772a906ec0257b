"""The user's points, lines and polygons, brought onto the plane."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from krigeflow.config.shape_paths import split_options
from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.core.notes import Notes
from krigeflow.core.units import metres_in
from krigeflow.data.shape_files import FORMATS, ShapeLayer, read_layers
from krigeflow.errors import CaseError

notes = Notes("maps")

PIECES_OF_AN_OUTLINE = 200
PIECES_ACROSS_A_LAYER = 2000


def read_shapes(path: str | Path, frame: Frame) -> list[Any]:
    """The shapely points, lines and polygons of every layer, each a single part, on the plane.

    Those that have no place on the plane, such as the far side of the globe, are left out.
    """
    layers = _layers(Path(path))
    shapes = [shape for layer in layers for shape in _on_plane(layer, Path(path), frame)]
    return [part for shape in shapes if shape is not None for part in _parts(shape)]


def polygon_layer(path: Path) -> ShapeLayer:
    import shapely

    def areas(layer: ShapeLayer) -> list[bool]:
        return [shapely.make_valid(shape).area > 0 for _, shape in layer.features]

    layers = [layer for layer in _layers(path) if any(areas(layer))]
    if len(layers) > 1:
        raise CaseError(
            f"{path} has polygons in several layers: {', '.join(layer.name for layer in layers)}. "
            f"Name one, as in `{split_options(path)[0].name}|layername={layers[0].name}`."
        )
    if not layers or not all(areas(layers[0])):
        raise CaseError(f"{path} must hold polygons, and nothing else. Remove points and lines.")
    return layers[0]


def read_polygons(path: Path, frame: Frame) -> list[tuple[dict[str, Any], Any]]:
    """Each feature's properties, and its shapely geometry on the plane."""
    layer = polygon_layer(path)
    shapes = _on_plane(layer, path, frame)
    if any(shape is None for shape in shapes):
        raise CaseError(f"{path} reaches too far round the globe. Keep only the part you need.")
    return [(named, shape) for (named, _), shape in zip(layer.features, shapes, strict=True)]


def read_outline(path: Path, frame: Frame) -> Any:
    import shapely

    return shapely.union_all([shape for _, shape in read_polygons(path, frame)])


def _layers(path: Path) -> list[ShapeLayer]:
    file, options = split_options(path)
    layers = [layer for layer in read_layers(file) if layer.features]
    if not layers:
        raise CaseError(f"{file} holds no points, lines or polygons. Give {FORMATS} that does.")
    chosen = [layer for layer in layers if layer.name == options.get("layername", layer.name)]
    if not chosen:
        raise CaseError(
            f"{file} has no shapes in a layer {options['layername']}. Name one of: "
            f"{', '.join(layer.name for layer in layers)}."
        )
    return chosen


def _on_plane(layer: ShapeLayer, path: Path, frame: Frame) -> list[Any]:
    """The layer's shapes, with None for any that has no place there."""
    import shapely

    shapes = shapely.make_valid(shapely.force_2d([shape for _, shape in layer.features]))
    bounds = shapely.total_bounds(shapes)
    in_degrees = bool(np.all(np.abs(bounds) <= [360.001, 90.001, 360.001, 90.001]))
    source, scale = _system(layer, path, frame, in_degrees)
    if source != frame.crs:
        # Edges that are straight in one system are curved in another.
        least = np.hypot(*(bounds[2:] - bounds[:2])) / PIECES_ACROSS_A_LAYER or 1.0
        pieces = np.maximum(shapely.length(shapes) / PIECES_OF_AN_OUTLINE, least)
        shapes = shapely.segmentize(shapes, pieces)
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    points = np.column_stack(frame.project(scale * points[:, 0], scale * points[:, 1], source))
    finite = np.isfinite(points).all(axis=1)
    if not finite.any():
        raise CaseError(f"{path} is not in the system that it states. Correct that, in a GIS.")
    moved = shapely.set_coordinates(shapes, np.where(finite[:, None], points, 0))
    moved[owner[~finite]] = None
    return list(shapely.make_valid(moved))


def _system(
    layer: ShapeLayer, path: Path, frame: Frame, in_degrees: bool
) -> tuple[str | None, float]:
    """The layer's system, None for a site's own, and the factor from its numbers to that system."""
    import pyproj

    try:
        stated = pyproj.CRS(layer.crs) if layer.crs else None
        unit = split_options(path)[1].get("units")
        metres = metres_in(unit) if unit else None
    except (pyproj.exceptions.CRSError, ValueError) as error:
        raise CaseError(f"{path}: its system or unit is unclear ({error}). Correct it.") from None
    # A GeoPackage must name a system, and converters label whatever came from GeoJSON as degrees.
    if stated and (
        stated.name.lower().startswith("undefined") or (stated.is_geographic and not in_degrees)
    ):
        stated = None
    if frame.crs is None:
        # A GIS labels all GeoJSON as degrees, a site's own coordinates too.
        if layer.geojson:
            return None, metres or 1.0
        if stated and stated.is_geographic and not metres:
            raise CaseError(
                f"{path} is in longitude and latitude, but the stations are in a site's own "
                "coordinates. Set data.crs to their system; or, if the file is in the site's "
                "coordinates after all, put `|units=m` after its name."
            )
        if stated and stated.is_projected and not metres:
            notes.warning(
                "%s is in %s, and the stations, which state no system, were taken to be so too. "
                "Set data.crs to theirs.",
                *(path.name, stated.name),
            )
        return None, metres or (stated.axis_info[0].unit_conversion_factor if stated else 1.0)
    if metres or (stated and stated.is_engineering):
        raise CaseError(
            f"{path} is in a site's own coordinates, but the stations are not. Save it in a known "
            "system, or give the stations in the site's and set `data.crs: local`."
        )
    if not stated and not in_degrees and frame.geographic:
        raise CaseError(
            f"{path} is not in longitude and latitude, and states no other system. Save it in "
            "EPSG:4326, or with its system, which a shapefile keeps in a .prj file."
        )
    return stated.to_wkt() if stated else LONLAT if in_degrees else frame.source, 1.0


def _parts(shape: Any) -> Iterator[Any]:
    if hasattr(shape, "geoms"):
        for member in shape.geoms:
            yield from _parts(member)
    elif not shape.is_empty:
        yield shape


def read_regions(path: Path, frame: Frame) -> list[tuple[str, Any]]:
    """Each polygon with its name."""
    return _named(read_polygons(path, frame))


def read_named_shapes(path: Path, frame: Frame) -> list[tuple[str, Any]]:
    """Each feature of every layer that has a place on the plane, with its name."""
    pairs = [
        (properties, shape)
        for layer in _layers(path)
        for (properties, _), shape in zip(
            layer.features, _on_plane(layer, path, frame), strict=True
        )
    ]
    return [(name, shape) for name, shape in _named(pairs) if shape is not None]


def _named(features: list[tuple[dict[str, Any], Any]]) -> list[tuple[str, Any]]:
    """By `name`, `region` or `id`, or else by the number in the file."""
    found = []
    for number, (properties, shape) in enumerate(features, 1):
        named = {key.lower(): value for key, value in properties.items() if value is not None}
        names = (named[key] for key in ("name", "region", "id") if key in named)
        found.append((str(next(names, number)), shape))
    return found
