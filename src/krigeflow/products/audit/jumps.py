"""Seams: jumps in the mean or in its deviation, sought where they are likeliest.

The roughest stretches between neighbouring cells are cut ever finer. A slope then vanishes, and a
jump stays.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers, Times, evenly
from krigeflow.core.wording import dates, number
from krigeflow.data.places import Places
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.audit.check import Check, iso
from krigeflow.products.maps.evidence import Evidence
from krigeflow.products.maps.mapped_cells import MappedCells

# In deviations. No eye or outline can tell a smaller jump from a slope.
LIMIT = 0.02
LAYERS = ("mean", "sd")
# For each layer and axis: so many of the roughest stretches, and as many transects' own roughest.
STRETCHES = 12
# Each cut is three halvings, for the price of one call to the posterior.
PARTS, CUTS = 8, 6
# A stretch is given up once no part of it changes by this share of the limit.
NEGLIGIBLE = 0.1
# Where a map is all but certain, a change counts against this share of its largest value, which
# single precision still resolves to well within the limit.
LEAST_DEVIATION = 1e-4


class Jump(NamedTuple):
    """Its `size` in deviations, in one `layer` of the map at a `time`."""

    size: float
    layer: str
    time: np.datetime64
    place: Floats


def likeliest_times(evidence: Evidence) -> Times:
    """The time with the fewest stations, that with the fewest but some, and a typical one."""
    order = np.lexsort((-np.arange(len(evidence.times)), evidence.stations))
    some = order[evidence.stations[order] > 0]
    typical = order[evidence.best[order]]
    return evidence.times[np.unique([order[0], *some[:1], typical[len(typical) // 2]])]


def check_jumps(maps: Iterable[tuple[Posterior, xr.Dataset]], cells: MappedCells) -> Check:
    """Each of the `maps` is of one time, and comes with the posterior that made it."""
    jumps = [_largest_jump(posterior, own, cells) for posterior, own in maps]
    worst = max(jumps, key=lambda jump: jump.size)
    finding = "The maps have no seam where one was likeliest."
    if worst.size > LIMIT:
        where = ", ".join(f"{n} = {v:,.0f} m" for n, v in zip("xyz", worst.place, strict=False))
        finding = (
            f"The map of {dates(np.array([worst.time]))[0]} has a seam: its "
            f"{'mean' if worst.layer == 'mean' else 'deviation'} jumps by {number(worst.size, 2)} "
            f"standard deviations at {where}. The method draws that edge, and the data do not, so "
            "distrust straight edges in the maps and outlines. Another model, or more "
            "kriging.neighbours, may remove it."
        )
    details = {"layer": worst.layer, "time": iso(worst.time), "place": worst.place.tolist()}
    details["times"] = [iso(jump.time) for jump in jumps]
    return Check("jumps", "largest jump, in deviations", worst.size, LIMIT, finding, details)


def _largest_jump(posterior: Posterior, stored: xr.Dataset, cells: MappedCells) -> Jump:
    time, layers = (
        stored["time"].values.flat[0],
        np.array([stored[n].values for n in LAYERS], float),
    )
    mapped = layers[:, cells.inside]
    least = LEAST_DEVIATION * np.abs(mapped[0]).max() + np.finfo("f4").tiny
    first, second, layer = _roughest(layers, np.maximum(layers[1], least), cells)
    worst = Jump(0.0, LAYERS[0], time, cells.places.coordinates[0])
    stations = cKDTree(posterior.data.coordinates)
    deviation = np.maximum((mapped[1, first] + mapped[1, second]) / 2, least)
    start, end = cells.places.coordinates[first], cells.places.coordinates[second]
    for cut in range(CUTS):
        if not len(first):
            break
        points, each = np.linspace(start, end, PARTS + 1, axis=1), np.arange(len(first))
        values = _along(posterior, cells.places[first], points, time)
        if cut == 0:
            # A map that changes with the other places asked for has seams between its own tiles.
            misses = np.abs(values[layer, each, 0] - mapped[layer, first]) / deviation
            worst = _larger(worst, misses, layer, start)
        steps = np.diff(values[layer, each])
        steps /= np.maximum(np.maximum(values[1, :, 1:], values[1, :, :-1]), deviation[:, None])
        part = np.abs(steps - np.median(steps, axis=1, keepdims=True)).argmax(axis=1)
        start, end, sizes = points[each, part], points[each, part + 1], np.abs(steps[each, part])
        going = np.abs(steps).max(axis=1) > NEGLIGIBLE * LIMIT
        if cut == CUTS - 1:
            # A nugget's spike at a station is the model's own.
            at_station = stations.query(start)[0] <= 2 * np.linalg.norm(end - start, axis=1)
            sizes, going = np.where(at_station, 0, sizes), np.zeros(len(first), bool)
        worst = _larger(worst, np.where(going, 0, sizes), layer, start)
        first, layer, deviation, start, end = (
            own[going] for own in (first, layer, deviation, start, end)
        )
    return worst


def _along(posterior: Posterior, starts: Places, points: Floats, time: np.datetime64) -> Floats:
    """The layers as (layer, stretch, point).

    Each stretch keeps its first cell's covariates, as the edge of a class is no seam.
    """
    own = starts[np.repeat(np.arange(len(starts)), points.shape[1])]
    places = Places(points.reshape(len(own), -1), own.covariates, own.varying)
    moments = posterior.predict(Targets.lattice(places, np.array([time]))).moments()
    return np.array(moments, float).reshape(len(LAYERS), *points.shape[:2])


def _larger(jump: Jump, sizes: Floats, layer: Integers, places: Floats) -> Jump:
    at = np.nan_to_num(sizes).argmax()
    if not sizes[at] > jump.size:
        return jump
    return Jump(float(sizes[at]), LAYERS[layer[at]], jump.time, places[at])


def _roughest(layers: Floats, deviation: Floats, cells: MappedCells) -> Integers:
    """The rows are each stretch's first cell, its second, and the layer that is rough there."""
    numbers = np.cumsum(cells.inside).reshape(cells.inside.shape) - 1
    found = [np.zeros((3, 0), int)]
    for layer, axis in np.ndindex(len(layers), numbers.ndim):
        values, scale, cell = (
            np.moveaxis(own, axis, -1).reshape(-1, numbers.shape[axis])
            for own in (layers[layer], deviation, numbers)
        )
        if not (steps := np.diff(values)).size:
            continue
        # What the slopes on either side do not explain. A step out of the mask is NaN.
        padded = np.pad(steps, ((0, 0), (1, 1)), constant_values=np.nan)
        beside = np.array([padded[:, 2:], padded[:, :-2]])
        slope = np.nansum(beside, axis=0) / np.maximum(np.isfinite(beside).sum(axis=0), 1)
        rough = np.nan_to_num(np.abs(steps - slope) / (scale[:, 1:] + scale[:, :-1]), nan=-1)
        transects = np.flatnonzero(rough.max(axis=1) >= 0)
        transects = transects[evenly(len(transects), STRETCHES)]
        chosen = np.union1d(
            np.argsort(rough, axis=None)[-STRETCHES:],
            transects * rough.shape[1] + rough[transects].argmax(axis=1),
        )
        row, column = np.unravel_index(chosen[rough.flat[chosen] >= 0], rough.shape)
        found.append(np.array([cell[row, column], cell[row, column + 1], np.full(len(row), layer)]))
    return np.hstack(found)
