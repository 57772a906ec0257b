from hypothesis import settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

# Seeded, and never timed.
settings.register_profile("krigeflow", derandomize=True, deadline=None, max_examples=30)
settings.load_profile("krigeflow")
# Hypothesis also draws constants from the modules imported so far, so its examples would depend on
# which tests ran before. It has no setting for that.
providers._get_local_constants = providers.Constants


def pytest_collection_finish():
    # Tests run in parallel processes, where threads of BLAS would only get in each other's way.
    threadpool_limits(1)
