"""Each value's own standard deviation, such as a laboratory's, as the trend and kriging need it."""

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.stations import group_medians


def own_variances(data: Observations) -> Floats | None:
    """Zero where none is stated; None if that is everywhere."""
    return None if data.sd is None or not (data.sd > 0).any() else np.nan_to_num(data.sd) ** 2


def trust(data: Observations) -> Floats:
    """One for a value whose deviation is within the data's interquartile range; beyond that, it
    falls as one over the value's variance."""
    if (variances := own_variances(data)) is None:
        return np.ones(len(data))
    usual = np.ptp(np.quantile(data.value, [0.25, 0.75])) ** 2 or data.value.var() or 1.0
    return usual / np.maximum(variances, usual)


def damped(data: Observations) -> Observations:
    """With each value drawn towards its station's median as far as it is not trusted.

    Means, cycles and regressions take no weights, and so are not swayed by it either.
    """
    if data.sd is None or ((weights := trust(data)) == 1).all():
        return data
    medians = group_medians(data.station, data.value)[data.station]
    drawn = np.where(data.censored, data.value, medians + weights * (data.value - medians))
    return data.with_values(drawn, data.limit)
