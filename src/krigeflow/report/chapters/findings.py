"""The opening of the page: what was mapped, how well, and what the plume did."""

from collections.abc import Iterator

import numpy as np

from krigeflow.core.coordinates import compass
from krigeflow.core.units import DURATION, LENGTH, format_quantity, parse_quantity
from krigeflow.core.wording import (
    Unit,
    amount,
    duration,
    number,
    percent,
    span,
    unit_text,
)
from krigeflow.data.ingest.account import counted
from krigeflow.data.ingest.free_product import STAND_IN
from krigeflow.report.blocks import Caution, Chapter, Headline
from krigeflow.report.caveats import about_caveats
from krigeflow.report.chapters.audit import audit_failures
from krigeflow.report.chapters.flow import flow_findings
from krigeflow.report.chapters.secondary import secondary_finding
from krigeflow.report.frames import read_evidence
from krigeflow.report.headlines import about_the_record
from krigeflow.report.indicators.sentences import indicator_findings
from krigeflow.report.outlook import verdicts
from krigeflow.report.plume_series import PlumeSeries
from krigeflow.report.schemes import BASELINES, lead_of, rms_error
from krigeflow.store.results.folder import Results
from krigeflow.store.results.latest import LatestResults
from krigeflow.validation.concerns import sound_coverage

# A series that correlates with time less than this only goes up and down.
STEADY = 0.8


def findings_chapter(results: Results) -> Chapter:
    data, scheme = results.observations, results.validation["selected_by"]
    scores = results.validation[scheme]
    source = "moving sensors" if data.moving else counted(len(data.names), "station")
    hidden = "of a forecast" if scheme == "forecast" else "away from the measurements"
    numbers = [
        (f"{len(data):,}", "", f"{'simulated ' * data.simulated}values from {source}"),
        (f"× {number(np.exp(scores['rmse_log']), 2)}", "", f"typical error {hidden}, as a factor")
        if "rmse_log" in scores
        else (number(scores["mae"]), unit_text(data.units), f"average error {hidden}"),
        (percent(scores["coverage95"]), "", "of hidden values fell in their 95% interval"),
    ]
    paragraphs = [" ".join(_estimated(results, source)), " ".join(_validated(results))]
    paragraphs += filter(None, [secondary_finding(results)])
    if results.plume is not None:
        series = PlumeSeries(results)
        unit, largest = series.unit(series.size), series.best[series.size].max()
        what = f"above {series.level(series.thresholds[0])}"
        what += " at the plume's largest" * (len(series.rows) > 1)
        place = series.largest(series.thresholds[0])
        what += series.no_plume() if place is None else series.caveat(place)
        numbers.append((number(largest / unit.size), unit.name, what))
        paragraphs[1:1] = [" ".join(_plume(series)), *verdicts(results)[:1]]
    if said := " ".join(flow_findings(results)):
        paragraphs.insert(len(paragraphs) - 1 - bool(results.validation.get("secondary")), said)
    if product := results.account.get("detected", {}).get(STAND_IN):
        paragraphs.insert(1, product)
    if results.indicators is not None:
        paragraphs.insert(1, " ".join(indicator_findings(results)))
    paragraphs += [f"The audit found a fault. {text}" for text in audit_failures(results)]
    count = len(results.warnings)
    warnings = "the warning" if count == 1 else f"the {count} warnings"
    caution = Caution(f"Read {warnings} before relying on this.", "warnings")
    closing = caution if count else "The run raised no warnings."
    return Chapter("findings", "Findings", [Headline(numbers), *paragraphs, closing])


def _estimated(results: Results, source: str) -> Iterator[str]:
    data, files = results.observations, results.field_files
    yield f"This report is about {'simulated ' * data.simulated}{data.variable} from {source},"
    yield f"{span(data.times)}."
    if isinstance(results, LatestResults):
        yield f"That is part of a long record: {about_the_record(results)} The files cover all of"
        yield f"it, as do the stations' trends{' and the plume' * (results.plume is not None)}."
        files = results.whole.field_files
    if files:
        grid = files.first
        sides = " × ".join(f"{grid.sizes[axis]:,}" for axis in "xyz" if axis in grid.dims)
        cell = ""
        if grid["x"].attrs.get("units") == "m" and grid.sizes["x"] > 1:
            cell = f", {format_quantity(abs(float(np.diff(grid['x'])[0])), LENGTH, 3)} apart"
            cell += " horizontally" * ("z" in grid.dims)
        maps = "is one map" if len(files.times) == 1 else f"are {len(files.times):,} maps"
        when = "" if span(files.times) == span(data.times) else f" for {span(files.times)}"
        yield f"There {maps}{when}, on a grid of {sides} cells{cell}."
        yield from about_caveats(read_evidence(files))
    if results.points is not None:
        yield f"Values were estimated at {counted(len(results.points), 'listed point')}."
        if count := int(np.sum(results.points.loc[:, "mean":].get("projection", 0))):
            yield f"That includes {counted(count, 'projection')} beyond the record."
    if lead := results.case["kriging"]["lead"]:
        age = duration(parse_quantity(lead, DURATION))
        yield f"Each is a forecast from data at least {age} old."


