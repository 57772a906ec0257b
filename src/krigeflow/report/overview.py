"""One page about all the entries of a case with `each`: a table of stations by entry."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import jinja2

from krigeflow.config.plume import PlumeSection
from krigeflow.core.wording import exact_amount, unit_text
from krigeflow.data.observations import MOST_SURVEYS
from krigeflow.report.chapters.trends import (
    cautions,
    last_date,
    last_value,
    recent_verdict,
    tally,
    verdict,
)
from krigeflow.report.indicators.sentences import indicator_findings
from krigeflow.report.outlook import verdicts
from krigeflow.store.results.contents import current_notes
from krigeflow.store.results.folder import Results
from krigeflow.store.results.latest import shown

ARROWS = {"rising": "▲ ", "falling": "▼ "}


@dataclass(frozen=True)
class EntryOutcome:
    """An entry's `results` if they are current, or else the `failure` that left it without."""

    label: str
    results: Results | None = None
    failure: str = ""
    simulated: bool = False


def overview_page(title: str, credit: str | None, outcomes: Sequence[EntryOutcome]) -> str:
    """It links to the entries' reports in the folders beside its own, and needs no other file."""
    entries = [_column(outcome) for outcome in outcomes]
    stations = sorted({name for entry in entries for name in entry["cells"]}, key=_natural)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    text = (files("krigeflow.report") / "assets" / "overview.html.jinja").read_text("utf-8")
    return environment.from_string(text).render(
        title=title,
        credit=credit,
        entries=entries,
        stations=stations,
        failed=[outcome.label for outcome in outcomes if outcome.results is None],
        simulated=[outcome.label for outcome in outcomes if outcome.simulated],
    )


def _column(outcome: EntryOutcome) -> dict[str, Any]:
    named = {"label": outcome.label, "simulated": outcome.simulated}
    if (results := outcome.results) is None:
        return named | {"link": None, "failure": outcome.failure, "cells": {}}
    table, units, plume = results.trends, results.account["units"], results.case["plume"]
    threshold = PlumeSection(threshold=plume["threshold"]).thresholds[0] if plume else None
    cells = {row.station: _cell(row, threshold) for row in table.itertuples()}
    level = "" if threshold is None else exact_amount(threshold, units)
    standings = [cell["standing"] for cell in cells.values()]
    findings = [n.text for n in current_notes(results.folder, results.case) if n.kind == "finding"]
    # Surveys have no trends to count.
    tested = cells and table["n"].max() > MOST_SURVEYS
    return named | {
        "link": f"../{quote(results.folder.name)}/report.html",
        "units": unit_text(units),
        "threshold": level,
        "cells": cells,
        "above": standings.count("above"),
        "unknown": standings.count("unknown"),
        "findings": [
            *findings,
            *[" ".join([tally(table), *cautions(table)])] * bool(tested),
        ],
        "outlook": verdicts(latest := shown(results)),
        "indicators": indicator_findings(latest),
        "mapped": bool(results.case["kriging"]["grid"]),
        "warnings": results.warnings,
    }


def _cell(row: Any, threshold: float | None) -> dict[str, str]:
    standing = ""
    if threshold is not None and row.last_value > threshold:
        standing = "unknown" if row.last_non_detect else "above"
    direction = row.trend if row.trend in ARROWS else ""
    trend = f"{ARROWS.get(row.trend, '')}{verdict(row)}"
    # The whole record's verdict alone would hide a rebound.
    if row.trend != "rising" and getattr(row, "recent_trend", "") == "rising":
        trend, direction = f"{verdict(row)}; {ARROWS['rising']}{recent_verdict(row)}", "rising"
    texts = {"value": last_value(row), "date": last_date(row), "trend": trend}
    texts["time"] = f"{row.last_time:%Y-%m-%dT%H:%M}"
    return texts | {"standing": standing, "direction": direction}


def _natural(name: str) -> list[str]:
    """Puts MW-2 before MW-10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name]
