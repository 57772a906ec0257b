"""Arithmetic on vector lags, whose last axis runs over the spatial dimensions."""

from collections.abc import Sequence

import numpy as np

from krigeflow.arrays import Booleans, Floats


def components(h: Floats) -> list[Floats]:
    h = np.asarray(h, dtype=float)
    return [h[..., axis] for axis in range(h.shape[-1])]


def norm(parts: Sequence[Floats]) -> Floats:
    total = parts[0] * parts[0]
    for part in parts[1:]:
        total = total + part * part
    return np.sqrt(total)


def distance(h: Floats) -> Floats:
    return norm(components(h))


def coincide(h: Floats, u: Floats) -> Booleans:
    """Where the lag is zero in both space and time."""
    return (distance(h) == 0) & (np.asarray(u) == 0)
