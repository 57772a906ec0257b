"""A log-linear model of how far squared errors exceed their stated variance."""

from collections.abc import Sequence

import numpy as np

from krigeflow.core.arrays import Floats

# One wild value must not set the rule for all.
LARGEST_SQUARE = 50


def fit_log_variance(
    squares: Floats, features: Floats, ridge: float, bounds: Sequence[tuple[float, float]]
) -> tuple[Floats, float]:
    """The b of E[square] = exp(features · b), by Gaussian likelihood, and the mean deviance.

    `squares` are squared z-scores, and `features` is (row, feature), with a constant first. `ridge`
    times the other coefficients' sum of squares is added to the deviance.
    """
    from scipy.optimize import minimize

    def deviance(slopes: Floats) -> float:
        logs = features @ slopes
        return float(np.mean(logs + squares * np.exp(-logs)) + ridge * slopes[1:] @ slopes[1:])

    best = minimize(deviance, np.zeros(len(bounds)), bounds=bounds)
    return best.x, float(best.fun)
