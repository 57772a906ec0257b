"""The grid that a case asks for, or that suits its stations."""

from math import ceil, prod
from typing import Any

import numpy as np

from krigeflow.config.kriging import GridSection
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import Frame, horizontal_unit, site_system
from krigeflow.core.notes import Notes
from krigeflow.core.units import LENGTH, format_quantity, is_foot
from krigeflow.data.ingest.parse.crs import system
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError
from krigeflow.methods.registry import leading_method
from krigeflow.products.maps.geodata import covariate_source, read_axes, read_outline
from krigeflow.products.maps.grid import Grid

notes = Notes("maps")

DEFAULT_CELLS = {1: 400, 2: 2500, 3: 900}
# As many as may be spent on resolving a small plume, in each layer.
MOST_FOR_DETAIL = {1: 5000, 2: 60_000, 3: 3600}
DEFAULT_LAYERS = 10
MARGIN = 0.04
# A hull's area over its perimeter squared: that of a strip a hundred times as long as it is wide.
THINNEST_HULL = 0.0025
BYTES_PER_VALUE = 8  # a mean and a standard deviation, in single precision


def lay_out_grid(data: Observations, settings: Settings, times: int) -> Grid:
    """The prediction grid that the settings ask for, with defaults from the stations' extent.

    It is refused, before anything is allocated, if maps at `times` times would be too large.
    """
    section, frame = settings.kriging.grid or GridSection(), data.frame
    dimensions = data.coordinates.shape[1]
    _require_fitting_keys(section, dimensions)
    outline = read_outline(section.mask, frame) if section.mask else None
    shaped = section.mask or section.bounds or section.like
    method, masked = leading_method(data, settings), outline
    detail = method.finest_detail(data, settings)
    if section.hull or (section.hull is None and not shaped and method.maps_within_hull):
        outline = _within_the_hull(data, outline)
    crs, given, spans = None, tuple[Floats, ...](), []
    if section.like:
        given, crs = read_axes(section.like, frame)
    else:
        crs = _own_system(section, frame)
        spans = _plane_spans(data, section, outline, crs, detail)
        if detail and outline is not None and masked is None:
            outline = _with_every_station(data, outline, spans[0][1] * horizontal_unit(crs))
    if dimensions == 3:
        heights = data.coordinates[:, 2]
        bounds = section.vertical_bounds or (heights.min(), heights.max())
        step = section.vertical_resolution or round_size(
            (bounds[1] - bounds[0] or 1) / DEFAULT_LAYERS
        )
        spans.append(_span(bounds[0], bounds[1], step, snap=not section.vertical_bounds))
    counts = [len(axis) for axis in given] + [count for _, _, count in spans]
    gigabytes = BYTES_PER_VALUE * prod(counts) * times / 1e9
    if gigabytes > settings.kriging.max_gigabytes:
        raise CaseError(
            f"kriging.grid has {' x '.join(f'{count:,}' for count in counts)} cells, and at "
            f"{times:,} times its maps would take {gigabytes:,.1f} GB, against a limit of "
            f"{settings.kriging.max_gigabytes:g} GB. Check the unit of kriging.grid.resolution, "
            "narrow kriging.times, or raise kriging.max_gigabytes."
        )
    axes = (*given, *(start + step * (np.arange(count) + 0.5) for start, step, count in spans))
    sources = {name: covariate_source(name, settings, frame, data) for name in settings.covariates}
    return Grid(axes, frame, crs, outline, sources)


def _within_the_hull(data: Observations, outline: Any) -> Any:
    """Stations on one line enclose nothing, and then the outline stays as it is."""
    import shapely

    if data.coordinates.shape[1] == 1:
        return outline
    hull = shapely.MultiPoint(data.coordinates[:, :2]).convex_hull
    if hull.area < THINNEST_HULL * hull.length**2:
        return outline
    notes.choice(
        "The maps end at the stations' convex hull. `kriging.grid.hull: false` goes beyond."
    )
    return hull if outline is None else hull & outline


def _with_every_station(data: Observations, outline: Any, cell: float) -> Any:
    """Widened at each station just enough to take in the centre of its cell."""
    import shapely

    return outline | shapely.MultiPoint(data.coordinates[:, :2]).buffer(0.72 * cell)


