"""Auxiliary quantities, under their name and under the released one."""

from dataclasses import replace

import numpy as np
import pytest

from krigeflow.core.units import DAY
from krigeflow.kriging import Drift, Neighbourhood, Samples, build_kriger, solvers
from support.textbook import network, places, separable

NAMES = ["auxiliary", "companions"]
SAMPLES = network()
ONE, OTHER = np.random.default_rng(0).normal(size=(2, 1, len(SAMPLES)))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("whole", [False, True])
def test_they_are_kriged_with_the_weights_of_the_window(monkeypatch, name, whole):
    monkeypatch.setattr(solvers, "MOST_DENSE_ROWS", 0)
    targets = places(np.random.default_rng(1), 3), np.array([2, 3.5, 9]) * DAY
    samples = replace(SAMPLES, **{name: ONE})
    kriger = build_kriger(separable(), samples, Drift(), Neighbourhood(DAY, whole=whole))
    estimate, kriged = getattr(kriger, f"with_{name}")(*targets, lattice=True)
    np.testing.assert_allclose(kriged, kriger.interpolator(*targets)(ONE))
    np.testing.assert_array_equal(estimate, kriger.lattice(*targets))


@pytest.mark.parametrize("first", NAMES)
@pytest.mark.parametrize("second", NAMES)
def test_either_name_sets_replaces_and_clears_them(first, second):
    rows = SAMPLES.sites, SAMPLES.station, SAMPLES.seconds, SAMPLES.values
    samples = Samples(*rows, **{first: ONE})
    assert getattr(samples, second) is ONE
    assert getattr(Samples(*rows, None, None, None, ONE), second) is ONE
    assert getattr(replace(samples, step=DAY), second) is ONE
    assert getattr(replace(samples, **{second: OTHER}), first) is OTHER
    assert getattr(replace(samples, **{second: None}), first) is None
