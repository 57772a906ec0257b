"""Gaussian densities of blocks of values that share one covariance matrix, gaps and all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks
from krigeflow.fit.reflection import Reflection

# Small systems are padded to a multiple of this size, so that many can be handled at once.
PADDING = 4
# Matrices that are solved at once hold no more than this, so that they stay in cache.
CACHED_NUMBERS = 200_000


@dataclass(frozen=True)
class Gaps:
    """Blocks that lack about as many rows, and `which` of the distinct patterns each has.

    A pattern's `rows` are the missing ones, or the present ones if they are fewer. Rows beyond the
    matrix pad them, and `cells` are their pairs' flat indices in the padded matrix.
    """

    blocks: Integers
    which: Integers
    rows: Integers
    cells: Integers
    mostly_missing: bool

    @classmethod
    def find(cls, present: Booleans) -> Iterator["Gaps"]:
        size, counts = present.shape[1], present.sum(axis=1)
        sparse = 2 * counts < size
        widths = -(-np.where(sparse, np.maximum(counts, 1), size - counts) // PADDING) * PADDING
        for width, mostly_missing in sorted(
            set(zip(widths.tolist(), sparse.tolist(), strict=True))
        ):
            if width:
                blocks = np.flatnonzero((widths == width) & (sparse == mostly_missing))
                chosen, which = np.unique(
                    present[blocks] == mostly_missing, axis=0, return_inverse=True
                )
                padded = np.pad(chosen, ((0, 0), (0, PADDING)), constant_values=True)
                rows = np.argsort(~padded, axis=1, kind="stable")[:, :width]
                cells = rows[:, :, None] * (size + PADDING) + rows[:, None]
                yield cls(blocks, which.ravel(), rows, cells, mostly_missing)


class SolvedBlocks:
    """For each block, with C its covariance and X its `data`: log det C, and the `gram` X'C⁻¹X.

    With Q the inverse of the full matrix and M the missing rows, a block's own inverse is
    Q - Q[:, M] Q[M, M]⁻¹ Q[M, :], and its determinant is the full one times that of Q[M, M].
    `data` stacks each block's functions of the mean and, last, its values, all zero in the gaps.
    A `reflection` must leave C unchanged, and any change of C whose effect is asked for.
    """

    def __init__(
        self, matrix: Floats, data: Floats, gaps: list[Gaps], reflection: Reflection | None = None
    ) -> None:
        parts = reflection.halves(matrix) if reflection else [matrix]
        inverted = [_invert(np.array([part], order="C")) for part in parts]
        self._reflection, self._parts = reflection, [inverse for (inverse,), _ in inverted]
        self._inverse = reflection.joined(self._parts) if reflection else self._parts[0]
        self.log_determinant = np.full(data.shape[1], sum(own for _, (own,) in inverted))
        self._solved = data @ self._inverse
        self._small_inverses: list[tuple[Gaps, Floats]] = []
        if sparse := [own for own in gaps if own.mostly_missing]:
            alone = np.concatenate([own.blocks for own in sparse])
            self.log_determinant[alone] = 0
            direct = self._solve_rows(matrix, data, sparse)
        if others := [own for own in gaps if not own.mostly_missing]:
            self._solved -= self._solve_rows(self._inverse, self._solved, others) @ self._inverse
        if sparse:
            self._solved[:, alone] = direct[:, alone]
        self.gram = np.einsum("kbi,lbi->bkl", self._solved, data)

    def _solve_rows(self, matrix: Floats, right: Floats, gaps: list[Gaps]) -> Floats:
        """Solve each block's own rows of the system, and add their log determinant to its own."""
        size, padded = len(matrix), np.eye(len(matrix) + PADDING)
        padded[:size, :size] = matrix
        right = np.pad(right.transpose(1, 2, 0), ((0, 0), (0, PADDING), (0, 0)))
        solved = np.zeros(right.shape)
        for own in gaps:
            inverses, log_determinants = _invert(padded.take(own.cells))
            self._small_inverses.append((own, inverses))
            self.log_determinant[own.blocks] += log_determinants[own.which]
            cells = own.blocks[:, None], own.rows[own.which]
            solved[cells] = inverses[own.which] @ right[cells]
        return np.ascontiguousarray(solved[:, :size].transpose(2, 0, 1))

    def sensitivity(self, mean: Floats, precision: Floats) -> Floats:
        """G such that the deviance changes by sum(G * dC), given each block's estimated mean."""
        shared, size = len(self.gram), len(self._inverse)
        sums = np.zeros((2, (size + PADDING) ** 2))
        for gaps, inverses in self._small_inverses:
            weighted = inverses * np.bincount(gaps.which)[:, None, None]
            np.add.at(sums[int(gaps.mostly_missing)], gaps.cells.ravel(), weighted.ravel())
            shared -= gaps.mostly_missing * len(gaps.blocks)
        lost, own = sums.reshape(2, size + PADDING, -1)[:, :size, :size]
        total = shared * self._inverse + own - _explained(self._solved, mean, precision)
        touched = np.flatnonzero(lost.diagonal())
        if self._reflection and 2 * len(touched) > size:
            pairs = zip(self._parts, self._reflection.halves(lost), strict=True)
            return total - self._reflection.joined([own @ half @ own for own, half in pairs])
        rows = self._inverse[touched]
        return total - rows.T @ (lost[touched][:, touched] @ rows)


