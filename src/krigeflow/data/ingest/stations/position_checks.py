"""Coordinates that cannot be right: impossible, swapped, or in another system than stated."""

from collections.abc import Callable

import numpy as np

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.core.coordinates import LONLAT, Frame, unwrapped
from krigeflow.data.ingest.account import ReadingLog, listed
from krigeflow.data.ingest.stations.positions import Placement, system
from krigeflow.errors import DataError

# Says which station a row of the positions belongs to, and where that is written.
Namer = Callable[[int], str]

_FAR = 20
_DEGREES_BEYOND_A_SYSTEM = 15


def check_positions(positions: Floats, placement: Placement, name: Namer, log: ReadingLog) -> None:
    if placement.flat < 2:
        return
    pairs = positions[:, :2]
    if placement.angular:
        _refuse(
            ~_on_the_globe(pairs),
            pairs,
            name,
            "which is no longitude and latitude. "
            + (
                "They may be swapped: correct them, or data.columns.lon and data.columns.lat."
                if _on_the_globe(pairs[:, ::-1]).all()
                else "Correct them; or, if they are not degrees, set data.columns.x, "
                "data.columns.y and data.crs."
            ),
        )
    elif placement.source is not None:
        _check_system(pairs, placement.source, name, log)
    _check_strays(pairs, placement.angular, name, log)


def _on_the_globe(pairs: Floats) -> Booleans:
    return (pairs[:, 0] >= -180) & (pairs[:, 0] <= 360) & (np.abs(pairs[:, 1]) <= 90)


def _check_system(pairs: Floats, source: str, name: Namer, log: ReadingLog) -> None:
    area = system(source, "data.crs").area_of_use

    def beyond(points: Floats) -> Floats:
        """Degrees outside the region that the system is meant for."""
        lon, lat = Frame(source, source).unproject(points[:, 0], points[:, 1], LONLAT)
        lost = ~np.isfinite(lon + lat)
        if area is None:
            return np.where(lost, np.inf, 0)
        lon, width = np.where(lost, 0, lon), (area.east - area.west) % 360 or 360
        across = np.abs(unwrapped(lon - area.west - width / 2)) - width / 2
        return np.where(
            lost, np.inf, np.maximum.reduce([across, area.south - lat, lat - area.north])
        )

    if area is not None and _on_the_globe(pairs).all():
        problem = f"which looks like degrees, not {source}. For lon/lat, set data.crs to {LONLAT}."
        _refuse(np.ones(len(pairs), bool), pairs, name, problem)
    outside = beyond(pairs)
    far = outside > _DEGREES_BEYOND_A_SYSTEM
    if far.any():
        problem = f"far outside the region of {source}."
        swapped = far & (beyond(pairs[:, ::-1]) <= 3)
        _refuse(
            swapped,
            pairs,
            name,
            f"{problem} Its x and y seem swapped: correct them, or data.columns.",
        )
        _refuse(np.isinf(outside), pairs, name, f"{problem} Correct it, or data.crs.")
        log.warn(f"The position of {name(int(far.argmax()))} is {problem} Check data.crs.")


def _check_strays(pairs: Floats, angular: bool, name: Namer, log: ReadingLog) -> None:
    """Warn of stations very far from the network; refuse those whose coordinates seem swapped."""
    if len(pairs) < 4:
        return
    centre = np.quantile(pairs, 0.5, axis=0, method="nearest")

    def distance(points: Floats) -> Floats:
        offsets = points - centre
        return np.hypot(*(unwrapped(offsets) if angular else offsets).T)

    own = distance(pairs)
    reach = np.quantile(own, 0.75, method="lower")
    far = (own > _FAR * reach) & (reach > 0)
    problem = (
        "far from all others, but among them if its two coordinates are swapped. Correct them."
    )
    _refuse(far & (distance(pairs[:, ::-1]) < 4 * reach), pairs, name, problem)
    if far.any():
        strays = listed(map(name, np.flatnonzero(far)[:4]), 3)
        log.warn(
            f"Very far from the other stations: {strays}. Check the coordinates and their signs."
        )


def _refuse(faulty: Booleans, pairs: Floats, name: Namer, problem: str) -> None:
    if faulty.any():
        row = int(faulty.argmax())
        count = f" The fault is in {faulty.sum():,} positions." if faulty.sum() > 1 else ""
        place = "({:.10g}, {:.10g})".format(*pairs[row])
        raise DataError(f"The position of {name(row)} is {place}, {problem}{count}")