def _validated(results: Results) -> Iterator[str]:
    data, scheme = results.observations, results.validation["selected_by"]
    scores = results.validation[scheme]
    if scheme == "forecast":
        test = f"Forecasts {lead_of(scores)} ahead, of values that the model had not seen,"
    else:
        station = "whole boreholes" if "boreholes" in results.validation else "stations"
        station = "patches of ground" if data.moving else station
        others = {"spatial_blocks": "whole regions", "gaps": "stretches of the record"}
        left_out = others.get(scheme, station)
        test = f"When {left_out} were hidden and predicted from the rest, the estimates"
    key = "rmse_log" if "rmse_log" in scores else "rmse"
    if key == "rmse":
        yield f"{test} were off by {amount(scores['mae'], data.units)} on average. With large"
        yield f"misses counting extra, they were off by {rms_error(scores, data.units)}. For scale,"
        yield f"the values' standard deviation is {amount(data.value.std(), data.units)}."
    else:
        yield f"{test} were typically off by {rms_error(scores, data.units)}."
    if baselines := {name: own for name, own in scores["baselines"].items() if key in own}:
        name, best = min(baselines.items(), key=lambda item: item[1][key])
        gain = 1 - scores[key] / best[key] if best[key] else -1
        verdict = f"{abs(gain):.0%} {'smaller' if gain > 0 else 'larger'} than"
        yield f"The RMSE is {'about the same as' if abs(gain) < 0.01 else verdict} that of the"
        yield f"best plain method, {BASELINES[name]}, at {rms_error(best, data.units)}."
    coverage, (least, most) = scores["coverage95"], sound_coverage(data)
    yield f"The 95% intervals held {percent(coverage)} of the hidden values, so on the whole the"
    fault = "too small" if coverage < least else "too large" if coverage > most else "about right"
    yield f"stated uncertainty is {fault}."


def _plume(series: PlumeSeries) -> Iterator[str]:
    rows, size, level = series.best, series.size, series.level(series.thresholds[0])
    likely = rows[rows["probability_empty"] < 0.5]
    if (place := series.largest(series.thresholds[0])) is None:
        yield f"No simulated field went above {level} anywhere,"
        yield f"so no plume was found{series.no_plume()}."
        return
    share = "all" if len(likely) == len(rows) else f"{len(likely):,}" if len(likely) else "none"
    if len(rows) > 1:
        yield f"Some part of the map was probably above {level} at {share} of the"
        yield f"{len(rows):,} {'best-measured ' * (len(rows) < len(series.rows))}times."
    peak, when = series.rows.iloc[place], series.date(place)
    alone = f"The plume above {level}" + f" on {when}" * (len(series.rows) > 1)
    yield f"{f'At its largest ({when}), this plume' if len(rows) > 1 else alone} measured"
    whole = percent(peak[size] / series.summary["method"]["grid_size"], 0)
    yield f"{series.with_interval(peak, size)},"
    yield f"or {'under 1%' if whole == '0%' else whole} of the map{series.caveat(place)}."
    if "mass" in rows:
        yield f"It then held {series.with_interval(peak, 'mass')}."
    if peak["probability_edge"] > 0.5:
        yield "Some part of it probably reached the map's edge."
    if len(likely) == len(rows) > 1:
        yield from _movement(series)
    if (truth := (series.summary["truth"] or {}).get(size)) and truth["coverage"] is not None:
        yield f"The intervals held the true {size} {percent(truth['coverage'], 0)} of the time."


def _movement(series: PlumeSeries) -> Iterator[str]:
    """From the first map to the last, if the change is steady and the two intervals are apart."""
    first, last = series.best.iloc[0], series.best.iloc[-1]

    def changed(name: str) -> bool:
        lower, upper = f"{name}_lower", f"{name}_upper"
        if name not in first or not (last[lower] > first[upper] or last[upper] < first[lower]):
            return False
        return abs(np.corrcoef(series.best[name], range(len(series.best)))[0, 1]) > STEADY

    if changed(series.size):
        unit, grew = series.unit(series.size), last[series.size] > first[series.size]
        which = "map" if len(series.best) == len(series.rows) else "of those times"
        before, after = unit(first[series.size]), unit(last[series.size])
        # A plume that fills the map differs only by rounding.
        if before != after:
            yield f"From the first {which} to the last it {'grew' if grew else 'shrank'} from"
            yield f"{before} to {after}."
    if changed("centroid_x") or changed("centroid_y"):
        east, north = (
            last.get(name, 0) - first.get(name, 0) for name in ("centroid_x", "centroid_y")
        )
        way, distance = compass(east, north), np.hypot(east, north)
        yield f"Its centre ended {Unit.of_length(distance)(distance)} {way} of where it began."
