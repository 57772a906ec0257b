"""What each station measured, beside what the map says there, and whether it complies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.standards import Limit
from krigeflow.core.arrays import Booleans, Floats, Integers, Times, chunks
from krigeflow.core.notes import Notes
from krigeflow.data.ingest.account import listed
from krigeflow.data.observations import Observations
from krigeflow.products.indicators.maps import IndicatorPlan
from krigeflow.products.indicators.periods import ReportingPeriod
from krigeflow.products.indicators.rules import VALUES, Rules
from krigeflow.products.indicators.statistics import BREACHES, breaks, level_of, measure, valid_in
from krigeflow.products.indicators.steps import Steps, months_of

notes = Notes("indicators")

COLUMNS = {
    **dict.fromkeys(("station", "period", "indicator"), "str"),
    **dict.fromkeys(("limit", "measured", "completeness", "mapped"), "float"),
    "complies": "boolean",
    **dict.fromkeys(("mapped_lower", "mapped_upper", "chance", "allowed", "percent"), "float"),
    "of": "str",
    "values": "int",
    "years": "int",
    **dict.fromkeys(("gap_error", "without_held"), "float"),
}
# Irregular visits stand for a period as far as they fall in each of this many equal parts of it.
PARTS = 12
STATIONS_AT_ONCE = 250
# An 8-hour mean reaches into the next day or the last.
MARGIN = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class StationValues:
    """`data` hold every value that was measured in a period. The gate `held` some of those rows."""

    data: Observations
    held: Booleans


def compliance_table(
    plan: IndicatorPlan, maps: xr.Dataset, values: Iterator[StationValues]
) -> pd.DataFrame:
    """A row for each station, period and limit. `values` are those around each period in turn."""
    rules, parts = plan.rules, []
    limits = [*[rules.mean] * (rules.maps_mean and not rules.on("mean")), *rules.limits]
    for place, (period, own) in enumerate(zip(plan.periods, values, strict=True)):
        if own.data.moving:
            break
        cell, layers = plan.cells.holding(own.data.coordinates), maps.isel(time=place)
        for part in _of_stations(own, period, rules, limits):
            limit, at = limits[part.attrs["limit"]], cell[part.index]
            for column, layer in _layers(layers, limit, rules).items():
                part[column] = np.append(layer[plan.cells.inside], np.nan)[at]
            parts.append(part.assign(order=part.attrs.pop("limit")))
    if not parts:
        return pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)
    table = pd.concat(parts, ignore_index=True)
    longer = [_over_years(own, limits[int(str(k))], rules) for k, own in table.groupby("order")]
    table = pd.concat([table, *(own for own in longer if len(own))], ignore_index=True)
    _warn_of_doubts(table)
    table = table.sort_values(["station", "period", "order"], ignore_index=True)
    return table.reindex(columns=list(COLUMNS)).astype(COLUMNS)


def _layers(maps: xr.Dataset, limit: Limit, rules: Rules) -> dict[str, Floats]:
    kind, level = limit.kind, level_of(limit, rules)
    found = {f"mapped{end}": maps[kind + end].values for end in ("", "_lower", "_upper")}
    found = found if kind == "mean" else {name: own[level] for name, own in found.items()}
    if np.isfinite(limit.level):
        found["chance"] = maps[f"probability_{BREACHES[kind]}"].values[rules.on(kind).index(limit)]
    return found


def _of_stations(
    values: StationValues, period: ReportingPeriod, rules: Rules, limits: list[Limit]
) -> Iterator[pd.DataFrame]:
    """For some stations and one limit at a time, indexed by station."""
    data = values.data
    regular = data.design == "regular" and period.step is not None
    ends = np.array([period.start - MARGIN, period.end + MARGIN]) + period.lag
    near = np.arange(*np.searchsorted(data.time, ends))
    for some in chunks(len(data.names), STATIONS_AT_ONCE):
        rows = near[(some.start <= data.station[near]) & (data.station[near] < some.stop)]
        if not len(rows):
            continue
        times, row = (
            _times(data, rows, ends) if regular else np.unique(data.time[rows], return_inverse=True)
        )
        steps = period.steps(times)
        steps = steps if regular else Steps(steps.starts, None, steps.bounds)
        series = np.full((2, len(times), some.stop - some.start), np.nan)
        series[:, row, data.station[rows] - some.start] = data.value[rows]
        series[1, row, data.station[rows] - some.start] += np.where(values.held[rows], np.nan, 0)
        if not len(steps.averaged(series[0], "step")[1]):
            continue
        every = measure(series[0], rules, steps)
        admitted = measure(series[1], rules, steps) if values.held[rows].any() else every
        for order, limit in enumerate(limits):
            level, own = level_of(limit, rules), steps.averaged(series[0], limit.averaging)
            measured, without_held = (found[limit.kind][level] for found in (every, admitted))
            share, enough = _coverage(*own, steps, limit, rules)
            counts = valid_in(own[0]).sum(axis=0)
            table = pd.DataFrame(
                {
                    "station": data.names[some],
                    "period": period.name,
                    "indicator": limit.kind,
                    "limit": limit.level,
                    "measured": measured,
                    "completeness": share,
                    "complies": _verdict(limit, rules, breaks(limit, measured), enough),
                    "allowed": limit.allowed if limit.kind == "exceedances" else np.nan,
                    "percent": limit.percent,
                    "of": VALUES[limit.averaging],
                    "values": counts,
                    "years": limit.years,
                    "gap_error": _gap_error(own[0], share * regular)
                    if limit.kind == "mean"
                    else np.nan,
                    "without_held": without_held,
                    "enough": enough,
                    "hinges": breaks(limit, measured) != breaks(limit, without_held),
                },
                np.arange(some.start, some.stop),
            )[counts > 0]
            table.attrs["limit"] = order
            yield table


def _times(data: Observations, rows: Integers, ends: Times) -> tuple[Times, Integers]:
    """Every step between the `ends`, whether or not the record reaches it; and each row's."""
    clock = data.clock
    assert clock.step
    first, last = clock.ticks(ends)
    return clock.times(np.arange(first - 1, last + 2) * clock.step), data.ticks[rows] - first + 1


