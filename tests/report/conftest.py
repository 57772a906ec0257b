import os
import re
import sys

import pytest
from filelock import FileLock

from support.report_cases import write_cases
from support.workflow import execute


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    """The results of every report case, from one real run that parallel workers share."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "reported"
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            folder.mkdir()
            command = [sys.executable, "-m", "krigeflow", "run", *write_cases(folder)]
            run = execute(command, folder)
            assert run.code == 0, run.output
            # Python's own, such as a RuntimeWarning; those about the data are expected.
            assert not re.search(r"\wWarning:", run.output), run.output
    return folder / "results"
