"""A posterior's means and variances on its own Gaussian scale, where textbooks give them."""

from unittest.mock import patch

import numpy as np

from krigeflow.kriging import Block, Estimate
from krigeflow.methods.contract import Targets
from krigeflow.methods.stationary import errors
from krigeflow.methods.stationary.prediction import Prediction


def points(posterior, places, times, measured=False):
    found = posterior.predict(Targets(places, times), measured=measured)
    return Estimate(found.mean, found.variance)


def lattice(posterior, places, times):
    return points(posterior, places, times[:, None])


def block(posterior, places, times, weights):
    """Of a weighted sum over the very points, which stand for no region."""
    own = Prediction(kriging_only(posterior), Targets.lattice(places, times))
    with patch.object(errors, "Block", lambda *given: Block(*given[:3], False)):
        parts = own.errors_of_sum(weights, False)
    found = [e.term.kriger.block(e.block) if isinstance(e, tuple) else (0, e) for e in parts]
    return Estimate(*np.sum([(np.sum(weights * own.unkriged), 0), *found], axis=0))


def sampler_for(posterior, places, times):
    return posterior.sampler(Targets.lattice(places, times))


def kriging_only(posterior):
    """Without any filling of gaps."""
    return getattr(posterior, "inner", posterior)
