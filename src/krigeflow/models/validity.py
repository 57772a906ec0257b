"""The gate before kriging: refuse a model that is not a covariance, and say why."""

from collections.abc import Iterator

from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.model import Model


def require_valid(model: Model, dimensions: int) -> None:
    """Raise `ModelError` unless `model` is a covariance in so many spatial dimensions."""
    for path, component, needed in _walk(model, model.family, dimensions):
        if reason := _objection(component, needed):
            raise ModelError(f"{path} cannot be used for kriging: {reason}")


def _walk(
    component: Component, path: str, dimensions: float
) -> Iterator[tuple[str, Component, float]]:
    """Each component, with the number of dimensions in which it must be valid."""
    yield path, component, dimensions
    for name, declared, child in component.parts():
        needed = {"time": 1, "joint": dimensions + 1}.get(declared.axis or "", dimensions)
        if declared.dimensions:
            needed = declared.dimensions(int(dimensions))
        yield from _walk(child, f"{path}.{name}", needed)


def _objection(component: Component, dimensions: float) -> str | None:
    if component.refusal:
        return component.refusal
    if dimensions > component.max_dimensions:
        return (
            f"{component.family} is a covariance in at most {component.max_dimensions:g} "
            f"dimensions, but must be one in {dimensions:g} here; choose another family"
        )
    return component.objection(dimensions)
