"""The marginals γ(h, ∞) and γ(∞, u) (Myers 2002, sections 7.2 and 12).

They are flat for a separable model. What is left in them is a purely spatial or temporal term,
which is unbounded if it keeps rising.
"""

from itertools import pairwise

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.variogram.binning import LagClass
from krigeflow.variogram.pairs import PairSource
from krigeflow.variogram.tally import Tally, semivariance
from krigeflow.variogram.variables import described, squared

FAR_QUANTILE = 0.75
# Several lags over a quarter of the record, so that no one phase of a cycle decides.
LATE_FRACTIONS = np.linspace(0.25, 0.5, 8)


def marginals_at_infinity(
    observations: Observations,
    source: PairSource,
    lags: list[LagClass],
    edges: Floats,
    distances: Floats,
    robust: bool,
) -> dict[str, xr.Variable]:
    if len(observations.names) == 1 or len(observations.times) < 3:
        return {}
    far_edges = np.array([np.quantile(distances, FAR_QUANTILE), np.inf])
    far = np.array([Tally(source.at(lag), far_edges).by_distance()[:2, 1] for lag in lags])
    bounds = pairwise(LATE_FRACTIONS * observations.seconds[-1])
    late_lags = [LagClass((lower + upper) / 2, lower, upper) for lower, upper in bounds]
    late = np.sum([Tally(source.at(lag), edges).by_distance()[:2] for lag in late_lags], axis=0)
    units = squared(observations.units)
    return {
        "spatial_marginal_at_infinity": described(
            "distance",
            semivariance(*late, robust=robust),
            "semivariance at lags from a quarter to half of the record",
            units,
        ),
        "temporal_marginal_at_infinity": described(
            "lag",
            semivariance(*np.r_[far[:0:-1], far].T, robust=robust),
            "semivariance of the quarter of station pairs that lie furthest apart",
            units,
        ),
    }
