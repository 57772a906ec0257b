"""Means over regions and periods, by block kriging (Myers 2002, section 14.1)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.kriging import Block
from krigeflow.methods.detrend import Transform
from krigeflow.methods.predictive import Predictive, TransformedGaussian
from krigeflow.methods.stationary.errors import BlockError
from krigeflow.methods.stationary.prediction import Prediction
from krigeflow.methods.stationary.term import Term
from krigeflow.methods.targets import Support

# A lognormal whose origin is so many deviations below its mean is as good as normal.
FURTHEST_ORIGIN = 1e3


def block_means(
    predictions: Iterable[Prediction], transform: Transform, supports: Sequence[Support]
) -> list[Predictive]:
    """Under a transform, the values are linearised about the kriged map."""
    linear = transform.power == 1 and transform.stand_ins == (None, None)
    means, variances = np.zeros((2, len(supports)))
    pending = defaultdict[Term, list[tuple[int, Block, bool]]](list)
    for place, (prediction, support) in enumerate(zip(predictions, supports, strict=True)):
        weights = support.weights
        # Unless the variance has a factor, the blocks that give the error give the mean too.
        by_blocks = linear and prediction.factor is None
        if linear:
            means[place] = np.sum(weights * (prediction.unkriged if by_blocks else prediction.mean))
        else:
            estimate = prediction.estimate()
            means[place] = np.sum(weights * transform.moments(*estimate)[0])
            weights = weights * transform.slope(*estimate)
        for error in prediction.errors_of_sum(weights, support.interval):
            if isinstance(error, BlockError):
                pending[error.term].append((place, error.block, by_blocks))
            else:
                variances[place] += error
    for term, own in pending.items():
        places, blocks, with_mean = zip(*own, strict=True)
        mean, variance = np.transpose(term.kriger.blocks(blocks))
        means[list(places)] += mean * with_mean
        variances[list(places)] += variance
    shaped = _normal if linear else _skewed
    return [
        shaped(np.asarray(m), np.asarray(v), transform)
        for m, v in zip(means, variances, strict=True)
    ]


def _normal(middle: Floats, variance: Floats, transform: Transform) -> Predictive:
    shape = TransformedGaussian(middle, variance, transform)
    return _BlockMean(transform.inverse(middle), variance**0.5, shape)


def _skewed(mean: Floats, variance: Floats, transform: Transform) -> Predictive:
    # The lognormal with this mean and variance is skewed as the values are, and never too low.
    origin = max(transform.least, float(mean - FURTHEST_ORIGIN * variance**0.5))
    excess = max(float(mean) - origin, np.finfo(float).tiny ** 0.25)
    log_variance = np.log1p(variance / excess**2)
    lognormal = Transform(0, -origin, upper=transform.upper)
    shape = TransformedGaussian(np.log(excess) - log_variance / 2, log_variance, lognormal)
    return _BlockMean(mean, variance**0.5, shape)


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
