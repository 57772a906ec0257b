"""Small cases that once went wrong, and the command that runs them."""

import sys
from pathlib import Path

import krigeflow
from support.workflow import execute

FAULTS = Path(__file__).parents[1] / "cases" / "faults"


def command(folder, *arguments):
    return execute([sys.executable, "-m", "krigeflow", *arguments], folder)


def run_case(case, folder, *arguments):
    """The output on one line, and the results."""
    done = command(
        folder, "run", case / "case.yaml", "--cores", "1", "--results", folder, *arguments
    )
    assert done.code == 0, done.output
    results = krigeflow.open_results(next(folder.glob("*/validation.json")).parent)
    return " ".join(done.output.split()), results
