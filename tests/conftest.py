from hypothesis import settings
from threadpoolctl import threadpool_limits

# Seeded, and never timed.
settings.register_profile("krigeflow", derandomize=True, deadline=None, max_examples=30)
settings.load_profile("krigeflow")


def pytest_collection_finish():
    # Tests run in parallel processes, where threads of BLAS would only get in each other's way.
    threadpool_limits(1)
