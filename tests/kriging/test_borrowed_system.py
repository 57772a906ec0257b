"""A fold's dense system, taken from the whole one, against its own. SIMULATED data."""

import numpy as np

from krigeflow.kriging import Drift, Samples, Sites
from krigeflow.kriging.dense import DenseKriger
from krigeflow.models import Spatial

RANDOM = np.random.default_rng(0)
PLACES, VALUES = RANDOM.uniform(0, 100, (30, 2)), RANDOM.normal(size=30)


def kriger(dropped, reach=40.0):
    kept = np.delete(np.arange(30), dropped)
    samples = Samples(Sites(PLACES[kept]), np.arange(len(kept)), np.zeros(len(kept)), VALUES[kept])
    return DenseKriger(Spatial(space={"range": reach, "sill": 2, "nugget": 0.3}), samples, Drift())


def test_it_is_borrowed_only_from_the_same_model_and_gives_the_same():
    dropped = np.array([3, 4, 20])
    for reach, is_borrowed in ((40.0, True), (25.0, False)):
        own, targets = kriger(dropped), (Sites(PLACES[dropped]), np.zeros(3))
        own.borrow_system(kriger([], reach), dropped)
        assert ("_system" in vars(own)) == is_borrowed
        np.testing.assert_allclose(own.points(*targets), kriger(dropped).points(*targets))
