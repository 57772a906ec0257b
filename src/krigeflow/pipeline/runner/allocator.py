"""Has a job reuse its freed memory. glibc hands large blocks back, to fault them in anew."""

import ctypes
import sys

# The parameters of mallopt(3).
TRIM_THRESHOLD, MMAP_THRESHOLD, ARENA_MAX = -1, -3, -8
# Larger arrays are still handed back, which bounds the waste. Older glibc takes only the first.
LARGEST_KEPT = (32 * 2**20, 256 * 2**20)


def keep_freed_memory() -> None:
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for size in LARGEST_KEPT:
            mallopt(MMAP_THRESHOLD, size)
        mallopt(TRIM_THRESHOLD, 4 * LARGEST_KEPT[-1])
        # A thread's own arena holds no block over 64 MB.
        mallopt(ARENA_MAX, 1)
