"""Gives each rule's script the library's `Job`, wherever the script runs."""

import sys
from importlib.util import find_spec
from pathlib import Path

# A rule's conda environment has the dependencies, but not the checkout's own library.
if not find_spec("krigeflow"):
    sys.path.append(str(Path(__file__).parents[1] / "src"))

from krigeflow.pipeline.runner.job import Job

__all__ = ["Job"]