def round_size(size: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    options = 10.0 ** np.floor(np.log10(size)) * np.array([1, 2, 2.5, 5, 10])
    return float(options[np.argmin(np.abs(np.log(options / size)))])


def _require_fitting_keys(section: GridSection, dimensions: int) -> None:
    if dimensions < 3 and (section.vertical_bounds or section.vertical_resolution):
        raise CaseError(
            "kriging.grid has vertical keys, but the data no depth. Set data.columns.z."
        )
    if dimensions == 1 and (section.mask or section.like or section.units):
        raise CaseError("The data lie along a line; remove kriging.grid.mask, `like` and `units`.")
    if section.bounds and len(section.bounds) != 2 * min(dimensions, 2):
        form = "[start, end]" if dimensions == 1 else "[west, south, east, north]"
        raise CaseError(f"kriging.grid.bounds must be {form} for these data.")


def _own_system(section: GridSection, frame: Frame) -> str | None:
    """The WKT of the system that the grid is asked in, unless that is the plane."""
    if section.units and frame.crs:
        raise CaseError(
            "kriging.grid.units is for a site's own coordinates. For these stations, name a "
            "system in feet in kriging.grid.crs, such as EPSG:2263."
        )
    if section.crs is None:
        return site_system(section.units) if section.units else None
    if frame.crs is None:
        raise CaseError(
            "kriging.grid.crs needs stations in a known system. Set data.crs; or, for a site's "
            "own coordinates in feet, set kriging.grid.units instead."
        )
    asked = system(section.crs, "kriging.grid.crs")
    if not asked.is_projected:
        raise CaseError(
            "kriging.grid.crs must be a projected system, such as EPSG:2263. For a grid in "
            "degrees, name a NetCDF file in kriging.grid.like."
        )
    return None if asked == system(frame.crs, "data.projection") else asked.to_2d().to_wkt()


def _plane_spans(
    data: Observations, section: GridSection, outline: Any, crs: str | None, detail: float | None
) -> list[tuple[float, float, int]]:
    """Along x and y, in the system `crs` and its unit, or else on the plane."""
    import shapely

    def in_system(points: Floats) -> Floats:
        if crs is None:
            return points
        moved = np.column_stack(data.frame.unproject(points[:, 0], points[:, 1], crs))
        if not np.isfinite(moved).all():
            raise CaseError("kriging.grid.crs does not reach these stations. Name another system.")
        return moved

    unit = horizontal_unit(crs)
    masked = None if outline is None else shapely.transform(outline, in_system).bounds
    stations = in_system(data.coordinates[:, :2])
    low, high = stations.min(axis=0), stations.max(axis=0)
    width = float(np.max(high - low)) or 1.0
    box = np.array([low - MARGIN * width, high + MARGIN * width])
    if section.bounds or outline is not None:
        box = (
            _projected_box(Frame(crs or data.frame.crs, data.frame.source or crs), section.bounds)
            if section.bounds
            else np.array(masked).reshape(2, 2)
        )
        if not np.all((box[0] < high + width) & (box[1] > low - width)):
            key = "bounds" if section.bounds else "mask"
            raise CaseError(
                f"kriging.grid.{key} lies far from every station. Bounds are [west, south, east, "
                "north] in the data's own coordinates. A mask that states no system is read as "
                "longitude and latitude, or else as the data's own."
            )
    if section.resolution:
        step = section.resolution / unit
        # 500 ft is 500 of the system's own feet, so that the cells' edges are round numbers.
        step = float(f"{step:.5g}") if is_foot(unit) else step
    else:
        cells = DEFAULT_CELLS[data.coordinates.shape[1]]
        # A plume may lie along the diagonal of its box, and fill little of it.
        extent = float(np.prod(box[1] - box[0]))
        if outline is not None and not (section.mask or section.bounds):
            extent = max(outline.area / unit**2, extent / 3)
        if detail:
            most = MOST_FOR_DETAIL[data.coordinates.shape[1]]
            cells = np.clip(extent / (detail / unit) ** box.shape[1], cells, most)
        step = round_size((extent / cells) ** (1 / box.shape[1]))
        size = f"{step:g} ft" if is_foot(unit) else format_quantity(step * unit, LENGTH)
        notes.choice(
            "Grid cells are %s wide, a round size that gives about %d of them.",
            size,
            float(f"{cells:.2g}"),
        )
    own = data.frame.crs == data.frame.source
    if crs and data.frame.source:
        own = system(crs, "kriging.grid.crs") == system(data.frame.source, "data.crs")
    exact = section.bounds is not None and own
    return [_span(start, end, step, snap=not exact) for start, end in box.T]


def _projected_box(frame: Frame, bounds: tuple[float, ...]) -> Floats:
    box = np.reshape(bounds, (2, -1)).astype(float)
    if frame.geographic and box[0, 0] > box[1, 0]:
        box[1, 0] += 360
    if np.any(box[0] >= box[1]):
        raise CaseError("kriging.grid.bounds must be [west, south, east, north], in that order.")
    if box.shape[1] == 1:
        return box
    mesh = np.meshgrid(*np.linspace(box[0], box[1], 41).T)
    points = np.column_stack(frame.project(mesh[0].ravel(), mesh[1].ravel()))
    return np.array([points.min(axis=0), points.max(axis=0)])


def _span(start: float, end: float, step: float, snap: bool) -> tuple[float, float, int]:
    """The first edge, the step and the number of cells, of which there are at least two."""
    first = np.floor(start / step + 1e-9) * step if snap else start
    return float(first), step, max(ceil((end - first) / step - 1e-9), 2)
