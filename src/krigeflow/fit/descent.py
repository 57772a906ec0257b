"""A local minimum within a box, of a function that may be huge or infinite far from it."""

import logging
from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from krigeflow.core.arrays import Floats
from krigeflow.core.notes import Notes

log = logging.getLogger(__name__)
notes = Notes("fit")

MOST_EVALUATIONS = 400
PATIENCE = 8
CEILING = 5.0

Objective = Callable[[Floats], tuple[float, Floats]]


def descend(objective: Objective, point: Floats, bounds: Floats, negligible: float) -> Floats:
    """Follow the objective's gradient until several steps together gain a `negligible` amount."""
    first = objective(point)[0]
    history = [0.0]

    def tamed(trial: Floats) -> tuple[float, Floats]:
        """Compress rises logarithmically, lest the line search step back so far as to stall."""
        height, gradient = objective(trial)
        rise = height - first
        if rise <= 0:
            return rise, gradient
        return min(float(np.log1p(rise)), CEILING), gradient / (1 + rise)

    def flat() -> bool:
        return len(history) > PATIENCE and history[-PATIENCE] - history[-1] < negligible

    def stop_when_flat(intermediate_result: OptimizeResult) -> None:
        history.append(intermediate_result.fun)
        if flat():
            raise StopIteration

    evaluations = 0
    # A poor memory of the curvature can end a run early; a fresh run shows whether it did.
    while evaluations < MOST_EVALUATIONS and not flat():
        before = history[-1]
        result = minimize(
            tamed,
            point,
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            callback=stop_when_flat,
            options={
                "maxcor": 40,
                "maxfun": MOST_EVALUATIONS - evaluations,
                "ftol": 1e-12,
                "gtol": 1e-7,
            },
        )
        point, evaluations = result.x, evaluations + result.nfev
        if before - history[-1] < negligible:
            break
    if evaluations >= MOST_EVALUATIONS:
        notes.choice(
            "A likelihood was still rising when its search ended; the model may be too rich."
        )
    log.debug("The search took %d evaluations.", evaluations)
    return point
