"""Those of Cressie and Huang's examples that are covariances."""

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.models.catalogue.marginals import matern
from krigeflow.models.declarations import choice, positive
from krigeflow.models.registry import register
from krigeflow.models.stationary import Dimensional


@register("cressie_huang")
class CressieHuang(Dimensional):
    """Closed forms of a spatial spectrum whose every wave has a correlation in time of its own."""

    formula = (
        "ψ^(-n/2) exp(-x²/ψ) (examples 1 and 2) or ψ / (ψ² + x²)^((n+1)/2) (3 and 4), "
        "with ψ = 1 + y² (1 and 3) or 1 + y (2 and 4)"
    )
    source = "Cressie and Huang's construction: Myers 2002, equation 40; Gneiting 2002, section 3"
    correction = "Their examples 5 and 6 are not covariances: see cressie_huang_invalid."

    example: int = choice("the number of their example", 4, 1, 2, 3)

    def shape(self, x: Floats, y: Floats) -> Floats:
        psi = 1 + (y * y if self.smooth else y)
        if self.example <= 2:
            return psi ** (-self.dimensions / 2) * np.exp(-x * x / psi)
        return psi * (psi * psi + x * x) ** (-(self.dimensions + 1) / 2)

    @property
    def smooth(self) -> bool:
        return self.example in (1, 3)


@register("cressie_huang_matern")
class CressieHuangMatern(Dimensional):
    """Cressie and Huang's example 7: Matérn in space, and separable where c is 1."""

    formula = "(1 + y²)^(-ν) (1 + y²/c)^(-n/2) matern(x √((1 + y²) / (1 + y²/c)))"
    source = "Gneiting 2002, section 5"
    smooth = True

    smoothness: float = positive("ν", role="space", upper=30.0, start=0.6, search=(0.1, 5.0))
    c: float = positive("interaction", start=0.7, search=(0.01, 100.0))

    def shape(self, x: Floats, y: Floats) -> Floats:
        plain, shifted = 1 + y * y, 1 + y * y / self.c
        time = plain**-self.smoothness * shifted ** (-self.dimensions / 2)
        return time * matern(x * np.sqrt(plain / shifted), self.smoothness)
