"""The overview of a case with `each`, from whichever of its entries have current results."""

from collections.abc import Mapping
from pathlib import Path

from krigeflow.pipeline.case_files import CaseFile
from krigeflow.report.overview import EntryOutcome, overview_page
from krigeflow.store.files.atomic import write_text
from krigeflow.store.results.folder import open_results


def write_overview(file: CaseFile, folder: Path, failures: Mapping[str, str]) -> None:
    """`failures` says, by name, why an entry has no current results. Its old ones are not shown."""
    outcomes = []
    for name, entry in file.entries.items():
        if name in failures:
            outcomes.append(EntryOutcome(entry.label, failure=failures[name]))
        else:
            results = open_results(folder.with_name(name))
            outcomes.append(EntryOutcome(entry.label, results, "", results.provenance["simulated"]))
    title = file.report.title or file.name.replace("_", " ")
    write_text(folder / "report.html", overview_page(title, file.report.credit, outcomes))
