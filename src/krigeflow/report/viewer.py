"""The maps in the form that `viewer.js` draws."""

import base64
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from krigeflow.core.arrays import evenly
from krigeflow.core.units import LENGTH, format_quantity
from krigeflow.observations import Observations
from krigeflow.report.blocks import Viewer
from krigeflow.report.frames import Frames
from krigeflow.report.layers import Layer
from krigeflow.report.wording import dates, exact, shortened

MOST_STATIONS = 1500
MOST_POSITIONS = 300


def map_viewer(frames: Frames, layers: list[Layer], data: Observations) -> Viewer:
    """The data of the animated map viewer.

    Positions are shares of the map's width and height, from its south-west corner.
    """
    west, east, south, north = frames.bounds
    shown = drawn_stations(data)
    shares = ((frames.stations[shown] - (west, south)) / (east - west, north - south)).round(4)
    width = frames.metres[0]
    bar = scale_bar(width)
    return Viewer(
        {
            "times": dates(frames.maps["time"].values),
            "opening": frames.opening,
            "columns": frames.maps.sizes["x"],
            "rows": frames.maps.sizes["y"],
            "aspect": map_aspect(frames),
            "scaleBar": {"share": bar / width, "text": format_quantity(bar, LENGTH)},
            "stations": [
                ["" if data.moving else shortened(str(name), 40), *share]
                for name, share in zip(data.names[shown], shares.tolist(), strict=True)
                if min(share) >= 0 and max(share) <= 1
            ],
            "layers": [_packed(layer) for layer in layers],
        }
    )


def drawn_stations(data: Observations) -> np.ndarray:
    return evenly(len(data.names), MOST_POSITIONS if data.moving else MOST_STATIONS)


def map_aspect(frames: Frames) -> float:
    """Width over height. A line is drawn as a strip."""
    return 5.0 if frames.line else frames.metres[0] / frames.metres[1]


def scale_bar(width: float) -> float:
    """A round length of up to a third of the width."""
    decade = 10 ** np.floor(np.log10(width / 3))
    return float(max(step * decade for step in (1, 2, 5) if step * decade <= width / 3 * 1.001))


def _packed(layer: Layer) -> dict[str, Any]:
    levels, codes = layer.quantised()
    ticks = [[float(layer.norm(tick)), exact(tick)] for tick in layer.ticks]
    return {
        "title": layer.title,
        "label": layer.label,
        "units": layer.units,
        "levels": levels.tolist(),
        "colours": layer.colours(layer.norm(levels), bytes=True).ravel().tolist(),
        "gradient": [to_hex(colour) for colour in layer.colours(np.linspace(0, 1, 17))],
        "ticks": ticks,
        "clipped": layer.clipped,
        "codes": base64.b64encode(codes.tobytes()).decode(),
    }
