"""Models built from a spatial, a temporal and a joint marginal: those of gstat, and Myers's."""

from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models.declarations import marginal, parameter, share, speed, variance
from krigeflow.models.lags import coincide, components, distance, norm
from krigeflow.models.marginal import Marginal, nugget_variance
from krigeflow.models.model import Symmetric
from krigeflow.models.registry import declared, register
from krigeflow.models.template import Slot, overlay, read

_GSTAT = "gstat's vgmST"


@declared
class _TwoMarginals(Symmetric):
    condition = "both marginals are bounded"

    space: Marginal = marginal("covariance in space", "space", share=0.4)
    time: Marginal = marginal("covariance in time", "time", share=0.4)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.bounded:
            raise ModelError(
                f"{self.family} multiplies its marginals, so they must be bounded; add an "
                "unbounded one as a `spatial` or `temporal` term of a sum"
            )

    @property
    def differentiable_in_time(self) -> bool:
        return self.time.differentiable


@register("separable")
class Separable(_TwoMarginals):
    """A spatial correlation times a temporal one."""

    formula = "sill · space(‖h‖) · time(|u|)"
    source = f"Myers 2002, equation 12; {_GSTAT}"

    space: Marginal = marginal("correlation in space", "space", correlation=True)
    time: Marginal = marginal("correlation in time", "time", correlation=True)
    sill: float = variance()

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return self.space.correlation(distance(h)) * (self.sill * self.time.correlation(np.abs(u)))


@register("product_sum")
class ProductSum(_TwoMarginals):
    """The product-sum in Myers's form, whose parts are the marginal variograms as observed.

    With both marginals fixed, his k may be given as `myers_k` in place of `interaction`.
    """

    formula = "γ(h, u) = γs(‖h‖) + γt(|u|) - k γs γt, with k = interaction / max(γs(∞), γt(∞))"
    source = "Myers 2002, equations 21, 36 and 37"

    space: Marginal = marginal("the variogram at time lag 0", "space", share=0.7)
    time: Marginal = marginal("the variogram at distance 0", "time", share=0.8)
    interaction: float = share("k as a share of its bound", start=0.8, search=(1e-3, 1.0))

    @classmethod
    def rewrite(cls, spec: dict[str, Any]) -> dict[str, Any]:
        if "k" in spec:
            raise ModelError(
                "product_sum.k is ambiguous: for the k of Myers's variogram form write myers_k, "
                "and for gstat's k use the family gstat_product_sum"
            )
        if "myers_k" not in spec:
            return spec
        parts = [
            read(
                overlay("exponential", spec.get(axis, {})),
                Slot("marginal", axis, from_python=True),
                axis,
            )
            for axis in ("space", "time")
        ]
        if "interaction" in spec or any(any(part.unfixed()) for part in parts):
            raise ModelError(
                "product_sum.myers_k needs both marginals fixed, and stands in place of "
                "interaction; to fit the marginals, give interaction alone"
            )
        sill, rest = max(part.fixed().total for part in parts), dict(spec)
        try:
            k = float(str(rest.pop("myers_k")))
        except ValueError:
            raise ModelError("product_sum.myers_k must be a plain number") from None
        if not 0 < k * sill <= 1 + 1e-12:
            raise ModelError(
                f"product_sum.myers_k is {k:g}, but must lie above 0 and at most at 1 / (the "
                f"larger marginal sill, {sill:g}): Myers's bound 37"
            )
        return rest | {"interaction": min(k * sill, 1.0)}

    @property
    def k(self) -> float:
        """The k of Myers's variogram form."""
        return self.interaction / (max(self.space.total, self.time.total) or 1.0)

    def covariance(self, h: Floats, u: Floats) -> Floats:
        k, space, time = self.k, self.space.covariance(distance(h)), self.time.covariance(np.abs(u))
        return space * (k * time + (1 - k * self.time.total)) + (1 - k * self.space.total) * time


@register("gstat_product_sum")
class GstatProductSum(_TwoMarginals):
    """The product-sum as gstat's `productSum` writes it."""

    formula = "k · space(‖h‖) · time(|u|) + space(‖h‖) + time(|u|)"
    source = _GSTAT

    k: float = parameter("weight of the product", variance=-1, search=(1e-4, 1e6), log=True)

    def covariance(self, h: Floats, u: Floats) -> Floats:
        time = self.time.covariance(np.abs(u))
        return self.space.covariance(distance(h)) * (self.k * time + 1) + time


@register("metric")
class Metric(Symmetric):
    """Time as one more spatial axis. A marginal named on its own is the `joint` part of this."""

    formula = "joint(√(‖h‖² + (anisotropy · u)²))"
    source = _GSTAT

    joint: Marginal = marginal("covariance in space-time", "joint")
    anisotropy: float = speed("the distance that counts as much as a unit of time")

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return self.joint.covariance(self.metric(h, u))

    def metric(self, h: Floats, u: Floats) -> Floats:
        return _joint_distance(h, u, self.anisotropy)

    @property
    def differentiable_in_time(self) -> bool:
        return self.joint.differentiable


def _joint_distance(h: Floats, u: Floats, anisotropy: float) -> Floats:
    return norm([*components(h), anisotropy * np.asarray(u)])


@register("sum_metric")
class SumMetric(Symmetric):
    """A spatial, a temporal and a metric term."""

    formula = "space(‖h‖) + time(|u|) + joint(√(‖h‖² + (anisotropy · u)²))"
    source = _GSTAT

    space: Marginal = marginal("the term constant in time", "space", share=0.2)
    time: Marginal = marginal("the term constant in space", "time", share=0.2)
    joint: Marginal = marginal("the metric term", "joint", share=0.6)
    anisotropy: float = speed("the distance that counts as much as a unit of time")

    def covariance(self, h: Floats, u: Floats) -> Floats:
        joint = self.joint.covariance(_joint_distance(h, u, self.anisotropy))
        return joint + self.space.covariance(distance(h)) + self.time.covariance(np.abs(u))

    @property
    def differentiable_in_time(self) -> bool:
        return self.time.differentiable and self.joint.differentiable


@register("simple_sum_metric")
class SimpleSumMetric(SumMetric):
    """The sum-metric model with one joint nugget in place of three."""

    formula = "sum_metric + nugget · 1(h = 0 and u = 0)"

    space: Marginal = marginal("the term constant in time", "space", share=0.2, continuous=True)
    time: Marginal = marginal("the term constant in space", "time", share=0.2, continuous=True)
    joint: Marginal = marginal("the metric term", "joint", share=0.5, continuous=True)
    nugget: float = nugget_variance("variance of the joint nugget")

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return super().covariance(h, u) + self.nugget * coincide(h, u)

    @property
    def differentiable_in_time(self) -> bool:
        return super().differentiable_in_time and self.nugget == 0
