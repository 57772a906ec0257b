"""Maps as pictures, for slides and other documents."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.core.units import DAY
from krigeflow.core.wording import Unit, capitalised, dates, duration, exact, exact_amount
from krigeflow.data.observations import Observations
from krigeflow.report.blocks import Picture
from krigeflow.report.cartography.backdrop import Backdrop
from krigeflow.report.cartography.markers import ALARM, StationMarkers
from krigeflow.report.cartography.readings import drawn_stations
from krigeflow.report.cartography.scales import smooth_scale
from krigeflow.report.cartography.sheet import MapSheet, draw_scale
from krigeflow.report.cartography.view import MapView, cell_edges
from krigeflow.report.caveats import shade_caveats
from krigeflow.report.drawing import INK, Chart, mark_dates
from krigeflow.report.layers import Layer, Scene

# In inches: the margins around a panel, which hold its title, its axes and its colour bar.
LEFT, RIGHT, ABOVE, BELOW, AXIS, HEADING = 0.75, 0.25, 0.3, 0.68, 0.4, 0.36
# A map wider than this, over its height, has the smaller ones below it.
WIDE = 1.5
# A panel's left edge and top, from the figure's top left, then its width and height.
Slot = tuple[float, float, float, float]
CAVEAT: dict[str, Any] = {"ha": "center", "va": "top", "color": "white", "weight": "bold"}
CAVEAT |= {"zorder": 20, "bbox": {"facecolor": "#a84300", "edgecolor": "none", "pad": 3}}


class MapFigure:
    """The estimate with its stations, and smaller maps of further `layers`, at any one time.

    If it is for `only` one, the labels go to the stations that matter then.
    """

    def __init__(
        self,
        scene: Scene,
        layers: list[Layer],
        only: int | None = None,
        side: float = 6.4,
        dated: bool = False,
    ) -> None:
        self._scene, self._layers = scene, layers
        self._dates = dates(scene.frames.maps["time"].values)
        slots = _slots(scene.frames.view.aspect, len(layers), side)
        self.chart = _chart(scene.data, "", layers, slots)
        self._sheets = [_sheet(scene, axes) for axes in self.chart.panels]
        _mark_coordinates(self.chart.axes, scene.frames.view)
        self._markers = StationMarkers(self._sheets[0], scene.readings, scene.places, dated)
        self._markers.label(self._sheets[0].orient(), only)
        self._caveats = scene.frames.evidence.labels
        self._caveat = self.chart.axes.text(
            0.5, 0.985, "", transform=self.chart.axes.transAxes, **CAVEAT
        )
        for axes in self.chart.panels[1:]:
            _dots(scene.data, scene.places, axes)

    def show(self, time: int, outlined: bool = True) -> None:
        scene = self._scene
        chances = scene.layers[2].values[time] if scene.thresholds and outlined else None
        for sheet, layer in zip(self._sheets, self._layers, strict=True):
            sheet.show(layer.values[time], layer.scale, chances)
        self._markers.show(time, self._layers[0].scale, min(scene.thresholds, default=None))
        self._caveat.set_text(capitalised(self._caveats[time]))
        self.chart.entitle(f"{capitalised(scene.data.variable)}, {self._dates[time]}")


def still_map(scene: Scene) -> Picture:
    """Up to three layers at the opening time; for a line, position against time."""
    layers, frames = scene.layers[:3], scene.frames
    if frames.view.line and frames.maps.sizes["time"] > 1:
        chart = _history(scene, layers)
    else:
        figure = MapFigure(scene, layers, frames.opening)
        figure.show(frames.opening)
        chart = figure.chart
    return chart.finish("map", "The map that the viewer opens with.")


def latest_still(scene: Scene) -> Picture:
    """Of a scene with one time. Where samples were taken on other days, it gives their dates."""
    dated = not (scene.readings.simultaneous or scene.data.moving)
    figure = MapFigure(scene, scene.layers[:3], 0, dated=dated)
    figure.show(0)
    return figure.chart.finish(
        "map_latest", "The latest map." + " Each label gives the date of its sample." * dated
    )


def time_above_map(scene: Scene, days: float) -> Picture:
    view, unit = scene.frames.view, Unit.of_duration(days * DAY / 3)
    values = scene.frames.maps["time_above"].isel(threshold=0).values * DAY / unit.size
    longest = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, np.nanmax(values) or 1)[-1]
    scale = smooth_scale(0, float(longest), "YlOrBr")
    layer = Layer("time_above", "", f"Expected {unit.name}s", "", values, scale)
    title = f"Time above {exact_amount(scene.thresholds[0], scene.data.units)}"
    chart = _chart(scene.data, title, [layer], _slots(view.aspect, 1, 3.6))
    sheet = _sheet(scene, chart.axes)
    sheet.show(values, scale)
    sheet.orient()
    _mark_coordinates(chart.axes, view)
    _dots(scene.data, scene.places, chart.axes)
    return chart.finish(
        "time_above",
        f"How long each place is expected to have been above the threshold, out of "
        f"{duration(days * DAY)}.",
    )


def summary_map(
    data: Observations,
    title: str,
    layers: list[Layer],
    grid: xr.DataArray,
    view: MapView,
    backdrop: Backdrop,
    chances: Floats | None,
    breaching: Booleans,
) -> Chart:
    """Up to three layers on the cells of `grid`, outlined where `chances` pass 50%.

    The stations that are `breaching` stand out.
    """
    chart = _chart(data, title, layers, _slots(view.aspect, len(layers), 5.2))
    bounds = (*cell_edges(grid["x"].values), *cell_edges(grid["y"].values))
    places = view.shares(view.placed(data.coordinates[drawn_stations(data)]))
    for axes, layer in zip(chart.panels, layers, strict=True):
        sheet = MapSheet(axes, view, bounds, backdrop)
        sheet.show(layer.values, layer.scale, chances)
        _dots(data, places, axes)
        marked = view.shares(view.placed(data.coordinates[breaching])).T
        axes.plot(*marked, "^", ms=7 if axes is chart.axes else 4, c=ALARM, mec="white", zorder=5)
        if axes is chart.axes:
            sheet.orient()
    _mark_coordinates(chart.axes, view)
    return chart


def _slots(aspect: float, count: int, side: float) -> list[Slot]:
    """A large panel whose longer side is `side`, with any others beside it or, if wide, below."""
    width, height = (side, side / aspect) if aspect > 1 else (side * aspect, side)
    slots = [(LEFT, ABOVE, width, height)]
    for place in range(count - 1):
        if aspect > WIDE:
            own = (width - 2 * RIGHT) / 2
            top = 2 * ABOVE + height + AXIS + BELOW
            slots.append((LEFT + place * (own + 2 * RIGHT), top, own, own / aspect))
        else:
            own = (height + AXIS - BELOW - ABOVE) / 2
            top = ABOVE + place * (own + BELOW + ABOVE)
            slots.append((LEFT + max(width, 3) + 2 * RIGHT, top, own * aspect, own))
    return slots


def _chart(data: Observations, title: str, layers: list[Layer], slots: list[Slot]) -> Chart:
    """Laid out by hand, since labels can be placed only once a map's size is known."""
    heading = HEADING + 0.24 * data.simulated - ABOVE * 0.6 * (not layers[0].title)
    bars = [
        (left, top + height + 0.12 + AXIS * large, max(width, 2 + 0.6 * large), 0.11)
        for left, top, width, height in slots
        for large in [height == slots[0][3]]
    ]
    width = max(left + length for left, _, length, _ in bars) + RIGHT
    height = heading + max(top for _, top, _, _ in bars) + BELOW - 0.12
    chart = Chart(data, title, (width, height), len(layers))
    chart.figure.set_layout_engine(None)

    def box(left: float, top: float, across: float, down: float) -> Slot:
        return left / width, 1 - (heading + top + down) / height, across / width, down / height

    for axes, layer, slot, bar in zip(chart.panels, layers, slots, bars, strict=True):
        axes.set_position(box(*slot))
        axes.set_title(layer.title, loc="left")
        draw_scale(chart.figure.add_axes(box(*bar)), layer.scale, layer.label)
    return chart


