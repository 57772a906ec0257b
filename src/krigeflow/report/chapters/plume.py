"""How large the plume is, how much it holds and where it goes."""

from typing import Any

import pandas as pd

from krigeflow.core.wording import capitalised, interval, labelled, number, percent
from krigeflow.report.blocks import Aside, Chapter, Content, Details, Gallery, Heading, TextTable
from krigeflow.report.outlook import stable_means, verdicts
from krigeflow.report.plume_series import PlumeSeries
from krigeflow.store.results.folder import Results

NAMES = {
    "centroid_x": "centre, east",
    "centroid_y": "centre, north",
    "centroid_z": "centre, height",
    "velocity_x": "velocity, east",
    "velocity_y": "velocity, north",
    "velocity_z": "velocity, up",
    "spread_major": "spread along the long axis",
    "spread_minor": "spread along the short axis",
    "spread_z": "vertical spread",
    "orientation": "long axis, clockwise from north",
}


def plume_chapter(results: Results) -> Chapter | None:
    if results.plume is None:
        return None
    series = PlumeSeries(results)
    size, method = series.size, series.summary["method"]
    pictures = [
        series.picture(size, f"The plume's {size}", "How much of the map is above the threshold."),
        series.close_up(),
        series.picture(
            "mass",
            f"The {series.inventory} in the plume",
            "What lies below the threshold is left out.",
        )
        or series.picture("total", "The total in the plume", f"Its {size} times its mean."),
        series.picture(
            "mean", "The mean within the plume", "Blank where no simulation has a plume."
        ),
        series.picture(
            f"{size}_rate", "Growing or shrinking?", "Above zero, the plume is growing."
        ),
        series.track(),
    ]
    levels = " or ".join(map(series.level, series.thresholds))
    left_out = len(series.summary["thresholds"]) - len(series.thresholds)
    remarks = [f"A rate is {method['rates']}. Stagnant means {method['stagnant']}."]
    remarks = [*remarks, *[stable_means()] * bool(verdicts(results))] * (len(series.rows) > 1)
    remarks += [f"The simulations use a thinned grid of {method['cells']:,} cells."] * method[
        "thinned"
    ]
    remarks += [f"The {left_out} highest thresholds are only in plume.csv."] * bool(left_out)
    return Chapter(
        "plume",
        "The plume",
        [
            f"The plume is wherever the value is above {levels}. A kriged map is smoother than the "
            "real thing, and so misjudges it. These figures come instead from "
            f"{method['simulations']:,} simulated fields that all agree with the data.",
            *verdicts(results),
            Gallery(pictures),
            Aside(" ".join(remarks)),
            *(block for level in series.thresholds for block in _at_largest(series, level)),
            *_truth(series),
            *_regions(results),
        ],
    )


def _name(statistic: str, series: PlumeSeries) -> str:
    statistic = statistic.replace("mass", series.inventory)
    if statistic.endswith("_rate"):
        return f"Change of {statistic.removesuffix('_rate')}"
    return capitalised(NAMES.get(statistic, statistic.replace("_", " ")))


def _at_largest(series: PlumeSeries, threshold: float) -> list[Content]:
    rows = series.at(threshold)
    if (place := series.largest(threshold)) is None:
        return []
    row, lines = rows.iloc[place], []
    for statistic in row[series.summary["statistics"]].dropna().index:
        unit = series.unit(statistic)
        value, lower, upper, kriged = (
            row[statistic + end] / unit.size for end in ("", "_lower", "_upper", "_kriged")
        )
        digits = 5 if statistic.startswith("centroid") else 3
        label = labelled(_name(statistic, series), unit.name)
        lines.append(
            [label, number(value, digits), interval(lower, upper, digits), number(kriged, digits)]
        )
    when, caveat = series.date(place), series.caveat(place)
    title = f"The plume above {series.level(threshold)}"
    table = TextTable(("Statistic", "Estimate", "90% interval", "Kriged map alone"), lines)
    if len(rows) == 1:
        return [Heading(title + caveat), table]
    return [Details(f"{title} at its largest, {when}{caveat}", [table])]


def _truth(series: PlumeSeries) -> list[Content]:
    if not (truth := series.summary["truth"]):
        return []

    def line(statistic: str, own: dict[str, Any]) -> list[str]:
        unit = series.unit(statistic)
        keys = ("mean_true", "bias", "bias_kriged", "rmse")
        figures = [number(None if own[key] is None else own[key] / unit.size) for key in keys]
        return [
            labelled(_name(statistic, series), unit.name),
            percent(own["coverage"], 0),
            *figures,
        ]

    header = ("Statistic", "90% cover", "True mean", "Bias", "Bias of kriged map", "RMSE")
    return [
        Heading("Against the known truth"),
        "The data are simulated, so the right answers are known. Bias is the mean of estimated "
        "less true, over all times and thresholds. Cover is how often the interval held the truth; "
        "times close together err alike, so a single record can stray far from 90%.",
        TextTable(header, [line(*item) for item in truth.items()]),
    ]


def _regions(results: Results) -> list[Content]:
    if (regions := results.regions) is None:
        return []
    rows = [
        [
            "" if pd.isna(row.region) else row.region,
            ("" if pd.isna(row.period) else row.period)
            + " (projection)" * getattr(row, "projection", False),
            number(row.mean),
            interval(row.lower, row.upper),
        ]
        for row in regions.itertuples()
    ]
    mean = labelled("Mean", results.observations.units)
    table = TextTable(("Region", "Period", mean, "90% interval"), rows, labels=2)
    return [
        Heading("Means over regions and periods"),
        "These are means of all values, whether above the threshold or not.",
        table if len(rows) <= 24 else Details(f"The {len(rows):,} means", [table]),
    ]
