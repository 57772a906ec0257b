"""A stationary posterior at some targets, on the transformed scale: its mean and its errors."""

from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.kriging import Estimate
from krigeflow.methods.stationary.effects import Effect, Kriged
from krigeflow.methods.stationary.errors import (
    BlockError,
    CommonError,
    ErrorComponent,
    KrigingError,
)
from krigeflow.methods.stationary.term import Term
from krigeflow.methods.targets import Targets

if TYPE_CHECKING:
    from krigeflow.methods.stationary.posterior import StationaryPosterior


class Prediction:
    """error = √factor · Σ `model_errors` + Σ `trend_errors`. Each part is kriged when first needed.

    `shift` adds seconds to the times without changing which data they are kriged from.
    """

    def __init__(
        self, posterior: "StationaryPosterior", targets: Targets, shift: float = 0
    ) -> None:
        self._posterior, self._targets, self._shift = posterior, targets, shift
        self._seconds = posterior.seconds(np.ravel(targets.times))
        self._scale = posterior.scale(targets.places)
        self._kriged = _Kriging(posterior, targets, self._seconds, shift)

    @cached_property
    def mean(self) -> Floats:
        mean = self._residual[0].mean
        mean = mean + self._effect.mean + self._shared if self._effect else mean + self._shared
        for term in self._posterior.trend_terms:
            mean += self._kriged(term)[0].mean
        return mean

    @cached_property
    def factor(self) -> Floats | None:
        """On the variance of the `model_errors` and of the model's noise; None where it is one."""
        models, histories = self._posterior.models, self._targets.places.varying.values()
        inflation = models.mapped_inflation if any(own.mapped for own in histories) else 1.0
        if models.variance_factor is None or not models.variance_factor.has_effect:
            return None if inflation == 1 else np.full((1,) * len(self._targets.shape), inflation)
        return inflation * self._posterior.variance_factor(self._targets.times, self.mean)

    @cached_property
    def model_errors(self) -> list[ErrorComponent]:
        """The coefficients come first, so that a seed draws them alike at any targets."""
        coefficients = map(CommonError, self._effect.errors if self._effect else [])
        return [*coefficients, *self._of_known_mean, *self._kriging_errors]

    @cached_property
    def trend_errors(self) -> list[ErrorComponent]:
        """That of the estimated trend: one draw for all of an outage, whose times err alike."""
        error, targets = self._posterior.trend_error, self._targets
        deviation = error.at(targets.places, targets.times) if error.exists else np.zeros(())
        return [CommonError(deviation)] if deviation.any() else []

    @property
    def noise(self) -> Floats:
        """The variance of a measurement's error: the model's, and any stated for that value."""
        posterior, stated = self._posterior, self._targets.sd
        variance = posterior.noise(self._scale) * (1 if self.factor is None else self.factor)
        if stated is None:
            return variance
        value = posterior.transform.inverse(self.mean)
        return variance + np.nan_to_num(posterior.transform.deviation(value, stated)) ** 2

    def estimate(self, measured: bool = False) -> Estimate:
        # The small arrays first.
        variance = reduce(np.add, sorted((e.variance for e in self.model_errors), key=np.size))
        if self.factor is not None:
            variance = variance * self.factor
        for further in [e.variance for e in self.trend_errors] + ([self.noise] if measured else []):
            variance = variance + further
        return Estimate(self.mean, variance)

    def errors_of_sum(self, weights: Floats, interval: bool) -> list[float | BlockError]:
        """Each component's, for `weights` over a region's nodes, (time, place)."""
        scaled = weights if self.factor is None else weights * self.factor**0.5
        return [
            *(error.of_sum(scaled, interval) for error in self.model_errors),
            *(error.of_sum(weights, interval) for error in self.trend_errors),
        ]

    @property
    def unkriged(self) -> Floats:
        """The mean less its kriged terms."""
        return self._shared + (self._effect.mean if self._effect else 0)

    def release(self) -> None:
        """Forget the kriged arrays, which errors that are kept only to be drawn do not need."""
        self._kriged.forget()

    @cached_property
    def _kriging_errors(self) -> list[KrigingError]:
        posterior, scale = self._posterior, self._scale
        if self._effect and self._effect.inflation is not None:
            scale = (1 if scale is None else scale) * np.sqrt(self._effect.inflation)
        terms = [(posterior.residual, scale), *((term, None) for term in posterior.trend_terms)]
        where = self._targets.places, self._seconds
        return [KrigingError(term, *where, self._kriged.later(term), own) for term, own in terms]

    @property
    def _of_known_mean(self) -> list[ErrorComponent]:
        """It passes on as far as the kriging weights fall short of one."""
        if not (variance := self._posterior.mean_variance):
            return []
        return [CommonError((1 - self._residual[1][-1]) * variance**0.5)]

    @property
    def _residual(self) -> Kriged:
        (mean, variance), auxiliary = kriged = self._kriged(self._posterior.residual)
        if (scale := self._scale) is None:
            return kriged
        return Estimate(mean * scale, variance * scale**2), auxiliary * scale

    @cached_property
    def _effect(self) -> Effect | None:
        posterior, targets = self._posterior, self._targets
        if posterior.effects is None:
            return None
        has_levels = posterior.parts.levels is not None
        level = self._kriged(posterior.trend_terms[0]) if has_levels else None
        return posterior.effects.at(targets.places, targets.times, self._residual, level)

    @property
    def _shared(self) -> Floats:
        times = self._targets.times
        if self._shift:
            clock = self._posterior.clock
            times = clock.times(clock.seconds(np.ravel(times)) + self._shift).reshape(times.shape)
        return self._posterior.shared(np.ravel(times)).reshape(times.shape)


class _Kriging:
    """Each term at the targets, once. It is apart from `Prediction`, whose errors refer to it, as a
    cycle of references would keep every tile's arrays in memory."""

    def __init__(
        self, posterior: "StationaryPosterior", targets: Targets, seconds: Floats, shift: float
    ) -> None:
        self._posterior, self._where = posterior, (targets, seconds, shift)
        self._found: dict[Term, Kriged] = {}

    def __call__(self, term: Term) -> Kriged:
        if term not in self._found:
            self._found[term] = self._posterior.krige(term, *self._where)
        return self._found[term]

    def forget(self) -> None:
        self._found.clear()

    def later(self, term: Term) -> "partial[Estimate]":
        return partial(self._estimate, term)

    def _estimate(self, term: Term) -> Estimate:
        return self(term)[0]
