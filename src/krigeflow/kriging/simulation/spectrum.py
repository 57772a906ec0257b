"""A time-invariant kernel embedded in a ring of regular times, as a few bands of frequencies.

On a ring, frequencies are independent fields in space. Neighbouring ones whose spatial correlations
are alike share their mean correlation, and so one factorisation, while each keeps its own power.
The covariances in space alone and in time alone are thereby exact. Where the spectrum varies in
space, that power is the mean over places, and a place's own spectrum is exact in each band's sum.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import interpolative

from krigeflow.core.arrays import Floats, evenly
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.samples import Sites

MOST_BANDS = 32
# The root-mean-square error of the variogram in space that sharing may bring to a frequency.
BAND_TOLERANCE = 0.02
# Shares of the variance.
SETTLED = 0.005
LEAST_POWER = 1e-9
LAG_TOLERANCE = 1e-8
# Half a ring may always be this long.
AFFORDABLE_STEPS = 256
CHECKED_SITES = 16


class Probes(NamedTuple):
    """Typical pairs of channels. The first `alone` pair a channel with itself."""

    first: Sites
    second: Sites
    alone: int

    def table(self, kernel: Kernel, lags: Floats, every: int = 1) -> Floats:
        """Covariances as (pair, time lag). The first row is that of a typical channel with itself.

        Where the variance depends on the place, each pair is scaled to the mean variance.
        """
        first, second = self.first[::every], self.second[::every]
        table = np.ascontiguousarray(kernel.at_lags(first, second, lags).T)
        if kernel.stationary:
            return table
        alone, now = -(-self.alone // every), np.zeros(1)
        one, other = (kernel.between(sites, now, sites, now) for sites in (first, second))
        size = np.sqrt(one * other)
        table *= (one[:alone].mean() / np.where(size > 0, size, np.inf))[:, None]
        return np.vstack([table[:alone].mean(axis=0), table])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The temporal spectrum of a covariance under circulant embedding in `length` steps.

    `amplitudes` has an element for each frequency.

    The spatial correlation of each of the `bands` is its row of `weights` times the kernel's
    covariances at the time `lags`.
    """

    length: int
    amplitudes: Floats
    bands: list[slice]
    lags: Floats
    weights: np.ndarray

    @classmethod
    def of(
        cls, kernel: Kernel, sites: Sites, probes: Probes, step: float, steps: int, taper: bool
    ) -> "Spectrum | None":
        """The spectrum for `steps` times, `step` seconds apart.

        Where no short ring has a valid spectrum this gives None, unless it may `taper`: fade the
        covariance out over lags much longer than any that kriging or a rate spans.
        """
        memory = _memory(probes.table(kernel, np.arange(1 - steps, steps) * step, every=8))
        half = fft.next_fast_len((steps + memory + 1) // 2, real=True)
        longest = max(4 * half, AFFORDABLE_STEPS)
        while half <= longest:
            if _is_valid(kernel, sites, np.arange(-half, half + 1) * step):
                return cls._on_ring(kernel, probes, step, np.ones(2 * half + 1))
            half *= 2
        if not taper:
            return None
        half = fft.next_fast_len(max(2 * steps, AFFORDABLE_STEPS), real=True)
        x = np.abs(np.linspace(-1, 1, 2 * half + 1))
        return cls._on_ring(kernel, probes, step, (1 - x) ** 3 * (1 + 3 * x))  # Wendland's function

    @classmethod
    def _on_ring(cls, kernel: Kernel, probes: Probes, step: float, taper: Floats) -> "Spectrum":
        lags = (np.arange(len(taper)) - len(taper) // 2) * step
        table = probes.table(kernel, lags)
        # The covariances at a few time lags determine those at all the others.
        rank, columns, rest = interpolative.interp_decomp(table.copy(), LAG_TOLERANCE, rand=False)
        basis = _transform(interpolative.reconstruct_interp_matrix(columns, rest) * taper)
        basis = basis.real if kernel.symmetric else basis
        spectra = table[:, columns[:rank]] @ basis
        present = spectra[0].real > LEAST_POWER * spectra[0].real.sum()
        power = np.where(present, spectra[0].real, 0)
        bands = _bands(spectra * present, power)
        # All but the two outermost frequencies stand for a negative one too.
        counts = np.r_[1, np.full(len(power) - 2, 2), 1]
        shares = counts * present
        weights = np.array([basis[:, b] @ shares[b] / (power[b] @ shares[b]) for b in bands])
        return cls(len(lags) - 1, np.sqrt(power / counts), bands, lags[columns[:rank]], weights)

    def correlations(self, kernel: Kernel, sites: Sites) -> np.ndarray:
        """Each band's spatial correlation matrix between these sites, as (band, site, site)."""
        table = kernel.at_lags(sites[:, None], sites, self.lags).reshape(len(self.lags), -1)
        flat = self.weights.real @ table
        if np.iscomplexobj(self.weights):
            flat = flat + 1j * (self.weights.imag @ table)
        return flat.reshape(-1, len(sites), len(sites)).transpose(0, 2, 1)


def _transform(table: Floats) -> np.ndarray:
    """The spectrum of covariances at lags from half a ring back to half a ring ahead."""
    ring = table[..., :-1].copy()
    ring[..., 0] = (table[..., 0] + table[..., -1]) / 2
    return fft.rfft(fft.ifftshift(ring, axes=-1), norm="forward")


def _memory(table: Floats) -> int:
    """The time lag, in steps, beyond which the covariances are about those of the longest lag.

    `table` is (spatial lag, signed time lag).
    """
    middle = table.shape[1] // 2
    sides = np.stack([table[:, middle:], table[:, middle::-1]])
    unsettled = np.abs(sides - table[:, -1:]).max(axis=(0, 1))
    return int(np.flatnonzero(unsettled > SETTLED * table[0, middle]).max(initial=0)) + 1


def _is_valid(kernel: Kernel, sites: Sites, lags: Floats) -> bool:
    some = sites[evenly(len(sites), CHECKED_SITES)]
    table = kernel.at_lags(some[None], some[:, None], lags).reshape(len(lags), -1).T
    spectra = _transform(table).T.reshape(-1, len(some), len(some))
    sizes = np.linalg.eigvalsh(spectra)
    # Kriging predicts a smooth field so well that the slightest roughness would show.
    tolerance = 1e-7 if kernel.differentiable_in_time else 3e-4
    return bool(-sizes[sizes < 0].sum() <= tolerance * sizes.sum())


def _bands(spectra: np.ndarray, power: Floats) -> list[slice]:
    """Split the frequencies greedily into bands of nearly equal spatial correlation."""
    changes = power * (1 - np.cos(np.linspace(0, np.pi, len(power))))
    # A frequency matters for its share of the variance, and of the variance of rates.
    weight = (power / power.sum() + changes / (changes.sum() + 1e-300)) / 2
    variogram = np.maximum(1 - spectra.real.sum(axis=1) / power.sum(), 0.02)
    shapes = spectra / np.where(power > 0, power, 1) / variogram[:, None] / len(spectra) ** 0.5
    sums = np.pad(np.cumsum(shapes * weight, axis=1), ((0, 0), (1, 0)))
    totals = np.r_[0, np.cumsum(weight)]

    def explained(start: np.ndarray, stop: np.ndarray) -> Floats:
        squares = np.sum(np.abs(sums[:, stop] - sums[:, start]) ** 2, axis=0)
        return squares / np.maximum(totals[stop] - totals[start], 1e-15)

    def best_cut(start: int, stop: int) -> tuple[float, int]:
        cuts, first, last = np.arange(start + 1, stop + 1), np.array([start]), np.array([stop])
        gains = explained(first, cuts) + explained(cuts, last) - explained(first, last)
        return float(gains.max()), int(cuts[gains.argmax()])

    whole = np.array([[0], [len(power)]])
    error = float(np.sum(np.abs(shapes) ** 2 * weight) - explained(*whole)[0])
    options = {(0, len(power)): best_cut(0, len(power))}
    while error > BAND_TOLERANCE**2 and len(options) < MOST_BANDS:
        start, stop = max(options, key=options.__getitem__)
        gain, cut = options[start, stop]
        if cut == stop:
            break
        del options[start, stop]
        options |= {part: best_cut(*part) for part in pairwise((start, cut, stop))}
        error -= gain
    used = [start + np.flatnonzero(power[start:stop]) for start, stop in sorted(options)]
    return [slice(band[0], band[-1] + 1) for band in used if len(band)]
