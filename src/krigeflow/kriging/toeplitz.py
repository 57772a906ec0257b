"""The covariance of stations at regular times, applied by FFT and never formed."""

import numpy as np
from scipy import fft, linalg
from scipy.spatial.distance import cdist

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.kriging.kernel import CHUNK, Kernel
from krigeflow.kriging.noise import Noise
from krigeflow.kriging.samples import Samples, Sites

# Lags are left out where the others give their covariances this closely, judged by so many pairs.
LAG_TOLERANCE, PAIRS_TRIED = 1e-9, 300


class BlockToeplitz:
    """Products with the data's covariance matrix, and with a block-circulant near-inverse.

    They act on (rows, columns).
    """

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
            self._excess = (noise.by_row - noise.by_channel[samples.station])[:, None]
            # The circulant knows only the usual noise. A noisier row has that much less precision.
            precision = self._inverse.diagonal(axis1=1, axis2=2).real.mean(axis=0)
            self._damping = (
                1 + precision[samples.station, None] * np.maximum(self._excess, 0)
            ) ** -0.5

    def multiply(self, vector: Floats) -> Floats:
        return self._convolve(self._spectrum, self._padded, vector) + self._excess * vector

    def precondition(self, vector: Floats) -> Floats:
        return self._damping * self._convolve(self._inverse, self._steps, self._damping * vector)

    def _convolve(self, spectrum: np.ndarray, length: int, vector: Floats) -> Floats:
        table = np.zeros((length, spectrum.shape[1], vector.shape[1]))
        table[self._cells] = vector
        return fft.irfft(spectrum @ fft.rfft(table, axis=0), length, axis=0)[self._cells]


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
    if (few := _few_lags(kernel, origins, targets, lags * step + offset)) is not None:
        chosen, profiles = few
        sums = table @ kernel.at_lags(origins[:, None], targets, chosen)
        spectrum = fft.rfft(sums, length, axis=1) * fft.rfft(profiles, length)[:, :, None]
        return fft.irfft(spectrum.sum(axis=0), length, axis=0)[ticks - lags[0]]
    weights = fft.rfft(table, length, axis=0)[:, None, :]
    result = np.empty((len(ticks), len(targets)))
    for part in chunks(len(targets), 4 * CHUNK // (len(lags) * len(origins))):
        covariances = kernel.at_lags(origins[:, None], targets[part], lags * step + offset)
        spectrum = weights @ fft.rfft(covariances, length, axis=0)
        result[:, part] = fft.irfft(spectrum[:, 0], length, axis=0)[ticks - lags[0]]
    return result


def _few_lags(
    kernel: Kernel, origins: Sites, targets: Sites, lags: Floats
) -> tuple[Floats, Floats] | None:
    """k lags, and (k, lags) weights by which their covariances give those at all; if that pays.

    A separable model needs one lag, and most others a dozen.
    """
    pairs = len(origins) * len(targets)
    if pairs < 10 * PAIRS_TRIED or len(lags) < 30:
        return None
    # From the nearest pair to the furthest, and densest among the near ones, which differ most.
    apart = np.argsort(cdist(origins.locations, targets.locations), axis=None)
    tried = apart[np.unique(np.geomspace(1, pairs, PAIRS_TRIED).astype(int)) - 1]
    first, second = np.divmod(tried, len(targets))
    table = kernel.at_lags(origins[first], targets[second], lags).T
    triangle, order = linalg.qr(table, mode="r", pivoting=True)
    sizes = np.abs(triangle.diagonal())
    count = max(int(np.count_nonzero(sizes > LAG_TOLERANCE * sizes[0])), 1)
    if count > min(len(tried), len(lags)) / 4 or count * pairs > 40 * CHUNK or not sizes[0]:
        return None
    profiles = linalg.solve_triangular(triangle[:count, :count], triangle[:count])
    return lags[order[:count]], profiles[:, np.argsort(order)]
