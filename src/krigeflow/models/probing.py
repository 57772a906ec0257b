"""What can be learnt of a model from its values alone: its scales, and its nugget."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.core.units import DURATION, LENGTH, Dimension
from krigeflow.models.component import Component, entries
from krigeflow.models.fields import Parameter
from krigeflow.models.model import Model
from krigeflow.models.template import Slot

_SWEEP = np.logspace(-15, 21, 36 * 40 + 1)
_STEPS = ((0.05, 0.7), (0.5, 0.3), (0.5, 1.0), (0.9, 0.7))
"""For each step: a share of the model's fall, and a multiple of the lag that reaches it."""


class Spacing(NamedTuple):
    """The steps of a test lattice: metres along each spatial axis, and seconds."""

    lengths: Floats
    duration: float


def spacings(model: Model, dimensions: int) -> list[Spacing]:
    """Steps in space and time, from fine to coarse for this model, in every combination."""
    if model.stationary and model.bounded:
        lags = _SWEEP[:, None, None] * np.eye(dimensions + 1)
        values = model.covariance(lags[..., :-1], lags[..., -1]) + np.zeros(lags.shape[:2])
        *space, time = (_steps(values[:, axis]) for axis in range(dimensions + 1))
    else:
        space, time = (
            [_declared_steps(model, LENGTH)] * dimensions,
            _declared_steps(model, DURATION),
        )
    pairs = itertools.product(np.transpose(space), time)
    return [Spacing(lengths, duration) for lengths, duration in pairs]


def _steps(values: Floats) -> list[float]:
    """Steps along one axis, given the covariance over the sweep."""
    change = np.minimum(np.abs(np.nan_to_num(values - values[0])), 2 * abs(values[0]))
    reached = np.maximum.accumulate(change)
    lags = [_SWEEP[np.argmax(reached >= share * reached[-1])] for share, _ in _STEPS]
    return [lag * multiple for lag, (_, multiple) in zip(lags, _STEPS, strict=True)]


def _declared_steps(model: Model, dimension: Dimension) -> list[float]:
    """For a model with no sill to fall from: steps around its own lengths or durations."""
    sizes = sorted(size for size in _sizes(model, Slot(), dimension) if size > 0)
    if not sizes:
        return list(np.logspace(-2, 8, 6))
    return list(np.geomspace(sizes[0] / 20, sizes[-1] * 3, 4))


def _sizes(component: Component, slot: Slot, dimension: Dimension) -> Iterator[float]:
    for name, declared in slot.declarations(type(component)).items():
        if isinstance(declared, Parameter) and declared.dimension == dimension:
            yield from (value for _, value in entries(name, getattr(component, name)))
    for _, part, child in component.parts():
        yield from _sizes(child, slot.inner(part), dimension)


def continuous_part(model: Model, spacing: Spacing) -> Callable[[Floats, Floats], Floats]:
    """The covariance without its nuggets, which can hide a fault but never mend one."""

    def nudged(by: float) -> Callable[[Floats, Floats], Floats]:
        return lambda h, u: model.covariance(h + by * spacing.lengths, u + by * spacing.duration)

    origin = (0 * spacing.lengths, np.zeros(()))
    near, nearer = nudged(1e-60), nudged(1e-120)
    # A very rough model has no limit that floats can reach, and is left as it is.
    has_limit = np.allclose(near(*origin), nearer(*origin), rtol=1e-10, atol=0)
    return nearer if has_limit else model.covariance
