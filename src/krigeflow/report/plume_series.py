"""The plume's statistics in readable units, and their pictures."""

from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import date2num

from krigeflow.core.arrays import evenly
from krigeflow.core.wording import (
    Unit,
    capitalised,
    dates,
    exact_amount,
    interval,
    labelled,
    number,
    unit_text,
)
from krigeflow.products.maps.evidence import Evidence
from krigeflow.products.plume.quantities import ACTIVITIES
from krigeflow.report.blocks import Picture
from krigeflow.report.cartography.readings import drawn_stations
from krigeflow.report.cartography.view import on_plane
from krigeflow.report.caveats import shade_caveats
from krigeflow.report.drawing import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    ORANGE,
    Chart,
    mark_dates,
)
from krigeflow.report.frames import shown_thresholds
from krigeflow.store.results.folder import Results

MOST_POINTS = 800
LONGEST_LINE = 150
CLOSE_UP = 25
POWERS = {"length": 1, "area": 2, "volume": 3}


class PlumeSeries:
    """The plume statistics through time, for plotting; `rows` is the lowest threshold's table.

    `best` are those of its rows whose `evidence` lets them speak for all.
    """

    def __init__(self, results: Results) -> None:
        assert results.plume is not None and results.plume_summary is not None
        self.data, self.table, self.summary = (
            results.observations,
            results.plume,
            results.plume_summary,
        )
        self.size, self.thresholds = self.summary["size"], shown_thresholds(results)
        self.rows = self.at(self.thresholds[0])
        assert results.field_files
        self.evidence = Evidence.read(results.field_files.first).in_table(self.rows)
        self.best = self.rows[self.evidence.best]
        self._power = POWERS[self.size]
        self._extent = float(self.summary["method"]["grid_size"]) ** (1 / self._power)

    def at(self, threshold: float) -> pd.DataFrame:
        nearest = self.table["threshold"].iloc[(self.table["threshold"] - threshold).abs().argmin()]
        return self.table[self.table["threshold"] == nearest].sort_values("time")

    def largest(self, threshold: float) -> int | None:
        """Its place among the threshold's rows, of the best times. None if they have no plume."""
        sizes = np.where(self.evidence.best, self.at(threshold)[self.size], 0)
        return int(sizes.argmax()) if sizes.max() > 0 else None

    def date(self, place: int) -> str:
        return dates(self.evidence.times)[place]

    def caveat(self, place: int) -> str:
        """What must follow any figure of this time; for most, nothing."""
        (label,) = self.evidence[[place]].labels
        if self.evidence.projection[place] or self.evidence.lead:
            return f", in a {label}"
        return label and f", with values from {label}"

    def no_plume(self) -> str:
        """What must follow a statement that there is no plume."""
        if not self.evidence.best.all():
            return ", leaving aside projections and times with few stations"
        return self.caveat(int(self.evidence.stations.argmax()))

    @property
    def inventory(self) -> str:
        """What the statistic `mass` is of these data."""
        return "activity" if self.summary["units"].get("mass") in ACTIVITIES else "mass"

    def level(self, threshold: float) -> str:
        return exact_amount(threshold, self.data.units)

    def unit(self, statistic: str) -> Unit:
        """The unit in which to show a statistic, with kilometres for metres on a large grid."""
        size, length = Unit.of_length(self._extent, self._power), Unit.of_length(self._extent)
        kind, own = statistic.removesuffix("_rate"), unit_text(self.data.units)
        if kind.endswith(self.size):
            unit = size
        elif kind == "total":
            unit = Unit(f"{own or 'value'} × {size.name}", size.size)
        elif kind == "mass" and self.inventory == "activity":
            unit = Unit.with_prefix(self.summary["units"][kind], self.best[kind].max())
        elif kind.startswith(("centroid", "spread")):
            unit = length
        elif kind.startswith(("velocity", "speed")):
            unit = Unit(f"{length.name} per day", length.size)
        else:
            unit = Unit(unit_text(self.summary["units"][kind] or ""), 1)
        return unit if kind == statistic else Unit(f"{unit.name} per day".strip(), unit.size)

    def with_interval(self, row: Any, statistic: str) -> str:
        unit = self.unit(statistic)
        value, *ends = (row[statistic + end] / unit.size for end in ("", "_lower", "_upper"))
        return f"{number(value)} {unit.name} (90% interval {interval(*ends)})"

    def close_up(self) -> Picture | None:
        """A plot of the plume's size around its peak; None for a short series or no plume."""
        if len(self.rows) < LONGEST_LINE or (peak := self.largest(self.thresholds[0])) is None:
            return None
        start = max(peak - CLOSE_UP // 2, 0)
        caption = f"The {self.size} again, for the times around its peak."
        near = slice(start, start + CLOSE_UP)
        return self.picture(self.size, "Around the largest plume", caption, near)

    def picture(
        self, statistic: str, title: str, caption: str, near: slice | None = None
    ) -> Picture | None:
        if len(self.rows) < 2 or statistic not in self.table or self.table[statistic].isna().all():
            return None
        chart, unit = Chart(self.data, title), self.unit(statistic)
        alone = len(self.thresholds) == 1
        pooled = 1 if near else ceil(len(self.rows) / MOST_POINTS)
        for threshold, colour in zip(self.thresholds, COLOURS, strict=False):
            rows = _pooled(self.at(threshold).iloc[near or slice(None)], statistic, pooled)
            time, values = rows["time"], rows.drop(columns="time") / unit.size
            style: dict[str, Any] = {"lw": 1.4 if len(rows) < LONGEST_LINE else 0.8}
            style["marker"] = "o" if len(rows) < 30 else "." if values[statistic].hasnans else ""
            style["ms"] = 3 if len(rows) < 30 else 2
            name = "Estimate" if alone else f"Above {self.level(threshold)}"
            chart.axes.plot(time, values[statistic], c=colour, label=name, zorder=3, **style)
            ends = values[f"{statistic}_lower"], values[f"{statistic}_upper"]
            band = "90% interval" * alone
            chart.axes.fill_between(time, *ends, lw=0.4, color=colour, alpha=0.25, label=band)
            if alone:
                kriged = values[f"{statistic}_kriged"]
                chart.axes.plot(time, kriged, c=ORANGE, label="Kriged map alone", **style)
            if f"{statistic}_true" in values:
                name = "Truth" * (threshold == self.thresholds[-1])
                true = values[f"{statistic}_true"]
                chart.axes.plot(
                    time, true, ".", c=INK, ms=3 * style["lw"], mew=0, label=name, zorder=4
                )
        shade_caveats(chart.axes.axvspan, self.evidence[near or slice(None)])
        name = (
            "Change"
            if statistic.endswith("_rate")
            else capitalised(statistic.replace("mass", self.inventory))
        )
        chart.over_time(labelled(name, unit.name))
        caption += " Bands are 90% intervals." * (not alone)
        if pooled > 1:
            caption += f" Lines are means of {pooled} times, and bands span all their intervals."
        return chart.finish(f"plume_{statistic}{'_peak' * bool(near)}", caption)

    def track(self) -> Picture | None:
        """A map of the centroid at the times when a plume probably exists, if there are any."""
        rows = self.best[self.best["probability_empty"] < 0.5]
        if rows.empty or len(self.data.times) == 1:
            return None
        steady = len(rows) == len(self.best) and len(rows) < LONGEST_LINE
        rows = rows.iloc[evenly(len(rows), MOST_POINTS)]
        chart = Chart(self.data, f"The centre of the plume above {self.level(self.thresholds[0])}")
        size = chart.plan_view(self._extent).size

        def place(end: str = "") -> np.ndarray:
            names = [name for axis in "xy" if (name := f"centroid_{axis}{end}") in rows]
            return on_plane(rows[names].to_numpy()).T / size

        stations = on_plane(self.data.coordinates[drawn_stations(self.data)]).T / size
        dots = "Sensors" if self.data.moving else "Stations"
        chart.axes.plot(*stations, "+", c=GREY, ms=4, mew=0.6, label=dots)
        (x, y), few = place(), evenly(len(rows), 8)
        if steady:
            (west, south), (east, north) = place("_lower")[:, few], place("_upper")[:, few]
            chart.axes.hlines(y[few], west, east, BLUE, lw=0.8, alpha=0.6, label="90% interval")
            chart.axes.vlines(x[few], south, north, BLUE, lw=0.8, alpha=0.6)
            chart.axes.plot(x, y, c=GREY, lw=0.8)
            if "centroid_x_true" in rows:
                chart.axes.plot(*place("_true"), c=ORANGE, lw=1.2, label="Truth", zorder=4)
        area = 6 + 34 * rows[self.size] / rows[self.size].max()
        track = chart.axes.scatter(
            x, y, area, date2num(rows["time"]), cmap="viridis", lw=0, zorder=3
        )
        if len(rows) > 1:
            mark_dates(chart.colour_bar(track, "").ax.yaxis)
        return chart.finish(
            "plume_track",
            "Each dot is the plume's centre of mass at a time when there probably was one. Colour "
            "gives the time, and larger dots are larger plumes.",
        )


def _pooled(rows: pd.DataFrame, statistic: str, count: int) -> pd.DataFrame:
    ways = {"": "mean", "_lower": "min", "_upper": "max", "_kriged": "mean", "_true": "mean"}
    present = {statistic + end: way for end, way in ways.items() if statistic + end in rows}
    return rows.groupby(np.arange(len(rows)) // count).agg({"time": "mean", **present})
