"""The settings of gap filling, chosen on hidden stretches of the record itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.kriging import Estimate
from krigeflow.methods.gap_filling.record import GappyRecord
from krigeflow.methods.gap_filling.relations import Relations
from krigeflow.methods.gap_filling.stretches import HIDDEN_SHARE, hidden_stretches, steps_to_a_value
from krigeflow.methods.log_variance import LARGEST_SQUARE, fit_log_variance

WEIGHTS, WEIGHT_IN_SEARCH = (0.0, 0.15, 0.3, 0.5, 0.7, 0.9), 0.4
# Stretches are hidden in several rounds, until there are about this many values.
WANTED_VALUES, MOST_ROUNDS, FEWEST_VALUES = 10_000, 5, 20
# In the factor on the variance, the model counts as so many stretches.
PRIOR_STRETCHES = 15.0
# The bound on each slope of its logarithm.
WIDEST = 5


@dataclass(frozen=True)
class Tuning:
    """The `weight` of the record's own covariance, and whether long `memory` is used.

    The logarithm of a factor on the variance has these `slopes` on the `_features`.
    """

    weight: float = 0.0
    memory: bool = False
    slopes: tuple[float, ...] = (0.0, 0.0, 0.0)

    def factors(self, missing: Booleans) -> Floats:
        """On the variance of each missing entry."""
        return np.exp(_features(missing, missing) @ self.slopes)


def tuned(
    record: GappyRecord, scaled: Callable[[Estimate, GappyRecord], Estimate], seed: int
) -> Tuning:
    """The least mean absolute error decides. `scaled` applies the variance factor."""
    # Another stream than validation's, which hides stretches too.
    random, missing = np.random.default_rng([seed, 1]), record.missing
    count = np.clip(round(WANTED_VALUES / HIDDEN_SHARE / missing.size), 1, MOST_ROUNDS)
    rounds = [hidden_stretches(missing, random) for _ in range(count)]
    truth = np.concatenate([record.table[hidden] for hidden in rounds])
    if len(truth) < FEWEST_VALUES:
        return Tuning()
    learnt = [Relations(record.without(hidden), WEIGHT_IN_SEARCH, seed) for hidden in rounds]

    def at_hidden(tables: list[Floats]) -> Floats:
        return np.concatenate([table[at] for table, at in zip(tables, rounds, strict=True)])

    def loss(means: list[Floats]) -> float:
        return float(np.abs(at_hidden(means) - truth).mean())

    weight = _downhill(lambda weight: loss([own.means(weight) for own in learnt]))
    both = [own.estimates(weight, (False, True)) for own in learnt]
    memory = min((False, True), key=lambda memory: loss([pair[memory].mean for pair in both]))
    chosen = [scaled(pair[memory], record) for pair in both]
    mean, variance = (at_hidden(list(tables)) for tables in zip(*chosen, strict=True))
    features = np.vstack([_features(missing | hidden, hidden) for hidden in rounds])
    stretches = sum(int(np.sum(hidden[1:] & ~hidden[:-1])) for hidden in rounds)
    return Tuning(weight, memory, _calibrated((mean - truth) ** 2 / variance, features, stretches))


def _downhill(loss: Callable[[float], float]) -> float:
    """The best of the weights, found from their middle, as the loss has one valley."""
    at, place = cache(lambda place: loss(WEIGHTS[place])), len(WEIGHTS) // 2
    for step in (1, -1):
        while 0 <= place + step < len(WEIGHTS) and at(place + step) < at(place):
            place += step
    return WEIGHTS[place]


def _features(missing: Booleans, entries: Booleans) -> Floats:
    """A constant, how deep in its gap each entry lies, and whether the network is down too."""
    depth = np.log(np.minimum(steps_to_a_value(missing)[entries], 50) / 3) / 2
    down = np.broadcast_to(missing.mean(axis=1, keepdims=True) ** 4, missing.shape)
    return np.column_stack([np.ones(len(depth)), depth, down[entries]])


def _calibrated(squares: Floats, features: Floats, stretches: int) -> tuple[float, ...]:
    """Slopes by likelihood, from squared z-scores; then the constant that makes 95% hold."""
    squares, ridge = np.minimum(squares, LARGEST_SQUARE), PRIOR_STRETCHES / 2 / max(stretches, 1)
    slopes, _ = fit_log_variance(squares, features, ridge, [(-WIDEST, WIDEST)] * 3)
    slopes[0] += np.log(np.quantile(squares * np.exp(-features @ slopes), 0.95) / 1.96**2 + 1e-3)
    slopes[0] *= stretches / (stretches + PRIOR_STRETCHES)
    return tuple(slopes.tolist())
