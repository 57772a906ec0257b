"""Space-time kriging of monitoring data: maps, uncertainty and plume statistics.

The names in `__all__` are public. Each is imported on first use, as every job of the workflow
imports this package and few need all of it.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from krigeflow.core.former_paths import FormerPaths
from krigeflow.errors import CaseError, DataError, KrigeflowError, ModelError, SolverError
from krigeflow.version import __version__

if TYPE_CHECKING:
    from krigeflow import fit, kriging, models, report, variogram
    from krigeflow.data.observations import Observations
    from krigeflow.pipeline.api import Analysis, analyse, read
    from krigeflow.pipeline.runner.shipped import SNAKEFILE
    from krigeflow.store.files.dual import read_dual_function, write_dual_function
    from krigeflow.store.results.folder import Results, open_results

__all__ = [
    "SNAKEFILE",
    "Analysis",
    "CaseError",
    "DataError",
    "KrigeflowError",
    "ModelError",
    "Observations",
    "Results",
    "SolverError",
    "__version__",
    "analyse",
    "fit",
    "kriging",
    "models",
    "open_results",
    "read",
    "read_dual_function",
    "report",
    "variogram",
    "write_dual_function",
]

_HOMES = {
    "SNAKEFILE": "pipeline.runner.shipped",
    "Analysis": "pipeline.api",
    "analyse": "pipeline.api",
    "read": "pipeline.api",
    "Observations": "data.observations",
    "Results": "store.results.folder",
    "open_results": "store.results.folder",
    "read_dual_function": "store.files.dual",
    "write_dual_function": "store.files.dual",
}

sys.meta_path.append(FormerPaths())


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"krigeflow.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"krigeflow.{name}")
    raise AttributeError(f"module 'krigeflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
