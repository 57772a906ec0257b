"""Arithmetic on vector lags, whose last axis runs over the spatial dimensions."""

import functools
import operator
from collections.abc import Iterable, Sequence

import numpy as np

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.errors import ModelError


def components(h: Floats) -> list[Floats]:
    h = np.asarray(h, dtype=float)
    return [h[..., axis] for axis in range(h.shape[-1])]


def norm(parts: Sequence[Floats]) -> Floats:
    return np.sqrt(total(part * part for part in parts))


def distance(h: Floats) -> Floats:
    return norm(components(h))


def coincide(h: Floats, u: Floats) -> Booleans:
    """Where the lag is zero in both space and time."""
    return (distance(h) == 0) & (np.asarray(u) == 0)


def relative_to(h: Floats, u: Floats, velocity: Sequence[float]) -> list[Floats]:
    """The components of h - velocity · u. Speeds that are left off are 0."""
    axes = components(h)
    if any(velocity[len(axes) :]):
        raise ModelError(
            f"a velocity has {len(velocity)} components, but the locations have {len(axes)} axes"
        )
    return [axis - v * u for axis, v in zip(axes, velocity, strict=False)] + axes[len(velocity) :]


def in_ranges(h: Floats, ranges: Sequence[float]) -> list[Floats]:
    """The components of h, each divided by its own range or all by the same."""
    axes = components(h)
    if len(ranges) not in (1, len(axes)):
        raise ModelError(
            f"there are {len(ranges)} ranges, but the locations have {len(axes)} axes; give one "
            "for each, or one for all"
        )
    return [axis / ranges[index % len(ranges)] for index, axis in enumerate(axes)]


def total(parts: Iterable[Floats]) -> Floats:
    return functools.reduce(operator.add, parts)


def real_root(square: Floats) -> Floats:
    """The square root, which is NaN where there is none."""
    return np.sqrt(np.where(square < 0, np.nan, square))
