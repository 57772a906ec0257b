"""People from a raster on any grid, handed to the cells of ours with none lost or made."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.config.indicators import Population
from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.core.coordinates import Frame, outer_edges, unwrapped
from krigeflow.core.notes import Notes, silenced
from krigeflow.core.wording import number
from krigeflow.data.ingest.rasters import open_file
from krigeflow.data.ingest.rasters.layout import Rectilinear
from krigeflow.errors import CaseError
from krigeflow.products.indicators.people_units import KEY, PeopleUnit, people_unit
from krigeflow.products.maps import Grid

notes = Notes("indicators")

# A raster's cell is cut into pieces, so many of which at least fit across one of ours.
PIECES_ACROSS = 10
GOLDEN = (5**0.5 - 1) / 2
PIECES_AT_ONCE, MOST_PIECES = 1_000_000, 30_000_000
# In cells: how far people are moved to reach one that is kriged.
FURTHEST_MOVE = 1.5
# Beyond this a value is a fill that the file does not declare, such as NetCDF's 9.97e36.
FILL = 1e30
# Per km². The densest cities hold about 45,000 people, and Greenland's coast about 0.1.
MOST_DENSE, LEAST_DENSE, CITY_KM2 = 50_000.0, 0.01, 25.0
WORLD = 9e9
STRANDED, OFF_THE_MAP = -1, -2


@dataclass(frozen=True, eq=False)
class PeopleRaster:
    """Cell centres in `crs`, or on the plane if that is None. `read` takes slices along y and x."""

    axes: tuple[Floats, ...]
    crs: str | None
    unit: PeopleUnit
    read: Callable[[slice, slice], Floats]


def people_in_cells(population: Population, grid: Grid) -> Floats:
    """The people of each kriged cell, in the order of `Grid.places`.

    All count who live on the grid and inside its mask. Where the mask's edge or a missing covariate
    leaves their own cell empty, they go to the nearest one that is kriged.
    """
    raster, places = _opened(population, grid), grid.places(grid.whole)[0]
    people, stranded = np.zeros(len(places)), 0.0
    for _, amounts, cell in _in_cells(raster, population, grid):
        stranded += amounts[cell == STRANDED].sum()
        people += np.bincount(cell[cell >= 0], amounts[cell >= 0], len(people))
    beyond = _cell_in(raster.axes, *_in_raster(raster, grid.frame, places.coordinates)) < 0
    if not people.sum() > 0:
        raise CaseError(
            f"{KEY}: {population.path} has no people on the map. Check its coordinates and its "
            "reference system."
        )
    notes.choice(
        "The map holds %s people, from %s read as %s.",
        *(f"{people.sum():,.0f}", population.path.name, raster.unit.text),
    )
    _warn_if_implausible(people.sum(), grid, population, raster)
    if beyond.any():
        notes.warning(
            "%s does not reach %.2g%% of the map's cells. Nobody is counted there.",
            *(population.path.name, 100 * beyond.mean()),
        )
    if stranded >= 0.5:
        notes.warning(
            "%s people live too far from any kriged cell, and are not counted.", f"{stranded:,.0f}"
        )
    return people


def people_in_regions(population: Population, grid: Grid, shapes: Sequence[Any]) -> Floats:
    """Of each kriged cell's people, those who live in each shape: (cell, shape)."""
    import shapely

    people = np.zeros((len(grid.places(grid.whole)[0]), len(shapes)))
    with silenced():
        raster = _opened(population, grid)
    for points, amounts, cell in _in_cells(raster, population, grid):
        x, y = points.T
        for column, shape in zip(people.T, shapes, strict=True):
            west, south, east, north = shape.bounds
            near = np.flatnonzero((west <= x) & (x <= east) & (south <= y) & (y <= north))
            near = near[(cell[near] >= 0) & shapely.contains_xy(shape, x[near], y[near])]
            column += np.bincount(cell[near], amounts[near], len(column))
    return people


def _in_cells(
    raster: PeopleRaster, population: Population, grid: Grid
) -> Iterator[tuple[Floats, Floats, Integers]]:
    """Batches of points, the people at each, and the kriged cell that they count for."""
    places, inside = grid.places(grid.whole)
    side = float(np.sqrt(np.median(grid.cell_sizes())))
    index = np.append(np.where(inside.ravel(), np.cumsum(inside) - 1, STRANDED), OFF_THE_MAP)
    nearest = cKDTree(places.coordinates)
    for points, amounts in _pieces(raster, population, grid, side):
        cell = index[_cell_of(grid, points)]
        if grid.outline is not None:
            cell[~grid.within_outline(points)] = OFF_THE_MAP
        empty = np.flatnonzero(cell == STRANDED)
        distance, found = nearest.query(points[empty])
        cell[empty] = np.where(distance <= FURTHEST_MOVE * side, found, STRANDED)
        yield points, amounts, cell


def _warn_if_implausible(
    total: float, grid: Grid, population: Population, raster: PeopleRaster
) -> None:
    km2 = grid.cell_sizes()[grid.places(grid.whole)[1]].sum() / 1e6
    if total > min(MOST_DENSE * max(km2, CITY_KM2), WORLD) or total < LEAST_DENSE * km2:
        notes.warning(
            "%s people on %s km² is not plausible. %s was read as %s: if that is wrong, set "
            "%s.per.",
            *(number(total), number(km2), population.path.name, raster.unit.text, KEY),
        )


