"""The candidates beside the baselines, and the model that was chosen."""

from typing import Any

from krigeflow.core.wording import capitalised, labelled, number, shortened
from krigeflow.data.ingest.account import counted
from krigeflow.report.blocks import (
    Chapter,
    Content,
    Details,
    Gallery,
    Heading,
    Items,
    Picture,
    TextTable,
)
from krigeflow.report.drawing import BLUE, GREY, Chart
from krigeflow.report.schemes import BASELINES, SCORE_NAMES, scheme_name, score_cells, score_key
from krigeflow.store.results.folder import Results

MOST_BARS = 10
BARS = {
    "rmse": (
        "Typical error",
        "Shorter is better. The chosen model is dark blue, and plain methods are grey.",
    ),
    "crps": (
        "Error and uncertainty together",
        "A method that gives no uncertainty is scored here by its MAE, which is a handicap.",
    ),
}
Scored = list[tuple[str, dict[str, Any]]]


def ranking_chapter(results: Results) -> Chapter:
    scheme = results.validation["selected_by"]
    rows = results.selection.to_dict("records")
    failed = results.selection["failure"].notna().tolist()
    sound: Scored = [(r["candidate"], r) for r, bad in zip(rows, failed, strict=True) if not bad]
    failures = [f"{r['candidate']}: {r['failure']}" for r, b in zip(rows, failed, strict=True) if b]
    baselines = [
        (capitalised(BASELINES[name]), scores)
        for name, scores in results.validation[scheme]["baselines"].items()
    ]
    tried = (
        "The model was pinned from an earlier run, and is scored here"
        if results.case["model"]["pinned"]
        else f"The run tried {counted(len(rows), 'candidate model')}, each scored"
    )
    reasons = [n.text for n in results.notes if (n.kind, n.topic) == ("choice", "selection")]
    blocks: list[Content] = [
        f"{tried} on values hidden from it ({scheme_name(results, scheme).lower()}), beside plain "
        "methods that it ought to beat.",
        *reasons,
        TextTable(
            ("Model", *SCORE_NAMES),
            [
                *([name, *score_cells(r, 4)] for name, r in sound),
                *[["Plain methods"]] * bool(baselines),
                *([name, *score_cells(scores, 4)] for name, scores in baselines),
            ],
            marked=[0],
        ),
        score_key(results.observations.units),
        Gallery([_bars(results, sound[:MOST_BARS], baselines, score) for score in BARS]),
    ]
    if failures:
        blocks += [Heading("Candidates that could not be used"), Items(failures)]
    described = results.model_description
    parameters = TextTable(("Parameter", "Meaning", *described.columns), described.parameters, 2)
    blocks += [
        Details(f"The parameters of {results.model.name}", [parameters]),
        Details("How closely each candidate fits the data that it saw", [_fits(sound)]),
    ]
    return Chapter("model", "Choosing a model", blocks)


def _bars(results: Results, candidates: Scored, baselines: Scored, score: str) -> Picture:
    data, scored = results.observations, [*candidates, *baselines]
    title, caption = BARS[score]
    chart = Chart(data, title, (4.6, 1.3 + 0.3 * len(scored)))
    colours = [BLUE, *["#9cc7e2"] * (len(candidates) - 1), *[GREY] * len(baselines)]
    scores = [own[score] for _, own in scored]
    bars = chart.axes.barh(range(len(scored)), scores, 0.65, color=colours)
    chart.axes.bar_label(bars, [number(value, 4) for value in scores], padding=3, fontsize=8)
    names = [shortened(name, 26) for name, _ in scored]
    chart.axes.set_yticks(range(len(scored)), names, fontsize=8.5)
    chart.axes.set(xlabel=labelled(score.upper(), data.units), xlim=(0, 1.25 * max(scores) or 1))
    chart.axes.invert_yaxis()
    chart.axes.grid(False)
    return chart.finish(f"ranking_{score}", caption)


def _fits(candidates: Scored) -> TextTable:
    rows = [
        (
            name,
            own["method"].replace("_", " "),
            f"{own['n_parameters']:.0f}",
            number(own["wls"]),
            number(own["aic"], 7),
        )
        for name, own in candidates
    ]
    return TextTable(
        ("Model", "Fitted by", "Parameters", "Variogram misfit", "AIC"), rows, labels=2
    )


def assumptions_chapter(results: Results) -> Chapter | None:
    if not (described := results.model_description).assumptions:
        return None
    return Chapter(
        "assumptions", described.title, [described.opening, Items(described.assumptions)]
    )
