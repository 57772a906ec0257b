"""Kriging from all the data through one dense factorisation, for any model and design."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.kriging.drift import Drift, DriftBasis
from krigeflow.kriging.kernel import CHUNK
from krigeflow.kriging.kriger import Kriger, Piece
from krigeflow.kriging.samples import Sites
from krigeflow.kriging.system import invert
from krigeflow.kriging.whole import data_matrix


class DenseKriger(Kriger):
    @property
    def description(self) -> str:
        return "all values at once, by a dense solve"

    @cached_property
    def _system(self) -> tuple[DriftBasis, Floats]:
        samples = self.samples
        basis = DriftBasis.over(self.drift, samples.row_sites, samples.seconds)
        matrix, drift = data_matrix(self.kernel, samples), basis(samples.row_sites, samples.seconds)
        return basis, invert(matrix, drift, samples.station, samples.name, self.repairs)

    def borrow_system(self, whole: "DenseKriger", dropped: Integers) -> None:
        """Take the inverse from that of `whole`, if this is the same system less those rows."""
        own, other = self.samples, whole.samples
        kept = np.delete(np.arange(len(other)), dropped)
        pairs = (
            (own.row_sites.locations, other.row_sites.locations[kept]),
            (own.seconds, other.seconds[kept]),
            (
                np.broadcast_to(self.kernel.noise(own), len(own)),
                np.broadcast_to(whole.kernel.noise(other), len(other))[kept],
            ),
        )
        alike = self.model == whole.model and self.drift == whole.drift == Drift()
        if alike and all(np.array_equal(*pair) for pair in pairs):
            basis, inverse = whole._system
            if whole.repairs.jitter:
                return
            side = np.delete(inverse[dropped], dropped, axis=1)
            rest = np.delete(np.delete(inverse, dropped, axis=0), dropped, axis=1)
            rest -= side.T @ np.linalg.solve(inverse[np.ix_(dropped, dropped)], side)
            self._system = basis, rest

    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        for part in chunks(len(sites), self._targets_per_piece):
            yield self._piece((np.arange(len(sites))[part],), sites[part], seconds[part] + shift)

    def lattice_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        for places in chunks(len(sites), self._targets_per_piece):
            some = sites[None, places]
            for times in chunks(len(seconds), self._targets_per_piece // len(sites[places])):
                where = np.ix_(np.arange(len(seconds))[times], np.arange(len(sites))[places])
                yield self._piece(where, some, seconds[times, None] + shift)

    @property
    def _targets_per_piece(self) -> int:
        return max(CHUNK // (len(self.samples) + 1), 256)

    def _piece(self, where: tuple[Integers, ...], sites: Sites, seconds: Floats) -> Piece:
        basis, inverse = self._system
        samples = self.samples
        data = (samples.row_sites, samples.seconds)
        covariance = self.kernel.between(*data, sites[..., None, :], seconds[..., None])
        right = np.concatenate([covariance, basis(sites, seconds)], axis=-1)
        shape, count = right.shape[:-1], len(samples)
        right = right.reshape(int(np.prod(shape)), -1)
        weights = right @ inverse
        prior = self.kernel.between(sites, seconds, sites, seconds)
        variance = prior - np.einsum("ij,ij->i", right, weights).reshape(shape)

        def means(values: Floats | None) -> Floats:
            stack = samples.stack if values is None else values
            return (stack @ weights[:, :count].T).reshape(len(stack), *shape)

        return Piece(where, means, lambda: variance)
