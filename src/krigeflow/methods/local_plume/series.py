"""One well's logarithms through time: a level, a smooth drift, a random walk and sampling error.

The walk's steps have heavy tails, so a sudden change is followed, and only small scatter is error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import softmax

from krigeflow.core.arrays import Booleans, Floats, chunks
from krigeflow.kriging.truncation import Moments
from krigeflow.models.catalogue.marginals import matern

# Deviations of the logarithm. A larger error would let a real exceedance pass for chance.
ERRORS = (0.02, 0.05, 0.1, 0.17, 0.25, 0.33)
# Over the record's span.
DRIFTS, WALKS = (0.05, 0.2, 0.6, 1.8, 5.0), (0.03, 0.12, 0.4, 1.2, 3.5, 10.0)
GRID = np.log(list(product(ERRORS, DRIFTS, WALKS)))
# How far the logarithms of these three differ between the wells of a site.
BETWEEN_WELLS = np.array([0.5, 1.0, 1.2])
# The likelihood takes a long record as independent stretches of so many samples.
STRETCH = 24
LEVEL_VARIANCE = 400.0
# The degrees of freedom of a step's Student distribution.
STEP_FREEDOM, ROUNDS = 3, 8
# A result further than this from the curve, in deviations of its error, is a real change.
LARGEST_MISS = 2.5
# So is a step from one sample to the next by this factor, which the largest error seldom gives.
LARGEST_STEP = 4.0
# Beyond a well's record, change goes on for about this share of the span, and then levels off.
MEMORY = 0.25


@dataclass(frozen=True, eq=False)
class WellSamples:
    """Times are in spans of the record. A non-detect's log is that of about its limit."""

    times: Floats
    logs: Floats
    lab_variances: Floats
    censored: Booleans

    def __getitem__(self, rows: slice | Booleans) -> "WellSamples":
        own = (self.times, self.logs, self.lab_variances, self.censored)
        return WellSamples(*(column[rows] for column in own))  # type: ignore[arg-type]

    @cached_property
    def log_likelihoods(self) -> Floats:
        """At each point of the `GRID`."""
        error, drift, walk = np.exp(2 * GRID).T[..., None, None]
        total, some = np.zeros(len(GRID)), self._informative()
        for part in chunks(len(some.times), STRETCH):
            own = some[part]
            lags = np.abs(own.times[:, None] - own.times)
            # Two equal limits say nothing of how well a sample repeats.
            noise = np.where(own.censored, ERRORS[-1] ** 2, error) + own.lab_variances
            matrix = LEVEL_VARIANCE + drift * _smooth(lags) - walk * lags / 2
            root = np.linalg.cholesky(_bordered(matrix + noise * np.eye(len(lags)), own.logs))
            total -= np.log(root.diagonal(0, 1, 2)[:, :-1]).sum(axis=1)
            total -= np.sum(root[:, -1, :-1] ** 2, axis=1) / 2
        return total

    def _informative(self) -> "WellSamples":
        """Less the non-detects whose limits lie above the well's other results."""
        others = self.logs[~self.censored] if not self.censored.all() else self.logs.min()
        high = self.censored & (self.logs > np.median(others))
        lowest = self.censored & (self.logs <= self.logs.min())
        return self[~high | lowest]


def usual_variability(wells: Sequence[WellSamples]) -> Floats:
    """The site's median error, drift and walk, by empirical Bayes over wells with detections."""
    centre = np.log([0.15, 0.5, 0.3])
    likelihoods = np.array([own.log_likelihoods for own in wells if np.sum(~own.censored) > 1])
    start = centre
    for _ in range(30 * bool(len(likelihoods))):
        centre = (_expected(likelihoods, centre).sum(axis=0) + start) / (len(likelihoods) + 1)
    return np.exp(centre)


