"""Kriging as the textbook writes it, one dense solve per target, and small problems to try."""

from dataclasses import dataclass

import numpy as np

from krigeflow.core.units import DAY
from krigeflow.kriging import Samples, Sites
from krigeflow.models import Model, from_spec

PUBLISHED_SEPARABLE = {
    "family": "separable",
    "sill": 124,
    "space": {"family": "exponential", "range": "558 km", "nugget": 0.14},
    "time": {"family": "spherical", "range": "5.6 d"},
}
PUBLISHED_SUM_METRIC = {
    "family": "sum_metric",
    "space": {"family": "spherical", "sill": 16.4, "range": "67 km"},
    "time": {"family": "exponential", "sill": 9.3, "range": "0.9 d"},
    "joint": {"family": "spherical", "sill": 91.5, "range": "999 km", "nugget": 7.3},
    "anisotropy": "185 km/d",
}


@dataclass(frozen=True)
class Drifting(Model):
    """Carried east by a wind, and so asymmetric in time."""

    def covariance(self, h, u):
        shifted = h[..., 0] - 0.3 * u
        return np.exp(-np.hypot(shifted, h[..., -1]) / 5e4 - np.abs(u) / (5 * DAY))


@dataclass(frozen=True)
class Unbounded(Model):
    bounded = False

    def covariance(self, h, u):
        return -np.sqrt(np.sum((h / 5e4) ** 2, axis=-1) + (u / DAY) ** 2)


def separable(space="exponential", time="exponential", nugget=0.1, reach="60 km", sill=2.0):
    return from_spec(
        {
            "family": "separable",
            "sill": sill,
            "space": {"family": space, "range": reach, "nugget": nugget},
            "time": {"family": time, "range": "2 d"},
        }
    )


def constant(locations, seconds, covariates):
    return np.ones((len(seconds), 1))


def no_drift(locations, seconds, covariates):
    return np.ones((len(seconds), 0))


def solve(model, samples, sites, seconds, drift=constant, before=np.inf, after=np.inf):
    """Means and variances at each site and its time, from the data within the window."""
    results = []
    for place, extra, time in zip(sites.locations, sites.covariates, seconds, strict=True):
        lag = time - samples.seconds
        used = (lag <= before + 1e-6) & (-lag <= after + 1e-6)
        data, t = samples.row_sites[used], samples.seconds[used]
        s = data.locations
        functions = drift(s, t, data.covariates)
        covariance = model.between(s[:, None], t[:, None], s[None], t[None])
        corner = np.zeros((functions.shape[1],) * 2)
        matrix = np.block(
            [[covariance + model.noise * np.eye(len(t)), functions], [functions.T, corner]]
        )
        at_target = drift(place[None], np.array([time]), extra[None])[0]
        right = np.r_[np.broadcast_to(model.between(s, t, place, time), len(t)), at_target]
        weights = np.linalg.solve(matrix, right)
        prior = model.between(place, time, place, time)
        results.append((weights[: len(t)] @ samples.values[used], prior - weights @ right))
    return np.array(results, float).T


def network(seed=0, stations=7, steps=14, missing=0.2, dimensions=2, covariates=0, regular=True):
    """Random numbers at random stations, daily with gaps or at random times."""
    random = np.random.default_rng(seed)
    tick, station = np.nonzero(random.random((steps, stations)) >= missing)
    seconds = tick * DAY if regular else np.sort(random.uniform(0, steps * DAY, len(tick)))
    sites = places(random, stations, dimensions, covariates)
    values = 5 + random.normal(size=len(tick))
    return Samples(sites, station, seconds, values, DAY if regular else None)


def places(random, count, dimensions=2, covariates=0):
    return Sites(random.uniform(0, 1e5, (count, dimensions)), random.random((count, covariates)))


def every_pair(sites, seconds):
    """A lattice as a list of points, time by time."""
    return sites[np.tile(np.arange(len(sites)), len(seconds))], np.repeat(seconds, len(sites))
