"""The mean that kriging estimates along with each prediction (Myers 2002, section 13.2)."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import SolverError
from krigeflow.kriging.samples import Sites

RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Drift:
    """The form of the unknown mean: by default a constant, which is ordinary kriging.

    Further terms give universal kriging, and any covariates of the sites are an external drift.

    Parameters
    ----------
    constant : bool
        False gives simple kriging, with a known mean of zero and no terms at all.
    space_degree, time_degree : int
        The degrees of the polynomials in space and in time.
    periods : tuple of float
        Periods in seconds, each of which adds a sine and a cosine.
    products : bool
        Whether to add every spatial term times every temporal one.
    axes : int, optional
        How many of the first coordinates enter the spatial polynomial; by default all.
    """

    constant: bool = True
    space_degree: int = 0
    time_degree: int = 0
    periods: tuple[float, ...] = ()
    products: bool = False
    axes: int | None = None

    def functions(self, sites: Sites, seconds: Floats, centre: Floats, scale: Floats) -> Floats:
        """Evaluate the k drift functions.

        A shift in time maps them onto each other, which is why one factorisation serves every
        window.

        Parameters
        ----------
        sites : Sites
            Places, with locations of shape (..., d).
        seconds : ndarray
            Times in seconds, which broadcast with the places.
        centre, scale : ndarray, shape (d + covariates + 1,)
            What to subtract from, and then divide into, each coordinate, each covariate and time.

        Returns
        -------
        ndarray, shape (..., k)
            The functions, the constant first.
        """
        shape = np.broadcast_shapes(sites.locations.shape[:-1], np.shape(seconds))
        if not self.constant:
            return np.empty((*shape, 0))
        columns = np.concatenate([sites.locations, sites.covariates], axis=-1)
        columns = (columns - centre[:-1]) / scale[:-1]
        dimensions = sites.locations.shape[-1]
        spatial = [
            np.prod(columns[..., list(axes)], axis=-1)
            for degree in range(1, self.space_degree + 1)
            for axes in combinations_with_replacement(range(self.axes or dimensions), degree)
        ]
        spatial += list(np.moveaxis(columns[..., dimensions:], -1, 0))
        elapsed = seconds - centre[-1]
        temporal = [(elapsed / scale[-1]) ** power for power in range(1, self.time_degree + 1)]
        temporal += [f(2 * np.pi * elapsed / p) for p in self.periods for f in (np.cos, np.sin)]
        mixed = [a * b for a in spatial for b in temporal] if self.products else []
        terms = [np.ones(shape), *spatial, *temporal, *mixed]
        return np.stack(np.broadcast_arrays(*terms), axis=-1)


@dataclass(frozen=True, eq=False)
class DriftBasis:
    """The drift's functions, recombined to be orthonormal over one set of data.

    `undetermined` holds the combinations that vanish at all those data.
    """

    drift: Drift
    centre: Floats
    scale: Floats
    combinations: Floats
    undetermined: Floats

    @classmethod
    def over(cls, drift: Drift, sites: Sites, seconds: Floats) -> "DriftBasis":
        columns = np.column_stack([sites.locations, sites.covariates, seconds])
        if not len(columns):
            columns = np.zeros((1, columns.shape[1]))
        centre, extent = columns.mean(axis=0), np.ptp(columns, axis=0)
        scale = np.where(extent > 0, extent, 1.0)
        functions = drift.functions(sites, seconds, centre, scale)
        if not functions.size:
            identity = np.eye(functions.shape[1])
            return cls(drift, centre, scale, identity[:, :0], identity)
        _, sizes, directions = np.linalg.svd(np.linalg.qr(functions, mode="r"))
        rank = np.count_nonzero(sizes > RANK_TOLERANCE * sizes[0])
        return cls(drift, centre, scale, directions[:rank].T / sizes[:rank], directions[rank:].T)

    @property
    def size(self) -> int:
        return self.combinations.shape[1]

    def __call__(self, sites: Sites, seconds: Floats) -> Floats:
        functions = self.drift.functions(sites, seconds, self.centre, self.scale)
        if np.abs(functions @ self.undetermined).max(initial=0) > 1e3 * RANK_TOLERANCE:
            raise SolverError(
                "The data near a target cannot determine the drift there: they are too few, lie "
                "on one line, or share one time or one value of a covariate. Take terms out of "
                "kriging.drift, or raise kriging.window or kriging.neighbours."
            )
        return functions @ self.combinations
