"""A whole method in one file: a plugin that knows only the contract in docs/architecture.md.

It predicts the network's mean at the nearest time, with one deviation for all places.
"""

from dataclasses import dataclass

import numpy as np

from krigeflow.methods.contract import (
    FitSummary,
    Fitted,
    Method,
    Posterior,
    Sampler,
    TransformedGaussian,
)
from krigeflow.methods.registry import register


def means_by_time(data):
    return np.bincount(data.time_index, data.value) / np.bincount(data.time_index)


@register
class NetworkMean(Method):
    family = "network_mean"

    def fit(self, spec, data, settings):
        own = data.observations
        scatter = float(np.std(own.value - means_by_time(own)[own.time_index]))
        fitted = FittedMean(
            name=self.family, trend=data.trend, until=str(own.time[-1]), scatter=scatter
        )
        return fitted, FitSummary("moments", n_parameters=1)

    def read(self, stored):
        return FittedMean.from_dict(stored)


@dataclass(frozen=True, kw_only=True)
class FittedMean(Fitted):
    family = "network_mean"

    scatter: float

    def condition(self, data, settings):
        return MeanPosterior(data, settings, self.scatter)


class MeanPosterior(Posterior):
    description = "The network's mean at the nearest time"

    def __init__(self, data, settings, scatter):
        self.data, self.settings, self.scatter = data, settings, scatter

    def predict(self, targets, *, measured=False):
        nearest = np.abs(targets.times[..., None] - self.data.times).argmin(axis=-1)
        mean = np.broadcast_to(means_by_time(self.data)[nearest], targets.shape)
        return TransformedGaussian(mean, np.full(targets.shape, self.scatter**2))

    def sampler(self, targets):
        return IndependentSampler(self, targets)

    def ingredients(self, times):
        return [self.scatter, self.data.time, self.data.value]


class IndependentSampler(Sampler):
    def fields(self, seeds):
        mean, sd = self.predictive().moments()
        return np.array([np.random.default_rng(seed).normal(mean, sd) for seed in seeds])
