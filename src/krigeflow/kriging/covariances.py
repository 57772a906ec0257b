"""A model's kernel on plain coordinates, for callers that hold no channels."""

from krigeflow.core.arrays import Floats
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.samples import Sites
from krigeflow.models import Model


def between(model: Model, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
    """Covariances of points that broadcast against each other, in their full joint shape."""
    return Kernel(model).between(Sites(s1), t1, Sites(s2), t2)


def at_lags(model: Model, origins: Floats, targets: Floats, lags: Floats) -> Floats:
    """Covariances as (lag, origin, target), each target `lag` seconds after each origin.

    The model must be invariant in time.
    """
    return Kernel(model).at_lags(Sites(origins[:, None]), Sites(targets[None]), lags)


def axis_scales(model: Model, locations: Floats, seconds: Floats) -> Floats:
    """For each spatial axis and for time, a lag over which the model loses the same correlation."""
    return Kernel(model).axis_scales(Sites(locations), seconds)
