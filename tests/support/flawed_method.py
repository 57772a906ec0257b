"""The toy method's mean with one flaw or none, for showing what the audit finds.

A plugin for SIMULATED data. Unlike the toy, its maps slope and its fields are smooth.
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

DEVIATION = 3.0
# In metres: where a seam runs, and over what distance the map rises by one deviation.
SEAM, RISE = 503_217.0, 60e3


@register
class Flawed(Method):
    family = "flawed"

    def fit(self, spec, data, settings):
        until = str(data.observations.time[-1])
        fitted = FittedFlaw(name=self.family, trend=data.trend, until=until, flaw=spec["flaw"])
        return fitted, FitSummary("moments", n_parameters=1)

    def read(self, stored):
        return FittedFlaw.from_dict(stored)


@dataclass(frozen=True, kw_only=True)
class FittedFlaw(Fitted):
    family = "flawed"

    flaw: str

    def condition(self, data, settings):
        return FlawedPosterior(data, settings, self.flaw)


class FlawedPosterior(Posterior):
    description = "The network's median at the nearest time, on a slope"

    def __init__(self, data, settings, flaw):
        self.data, self.settings, self.flaw = data, settings, flaw

    def predict(self, targets, *, measured=False):
        data, places = self.data, targets.places.coordinates
        medians = np.array([np.median(data.value[data.time == time]) for time in data.times])
        nearest = np.abs(targets.times[..., None] - data.times).argmin(axis=-1)
        east, counts = places[:, 0] - SEAM, np.bincount(data.time_index)[nearest]
        at_station = (places[:, None] == data.coordinates).all(axis=-1).any(axis=-1)
        # Each is in deviations. The seams go against the slope, and are far smaller than it.
        shift = {
            "seam": -0.03 * (east > 0),
            "seam_when_thin": -0.03 * (east > 0) * (counts < 3),
            "steep": np.tanh(east / 200),
            "nugget": 0.5 * at_station,
            "other_targets": 0.1 * np.log(len(places)),
            "classes": targets.places.covariates.get("land", 0),
        }.get(self.flaw, 0)
        mean = medians[nearest] + DEVIATION * (east / RISE + shift)
        sd = DEVIATION * (1 + 0.03 * (east > 0) * (self.flaw == "seam_in_deviation"))
        return TransformedGaussian(mean, np.broadcast_to(sd**2, targets.shape))

    def sampler(self, targets):
        return SmoothSampler(self, targets)

    def ingredients(self, times):
        return [self.flaw, self.data.time, self.data.value]


class SmoothSampler(Sampler):
    def fields(self, seeds):
        mean, sd = self.predictive().moments()
        mean = mean + DEVIATION * (self.posterior.flaw == "high_simulations")
        scores = [np.random.default_rng(seed).normal(size=(len(mean), 1)) for seed in seeds]
        return mean + sd * np.array(scores)
