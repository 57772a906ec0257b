"""Simple kriging of independent replicates that share one covariance matrix, and have gaps.

With few gaps M, the inverse for the observed channels follows from the whole inverse Q, as
Q - Q[:, M] Q[M, M]⁻¹ Q[M, :]. With many, the observed block is inverted itself. Either way the
matrix to factorise is the smaller one, and replicates with the same gaps share it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks
from krigeflow.errors import SolverError

ENTRIES_AT_ONCE = 2_000_000
# Patterns of gaps are padded to one size if they lie within this factor of each other.
PADDING = 1.4


def inverted(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a covariance matrix, and the logarithm of its determinant."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise SolverError("The covariance matrix is singular. Give the model a nugget or noise.")
    log_determinant = 2 * float(np.log(factor.diagonal()).sum())
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    return lower + np.tril(lower, -1).T, log_determinant


class _Batch(NamedTuple):
    """Some `patterns`, each with the `channels` of its block, and the inverse `root` of that.

    The block is that of the `gaps` in the precision, or else of the observed channels in the
    covariance. The root is zero where the block is padded.
    """

    patterns: Integers
    gaps: bool
    channels: Integers
    root: Floats
    log_determinants: Floats


@dataclass(frozen=True, eq=False)
class ReplicateSystem:
    matrix: Floats
    precision: Floats
    log_determinant: float

    @classmethod
    def of(cls, matrix: Floats) -> "ReplicateSystem":
        return cls(matrix, *inverted(matrix))

    def given(self, table: Floats) -> "Replicates":
        """The `table` is (replicate, channel), with a mean of zero and NaN in the gaps."""
        return Replicates(self, table)


class Replicates:
    """`dual` holds each replicate's values times the inverse of their covariance matrix."""

    def __init__(self, system: ReplicateSystem, table: Floats) -> None:
        self._system, missing = system, np.isnan(table)
        packed = np.packbits(missing, axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        _, first, self._pattern = np.unique(keys, return_index=True, return_inverse=True)
        self._counts = np.bincount(self._pattern)
        self._batches = list(self._factorised(missing[first]))
        self._values = np.where(missing, 0, table)
        self.dual = self._solved()

    def kriged(self, cross: Floats) -> tuple[Floats, Floats]:
        """The means, and the variances that the data explain, as (replicate, target).

        `cross` holds the covariances of the channels with the targets.
        """
        weights = self._system.precision @ cross
        explained = np.empty((len(self._counts), cross.shape[1]))
        without_gaps = np.einsum("ij,ij->j", weights, cross)
        for batch in self._batches:
            for some in chunks(cross.shape[1], ENTRIES_AT_ONCE // max(batch.channels.size, 1)):
                scores = batch.root @ (weights if batch.gaps else cross)[:, some][batch.channels]
                own = np.einsum("gkp,gkp->gp", scores, scores)
                explained[batch.patterns, some] = without_gaps[some] - own if batch.gaps else own
        return self.dual @ cross, explained[self._pattern]

    def deviance(self) -> tuple[float, Floats]:
        """Minus twice the log-likelihood, less a constant; and its derivative by the matrix."""
        system, total = self._system, float(np.sum(self.dual * self._values))
        size, with_gaps = len(system.matrix), 0
        scattered = np.zeros((2, size * size))
        for batch in self._batches:
            counts = self._counts[batch.patterns]
            total += float(counts @ batch.log_determinants)
            with_gaps += batch.gaps * int(counts.sum())
            inverses = counts[:, None, None] * (batch.root.mT @ batch.root)
            cells = batch.channels[:, :, None] * size + batch.channels[:, None]
            scattered[int(batch.gaps)] += np.bincount(cells.ravel(), inverses.ravel(), size * size)
        inverse, lost = scattered.reshape(2, size, size)
        inverse += with_gaps * system.precision
        if len(own := np.flatnonzero(lost.diagonal())):
            inverse -= system.precision[:, own] @ lost[np.ix_(own, own)] @ system.precision[own]
        return total + with_gaps * system.log_determinant, inverse - self.dual.T @ self.dual

    def _factorised(self, missing: Booleans) -> Iterator[_Batch]:
        few_gaps = 2 * missing.sum(axis=1) <= missing.shape[1]
        members = missing == few_gaps[:, None]
        sizes = members.sum(axis=1)
        classes = 2 * np.floor(np.log(sizes + 4) / np.log(PADDING)) + few_gaps
        for own in np.unique(classes):
            alike = np.flatnonzero(classes == own)
            gaps, size = bool(few_gaps[alike[0]]), int(sizes[alike].max())
            source = self._system.precision if gaps else self._system.matrix
            for some in chunks(len(alike), ENTRIES_AT_ONCE // max(size * size, 1)):
                patterns = alike[some]
                channels = np.argsort(~members[patterns], axis=1, kind="stable")[:, :size]
                real = np.arange(size) < sizes[patterns, None]
                both = real[:, :, None] & real[:, None]
                blocks = source[channels[:, :, None], channels[:, None]]
                factors = np.linalg.cholesky(np.where(both, blocks, np.eye(size)))
                logs = 2 * np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
                yield _Batch(patterns, gaps, channels, np.linalg.inv(factors) * both, logs)

    def _solved(self) -> Floats:
        precision, values = self._system.precision, self._values
        whitened, found = values @ precision, np.zeros_like(values)
        few_gaps = np.zeros(len(values), bool)
        for batch in self._batches:
            rows = np.flatnonzero(np.isin(self._pattern, batch.patterns))
            few_gaps[rows] = batch.gaps
            for some in chunks(len(rows), ENTRIES_AT_ONCE // max(batch.root[0].size, 1)):
                place = np.searchsorted(batch.patterns, self._pattern[rows[some]])
                root, cells = batch.root[place], (rows[some, None], batch.channels[place])
                right = (whitened if batch.gaps else values)[cells][..., None]
                found[cells] = (root.mT @ (root @ right))[..., 0]
        found[few_gaps] = whitened[few_gaps] - found[few_gaps] @ precision
        return found
