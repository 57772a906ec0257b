"""The kernel between channels: the engine's only way to covariances and noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.kriging.samples import Samples, Sites
from krigeflow.models import Model

# Elements of one temporary array: small enough to stay in cache, large enough to hide Python.
CHUNK = 500_000


@dataclass(frozen=True)
class Kernel:
    """k(a, t₁, b, t₂): the covariance of channel a at time t₁ with channel b at time t₂.

    A channel is a row of `Sites`. Channels and times broadcast against each other.
    """

    model: Model

    @cached_property
    def time_invariant(self) -> bool:
        return self.model.time_invariant

    @cached_property
    def stationary(self) -> bool:
        return self.model.stationary

    @cached_property
    def symmetric(self) -> bool:
        return self.model.symmetric

    @property
    def bounded(self) -> bool:
        return self.model.bounded

    @property
    def differentiable_in_time(self) -> bool:
        return self.model.differentiable_in_time

    def between(self, a: Sites, t1: Floats, b: Sites, t2: Floats) -> Floats:
        """Covariances without noise, in the arguments' full joint shape. They are read-only."""
        s1, s2 = a.locations, b.locations
        shape = np.broadcast_shapes(s1.shape[:-1], np.shape(t1), s2.shape[:-1], np.shape(t2))
        if self.stationary:
            return np.broadcast_to(self.model.covariance(_displacement(s1, s2), t2 - t1), shape)
        return np.broadcast_to(self.model.between(s1, t1, s2, t2), shape)

    def at_lags(self, a: Sites, b: Sites, lags: Floats) -> Floats:
        """Covariances as (lag, *channels), with b `lag` seconds after a; if invariant in time."""
        assert self.time_invariant
        distinct, where = np.unique(np.abs(lags) if self.symmetric else lags, return_inverse=True)
        later = distinct.reshape(-1, *[1] * (max(a.locations.ndim, b.locations.ndim) - 1))
        return self.between(a[None], np.zeros(()), b[None], later)[where]

    def noise(self, samples: Samples) -> Floats:
        """Each row's error variance: the model's measurement error, plus the row's own."""
        if samples.noise is None:
            return np.broadcast_to(float(self.model.noise), len(samples))
        return self.model.noise + np.asarray(samples.noise, float)

    def axis_scales(self, sites: Sites, seconds: Floats) -> Floats:
        """For each spatial axis and for time, a lag over which as much correlation is lost.

        In coordinates divided by these, the nearest data are roughly those that covary most.
        """
        points = np.column_stack([sites.locations, seconds])
        centre, extent = points.mean(axis=0), np.ptp(points, axis=0)
        lags = extent[:, None] * np.geomspace(1e-7, 1, 141)
        ends = centre + np.eye(len(centre))[:, None, :] * lags[:, :, None]
        start = (Sites(centre[:-1]), centre[-1])
        end = (Sites(ends[..., :-1]), ends[..., -1])
        variogram = (self.between(*start, *start) + self.between(*end, *end)) / 2
        variogram = variogram - self.between(*start, *end)
        # Measured from the shortest lag, so that nuggets, which are alike at any lag, drop out.
        rise = np.maximum.accumulate(variogram - variogram[:, :1], axis=1)
        varies = rise[:, -1] > 1e-6 * rise.max()
        scales = np.where(extent > 0, extent, 1.0)
        if varies.any():
            level = 0.5 * max(rise[varies, -1].min(), 0.2 * rise.max())
            for axis, climb in enumerate(rise):
                reach = lags[axis, np.searchsorted(climb, level)] if climb[-1] >= level else 0
                scales[axis] = reach or scales[axis] * level / max(climb[-1], 1e-3 * level)
        return scales


def _displacement(origin: Floats, target: Floats) -> Floats:
    """`target - origin`, stored axis by axis, which is the order in which models read it."""
    axes = [target[..., k] - origin[..., k] for k in range(origin.shape[-1])]
    return np.moveaxis(np.stack(axes), 0, -1)
