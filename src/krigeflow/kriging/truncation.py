"""Expectation propagation for Gaussian variables that are known to lie below a limit.

Each constraint is replaced by a Gaussian factor. Dividing it out of its variable's marginal leaves
the cavity, and the factor is moved until it gives the cavity the moments that the constraint does.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from krigeflow.core.arrays import Floats

# A factor keeps at least this share of a variance, so that rounding leaves none negative.
LEAST_SHARE = 1e-6


class Moments(NamedTuple):
    mean: Floats
    variance: Floats


class Factors(NamedTuple):
    """Gaussian factors in natural parameters: the precision, and that times the mean."""

    precision: Floats
    natural_mean: Floats


def cavities(marginals: Moments, factors: Factors) -> Moments:
    """Each variable's moments without its own factor."""
    mean, variance = marginals
    without = 1 / np.maximum(1 / variance - factors.precision, LEAST_SHARE / variance)
    return Moments(without * (mean / variance - factors.natural_mean), without)


def truncated(gaussian: Moments, limit: Floats, noise: Floats | float = 0.0) -> Moments:
    """The moments of x given x + e < `limit`, for an independent error e of variance `noise`.

    They are μ - σ² λ / s and σ² (1 - σ² λ (λ + z) / s²), where s² = σ² + noise, z = (limit - μ) / s
    and λ = φ(z) / Φ(z) is the inverse Mills ratio.
    """
    mean, variance = gaussian
    deviation = np.sqrt(variance + noise)
    z_score = (limit - mean) / deviation
    inverse_mills = np.sqrt(2 / np.pi) / erfcx(-z_score / np.sqrt(2))
    lost = np.clip(inverse_mills * (inverse_mills + z_score), 0, 1 - LEAST_SHARE)
    return Moments(
        mean - variance * inverse_mills / deviation, variance * (1 - variance / deviation**2 * lost)
    )


def factor_steps(factors: Factors, cavity: Moments, wanted: Moments) -> Factors:
    """What to add to the factors for each to give its cavity the `wanted` moments."""
    return Factors(
        1 / wanted.variance - 1 / cavity.variance - factors.precision,
        wanted.mean / wanted.variance - cavity.mean / cavity.variance - factors.natural_mean,
    )
