"""The checks of the maps, and the stations' own indicators beside the map's."""

from collections import defaultdict
from typing import Any

from krigeflow.core.wording import capitalised, exact, interval, number
from krigeflow.data.ingest.account import counted
from krigeflow.report.blocks import Chapter, Content, Details, Heading, Items, TextTable
from krigeflow.store.results.folder import Results

TITLES = {"mean": "Mean", "percentile": "Percentile {}", "exceedances": "Values above {}"}


def audit_failures(results: Results) -> list[str]:
    checks = results.audit["checks"] if results.audit else []
    return [check["finding"] for check in checks if not check["passed"]]


def audit_chapter(results: Results) -> Chapter | None:
    if not results.audit:
        return None
    checks = results.audit["checks"]
    rows = [
        [
            capitalised(check["measures"]),
            "passed" if check["passed"] else "FAILED",
            exact(round(check["figure"], 3)),
            exact(check["limit"]),
        ]
        for check in checks
    ]
    failed = [place for place, check in enumerate(checks) if not check["passed"]]
    return Chapter(
        "audit",
        "Audit of the maps",
        [
            "Held-out scores see a map only at the stations, and on average. These checks look at "
            "the maps themselves, and audit.json holds their details.",
            TextTable(("Check", "Result", "Figure", "Limit"), rows, labels=2, marked=failed),
            Items([check["finding"] for check in checks]),
        ],
    )


def measured_indicators(results: Results, period: str) -> list[Content]:
    """A table for each indicator of one period, with any contradicted stations first."""
    tables = defaultdict[str, list[dict[str, Any]]](list)
    for row in results.audit["indicators"] if results.audit else []:
        if row["period"] == period:
            tables[TITLES[row["indicator"]].format(exact(row["level"] or 0))].append(row)
    if not tables:
        return []
    return [
        Heading("At the stations"),
        "What each station measured, beside the map of its cell. The map is for the whole period, "
        "and a station's figure only for the times when it has values. Rows that the map "
        "contradicts are marked.",
        *(_table(title, rows) for title, rows in tables.items()),
    ]


def _table(title: str, rows: list[dict[str, Any]]) -> Details:
    rows = sorted(rows, key=lambda row: (not row["contradicted"], -row["measured"]))
    lines = [
        [
            row["station"],
            f"{row['values']:,}",
            exact(row["measured"])
            if row["indicator"] == "exceedances"
            else number(row["measured"]),
            number(row["mapped"]),
            interval(row["mapped_lower"], row["mapped_upper"]),
        ]
        for row in rows
    ]
    count = sum(row["contradicted"] for row in rows)
    header = ("Station", "Values", "Measured", "Mapped", "90% interval")
    title += f" at {counted(len(rows), 'station')}" + f", {count:,} contradicted" * bool(count)
    return Details(title, [TextTable(header, lines, marked=range(count))])
