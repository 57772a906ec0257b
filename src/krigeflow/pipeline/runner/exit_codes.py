"""How a run ends, for whatever scheduled it."""

from krigeflow.errors import BusyError, KrigeflowError, ResourceError

FAILED = 1
REFUSED = 2
BUSY = 3
# With --strict: the run ended, but a person is needed.
ATTENTION = 4


def exit_code(error: KrigeflowError) -> int:
    if isinstance(error, BusyError):
        return BUSY
    return FAILED if isinstance(error, ResourceError) else REFUSED
