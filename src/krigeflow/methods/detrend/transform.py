"""Power transforms, and the back-transform of Gaussian predictions to the data's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from krigeflow.core.arrays import Booleans, Floats, chunks
from krigeflow.errors import DataError, ModelError

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# Standard deviations beyond which a Gaussian's tail is lost in rounding.
_FAR = 8.0
# As many quantiles as stay in the processor's cache.
_AT_ONCE = 16_000
NODES = 200


class Distribution(ABC):
    """Turns the `mean` and `variance` of a Gaussian on the kriged scale into the data's units."""

    @property
    @abstractmethod
    def least(self) -> float:
        """The least value that `inverse` gives."""

    @property
    def most(self) -> float:
        """The greatest value that `inverse` gives."""
        return np.inf

    @abstractmethod
    def inverse(self, y: Floats) -> Floats: ...

    def latent(self, values: Floats) -> Floats:
        """The inverse of `inverse`, which only secondary data need."""
        raise ModelError("This model cannot be updated by secondary data. Fit it anew.")

    @abstractmethod
    def exceedance(self, mean: Floats, variance: Floats, threshold: float | Floats) -> Floats:
        """The probability of a value above `threshold`."""

    @abstractmethod
    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation."""

    def quantile(self, mean: Floats, variance: Floats, probability: float | Floats) -> Floats:
        score = ndtri(probability)
        return self.inverse(mean + np.sqrt(variance) * score if np.any(score) else mean)

    def crps(self, mean: Floats, variance: Floats, observed: Floats, nodes: int = NODES) -> Floats:
        return crps_from_quantiles(partial(self.quantile, mean, variance), observed, nodes)

    def subset(self, index: Any, shape: tuple[int, ...]) -> "Distribution":
        """For the targets at this index of an array of that shape."""
        return self

    def cut_off(self, mean: Floats) -> list[tuple[str, float, float]]:
        """As `Predictive.cut_off`."""
        return []


def crps_from_quantiles(
    quantile: Callable[[Floats], Floats],
    observed: Floats,
    nodes: int = NODES,
    scale: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """The continuous ranked probability score on a `scale`, as twice the mean quantile loss."""
    total, observed = np.zeros(np.shape(observed)), scale(observed)
    probabilities = ((np.arange(nodes) + 0.5) / nodes).reshape(-1, *[1] * total.ndim)
    for some in chunks(nodes, _AT_ONCE // max(total.size, 1)):
        miss = observed - scale(quantile(probabilities[some]))
        total += np.sum(miss * (probabilities[some] - (miss < 0)), axis=0)
    return 2 * total / nodes


@dataclass(frozen=True)
class Transform(Distribution):
    """y = (z + shift)^power, or log(z + shift) for a power of 0: Box-Cox's family, rescaled.

    A `mean` and `variance` passed to its methods are those of a Gaussian y. Any probability beyond
    a bound is placed at that bound. Values at the lower or the upper one are censored if it has one
    of the `stand_ins`: the y that they take until they are drawn from the model.
    """

    power: float = 1.0
    shift: float = 0.0
    nonnegative: bool = False
    lower: float | None = None
    upper: float | None = None
    stand_ins: Sequence[float | None] = (None, None)

    def __post_init__(self) -> None:
        object.__setattr__(self, "stand_ins", tuple(self.stand_ins))

    @property
    def name(self) -> str:
        names = {1: "no transform", 0.5: "square root", 0: "logarithm"}
        name = names.get(self.power, f"Box-Cox power {self.power:.2g}")
        return f"{name} after adding {self.shift:g}" if self.shift else name

    @property
    def least(self) -> float:
        """The least value that `inverse` gives."""
        natural = -np.inf if self.power == 1 else -self.shift
        stated = -np.inf if self.lower is None else self.lower
        return max(natural, stated, 0.0 if self.nonnegative else -np.inf)

    @property
    def most(self) -> float:
        return np.inf if self.upper is None else self.upper

    @property
    def latent_bounds(self) -> tuple[float, float]:
        """`least` and `most` on the transformed scale."""
        lower = float(self.threshold(np.asarray(self.least)))
        return lower, np.inf if self.upper is None else float(self.forward(np.asarray(self.upper)))

    def censored(self, values: Floats) -> tuple[Floats, Floats]:
        """The transformed values, with stand-ins at the bounds; and the bounds there, else NaN."""
        y, limits = self.forward(values), np.full(len(values), np.nan)
        at_bounds = (values <= self.least, values >= self.most)
        for rows, stand_in, bound in zip(
            at_bounds, self.stand_ins, self.latent_bounds, strict=True
        ):
            if stand_in is not None:
                y, limits[rows] = np.where(rows, stand_in, y), bound
        return y, limits

    def cut_off(self, mean: Floats) -> list[tuple[str, float, float]]:
        """A bound at which many measurements lie is meant to cut."""
        lower, upper = self.latent_bounds
        sides = (("below", self.least, mean < lower), ("above", self.most, mean > upper))
        pairs = zip(sides, self.stand_ins, strict=True)
        return [(side, bound, cut.mean()) for (side, bound, cut), own in pairs if own is None]

    def deviation(self, values: Floats, sd: Floats) -> Floats:
        """A deviation of these values on the transformed scale, to first order.

        The slope is taken no nearer than one deviation to the pole, where it has no bound.
        """
        if self.power == 1:
            return sd
        shifted = np.maximum(values + self.shift, np.where(sd > 0, sd, 1e-300))
        return sd * (self.power or 1) * shifted ** (self.power - 1)

    def excludes(self, values: Floats) -> Booleans:
        """Which values lie outside the transform's domain."""
        if self.power == 0:
            return np.asarray(values <= -self.shift)
        return np.asarray(values < (-np.inf if self.power == 1 else -self.shift))

    def forward(self, values: Floats) -> Floats:
        shifted = np.asarray(values + self.shift)
        if self.excludes(values).any():
            raise DataError(
                f"The value {np.nanmin(values):g} is too low for the transform ({self.name}). "
                "Raise detrend.shift, or list the value in data.missing if it is a code."
            )
        return np.log(shifted) if self.power == 0 else shifted**self.power

    def threshold(self, values: Floats) -> Floats:
        """Thresholds on the transformed scale; minus infinity if every possible value is above."""
        below = (values < self.least) | self.excludes(values)
        y = np.where(below, -np.inf, self.forward(np.where(below, 1 - self.shift, values)))
        return y if self.upper is None else np.where(values >= self.upper, np.inf, y)

    def latent(self, values: Floats) -> Floats:
        if self.power == 1:
            return values + self.shift
        shifted = np.maximum(values + self.shift, np.finfo("f4").tiny)
        return np.log(shifted) if self.power == 0 else shifted**self.power

    def inverse(self, y: Floats) -> Floats:
        if self.power != 1:
            y = np.exp(y) if self.power == 0 else _raised(np.maximum(y, 0), 1 / self.power)
        return np.clip(y - self.shift, self.least, self.upper)

    def exceedance(self, mean: Floats, variance: Floats, threshold: float | Floats) -> Floats:
        """The probability of a value above `threshold`."""
        margin = mean - self.threshold(np.asarray(threshold, float))
        return ndtr(z_scores(margin, np.sqrt(variance)))

    def slope(self, mean: Floats, variance: Floats) -> Floats:
        """The effective slope of `inverse`: standard deviation in data units over that of y."""
        least = np.maximum(variance, 1e-8 * np.maximum(mean**2, np.max(variance)) + 1e-300)
        return self.moments(mean, least)[1] / np.sqrt(least)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The back-transformed mean and standard deviation, in the data's units.

        With no transform, ceiling or censoring they are kriging's own, but that the mean is at
        least `least`.
        """
        if self.power == 1 and self.upper is None and self.stand_ins[0] is None:
            return self.inverse(mean), np.sqrt(variance)
        floored = self._lognormal if self.power == 0 else self._powered
        first, second = floored(mean, variance, self.least + self.shift)
        if self.upper is not None:
            # min(x, top) = x - max(x, top) + top, and likewise for the squares.
            top = self.upper + self.shift
            above = floored(mean, variance, top)
            first, second = first - above[0] + top, second - above[1] + top**2
        sd = np.sqrt(np.maximum(second - first**2, 0))
        return np.clip(first - self.shift, self.least, self.upper), np.where(variance > 0, sd, 0)

    def _lognormal(self, mean: Floats, variance: Floats, floor: float) -> tuple[Floats, Floats]:
        first, second = (np.exp(k * mean + k * k * variance / 2) for k in (1, 2))
        if floor == 0:
            return first, second
        deviation = np.sqrt(variance)
        above = z_scores(mean - np.log(floor), deviation)
        return (
            first * ndtr(above + deviation) + floor * ndtr(-above),
            second * ndtr(above + 2 * deviation) + floor**2 * ndtr(-above),
        )

    def _powered(self, mean: Floats, variance: Floats, least: float) -> tuple[Floats, Floats]:
        """The first two moments of max(Y^(1 / power), least)."""
        if least == -np.inf:
            return mean, mean**2 + variance
        order, deviation = 1 / self.power, np.sqrt(variance)
        floor = least**self.power
        above = np.clip(z_scores(mean - floor, deviation), -_FAR, _FAR)
        inside = ndtr(above)
        if abs(order - round(order)) < 1e-9:
            # The moments of a truncated Gaussian follow from each other.
            edge = deviation * np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi)
            truncated = [inside, mean * inside + edge]
            for k in range(2, 2 * round(order) + 1):
                step = mean * truncated[-1] + (k - 1) * variance * truncated[-2]
                truncated.append(step + edge * floor ** (k - 1) if floor else step)
            first, second = truncated[round(order)], truncated[-1]
        else:
            first, second, half = np.zeros_like(inside), np.zeros_like(inside), (_FAR + above) / 2
            for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                score = half * (node + 1) - above
                value = np.maximum(mean + deviation * score, 0) ** order
                share = weight * half * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) * value
                first, second = first + share, second + share * value
        return first + floor**order * (1 - inside), second + floor ** (2 * order) * (1 - inside)


def _raised(base: Floats, exponent: float) -> Floats:
    """NumPy multiplies for a square, but takes several times as long for the next two powers."""
    if exponent in (3, 4):
        square = base * base
        return square * (base if exponent == 3 else square)
    return base**exponent


def z_scores(margin: Floats, deviation: Floats) -> Floats:
    """The z-score `margin / deviation`; plus or minus infinity where the deviation is zero."""
    certain = np.where(margin > 0, np.inf, -np.inf)
    return np.divide(margin, deviation, out=certain, where=deviation > 0)
