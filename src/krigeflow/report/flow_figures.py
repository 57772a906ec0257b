"""The water table over the plume, and the flow and the discharge through time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from krigeflow.core.wording import Unit, dates, exact, shortened
from krigeflow.report.blocks import Picture
from krigeflow.report.cartography.sheet import HALO
from krigeflow.report.drawing import BLUE, COLOURS, Chart
from krigeflow.report.frames import read_frames
from krigeflow.report.layers import Scene
from krigeflow.report.stills import MapFigure
from krigeflow.store.results.folder import Results

MOST_VALUES, ARROWS_ACROSS = 500_000, 11
WATER, LINE = "#08519c", "#c51b8a"
# In degrees. An arrow whose 90% interval is wider than this is drawn pale.
DOUBTFUL = 90


def flow_map(results: Results, time: np.datetime64) -> Picture | None:
    files, field, summary = results.field_files, results.flow_field, results.flow_summary
    if files is None or field is None or summary is None:
        return None
    place = int(np.abs(files.times - time).argmin())
    scene = Scene.of(results, read_frames(results, files, MOST_VALUES, only=place))
    figure, view = MapFigure(scene, scene.layers[:1], 0), scene.frames.view
    figure.show(0)
    flow, axes = field.isel(time=place).load(), figure.chart.axes
    x, y = np.moveaxis(view.shares(np.stack(np.meshgrid(flow["x"], flow["y"]), axis=-1)), -1, 0)
    heads = flow["head"].values
    levels = MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(np.nanmin(heads), np.nanmax(heads))
    lines = axes.contour(
        x, y, heads, levels, colors=WATER, linewidths=0.8, linestyles="solid", zorder=3
    )
    lines.set(path_effects=HALO)
    for label in axes.clabel(lines, fmt=lambda level: f"{exact(level)} m", fontsize=7.5):
        label.set(path_effects=HALO, zorder=5)
    every = max(max(heads.shape) // ARROWS_ACROSS, 1)
    some = (slice(every // 2, None, every),) * 2
    angle = np.radians(flow["azimuth"].values[some])
    sure = (flow["azimuth_upper"] - flow["azimuth_lower"]).values[some] <= DOUBTFUL
    style: dict[str, Any] = {
        "angles": "uv",
        "pivot": "middle",
        "scale": 4.5,
        "scale_units": "inches",
        "units": "inches",
        "width": 0.024,
    }
    for own, opacity in ((sure, 0.9), (~sure & ~np.isnan(angle), 0.45)):
        ends = x[some][own], y[some][own], np.sin(angle[own]), np.cos(angle[own])
        axes.quiver(*ends, color=WATER, ec="white", lw=0.5, alpha=opacity, zorder=3, **style)
    for transect in summary["transects"]:
        drawn = [view.shares(view.placed(np.array(line))) for line in transect["lines"]]
        for line in drawn:
            axes.plot(*line.T, color=LINE, lw=1.6, path_effects=HALO, zorder=4)
        name = axes.annotate(
            shortened(transect["name"], 24), drawn[0][0], color=LINE, size=8, zorder=6
        )
        name.set(path_effects=HALO, in_layout=False)
    figure.chart.entitle(f"The water table and the flow, {dates(files.times[[place]])[0]}")
    caption = "Blue lines are equal water levels, and arrows show the flow."
    caption += " A pale arrow may be off by over 45°."
    return figure.chart.finish(
        "flow", caption + " Each transect is named at its start." * bool(summary["transects"])
    )


def direction_chart(results: Results) -> Picture | None:
    if (flow := results.flow) is None or len(flow) < 2:
        return None
    usual = np.degrees(np.angle(np.exp(1j * np.radians(flow["azimuth"])).sum())) % 360
    turns = 360 * np.round((flow["azimuth"] - usual) / 360)
    chart = Chart(results.observations, "The direction of flow")
    _band(
        chart,
        flow.assign(**{own: flow[own] - turns for own in flow if own.startswith("azimuth")}),
        "azimuth",
        BLUE,
    )
    chart.over_time("Towards (degrees clockwise from y)")
    chart.axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 4.5, 9, 10]))
    chart.axes.yaxis.set_major_formatter(lambda value, _: f"{exact(value % 360)}°")
    return chart.finish(
        "flow_direction", "Of the mean gradient over the map, with its 90% interval."
    )


def discharge_chart(results: Results, unit: Unit) -> Picture | None:
    if (table := results.discharge) is None or table["time"].nunique() < 2:
        return None
    chart = Chart(results.observations, "The mass that crosses each line")
    scaled = table.assign(
        **{own: table[own] / unit.size for own in table if own.startswith("discharge")}
    )
    for (name, own), colour in zip(scaled.groupby("transect", sort=False), COLOURS, strict=False):
        _band(chart, own, "discharge", colour, shortened(str(name), 24))
    chart.over_time(f"Discharge ({unit.name})")
    return chart.finish(
        "discharge", "Each band is a 90% interval. The file discharge.csv has every line."
    )


def _band(
    chart: Chart, table: pd.DataFrame, name: str, colour: str, label: str | None = None
) -> None:
    ends = table[f"{name}_lower"], table[f"{name}_upper"]
    chart.axes.fill_between(table["time"], *ends, color=colour, alpha=0.2, lw=0)
    chart.axes.plot(table["time"], table[name], color=colour, label=label)
