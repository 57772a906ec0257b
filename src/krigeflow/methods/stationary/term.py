"""The parts of a prediction that are kriged each on its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.data.places import Places
from krigeflow.kriging import Estimate, Kriger, Sites


@dataclass(frozen=True, eq=False)
class Term:
    """One independently kriged component of the prediction: residual, level or slow part.

    `covariates` are its external drift. A `static` term is constant in time.
    """

    kriger: Kriger
    distance_axes: Sequence[str]
    covariates: Sequence[str] = ()
    static: bool = False

    def sites(self, places: Places) -> Sites:
        return places.sites(self.distance_axes, self.covariates)

    def at(self, places: Places) -> Estimate:
        """A static term's kriged mean and variance, each (places,)."""
        return self.krige(places, np.zeros(1), lattice=True)[0]

    def krige(
        self, places: Places, seconds: Floats, shift: float = 0.0, *, lattice: bool
    ) -> tuple[Estimate, Floats]:
        """As `Kriger.with_auxiliary`. A static term's results have no axis of time."""
        sites = self.sites(places)
        if not self.static:
            return self.kriger.with_auxiliary(sites, seconds, shift, lattice=lattice)
        (mean, variance), auxiliary = self.kriger.with_auxiliary(sites, np.zeros(1), lattice=True)
        return Estimate(mean[0], variance[0]), auxiliary[:, 0]
