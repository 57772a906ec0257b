"""Christakos's four examples (2017, table 2), and the wave equation."""

import sys

import numpy as np
import pytest
import sympy as sp
import yaml
from sympy.polys import factortools

from krigeflow.errors import ModelError
from krigeflow.models import Candidate, Scales, metrics_of_law, require_valid
from krigeflow.models.physics.determination import determined
from support.faults import command
from support.workflow import execute

AXES = t, x, y, z = sp.symbols("t x y z")
a, S, K, p, q = sp.symbols("a S K p q")


def holds(family, square):
    """Whether some values of the family's constants give this Δp²."""
    metric = sp.sympify(family.metric, {"S": S})
    equations = sp.Poly(sp.expand(metric - square), *AXES).coeffs()
    return bool(sp.solve(equations, sp.symbols(family.constants), dict=True))


def model_of(spec, dimensions):
    model = Candidate.from_spec(spec).start(Scales(1.0, 1e3, 1e3, (1e3,) * dimensions))
    require_valid(model, dimensions)
    return model.with_parameters({"nugget": 0})


def assert_obeys(model, law, point):
    """`law` takes the lags, and the first and second derivatives, by finite differences."""
    steps = 1e-4 * np.diag(point)
    at = lambda own: model.covariance(own[..., 1:], own[..., 0])  # noqa: E731
    first = (at(point + steps) - at(point - steps)) / 2 / steps.diagonal()
    second = (at(point + steps) + at(point - steps) - 2 * at(point)) / steps.diagonal() ** 2
    terms = law(point, first, second)
    assert abs(sum(terms)) < 1e-4 * np.abs(terms).max()


def test_advection_gives_his_equation_27():
    (family,) = metrics_of_law("dt + a*(dx + dy + dz)", {"a": "-2 m/s"}).families
    assert (family.profile, family.permissible) == ("any", True)
    assert holds(family, (x + y + z - 3 * a * t) ** 2)
    assert not holds(family, (x + y + z - a * t) ** 2)
    point = np.array([90.0, 200, 300, -150])
    assert_obeys(model_of(family.spec, 3), lambda _, d, dd: [d[0], -2 * sum(d[1:])], point)


def test_coefficients_that_vary_give_33a_and_33b():
    (family,) = metrics_of_law("(x + y + z)*dt - a^2*t*(dx + dy + dz)", {"a": 3}).families
    assert holds(family, x**2 + y**2 + z**2 + a**2 * t**2)
    assert holds(family, (x + y + z) ** 2 + 3 * a**2 * t**2)
    law = lambda h, d, _: [sum(h[1:]) * d[0], -9 * h[0] * sum(d[1:])]  # noqa: E731
    assert_obeys(model_of(family.spec, 3), law, np.array([90.0, 200, 300, -150]))


def test_subsurface_flow_gives_41a_for_the_exponential_alone():
    values = {"S": 2, "a": 0.03, "K": 5}
    (family,) = metrics_of_law("S*dt - a*dx - a*dy - K*(dxx + dyy)", values).families
    assert (family.profile, family.permissible) == ("exponential", True)
    assert holds(family, p * x + q * y + (a * (p + q) - K * (p**2 + q**2)) / S * t)
    law = lambda _, d, dd: [2 * d[0], -0.03 * sum(d[1:]), -5 * sum(dd[1:])]  # noqa: E731
    assert_obeys(model_of(family.spec, 2), law, np.array([900.0, 700, 800]))


def test_chance_never_starts_a_search_for_factors_that_do_not_exist(monkeypatch):
    searches, lift = [], factortools.dmp_zz_wang_hensel_lifting
    determined("dt + a*dx", {}, 1)
    monkeypatch.setattr(
        factortools, "dmp_zz_wang_hensel_lifting", lambda *own: searches.append(own) or lift(*own)
    )
    for seed in range(200):
        sp.core.random.seed(seed)
        assert sp.factor(p**2 - q**2 * a - q * p) == p**2 - q**2 * a - q * p
    assert not searches


def test_diffusion_gives_51a_which_is_no_covariance_and_not_51b():
    (family,) = metrics_of_law("S*dt - K*dxx").families
    assert holds(family, p * x - p**2 * K / S * t)
    assert not holds(family, (x - K / S * t) ** 2)
    assert (family.profile, family.permissible, family.spec) == ("exponential", False, None)


def test_waves_travel_both_ways():
    found = metrics_of_law("dtt - a^2*dxx")
    assert found.complete
    for square in ((x - a * t) ** 2, (x + a * t) ** 2):
        assert sum(holds(own, square) for own in found.families) == 1


def test_waves_in_the_plane_are_plane_waves():
    found = metrics_of_law("dtt - a^2*(dxx + dyy)", {"a": "2 m/s"})
    assert len(found.families) == 2
    for family in found.families:
        values = dict.fromkeys(family.constants, sp.Rational(3, 10)) | {"a": 2}
        wave = sp.sin(sp.sympify(family.metric).subs(values))
        assert sp.simplify(wave.diff(t, 2) - 4 * (wave.diff(x, 2) + wave.diff(y, 2))) == 0
        assert wave.has(x)
        assert wave.has(y)
        assert np.hypot(*model_of(family.spec, 2).velocity) == pytest.approx(2)


def test_a_metric_with_no_family_of_its_own_is_pasted_as_a_general_one():
    (family,) = metrics_of_law("y*dx - a*x*dy", {"a": 4}).families
    assert holds(family, a * x**2 + y**2 + t**2)
    law = lambda h, d, _: [h[2] * d[1], -4 * h[1] * d[2]]  # noqa: E731
    assert_obeys(model_of(family.spec, 2), law, np.array([90.0, 200, 300]))


def test_the_command_prints_a_model_to_paste_or_says_that_there_is_none(tmp_path):
    said = command(tmp_path, "metric", "dt + u*dx + v*dy", "--set", "u=3 m/s").output
    pasted = yaml.safe_load(next(line for line in said.splitlines() if "model:" in line))
    assert pasted == {"model": {"family": "frozen", "velocity": ["259.2 km/d", "free"]}}
    assert "admits no metric" in command(tmp_path, "metric", "dtt + dxx + k*x").output
    refused = command(tmp_path, "metric", "dt + open('x')")
    assert (refused.code, "Traceback" in refused.output) == (2, False)


def test_its_time_is_bounded_and_units_are_checked():
    with pytest.raises(ModelError, match=r"not found within 0\.01 seconds"):
        metrics_of_law("dt + a*dx", seconds=0.01)
    with pytest.raises(ModelError, match="a unit such as m/d"):
        metrics_of_law("dt + a*dx", {"a": "3 m"})


def test_sympy_is_not_imported_with_the_models(tmp_path):
    code = "import sys, krigeflow.models; sys.exit('sympy' in sys.modules)"
    assert execute([sys.executable, "-c", code], tmp_path).code == 0
