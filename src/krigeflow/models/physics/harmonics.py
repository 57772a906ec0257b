"""A Fourier transform in one to three dimensions, for spectra that span many scales.

The spectrum is sampled on rays, at wavenumbers in geometric steps, and split into harmonics of the
direction. Each harmonic needs one Hankel transform, which in logarithms is a convolution (FFTLog).
An isotropic spectrum has a single harmonic.
"""

import functools
import math

import numpy as np

from krigeflow.core.arrays import Floats, Integers

# The period of the convolution in ln k, and the power of k that makes both of its ends vanish.
SPAN, BIAS = 51.2, 0.35
STENCIL = np.arange(-2, 4)


def harmonics_at(directions: Floats, degree: int) -> Floats:
    """Real harmonics with a mean square of 1, as (direction, harmonic), by rising degree."""
    if directions.shape[1] == 1:
        return np.column_stack([np.ones(len(directions)), np.sign(directions[:, 0])])
    azimuth = np.arctan2(directions[:, 1], directions[:, 0])
    if directions.shape[1] == 2:
        turns = 2**0.5 * np.vander(np.exp(1j * azimuth), degree + 1, increasing=True)[:, 1:]
        return np.column_stack([np.ones(len(azimuth)), np.ascontiguousarray(turns).view(float)])
    from scipy.special import sph_harm_y_all

    polar = np.arctan2(np.hypot(*directions.T[:2]), directions[:, 2])
    degrees, orders = np.array([(n, m) for n in range(degree + 1) for m in range(-n, n + 1)]).T
    found = sph_harm_y_all(degree, degree, polar, azimuth)[degrees, np.abs(orders)].T
    return np.where(orders < 0, found.imag, found.real) * np.sqrt(4 * np.pi * (1 + (orders != 0)))


@functools.lru_cache(maxsize=16)
def quadrature(dimensions: int, degree: int, even: bool = False) -> tuple[Floats, Floats, Integers]:
    """Directions; the matrix from values at them to harmonics; and each harmonic's degree.

    In the plane, half a turn is enough for a spectrum that is `even`.
    """
    halved = even and dimensions == 2 and degree > 2
    count = (2 - halved) * degree + 1
    # The offset keeps every direction off the axes.
    azimuth = (2 - halved) * np.pi * (np.arange(count) + 0.37) / count
    directions, weights = np.column_stack([np.cos(azimuth), np.sin(azimuth)]), np.ones(count)
    degrees = np.arange(1, 2 * degree + 2) // 2
    if dimensions == 1:
        directions, weights, degrees = np.array([[1.0], [-1.0]]), np.ones(2), np.arange(2)
    if dimensions == 3:
        heights, weights = np.polynomial.legendre.leggauss(degree + 1)
        rings = np.kron(np.sqrt(1 - heights**2)[:, None], directions)
        directions, weights = np.column_stack([rings, heights.repeat(count)]), weights.repeat(count)
        degrees = np.sqrt(np.arange((degree + 1) ** 2)).astype(int)
    projection = harmonics_at(directions, degree) * (weights / weights.sum())[:, None]
    return directions, projection * (degrees % 2 == 0 if halved else 1), degrees


@functools.lru_cache(maxsize=32)
def hankel_kernels(dimensions: int, degree: int, count: int) -> tuple[np.ndarray, Floats]:
    """For `count` samples in a period: the kernels as (degree, frequency), and a smooth cut-off.

    Each is the Mellin transform of the mean of a plane wave times a harmonic, with the sign that
    suits the real plus the imaginary part of a spectrum.
    """
    from scipy.special import loggamma

    frequency = 2 * np.pi * np.fft.rfftfreq(count, SPAN / count)
    s, n = BIAS + 1j * frequency, np.arange(degree + 1)[:, None]
    mellin = (s - 1) * math.log(2) + loggamma((n + s) / 2) - loggamma((n + dimensions - s) / 2)
    kernels = (-1.0) ** ((n + 1) // 2) * np.exp(mellin)
    return kernels, np.exp(-30 * (frequency / frequency[-1]) ** 16)


def lagrange(position: Floats) -> tuple[Integers, list[Floats]]:
    """The node below each position, and the weights of the nodes of `STENCIL` about it."""
    below = np.floor(position)
    gaps = [position - below - node for node in STENCIL]
    rising, falling = [np.ones(())], [np.ones(())]
    for first, last in zip(gaps[:-1], gaps[:0:-1], strict=True):
        rising.append(rising[-1] * first)
        falling.append(falling[-1] * last)
    divisors = (-120, 24, -12, 12, -24, 120)
    weights: list[Floats] = [
        a * b / c for a, b, c in zip(rising, falling[::-1], divisors, strict=True)
    ]
    return below.astype(int), weights
