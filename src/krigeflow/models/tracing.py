"""Whether a covariance function uses its two times only through their difference.

Comparing values at shifted times would miss a change that is confined to one episode or one place.
The function is instead run on stand-ins for the times, which allow nothing but their subtraction.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from krigeflow.core.arrays import Floats

# A model does not know how many axes the places will have: up to three, and then covariates.
DIMENSIONS = range(1, 7)


class _Instants(NDArrayOperatorsMixin):
    """Times without an origin. Subtracting two gives plain lags, and any other use raises."""

    def __init__(self, seconds: Floats) -> None:
        self._seconds, self.shape, self.ndim = seconds, seconds.shape, seconds.ndim

    def __getitem__(self, index: Any) -> "_Instants":
        return _Instants(self._seconds[index])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keys: Any) -> Floats:
        subtracts = ufunc is np.subtract and method == "__call__"
        if not (subtracts and all(isinstance(each, _Instants) for each in inputs)):
            self._refuse()
        return np.subtract(*(each._seconds for each in inputs), **keys)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("these times can only be subtracted from one another")

    __array__ = __bool__ = _refuse


def uses_only_time_lags(between: Callable[..., Floats]) -> bool:
    """Whether `between(s1, t1, s2, t2)` runs on the stand-ins wherever it runs on plain times."""
    random, verdicts = np.random.default_rng(0), []
    for dimensions in DIMENSIONS:
        s, t = 1e3 * random.random((4, dimensions)), np.array([0.0, 1.0, 1e4, 1e8])
        plain = _outcome(between, s, t)
        if plain is not None:
            traced = _outcome(between, s, _Instants(t))
            verdicts.append(traced is not None and np.array_equal(plain, traced, equal_nan=True))
    return bool(verdicts) and all(verdicts)


def _outcome(between: Callable[..., Floats], s: Floats, t: Floats | _Instants) -> Floats | None:
    try:
        with np.errstate(all="ignore"):
            return np.asarray(between(s[:, None], t[:, None], s[None], t[None]), float)
    except Exception:  # A user's code may fail in any way.
        return None