class NoisyBlocks:
    """As `SolvedBlocks`, where each block adds its own `noise` to the diagonal and is solved alone.

    `noise` and `present` have a line for each block.
    """

    def __init__(self, matrix: Floats, data: Floats, noise: Floats, present: Booleans) -> None:
        self.log_determinant, self._solved = np.empty(len(noise)), np.empty(data.shape)
        self._summed_inverses, diagonal = np.zeros(matrix.shape), np.arange(len(matrix))
        for part in chunks(len(noise), CACHED_NUMBERS // matrix.size):
            here = present[part]
            # A gap becomes an independent value of variance one, which adds nothing to the density.
            matrices = matrix * (here[:, :, None] & here[:, None])
            matrices[:, diagonal, diagonal] += np.where(here, noise[part], 1)
            inverses, self.log_determinant[part] = _invert(matrices)
            inverses[:, diagonal, diagonal] *= here
            self._summed_inverses += inverses.sum(axis=0)
            self._solved[:, part] = (data[:, part].swapaxes(0, 1) @ inverses).swapaxes(0, 1)
        self.gram = np.einsum("kbi,lbi->bkl", self._solved, data)

    def sensitivity(self, mean: Floats, precision: Floats) -> Floats:
        return self._summed_inverses - _explained(self._solved, mean, precision)


def _explained(solved: Floats, mean: Floats, precision: Floats) -> Floats:
    """The part of the sensitivity that comes from the values and from estimating their mean."""
    functions, values = solved[:-1].swapaxes(0, 1), solved[-1]
    whitened = np.linalg.inv(np.linalg.cholesky(precision)) @ functions
    left = values - np.einsum("bk,bki->bi", mean, functions)
    vectors = np.r_[left, whitened.reshape(-1, values.shape[1])]
    return vectors.T @ vectors


def _invert(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses and log determinants of a stack in C's order, which is overwritten."""
    for matrix in matrices:
        # The transpose of a symmetric matrix is itself, in the order that LAPACK wants.
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("not positive definite")
        lapack.dtrtri(factor, lower=True, overwrite_c=True)
    log_determinants = -2 * np.log(matrices.diagonal(axis1=1, axis2=2)).sum(axis=1)
    if not np.isfinite(log_determinants).all():
        raise np.linalg.LinAlgError("not positive definite")
    return matrices @ matrices.mT, log_determinants
