"""Means over regions and periods, by block kriging (Myers 2002, section 14.1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.methods.detrend import Transform
from krigeflow.methods.predictive import Predictive, TransformedGaussian
from krigeflow.methods.stationary.prediction import Prediction
from krigeflow.methods.targets import Support

# A lognormal whose origin is so many deviations below its mean is as good as normal.
FURTHEST_ORIGIN = 1e3


def block_mean(prediction: Prediction, transform: Transform, support: Support) -> Predictive:
    """Under a transform, the values are linearised about the kriged map."""
    weights, interval = support.weights, support.interval
    if transform.power == 1 and transform.stand_ins == (None, None):
        middle = np.asarray(prediction.mean_of_sum(weights, interval))
        variance = np.asarray(prediction.variance_of_sum(weights, interval))
        shape = TransformedGaussian(middle, variance, transform)
        return _BlockMean(transform.inverse(middle), variance**0.5, shape)
    estimate = prediction.estimate()
    mean = np.sum(weights * transform.moments(*estimate)[0])
    variance = np.asarray(
        prediction.variance_of_sum(weights * transform.slope(*estimate), interval)
    )
    # The lognormal with this mean and variance is skewed as the values are, and never too low.
    origin = max(transform.least, mean - FURTHEST_ORIGIN * variance**0.5)
    excess = max(mean - origin, np.finfo(float).tiny ** 0.25)
    log_variance = np.log1p(variance / excess**2)
    lognormal = Transform(0, -origin, upper=transform.upper)
    shape = TransformedGaussian(np.log(excess) - log_variance / 2, log_variance, lognormal)
    return _BlockMean(np.asarray(mean), variance**0.5, shape)


@dataclass(frozen=True, eq=False)
class _BlockMean(Predictive):
    """Kriging's own `mean` and `sd`, with the quantiles of a `shape` that keeps within bounds."""

    mean: Floats
    sd: Floats
    shape: Predictive

    def __getitem__(self, index: Any) -> Predictive:
        return _BlockMean(self.mean[index], self.sd[index], self.shape[index])

    def moments(self) -> tuple[Floats, Floats]:
        return self.mean, self.sd

    def quantile(self, probability: float | Floats) -> Floats:
        return self.shape.quantile(probability)

    def exceedance(self, threshold: float | Floats) -> Floats:
        return self.shape.exceedance(threshold)
