"""The space transformation, which lifts a model on a line to the plane or to space."""

import functools
import math

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.declarations import choice, dimensions, part
from krigeflow.models.lags import distance, total
from krigeflow.models.model import Composite, Model
from krigeflow.models.registry import register
from krigeflow.models.stationary import too_few_dimensions
from krigeflow.models.tabulation import gauss_legendre


@functools.cache
def _projections(dimensions: float, splits: int) -> tuple[Floats, Floats]:
    """Nodes and weights for |cos| of the angle between a fixed and a random direction."""
    if dimensions == 1:
        return np.ones(1), np.ones(1)
    # Panels shrink towards 0, where a long lag leaves all of the integrand.
    edges = np.pi / 2 * np.array([0.0, *4.0 ** np.arange(-6, -1), 0.18, 0.5, 1.0])
    edges = np.interp(np.arange((len(edges) - 1) * splits + 1) / splits, range(len(edges)), edges)
    angles, weights = gauss_legendre(edges)
    weights = weights * np.cos(angles) ** (dimensions - 2)
    return np.sin(angles), weights / weights.sum()


def _has_corners(component: Component) -> bool:
    # The marginals that are valid in few dimensions are those with a corner or a wave.
    own = component.kind == "marginal" and math.isfinite(component.max_dimensions)
    return own or any(_has_corners(child) for _, _, child in component.parts())


@register("space_transform")
class SpaceTransform(Composite):
    """Any one-dimensional model, averaged over directions as in turning bands.

    The quadrature takes 64 evaluations of the model, and is good to 1e-7 of the variance. A model
    with a corner, a wave or a velocity takes 1,024 each way, and is good to 1e-5 within ten ranges.
    """

    formula = (
        "the mean of model(w ‖h‖, u) over w from -1 to 1, weighted by (1 - w²)^((n-1)/2) "
        "(operator: kolovos) or (1 - w²)^((n-3)/2) "
        "(classical); or model(‖h‖, u) itself (radial)"
    )
    source = "Kolovos et al. 2004, equations 1 and 2, and with them 5, 15 and 21"
    correction = (
        "The printed constant does not preserve the variance, so the weights are normalised. The "
        "printed exponent is that of n + 2 dimensions. Equation 2 is the spectrum of the "
        "radial form."
    )
    condition = "d ≤ n + 2, or d ≤ n for the classical operator; the radial form is checked"
    symmetric = True

    model: Model = part("the model on a line", "metric", dimensions=lambda d: 1)
    dimensions: float = dimensions()
    operator: str = choice("the weight", "kolovos", "classical", "radial")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.model.stationary:
            raise ModelError(f"space_transform needs a stationary model, not {self.model.family}")

    @property
    def _turning_dimensions(self) -> float:
        return {"kolovos": self.dimensions + 2, "classical": self.dimensions}.get(self.operator, 1)

    def covariance(self, h: Floats, u: Floats) -> Floats:
        r, signs = distance(h)[..., None], (1,) if self.model.symmetric else (1, -1)
        splits = 1 if self.model.symmetric and not _has_corners(self.model) else 16
        return total(
            weight / len(signs) * self.model.covariance(sign * node * r, u)
            for node, weight in zip(*_projections(self._turning_dimensions, splits), strict=True)
            for sign in signs
        )

    def objection(self, dimensions: float) -> str | None:
        if self.operator == "radial":
            return None
        return too_few_dimensions(self._turning_dimensions, dimensions)

    def proven(self, dimensions: float) -> bool:
        return self.valid_by_construction and (self.operator != "radial" or dimensions == 1)
