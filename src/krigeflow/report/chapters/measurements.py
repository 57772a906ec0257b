"""The stations, when they reported, and what became of every row."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from krigeflow.core.wording import (
    amount,
    capitalised,
    dates,
    distinguished,
    duration,
    exact,
    percent,
)
from krigeflow.data.ingest.account import counted
from krigeflow.data.ingest.sufficiency import what_surveys_lack
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.stations import group_means
from krigeflow.report.blocks import Aside, Chapter, Details, Gallery, Heading, Picture, TextTable
from krigeflow.report.drawing import BLUE, MOST_DOTS, MOST_NAMED, Chart, time_bins, value_label
from krigeflow.store.results.folder import Results

MOST_STRIPS = 150
SHADES = LinearSegmentedColormap.from_list("present", ["white", BLUE])


def measurements_chapter(results: Results) -> Chapter:
    data, account = results.observations, results.account
    held = 0 if results.quality is None else int((results.quality["action"] == "held").sum())
    detected = [(capitalised(topic), found) for topic, found in account["detected"].items()]
    return Chapter(
        "data",
        "The data",
        [
            f"{_design(data)} The values{' as read' * bool(held)} run from "
            f"{_extent(data, account)}.",
            Gallery([_stations(data), _when(data)]),
            Heading("What became of every row"),
            _rows(account, held),
            Aside(
                "Where a row of a file holds many stations or hours, each value counts as a row."
            ),
            Details("How the files were read", [TextTable((), detected, labels=2)]),
        ],
    )


def _extent(data: Observations, account: dict) -> str:
    """The account takes a non-detect at half its limit, which nobody measured."""
    lowest, mean = amount(account["minimum"], ""), amount(account["mean"], data.units)
    if data.limit is not None and account["minimum"] >= data.value[data.censored].min(
        initial=np.inf
    ):
        lowest = f"below a detection limit of {exact(float(np.nanmin(data.limit)))}"
    halved = ", taking non-detects at half their limit" * bool(account["non_detects"])
    return f"{lowest} to {amount(account['maximum'], data.units)}. Their mean is {mean}{halved}"


def _when(data: Observations) -> Picture | None:
    if data.is_survey:
        return None
    return _counts(data) if data.moving else _coverage(data)


def _of_surveys(data: Observations) -> str:
    stations = counted(len(data.names), "station")
    if data.undated:
        return f"The data have no time, and are taken as one survey of {stations}."
    if len(data.times) == 1:
        return f"The data are one survey of {stations}."
    (first, second), (early, late) = np.bincount(data.time_index), dates(data.times)
    return (
        f"The data are two surveys, of {counted(first, 'station')} ({early}) and of {second:,} "
        f"({late}), with {len(data) - len(data.names):,} in both."
    )


def _design(data: Observations) -> str:
    if data.is_survey:
        return f"{_of_surveys(data)} {what_surveys_lack(data)}"
    if data.moving:
        return f"The sensors move: the values come from {counted(len(data.names), 'position')}."
    stations = counted(len(data.names), "station")
    if data.design != "regular" or data.clock.step is None:
        typical = counted(int(np.median(np.bincount(data.station))), "value")
        return f"The {stations} were sampled at times of their own; a typical one has {typical}."
    step = "by calendar months" if data.clock.calendar else f"every {duration(data.clock.step)}"
    present = len(data) / (len(data.names) * (data.ticks[-1] + 1))
    gaps = "none" if present == 1 else percent(max(1 - present, 0.001))
    return f"The {stations} report {step.replace(' 1 ', ' ')}, with {gaps} of the values missing."


def _rows(account: dict, held: int) -> TextTable:
    counts = [
        ("Read", account["rows_read"]),
        *((f"Dropped: {reason}", count) for reason, count in account["dropped"].items()),
        ("Kept", account["rows_kept"]),
        *[("Merged into another of the same place and time", account["merged"])]
        * bool(account["merged"]),
        *[("Held back as suspect", held)] * bool(held),
        ("Used", account["observations"] - held),
        *[("Non-detects among those kept", account["non_detects"])] * bool(account["non_detects"]),
    ]
    return TextTable(("Rows", "Number"), [(what, f"{count:,}") for what, count in counts])


def _stations(data: Observations) -> Picture:
    chart = Chart(data, "Where the values come from")
    means = group_means(data.station, data.value)
    chart.stations(means, value_label(data), cmap="viridis")
    what = "position of a sensor" if data.moving else "station"
    shown = "value" if len(data.times) == 1 else "mean"
    sample = f" An even sample of {MOST_DOTS:,} is drawn." * (len(means) > MOST_DOTS)
    return chart.finish(
        "stations",
        f"Each dot is a {what}, coloured by its {shown}. Estimates are surest where the dots are "
        f"dense.{sample}",
    )


def _coverage(data: Observations) -> Picture:
    chart, count = Chart(data, "When each station reported"), len(data.names)
    regular, strips = data.design == "regular", min(count, MOST_STRIPS)
    bins, edges = time_bins(data, 365 if regular else 120)
    strip = np.arange(count) * strips // count
    held = np.zeros((strips, len(edges) - 1))
    np.add.at(held, (strip[data.station], bins), 1)
    if regular:
        steps = np.bincount(np.arange(data.ticks[-1] + 1) // _steps_per_bin(data, edges))
        held /= np.bincount(strip)[:, None] * steps
    shares = 100 * np.minimum(held, 1)
    rows = np.arange(strips + 1) * count / strips + 0.5
    mesh = chart.axes.pcolormesh(edges, rows, shares, cmap=SHADES, vmin=0, vmax=100)
    if strips <= MOST_NAMED:
        chart.axes.hlines(rows, edges[0], edges[-1], "white", lw=2)
    if regular:
        chart.colour_bar(mesh, "Values present (%)")
    chart.over_time("Stations, in order of name" * (count > MOST_NAMED))
    chart.axes.invert_yaxis()
    chart.axes.grid(False)
    if count <= MOST_NAMED:
        names = distinguished(data.names, 12)
        chart.axes.set_yticks(np.arange(count) + 1, names, fontsize=7.5)
    row = "a station" if strips == count else "a few stations"
    marks = "Pale stretches are gaps" if regular else "Dark marks are samples"
    return chart.finish("coverage", f"Each row is {row}. {marks}.")


def _steps_per_bin(data: Observations, edges: np.ndarray) -> int:
    return round(float(np.diff(data.clock.seconds(edges[:2]))[0]) / (data.clock.step or 1))


def _counts(data: Observations) -> Picture:
    chart = Chart(data, "When the sensors reported")
    bins, edges = time_bins(data, 100)
    chart.axes.stairs(np.bincount(bins), edges, fill=True, color=BLUE)
    width = duration((edges[1] - edges[0]) / np.timedelta64(1, "s"))
    chart.over_time(f"Values per {width}")
    return chart.finish("coverage", "Estimates are least sure at times with few values.")
