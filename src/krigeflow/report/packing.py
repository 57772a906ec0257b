"""Maps and readings in the compact form that the page's scripts unpack."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats, Times
from krigeflow.report.cartography.scales import finite_sample
from krigeflow.report.layers import Layer

# The code of a cell with no value. All lower codes are levels.
EMPTY = 255
OUTLINED_CHANCES = (5, 50)


def drawn_layer(layer: Layer, at_stations: Floats | None, marks: Sequence[float]) -> dict[str, Any]:
    """With its colours. No value is rounded across one of the `marks`."""
    scale = layer.scale
    return {
        "title": layer.title,
        "label": layer.label,
        "edges": scale.edges.tolist(),
        "colours": [f"#{bytes(colour[:3]).hex()}" for colour in scale.colours],
        "ticks": scale.ticks,
        "banded": scale.banded,
        **packed_layer(layer, at_stations, marks),
    }


def packed_layer(
    layer: Layer, at_stations: Floats | None, marks: Sequence[float]
) -> dict[str, Any]:
    """At each time, a code for every cell and then for every station."""
    table, scale = layer.values.reshape(len(layer.values), -1), layer.scale
    if at_stations is not None:
        table = np.hstack([table, at_stations])
    edges = {"sd": [], "exceedance": list(OUTLINED_CHANCES)}.get(layer.name, marks)
    floor = 10 ** float(np.floor(np.log10(scale.edges[0])) - 1) if scale.banded else None
    levels, codes = quantised(table, [*scale.edges] if floor else edges, floor)
    # Neighbours are alike, so their differences compress well.
    steps = np.diff(codes.ravel(), prepend=np.uint8(0))
    return {
        "name": layer.name,
        "units": layer.units,
        "floor": floor,
        "levels": levels.tolist(),
        "codes": packed(steps, "u1", zlib.Z_RLE),
    }


def quantised(
    values: Floats, edges: Sequence[float] = (), floor: float | None = None
) -> tuple[Floats, np.ndarray]:
    """Up to 255 levels, and the index of each value's nearest level as one byte.

    No value is rounded across one of the `edges`. Half the levels follow the values, so that both
    a faint background and a rare peak can be read off. The rest are evenly spaced, or given a
    `floor`, evenly in the logarithm; the first level then stands for all up to the floor.
    """
    sides = [side for edge in edges for side in (edge, edge + 1e-9 * (abs(edge) or 1))]
    sample, count, highest = finite_sample(values), EMPTY - len(sides) - 1, np.nanmax(values)
    if floor is None:
        even = np.linspace(float(np.nanmin(values)), float(highest), count // 2)
    else:
        sides.append(floor * (1 + 1e-9))
        even = np.geomspace(floor, max(float(highest), floor), count * 3 // 4)
        sample = np.r_[floor, sample[sample > floor]]
    common = np.quantile(sample, np.linspace(0, 1, count - len(even)))
    levels = np.unique(np.r_[even, common, sides])
    codes, known = np.full(values.shape, EMPTY, np.uint8), ~np.isnan(values)
    codes[known] = np.searchsorted((levels[1:] + levels[:-1]) / 2, values[known])
    return levels, codes


def packed_readings(
    counts: Sequence[int], time: Times, values: Floats, tolerance: float, **flags: np.ndarray
) -> dict[str, Any]:
    """The stations' series, end to end. A row's time is its place among the distinct times."""
    times, places = np.unique(time, return_inverse=True)
    return {
        "tolerance": 1000 * tolerance,
        "counts": list(counts),
        "times": packed(milliseconds(times), "<f8"),
        "steps": packed(np.diff(places, prepend=0), "<i4"),
        "values": packed(values, "<f4"),
        **{name: packed(own, "u1") for name, own in flags.items()},
    }


def milliseconds(times: Times) -> np.ndarray:
    return times.astype("datetime64[ms]").astype(np.int64)


def packed(values: np.ndarray, form: str, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    packer = zlib.compressobj(4, strategy=strategy)
    content = packer.compress(values.astype(form).tobytes()) + packer.flush()
    return base64.b64encode(content).decode()
