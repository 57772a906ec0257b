"""The stations and the regions against each limit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from krigeflow.core.wording import ABSENT, Unit, dates, interval, number, percent
from krigeflow.data.ingest.account import counted
from krigeflow.report.blocks import Aside, Content, Details, Heading, TextTable
from krigeflow.report.indicators.sentences import figure, people
from krigeflow.report.indicators.shown import Indicator, Indicators, Rule

MOST_OPEN = 10


def station_tables(found: Indicators, indicator: Indicator, rule: Rule | None) -> list[Content]:
    """The worst of those that break the limit, and then all, closed."""
    rows = (rule or indicator).stations
    rows = rows[rows["period"] == found.period].sort_values("measured", ascending=False)
    if not len(rows):
        return []
    broken = rows[~rows["complies"].fillna(True)]
    checks = (found.results.audit or {}).get("checks", [])
    found_by = [own for check in checks for own in check["details"].get("contradictions", [])]
    contradicted = {own["station"] for own in found_by if own["kind"] == indicator.kind}
    marked = np.flatnonzero(rows["station"].isin(contradicted)).tolist()
    title = f"{indicator.title} at {counted(len(rows), 'station')}"
    title += f", {len(marked):,} contradicted by the map" * bool(marked)
    worst = _stations(indicator, broken[:MOST_OPEN], False) if len(broken) else None
    return [
        worst,
        Aside(f"These are the {MOST_OPEN} highest.") if len(broken) > MOST_OPEN else None,
        Details(title, [_stations(indicator, rows, rule is not None, marked)]),
    ]


def _stations(
    indicator: Indicator, rows: pd.DataFrame, judged: bool, marked: list[int] | None = None
) -> TextTable:
    header = ["Station", "Measured", "Data coverage", "Mapped", "90% interval"]
    header += ["Map's chance"] * bool(rows["chance"].notna().any()) + ["Complies"] * judged
    lines = [
        [
            row["station"],
            figure(indicator, row["measured"]),
            percent(np.floor(100 * row["completeness"] + 1e-9) / 100, 0),
            *_mapped(indicator, row["mapped"], row["mapped_lower"], row["mapped_upper"]),
            percent(row["chance"], 0),
            "not judged" if pd.isna(row["complies"]) else "yes" if row["complies"] else "no",
        ]
        for row in rows.to_dict("records")
    ]
    shown = [0, 1, 2, 3, 4, *[5] * ("Map's chance" in header), *[6] * judged]
    return TextTable(header, [[line[k] for k in shown] for line in lines], marked=marked or ())


def _mapped(indicator: Indicator, estimate: float, lower: float, upper: float) -> list[str]:
    if np.isnan(estimate):
        return ["off the map", ABSENT]
    if indicator.counts:
        return [f"{estimate:,.0f}", f"{lower:,.0f} to {upper:,.0f}"]
    return [number(estimate), interval(lower, upper)]


def region_tables(found: Indicators) -> list[Content]:
    results = found.results
    if (table := results.region_periods) is None or (days := results.region_days) is None:
        return []
    table, blocks = table[table["period"] == found.period], list[Content]()
    ranked: Sequence[tuple[Indicator, Rule | None]] = found.rules
    for indicator, rule in ranked or [(found.each[0], None)]:
        rows = table if rule is None else table[_of_limit(table, indicator, rule)]
        title = rule.text if rule else "By their mean"
        blocks += [f"{title}:", _regions(rows[:MOST_OPEN])]
        if rule and indicator.kind != "mean":
            blocks.append(_worst_day(days[_of_limit(days, indicator, rule)], found))
        if len(rows) > MOST_OPEN:
            blocks.append(Details(f"All {len(rows):,} regions", [_regions(rows)]))
    order = "the people" if "people" in table else "the share of their area"
    return [
        Heading(f"Regions, {found.name(found.shown)}"),
        f"Regions are ranked by {order} expected where a limit is passed, and then by their mean. "
        * bool(found.rules)
        + "Brackets hold 90% intervals. The files region_periods.csv and region_days.csv hold "
        "every period and every day.",
        *blocks,
    ]


def _of_limit(table: pd.DataFrame, indicator: Indicator, rule: Rule) -> pd.Series:
    return (table["indicator"] == indicator.kind) & np.isclose(table["limit"], rule.limit, atol=0)


def _regions(rows: pd.DataFrame) -> TextTable:
    lines, ends = [], ("", "_lower", "_upper")
    for row in rows.to_dict("records"):
        texts = [[number(row[f"mean{end}"]) for end in ends]]
        if "area" in row:
            texts.append([percent(row[f"area{end}"] / row["region_area"], 0) for end in ends])
        if "people" in row:
            texts.append([people(row[f"people{end}"]) for end in ends])
        cells = ["{} ({} to {})".format(*own) if len({*own}) > 1 else own[0] for own in texts]
        lines.append([f"{row['rank']}. {row['region']}", *cells])
    return TextTable(["Region", "Mean", "Share of its area", "People"][: len(lines[0])], lines)


def _worst_day(days: pd.DataFrame, found: Indicators) -> Aside | None:
    name = "people" if "people" in days else "area"
    start, end = (found.stored[key].values[found.shown] for key in ("time", "end"))
    local = found.results.observations.standard_time.local(np.array([start, end]))
    days = days[days["time"].between(*local, "left")]
    if not len(days) or not (worst := days.loc[days[name].idxmax()])[f"{name}_lower"] > 0:
        return None
    size = people if name == "people" else Unit.of_length(worst["area_upper"] ** 0.5, 2)
    (date,) = dates(np.array([worst["time"]], "datetime64[ns]"))
    return Aside(
        f"The worst single day in one region was {date} in {worst['region']}, with "
        f"{size(worst[name])}{' people' * (name == 'people')} above the limit's level "
        f"({size(worst[f'{name}_lower'])} to {size(worst[f'{name}_upper'])})."
    )
