"""What was decided on the user's behalf, and what the results were made from."""

from pathlib import PurePath

import yaml

from krigeflow.core.wording import shortened
from krigeflow.report.blocks import Aside, Chapter, Code, Details, Heading, Items, TextTable
from krigeflow.store.results.folder import Results

LONGEST_CASE = 50_000


def provenance_chapter(results: Results) -> Chapter:
    record, credit = results.provenance, results.case["report"]["credit"]
    facts = [
        ("Case", results.case["name"]),
        *[("Data from", credit)] * bool(credit),
        ("Software", f"krigeflow {record['krigeflow_version']}"),
        ("Format of the results", str(record["format_version"])),
        ("Random seed", str(record["seed"])),
    ]
    inputs = [(PurePath(path).name, checksum) for path, checksum in record["inputs"].items()]
    case = yaml.safe_dump(results.case, sort_keys=False, allow_unicode=True)
    return Chapter(
        "provenance",
        "How this was made",
        [
            TextTable((), facts, labels=2),
            Heading("Choices made from the data"),
            Items(results.choices or ["None: the case file left nothing open."]),
            Details(
                "Input files and their checksums",
                [TextTable(("File", "SHA-256"), inputs, labels=2)],
            ),
            Details(
                "The case, with every default filled in", [Code(shortened(case, LONGEST_CASE))]
            ),
            Aside("Every figure is also saved in the folder figures, beside this page."),
        ],
    )
