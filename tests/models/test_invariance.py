"""Invariance in time and homogeneity in space: declared, inherited or detected."""

import numpy as np
import pytest

from krigeflow.core.units import DAY
from krigeflow.errors import ModelError
from krigeflow.models import Anisotropic, Candidate, GneitingLagrangian, Model, Scales, families

SCALES = Scales(2.0, 40e3, 2 * DAY, (30e3, 30e3))
RANDOM = np.random.default_rng(0)
PLACES, SECONDS = RANDOM.integers(0, 50_000, (6, 2)) * 1.0, RANDOM.integers(0, 3, 6) * DAY


def start(spec):
    return Candidate.from_spec(spec).start(SCALES)


def family(covariance=None, **attributes):
    """A user's model, whose variance grows eastwards."""

    def between(self, s1, t1, s2, t2):
        in_time = covariance(t1, t2) if covariance else np.exp(-np.abs(t2 - t1) / DAY)
        return s1[..., 0] * s2[..., 0] * in_time

    return type("Own", (Model,), {"between": between} | attributes)()


def assert_flags_are_true_of(model):
    def matrix(metres, seconds):
        s, t = PLACES.repeat(6, axis=0) + metres, np.tile(SECONDS, 6) + seconds
        return model.between(s[:, None], t[:, None], s, t)

    def unmoved(*shift):
        return np.allclose(matrix(*shift), matrix(0, 0), rtol=1e-9, atol=0, equal_nan=True)

    assert (model.time_invariant, model.homogeneous) == (unmoved(0, DAY), unmoved(7000, 0))
    assert model.stationary == (model.time_invariant and model.homogeneous)


@pytest.mark.parametrize("name", sorted(set(families()) - {"pde"}))
def test_every_family_says_what_it_does(name):
    assert_flags_are_true_of(start(name))


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"space_terms": [1]}, (True, False)),
        ({"time_terms": [1]}, (False, True)),
        ({"log_terms": [1], "space_order": 1}, (False, False)),
        ({"nugget": 1}, (True, True)),
    ],
)
def test_a_generalised_model_is_invariant_where_it_has_no_pin(terms, expected):
    model = start({"family": "generalised", "joint_terms": [0]} | terms)
    assert (model.time_invariant, model.homogeneous) == expected
    assert_flags_are_true_of(model)


@pytest.mark.parametrize("inner", [family(), start("diffusion_modes"), start("frozen")], ids=type)
def test_combinations_keep_what_all_their_parts_have(inner):
    plain = start("separable")
    turned = Anisotropic(model=inner, azimuth=30, ratio=0.5)
    windy = GneitingLagrangian(gneiting=inner, lagrangian=plain)
    for model in (plain + inner, plain * inner, 2 * inner, turned, windy):
        assert_flags_are_true_of(model)


def decay(lag):
    return np.exp(-np.abs(lag) / DAY)


def guarded(t1, t2):
    try:
        return decay(t2 - t1) * (1 + t1 * t2)
    except TypeError:
        return decay(t2 - t1)


@pytest.mark.parametrize(
    ("in_time", "detected"),
    [
        (lambda t1, t2: decay(t1 - t2), True),
        (lambda t1, t2: decay(np.subtract(t2[..., None], t1[..., None]))[..., 0], True),
        (lambda t1, t2: decay(t2 - t1) * (1 + (t1 == 12345) * (t2 == 12345)), False),
        (lambda t1, t2: decay(t2 - t1) * (1 + (np.asarray(t1) > 1e12)), False),
        (lambda t1, t2: decay(t2 - t1) + np.minimum(t1, t2), False),
        (lambda t1, t2: decay(t2 - t1) + 1e-30 * (t1 - DAY) * (t2 - DAY), False),
        (guarded, False),
    ],
    ids=["minus", "subtract", "one instant", "far ahead", "growing", "faint", "guarded"],
)
def test_a_users_family_is_invariant_in_time_if_it_only_subtracts_its_times(in_time, detected):
    model = family(in_time)
    assert (model.time_invariant, model.homogeneous, model.stationary) == (detected, False, False)


def test_a_family_for_three_dimensions_alone_is_detected():
    def between(self, s1, t1, s2, t2):
        return s1[..., 2] * s2[..., 2] * decay(t2 - t1)

    assert family(between=between).time_invariant


def test_a_declaration_comes_before_detection():
    assert family(lambda t1, t2: decay(t2 / 2 - t1 / 2), time_invariant=True).time_invariant
    assert not family(time_invariant=False).time_invariant
    assert not type("Empty", (Model,), {})().time_invariant


def test_a_family_that_declares_both_has_covariances_at_lags():
    plain, lag = start("frozen"), (np.array([3e3, -2e4]), np.array(DAY))
    own = {"between": lambda self, *points: plain.between(*points)}
    model = family(**own, time_invariant=True, homogeneous=True)
    assert model.variogram(*lag) == plain.variogram(*lag)
    with pytest.raises(ModelError, match="not stationary"):
        family(**own).variogram(*lag)


def test_a_family_that_denies_being_stationary_is_believed_in_a_sum():
    denying = type("Denying", (Model,), {"covariance": lambda *_: 1.0, "stationary": False})()
    model = denying + start("separable")
    assert (model.time_invariant, model.homogeneous) == (False, False)
