"""Whether each station's values rise or fall."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from krigeflow.core.units import YEAR
from krigeflow.core.wording import (
    ABSENT,
    dates,
    duration,
    exact,
    exact_amount,
    interval,
    labelled,
    number,
    unit_text,
)
from krigeflow.data.ingest.account import counted
from krigeflow.products.plume.network import is_visited
from krigeflow.products.trends import SIGNIFICANCE
from krigeflow.products.trends.counting import has_counting_error, sign_counts
from krigeflow.products.trends.recent import RECENT_VALUES
from krigeflow.report.blocks import Aside, Chapter, Content, Details, Heading, TextTable
from krigeflow.store.results.folder import Results

MOST_SHOWN_OPEN = 30
CLEAR = ("rising", "falling")
RECENTLY = {"never detected": "not detected"}


def trends_chapter(results: Results) -> Chapter | None:
    table, data = results.trends, results.observations
    units, counting = (
        data.units,
        "recent_n" in table and has_counting_error(data, sign_counts(data)),
    )
    if table["p"].isna().all():
        return None
    recent = has_recent(table)
    rank = table["trend"].map({name: place for place, name in enumerate(CLEAR)})
    rank = rank.mask(table["recent_trend"] == "rising", 0) if recent else rank
    rows = list(table.loc[rank.sort_values(kind="stable").index].itertuples())
    header = ["Station", "Trend", *["Recent trend"] * recent]
    header += [labelled("Last value", units), "Sampled", "n", "S", "p"]
    header += [f"Slope ({unit_text(units)} a year)".replace("( a", "(a"), "Half-life"]
    cells = [_cells(row, recent) for row in rows]
    shown = TextTable(header, cells, labels=2 + recent, marked=list(range((rank == 0).sum())))
    return Chapter(
        "trends",
        "Trends at the stations",
        [
            " ".join([tally(table), *cautions(table)]),
            shown if len(rows) <= MOST_SHOWN_OPEN else Details("Every station's trend", [shown]),
            Aside(" ".join(_method(table, counting))),
            *_time_to_threshold(results),
        ],
    )


def _time_to_threshold(results: Results) -> list[Content]:
    """For wells. A network's last value says little of where it stands."""
    table, summary, data = results.trends, results.plume_summary, results.observations
    if not summary or "years_to_threshold" not in table or not is_visited(data):
        return []
    threshold = summary["thresholds"][0]
    above = table[(table["last_value"] > threshold) & ~table["last_non_detect"]]
    rows = [
        [row.station, *_years(row), last_value(row), last_date(row)]
        for row in above.sort_values("last_value", ascending=False).itertuples()
    ]
    header = [
        "Station",
        "From the trend of",
        "Years",
        "90% interval",
        labelled("Last value", data.units),
        "Sampled",
    ]
    return [
        Heading(f"Time to reach {exact_amount(threshold, data.units)}"),
        "The years count from each well's last sample, and assume that it goes on falling by the "
        "same share each year. A well that is not clearly falling gets no date.",
        TextTable(header, rows, labels=2),
    ] * bool(rows)


def _years(row: Any) -> list[str]:
    if pd.isna(row.years_to_threshold):
        return ["not clearly falling", ABSENT, ABSENT]
    basis = "recent samples" if row.years_to_threshold_from == "recent" else "the whole record"
    return [
        basis,
        number(row.years_to_threshold, 2),
        _span(row.years_to_threshold_lower, row.years_to_threshold_upper),
    ]


def _span(lower: float, upper: float) -> str:
    return interval(lower, upper, 2) if upper < float("inf") else f"over {number(lower, 2)}"


def has_recent(table: pd.DataFrame) -> bool:
    """Results of earlier releases have no recent trends, and short records none of their own."""
    return "recent_n" in table and bool((table["recent_n"] < table["n_tested"]).any())


def tally(table: pd.DataFrame) -> str:
    whole = f"Of {counted(len(table), 'station')}: {_counts(table['trend'])}."
    if not has_recent(table):
        return whole
    return f"{whole} Recently: {_counts(table['recent_trend'].replace(RECENTLY))}."


