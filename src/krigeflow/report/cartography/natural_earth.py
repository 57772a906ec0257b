"""Coasts and borders from Natural Earth, as `data/export_natural_earth.py` packed them."""

from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
import shapely

from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import LONLAT, unwrapped
from krigeflow.report.cartography.view import MapView

KINDS = ("land", "lake", "border")
# Shares of the view. What lies farther out is pressed onto this frame, which keeps rings closed.
BEYOND = (-0.05, 1.05)
# In degrees, more than any straight piece of a line.
LONGEST_STEP = 3.0
# In metres. Natural Earth can be a kilometre out, which would put a small site in the sea.
NARROWEST = 10_000


def has_coasts(view: MapView) -> bool:
    return view.crs is not None and bool(view.metres.max() >= NARROWEST)


@lru_cache(maxsize=2)
def world_lines(view: MapView) -> list[tuple[str, Floats]]:
    """Each ring of land or lake, and each border, that is in sight, as shares of the view."""
    low, high, polar = _box(view)
    kinds, lines, lows, highs = _world()
    found = []
    # A ring that crosses the date line runs on past 180°.
    for turn in (np.array([east, 0]) for east in ((0,) if polar else (-360, 0, 360))):
        near = np.all((lows + turn < high) & (highs + turn > low), axis=1)
        for index in np.flatnonzero(near):
            line = lines[index] + turn
            if not polar and abs(line[0, 0] - line[-1, 0]) > 359:
                line = np.vstack([line, [line[-1, 0], -90], [line[0, 0], -90], line[0]])
            rough = _pressed(line, low - LONGEST_STEP, high + LONGEST_STEP)
            fine = shapely.segmentize(shapely.LineString(rough), (high - low).min() / 50)
            points = _pressed(shapely.get_coordinates(fine), low, high)
            shares = view.shares(view.placed(points, LONLAT))
            if len(shares := shares[np.isfinite(shares).all(axis=1)]) > 1:
                found.append((KINDS[kinds[index]], shares.clip(*BEYOND)))
    return found


def _pressed(line: Floats, low: Floats, high: Floats) -> Floats:
    """The line pressed into a box, without the repeats that gather in its corners."""
    points = line.clip(low, high)
    moved = np.diff(points[:-1], axis=0).any(axis=1)
    return points[np.r_[True, moved, True]]


def _box(view: MapView) -> tuple[Floats, Floats, bool]:
    """The corners, in degrees, of a box around the view, and whether it holds a pole."""
    mesh = np.meshgrid(*[np.linspace(*BEYOND, 23)] * 2)
    points = view.lonlat(np.column_stack([axis.ravel() for axis in mesh]))
    middle = unwrapped(points[len(points) // 2, 0])
    points = points[np.isfinite(points).all(axis=1)]
    points[:, 0] = unwrapped(points[:, 0], float(middle))
    low, high = points.min(axis=0), points.max(axis=0)
    if high[0] - low[0] < 270:
        return low, high, False
    south, north = (low[1], 90) if high[1] > 0 else (-90, high[1])
    return np.array([-720, south]), np.array([720, north]), True


@cache
def _world() -> tuple[np.ndarray, list[Floats], Floats, Floats]:
    """Each line's kind, its points in degrees, and the corners of its bounding box."""
    asset = files("krigeflow.report") / "assets" / "natural_earth.npz"
    with asset.open("rb") as file, np.load(file) as packed:
        counts, walked = packed["counts"], np.cumsum(packed["steps"].T, axis=0)
        firsts = np.cumsum(counts) - counts
        lattice = walked + np.repeat(packed["starts"] - walked[firsts], counts, axis=0)
        points = lattice * packed["scale"] + packed["origin"]
        lows, highs = np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)
        return packed["kinds"], np.split(points, firsts[1:]), lows, highs
