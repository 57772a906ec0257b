"""Maps as pictures, for print and for slides."""

import numpy as np
from matplotlib.axes import Axes

from krigeflow.core.units import DAY, is_foot
from krigeflow.observations import Observations
from krigeflow.report.blocks import Picture
from krigeflow.report.drawing import INK, Chart, mark_dates
from krigeflow.report.frames import Frames
from krigeflow.report.layers import Layer
from krigeflow.report.viewer import drawn_stations, map_aspect
from krigeflow.report.wording import Unit, capitalised, dates, duration, exact_amount


def still_map(frames: Frames, layers: list[Layer], data: Observations) -> Picture:
    """Static maps of up to three layers at the opening time; for a line, position against time."""
    layers, times = layers[:3], frames.maps["time"].values
    history = frames.line and len(times) > 1
    when = "through time" if history else dates(times)[frames.opening]
    height = 3 if frames.line else float(np.clip(2.75 / map_aspect(frames), 1, 4.2))
    size = (3.0 * len(layers) + 0.6, height + 1.85 + 0.3 * data.simulated)
    chart = Chart(data, f"{capitalised(data.variable)}, {when}", size, len(layers))
    for axes, layer in zip(chart.panels, layers, strict=True):
        colouring = {"cmap": layer.colours, "norm": layer.norm}
        if history:
            image = _history(axes, frames, layer.values[:, 0], colouring)
        else:
            image = _plan(axes, frames, data, layer.values[frames.opening], colouring)
            if len(layers) > 2:
                _outline(axes, frames, layers[2].values[frames.opening])
        axes.set_title(layer.title, loc="left")
        bar = {"orientation": "horizontal", "extend": "max" if layer.clipped else "neither"}
        chart.colour_bar(image, layer.label, ax=axes, ticks=layer.ticks, shrink=0.9, **bar)
    for axes in chart.panels[1:]:
        axes.set_ylabel("")
        axes.tick_params(labelleft=False)
    return chart.finish("map", "The same scales as above.")


def time_above_map(frames: Frames, data: Observations, days: float) -> Picture:
    lowest = frames.maps["time_above"].isel(threshold=0)
    threshold = exact_amount(float(lowest["threshold"]), data.units)
    unit = Unit.of_duration(days * DAY / 3)
    chart = Chart(data, f"Time above {threshold}")
    chart.figure.set_layout_engine("compressed")
    values = lowest.values * DAY / unit.size
    colouring = {"cmap": "YlOrBr", "vmin": 0, "vmax": np.nanmax(values) or 1}
    chart.colour_bar(_plan(chart.axes, frames, data, values, colouring), f"Expected {unit.name}s")
    return chart.finish(
        "time_above",
        f"How long each place is expected to have been above the threshold, out of "
        f"{duration(days * DAY)}.",
    )


def _unit(frames: Frames) -> Unit:
    if frames.degrees or is_foot(frames.metres_per_unit):
        return Unit("degrees" if frames.degrees else "ft", 1)
    unit = Unit.of_length(max(frames.metres))
    return Unit(unit.name, unit.size / frames.metres_per_unit)


def _plan(
    axes: Axes, frames: Frames, data: Observations, values: np.ndarray, colouring: dict
) -> object:
    unit = _unit(frames)
    west, east, south, north = np.array(frames.bounds) / unit.size
    aspect = (east - west) / (north - south) / map_aspect(frames)
    extent = (west, east, south, north)
    image = axes.imshow(
        values, origin="lower", extent=extent, aspect=aspect, interpolation="nearest", **colouring
    )
    places = frames.stations[drawn_stations(data)] / unit.size
    size = 3.2 if len(places) < 200 else 1.6
    axes.plot(*places.T, "o", ms=size, mfc="white", mec=INK, mew=size / 6)
    x, y = ("Longitude", "Latitude") if frames.degrees else ("East", "North")
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.set(xlabel=f"{x} ({unit.name})", ylabel=f"{y} ({unit.name})")
    if frames.line:
        axes.set(xlabel=f"Position ({unit.name})", ylabel="", yticks=[])
    axes.locator_params("x", nbins=4)
    axes.grid(False)
    return image


def _history(axes: Axes, frames: Frames, values: np.ndarray, colouring: dict) -> object:
    unit = _unit(frames)
    axes.grid(False)
    image = axes.pcolormesh(frames.maps["x"] / unit.size, frames.maps["time"], values, **colouring)
    mark_dates(axes.yaxis)
    axes.set_xlabel(f"Position ({unit.name})")
    return image


def _outline(axes: Axes, frames: Frames, chances: np.ndarray) -> None:
    if min(chances.shape) > 1 and np.nanmin(chances) < 50 < np.nanmax(chances):
        x, y = (frames.maps[axis].values / _unit(frames).size for axis in "xy")
        for colour, width in (("white", 2.6), (INK, 1.1)):
            axes.contour(x, y, chances, [50], colors=colour, linewidths=width)
