"""Gaussian densities of blocks of values that share one covariance matrix, gaps and all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from krigeflow.core.arrays import Booleans, Floats, Integers


@dataclass(frozen=True)
class Gaps:
    """Blocks that lack the same rows; `rows` are those, or the present ones if they are fewer."""

    blocks: Integers
    rows: Integers
    mostly_missing: bool

    @classmethod
    def find(cls, present: Booleans) -> Iterator["Gaps"]:
        alike: dict[bytes, list[int]] = {}
        for block in np.flatnonzero(~present.all(axis=1)):
            alike.setdefault(present[block].tobytes(), []).append(int(block))
        for blocks in alike.values():
            seen = present[blocks[0]]
            sparse = bool(seen.mean() < 0.5)
            yield cls(np.array(blocks), np.flatnonzero(seen == sparse), sparse)


class SolvedBlocks:
    """For each block, with C its covariance and X its `data`: log det C, and the `gram` X'C⁻¹X.

    With Q the inverse of the full matrix and M the missing rows, a block's own inverse is
    Q - Q[:, M] Q[M, M]⁻¹ Q[M, :], and its determinant is the full one times that of Q[M, M].
    `data` stacks each block's functions of the mean and, last, its values, all zero in the gaps.
    """

    def __init__(self, matrix: Floats, data: Floats, gaps: list[Gaps]) -> None:
        self._inverse, log_determinant = _invert(matrix)
        self.log_determinant = np.full(data.shape[1], log_determinant)
        self._solved = data @ self._inverse
        self._small_inverses = []
        correction = np.zeros_like(data)
        direct = []
        for gap in gaps:
            source = matrix if gap.mostly_missing else self._inverse
            inverse, log_determinant = _invert(source.take(gap.rows, 0).take(gap.rows, 1))
            self._small_inverses.append((gap, inverse))
            cells = (slice(None), gap.blocks[:, None], gap.rows)
            if gap.mostly_missing:
                self.log_determinant[gap.blocks] = log_determinant
                self._solved[:, gap.blocks] = 0
                direct.append((cells, data[cells] @ inverse))
            else:
                self.log_determinant[gap.blocks] += log_determinant
                correction[cells] = self._solved[cells] @ inverse
        if gaps:
            self._solved -= correction @ self._inverse
        for cells, solved in direct:
            self._solved[cells] = solved
        self.gram = np.einsum("kbi,lbi->bkl", self._solved, data)

    def sensitivity(self, mean: Floats, precision: Floats) -> Floats:
        """G such that the deviance changes by sum(G * dC), given each block's estimated mean."""
        shared = len(self.gram)
        lost, own = np.zeros((2, *self._inverse.shape))
        for gap, inverse in self._small_inverses:
            cells = (gap.rows[:, None] * len(lost) + gap.rows).ravel()
            (own if gap.mostly_missing else lost).ravel()[cells] += (
                len(gap.blocks) * inverse.ravel()
            )
            shared -= gap.mostly_missing * len(gap.blocks)
        functions, values = self._solved[:-1].swapaxes(0, 1), self._solved[-1]
        whitened = np.linalg.inv(np.linalg.cholesky(precision)) @ functions
        left = values - np.einsum("bk,bki->bi", mean, functions)
        vectors = np.r_[left, whitened.reshape(-1, values.shape[1])]
        total = shared * self._inverse + own - vectors.T @ vectors
        touched = np.flatnonzero(lost.diagonal())
        rows = self._inverse[touched]
        return total - rows.T @ (lost[touched][:, touched] @ rows)


def _invert(matrix: Floats) -> tuple[Floats, float]:
    # The transpose of a symmetric matrix is itself, in the order that LAPACK wants.
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    log_determinant = np.nan if failed else 2 * float(np.log(factor.diagonal()).sum())
    if not np.isfinite(log_determinant):
        raise np.linalg.LinAlgError("not positive definite")
    half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = half.T + half
    np.fill_diagonal(inverse, half.diagonal())
    return inverse, log_determinant
