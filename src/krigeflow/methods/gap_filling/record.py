"""Some stations' record, beside what the fitted model expects of it."""

from dataclasses import dataclass, replace

import numpy as np

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.methods.gap_filling.autoregression import Autoregression

HIGHEST_ORDER, JITTER = 4, 1e-6


@dataclass(frozen=True, eq=False)
class GappyRecord:
    """`table` is (step, station): the transformed values less `shared`, with NaN in the gaps.

    The model's covariances are `lagged`, as (lag, station, station) for lags from 0, and those of
    the stations' `levels`. Each station may have its own amplitude of each of the `waves`, which
    are (step, wave). `cycle` is the number of steps in a day, or else in a week.
    """

    table: Floats
    shared: Floats
    lagged: Floats
    levels: Floats
    waves: Floats
    cycle: int | None

    @property
    def missing(self) -> Booleans:
        return np.isnan(self.table)

    def without(self, hidden: Booleans) -> "GappyRecord":
        return replace(self, table=np.where(hidden, np.nan, self.table))

    def prior(self, order: int) -> Autoregression:
        own = range(order + 1)
        matrix = np.block(
            [[self.lagged[j - i] if j >= i else self.lagged[i - j].T for j in own] for i in own]
        )
        return Autoregression(matrix + JITTER * np.diag(matrix.diagonal()), order)
