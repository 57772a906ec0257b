"""Kendall's S against time, and the slope that makes it zero, with non-detects and seasons."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from krigeflow.core.arrays import Floats
from krigeflow.products.trends.series import StationSeries


@dataclass(frozen=True)
class KendallTest:
    """S = Σ sign(later − earlier), and its `variance` if the values came in a random order.

    `ranks` says for each value by how much of its season it lies above, less below, from −1 to 1.
    `weights` counts the same for its time, so that S is nearly in proportion to their product.
    """

    s: int
    variance: float
    ranks: Floats
    weights: Floats

    @property
    def p(self) -> float:
        """Two-sided, by the normal approximation with a continuity correction."""
        return float(2 * ndtr((1 - abs(self.s)) / self.variance**0.5)) if self.s else 1.0


def mann_kendall(series: StationSeries) -> KendallTest:
    """A pair counts only where its order is certain: <5 lies below 7, but ties with 3 and <1.

    Whatever the two limits, either order is then as likely as the other if there is no trend.
    """
    s, variance = 0, 0.0
    ranks, weights = np.zeros((2, len(series.value)))
    for season in np.unique(series.season):
        own = series.season == season
        value, censored, n = series.value[own], series.censored[own], int(own.sum())
        at_its_limit = (value[:, None] == value) & censored
        above = ((value[:, None] > value) | at_its_limit) & ~censored[:, None]
        signs = above.astype(int) - above.T
        sums = signs.sum(axis=1)
        s += int(np.tril(signs).sum())
        # Over all orders of any table of signs. With plain ties it is the textbook's formula.
        variance += float(above.sum() + sums @ sums) / 3
        ranks[own], weights[own] = sums / n, 2 * np.arange(n) - (n - 1)
    return KendallTest(s, variance, ranks, weights)


def sen_slope(series: StationSeries, s: float = 0.0) -> float:
    """The slope per year whose removal makes S `s`; NaN if the non-detects leave it unbounded.

    This is the Akritas-Theil-Sen slope, and without non-detects the median of the pairs' slopes.
    """
    early, late = np.nonzero(np.triu(series.season[:, None] == series.season, 1))
    slopes = (series.value[late] - series.value[early]) / (series.years[late] - series.years[early])
    # A pair can count as rising only if its later value was detected, and as falling the reverse.
    rising, falling = slopes[~series.censored[late]], slopes[~series.censored[early]]
    if not (len(rising) and len(falling)):
        return np.nan
    # Each slope that is passed changes S by one in either list.
    if not 0 < (place := len(rising) - round(s)) < len(rising) + len(falling):
        return -np.inf if place <= 0 else np.inf
    middle = [place - 1, place]
    return float(np.partition(np.r_[rising, falling], middle)[middle].mean())
