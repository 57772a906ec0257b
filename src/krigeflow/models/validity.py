"""The gate before kriging: refuse a model that is not a covariance, and say why."""

import functools
import math

import numpy as np

from krigeflow.errors import ModelError
from krigeflow.models.candidate import Candidate
from krigeflow.models.component import Component
from krigeflow.models.fields import Scales
from krigeflow.models.model import Model
from krigeflow.models.permissibility import check_permissible
from krigeflow.models.registry import families


@functools.lru_cache(maxsize=256)
def require_valid(model: Model, dimensions: int) -> None:
    """Refuse a model that is not a covariance, as is done before any kriging.

    Each sub-model that is not valid by a theorem must pass `check_permissible`.

    Parameters
    ----------
    model : Model
        The covariance model.
    dimensions : int
        The number of spatial dimensions, distance axes included.

    Raises
    ------
    ModelError
        With the reason, if the model is not valid.
    """
    _require(model, model.family, dimensions)
    # Lists of ranges, speeds or factors are matched with the axes only on evaluation.
    model.between(np.zeros((1, dimensions)), np.zeros(1), np.ones((1, dimensions)), np.ones(1))


def fittable_families(dimensions: int) -> list[str]:
    """The names of the stationary families that stay valid wherever a fit may take them.

    Parameters
    ----------
    dimensions : int
        The number of spatial dimensions, distance axes included.
    """
    scales = Scales(1.0, 1.0, 1.0, (1.0,) * dimensions)

    def fittable(name: str) -> bool:
        try:
            model = Candidate.from_spec(name).start(scales)
            require_valid(model, dimensions)
        except ModelError:
            return False
        return model.stationary

    return [
        name for name, cls in families().items() if cls.valid_by_construction and fittable(name)
    ]


def _require(component: Component, path: str, dimensions: float) -> bool:
    """Check a component and its parts, and say whether it is established as valid.

    False means an unproven marginal or metric, which leaves the numerical check to the model that
    holds it.
    """
    if reason := _objection(component, dimensions):
        raise ModelError(f"{path} cannot be used for kriging: {reason}")
    proven = component.proven(dimensions)
    for name, declared, child in component.parts():
        needed = {"time": 1, "joint": dimensions + 1}.get(declared.axis or "", dimensions)
        if declared.dimensions:
            needed = declared.dimensions(dimensions)
        proven &= _require(child, f"{path}.{name}", needed)
    if proven or not isinstance(component, Model):
        return proven
    check_permissible(component, int(dimensions))
    return True


def _objection(component: Component, dimensions: float) -> str | None:
    if component.refusal:
        return component.refusal
    if dimensions < component.min_dimensions:
        return f"it needs {component.min_dimensions} spatial dimensions or more"
    if dimensions > component.max_dimensions:
        needed = "any number" if math.isinf(dimensions) else f"{dimensions:g}"
        return (
            f"{component.family} is a covariance in at most {component.max_dimensions:g} "
            f"dimensions, but must be one in {needed} here; choose another family"
        )
    return component.objection(dimensions)
