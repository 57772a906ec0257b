"""A law's correlation, tabulated by distance and harmonic for each time lag that is asked for."""

import math
from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.errors import NoCovarianceError
from krigeflow.models.lags import distance
from krigeflow.models.physics.harmonics import (
    BIAS,
    SPAN,
    STENCIL,
    hankel_kernels,
    harmonics_at,
    lagrange,
    quadrature,
)
from krigeflow.models.physics.response import Law, Response

# The logarithms of the wavenumbers, per metre, at which the spectrum is first looked over.
SURVEY = np.arange(-44, 30, 0.8)
# Waves are left out if their share of the variance, against the largest, is below the first of
# these. A spectrum that spans too many scales for that may be cut at the second.
NEGLIGIBLE, LARGEST_LEFT_OUT, WIDEST = 1e-8, 1e-4, 44.0
# In logarithms, distances run from so far below the main waves' length to beyond the longest's.
NEAREST, FARTHER = 21.0, 3.0
# Errors, as shares of the variance. The table is refined to the first, or is refused at the second.
WANTED, TOLERATED = 2e-7, 1e-3
DEGREES = {1: (1,), 2: (2, 12, 20, 32, 64, 128, 256), 3: (2, 10, 16, 24, 32)}
SAMPLES, MOST_SAMPLES, MOST_WAVES = 512, 32768, 700_000
# In the times over which the main waves fade.
PROBES = np.array([0, 0.1, 0.6, 2.5])
TIME_STEP, SHORTEST, LONGEST = 0.15, 1e-12, 22.0
ENTRIES_AT_ONCE, MOST_ENTRIES_KEPT = 250_000, 4_000_000


@dataclass(frozen=True)
class Extent:
    """The waves that matter have logarithms from `first` to `last`, and the main ones `peak`.

    Those fade over `duration`, all are gone by `horizon`, and they turn at up to `frequency`.
    """

    first: float
    peak: float
    last: float
    duration: float
    horizon: float
    frequency: float

    @classmethod
    def of(cls, law: Law, axes: Floats) -> "Extent":
        """This is where a law with no covariance is refused."""
        count = law.dimensions
        if not law.order and law.forcing.in_time() is None:
            raise NoCovarianceError(
                "its variance is infinite, as the forcing is white in time and the operator has no "
                "dt to smooth it; add dt, or give forcing a `time`"
            )
        # A direction along which nothing smooths may be too narrow for the others to meet.
        response = law.response(
            np.exp(SURVEY), np.vstack([quadrature(count, 2)[0] @ axes, np.eye(count)])
        )
        power = np.abs(response.at(np.zeros(1))[0])
        shares = np.exp(count * SURVEY) * power[:, :-count].mean(axis=1)
        along_axes = np.exp(SURVEY)[:, None] * power[:, -count:]
        if not shares[0] <= shares[5] * 0.9:
            raise NoCovarianceError(
                "it has no stationary solution, as nothing damps the largest scales and their "
                "variance grows without end; add decay, as the k of dt - D*dxx + k"
            )
        if not all(np.all(own[-1] <= own[-6] * 0.9) for own in (shares, along_axes)):
            raise NoCovarianceError(
                f"its variance is infinite in {count} spatial dimension{'s' * (count > 1)}, as the "
                "operator does not smooth the finest scales of the forcing enough; give the "
                "forcing a range, as in `forcing: {space: gaussian}`, or add a higher derivative"
            )
        peak = int(shares.argmax())
        shares, kept = shares / shares[peak], shares > NEGLIGIBLE * shares[peak]
        first = max(SURVEY[kept][0] - 0.8, SURVEY[peak] - WIDEST / 2)
        last = min(SURVEY[kept][-1] + 0.8, first + WIDEST)
        if np.interp([first, last], SURVEY, shares).max() > LARGEST_LEFT_OUT:
            raise _too_fine()
        rates = np.array([np.broadcast_to(own, power.shape) for own in response.rates])
        sizes = np.abs(response.sizes) / (power + 1e-300) * shares[:, None]
        slowest = (-rates.real)[sizes > NEGLIGIBLE].min()
        duration = np.average(-1 / rates.real[:, peak], weights=sizes[:, peak].clip(1e-300, 1))
        frequency = np.abs(rates.imag)[sizes > 1e-2].max(initial=0.01 / duration)
        return cls(first, SURVEY[peak], last, duration, LONGEST / slowest, frequency)


