"""The few values that are unlike all others, and so must not choose the scale."""

import re

import numpy as np

from krigeflow.config.detrend import DetrendSection
from krigeflow.core.arrays import Booleans, Floats
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.bounds import is_signed

_CONCENTRATION = re.compile(r"[pnuµμm]?g ?(/ ?(m\^?3|m³|l|kg)|m-3|l-1|kg-1)|pp[mbt]v?", re.I)
# The share of values that may be negative by error: in a concentration, and in anything else.
FEW_IN_A_CONCENTRATION, FEW = 0.01, 0.001
FEWEST_VALUES = 100
# A spike lies beyond nearly all other values by so many times their range.
SPIKE = 2.0


def stray_negatives(data: Observations, section: DetrendSection) -> Booleans:
    """Values below zero, where they are so few that zero is still taken as the variable's floor."""
    negative = data.value < 0
    share = FEW_IN_A_CONCENTRATION if _CONCENTRATION.fullmatch(data.units) else FEW
    few = len(data) >= FEWEST_VALUES and negative.sum() <= max(share * len(data), 1)
    shifted = section.nonnegative is None and section.shift
    stated = section.nonnegative is False or shifted or section.bounds[0] is not None
    return negative & (few and not stated and not is_signed(data))


def without_spikes(values: Floats) -> Floats:
    """With the median in place of any spike."""
    if len(values) < FEWEST_VALUES:
        return values
    rank = len(values) - 1 - max(int(FEW * len(values)), 2)
    high = np.partition(values, rank)[rank]
    spikes = values > high + SPIKE * (high - values.min())
    return np.where(spikes, np.median(values), values) if high > values.min() else values
