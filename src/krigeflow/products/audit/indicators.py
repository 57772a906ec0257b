"""Where a station's measured indicators conflict with those of its cell."""

from typing import Any

import pandas as pd

from krigeflow.core.wording import amount, exact, interval, number, percent
from krigeflow.products.audit.stations import Contradiction
from krigeflow.products.indicators.held_out import LEAST_SHARE

# The report calls a lesser chance very unlikely.
UNLIKELY = 0.05
# A station this near a limit, as a share of it, may fall on either side within one cell.
MARGIN = 0.1
# A mean of some of the period's times may miss that of all by this many standard errors.
STANDARD_ERRORS = 3


def contradicted_indicators(
    compliance: pd.DataFrame, spanned: dict[str, float], units: str
) -> list[Contradiction]:
    """The worst first. `spanned` is the share of each period that the maps are for.

    Like the maps, they leave out the values that the gate holds.
    """
    found = []
    rows = compliance[compliance["period"].isin(spanned)].dropna(subset=["mapped", "without_held"])
    for row in rows.to_dict("records"):
        measured, share = row["without_held"], min(row["completeness"] / spanned[row["period"]], 1)
        if row["indicator"] == "mean" and share >= LEAST_SHARE:
            said, claim = f"a mean of {amount(measured, units)}", _against_mean(row)
        elif row["indicator"] == "exceedances":
            said = f"{measured:,.0f} {row['of']} above {exact(row['limit'])}"
            claim = _against_count(row, share)
        else:
            continue
        when = f" in {row['period']}" * (row["period"] != "all")
        text = f"Station {row['station']} measured {said}{when}, where the map gives {claim}."
        if claim:
            found.append(
                Contradiction(row["station"], row["indicator"], measured, row["mapped"], text)
            )
    return sorted(found, key=lambda own: -abs(own.measured - own.mapped) / (abs(own.mapped) or 1))


def _against_mean(row: dict[Any, Any]) -> str | None:
    measured, lower, upper = row["without_held"], row["mapped_lower"], row["mapped_upper"]
    error, limit = STANDARD_ERRORS * row["gap_error"], row["limit"]
    if _denied(measured - limit, max(MARGIN * abs(limit), error), row["chance"]):
        return f"a {percent(row['chance'], 0)} chance of passing {exact(limit)}"
    # A whole width beyond a 90% interval is five deviations from its middle.
    if max(measured - upper, lower - measured) > max(upper - lower, MARGIN * abs(measured), error):
        return f"{number(row['mapped'])} (90% interval {interval(lower, upper)})"
    return None


def _against_count(row: dict[Any, Any], share: float) -> str | None:
    """A station with gaps can show a breach, but not that there was none."""
    count, allowed = row["without_held"], row["allowed"]
    most = count + row["values"] * (1 / share - 1)
    excess = count - allowed if count > allowed else min(most - allowed, 0)
    # Counts vary like a Poisson variable, by their square root.
    if _denied(excess, STANDARD_ERRORS * (allowed + 1) ** 0.5, row["chance"]):
        return f"a {percent(row['chance'], 0)} chance of more than {allowed:,.0f}"
    return None


def _denied(excess: float, margin: float, chance: float) -> bool:
    """Whether a station is clearly on one side of a limit, and the map nearly sure of the other."""
    return abs(excess) > margin and (chance if excess > 0 else 1 - chance) <= UNLIKELY + 1e-6
