"""Modules that a release offered under another path, which still imports them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "krigeflow.arrays": "krigeflow.core.arrays",
    "krigeflow.clock": "krigeflow.core.clock",
    "krigeflow.coordinates": "krigeflow.core.coordinates",
    "krigeflow.units": "krigeflow.core.units",
    "krigeflow.observations": "krigeflow.data.observations",
    "krigeflow.storage": "krigeflow.store.files",
    "krigeflow.storage.results": "krigeflow.store.results.folder",
    "krigeflow.cli": "krigeflow.pipeline.cli",
}


class FormerPaths(MetaPathFinder, Loader):
    """For `sys.meta_path`. A former path gives the very same module, not a copy."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
