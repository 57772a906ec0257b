"""The p-value of a trend in values that are correlated in time.

A short record tells its own correlation poorly, and a test that takes one estimate as true finds
too many trends. So p is averaged over many correlations, each weighted by its likelihood.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.special import softmax, stdtr

from krigeflow.core.arrays import Floats
from krigeflow.products.trends.kendall import KendallTest
from krigeflow.products.trends.series import StationSeries

# The correlation is share × exp(−lag / range), and the rest of the variance is independent.
SHARES = (0.3, 0.7, 0.99)
RANGES = 6
# Prior weights, set by the simulations of benchmarks/trends.py.
INDEPENDENT = 0.4
FADING = 0.7
FEWEST_DEGREES = 2


def serial_p(series: StationSeries, test: KendallTest) -> float:
    """Two-sided, and never below the p of independent values."""
    seasons = series.season[:, None] == np.unique(series.season)
    degrees = len(series.value) - seasons.shape[1] - 1
    if not test.s or degrees < FEWEST_DEGREES:
        return test.p
    columns = np.column_stack([seasons, test.weights / test.weights.std(), test.ranks])
    lags = np.abs(series.years[:, None] - series.years)
    identity, step = np.eye(len(lags)), np.median(np.diff(series.years))
    fits, priors = [_fit(identity, columns, degrees)], [INDEPENDENT]
    fading = FADING ** np.arange(RANGES)
    for reach, weight in zip(np.geomspace(step, lags.max(), RANGES), fading, strict=True):
        decay = np.exp(-lags / reach)
        for share in SHARES:
            fits.append(_fit(share * decay + (1 - share) * identity, columns, degrees))
            priors.append((1 - INDEPENDENT) * weight / fading.sum() / len(SHARES))
    log_likelihoods, t = np.transpose(fits)
    p = softmax(log_likelihoods + np.log(priors)) @ (2 * stdtr(degrees, -np.abs(t)))
    return max(float(p), test.p)


def _fit(correlation: Floats, columns: Floats, degrees: int) -> tuple[float, float]:
    """The restricted log-likelihood of the ranks about a line, and the t statistic of S.

    `columns` are the seasons, the weights of the times, and last the ranks.
    """
    weights, ranks = columns[:, -2:].T
    factor = dpotrf(correlation, lower=True)[0]
    whitened = dtrtrs(factor, columns, lower=True)[0]
    *design, residual = np.abs(np.diagonal(np.linalg.qr(whitened, mode="r")))
    # Ranks that only ever rise lie exactly on the line.
    variance = max(residual**2 / degrees, 1e-12)
    determinants = np.log(factor.diagonal()).sum() + np.log(design).sum()
    t = weights @ ranks / np.sqrt(variance * (weights @ correlation @ weights))
    return -determinants - degrees / 2 * np.log(variance), t
