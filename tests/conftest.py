import importlib
import pkgutil

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import krigeflow

# Seeded, and never timed.
settings.register_profile("krigeflow", derandomize=True, deadline=None, max_examples=30)
settings.load_profile("krigeflow")
# Hypothesis also draws constants from the modules imported so far. With all of them imported, its
# examples do not depend on which tests ran before.
for module in pkgutil.walk_packages(krigeflow.__path__, "krigeflow."):
    if module.name != "krigeflow.__main__":
        importlib.import_module(module.name)


def pytest_collection_finish():
    # Tests run in parallel processes, where threads of BLAS would only get in each other's way.
    threadpool_limits(1)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whole runs go first, lest one process be left to finish them alone."""
    for item in items:
        if item.path.parent.name == "cases" or item.path.name == "test_cases.py":
            item.add_marker("cases")
    items.sort(key=lambda item: item.path.parent.name != "workflow")