def _sheet(scene: Scene, axes: Axes) -> MapSheet:
    return MapSheet(axes, scene.frames.view, scene.frames.bounds, scene.backdrop)


def _dots(data: Observations, places: Floats, axes: Axes) -> None:
    if not data.moving:
        size = 2.4 if len(places) < 200 else 1.2
        axes.plot(*places.T, "o", ms=size, mfc="white", mec=INK, mew=size / 6, zorder=4)


def _mark_coordinates(axes: Axes, view: MapView) -> None:
    names, unit = ("East", "North"), Unit.of_length(view.metres[: 2 - view.line].max())
    if view.degrees:
        names, unit = ("Longitude", "Latitude"), Unit("degrees", 1)
    elif view.unit != "metre":
        unit = Unit(view.unit, 1)
    for axis, name, (low, high) in zip(
        (axes.xaxis, axes.yaxis),
        ("Position",) if view.line else names,
        np.reshape(view.bounds, (2, 2)) / unit.size,
        strict=False,
    ):
        ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        upright: dict[str, Any] = {"rotation": 90, "va": "center"} if axis is axes.yaxis else {}
        axis.set_ticks((ticks - low) / (high - low), map(exact, ticks), fontsize=8, **upright)
        axis.set_label_text(f"{name} ({unit.name})", fontsize=8.5)


def _history(scene: Scene, layers: list[Layer]) -> Chart:
    maps = scene.frames.maps
    unit, title = Unit.of_length(scene.frames.view.metres[0]), capitalised(scene.data.variable)
    slots = [(LEFT + 3.4 * place, ABOVE, 3.0, 3.0) for place in range(len(layers))]
    chart = _chart(scene.data, f"{title}, through time", layers, slots)
    for axes, layer in zip(chart.panels, layers, strict=True):
        axes.grid(False)
        axes.pcolormesh(maps["x"] / unit.size, maps["time"], layer.scale.paint(layer.values[:, 0]))
        mark_dates(axes.yaxis)
        shade_caveats(axes.axhspan, scene.frames.evidence)
        axes.tick_params(labelleft=axes is chart.axes)
        axes.set_xlabel(f"Position ({unit.name})", fontsize=8.5)
    return chart
