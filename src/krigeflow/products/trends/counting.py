"""Results within their own counting error, which the trend test takes for non-detects."""

from dataclasses import replace

import numpy as np

from krigeflow.core.arrays import Integers
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.bounds import is_signed
from krigeflow.methods.detrend.wide_range import REPORTING_DEVIATIONS, with_lab_limits

# Counting error puts one blank in 700 clearly below zero. A variable with more has a sign.
MOST_CLEARLY_NEGATIVE = 0.05


def sign_counts(data: Observations) -> Integers:
    """How many results state a deviation, and how many of those lie clearly below zero."""
    if data.sd is None:
        return np.zeros(2, int)
    stated = data.sd > 0
    return np.array([stated.sum(), np.sum(stated & (data.value < -REPORTING_DEVIATIONS * data.sd))])


def has_counting_error(data: Observations, counts: Integers) -> bool:
    """Whether zero means that nothing is there. `counts` are the whole record's `sign_counts`."""
    stated, negative = counts
    return bool(negative < MOST_CLEARLY_NEGATIVE * stated) and not is_signed(data)


def with_counting_limits(data: Observations) -> Observations:
    """With the model's detection limit for each result that states a deviation."""
    if data.sd is None:
        return data
    own, lab = np.nan if data.limit is None else data.limit, with_lab_limits(data).limit
    assert lab is not None
    return replace(data, limit=np.where(data.sd > 0, lab, own))
