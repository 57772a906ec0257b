"""The values that the gate held or flagged, each on its station's series."""

from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.wording import dates, exact, number, shortened
from krigeflow.data.ingest.account import counted
from krigeflow.data.observations import Observations
from krigeflow.data.quality.suspects import MEANINGS
from krigeflow.report.blocks import Chapter, Details, Gallery, Items, Picture, TextTable
from krigeflow.report.drawing import BLUE, COLOURS, GREY, Chart, mark_dates, value_label
from krigeflow.store.results.folder import Results

# Each series takes some 50 ms to draw. The table and quality.csv hold the other stations.
MOST_SERIES = 12
# A held value so many ranges beyond its series would flatten that, so it goes on the edge.
OFF_SCALE = 1
MARKS: dict[str, dict[str, Any]] = {
    "flagged": {"marker": "o", "mfc": "none", "color": BLUE, "ms": 4.5},
    "held": {"marker": "X", "color": COLOURS[1], "ms": 7},
}


def quality_chapter(results: Results) -> Chapter | None:
    if (table := results.quality) is None or not len(table):
        return None
    data, held = results.observations, table["action"] == "held"
    # Held values first, and of those the latest.
    table = table.loc[held[::-1].sort_values(ascending=False, kind="stable").index]
    rows = [
        [row.station, when, row.test, row.action, exact(row.value), _expected(row.expected)]
        for row, when in zip(table.itertuples(), _times(table, data), strict=True)
    ]
    header = ("Station", "Time", "Test", "Action", "Value", "Expected")
    listing = TextTable(header, rows, labels=4, marked=range(held.sum()))
    tests = table["test"].value_counts()
    return Chapter(
        "quality",
        "Suspect values",
        [
            f"Held back from the fit, the scores and the maps: {counted(held.sum(), 'value')}. "
            f"Flagged as doubtful, but used: {(~held).sum():,}. A true value can look like a "
            "fault, so quality.keep and quality.hold overrule either. quality.csv lists them all.",
            Items(
                [
                    f"{count:,} {MEANINGS[test]} (the test “{test}”)."
                    for test, count in tests.items()
                ]
            ),
            Gallery([_series(table, data)]),
            Details("The values", [listing]),
        ],
    )


def _times(table: pd.DataFrame, data: Observations) -> list[str]:
    return [""] * len(table) if data.undated else list(dates(table["time"].to_numpy()))


def _expected(value: float) -> str:
    return "" if np.isnan(value) else number(value)


def _series(table: pd.DataFrame, data: Observations) -> Picture | None:
    # The report of a long record shows its latest stretch, but every held value.
    table = table[(table["time"] >= data.time[0]) | (table["action"] == "held")]
    if data.is_survey or data.moving or not len(table):
        return None
    each = table.assign(held=table["action"] == "held").groupby("station", sort=False)["held"]
    ranked = each.agg(["any", "size"]).sort_values(["any", "size"], ascending=False, kind="stable")
    names = ranked.index[:MOST_SERIES]
    columns = min(len(names), 3)
    rows = -(-len(names) // columns)
    size = (9.4, 1.0 + 1.5 * rows)
    chart = Chart(data, f"Suspect values: {value_label(data)}", size, columns, rows)
    for axes, name in zip(chart.panels, names, strict=False):
        own, found = (data.names == name)[data.station], table[table["station"] == name]
        series = data.value[own] if own.any() else found["value"].to_numpy()
        axes.plot(data.time[own], data.value[own], color=GREY, lw=0.6)
        room = OFF_SCALE * np.ptp(series) or np.inf
        shown = found["value"].clip(series.min() - room, series.max() + room)
        for action, style in MARKS.items():
            marked = found["action"] == action
            axes.plot(found["time"][marked], shown[marked], ls="", label=action, **style)
        for row in found[shown != found["value"]][:1].itertuples():
            place = (row.time, shown[row.Index])
            axes.annotate(
                exact(row.value), place, (-7, -3), textcoords="offset points", ha="right", size=8
            )
        axes.set_title(shortened(str(name), 28), size=9, loc="left")
        axes.margins(y=0.12)
        axes.locator_params(axis="y", nbins=3)
        mark_dates(axes.xaxis)
    for axes in chart.panels[len(names) :]:
        axes.remove()
    rest = f" These are {len(names)} of {len(ranked):,} stations, those with held values first."
    return chart.finish(
        "suspect_values",
        "Each line is a station's record as it was used. A held value far off the scale is drawn "
        "at its edge." + rest * (len(ranked) > len(names)),
    )
