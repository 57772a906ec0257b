"""The random input of a law: white, or with a correlation of its own in space or in time."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError, NoCovarianceError
from krigeflow.models import declarations as declare
from krigeflow.models.catalogue.marginals import Exponential, Gaussian, MarginalNugget, Matern
from krigeflow.models.component import Component
from krigeflow.models.fields import GROUP
from krigeflow.models.marginal import Marginal, Profile
from krigeflow.models.registry import declared

MOST_WAVES, WANTED_ERROR, TOLERATED_ERROR = 40, 1e-6, 1e-3
# Where a sum of exponentials is fitted to a profile, in its ranges.
LAGS = np.r_[0, np.geomspace(1e-7, 1e7, 400), np.linspace(0, 4, 400), np.linspace(4, 40, 200)]


@declared
class Forcing(Component):
    """Its covariance is that in space times that in time. The marginal `nugget` is white."""

    kind: ClassVar[str] = GROUP
    family: ClassVar[str] = "forcing"

    space: Marginal = declare.marginal(
        "its correlation in space", "space", "nugget", correlation=True, continuous=True
    )
    time: Marginal = declare.marginal(
        "its correlation in time", "time", "nugget", correlation=True, continuous=True
    )

    @classmethod
    def rewrite(cls, spec: dict[str, Any]) -> dict[str, Any]:
        return {name: "nugget" if own == "white" else own for name, own in spec.items()}

    @classmethod
    def holder(cls, fields: Mapping[str, Any], key: str) -> type["Forcing"]:
        return cls

    def __post_init__(self) -> None:
        super().__post_init__()
        for own in (self.space, self.time):
            if not isinstance(own, Profile | MarginalNugget):
                raise ModelError(f"a forcing needs a marginal with one range, not {own.family}")

    @property
    def white_in_space(self) -> bool:
        return not isinstance(self.space, Profile)

    def spectrum(self, wavenumber: Floats, dimensions: int) -> Floats | float:
        """In space, up to a constant."""
        if not isinstance(space := self.space, Profile):
            return 1.0
        squares = (wavenumber * space.range) ** 2
        if type(space) is Gaussian:
            return np.exp(-squares / 4)
        if type(space) in (Matern, Exponential):
            return (1 + squares) ** -(getattr(space, "smoothness", 0.5) + dimensions / 2)
        each = zip(*exponentials(space.with_parameters({"range": 1.0})), strict=True)
        power = (dimensions + 1) / 2
        return np.maximum(sum((w * b / (b * b + squares) ** power).real for w, b in each), 0)

    def in_time(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The weights w and rates b of Σ w exp(-b |u|); None if it is white."""
        if not isinstance(time := self.time, Profile):
            return None
        weights, rates = exponentials(time.with_parameters({"range": 1.0}))
        return weights, rates / time.range


@functools.lru_cache(maxsize=32)
def exponentials(profile: Profile) -> tuple[np.ndarray, np.ndarray]:
    """Complex weights and rates whose sum of exponentials is the profile.

    Each exponential has a spectrum, and a convolution with a Green's function, in closed form.
    """
    if type(profile) is Exponential:
        return np.ones(1), np.ones(1)
    values, waves = profile.shape(LAGS), _pencil(profile)
    # A cusp or a long tail needs plain decays of every size too.
    for rates in (waves, np.r_[waves, 2.0 ** np.arange(-25, 26)]):
        columns = np.exp(-np.outer(LAGS, rates))
        weights = np.linalg.lstsq(columns, values, rcond=1e-10)[0]
        if (error := np.abs(columns @ weights - values).max()) < WANTED_ERROR:
            break
    if not error < TOLERATED_ERROR:
        raise NoCovarianceError(
            f"its forcing's {profile.family} correlation cannot be tabulated; use gaussian, "
            "exponential or matern"
        )
    return weights, rates


def _pencil(profile: Profile) -> np.ndarray:
    """The rates of the damped waves in evenly spaced values, by the matrix pencil method."""
    x, step = np.linspace(
        0, min(2 * LAGS[np.abs(profile.shape(LAGS)) > 1e-8].max(), 40), 400, retstep=True
    )
    basis, sizes, _ = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(profile.shape(x), 200))
    basis = basis[:, : min(np.sum(sizes > 1e-9 * sizes[0]), MOST_WAVES)]
    factors = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    fading = (np.abs(factors) < 1) & ((factors.real > 0) | (factors.imag != 0))
    return -np.log(factors[fading]) / step
