"""Passes over millions of rows, a cache-sized piece at a time.

NumPy would make whole temporary arrays, and touching that fresh memory costs more than the work.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa

from krigeflow.core.arrays import Booleans, Integers, chunks

PIECE = 2**16
# Rows that are worth a task of their own.
SHARE = 2**20


def looked_up(table: np.ndarray, codes: Integers, into: np.ndarray | None = None) -> np.ndarray:
    """`table[codes]`, for a table of one dimension. It may be written `into` the codes."""
    found = np.empty(len(codes), table.dtype) if into is None else into

    def fill(share: slice) -> None:
        for piece in chunks(share.stop - share.start, PIECE):
            found[share][piece] = table.take(codes[share][piece])

    in_threads(fill, chunks(len(codes), SHARE))
    return found


def in_threads(work: Callable[[Any], object], items: Sequence[Any]) -> list[Any]:
    if len(items) < 2:
        return [*map(work, items)]
    with ThreadPoolExecutor(pa.cpu_count()) as threads:
        return [*threads.map(work, items)]


def closed_up(array: np.ndarray, kept: Booleans) -> np.ndarray:
    """`array[kept]`, compacted in place: `array` is overwritten."""
    done = 0
    for piece in chunks(len(array), PIECE):
        part = array[piece][kept[piece]]
        array[done : (done := done + len(part))] = part
    return array[:done]


def tallied(codes: Integers, count: int) -> Integers:
    """How often each code from 0 to `count` - 1 occurs, as `np.bincount` gives it."""
    parts = chunks(len(codes), max(PIECE, count))
    return sum((np.bincount(codes[part], minlength=count) for part in parts), np.zeros(count, int))
