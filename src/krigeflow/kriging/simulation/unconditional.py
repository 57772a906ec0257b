"""Unconditional Gaussian fields, at the data's rows and on a lattice of sites and times."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import fft

from krigeflow.core.arrays import Floats, Integers, chunks, evenly
from krigeflow.kriging import Samples, Sites
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.simulation.factor import (
    JITTERS,
    colour,
    regression,
    regression_of_increments,
)
from krigeflow.kriging.simulation.spectrum import Probes, Spectrum
from krigeflow.kriging.simulation.tiling import MOST_EXACT, VecchiaBlock, tile_points
from krigeflow.models import Model

Generators = Sequence[np.random.Generator]

NEIGHBOURS_IN_SPACE = 128
NEIGHBOURS_IN_SPACE_AND_TIME = 192
PROBES = 600
LASTING = 10
MOST_STEPS = 10_000
MOST_RING_VALUES = 20_000_000
RING_VALUES_AT_ONCE = 4_000_000
# A ring may hold this many values for each one that is wanted, and still be the faster way.
MOST_WASTE = 30
MOST_NODES = 250_000


class Field(Protocol):
    def draw(self, generators: Generators) -> tuple[Floats, Floats]:
        """A field from each generator, as (field, row) and as (field, time, site)."""


def unconditional(model: Model, data: Samples, sites: Floats, seconds: Floats) -> Field:
    """An unconditional simulator of `model` at the data, and at all `sites` and `seconds`.

    It is spectral in time for a time-invariant, bounded model at regular times, if that is
    affordable, and otherwise works point by point. The fields hold no noise.
    """
    locations, place = _distinct(np.concatenate([data.sites.locations, sites]))
    kernel, places = Kernel(model), Sites(locations)
    nodes, times = len(data) + len(sites) * len(seconds), np.r_[data.seconds, seconds]
    stations, step = len(data.sites), _common_step(times)
    if kernel.time_invariant and kernel.bounded and step and nodes > MOST_EXACT:
        ticks = np.round((times - times.min()) / step).astype(np.int64)
        steps = int(ticks.max()) + 1
        if steps <= MOST_STEPS and steps * len(places) <= min(MOST_WASTE * nodes, MOST_RING_VALUES):
            lags = np.resize(times[[times.argmin(), times.argmax()]], len(places))
            scaled = locations / kernel.axis_scales(places, lags)[:-1]
            tiles = tile_points(scaled, stations, NEIGHBOURS_IN_SPACE)
            probes = _probes(kernel, places, tiles)
            if spectrum := Spectrum.of(kernel, places, probes, step, steps, nodes > MOST_NODES):
                rows = (place[data.station], ticks[: len(data)])
                lattice = (place[stations:], ticks[len(data) :])
                return ByFrequency(kernel, places, tiles, spectrum, rows, lattice)
    where = np.r_[place[data.station], np.tile(place[stations:], len(seconds))]
    when = np.r_[data.seconds, seconds.repeat(len(sites))]
    return ByPoint(kernel, places, where, when, len(data), len(sites))


class ByFrequency:
    """Simulation by FFT in time, with a Vecchia factor in space for each band of frequencies.

    `rows` and `lattice` each hold place indices and time steps: paired in `rows`, and in all
    combinations in `lattice`.
    """

    def __init__(
        self,
        kernel: Kernel,
        places: Sites,
        tiles: list[VecchiaBlock],
        spectrum: Spectrum,
        rows: tuple[Integers, Integers],
        lattice: tuple[Integers, Integers],
    ) -> None:
        self._places, self._tiles, self._spectrum = len(places), tiles, spectrum
        self._rows, self._lattice = rows, lattice
        by_tile = [
            # A band with next to no power may be mostly rounding error, and need much jitter.
            [regression(matrix, len(tile.own), JITTERS[-1]) for matrix in matrices]
            for tile in tiles
            for matrices in [spectrum.correlations(kernel, places[tile.members])]
        ]
        self._regressions = list(zip(*by_tile, strict=True))

    def draw(self, generators: Generators) -> tuple[Floats, Floats]:
        rows, lattices = zip(*map(self._draw, self._groups(generators)), strict=True)
        return np.concatenate(rows), lattices[0] if len(lattices) == 1 else np.concatenate(lattices)

    def _groups(self, generators: Generators) -> list[Generators]:
        """The generators in batches that bound memory, as the ring may far exceed the lattice."""
        size = RING_VALUES_AT_ONCE // (self._places * self._spectrum.length)
        return [generators[part] for part in chunks(len(generators), size)]

    def _draw(self, generators: Generators) -> tuple[Floats, Floats]:
        spectrum, (sites, ticks) = self._spectrum, self._lattice
        amplitudes = spectrum.amplitudes.astype(np.float32)
        waves = np.zeros((len(generators), self._places, len(amplitudes)), np.complex64)
        for band, regressions in zip(spectrum.bands, self._regressions, strict=True):
            shape = (self._places, 2 * (band.stop - band.start))
            noise = np.hstack([random.standard_normal(shape, np.float32) for random in generators])
            colour(noise.view(regressions[0].dtype), self._tiles, regressions)
            fields = noise.view(np.complex64).reshape(self._places, len(generators), -1)
            np.multiply(fields.transpose(1, 0, 2), amplitudes[band], out=waves[..., band])
        ring = fft.irfft(waves, spectrum.length, norm="forward", overwrite_x=True)
        lattice = ring[..., ticks[0] : ticks[-1] + 1][:, sites].transpose(0, 2, 1)
        every_step = len(ticks) == lattice.shape[1]
        return ring[:, *self._rows], lattice if every_step else lattice[:, ticks - ticks[0]]


class ByPoint:
    """Simulation by Vecchia's approximation over space-time points, for any model and times.

    `where` indexes `places`. The data's `rows` come first in `where` and `seconds`.
    """

    def __init__(
        self, kernel: Kernel, places: Sites, where: Integers, seconds: Floats, rows: int, sites: int
    ) -> None:
        distinct, self._node = _distinct(np.column_stack([where, seconds]))
        s, t = places[distinct[:, 0].astype(int)], distinct[:, 1]
        self._rows, self._sites, self._count = rows, sites, len(t)
        scaled, *views = _views(kernel, s, t)
        self._tiles = tile_points(scaled, rows, NEIGHBOURS_IN_SPACE_AND_TIME, views)
        regress = regression if kernel.bounded else regression_of_increments
        self._regressions = []
        for tile in self._tiles:
            own_s, own_t = s[tile.members], t[tile.members]
            matrix = kernel.between(own_s[:, None], own_t[:, None], own_s[None], own_t[None])
            self._regressions.append(regress(matrix, len(tile.own), 1e-3))

    def draw(self, generators: Generators) -> tuple[Floats, Floats]:
        noise = np.column_stack([g.standard_normal(self._count, np.float32) for g in generators])
        colour(noise, self._tiles, self._regressions)
        rows, lattice = np.split(noise[self._node].T, [self._rows], axis=1)
        return rows, lattice.reshape(len(generators), -1, self._sites)


def _views(kernel: Kernel, sites: Sites, t: Floats) -> list[Floats]:
    """The points in scaled space-time coordinates, in each of which neighbours are sought.

    The first uses the model's ranges. The second shrinks time, to find persistence at one place;
    for an asymmetric model a third also moves with the advection velocity.
    """
    s, scales = sites.locations, kernel.axis_scales(sites, t)
    drawn_out = scales * np.r_[np.ones(s.shape[1]), LASTING]
    views = [np.column_stack([s, t]) / scales, np.column_stack([s, t]) / drawn_out]
    if kernel.stationary and not kernel.symmetric and np.ptp(t):
        lags = 3 * scales[:-1] * np.random.default_rng(0).uniform(-1, 1, (4000, s.shape[1]))
        covariances = kernel.between(
            Sites(np.zeros(s.shape[1])), np.zeros(()), Sites(lags), scales[-1]
        )
        velocity = lags[covariances.argmax()] / scales[-1]
        views.append(np.column_stack([s - velocity * t[:, None], t]) / drawn_out)
    return views


def _distinct(points: Floats) -> tuple[Floats, Integers]:
    """The distinct points in order of first appearance, and each point's index among them."""
    _, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return points[first[order]], np.argsort(order)[which.ravel()]


def _common_step(seconds: Floats) -> float:
    """The longest step on which all these times lie; 0 for a single time."""
    return float(np.gcd.reduce(np.round((seconds - seconds.min()) * 1e3).astype(np.int64))) / 1e3


def _probes(kernel: Kernel, places: Sites, tiles: list[VecchiaBlock]) -> Probes:
    """Places with themselves, of which a stationary kernel needs one, and pairs within a tile."""
    random = np.random.default_rng(0)
    chosen = (len(tiles) * random.random(PROBES) ** 2).astype(int)
    pairs = np.array([random.choice(tiles[index].members, 2) for index in chosen])
    alone = np.zeros(1, int) if kernel.stationary else evenly(len(places), PROBES)
    first, second = (places[np.r_[alone, ends]] for ends in pairs.T)
    return Probes(first, second, len(alone))
