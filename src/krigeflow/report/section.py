"""A vertical section along a plume in three dimensions, with each port at its depth."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from krigeflow.core.coordinates import compass
from krigeflow.core.wording import Unit, dates, distinguished, exact, labelled
from krigeflow.data.boreholes import boreholes
from krigeflow.report.blocks import Content, Details, Gallery, TextTable
from krigeflow.report.cartography.sheet import HALO, draw_scale
from krigeflow.report.drawing import INK, Chart, value_label
from krigeflow.report.layers import Scene
from krigeflow.store.results.folder import Results

POINTS, MOST_NAMED = 200, 12
# Boreholes are drawn if they lie within this share of the section's length from it.
NEAR = 0.15


def section_blocks(results: Results, scene: Scene) -> list[Content]:
    """At the opening time, along the longer axis of the highest values."""
    files, frames, data = results.field_files, scene.frames, scene.data
    if not files or "z" not in files.first.dims or data.moving:
        return []
    time, view = frames.maps["time"].values[frames.opening], frames.view
    place = int(np.searchsorted(files.times, time))
    solid = files.read([frames.leading], slice(place, place + 1))[frames.leading][0].sortby(
        ["z", "y", "x"]
    )
    axes = [
        solid["y"].values * view.metres_per_unit[1],
        solid["x"].values * view.metres_per_unit[0],
    ]
    cells = np.stack(np.meshgrid(*axes[::-1]), axis=-1).reshape(-1, 2)
    highest = np.fmax.reduce(solid.values, axis=0).ravel()
    weights = np.nan_to_num(highest - np.nanmedian(highest)).clip(0) + 1e-30 * np.isfinite(highest)
    centre = np.average(cells, 0, weights)
    heading = np.linalg.eigh(np.cov(cells.T, aweights=weights, bias=True))[1][:, -1]
    heading *= np.sign(heading[np.abs(heading).argmax()])
    reach = (cells[np.isfinite(highest)] - centre) @ heading
    along = np.linspace(reach.min(), reach.max(), POINTS)
    line = centre + along[:, None] * heading
    values = RegularGridInterpolator(axes, np.moveaxis(solid.values, 0, -1), "nearest", False)(
        line[:, ::-1]
    ).T
    scale, unit = scene.layers[0].scale, Unit.of_length(np.ptp(along))
    chart = Chart(data, f"A section along the plume, {dates(np.array([time]))[0]}", (6.4, 4.2))
    chart.axes.grid(False)
    chart.axes.pcolormesh((along - along[0]) / unit.size, solid["z"], scale.paint(values))
    if scene.thresholds and np.nanmin(values) < scene.thresholds[0] < np.nanmax(values):
        chart.axes.contour(
            (along - along[0]) / unit.size,
            solid["z"],
            values,
            scene.thresholds[:1],
            colors=INK,
            linewidths=1.1,
        )
    offsets = view.placed(data.coordinates) * view.metres_per_unit - centre
    across, position = (
        np.abs(offsets @ [heading[1], -heading[0]]),
        (offsets @ heading - along[0]) / unit.size,
    )
    order = np.lexsort((np.abs(data.time - time), data.station))
    rows, hole = (
        order[np.unique(data.station[order], return_index=True)[1]],
        boreholes(data.coordinates),
    )
    near, depth = across <= NEAR * np.ptp(along), data.coordinates[:, 2]
    holes = np.unique(hole[near])
    tops = [np.flatnonzero(hole == own)[depth[hole == own].argmax()] for own in holes]
    for own, top, name in zip(holes, tops, distinguished(data.names[tops], 12), strict=True):
        chart.axes.plot(position[hole == own], depth[hole == own], c=INK, lw=0.6)
        if len(holes) <= MOST_NAMED:
            label = chart.axes.annotate(
                name,
                (position[top], depth[top]),
                (4, -4),
                textcoords="offset points",
                size=7,
                rotation=90,
                va="top",
            )
            label.set(path_effects=HALO, in_layout=False)
    colours = scale.paint(data.value[rows][None])[0][near]
    chart.axes.scatter(
        position[near],
        depth[near],
        28,
        colours / (255 if colours.dtype == np.uint8 else 1),
        edgecolors=INK,
        lw=0.6,
        zorder=4,
    )
    chart.label(f"From {compass(*-heading)} to {compass(*heading)} ({unit.name})", "z (m)")
    draw_scale(chart.axes.inset_axes((0, -0.26, 1, 0.04)), scale, value_label(data))
    caption = "Each dot is a port near the section, in the colour of its sample nearest in time."
    caption += " The line is the threshold." * bool(scene.thresholds)
    table = [
        [
            str(data.names[own]),
            exact(round(depth[own], 2)),
            _result(scene, rows[own]),
            dates(data.time[[rows[own]]])[0],
        ]
        for own in np.lexsort((-depth, hole))
    ]
    header = ["Port", "z (m)", labelled("Value", data.units), "Sampled"]
    return [
        Gallery([chart.finish("section", caption)]),
        Details("The ports by borehole and depth", [TextTable(header, table)]),
    ]


def _result(scene: Scene, row: int) -> str:
    data = scene.data
    if data.limit is not None and data.censored[row]:
        return f"<{exact(float(data.limit[row]))}"
    return exact(float(f"{data.value[row]:.6g}"))
