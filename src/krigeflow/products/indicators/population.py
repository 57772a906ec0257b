"""People from a raster on any grid, handed to the cells of ours with none lost or made."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.config.indicators import Population
from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.core.coordinates import Frame, outer_edges, unwrapped
from krigeflow.core.notes import Notes
from krigeflow.data.ingest.rasters import open_file
from krigeflow.data.ingest.rasters.layout import Rectilinear
from krigeflow.errors import CaseError
from krigeflow.products.maps import Grid

notes = Notes("indicators")

# A raster's cell is cut into pieces, so many of which at least fit across one of ours.
PIECES_ACROSS = 10
GOLDEN = (5**0.5 - 1) / 2
PIECES_AT_ONCE, MOST_PIECES = 1_000_000, 30_000_000
# In cells: how far people are moved to reach one that is kriged.
FURTHEST_MOVE = 1.5
SQUARE_METRES = {"km2": 1e6, "ha": 1e4, "m2": 1.0}
_DENSITIES = {
    "km2": r"km|kilomet",
    "ha": r"\bha\b|hectare",
    "m2": r"\bm\W{0,3}[2²]|m⁻²|met(er|re)",
}
KEY = "indicators.population"


@dataclass(frozen=True, eq=False)
class PeopleRaster:
    """Cell centres in `crs`, or on the plane if that is None. `read` takes slices along y and x."""

    axes: tuple[Floats, ...]
    crs: str | None
    units: str
    read: Callable[[slice, slice], Floats]


def people_in_cells(population: Population, grid: Grid) -> Floats:
    """The people of each kriged cell, in the order of `Grid.places`.

    All count who live on the grid and inside its mask. Where the mask's edge or a missing covariate
    leaves their own cell empty, they go to the nearest one that is kriged.
    """
    if len(grid.axes) != 2:
        raise CaseError(f"{KEY} needs a map in two dimensions. Remove the key.")
    places, inside = grid.places(grid.whole)
    side = float(np.sqrt(np.median(grid.cell_sizes())))
    number = np.append(np.where(inside.ravel(), np.cumsum(inside) - 1, -1), -2)
    nearest, people, stranded = cKDTree(places.coordinates), np.zeros(len(places)), 0.0
    raster = _opened(population, grid.frame)
    for points, amounts in _pieces(raster, population, grid, side):
        cell = number[_cell_of(grid, points)]
        if grid.outline is not None:
            cell[~grid.within_outline(points)] = -2
        empty = np.flatnonzero(cell == -1)
        distance, found = nearest.query(points[empty])
        cell[empty] = np.where(distance <= FURTHEST_MOVE * side, found, -1)
        stranded += amounts[cell == -1].sum()
        people += np.bincount(cell[cell >= 0], amounts[cell >= 0], len(people))
    beyond = _cell_in(raster.axes, *_in_raster(raster, grid.frame, places.coordinates)) < 0
    if not people.sum() > 0:
        raise CaseError(
            f"{KEY}: {population.path} has no people on the map. Check its coordinates and its "
            "reference system."
        )
    notes.choice(
        "The map holds %s people, from %s read as people per %s.",
        *(f"{people.sum():,.0f}", population.path.name, _per(population, raster)),
    )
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


def _per(population: Population, raster: PeopleRaster) -> str:
    stated = (per for per, sign in _DENSITIES.items() if re.search(sign, raster.units.lower()))
    return population.per or next(stated, "cell")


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
    within, per = [(own + 0.5) / count for own in order], _per(population, raster)
    for strip in chunks(height, PIECES_AT_ONCE // width):
        first = rows.start + strip.start
        values = raster.read(slice(first, rows.start + strip.stop), columns)
        if (values < 0).any() or np.isinf(values).any():
            raise CaseError(
                f"{KEY}: {population.path} holds {values[(values < 0) | np.isinf(values)][0]:g} "
                "people. If that stands for no data, declare it so in the file."
            )
        row, column = np.nonzero(values > 0)
        amounts, row, column = values[row, column], row + first, column + columns.start
        if per != "cell":
            amounts *= np.abs(np.linalg.det(np.stack(sides(column, row), 1))) / SQUARE_METRES[per]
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


def _opened(population: Population, frame: Frame) -> PeopleRaster:
    raster = Raster.model_construct(path=population.path, variable=population.variable)
    file = open_file("population", raster, frame, KEY, regular=True)
    assert isinstance(file.locate, Rectilinear)
    if file.times is not None:
        raise CaseError(f"{KEY}.variable must name one band of {population.path}.")

    def read(rows: slice, columns: slice) -> Floats:
        return file.read(np.zeros(1, int), rows, columns)[0]

    return PeopleRaster(file.locate.axes, file.locate.crs, file.units, read)
