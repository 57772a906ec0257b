"""Noise split into what each channel usually has, and the rows that depart from it."""

from typing import NamedTuple

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.samples import Samples


class Noise(NamedTuple):
    """Error variances: each channel's median, and each row's unless they all equal that.

    Noise by channel is invariant in time, so systems at different times can share a factorisation.
    """

    by_channel: Floats
    by_row: Floats | None

    @classmethod
    def of(cls, kernel: Kernel, samples: Samples) -> "Noise":
        rows, station = kernel.noise(samples), samples.station
        usual = np.full(len(samples.sites), rows[0])
        if samples.noise is None:
            return cls(usual, None)
        usual[station] = rows
        if np.array_equal(usual[station], rows):
            return cls(usual, None)
        counts = np.bincount(station, minlength=len(usual))
        middle = np.cumsum(counts) - counts // 2 - 1
        usual[counts > 0] = rows[np.lexsort((rows, station))[middle[counts > 0]]]
        return cls(usual, rows)
