"""The estimates: maps through time, and listed points."""

from collections.abc import Iterator

import numpy as np

from krigeflow.core.wording import duration, exact_amount, interval, labelled, number, shortened
from krigeflow.data.ingest.account import counted
from krigeflow.report.blocks import Aside, Chapter, Details, Gallery, Picture, TextTable
from krigeflow.report.close_ups import close_ups
from krigeflow.report.frames import latest_map, leading_estimate, read_frames
from krigeflow.report.layers import Scene
from krigeflow.report.section import section_blocks
from krigeflow.report.stills import latest_still, still_map, time_above_map
from krigeflow.report.viewer import map_viewer, packed_bytes
from krigeflow.store.files.period_files import PeriodFiles
from krigeflow.store.results.folder import Results

# Most maps compress at least this well. Those that do not are thinned and packed again.
VALUES_PER_BYTE = 1.5
MOST_POINTS = 12
MOST_COLUMNS = 6
# At a measurement, a standard deviation of zero comes out as rounding error.
ROUNDING = 1e-7
KINDS = {
    "Simple": "takes the mean as known, so its variance leaves out any error in that mean",
    "Ordinary": "estimates the local mean too, so its variance includes that mean's error",
    "Universal": "estimates a drift too, so its variance includes that drift's error",
}


def maps_chapter(results: Results, most_bytes: int) -> Chapter | None:
    if (files := results.field_files) is None:
        return None
    most_values = int(VALUES_PER_BYTE * most_bytes)
    while True:
        scene = Scene.of(results, read_frames(results, files, most_values))
        viewer = map_viewer(scene, results)
        size = packed_bytes(viewer)
        if size <= most_bytes or most_values < most_bytes / 2:
            break
        most_values = int(0.85 * most_values * most_bytes / size)
    kriging = files.first.attrs["kriging"]
    kind = kriging.split()[0]
    method = f" {kind} kriging {KINDS[kind]}." if kind in KINDS else ""
    pictures = []
    if results.time_above is not None and len(files.times) > 1 and not scene.data.is_survey:
        pictures.append(time_above_map(scene, float(results.time_above.attrs["days"])))
    latest = _latest(results, files, scene, most_values)
    return Chapter(
        "maps",
        "Maps",
        [
            viewer,
            " ".join(_colours(scene)),
            " ".join(_symbols(scene)),
            Aside(" ".join(_left_out(scene))),
            Aside(
                f"Method: {kriging}.{method} The uncertainty is that of the true value at a "
                "cell's centre: it includes the error of any interpolated trend, and leaves out "
                f"{results.model_description.uncertainty_omits}."
            ),
            Gallery([*close_ups(results, scene), *pictures]),
            *section_blocks(results, scene),
            Details(
                "Still pictures of the maps", [Gallery([still_map(scene), latest])], bool(latest)
            ),
        ],
    )


def _latest(results: Results, files: PeriodFiles, scene: Scene, most_values: int) -> Picture | None:
    """In the colours of the other maps; None if the viewer opens with it."""
    frames, last = scene.frames, latest_map(files)
    if frames.view.line or files.times[last] == frames.maps["time"].values[frames.opening]:
        return None
    own = Scene.of(results, read_frames(results, files, most_values, only=last), scene)
    return latest_still(own)


def _colours(scene: Scene) -> Iterator[str]:
    scale = scene.layers[0].scale
    if scene.frames.leading == "median":
        yield "The maps and series show the median: the true value is as likely above it as below."
    elif scale.banded:
        yield "The maps and series show the mean, which lies well above the likeliest value"
        yield "wherever little is known."
    if scene.layers[1].name == "upper":
        yield "The second map is the upper end of the 95% interval."
    else:
        yield "The true value is usually within two standard deviations of the estimate."
    yield "Colours mean the same at all times."
    if scale.banded:
        clean = exact_amount(float(scale.edges[0]), scene.data.units)
        yield f"Their bands are logarithmic, and white is {clean} or less. Grey is not mapped."
    if scene.thresholds:
        yield "The heavy line is the plume's outline, where the chance of exceeding the threshold"
        yield "is 50%. Along the thin blue line it is 5%."
    if scene.backdrop.lines["region"]:
        yield "Dashed lines are the regions."


def _symbols(scene: Scene) -> Iterator[str]:
    data, readings = scene.data, scene.readings
    what = "a reading of a sensor" if data.moving else "a station"
    yield f"Each dot is {what}, in the colour of its {'simulated ' * data.simulated}value."
    if not readings.simultaneous:
        within = duration(readings.tolerance)
        yield f"That is the one nearest in time to the map, if it is within {within}."
    if data.censored.any():
        yield "A triangle is a non-detect, labelled with its detection limit."
    if not data.moving:
        yield "A cross is a station with no value then."
        if scene.thresholds:
            yield "Values above the threshold are written in red."


def _left_out(scene: Scene) -> Iterator[str]:
    data, readings = scene.data, scene.readings
    yield from (*scene.frames.remarks, *scene.backdrop.remarks)
    if len(readings.stations) < len(data.names):
        what = "positions" if data.moving else "stations"
        yield f"A sample of {len(readings.stations):,} of the {len(data.names):,} {what} is drawn."
    if readings.series is not readings.rows:
        yield "A station's series holds only the values that these maps show."
    yield "Estimates on this page are rounded; the folder field holds them all."


def points_chapter(results: Results) -> Chapter | None:
    if (points := results.points) is None:
        return None
    own = list(points.columns[: points.columns.get_loc("mean")][:MOST_COLUMNS])
    leading = leading_estimate(results) if "median" in points else "mean"
    first = points.head(MOST_POINTS)
    projected = bool(np.any(points.loc[:, "mean":].get("projection", False)))
    rows = [
        [
            *(shortened(text, 40) for text in row[own].fillna("")),
            number(float(row[leading])) + " (projection)" * (projected and row["projection"]),
            number(row["sd"] if row["sd"] > ROUNDING * abs(row["mean"]) else 0),
            interval(row["lower"], row["upper"]),
        ]
        for _, row in first.iterrows()
    ]
    estimate = labelled("Median" if leading == "median" else "Estimate", results.observations.units)
    which = "" if len(first) == len(points) else f" These are the first {len(first)}."
    return Chapter(
        "points",
        "Estimates at your points",
        [
            f"The file points.csv holds {counted(len(points), 'estimate')}.{which}",
            TextTable((*own, estimate, "Standard deviation", "95% interval"), rows, len(own)),
        ],
    )
