"""The estimates: maps through time, and listed points."""

from krigeflow.ingest.account import counted
from krigeflow.mapping.points import COLUMNS
from krigeflow.report.blocks import Aside, Chapter, Details, Gallery, TextTable
from krigeflow.report.frames import read_frames
from krigeflow.report.layers import map_layers
from krigeflow.report.stills import still_map, time_above_map
from krigeflow.report.viewer import drawn_stations, map_viewer
from krigeflow.report.wording import interval, labelled, number, shortened
from krigeflow.results.folder import Results

MOST_POINTS = 12
MOST_COLUMNS = 6
# At a measurement, a standard deviation of zero comes out as rounding error.
ROUNDING = 1e-7
KINDS = {
    "Simple": "takes the mean as known, so its variance leaves out any error in that mean",
    "Ordinary": "estimates the local mean too, so its variance includes that mean's error",
    "Universal": "estimates a drift too, so its variance includes that drift's error",
}


def maps_chapter(results: Results, most_values: int) -> Chapter | None:
    if (files := results.field_files) is None:
        return None
    data, frames = results.observations, read_frames(results, files, most_values)
    layers, plume = map_layers(frames, data), "exceedance" in frames.maps
    kriging = files.first.attrs["kriging"]
    kind = kriging.split()[0]
    dots = "positions of the sensors" if data.moving else "stations"
    some = "a sample of the " * (len(drawn_stations(data)) < len(data.names))
    outline = (
        " The dark line is the plume's outline, where the chance of exceeding the threshold is "
        "50%. Along the thin blue line it is 5%."
    )
    pictures = []
    if results.time_above is not None and len(files.times) > 1:
        pictures.append(time_above_map(frames, data, float(results.time_above.attrs["days"])))
    return Chapter(
        "maps",
        "Maps",
        [
            "The true value is usually within two standard deviations of the estimate. Colours "
            f"mean the same at all times. Dots are {some}{dots}.{outline * plume}",
            map_viewer(frames, layers, data),
            Aside(
                " ".join(
                    [
                        *frames.remarks,
                        "Values on this page are rounded; the folder field holds them all.",
                    ]
                )
            ),
            Aside(
                f"Method: {kriging}. {kind} kriging {KINDS[kind]}. The uncertainty is that of the "
                "true value at a cell's centre: it includes the error of any interpolated trend, "
                "and leaves out measurement error and doubt about the model itself."
            ),
            Gallery(pictures),
            Details("A still picture of the maps", [Gallery([still_map(frames, layers, data)])]),
        ],
    )


def points_chapter(results: Results) -> Chapter | None:
    if (points := results.points) is None:
        return None
    own = [name for name in points.columns if name not in (*COLUMNS, "simulated")][:MOST_COLUMNS]
    first = points.head(MOST_POINTS)
    rows = [
        [
            *(shortened(text, 40) for text in row[own].fillna("")),
            number(row["mean"]),
            number(row["sd"] if row["sd"] > ROUNDING * abs(row["mean"]) else 0),
            interval(row["lower"], row["upper"]),
        ]
        for _, row in first.iterrows()
    ]
    estimate = labelled("Estimate", results.observations.units)
    which = "" if len(first) == len(points) else f" These are the first {len(first)}."
    return Chapter(
        "points",
        "Estimates at your points",
        [
            f"The file points.csv holds {counted(len(points), 'estimate')}.{which}",
            TextTable((*own, estimate, "Standard deviation", "95% interval"), rows, len(own)),
        ],
    )