def _coverage(
    values: Floats, starts: Times, steps: Steps, limit: Limit, rules: Rules
) -> tuple[Floats, Booleans]:
    """Each station's share of valid values, and whether that is enough for a verdict."""
    valid = valid_in(values)
    if steps.step is None:
        part = ((starts - steps.bounds[0]) / np.ptp(steps.bounds) * PARTS).astype(int)
        # A survey is one instant.
        count = PARTS if np.ptp(steps.bounds) > np.timedelta64(1, "s") else 1
        valid = np.array([valid[part == k].any(axis=0) for k in range(count)])
        starts = steps.bounds[0] + (np.arange(count) + 0.5) / count * np.ptp(steps.bounds)
    months = months_of(starts)
    groups = [(valid[np.isin(months, own)], least) for own, least in rules.coverage(limit)]
    enough = [own.mean(axis=0) >= least - 1e-9 for own, least in groups if len(own)]
    return valid.mean(axis=0), np.all(enough, axis=0) & np.ones(valid.shape[1], bool)


def _gap_error(values: Floats, share: Floats) -> Floats:
    """The standard error of a mean that has only this `share` of its period's values."""
    table = pd.DataFrame(values)
    return (table.std(ddof=0) * np.sqrt((1 - share) / table.count())).to_numpy()


def _verdict(
    limit: Limit, rules: Rules, broken: Booleans, enough: Booleans
) -> "pd.arrays.BooleanArray":
    """More values could only raise a count or a fixed rank, so such a breach needs no coverage.

    Without a standard no breach does, lest a high station pass unseen.
    """
    stands = limit.kind == "exceedances" or limit.highest > 0 or rules.standard is None
    conclusive = enough | (broken & stands)
    return pd.arrays.BooleanArray(~broken, ~conclusive | np.isnan(limit.level))


def _over_years(table: pd.DataFrame, limit: Limit, rules: Rules) -> pd.DataFrame:
    """The rows of each run of as many years as the law averages for this limit."""
    if limit.years == 1 or not rules.standard:
        return table[:0]
    table = table.assign(year=table["period"].astype(int))
    if limit.truncated:
        table["measured"] = np.floor(table["measured"] / limit.digit + 1e-8) * limit.digit
    ending = pd.concat(table.assign(year=table["year"] + k) for k in range(limit.years))
    groups = ending.groupby(["station", "year"], as_index=False)
    averaged = ("measured", "completeness", "mapped", "without_held")
    same = ("indicator", "limit", "allowed", "percent", "of", "years", "order")
    how = dict.fromkeys(averaged, "mean") | dict.fromkeys(same, "first")
    runs = groups.agg(how | {"values": "sum", "enough": "all", "period": "size"})
    runs = runs[runs["period"] == limit.years]
    figure = runs["measured"].to_numpy()
    if limit.kind == "exceedances":
        figure = np.floor(figure / rules.standard.count_digit + 0.5) * rules.standard.count_digit
        figure = figure.round(6)
    return runs.assign(
        period=[f"{year - limit.years + 1}-{year}" for year in runs["year"]],
        complies=_verdict(limit, rules, breaks(limit, figure), runs["enough"].to_numpy(bool)),
        hinges=False,
    )


def _warn_of_doubts(table: pd.DataFrame) -> None:
    if len(hinging := table["station"][table["hinges"].astype(bool)].unique()):
        notes.warning(
            "At %s, whether a limit is kept depends on values that were held as suspect. "
            "compliance.csv counts them as measured, and the maps do not. Check them in "
            "quality.csv, and name any faulty ones in quality.hold.",
            listed(hinging),
        )
