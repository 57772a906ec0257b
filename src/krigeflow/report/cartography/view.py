"""The ground that a map shows, and where things lie on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import LONLAT, Frame, outer_edges, unwrapped
from krigeflow.core.units import is_foot, metres_in

MARGIN = 0.05
STRIP_ASPECT = 5.0
METRES_PER_DEGREE = 111_000


@dataclass(frozen=True)
class MapView:
    """A rectangle in the grid's own coordinates, whose system is `crs`.

    `bounds` are its west, east, south and north edges. Data along a `line` are drawn as a strip.
    A site's own coordinates have no system, only a `site_unit`.
    """

    bounds: tuple[float, float, float, float]
    frame: Frame
    crs: str | None
    line: bool
    site_unit: str = "m"

    @classmethod
    def around(cls, grid: xr.Dataset, frame: Frame) -> "MapView":
        """The grid with a margin, in which stations at its edge have room for their labels."""
        crs = grid["crs"].attrs["crs_wkt"] if "crs" in grid and frame.crs else None
        west, east = cell_edges(grid["x"].values)
        if "y" not in grid.dims:
            return cls((west, east, -0.5, 0.5), frame, None, True)
        south, north = cell_edges(grid["y"].values)
        unit = "m" if crs else grid["x"].attrs.get("units", "m")
        x, y = MARGIN * (east - west), MARGIN * (north - south)
        return cls((west - x, east + x, south - y, north + y), frame, crs, False, unit)

    @cached_property
    def degrees(self) -> bool:
        return Frame(source=self.crs).geographic

    @property
    def unit(self) -> str:
        """That of the grid's coordinates, as PROJ names it."""
        if self.crs is None:
            return "foot" if is_foot(metres_in(self.site_unit)) else "metre"
        return pyproj.CRS(self.crs).axis_info[0].unit_name

    @property
    def sides(self) -> Floats:
        return np.diff(self.bounds)[::2]

    @property
    def centre(self) -> Floats:
        return np.reshape(self.bounds, (2, 2)).mean(axis=1)

    @cached_property
    def metres_per_unit(self) -> Floats:
        """Along x and y, at the centre. A grid may be in degrees or feet, or not true to scale."""
        if self.crs is None:
            return np.full(2, metres_in(self.site_unit))
        steps = self.sides / 1000
        points = self.centre + np.vstack([np.zeros(2), np.diag(steps)])
        plane = np.column_stack(self.frame.project(points[:, 0], points[:, 1], self.crs))
        return np.linalg.norm(plane[1:] - plane[0], axis=1) / steps

    @property
    def metres(self) -> Floats:
        """Width and height."""
        return self.sides * self.metres_per_unit

    @property
    def aspect(self) -> float:
        """Width over height."""
        return STRIP_ASPECT if self.line else float(self.metres[0] / self.metres[1])

    @property
    def north(self) -> float:
        """True north at the centre, in radians clockwise from up. For a site, that is its y."""
        if self.crs is None:
            return 0.0
        ((lon, lat),) = self.lonlat(np.array([[0.5, 0.5]]))
        ends = self.placed(np.array([[lon, lat - 1e-3], [lon, min(lat + 1e-3, 90)]]), LONLAT)
        return float(np.arctan2(*((ends[1] - ends[0]) * self.metres_per_unit)))

    def placed(self, points: Floats, source: str | None = None) -> Floats:
        """The grid's coordinates, (n, 2), of points in `source`, by default on the plane."""
        x, y = on_plane(points).T / metres_in(self.site_unit)
        if self.crs:
            x, y = Frame(self.crs, source or self.frame.crs).project(x, y)
        return np.column_stack([unwrapped(x, self.centre[0]) if self.degrees else x, y])

    def shares(self, placed: Floats) -> Floats:
        """Grid coordinates as shares of the width and height, from the south-west corner."""
        return (placed - self.bounds[::2]) / self.sides

    @property
    def read_in_degrees(self) -> bool:
        """Whether its reader knows places by longitude and latitude."""
        return self.crs is not None and (self.degrees or self.frame.geographic)

    def readable(self, shares: Floats) -> Floats:
        """Places as its reader knows them: in degrees, or else in the grid's coordinates."""
        return (
            self.lonlat(shares) if self.read_in_degrees else shares * self.sides + self.bounds[::2]
        )

    def decimals(self, side: float) -> int:
        """Those that tell cells apart whose `side` is in the grid's unit."""
        if self.read_in_degrees:
            side *= self.metres_per_unit[0] / METRES_PER_DEGREE
        return max(int(np.ceil(-np.log10(side / 10))), 0)

    def position(self, shares: Floats, side: float) -> str:
        ((x, y),), decimals = self.readable(shares[None]), self.decimals(side)
        if self.read_in_degrees:
            sides = zip((y, x), ("NS", "EW"), strict=True)
            return ", ".join(f"{abs(at):.{decimals}f}° {way[int(at < 0)]}" for at, way in sides)
        return f"x = {x:,.{decimals}f} and y = {y:,.{decimals}f}".replace("-", "−")

    def lonlat(self, shares: Floats) -> Floats:
        x, y = (shares * self.sides + self.bounds[::2]).T
        return np.column_stack(Frame(self.crs, LONLAT).unproject(x, y))


def on_plane(coordinates: Floats) -> Floats:
    """The coordinates as (n, 2): depth is dropped, and a single coordinate gets y = 0."""
    return np.pad(coordinates[:, :2], ((0, 0), (0, max(2 - coordinates.shape[1], 0))))


def cell_edges(centres: Floats) -> tuple[float, float]:
    """The lowest and the highest edge of an axis's cells."""
    if len(centres) == 1:
        return float(centres[0]) - 0.5, float(centres[0]) + 0.5
    low, high = outer_edges(np.sort(centres))
    return float(low), float(high)