def _counts(trends: pd.Series) -> str:
    counts = trends.value_counts()
    kinds = [*CLEAR, *sorted(set(counts.index) - set(CLEAR))]
    return ", ".join(f"{kind} at {counts.get(kind, 0):,}" for kind in kinds)


def may_be_seasonal(row: Any) -> bool:
    """Whether the row has a trend in a record too short to tell it from the annual cycle."""
    brief = (row.last_time - row.first_time).total_seconds() < 2 * YEAR
    return bool(row.trend in CLEAR and brief and not row.seasonal)


def cautions(table: pd.DataFrame) -> Iterator[str]:
    """What may make a trend in this table other than it seems."""
    if brief := sum(map(may_be_seasonal, table.itertuples())):
        yield (
            f"At {counted(brief, 'station')} with a trend the record is under two years long, so "
            "the change may be only the season's."
        )


def verdict(row: Any) -> str:
    return f"{row.trend}{', or seasonal' * may_be_seasonal(row)}"


def recent_verdict(row: Any) -> str:
    """A year or less of samples is one turn of the seasons, which can rise or fall by itself."""
    if row.recent_trend not in CLEAR:
        return str(RECENTLY.get(row.recent_trend, row.recent_trend))
    brief = (row.last_time - row.recent_first_time).total_seconds() < YEAR
    seasonal = may_be_seasonal(row) if row.recent_n == row.n_tested else brief
    return f"{row.recent_trend} since {row.recent_first_time:%b %Y}{', or seasonal' * seasonal}"


def last_value(row: Any) -> str:
    """A row's last value, with < before the limit of a non-detect."""
    return f"{'<' * bool(row.last_non_detect)}{exact(float(f'{row.last_value:.6g}'))}"


def last_date(row: Any) -> str:
    return dates(pd.DatetimeIndex([row.last_time]).to_numpy())[0]


def _cells(row: Any, recent: bool) -> list[str]:
    p = "<0.001" if row.p < 0.001 else number(row.p, 2)
    figures = [f"{row.n:,}", exact(row.s), p, number(row.slope_per_year)]
    halving = _period(row.half_life_years) if row.trend == "falling" else ABSENT
    if row.trend == "falling" and pd.notna(getattr(row, "half_life_years_lower", None)):
        halving += f" ({_span(row.half_life_years_lower, row.half_life_years_upper)} y)"
    trends = [verdict(row), recent_verdict(row)] if recent else [verdict(row)]
    return [row.station, *trends, last_value(row), last_date(row), *figures, halving]


def _period(years: float) -> str:
    if pd.isna(years):
        return ABSENT
    return f"{number(years, 2)} years" if years >= 1 else duration(years * YEAR)


def _method(table: pd.DataFrame, counting: bool) -> Iterator[str]:
    yield (
        "S is the Mann-Kendall statistic: the pairs of values that rise, less those that fall. A "
        f"trend is called clear where p is below {SIGNIFICANCE}, which chance alone brings about "
        f"at one station in {1 / SIGNIFICANCE:.0f}. No clear trend does not prove that a station "
        "is stable."
    )
    if has_recent(table):
        yield (
            f"The recent trend is the same test on the last {RECENT_VALUES} samples, or on more "
            "where they are frequent. The other columns are of the whole record."
        )
    if table["non_detects"].any():
        yield "A non-detect (<) counts only against values that were detected above its limit."
        if counting:
            yield "A result under three of its own deviations is a non-detect at that limit."
    if summaries := sorted(set(table["tested"]) - {"values"}):
        by_season = ", comparing like months in records of two years or more"
        yield (
            f"Dense records are tested on their {' or '.join(summaries)}"
            f"{by_season * bool(table['seasonal'].any())}, and p allows for their autocorrelation."
        )
    yield (
        "The slope is Sen's. The half-life is that of the same slope on logarithms, and is shown "
        "with its 90% interval where the fall is clear. The file trends.csv holds them all."
    )
