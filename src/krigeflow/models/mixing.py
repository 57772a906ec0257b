"""Densities over which Myers's integrated models mix their products."""

import functools
import math
from typing import ClassVar

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.tabulation import LogGrid, TabulatedIntegral, gauss_legendre

_SCAN = np.linspace(-40.0, 40.0, 8001)
_PANELS = 64


class Mixing(Component):
    """The base of the densities of a scale a > 0, over which an integrated model averages."""

    kind: ClassVar[str] = "mixing"

    def density(self, a: Floats) -> Floats:
        """The density, which need not integrate to 1. Each family defines this.

        Parameters
        ----------
        a : ndarray
            Scales above 0, without unit.
        """
        raise ModelError(f"the mixing family {self.family} must define density(a)")

    @property
    def jumps(self) -> tuple[float, ...]:
        """The values of a at which the density is not smooth."""
        return ()

    def laplace(self, v: Floats) -> Floats:
        """The Laplace transform of the normalised density: the mean of exp(-a v).

        Parameters
        ----------
        v : ndarray
            Arguments of at least 0, without unit.
        """
        return np.where(v == 0, 1.0, _laplace_table(self)(v))

    def proven(self, dimensions: float) -> bool:
        # Any mixture with positive weights is valid, and the quadrature admits no other.
        return True


def _quadrature(mixing: Mixing) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes in ln a over the density's support, with weights that sum to 1."""

    def mass(logarithms: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = mixing.density(np.exp(logarithms)) * np.exp(logarithms)
        if (values < 0).any() or not (values > 0).any():
            raise ModelError(f"the density {mixing.family} must be positive, and nowhere negative")
        return np.nan_to_num(values, posinf=0.0)

    jumps = np.log([jump for jump in mixing.jumps if jump > 0])
    scan = np.unique(np.concatenate([_SCAN, jumps, (jumps[1:] + jumps[:-1]) / 2]))
    scanned = mass(scan)
    support = np.flatnonzero(scanned > 1e-15 * scanned.max())
    first, last = scan[max(support[0] - 1, 0)], scan[min(support[-1] + 1, len(scan) - 1)]
    edges = np.unique(np.concatenate([np.linspace(first, last, _PANELS + 1), jumps]))
    logarithms, weights = gauss_legendre(edges)
    weights = weights * mass(logarithms)
    return np.exp(logarithms), weights / weights.sum()


@functools.lru_cache(maxsize=32)
def _laplace_table(mixing: Mixing) -> TabulatedIntegral:
    nodes, weights = _quadrature(mixing)
    centre = round(-math.log(weights @ nodes))
    grid = LogGrid(centre - 30.0, centre + 40.0, 0.1)
    return TabulatedIntegral(np.exp(-np.outer(np.exp(grid.logarithms), nodes)) @ weights, grid)
