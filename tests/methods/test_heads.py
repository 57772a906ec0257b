"""The water table's slopes against finite differences of a dense solve. SIMULATED data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from krigeflow.methods.heads.functionals import Functionals
from krigeflow.methods.heads.lasting import Surface, stray_wells

STEP = 1e-3


def matern(first, second, reach):
    scaled = (5**0.5 * cdist(first, second) / reach).clip(1e-12)
    return 2**-1.5 / gamma(2.5) * scaled**2.5 * kv(2.5, scaled)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(0.4, 3))
def test_slopes_and_their_errors_are_those_of_the_kriged_surface(seed, reach):
    random = np.random.default_rng(seed)
    wells, points = random.normal(size=(14, 2)), random.normal(size=(3, 2))
    levels = wells @ [0.3, -1] + np.sin(wells[:, 0])
    near = np.vstack([points + STEP * np.array(own) for own in ([1, 0], [-1, 0], [0, 1], [0, -1])])
    plane = np.column_stack([np.ones(14), wells])
    system = np.block(
        [[matern(wells, wells, reach) + 0.01 * np.eye(14), plane], [plane.T, np.zeros((3, 3))]]
    )
    right = np.vstack([matern(wells, near, reach), np.ones(12), near.T])
    weights = np.linalg.solve(system, right)
    difference = np.kron([[1, -1, 0, 0], [0, 0, 1, -1]], np.eye(3)) / (2 * STEP)
    errors = difference @ (matern(near, near, reach) - right.T @ weights) @ difference.T

    wanted = Functionals.all_at(points)
    mean, sides, solved = Surface(wells, levels, reach, np.full(14, 0.01)).kriged(wanted)
    np.testing.assert_allclose(mean[3:], difference @ (levels @ weights[:14]), atol=1e-4)
    found = wanted.among_themselves(reach) - sides.T @ solved
    np.testing.assert_allclose(found[3:, 3:], errors, atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_wells_on_another_datum_are_strays_and_a_real_mound_is_not(seed):
    random = np.random.default_rng(seed)
    wells = random.uniform(-1.2, 1.2, (45, 2))
    levels = wells @ [1, 0.3] + np.exp(-2 * np.sum(wells**2, axis=1)) + random.normal(0, 0.01, 45)
    errors = np.full(45, 1e-4)
    assert not stray_wells(wells, levels, errors)[0].any()
    levels[:3] += [5, 5.2, -8]
    stray, misses = stray_wells(wells, levels, errors)
    assert np.flatnonzero(stray).tolist() == [0, 1, 2]
    np.testing.assert_allclose(misses[:3], [5, 5.2, -8], atol=0.25)
