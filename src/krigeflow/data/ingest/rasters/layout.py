"""Where a raster's cells lie: from points of the plane to fractional rows and columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.coordinates import LONLAT, Frame, outer_edges

NEWTON_STEPS = 3
UNIT_NAMES = ("units", "unit", "unittype", "unit_type")
TITLE_NAMES = ("long_name", "standard_name", "description")


def stated(names: Sequence[str], *attributes: Mapping[Any, Any]) -> list[str]:
    """The values of those `attributes` that have one of these lower-case names, in any case."""
    return [str(v) for own in attributes for k, v in own.items() if str(k).lower() in names and v]


class CellLayout(Protocol):
    def __call__(self, coordinates: Floats) -> Floats:
        """The row and column of each point, (2, n); whole at a cell's centre, and NaN outside."""


@dataclass(frozen=True, eq=False)
class RasterFile:
    """What a format's reader finds in a file.

    `read` gives the values of some rising steps, rows and columns, with NaN where missing. `times`
    is None without a time axis, and `bounds` is (steps, 2) where the file states them.
    `description` joins the names that the file gives the map.
    """

    shape: tuple[int, int]
    locate: CellLayout
    read: Callable[[Integers, slice, slice], Floats]
    times: Times | None = None
    bounds: Times | None = None
    classes: Mapping[int, str] = field(default_factory=dict)
    units: str = ""
    description: str = ""


@dataclass(frozen=True, eq=False)
class Rectilinear:
    """Monotonic axes x and y, on the plane or in another `crs`."""

    axes: tuple[Floats, ...]
    frame: Frame
    crs: str | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.axes[1]), len(self.axes[0])

    def __call__(self, coordinates: Floats) -> Floats:
        x, y = _in_system(coordinates, self.frame, self.crs, outer_edges(np.sort(self.axes[0]))[0])
        return np.array([_position(y, self.axes[1]), _position(x, self.axes[0])])


@dataclass(frozen=True, eq=False)
class Skewed:
    """Cells whose corners are an affine `transform` of their indices, as a GeoTIFF's are."""

    transform: Any
    shape: tuple[int, int]
    frame: Frame
    crs: str | None

    def __call__(self, coordinates: Floats) -> Floats:
        a, b, c, d, e, f = tuple(self.transform)[:6]
        west = c + min(a * self.shape[1], 0) + min(b * self.shape[0], 0)
        x, y = _in_system(coordinates, self.frame, self.crs, west)
        index = np.linalg.inv([[b, a], [e, d]]) @ np.array([x - c, y - f])
        return _within(index - 0.5, self.shape)


@dataclass(frozen=True, eq=False)
class Curvilinear:
    """Each cell's own centre on the plane, (row, column, 2), as weather models give them."""

    centres: Floats

    @classmethod
    def of(cls, lon: Floats, lat: Floats, frame: Frame) -> "Curvilinear":
        x, y = frame.project(lon.ravel(), lat.ravel(), LONLAT)
        return cls(np.column_stack([x, y]).reshape(*lon.shape, 2))

    def __call__(self, coordinates: Floats) -> Floats:
        points, shape = coordinates[:, :2], self.centres.shape[:2]
        tree, cells = self._search
        index = np.array(np.unravel_index(cells[tree.query(points)[1]], shape), float)
        # Newton's method inverts the bilinear map of the cell that a point lies in.
        for _ in range(NEWTON_STEPS):
            corner = np.clip(np.nan_to_num(index), 0, np.array(shape)[:, None] - 2).astype(int)
            (row, column), (down, along) = corner, (index - corner)[..., None]
            a, b, c, d = (self.centres[row + i, column + j] for i in (0, 1) for j in (0, 1))
            twist = a - b - c + d
            miss = points - (a + down * (c - a) + along * (b - a) + down * along * twist)
            by_row, by_column = c - a + along * twist, b - a + down * twist
            with np.errstate(all="ignore"):
                steps = np.array([_cross(miss, by_column), _cross(by_row, miss)])
                index += steps / _cross(by_row, by_column)
        return _within(
            np.where(np.abs(steps / _cross(by_row, by_column)) < 0.1, index, np.nan), shape
        )

    @cached_property
    def _search(self) -> tuple[cKDTree, Integers]:
        flat = self.centres.reshape(-1, 2)
        cells = np.flatnonzero(np.isfinite(flat).all(axis=1))
        return cKDTree(flat[cells]), cells


def _cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _in_system(
    coordinates: Floats, frame: Frame, crs: str | None, west: float
) -> tuple[Floats, Floats]:
    x, y = coordinates[:, 0], coordinates[:, 1]
    if crs is None:
        return x, y
    x, y = frame.unproject(x, y, crs)
    return (x - west) % 360 + west if Frame(source=crs).geographic else x, y


def _position(points: Floats, axis: Floats) -> Floats:
    order = np.argsort(axis)
    return np.where(
        np.abs(points - np.clip(points, axis.min(), axis.max())) <= np.abs(np.diff(axis)).max() / 2,
        np.interp(points, axis[order], order),
        np.nan,
    )


def _within(index: Floats, shape: tuple[int, ...]) -> Floats:
    """Constant from the outermost centres to the raster's edge, and NaN beyond."""
    nearest = np.clip(index, 0, np.array(shape)[:, None] - 1)
    return np.where(np.abs(index - nearest) <= 0.5, nearest, np.nan)
