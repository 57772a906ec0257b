"""Every family against a value that owes nothing to its code.

The references follow the papers' own notation and are worked by mpmath, by quadrature or by gstat.
"""

import csv
from functools import cache
from math import dist, exp, pi
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfc, kv

from krigeflow.core.units import DAY
from krigeflow.models import families, from_spec
from krigeflow.models.registry import KINDS
from models.references import kolovos_christakos, myers_gneiting
from models.references.notation import (
    PLANE,
    POWERS,
    SEPARABLE,
    SEPARABLE_VALUE,
    H,
    U,
    integral,
    marginal,
    spec,
)

CASES = myers_gneiting.CASES + kolovos_christakos.CASES


@pytest.mark.parametrize(("family", "written", "expected"), CASES, ids=[case[0] for case in CASES])
def test_value(family, written, expected):
    model = from_spec(written)
    assert family in families_in(model)
    assert model.covariance(np.array(H), np.array(U)) == pytest.approx(expected(), abs=2e-7)


def families_in(component):
    below = (families_in(child) for _, _, child in component.parts())
    return {f"{component.kind} {component.family}"}.union(*below)


@cache
def gstat(name):
    with (Path(__file__).parent / f"gstat_{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}


PARTS = {
    "space": {"family": "spherical", "sill": 16, "range": "67 km"},
    "time": {"sill": 9, "range": "0.9 d"},
    "joint": {"family": "gaussian", "sill": 90, "range": "300 km"},
}
NUGGETS = {"space": 2, "time": 1, "joint": 7}
ROUGH = {axis: part | {"nugget": NUGGETS[axis]} for axis, part in PARTS.items()}
GSTAT = {
    "separable": {
        "sill": 124,
        "space": {"range": "558 km", "nugget": 0.14},
        "time": {"family": "spherical", "range": "5.6 d"},
    },
    "gstat_product_sum": {"space": ROUGH["space"], "time": ROUGH["time"], "k": 0.3},
    "metric": {
        "joint": spec("matern", {"sill": 90, "range": "200 km"}, nugget=7, smoothness=1.3),
        "anisotropy": "185 km/d",
    },
    "sum_metric": ROUGH | {"anisotropy": "185 km/d"},
    "simple_sum_metric": PARTS | {"anisotropy": "185 km/d", "nugget": 5},
}


@pytest.mark.parametrize("family", GSTAT)
def test_variogram_surface_of_gstat(family):
    table = gstat("models")
    h = 1e3 * table["spacelag"][:, None] * [0.6, 0.8]
    found = from_spec(spec(family, GSTAT[family])).variogram(h, table["timelag"] * DAY)
    np.testing.assert_allclose(found, table[family], rtol=1e-9)


def test_anisotropy_of_gstat():
    inner = marginal("exponential", range="100 m")
    plane = spec("anisotropic", {"model": inner}, azimuth=25, ratio=0.4)
    space = plane | {"dip": 15, "roll": 35, "vertical_ratio": 0.1}
    table = gstat("anisotropy")
    assert from_spec(plane).variogram([30, -20], 0) == pytest.approx(table["plane"][0])
    assert from_spec(space).variogram([30, -20, 4], 0) == pytest.approx(table["space"][0])


def test_stretched_is_a_change_of_unit_on_further_axes():
    model = from_spec(spec("stretched", {"model": SEPARABLE}, factors=[4, 0.5]))
    assert model.covariance([3, 0, 1, 24], 0) == pytest.approx(2 * exp(-13 / 2))
    assert model.covariance(H, U) == pytest.approx(SEPARABLE_VALUE)


@pytest.mark.parametrize("amplitudes", ["shared", "independent"])
def test_diffusion_modes_are_those_of_the_parabola(amplitudes):
    def modes(s, t):
        for j in range(40):
            weight = integral(lambda w: 4 * w * (1 - w), 0, 1, weight="cos", wvar=j * pi)
            yield (2 if j else 1) * weight * np.cos(j * pi * s) * exp(-0.05 * (j * pi) ** 2 * t)

    first, second = np.array(list(modes(0.3, 0.1))), np.array(list(modes(0.8, 0.4)))
    expected = first.sum() * second.sum() if amplitudes == "shared" else first @ second
    fields = {"sill": 1, "width": "10 m", "origin": "5 m", "diffusivity": "5 m^2/s"}
    model = from_spec(spec("diffusion_modes", fields, amplitudes=amplitudes))
    assert model.between(np.array([8]), 0.1, np.array([13]), 0.4) == pytest.approx(expected)


def test_generalised_of_order_zero_is_a_product_of_brownian_motions():
    s1, t1, s2, t2 = np.array([3.0, 4]), 2.0, np.array([-5.0, 12]), 7.0
    model = from_spec(spec("generalised", lead="0 s"))
    expected = (5 + 13 - dist(s1, s2)) * (t1 + t2 - abs(t1 - t2))
    assert model.between(s1, t1, s2, t2) == pytest.approx(expected)


def test_generalised_differs_from_its_lag_form_only_by_polynomials():
    # A second difference in space of second differences in time filters every polynomial out.
    s = np.array([[1.0, 2], [2, 2.5], [3, 3]]).repeat(3, axis=0)
    t = np.tile([0.0, 1.5, 3], 3)
    weights = np.kron([1, -2, 1], [1, -2, 1])
    pairs = (s[:, None], t[:, None], s, t)
    pinned = from_spec(spec("generalised", lead="2 s", origin=["1 m"], **POWERS)).between(*pairs)
    by_lags = from_spec(spec("generalised_by_lags", **POWERS)).between(*pairs)
    assert weights @ pinned @ weights == pytest.approx(weights @ by_lags @ weights)


def test_every_registered_family_has_a_reference():
    tested_apart = ["anisotropic", "stretched", "diffusion_modes", "generalised", *GSTAT]
    tested_apart += ["pde", "advection_diffusion"]
    covered = {case[0] for case in CASES} | {f"model {name}" for name in tested_apart}
    assert covered == {f"{kind} {name}" for kind in KINDS for name in families(kind)}


def test_heine_has_the_published_value_and_does_not_overflow():
    model = from_spec(spec("heine", time_range="2 s"))
    assert model.covariance([1], 0.5) == pytest.approx(0.3257482, abs=1e-7)
    assert model.covariance([0], 0.5) == pytest.approx(erfc(0.5))
    assert model.covariance([2], 0) == pytest.approx(exp(-2))
    assert model.covariance([5000], 1e-3) == 0


def test_jones_zhang_is_matern_at_time_lag_zero_and_joins_it():
    model = from_spec(spec("jones_zhang", PLANE, range=f"{1 / 0.7} m"))
    assert model.covariance(H, 0) == pytest.approx(0.6405076, abs=1e-7)
    x = np.geomspace(1e-3, 40, 50)
    np.testing.assert_allclose(model.covariance(x[:, None] / 0.7, 1e-12), x * kv(1, x), atol=2e-6)


def test_jones_zhang_on_a_line_with_p_of_one_is_heine():
    h, u = np.append(0, np.geomspace(1e-4, 200, 90))[:, None, None], np.geomspace(1e-7, 50, 70)
    tabulated = from_spec(spec("jones_zhang", dimensions=1, smoothness=0.5)).covariance(h, u)
    np.testing.assert_allclose(tabulated, from_spec(spec("heine")).covariance(h, u), atol=1e-8)


def test_radial_form_in_three_dimensions_has_the_spectrum_of_equation_2():
    model = from_spec(spec("kolovos_2", {"dimensions": 3}, model=marginal("exponential")))

    def line_spectrum(k):
        return 0.5 / (pi * (0.25 + k * k))

    def spectrum(k):
        return -float(mp.diff(line_spectrum, k)) / (2 * pi * k)

    for r in (0.3, 4.0):
        expected = quad(
            lambda k: 4 * pi * k * spectrum(k + 1e-300), 0, np.inf, weight="sin", wvar=r
        )
        assert model.covariance([r, 0, 0], 0) == pytest.approx(expected[0] / r, abs=1e-7)
