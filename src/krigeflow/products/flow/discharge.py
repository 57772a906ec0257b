"""The mass that crosses a line in a day, by Darcy's law: `discharge.csv`.

discharge = conductivity · thickness · ∫ concentration · (fall of the head across the line) dl
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from krigeflow.config.flow import FlowSection
from krigeflow.core.arrays import Booleans, Floats, Times, chunks
from krigeflow.core.coordinates import Frame, outer_edges
from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY
from krigeflow.data.ingest.parse.units import convert, standard_unit
from krigeflow.data.observations import Observations
from krigeflow.data.shapes import read_named_shapes
from krigeflow.errors import CaseError
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.methods.heads.functionals import Functionals
from krigeflow.methods.heads.water_table import WaterTable
from krigeflow.methods.posterior import seeds_of
from krigeflow.products.maps import Grid
from krigeflow.products.plume.intervals import TAILS, summarise
from krigeflow.products.plume.quantities import inventory_unit

notes = Notes("plume")

NODES, SIMULATIONS, BATCH, MOST_LAYERS = 240, 200, 20, 12
# A line may overshoot the map by this share of its length without a word.
OVERSHOOT = 0.02


@dataclass(frozen=True, eq=False)
class Transect:
    """Short pieces of a line: their `middles`, and `normals` that are each as long as the piece.

    Those point out of a `closed` line, and else to the right.
    """

    name: str
    middles: Floats
    normals: Floats
    closed: bool
    lines: list[list[list[float]]]


def read_transects(path: Path, frame: Frame) -> list[Transect]:
    found = []
    for name, shape in read_named_shapes(path, frame):
        if not (lines := _lines(shape)):
            raise CaseError(f"{path}: {name} is a point, but a transect must be a line. Remove it.")
        total, middles, normals = sum(line.length for line in lines), [], []
        for line in lines:
            corners = np.array(line.simplify(1e-4 * total).segmentize(total / NODES).coords)
            middles.append((corners[1:] + corners[:-1]) / 2)
            normals.append(np.diff(corners, axis=0)[:, ::-1] * [1, -1])
        closed, drawn = (
            all(line.is_closed for line in lines),
            [np.array(own.coords).tolist() for own in lines],
        )
        found.append(Transect(name, np.vstack(middles), np.vstack(normals), closed, drawn))
    return found


def _lines(shape: Any) -> list[Any]:
    """Closed ones run anticlockwise round what they enclose."""
    import shapely

    if hasattr(shape, "geoms"):
        return [line for part in shape.geoms for line in _lines(part)]
    if shape.geom_type == "Polygon":
        oriented = shapely.geometry.polygon.orient(shape)
        return [oriented.exterior, *oriented.interiors]
    if not shape.length:
        return []
    return [shape.reverse() if shape.is_closed and not shapely.is_ccw(shape) else shape]


def mass_per_volume(data: Observations, thickness: float | None) -> float:
    """What one unit of the values is in kg/m³, or in Ci/m³ or Bq/m³. It checks the case too."""
    if data.coordinates.shape[1] == 2 and thickness is None:
        raise CaseError("flow.transects needs the aquifer's thickness. Set flow.thickness.")
    known = standard_unit(data.units)
    density = convert(np.ones(1), known, f"{inventory_unit(data.units)}/m3") if known else None
    if density is None:
        raise CaseError(
            "flow.transects needs values that are a mass or an activity per volume, such as ug/l, "
            f"and these are in {data.units or 'no stated unit'}. Set data.units."
        )
    return float(density[0])


def discharges(
    transect: Transect,
    table: WaterTable,
    posterior_at: Callable[[Times], Posterior],
    grid: Grid,
    times: Times,
    section: FlowSection,
    thickness: float | None,
) -> pd.DataFrame | None:
    """By time: the median of the simulations, and their 90% interval. None if it misses the map."""
    depths, layers = _layers(grid, thickness)
    inside = _mapped(transect, grid, depths)
    if not inside.any():
        return None
    places = grid.places_at(_nodes(transect.middles[inside], depths))[0]
    posterior = posterior_at(times)
    random, size = (
        np.random.default_rng(posterior.settings.seed),
        posterior.most_times(len(places), times),
    )
    across = Functionals.slopes_along(transect.middles[inside], -transect.normals[inside])
    draws = np.empty((SIMULATIONS, len(times)))
    for part in chunks(len(times), min(size, 50)):
        falls = table.slopes(across, times[part], SIMULATIONS, random)[1]
        sampler = posterior.during(times[part]).sampler(Targets.lattice(places, times[part]))
        for some in chunks(SIMULATIONS, BATCH):
            fields = sampler.fields(
                seeds_of([posterior.settings.seed, part.start], range(SIMULATIONS)[some])
            )
            columns = fields.reshape(*fields.shape[:2], -1, len(layers)) @ layers
            draws[some, part] = np.sum(columns * falls[some], axis=-1)
    draws *= (
        _conductivities(section, random)[:, None] * DAY * mass_per_volume(posterior.data, thickness)
    )
    _, lower, upper = summarise(draws)
    return pd.DataFrame(
        {"time": times, "transect": transect.name, "discharge": np.median(draws, axis=0)}
        | {"discharge_lower": lower, "discharge_upper": upper}
        | {"mapped_share": _share(transect, inside)}
    )


def _share(transect: Transect, inside: Booleans) -> float:
    return float(np.average(inside, weights=np.hypot(*transect.normals.T)))


def _layers(grid: Grid, thickness: float | None) -> tuple[Floats, Floats]:
    """Their heights, of which a flat grid has none, and their thicknesses."""
    if len(grid.axes) == 2:
        return np.zeros(0), np.array([thickness or 0.0])
    edges = np.linspace(
        *outer_edges(np.sort(grid.axes[2])), min(len(grid.axes[2]), MOST_LAYERS) + 1
    )
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _nodes(points: Floats, depths: Floats) -> Floats:
    if not len(depths):
        return points
    return np.column_stack([points.repeat(len(depths), axis=0), np.tile(depths, len(points))])


def _mapped(transect: Transect, grid: Grid, depths: Floats) -> Booleans:
    nodes = grid.places_at(_nodes(transect.middles, depths))[1]
    inside = np.asarray(nodes.reshape(len(transect.middles), -1).all(axis=1))
    placed = transect.middles.T
    if grid.crs:
        placed = np.array(Frame(grid.crs, grid.frame.crs).project(*placed))
    for axis, own in zip(grid.axes, placed, strict=False):
        low, high = outer_edges(np.sort(axis))
        inside &= (low <= own) & (own <= high)
    if (share := _share(transect, inside)) < 1 - OVERSHOOT:
        notes.warning(
            "%.0f%% of the transect %s lies outside the mapped ground, and whatever crosses there "
            "is left out of its discharge. Check its coordinates, or widen kriging.grid.",
            *(100 * (1 - share), transect.name),
        )
    return inside


def _conductivities(section: FlowSection, random: np.random.Generator) -> Floats:
    """Evenly spread over their distribution, in a random order."""
    low, high = np.log(np.broadcast_to(section.conductivity or 0.0, 2))
    scores = ndtri((random.permutation(SIMULATIONS) + 0.5) / SIMULATIONS) / ndtri(TAILS[1])
    return np.exp((low + high) / 2 + scores * (high - low) / 2)
