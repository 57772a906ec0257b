"""Names for the kinds of array that the library passes around, and ways to take parts of them."""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Integers = NDArray[np.integer]
Booleans = NDArray[np.bool_]
Times = NDArray[np.datetime64]


def chunks(count: int, size: int) -> list[slice]:
    """Consecutive slices that cover `count` items, each `size` long at most (1 if `size` < 1)."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def sample_of(total: int, most: int, rng: np.random.Generator) -> Integers:
    """Sorted indices of all `total` things, or of a random `most` of them."""
    return np.arange(total) if total <= most else np.sort(rng.choice(total, most, replace=False))


def evenly(count: int, most: int) -> Integers:
    """At most `most` evenly spaced indices into `count` items, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def compact_groups(points: Floats, members: Integers, count: int) -> list[Integers]:
    """Split `members`, indices into `points`, into `count` compact groups of near-equal size.

    The points are bisected recursively across the longest side of their bounding box.
    """
    if count == 1:
        return [members]
    longest = np.argmax(np.ptp(points[members], axis=0))
    members = members[np.argsort(points[members, longest], kind="stable")]
    half = count // 2
    cut = len(members) * half // count
    return [
        *compact_groups(points, members[:cut], half),
        *compact_groups(points, members[cut:], count - half),
    ]


def digest(parts: Iterable[object]) -> str:
    """The SHA-256 of some arrays, plain values and tuples of them."""
    found = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            found.update(repr(part.shape).encode() + np.ascontiguousarray(part).tobytes())
        else:
            found.update(digest(part).encode() if isinstance(part, tuple) else repr(part).encode())
    return found.hexdigest()
