"""In words: where the plume is heading, and the stations that say otherwise."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from krigeflow.core.wording import amount, dates, distinguished, exact_amount, percent
from krigeflow.data.ingest.account import counted
from krigeflow.products.plume.outlook import LIKELY, STABLE_WITHIN
from krigeflow.report.chapters.trends import last_date
from krigeflow.store.results.folder import Results

MOST_NAMED, LONGEST_NAME = 12, 18


def verdicts(results: Results) -> list[str]:
    """A paragraph for each threshold on whether the plume is growing, stable or shrinking."""
    outlooks = (results.outlook or {}).get("trend") or []
    return [" ".join([*_course(results, own), *_stations(results, own)]) for own in outlooks]


def stable_means() -> str:
    return (
        f"Stable means a change of less than {STABLE_WITHIN:.0%} from the first map of the period "
        "to the last."
    )


def _course(results: Results, own: Mapping[str, Any]) -> Iterator[str]:
    size, data = (results.plume_summary or {})["size"], results.observations
    # Two surveys show a difference, which need not go on.
    when, tense = (
        ("Between the two surveys", "was") if data.is_survey else ("Over the whole period", "is")
    )
    yield f"{when}, the {size} above {exact_amount(own['threshold'], data.units)}"
    of_size, of_total = (_verdict(own[name], tense) for name in ("size", "total"))
    alike = f"as {of_size.split()[0]} the amount"
    yield f"{of_size}, {alike if of_size == of_total else f'and the amount in it {of_total}'}."
    if recent := own.get("recent"):
        (since,) = dates(np.array([recent["since"]], "datetime64[ns]"))
        yield f"Recently, since {since},"
        if recent["probability_empty"] >= LIKELY:
            yield f"there has been no plume (chance {_chance(recent['probability_empty'])})."
        else:
            yield f"the {size} {_verdict(recent['size'])},"
            yield f"and the amount {_verdict(recent['total'])}."


def _chance(share: float) -> str:
    # A hundred fields cannot vouch for more.
    return "over 99%" if share > 0.99 else percent(share, 0)


def _verdict(chances: Mapping[str, float], tense: str = "is") -> str:
    first, second, _ = sorted(chances, key=lambda verdict: -chances[verdict])
    chance = _chance(chances[first])
    other = f"{second} ({percent(chances[second], 0)})"
    if chances[first] >= LIKELY:
        return f"{tense} {first} (chance {chance})"
    return f"may {'be' if tense == 'is' else 'have been'} {first} ({chance}) or {other}"


def _stations(results: Results, own: Mapping[str, Any]) -> Iterator[str]:
    if (stations := own.get("stations")) is None:
        return
    rising, edge = stations["rising"], stations["edge"]
    if rising:
        yield f"{_count(rising)} above the threshold and rising:"
        yield f"{_named(results, rising)}."
    if edge:
        what = "it" if rising else "the threshold"
        yield f"{_count(edge)} above {what} at the edge of the map or network:"
        yield f"{_named(results, edge)}."


def _count(names: Sequence[str]) -> str:
    return f"{counted(len(names), 'station')} {'is' if len(names) == 1 else 'are'}"


def _named(results: Results, names: Sequence[str]) -> str:
    """With each one's last value and date, as a well may have been given up long ago."""
    rows, units = results.trends.set_index("station"), results.observations.units
    last = list(rows.loc[list(names[:MOST_NAMED])].itertuples())
    when = [f" on {last_date(row)}" for row in last]
    if len(set(when)) == 1:
        when[1:] = [""] * (len(when) - 1)
    named = [
        f"{name} ({amount(row.last_value, units)}{date})"
        for name, row, date in zip(
            distinguished(names[:MOST_NAMED], LONGEST_NAME), last, when, strict=True
        )
    ]
    rest = len(names) - len(named)
    return ", ".join(named) + f" and {rest:,} more, in outlook.json" * bool(rest)