@dataclass(frozen=True, eq=False)
class Series:
    """The posterior of one well. `steps` are the walk's variances between its `samples`.

    `error`, `drift` and `walk` are variances.
    """

    samples: WellSamples
    error: float
    drift: float
    walk: float
    steps: Floats
    used: Booleans

    @classmethod
    def through(cls, samples: WellSamples, usual: Floats) -> "Series":
        variances = np.exp(2 * _expected(samples.log_likelihoods, np.log(usual)))
        usual_steps = variances[2] * np.diff(samples.times)
        detects = ~samples.censored | (samples.logs <= samples.logs.min())
        series = cls(samples, *variances, usual_steps, detects)  # type: ignore[call-arg]
        for _ in range(ROUNDS):
            series = series._refined(usual_steps)
        return series

    def at(self, times: Floats) -> Moments:
        cross = self._prior(times[:, None], self.samples.times[self.used])
        explained = np.vecdot(cross @ self._inverse, cross)
        variance = np.maximum(self._prior(times, times) - explained, 1e-6)
        return Moments(self._level + cross @ self._weights, variance)

    def covariance(self, times: Floats) -> Floats:
        cross = self._prior(times[:, None], self.samples.times[self.used])
        return self._prior(times[:, None], times) - cross @ self._inverse @ cross.T

    def undetected(self, times: Floats) -> Floats:
        """From 0 at a detection to 1 at a non-detect, and linear between."""
        return np.interp(times, self.samples.times[self.used], self.samples.censored[self.used])

    def _refined(self, usual_steps: Floats) -> "Series":
        """One round of expectation and maximisation."""
        own, used = self.samples, self.used
        clock = np.r_[0, np.cumsum(self.steps)]
        cross = np.diff(np.minimum(clock[:, None], clock[used]), axis=0)
        squares = (cross @ self._weights) ** 2 + self.steps
        squares -= np.vecdot(cross @ self._inverse, cross)
        steps = (STEP_FREEDOM * usual_steps + squares) / (STEP_FREEDOM + 1)
        # A small step cannot grow by itself, so the steps beside a far result are given its miss.
        miss = own.logs - (self._level + self._to_used @ self._weights)
        needed = np.where(miss**2 > LARGEST_MISS**2 * self._noise, miss**2, 0)
        needed[own.censored & (miss > 0)] = 0
        changes = np.diff(own.logs) ** 2
        sudden = used[1:] & used[:-1] & (changes > np.log(LARGEST_STEP) ** 2)
        needed = np.where(sudden, changes, np.minimum(np.maximum(needed[1:], needed[:-1]), changes))
        # A non-detect counts only where it holds the curve down.
        binding = ~own.censored | (miss < 0.01) | (own.logs <= own.logs.min())
        return replace(self, steps=np.maximum(steps, needed), used=binding)

    def _prior(self, first: Floats, second: Floats) -> Floats:
        (a, walked), (b, other) = self._clocks(first), self._clocks(second)
        walk = (np.abs(walked) + np.abs(other) - np.abs(walked - other)) / 2
        return LEVEL_VARIANCE + self.drift * _smooth(np.abs(a - b)) + walk

    def _clocks(self, times: Floats) -> tuple[Floats, Floats]:
        """The drift's time and the walk's variance so far, which both stop beyond the record."""
        sampled = self.samples.times
        within = np.clip(times, sampled[0], sampled[-1])
        beyond = MEMORY * np.tanh((times - within) / MEMORY)
        walked = np.interp(times, sampled, np.r_[0, np.cumsum(self.steps)])
        return within + beyond, walked + self.walk * beyond

    @property
    def _noise(self) -> Floats:
        return self.error + self.samples.lab_variances

    @property
    def _level(self) -> float:
        return float(self.samples.logs[self.used].mean())

    @cached_property
    def _to_used(self) -> Floats:
        """The prior covariance of every sample with those that are used."""
        return self._prior(self.samples.times[:, None], self.samples.times[self.used])

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self._to_used[self.used] + np.diag(self._noise[self.used]))

    @cached_property
    def _weights(self) -> Floats:
        return self._inverse @ (self.samples.logs[self.used] - self._level)


def _smooth(lags: Floats) -> Floats:
    return matern(3**0.5 * lags, 1.5)


def _bordered(matrices: Floats, values: Floats) -> Floats:
    """With the values as a last row, which Cholesky's factor turns into whitened ones."""
    whole = np.pad(matrices, ((0, 0), (0, 1), (0, 1)))
    whole[:, -1, :-1], whole[:, -1, -1] = values - values.mean(), 1e12
    return whole


def _expected(log_likelihoods: Floats, centre: Floats) -> Floats:
    prior = -np.sum(((GRID - centre) / BETWEEN_WELLS) ** 2, axis=1) / 2
    return softmax(log_likelihoods + prior, axis=-1) @ GRID
