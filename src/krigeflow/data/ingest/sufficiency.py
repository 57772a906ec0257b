"""Whether data that could be read are enough to krige."""

import numpy as np

from krigeflow.data.ingest.account import counted, listed
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError

FEWEST_STATIONS = 3
FEWEST_TIMES = 3


def require_enough(observations: Observations) -> None:
    """Raise a `DataError` for too few stations or times, or for values that never vary."""
    if problems := shortcomings(observations):
        raise DataError(" ".join(problems))


def shortcomings(observations: Observations) -> list[str]:
    problems = []
    if len(observations.names) < FEWEST_STATIONS:
        problems.append(
            f"The data come from {counted(len(observations.names), 'place')} "
            f"({listed(observations.names)}), and kriging needs at least {FEWEST_STATIONS}. "
            "Add stations to data.path, or loosen data.where and data.exclude."
        )
    if len(observations.times) < FEWEST_TIMES:
        problems.append(
            f"The data hold {counted(len(observations.times), 'distinct time')}, and space-time "
            f"kriging needs at least {FEWEST_TIMES}. Add data, widen data.start and data.end, or "
            "check data.columns.time."
        )
    if observations.censored.all():
        problems.append(
            f"Every value of {observations.variable} is a non-detect, so there is nothing to map. "
            "Check data.value and data.where."
        )
    elif np.ptp(observations.value) == 0:
        problems.append(
            f"{observations.variable} is constant: every value is {observations.value[0]:g}, so "
            "there is nothing to map. Check data.value and data.where."
        )
    return problems
