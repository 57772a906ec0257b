"""Tables looked up for millions of rows, a cache-sized piece at a time.

NumPy would first widen all the 32-bit codes, and touching that fresh memory costs more than the
look-up itself.
"""

from collections.abc import Iterator

import numpy as np

from krigeflow.arrays import Integers

_PIECE = 2**16


def pieces(length: int) -> Iterator[slice]:
    return (slice(start, start + _PIECE) for start in range(0, length, _PIECE))


def looked_up(table: np.ndarray, codes: Integers) -> np.ndarray:
    """`table[codes]`, for a table of one dimension."""
    found = np.empty(len(codes), table.dtype)
    for piece in pieces(len(codes)):
        found[piece] = table.take(codes[piece])
    return found


def tallied(codes: Integers, count: int) -> Integers:
    """How often each of so many codes occurs."""
    parts = pieces(len(codes)) if count < _PIECE else [slice(None)]
    return sum((np.bincount(codes[part], minlength=count) for part in parts), np.zeros(count, int))
