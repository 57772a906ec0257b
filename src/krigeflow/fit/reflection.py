"""A window's matrix that reversing time leaves unchanged, as two halves that do not interact.

They belong to the sums and to the differences of opposite times. Together they take a third of the
whole's work to invert or multiply.
"""

import numpy as np

from krigeflow.core.arrays import Floats


class Reflection:
    """For matrices whose rows are so many `times`, each of the same stations."""

    def __init__(self, times: int) -> None:
        self._even, unit = (times + 1) // 2, np.eye(times)
        rows = np.r_[(unit + unit[::-1])[: self._even], (unit - unit[::-1])[: times // 2]]
        self._rotation = rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def halves(self, matrix: Floats) -> list[Floats]:
        """Of any symmetric matrix: those of its mean with its reflection."""
        rotated, cut = _rotated(matrix, self._rotation), len(matrix) // len(self._rotation)
        parts = slice(self._even * cut), slice(self._even * cut, None)
        return [rotated[part, part] for part in parts]

    def joined(self, halves: list[Floats]) -> Floats:
        even, odd = halves
        matrix = np.zeros((len(even) + len(odd),) * 2)
        matrix[: len(even), : len(even)], matrix[len(even) :, len(even) :] = even, odd
        return _rotated(matrix, self._rotation.T)


def _rotated(symmetric: Floats, rotation: Floats) -> Floats:
    rows = (rotation @ symmetric.reshape(len(rotation), -1)).reshape(symmetric.shape)
    return (rotation @ rows.T.reshape(len(rotation), -1)).reshape(symmetric.shape)
