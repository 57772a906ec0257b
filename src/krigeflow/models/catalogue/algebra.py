"""Sums and products of models, and the simplest terms to build them from."""

import functools
import operator

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models import declarations as declare
from krigeflow.models.declarations import marginal, part, positive
from krigeflow.models.lags import coincide, distance, total
from krigeflow.models.marginal import Marginal
from krigeflow.models.model import Composite, Model, Symmetric
from krigeflow.models.registry import register


@register("sum")
class Sum(Composite):
    """Independent fields added together."""

    formula = "Σ terms"
    source = "Kolovos et al. 2004, equation 28"

    terms: tuple[Model, ...] = part("the models to add", ["separable", "separable"], many="terms")

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return _total([term.covariance(h, u) for term in self.terms])

    def between(self, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
        return _total([term.between(s1, t1, s2, t2) for term in self.terms])


def _total(values: list[Floats]) -> Floats:
    # Smallest first, so that few additions have the full shape.
    return total(sorted(values, key=np.size))


@register("product")
class Product(Composite):
    """Independent fields multiplied together. A fit takes the variance from the first."""

    formula = "Π factors"
    condition = "every factor is bounded, and none holds measurement error"

    factors: tuple[Model, ...] = part(
        "the models to multiply", ["spatial", "temporal"], many="factors"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.noise:
            raise ModelError("measurement_error cannot be a factor; add it to the product in a sum")
        if not self.bounded:
            raise ModelError("a product of unbounded models is not a covariance; add them in a sum")

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return functools.reduce(operator.mul, (f.covariance(h, u) for f in self.factors))

    def between(self, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
        return functools.reduce(operator.mul, (f.between(s1, t1, s2, t2) for f in self.factors))


@register("scaled")
class Scaled(Composite):
    """A model times a number. Free the number to refit only the variance of a fixed model."""

    formula = "factor · model"

    model: Model = part("the model to scale", "separable")
    factor: float = positive("multiplier", default=1.0, role="variance", exclusive=(False, False))

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return self.factor * self.model.covariance(h, u)

    def between(self, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
        return self.factor * self.model.between(s1, t1, s2, t2)

    def metric(self, h: Floats, u: Floats) -> Floats | None:
        return self.model.metric(h, u)

    @property
    def noise(self) -> float:
        return self.factor * self.model.noise


@register("spatial")
class Spatial(Symmetric):
    """A term that is constant in time, such as each place's own mean."""

    formula = "space(‖h‖)"
    differentiable_in_time = True

    space: Marginal = marginal("covariance in space", "space")

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return self.space.covariance(distance(h))


@register("temporal")
class Temporal(Symmetric):
    """A term that is the same everywhere, such as the weather over a city."""

    formula = "time(|u|)"

    time: Marginal = marginal("covariance in time", "time")

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return self.time.covariance(np.abs(u))

    @property
    def differentiable_in_time(self) -> bool:
        return self.time.differentiable


@register("unbounded_sum")
class UnboundedSum(Composite):
    """A model plus a spatial and a temporal variogram, which need have no sill."""

    formula = "model + space(‖h‖) + time(|u|)"
    source = "Myers 2002, equation 54"

    model: Model = part("the space-time term", "separable", share=0.6)
    space: Marginal = marginal("the spatial term", "space", "power", share=0.1, continuous=True)
    time: Marginal = marginal("the temporal term", "time", "power", share=0.1, continuous=True)

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return self.model.covariance(h, u) + self._added(h, u)

    def between(self, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
        return self.model.between(s1, t1, s2, t2) + self._added(s2 - s1, t2 - t1)

    def _added(self, h: Floats, u: Floats) -> Floats:
        return self.space.covariance(distance(h)) + self.time.covariance(np.abs(u))

    @property
    def differentiable_in_time(self) -> bool:
        return self.model.differentiable_in_time and self.time.differentiable


@register("nugget")
class Nugget(Symmetric):
    """The joint nugget: real variation at scales finer than the data in both space and time."""

    formula = "sill · 1(h = 0 and u = 0)"
    source = "Myers 2002, section 16.2"

    sill: float = declare.variance(start=0.2)

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return self.sill * coincide(h, u)

    @property
    def differentiable_in_time(self) -> bool:
        return self.sill == 0


@register("measurement_error")
class MeasurementError(Symmetric):
    """Error in the data, not in the field: kriging smooths it out and leaves it out of `sd`."""

    formula = "0; `variance` is added to the diagonal of the data's matrix"
    source = "Myers 2002, section 16.2"
    differentiable_in_time = True

    variance: float = declare.variance("variance of the error", start=0.2)

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return np.zeros(())

    @property
    def noise(self) -> float:
        return self.variance