class CorrelationTable:
    """It works in a frame that moves with the field, on axes along which that spreads evenly."""

    def __init__(self, law: Law) -> None:
        # A forcing with a memory stays where it is, so no frame would hold the field still.
        self._velocity = law.velocity * (law.forcing.in_time() is None)
        self._law, self._rows = law.moving_with(self._velocity), dict[float, Floats]()
        self._axes = _even_axes(self._law)
        with np.errstate(all="ignore"):
            self._extent = Extent.of(self._law, self._axes)
            self._refine()

    def correlation(self, h: Floats, u: Floats) -> Floats:
        lags, which = np.unique(np.abs(u), return_inverse=True)
        shape = np.broadcast_shapes(h.shape[:-1], u.shape)
        if self._velocity.any():
            h = h - u[..., None] * self._velocity
        if len(self._kept) > 1:
            h = h * np.where(u < 0, -1, 1)[..., None]
        h = np.broadcast_to(h @ self._axes.T, (*shape, h.shape[-1])).reshape(-1, h.shape[-1])
        which, found = np.broadcast_to(which.reshape(u.shape), shape).ravel(), np.zeros(len(h))
        if len(h):
            table, rows, weights = self._in_time(lags)
            for part in chunks(len(h), min(ENTRIES_AT_ONCE // len(self._degrees), 20_000)):
                own = which[part]
                found[part] = self._looked_up(table, h[part], rows[:, own], weights[:, own])
        return found.reshape(shape)

    def _looked_up(self, table: Floats, h: Floats, rows: Integers, weights: Floats) -> Floats:
        position = (np.log(np.maximum(distance(h), 1e-300)) - self._nearest) / self._step
        below, across = lagrange(position.clip(-STENCIL[0], table.shape[1] - 1 - STENCIL[-1]))
        flat, found = table.reshape(-1, table.shape[2]), np.zeros((len(h), table.shape[2]))
        for row, weight in zip(rows, weights, strict=True):
            places = row * table.shape[1] + below
            for node, share in zip(STENCIL, across, strict=True):
                found += (weight * share)[:, None] * flat.take(places + node, axis=0)
        if len(self._kept) == 1:
            return found[:, 0]
        return np.einsum("ij,ij->i", found, harmonics_at(h, self._degree)[:, self._kept])

    def _in_time(self, lags: Floats) -> tuple[Floats, Integers, Floats]:
        """Rows of the table, and as (node, lag) which of them each lag takes, with what weight.

        A few lags get a row each. Many share rows, in steps that grow until the waves' turning
        stops them.
        """
        from scipy.special import wrightomega

        extent, alive = self._extent, lags < self._extent.horizon
        scaled = lags.clip(SHORTEST * extent.duration, extent.horizon) * extent.frequency
        below, weights = lagrange((np.log(scaled) + scaled) / TIME_STEP)
        nodes, rows = np.unique(below + STENCIL[:, None], return_inverse=True)
        if len(lags) <= len(nodes):
            return self._tabulated(lags), np.arange(len(lags))[None], alive[None] * 1.0
        table = self._tabulated(np.r_[wrightomega(nodes * TIME_STEP) / extent.frequency, 0])
        rows = np.where(lags == 0, len(nodes), rows.reshape(len(STENCIL), -1))
        return table, rows, np.array(weights) * alive

    def _tabulated(self, lags: Floats) -> Floats:
        """As (lag, distance, harmonic)."""
        rows = dict(self._rows)
        missing = np.array([lag for lag in lags if lag not in rows])
        for part in chunks(len(missing), ENTRIES_AT_ONCE // self._waves.sizes[0].size):
            made = self._transformed(self._spectra(self._waves, missing[part])[:, self._kept])
            rows |= dict(zip(missing[part], made / self._variance, strict=True))
        if len(rows) * rows[lags[0]].size <= MOST_ENTRIES_KEPT:
            self._rows = rows
        return np.array([rows[lag] for lag in lags])

    def _refine(self) -> None:
        """More directions and more wavenumbers, until the last ones add nothing."""
        count, extent = self._law.dimensions, self._extent
        degrees, self._samples = list(DEGREES[count]), SAMPLES
        even = not any(sum(orders[1:]) % 2 for orders in self._law.factors)
        # An ellipse's harmonics fall at a known rate, which rules out the lowest degrees.
        lengths = np.linalg.norm(self._axes, axis=1)
        falling = np.ptp(lengths) / (lengths.max() + lengths.min())
        while (
            not self._law.forcing.white_in_space
            and len(degrees) > 1
            and falling ** (degrees[0] / 2) > 30 * WANTED
        ):
            degrees.pop(0)
        while True:
            self._degree, self._step = degrees[0], SPAN / self._samples / 2
            directions, self._projection, self._degrees = quadrature(count, self._degree, even)
            self._logarithms = np.arange(extent.first, extent.last, 2 * self._step)
            self._waves = self._law.response(np.exp(self._logarithms), directions @ self._axes)
            spectra = self._spectra(self._waves, PROBES * extent.duration)
            sizes = np.abs(spectra * self._powers(BIAS)).sum(axis=2)
            sizes, total = sizes.max(axis=0) / sizes[0, 0], sizes[0, 0]
            angular = sizes[self._degrees >= max(self._degree - 1, 1)].max() * (count > 1)
            self._kept = np.flatnonzero(sizes > 1e-10)
            cut = 1 - hankel_kernels(count, self._degree, self._samples)[1]
            lost = np.abs(np.fft.rfft(spectra[:, self._kept], self._samples)) @ cut
            radial = lost.max() / total / self._samples
            room = self._waves.sizes[0].size < MOST_WAVES / 2
            if (
                radial > WANTED
                and room
                and self._samples < MOST_SAMPLES
                and (radial > angular or len(degrees) == 1)
            ):
                self._samples *= 2
            elif angular > WANTED and room and len(degrees) > 1:
                degrees.pop(0)
            else:
                break
        if not max(angular, radial) < TOLERATED:
            raise _too_fine()
        self._nearest = float(np.clip(-extent.peak - NEAREST, -extent.last - 14, -extent.last - 2))
        rows = self._transformed(spectra[:1, self._kept])
        self._variance = rows[0, -STENCIL[0], 0]

    def _powers(self, power: float) -> Floats:
        """Of the wavenumbers. They fade in smoothly, as an edge would ring round the period."""
        fade = np.exp(4 * (self._extent.first + 0.75 - self._logarithms))
        return np.exp(power * (self._logarithms - self._extent.peak) - fade)

    def _spectra(self, waves: Response, lags: Floats) -> Floats:
        """As (lag, harmonic, wavenumber). The real part is even in k and the imaginary part odd, so
        their sum holds both."""
        found = waves.at(lags)
        found = (found.real + found.imag if np.iscomplexobj(found) else found) @ self._projection
        return found.transpose(0, 2, 1) * self._powers(self._law.dimensions - BIAS)

    def _transformed(self, spectra: Floats) -> Floats:
        kernels, cut = hankel_kernels(self._law.dimensions, self._degree, self._samples)
        turns = 2 * np.pi * np.arange(len(cut)) / SPAN * (self._extent.first + self._nearest)
        kernels = kernels[self._degrees[self._kept]] * (cut * np.exp(-1j * turns))
        found = np.fft.irfft(
            np.conj(np.fft.rfft(spectra, self._samples) * kernels), 2 * self._samples
        )
        count = math.ceil((FARTHER - self._extent.first - self._nearest) / self._step)
        found = found[..., :count] * np.exp(-BIAS * self._step * np.arange(count))
        # Only the mean over directions is left at the origin, and nothing is left far away.
        found[:, 1:, : len(STENCIL)] = found[..., -len(STENCIL) :] = 0
        return found.transpose(0, 2, 1)


def _even_axes(law: Law) -> Floats:
    """As rows. They even out the operator, or go half way if the forcing is even already."""
    sizes, axes = np.linalg.eigh(law.dispersion)
    if not sizes[0] * sizes[-1] > 1e-12 * np.sum(sizes**2):
        return axes.T
    stretch = (sizes / sizes[0]) ** (-0.5 if law.forcing.white_in_space else -0.25)
    return (axes * stretch).T


def _too_fine() -> NoCovarianceError:
    return NoCovarianceError(
        "its covariance has features too sharp to tabulate to one part in a thousand; give the "
        "forcing a longer range in space, add dispersion or damping, or make it less anisotropic"
    )
