"""Whether data that could be read are enough to krige."""

import numpy as np

from krigeflow.core.clock import UNDATED
from krigeflow.data.ingest.account import counted, listed, notes
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError

FEWEST_STATIONS = 3


def require_enough(observations: Observations) -> None:
    """Refuse too few stations, or values that never vary, and say what too few times rule out."""
    if problems := shortcomings(observations):
        raise DataError(" ".join(problems))
    if observations.undated:
        notes.choice(
            "The data have no time, so they are mapped as one survey. Where a result file needs a "
            "time, the placeholder %s stands in for it; that is not a date of sampling.",
            UNDATED.astype("datetime64[D]"),
        )
    if observations.is_survey:
        notes.choice("%s", what_surveys_lack(observations))


def what_surveys_lack(observations: Observations) -> str:
    if len(observations.times) == 1:
        return (
            "One survey says nothing of time, so there are no trends, rates or forecasts, no "
            "variogram in time, and no maps of other times."
        )
    return (
        "Two surveys show how much changed between them, but not how or when. So there are no "
        "trends or forecasts, no range in time, and no maps of other times, and a rate is only "
        "the difference between the two over the time that passed."
    )


def shortcomings(observations: Observations) -> list[str]:
    problems = []
    if len(observations.names) < FEWEST_STATIONS:
        problems.append(
            f"The data come from {counted(len(observations.names), 'place')} "
            f"({listed(observations.names)}), and kriging needs at least {FEWEST_STATIONS}. "
            "Add stations to data.path, or loosen data.where and data.exclude."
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
