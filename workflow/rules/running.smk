# How a run starts and ends: its lock, its bookkeeping, and one plain message when it fails.

import json
import logging
import sys

from krigeflow.runner.locks import claim
from krigeflow.storage.superseded import set_aside

FOLDERS = [folder_of(name) for name in CASES]
FAILURES = [folder / "work" / "failure.json" for folder in FOLDERS]
REPORTS = [str(Path(folder.absolute(), "report.html")) for folder in FOLDERS]
CLOSING = "\n  ".join(["All results. Start with the report:", *REPORTS])
# Snakemake would read braces in a path as fields to fill.
CLOSING_MESSAGE = CLOSING.replace("{", "{{").replace("}", "}}")


def is_ours(rule):
    return bool(rule.script) and Path(str(rule.basedir)).resolve() == RULES


def begin():
    for folder in FOLDERS:
        claim(folder)
    for name, (_, case) in CASES.items():
        for path in (folder_of(name) / part for of in UNWANTED for part in of(case)):
            if path.exists():
                set_aside(path)
    for path in FAILURES:
        path.unlink(missing_ok=True)
    if ALONE:
        logger.addFilter(is_worth_showing)
        keep_within_memory()


def is_worth_showing(record):
    """After a job has said what is wrong, Snakemake's account of its failure only buries that."""
    if record.getMessage().startswith("Restored previous version"):
        return False
    return record.levelno < logging.ERROR or not any(map(Path.exists, FAILURES))


def show_failures():
    failures = [json.loads(path.read_bytes()) for path in FAILURES if path.exists()]
    for failure in failures:
        print(failure["message"], end="", file=sys.stderr)
    if failures:
        sys.exit(max(failure["code"] for failure in failures))


adapt_bookkeeping(is_ours, FOLDERS, ALONE, begin)
fork_local_jobs(workflow, SCRIPTS)


# An earlier result stays in place until its successor is whole.
outputflags:
    update,
