"""The covariance of stations at regular times, applied by FFT and never formed."""

import numpy as np
from scipy import fft

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.kriging.kernel import CHUNK, Kernel
from krigeflow.kriging.noise import Noise
from krigeflow.kriging.samples import Samples, Sites


class BlockToeplitz:
    """Products with the data's covariance matrix, and with a block-circulant near-inverse."""

    def __init__(self, kernel: Kernel, samples: Samples) -> None:
        assert samples.step is not None
        sites, self._cells = samples.sites, (samples.ticks, samples.station)
        self._steps = steps = int(samples.ticks[-1]) + 1
        self._padded = fft.next_fast_len(2 * steps - 1, real=True)
        # blocks[k, i, j] couples station i at one step with station j, k steps earlier.
        lags = -np.arange(steps) * samples.step
        size = CHUNK // len(sites) ** 2
        blocks = np.concatenate(
            [kernel.at_lags(sites[:, None], sites, lags[part]) for part in chunks(steps, size)]
        )
        noise = Noise.of(kernel, samples)
        blocks[0] += np.diag(noise.by_channel)
        mirrored = blocks[:0:-1].transpose(0, 2, 1)
        gap = np.zeros((self._padded - 2 * steps + 1, *blocks.shape[1:]))
        self._spectrum = fft.rfft(np.concatenate([blocks, gap, mirrored]), axis=0)
        # T. Chan's circulant is the nearest one, and is positive definite whenever the matrix is.
        share = (np.arange(1, steps) / steps)[:, None, None]
        blocks[1:] = (1 - share) * blocks[1:] + share * mirrored
        sizes, vectors = np.linalg.eigh(fft.rfft(blocks, axis=0))
        sizes = np.maximum(np.abs(sizes), 1e-12 * np.abs(sizes).max())
        self._inverse = (vectors / sizes[:, None]) @ vectors.conj().transpose(0, 2, 1)
        self._excess: Floats | float = 0.0
        self._damping: Floats | float = 1.0
        if noise.by_row is not None:
            self._excess = noise.by_row - noise.by_channel[samples.station]
            # The circulant knows only the usual noise. A noisier row has that much less precision.
            precision = self._inverse.diagonal(axis1=1, axis2=2).real.mean(axis=0)
            self._damping = (1 + precision[samples.station] * np.maximum(self._excess, 0)) ** -0.5

    def multiply(self, vector: Floats) -> Floats:
        return self._convolve(self._spectrum, self._padded, vector) + self._excess * vector

    def precondition(self, vector: Floats) -> Floats:
        return self._damping * self._convolve(self._inverse, self._steps, self._damping * vector)

    def _convolve(self, spectrum: np.ndarray, length: int, vector: Floats) -> Floats:
        table = np.zeros((length, spectrum.shape[1]))
        table[self._cells] = vector
        product = spectrum @ fft.rfft(table, axis=0)[:, :, None]
        return fft.irfft(product[:, :, 0], length, axis=0)[self._cells]


def convolve_in_time(
    kernel: Kernel,
    origins: Sites,
    table: Floats,
    targets: Sites,
    ticks: Integers,
    step: float,
    offset: float = 0.0,
) -> Floats:
    """Sums of covariances weighted by a (step, origin) table, as (tick, target).

    A target at tick k lies `k * step + offset` seconds after the table's first row.
    """
    lags = np.arange(ticks.min() - len(table) + 1, ticks.max() + 1)
    length = fft.next_fast_len(len(lags), real=True)
    weights = fft.rfft(table, length, axis=0)[:, None, :]
    result = np.empty((len(ticks), len(targets)))
    for part in chunks(len(targets), 4 * CHUNK // (len(lags) * len(origins))):
        covariances = kernel.at_lags(origins[:, None], targets[part], lags * step + offset)
        spectrum = weights @ fft.rfft(covariances, length, axis=0)
        result[:, part] = fft.irfft(spectrum[:, 0], length, axis=0)[ticks - lags[0]]
    return result
