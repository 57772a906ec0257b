"""The long-range profiles of Kolovos and others, and their fractal model."""

import functools

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.models.declarations import parameter, positive, share, signed
from krigeflow.models.fields import Role
from krigeflow.models.marginal import Profile
from krigeflow.models.registry import register
from krigeflow.models.stationary import Isotropic
from krigeflow.models.tabulation import DISTANCES, WAVENUMBERS, TabulatedIntegral, radial_transform


@register("damped_cauchy")
class DampedCauchy(Profile):
    """A power law that is cut off exponentially.

    The paper's ξ is the range, and w is core · ξ.
    """

    formula = "(1 + (x / core)²)^(-decay/2) exp(-x)"
    source = "Kolovos et al. 2004, equation 19"

    core: float = positive("where the power law begins", role=None, search=(0.01, 100.0))
    decay: float = positive("its exponent", role=None, search=(0.05, 20.0))

    def shape(self, x: Floats) -> Floats:
        return (1 + (x / self.core) ** 2) ** (-self.decay / 2) * np.exp(-x)


@functools.lru_cache(maxsize=32)
def _plate_table(core: float, smoothing: float) -> TabulatedIntegral:
    k2 = WAVENUMBERS**2
    density = np.exp(-(smoothing**2) * k2 / 4) / ((1 + k2) * (1 + core**2 * k2)) ** 2
    values = radial_transform(density, 2)
    return TabulatedIntegral(values / values[0], DISTANCES)


@register("plate")
class Plate(Profile):
    """The response of a fourth-order wave equation to a frozen field.

    The paper's α and v are smoothing · range and 1 / (core · range).
    """

    formula = "∝ ∫ k (1 + k²)^(-2) (1 + core² k²)^(-2) exp(-smoothing² k²/4) J₀(k x) dk"
    source = "Kolovos et al. 2004, equation 12"
    correction = (
        "The printed integral diverges at k = 0. Its k^(-4) becomes (1 + k²)^(-2), a cut-off of "
        "the wavenumbers below 1 / range."
    )

    core: float = share("the scale of the steeper fall, over the range", role=None, start=0.3)
    smoothing: float = parameter(
        "the range of the forcing, over the range", role=None, upper=5.0, search=(0.0, 5.0)
    )

    def shape(self, x: Floats) -> Floats:
        return np.where(x == 0, 1.0, _plate_table(self.core, self.smoothing)(x))

    @property
    def smooth(self) -> bool:
        return self.core > 0 or self.smoothing > 0


def _power_tail(x: Floats, decay: float) -> Floats:
    """decay · ∫₀¹ exp(-w x) w^(decay - 1) dw."""
    from scipy.special import gamma, gammainc

    safe = np.maximum(x, 1e-16)
    return np.where(x <= 1e-16, 1.0, gamma(decay + 1) * gammainc(decay, safe) * safe**-decay)


def _decay(meaning: str, role: Role | None) -> float:
    return positive(meaning, role=role, upper=10.0, start=0.8, search=(0.05, 10.0))


@register("power_tail")
class PowerTail(Profile):
    """The profile of the fractal model: exponential at first, then falling as x^(-decay)."""

    formula = "decay · ∫₀¹ exp(-w x) w^(decay - 1) dw"
    source = "Kolovos et al. 2004, equation 23"
    completely_monotone = True

    decay: float = _decay("exponent of the tail", None)

    def shape(self, x: Floats) -> Floats:
        return _power_tail(x, self.decay)


@register("fractal")
class Fractal(Isotropic):
    """Power-law memory in space and time. The ranges are the inverses of the paper's cut-offs."""

    formula = "power_tail(y / x^beta; time_decay) · power_tail(x; space_decay)"
    source = "Kolovos et al. 2004, equation 23"
    correction = "It is indefinite for all three parameter sets of their figure 9."
    condition = "beta = 0"

    space_decay: float = _decay("the paper's -α", "space")
    time_decay: float = _decay("the paper's -z", "time")
    beta: float = signed("interaction", default=0.0, lower=-3.0, upper=3.0, search=(-3.0, 3.0))

    def shape(self, x: Floats, y: Floats) -> Floats:
        dilated = y * np.maximum(x, 1e-60) ** -self.beta
        return _power_tail(dilated, self.time_decay) * _power_tail(x, self.space_decay)

    def objection(self, dimensions: float) -> str | None:
        if self.beta:
            return (
                "with beta other than 0 it is indefinite; set beta to 0, or use gneiting with "
                "`space: power_tail`"
            )
        return None
