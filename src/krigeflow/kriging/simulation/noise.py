"""Random numbers for large fields, in which each value is a sum of very many."""

from functools import cache
from math import prod
from typing import Any

import numpy as np
from scipy.special import ndtri

from krigeflow.core.arrays import Floats

LEVELS = 2**16


class QuickGenerator(np.random.Generator):
    """Its normal numbers in single precision come from 65,536 equally likely levels.

    That is three times as fast as NumPy's exact ones. None lies beyond 4.3, but their sums do.
    """

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if dtype is not np.float32 or not isinstance(size, tuple) or out is not None:
            return super().standard_normal(size, dtype, out)
        count = prod(size)
        levels = self.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count]
        return _quantiles().take(levels, mode="wrap").reshape(size)


@cache
def _quantiles() -> Floats:
    quantiles = ndtri((np.arange(LEVELS) + 0.5) / LEVELS)
    return (quantiles / quantiles.std()).astype(np.float32)
