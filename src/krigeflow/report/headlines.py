"""The findings in a line each, for the end of a run and for a notebook."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from krigeflow.core.arrays import Times
from krigeflow.core.wording import percent, span
from krigeflow.data.ingest.account import counted
from krigeflow.data.observations import Observations
from krigeflow.report.schemes import rms_error
from krigeflow.store.files.period_files import open_lazily
from krigeflow.store.results.contents import fills_gaps
from krigeflow.store.results.folder import Results
from krigeflow.store.results.latest import LatestResults, shown


def headlines(results: Results) -> list[str]:
    """Three lines: the data, the model's held-out scores, and the plume or else the maps."""
    results = shown(results)
    data, scheme = results.observations, results.validation["selected_by"]
    return [
        about_the_record(results) if isinstance(results, LatestResults) else about_the_data(data),
        about_the_model(data, results.validation["model"], scheme, results.validation[scheme]),
        _about_the_plume(results) if results.plume is not None else _about_the_maps(results),
    ]


def about_the_record(results: LatestResults) -> str:
    return about_the_data(results.record.first, len(results.record), results.record.times)


def about_the_data(data: Observations, count: int = 0, times: Times | None = None) -> str:
    """The `count` and `times` are those of a record that the data are part of."""
    source = "moving sensors" if data.moving else counted(len(data.names), "station")
    kind = "SIMULATED values" if data.simulated else "values"
    when = span(data.times if times is None else times)
    return f"{count or len(data):,} {kind} of {data.variable} from {source}, {when}."


def about_the_model(data: Observations, name: str, scheme: str, scores: Mapping[str, Any]) -> str:
    hidden = {"forecast": "forecast", "gaps": "hidden"}.get(scheme, "left-out")
    return (
        f"The model {name} misses {hidden} values by {rms_error(scores, data.units)}, "
        f"and its 95% intervals hold {percent(scores['coverage95'])} of them."
    )


def _about_the_plume(results: Results) -> str:
    from krigeflow.report.plume_series import PlumeSeries

    series = PlumeSeries(results)
    rows, level = series.rows, series.level(series.thresholds[0])
    if (place := series.largest(series.thresholds[0])) is None:
        return f"No plume above {level} was found{series.no_plume()}."
    when = f" at its largest, {series.date(place)}" * (len(rows) > 1)
    size = series.with_interval(rows.iloc[place], series.size)
    return f"The plume above {level} measured {size}{when}{series.caveat(place)}."


def _about_the_maps(results: Results) -> str:
    from krigeflow.report.frames import read_evidence

    made, results = [], results.whole if isinstance(results, LatestResults) else results
    if results.field_files:
        evidence = read_evidence(results.field_files)
        made.append(_with_marks(len(evidence.times), "map", evidence.columns))
    if results.points is not None:
        made.append(_with_marks(len(results.points), "point", results.points.loc[:, "mean":]))
    if fills_gaps(results.case):
        estimated = open_lazily(results.folder / "filled.nc")["estimated"]
        made.append(counted(int(estimated.sum()), "missing value"))
    return f"Kriged: {' and '.join(made)}." if made else "The case asks for no maps or points."


def _with_marks(count: int, noun: str, flags: Any) -> str:
    few, projections, forecasts = (
        int(np.sum(flags.get(name, 0))) for name in ("few_stations", "projection", "forecast")
    )
    marks = [f"{few:,} from far fewer stations than usual"] * bool(few)
    marks += [counted(projections, "projection")] * bool(projections)
    marks += [counted(forecasts, "forecast")] * bool(forecasts)
    return counted(count, noun) + f" ({', '.join(marks)})" * bool(marks)