def _pieces(
    raster: PeopleRaster, population: Population, grid: Grid, side: float
) -> Iterator[tuple[Floats, Floats]]:
    """Batches of points on the plane, with the people at each, that cover the grid."""
    edges = [_edges(axis) for axis in raster.axes]
    near = _window(raster, grid)
    if near is None:
        return
    columns, rows = near

    def on_plane(column: Floats, row: Floats) -> Floats:
        x, y = (
            np.interp(at, np.arange(len(e)), e) for at, e in zip((column, row), edges, strict=True)
        )
        return np.column_stack(grid.frame.project(x, y, raster.crs) if raster.crs else (x, y))

    def sides(column: Floats, row: Floats) -> tuple[Floats, Floats]:
        across = on_plane(column + 1, row + 0.5) - on_plane(column, row + 0.5)
        return across, on_plane(column + 0.5, row + 1) - on_plane(column + 0.5, row)

    middle = (np.array([(part.start + part.stop - 1) // 2]) for part in near)
    longest = max(float(np.linalg.norm(own)) for own in sides(*middle))
    width, height = columns.stop - columns.start, rows.stop - rows.start
    across = PIECES_ACROSS * longest / side
    count = int(max(min(across * max(across, PIECES_ACROSS), MOST_PIECES / width / height), 1))
    # A lattice with no two points in one row or column, as cells' edges often run alike.
    order = np.arange(count), np.argsort(np.argsort(np.arange(count) * GOLDEN % 1))
    within, unit = [(own + 0.5) / count for own in order], raster.unit
    for strip in chunks(height, PIECES_AT_ONCE // width):
        first = rows.start + strip.start
        values = raster.read(slice(first, rows.start + strip.stop), columns)
        values[np.isfinite(values) & (np.abs(values) > FILL)] = np.nan
        if (values < 0).any() or np.isinf(values).any():
            raise CaseError(
                f"{KEY}: {population.path} holds {values[(values < 0) | np.isinf(values)][0]:g} "
                "people. If that stands for no data, declare it so in the file."
            )
        row, column = np.nonzero(values > 0)
        amounts, row, column = (
            values[row, column] * unit.people,
            row + first,
            column + columns.start,
        )
        if unit.square_metres:
            amounts *= np.abs(np.linalg.det(np.stack(sides(column, row), 1))) / unit.square_metres
        for part in chunks(len(amounts), PIECES_AT_ONCE // count):
            at = (own[part, None] + shift for own, shift in zip((column, row), within, strict=True))
            pieces = np.repeat(amounts[part] / count, count)
            yield on_plane(*(own.ravel() for own in at)), pieces


def _window(raster: PeopleRaster, grid: Grid) -> tuple[slice, slice] | None:
    """The raster's columns and rows that may touch the grid."""
    corners = Grid(tuple(map(_edges, grid.axes)), grid.frame, grid.crs).thinned(1_000_000)
    points = _in_raster(raster, grid.frame, corners.coordinates(corners.whole))
    found = []
    for axis, own in zip(raster.axes, points, strict=True):
        own, edges = own[np.isfinite(own)], _edges(axis)
        if not len(own):
            return None
        margin = 0.02 * np.ptp(own)
        low, high = np.minimum(edges[1:], edges[:-1]), np.maximum(edges[1:], edges[:-1])
        touching = np.flatnonzero((high >= own.min() - margin) & (low <= own.max() + margin))
        if not len(touching):
            return None
        found.append(slice(int(touching[0]), int(touching[-1]) + 1))
    return found[0], found[1]


def _in_raster(raster: PeopleRaster, frame: Frame, points: Floats) -> tuple[Floats, Floats]:
    return _in_system(raster.axes, raster.crs, frame, points)


def _cell_of(grid: Grid, points: Floats) -> Integers:
    return _cell_in(grid.axes, *_in_system(grid.axes, grid.crs, grid.frame, points))


def _in_system(
    axes: tuple[Floats, ...], crs: str | None, frame: Frame, points: Floats
) -> tuple[Floats, Floats]:
    """Points of the plane in the system of these axes, with longitudes counted as they do."""
    if crs is None:
        return points[:, 0], points[:, 1]
    x, y = frame.unproject(points[:, 0], points[:, 1], crs)
    return (unwrapped(x, float(axes[0].mean())) if Frame(source=crs).geographic else x), y


def _cell_in(axes: tuple[Floats, ...], x: Floats, y: Floats) -> Integers:
    """Each point's flat index on (y, x), or -1 beyond the axes, which may rise or fall."""
    column, row = (np.digitize(at, _edges(axis)) - 1 for at, axis in zip((x, y), axes, strict=True))
    within = (column >= 0) & (column < len(axes[0])) & (row >= 0) & (row < len(axes[1]))
    return np.where(within, row * len(axes[0]) + column, -1)


def _edges(axis: Floats) -> Floats:
    first, last = outer_edges(axis)
    return np.r_[first, (axis[1:] + axis[:-1]) / 2, last]


def _opened(population: Population, grid: Grid) -> PeopleRaster:
    if len(grid.axes) != 2:
        raise CaseError(f"{KEY} needs a map in two dimensions. Remove the key.")
    raster = Raster.model_construct(path=population.path, variable=population.variable)
    file = open_file("population", raster, grid.frame, KEY, regular=True)
    assert isinstance(file.locate, Rectilinear)
    if file.times is not None:
        raise CaseError(f"{KEY}.variable must name one band of {population.path}.")

    def read(rows: slice, columns: slice) -> Floats:
        return file.read(np.zeros(1, int), rows, columns)[0]

    unit = people_unit(population, file.units, file.description)
    return PeopleRaster(file.locate.axes, file.locate.crs, unit, read)
