import importlib
import pkgutil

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


def pytest_collection_modifyitems(items):
    """Whole runs go first, lest one process be left to finish them alone."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")
