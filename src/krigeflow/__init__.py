"""Space-time kriging of monitoring data: maps, uncertainty and plume statistics.

The names in `__all__` are public. Each is imported on first use, as every job of the workflow
imports this package and few need all of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from krigeflow.errors import CaseError, DataError, KrigeflowError, ModelError, SolverError
from krigeflow.version import __version__

if TYPE_CHECKING:
    from krigeflow import fit, kriging, models, report, variogram
    from krigeflow.analysis import Analysis, analyse, read
    from krigeflow.cli.shipped import SNAKEFILE
    from krigeflow.observations import Observations
    from krigeflow.storage.dual import read_dual_function, write_dual_function
    from krigeflow.storage.results import Results, open_results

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
    "SNAKEFILE": "cli.shipped",
    "Analysis": "analysis",
    "analyse": "analysis",
    "read": "analysis",
    "Observations": "observations",
    "Results": "storage.results",
    "open_results": "storage.results",
    "read_dual_function": "storage.dual",
    "write_dual_function": "storage.dual",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"krigeflow.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"krigeflow.{name}")
    raise AttributeError(f"module 'krigeflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
