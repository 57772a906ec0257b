"""The chosen model's cross-validation scores, and the calibration of its intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from krigeflow.core.wording import amount, capitalised, dates, labelled, number, raised_unit
from krigeflow.report.blocks import (
    Aside,
    Chapter,
    Content,
    Details,
    Gallery,
    Heading,
    Picture,
    TextTable,
)
from krigeflow.report.chapters.episodes import episode_blocks
from krigeflow.report.chapters.gaps import gap_blocks
from krigeflow.report.drawing import BLUE, COLOURS, GREY, MARKERS, Chart
from krigeflow.report.schemes import (
    BASELINES,
    SCHEMES,
    SCORE_NAMES,
    scheme_name,
    score_cells,
    score_key,
)
from krigeflow.store.results.folder import Results
from krigeflow.validation.schemes import IN_TIME

MOST_NAMED = 3


def calibration_chapter(results: Results) -> Chapter:
    validation = results.validation
    run = {scheme: validation[scheme] for scheme in SCHEMES if validation.get(scheme)}
    name, main = scheme_name(results, validation["selected_by"]), run[validation["selected_by"]]
    pictures = [_promises(results, run), _pit(results, main, name)]
    if main["stations"]:
        pictures.append(_station_bias(results, main, name))
        # The cover of one value or two is all or nothing.
        if not results.observations.is_survey:
            pictures.append(_station_errors(results, main, name))
    in_time = "; forecasts use only earlier values; hidden stretches test the filling of gaps"
    return Chapter(
        "validation",
        "Can the estimates be trusted?",
        [
            "Values were hidden, predicted from the rest, and compared with what was measured. "
            "Leaving out stations tests a map between them; leaving out whole regions tests it far "
            f"from any{in_time * (not results.observations.is_survey)}.",
            _schemes(results),
            score_key(results.observations.units),
            _held(results),
            _in_logs(main, name) if "rmse_log" in main else _transformed(results, main),
            Gallery(pictures),
            *episode_blocks(results, main),
            *gap_blocks(results),
            *_since_pinned(results),
            *(
                Details(
                    f"Station by station: {scheme_name(results, key).lower()}", [_stations(own)]
                )
                for key, own in run.items()
                if own["stations"]
            ),
        ],
    )


def _schemes(results: Results) -> TextTable:
    rows: list[list[str]] = []
    marked = []
    for scheme in (scheme for scheme in SCHEMES if scheme in results.validation):
        name, scores = scheme_name(results, scheme), results.validation[scheme]
        if scheme in IN_TIME and results.observations.is_survey:
            continue
        if not scores:
            rows.append([f"{name}: not possible with these data"])
            continue
        since = f", from {_date(scores['split'])}" if "split" in scores else ""
        rows.append([f"{name}{since} ({scores['n']:,} values)"])
        marked.append(len(rows))
        rows.append(["This model", *score_cells(scores)])
        for baseline, own in scores["baselines"].items():
            rows.append([capitalised(BASELINES[baseline]), *score_cells(own)])
    return TextTable(("Method", *SCORE_NAMES), rows, marked=marked)


def _held(results: Results) -> Aside:
    return Aside(
        "Trend and model were fitted anew each time, without the hidden values."
        if results.case["validation"]["refit"]
        else "The trend was fitted anew each time, without the hidden values. The model's few "
        "parameters were fitted only once, which can flatter it a little on values that it saw."
    )


def _in_logs(scores: Mapping[str, Any], name: str) -> Details:
    methods = {"This model": scores} | {
        capitalised(BASELINES[key]): own
        for key, own in scores["baselines"].items()
        if "rmse_log" in own
    }
    keys = ("rmse_log", "mae_log", "bias_log")
    rows = [[method, *(number(own[key]) for key in keys)] for method, own in methods.items()]
    return Details(
        f"In natural logarithms, where low values count too: {name.lower()}",
        [TextTable(("Method", *SCORE_NAMES[:3]), rows, marked=[0])],
    )


def _transformed(results: Results, scores: Mapping[str, Any]) -> str | None:
    transform = results.model.trend.transform
    if transform.power == 1:
        return None
    units = raised_unit(results.observations.units, transform.power)
    name = scheme_name(results, results.validation["selected_by"]).lower()
    error = amount(scores["rmse_transformed"], units)
    return f"On the model's own scale ({transform.name}), the RMSE for {name} is {error}."


def _since_pinned(results: Results) -> list[Content]:
    if "since_pinned" not in results.validation or results.observations.undated:
        return []
    heading, recent = Heading("Since the model was pinned"), results.validation["since_pinned"]
    if not recent:
        return [heading, "No values are newer than those that the pinned model was fitted to."]
    rows = [[f"Stations left out since {_date(recent['since'])}", *score_cells(recent)]]
    if results.model.scores:
        rows.append(["When it was chosen", *score_cells(results.model.scores)])
    return [
        heading,
        f"The pinned model was not fitted to the latest {recent['n']:,} values. If it does much "
        "worse on them than it once did, it is time to refit.",
        TextTable(("Values", *SCORE_NAMES), rows, marked=[0]),
    ]


def _stations(scores: Mapping[str, Any]) -> TextTable:
    worst_first = sorted(scores["stations"].items(), key=lambda item: -item[1]["rmse"])
    rows = [[name, *score_cells(own), f"{own['n']:,}"] for name, own in worst_first]
    return TextTable(("Station, largest error first", *SCORE_NAMES, "Values"), rows)


def central_coverage(scores: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The nominal and the observed coverage of central prediction intervals, in percent."""
    pit, half = np.array(scores["pit"]), len(scores["pit"]) // 2
    held = np.cumsum(pit[half:] + pit[half - 1 :: -1])[:-1]
    promised = np.arange(1, half) / half
    return 100 * np.r_[promised, 0.95], 100 * np.r_[held, scores["coverage95"]]


