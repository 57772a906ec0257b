"""White noise, quickly, for fields in which each value is a sum of very many such numbers."""

from functools import cache
from math import prod

import numpy as np
from scipy.special import ndtri

from krigeflow.core.arrays import Floats

LEVELS = 2**16


def white_noise(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Standard normal numbers in single precision, from 65,536 equally likely levels.

    That is three times as fast as NumPy's exact ones. None lies beyond 4.3, but their sums do.
    """
    count = prod(shape)
    levels = random.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count]
    return _quantiles().take(levels, mode="wrap").reshape(shape)


@cache
def _quantiles() -> Floats:
    quantiles = ndtri((np.arange(LEVELS) + 0.5) / LEVELS)
    return (quantiles / quantiles.std()).astype(np.float32)
