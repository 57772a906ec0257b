"""Names for the kinds of array that the library passes around, and slices to walk them by."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Integers = NDArray[np.integer]
Booleans = NDArray[np.bool_]
Times = NDArray[np.datetime64]


def chunks(count: int, size: int) -> list[slice]:
    """Successive slices of at most `size`, and at least one, that cover so many items."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