def _promises(results: Results, run: Mapping[str, Any]) -> Picture:
    chart = Chart(results.observations, "Do the intervals keep their promise?")
    chart.axes.plot([0, 100], [0, 100], c=GREY, lw=1, ls="--")
    for (scheme, scores), colour, marker in zip(run.items(), COLOURS, MARKERS, strict=False):
        name = scheme_name(results, scheme)
        chart.axes.plot(*central_coverage(scores), f"{marker}-", c=colour, lw=1, label=name)
    chart.label("Share promised (%)", "Share held (%)")
    return chart.finish(
        "interval_coverage",
        "Honest intervals lie on the dashed line. Below it they are too narrow, and above it "
        "wider than they need be.",
    )


def _pit(results: Results, scores: Mapping[str, Any], name: str) -> Picture:
    chart = Chart(results.observations, "Where hidden values fell (PIT)")
    shares, width = 100 * np.array(scores["pit"]), 100 / len(scores["pit"])
    chart.axes.bar((np.arange(len(shares)) + 0.5) * width, shares, 0.92 * width, color=BLUE)
    chart.axes.axhline(width, c=GREY, lw=1, ls="--")
    chart.label("Percentile of the predicted range (%)", "Share of values (%)")
    return chart.finish(
        "pit",
        f"{name}. Level bars are ideal. A hump means that most errors are smaller than predicted, "
        "a bowl that they are larger, and a slope that the estimates are biased.",
    )


def _station_bias(results: Results, scores: Mapping[str, Any], name: str) -> Picture:
    data = results.observations
    chart = Chart(data, "Where the estimates run high or low")
    bias = np.array([scores["stations"].get(name, {}).get("bias", np.nan) for name in data.names])
    most = np.nanmax(np.abs(bias)) or 1
    chart.stations(bias, labelled("Bias", data.units), cmap="RdBu_r", vmin=-most, vmax=most)
    return chart.finish(
        "station_bias",
        f"{name}. Red stations are predicted too high on average, and blue ones too low.",
    )


def _station_errors(results: Results, scores: Mapping[str, Any], name: str) -> Picture:
    data, stations = results.observations, scores["stations"]
    chart = Chart(data, "Error and cover, station by station")
    x, y = np.array([(own["rmse"], 100 * own["coverage95"]) for own in stations.values()]).T
    chart.axes.axhline(95, c=GREY, lw=1, ls="--")
    chart.axes.plot(x, y, "o", c=BLUE, alpha=0.65, mew=0, ms=5)
    chart.axes.margins(0.1)
    for place in np.argsort(y)[:MOST_NAMED]:
        if y[place] < 90:
            chart.name_point(list(stations)[place], x[place], y[place])
    chart.label(labelled("RMSE", data.units), "Inside the 95% interval (%)")
    return chart.finish(
        "station_errors",
        f"{name}. Each dot is a station. One far below the dashed line behaves unlike the others, "
        "and the uncertainty there is understated.",
    )


def _date(stamp: str) -> str:
    return dates(np.array([stamp], "datetime64[ns]"))[0]
