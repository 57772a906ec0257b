"""The checks of the maps."""

from krigeflow.core.wording import capitalised, exact
from krigeflow.report.blocks import Chapter, Items, TextTable
from krigeflow.store.results.folder import Results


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
