"""The parameters that best predict each well from the others, and draws around them.

The envelope is built from the data, so a likelihood would reward it for repeating them. A well that
is left out takes its part of the envelope with it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, log_ndtr

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.core.progress import tracked
from krigeflow.core.units import YEAR
from krigeflow.methods.local_plume.layout import SiteLayout
from krigeflow.methods.local_plume.parameters import ParameterSpace, PlumeParameters
from krigeflow.methods.local_plume.snapshot import Censoring, Snapshots
from krigeflow.methods.local_plume.wells import Wells

PAIRS_OF_DRAWS = 8
# The chance that a well stands on a source that no other sees. Without it, one such well would
# make all clean ground uncertain.
UNSUSPECTED = 0.03
# A reading with this variance of its logarithm counts half.
VAGUE = 0.25
# In deviations of the prior.
GRADIENT_STEP, LONGEST_STEP = 1e-4, 1.0
MOST_STEPS, LEAST_GAIN, LENGTHS_TRIED = 30, 0.02, (0.15, 0.5, 1.0, 2.0)
# So many wells earn half of the narrowing, or the widening, that their errors ask for.
WELLS_FOR_HALF, FACTORS = (30, 10), (0.5, 2.0)
# Those errors flatter the parameters that they chose, most of all at a few wells.
FOR_PARAMETERS, FOR_FEW_WELLS = 1.1, 20.0


@dataclass(frozen=True)
class PlumeFit:
    """`inflation` multiplies deviations, and an error lasts for `persistence` seconds."""

    best: PlumeParameters
    draws: list[PlumeParameters]
    inflation: float
    persistence: float


class _Trial(NamedTuple):
    """`scores` and `misses` are (way of leaving out, time, well). The misses are z-scores."""

    point: Floats
    loss: float
    scores: Floats
    misses: Floats
    censoring: Censoring


def fit_plume(wells: Wells, space: ParameterSpace, ceiling: float, seed: int) -> PlumeFit:
    """By Fisher scoring, with the wells' own gradients for the curvature."""
    objective, size = _Objective(wells, space, ceiling), len(space.free)
    best, curvature = objective(np.zeros(size)), np.eye(size)
    for _ in tracked(range(MOST_STEPS * bool(size)), MOST_STEPS, "Steps"):
        near = (objective(best.point + d, best.censoring) for d in GRADIENT_STEP * np.eye(size))
        slopes = np.array([(own.scores - best.scores).ravel() for own in near]) / GRADIENT_STEP
        curvature = np.eye(size) + objective.weight * slopes @ slopes.T
        step = np.linalg.solve(curvature, objective.weight * slopes.sum(axis=1) - best.point)
        step /= max(np.abs(step).max() / LONGEST_STEP, 1)
        tried = (objective(best.point + length * step, best.censoring) for length in LENGTHS_TRIED)
        better = min(tried, key=lambda own: own.loss)
        if best.loss - better.loss < LEAST_GAIN:
            break
        best = objective(better.point)
    draws = map(space.parameters, _draws(objective, best, curvature, seed))
    return PlumeFit(
        space.parameters(best.point),
        list(draws),
        _inflation(wells, best.misses[-1]),
        _persistence(wells, best.misses[-1]),
    )


class _Objective:
    """Minus the log of the prior and of the left-out wells' densities, each well counted once."""

    def __init__(self, wells: Wells, space: ParameterSpace, ceiling: float) -> None:
        self._wells, self._space, self._ceiling = wells, space, ceiling
        # Single wells show how values change within a nest, and whole nests how they do on a map.
        self._ways: list[Booleans] = [np.eye(len(wells.series), dtype=bool)]
        if len(wells.series) < wells.nests.sum() < wells.nests.size:
            self._ways.append(wells.nests)
        self.weight = 1 / len(wells.usual.logs) / len(self._ways)

    def __call__(self, point: Floats, censoring: Censoring | None = None) -> _Trial:
        layout, readings = SiteLayout(self._wells, self._space.parameters(point)), self._wells.usual
        own = Snapshots(layout, readings, self._ceiling, censoring)
        mean, variance = np.swapaxes([own.left_out(together) for together in self._ways], 0, 1)
        variance += own.errors
        misses = (own.values - mean) / np.sqrt(variance)
        density = np.log(own.slopes) - (misses**2 + np.log(2 * np.pi * variance)) / 2
        depth = np.maximum(np.ptp(readings.logs, axis=1, keepdims=True), 1)
        detected = np.logaddexp(density, np.log(UNSUSPECTED / depth) + log_expit(2 * misses))
        undetected = np.logaddexp(log_ndtr(misses), np.log(UNSUSPECTED / 4))
        scores = (detected + readings.undetected * (undetected - detected)) * _weights(self._wells)
        loss = point @ point / 2 - self.weight * scores.sum()
        return _Trial(point, float(loss), scores, misses, own.censoring)


def _draws(objective: _Objective, best: _Trial, curvature: Floats, seed: int) -> list[Floats]:
    """From Laplace's approximation, each drawn in where the loss rises faster than it says."""
    precisions, axes = np.linalg.eigh(curvature)
    normal = np.random.default_rng(seed).standard_normal((PAIRS_OF_DRAWS, len(precisions)))
    points = []
    for scores in normal:
        for sign in (1, -1):
            step, expected = sign * scores @ (axes / np.sqrt(precisions) @ axes.T), scores @ scores
            rise = 2 * (objective(best.point + step, best.censoring).loss - best.loss)
            points.append(best.point + step * np.sqrt(expected / max(rise, expected, 1e-300)))
    return points


def _weights(wells: Wells) -> Floats:
    return 1 / (1 + wells.usual.variances / VAGUE)


def _inflation(wells: Wells, misses: Floats) -> float:
    """What makes 95% intervals hold, as real wells miss with heavier tails than a Gaussian's."""
    sizes = np.where(wells.usual.undetected > 0.5, np.maximum(-misses, 0), np.abs(misses)).ravel()
    order, count = np.argsort(sizes), len(wells.series)
    shares = np.cumsum(_weights(wells).ravel()[order])
    needed = np.interp(0.95 * shares[-1], shares, sizes[order]) / 1.96
    asked = np.clip(needed, *FACTORS) ** (count / (count + WELLS_FOR_HALF[int(needed > 1)]))
    return float(asked * (FOR_PARAMETERS + min(FOR_FEW_WELLS / count**2, 0.5)))


def _persistence(wells: Wells, misses: Floats) -> float:
    """From how alike the wells' misses are at one time and the next."""
    if len(misses) < 2:
        return YEAR
    seen = np.clip(misses, -3, 3) * _weights(wells) * (1 - wells.usual.undetected)
    alike = np.sum(seen[1:] * seen[:-1]) / max(np.sum(seen[1:] ** 2 + seen[:-1] ** 2) / 2, 1e-9)
    lag = np.diff(wells.data.clock.seconds(wells.usual_times)).mean()
    return float(-lag / np.log(np.clip(alike, 0.2, 0.99)))
