"""Integrals that have no closed form, tabulated on logarithmic grids."""

import math
from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats

_STEP = 0.025
_LOG_WAVENUMBERS = -70.0 + _STEP * np.arange(4096)
WAVENUMBERS = np.exp(_LOG_WAVENUMBERS)
_MARGIN = 24
"""Nodes at each end of a table that only absorb the spline's boundary error."""


@dataclass(frozen=True)
class LogGrid:
    """Positive numbers whose logarithms run from `first` to `last`, and a margin beyond."""

    first: float
    last: float
    step: float

    @property
    def logarithms(self) -> Floats:
        count = round((self.last - self.first) / self.step)
        return self.first + self.step * np.arange(-_MARGIN, count + _MARGIN + 1)

    def index(self, values: Floats) -> Floats:
        inside = np.clip(values, math.exp(self.first), math.exp(self.last))
        return (np.log(inside) - self.first) / self.step + _MARGIN


DISTANCES = LogGrid(-21.0, 5.0, _STEP)


class TabulatedIntegral:
    """A quintic spline through `values` on `grids`, constant beyond their ends."""

    def __init__(self, values: Floats, *grids: LogGrid) -> None:
        from scipy.ndimage import spline_filter

        self._coefficients = spline_filter(values, order=5)
        self._grids = grids

    def __call__(self, *arguments: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        pairs = zip(self._grids, arguments, strict=True)
        indices = np.array(np.broadcast_arrays(*(grid.index(values) for grid, values in pairs)))
        flat = indices.reshape(len(arguments), -1)
        found = map_coordinates(self._coefficients, flat, order=5, prefilter=False)
        return found.reshape(indices.shape[1:])


def gauss_legendre(edges: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights for an integral, eight on each panel between these edges."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def radial_transform(density: Floats, dimensions: float) -> Floats:
    """The isotropic covariance at `DISTANCES` of a spectral density given at `WAVENUMBERS`.

    This is ∫ kⁿ⁻¹ density(k) Λ(k x) dk, where Λ is the mean of a plane wave over all directions.
    In ln k it is a convolution, so an FFT gives it with no oscillating quadrature.
    """
    from scipy.special import loggamma

    bias, count = 0.5, len(WAVENUMBERS)
    frequency = 2 * np.pi * np.fft.rfftfreq(count, _STEP)
    s = bias + 1j * frequency
    log_mellin = (s - 1) * math.log(2) + loggamma(s / 2) - loggamma((dimensions - s) / 2)
    logarithms = DISTANCES.logarithms
    shift = -1j * frequency * (_LOG_WAVENUMBERS[0] + logarithms[0])
    kernel = math.gamma(dimensions / 2) * np.exp(log_mellin + shift)
    spectrum = np.fft.rfft(density * WAVENUMBERS ** (dimensions - bias))
    biased = np.fft.irfft(np.conj(spectrum * kernel), count)
    return biased[..., : len(logarithms)] * np.exp(-bias * logarithms)
