"""Whether the intervals hold where people decide: at high values, by season, and for the plume."""

from collections.abc import Mapping
from typing import Any

from krigeflow.core.wording import capitalised, exact_amount, labelled, number, percent
from krigeflow.products.plume.calibration import NAMES
from krigeflow.report.blocks import Content, Gallery, Heading, Picture, TextTable
from krigeflow.report.drawing import BLUE, COLOURS, GREY, MARKERS, Chart
from krigeflow.store.results.folder import Results

MONTHS = "JFMAMJJASOND"
FEWEST_FOR_A_DOT = 10


def episode_blocks(results: Results, scores: Mapping[str, Any]) -> list[Content]:
    """Nothing for results that hold no such scores."""
    levels, months = scores.get("by_level", []), scores.get("by_month", [])
    by_level = {f"{number(own['from'], 2)} to\n{number(own['to'], 2)}": own for own in levels}
    by_month = {f"{MONTHS[own['month'] - 1]}\n{own['month']}": own for own in months}
    predicted = labelled("Predicted value", results.observations.units)
    pictures = [
        _coverage(results, "level", by_level, predicted, "The last dot is the highest twentieth."),
        _coverage(results, "month", by_month, "Month", "Each dot holds that month of every year."),
    ]
    blocks: list[Content] = []
    if any(pictures):
        blocks += [
            Heading("At high values" + ", and through the year" * bool(months)),
            Gallery(pictures),
        ]
    if checked := results.validation.get("plume"):
        blocks += [
            Heading("The plume's intervals, checked on real values"),
            "Each half of the stations was hidden in turn, and simulated from the other half as "
            "the plume is. About 90% of the measured figures should lie in their 90% intervals.",
            _promises(results, checked),
            Gallery([_reliability(results, checked)]),
        ]
    return blocks


def _coverage(
    results: Results, by: str, groups: Mapping[str, Any], label: str, remark: str
) -> Picture | None:
    if len(groups) < 2:
        return None
    chart = Chart(results.observations, f"Do the intervals hold, by {by}?")
    held = [100 * own["coverage95"] for own in groups.values()]
    chart.axes.axhline(95, c=GREY, lw=1, ls="--")
    chart.axes.plot(range(len(held)), held, "o-", c=BLUE, lw=1)
    chart.axes.set_xticks(range(len(held)), list(groups), fontsize=8)
    chart.axes.set_ylim(min(80, min(held) - 2), 100.5)
    chart.label(label, "Inside the 95% interval (%)")
    return chart.finish(f"coverage_by_{by}", f"Under the dashed line they are too narrow. {remark}")


def _promises(results: Results, checked: Mapping[str, Any]) -> TextTable:
    rows = []
    for own in (checked, *checked["thresholds"]):
        for key in (key for key in NAMES if key in own and own[key]["n"]):
            name = NAMES[key]
            if "threshold" in own:
                level = exact_amount(own["threshold"], results.observations.units)
                name = name.replace("the threshold", level)
            rows.append(
                [capitalised(name), percent(own[key]["coverage90"], 0), f"{own[key]['n']:,}"]
            )
    return TextTable(("Figure", "90% cover", "Cases"), rows)


def _reliability(results: Results, checked: Mapping[str, Any]) -> Picture:
    chart = Chart(results.observations, "Do the chances come true?")
    chart.axes.plot([0, 100], [0, 100], c=GREY, lw=1, ls="--")
    for own, colour, marker in zip(checked["thresholds"], COLOURS, MARKERS, strict=False):
        bands = [band for band in own["reliability"] if band["n"] >= FEWEST_FOR_A_DOT]
        x, y = ([100 * band[key] for band in bands] for key in ("predicted", "observed"))
        name = f"Above {exact_amount(own['threshold'], results.observations.units)}"
        chart.axes.plot(x, y, f"{marker}-", c=colour, lw=1, label=name)
    chart.label("Stated chance of exceeding (%)", "Share that did exceed (%)")
    return chart.finish("reliability", "Honest chances lie on the dashed line.")
