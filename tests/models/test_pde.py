"""The covariance of a law, against closed forms and direct quadrature."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, quad_vec

from krigeflow.errors import ModelError
from krigeflow.models import AdvectionDiffusion, Candidate, Pde, from_spec, require_valid, to_spec
from krigeflow.models.physics.grammar import parse_operator

LAPLACIANS = {1: "dxx", 2: "(dxx + dyy)", 3: "(dxx + dyy + dzz)"}


def lags(dimensions, count=40):
    """The origin, both margins, and lags of every size and sign."""
    random = np.random.default_rng(dimensions)
    h = random.normal(size=(count, dimensions)) * 10 ** random.uniform(-2, 0.5, (count, 1))
    u = random.normal(size=count) * 10 ** random.uniform(-2, 0.5, count)
    h[:4], u[0], u[4:8] = 0, 0, 0
    return h, u


def correlation(operator, coefficients, h, u, **forcing):
    return Pde(sill=1, operator=operator, coefficients=coefficients, forcing=forcing).covariance(
        h, u
    )


@pytest.mark.parametrize("count", [40, 3000], ids=["a row for each lag", "shared rows"])
def test_damped_diffusion_on_a_line_is_heines(count):
    h, u = lags(1, count)
    heine = from_spec({"family": "heine", "sill": 1, "range": "2 m", "time_range": "3 s"})
    found = correlation("dt - D*dxx + k", {"D": 4 / 3, "k": 1 / 3}, h, u)
    np.testing.assert_allclose(found, heine.covariance(h, u), atol=1e-6)


@pytest.mark.parametrize(("dimensions", "power"), [(1, 2), (2, 2), (3, 2), (2, 3), (3, 3)])
def test_powers_of_the_laplacian_are_jones_and_zhangs(dimensions, power):
    h, u = lags(dimensions)
    keys = {"smoothness": power - dimensions / 2, "dimensions": dimensions, "sill": 1}
    known = from_spec({"family": "jones_zhang", "range": "0.7 m", "time_range": "5 s"} | keys)
    operator = f"dt + c*(1 - r^2*{LAPLACIANS[dimensions]})^{power}"
    found = correlation(operator, {"c": 0.2, "r": 0.7}, h, u)
    np.testing.assert_allclose(found, known.covariance(h, u), atol=1e-5)


def puffs(h, u, velocity, spreading, decay, reach):
    """The Green's function itself: Gaussian puffs of every age, with no Fourier transform."""
    moved = h - np.outer(u, velocity)

    def at_age(age):
        time = 2 * age + np.abs(u)
        wide = reach**2 / 2 * np.eye(len(velocity)) + 2 * time[:, None, None] * spreading
        far = np.sum(moved * np.linalg.solve(wide, moved[..., None])[..., 0], axis=1)
        return np.exp(-decay * time - far / 2) / np.sqrt(np.linalg.det(wide))

    found = quad_vec(at_age, 0, np.inf, epsabs=1e-10)[0]
    return found / found[0]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.integers(1, 3),
    st.floats(-1, 1),
    st.floats(-1.3, 0.3),
    st.floats(-1, 0.5),
    st.integers(0, 99),
)
def test_advection_diffusion_and_decay_are_the_sum_of_their_puffs(count, along, ratio, reach, seed):
    (h, u), velocity = lags(count), np.random.default_rng(seed).normal(0, 2, count)
    along, across, reach = 10**along, 10 ** (along + ratio), 10**reach
    heading = np.outer(velocity, velocity) / (velocity @ velocity)
    spreading = along * heading + across * (np.eye(count) - heading)
    keys = {"dispersion_along": along, "dispersion_across": across, "decay": 0.6}
    forcing = {"space": {"family": "gaussian", "range": reach}}
    model = AdvectionDiffusion(sill=1, velocity=velocity, forcing=forcing, **keys)
    expected = puffs(h, u, velocity, spreading, 0.6, reach)
    np.testing.assert_allclose(model.covariance(h, u), expected, atol=1e-5)


def spectral(symbol, spectrum, h, u, reach=30):
    """A plain sum over a lattice of wavenumbers and frequencies, on a line."""
    k, w = np.arange(-reach, reach, 0.08)[:, None], np.arange(-60, 60, 0.08)
    density = spectrum(k, w) / np.abs(symbol(1j * k, 1j * w)) ** 2
    found = np.sum((np.exp(1j * h * k.T) @ density) * np.exp(1j * np.outer(u, w)), axis=1).real
    return found / density.sum()


SPECTRA = {
    "gaussian": lambda k: np.exp(-k * k / 4),
    "exponential": lambda k: 1 / (1 + k * k),
    "spherical": lambda k: quad_vec(lambda x: (1 - 1.5 * x + 0.5 * x**3) * np.cos(k * x), 0, 1)[0],
}
SYMBOLS = {
    "dt + a*dx - b*dxx + c": lambda x, t: t + 1.5 * x - 0.3 * x * x + 1,
    "dtt + c*dt - a^2*dxx + b": lambda x, t: t * t + t - 2.25 * x * x + 0.3,
    "(dt + a*dx - b*dxx + c)^2": lambda x, t: (t + 1.5 * x - 0.3 * x * x + 1) ** 2,
    "dt + a*dxxx - b*dxx + c": lambda x, t: t + 1.5 * x**3 - 0.3 * x * x + 1,
    "1 - a*dtt - b*c*dxx": lambda x, t: 1 - 1.5 * t * t - 0.3 * x * x,
}


@pytest.mark.parametrize("operator", SYMBOLS)
@pytest.mark.parametrize(
    ("space", "time"), [("gaussian", "exponential"), ("spherical", "gaussian")]
)
def test_other_laws_and_forcings_are_their_spectra_summed(operator, space, time):
    h, u = lags(1)
    forcing = {"space": {"family": space, "range": 1.0}, "time": {"family": time, "range": 1.0}}
    found = correlation(operator, {"a": 1.5, "b": 0.3, "c": 1}, h, u, **forcing)
    expected = spectral(SYMBOLS[operator], lambda k, w: SPECTRA[space](k) * SPECTRA[time](w), h, u)
    np.testing.assert_allclose(found, expected, atol=3e-4)


def test_a_forcing_with_a_memory_stays_behind_in_the_plane():
    (h, u), velocity = lags(2, 12), np.array([2.0, -1.0])
    forcing = {
        "space": {"family": "gaussian", "range": 1.0},
        "time": {"family": "exponential", "range": 0.5},
    }
    keys = {"velocity": velocity, "dispersion": 0.2, "decay": 1}
    # The covariance under white forcing, smoothed in time by that of the forcing.
    white = AdvectionDiffusion(sill=1, forcing={"space": forcing["space"]}, **keys)
    shifts = np.linspace(-8, 8, 8001)[:, None]
    expected = np.exp(-2 * np.abs(shifts.T)) @ white.covariance(h, u - shifts)
    found = AdvectionDiffusion(sill=1, forcing=forcing, **keys).covariance(h, u)
    np.testing.assert_allclose(found, expected[0] / expected[0, 0], atol=1e-4)


def test_a_damped_wave_under_white_forcing_has_its_cone():
    def expected(h, u):
        def wave(k):
            turn = np.sqrt(k * k + 0.75)
            return (np.cos(turn * u) + np.sin(turn * u) / 2 / turn) / (1 + k * k) * np.cos(k * h)

        return np.exp(-u / 2) * quad(wave, 0, 3000, limit=20000)[0] / (np.pi / 2)

    for h, u in [(0.3, 1.0), (1.5, 1.0), (2.0, 3.0)]:
        found = correlation("dtt + g*dt - c^2*dxx + k", {"g": 1, "c": 1, "k": 1}, np.array([h]), u)
        assert found == pytest.approx(expected(h, u), abs=1e-3)


SPEC = {
    "family": "pde",
    "sill": 2,
    "operator": "dt + u*dx + v*dy - D*(dxx + dyy) + lambda",
    "coefficients": {"u": "3 m/s", "v": "-1 m/s", "D": "900 m^2/s", "lambda": "0.002 1/s"},
    "forcing": {"space": {"family": "gaussian", "range": "500 m"}},
}


def test_a_law_is_stored_with_its_units_and_comes_back():
    model = from_spec(SPEC)
    assert to_spec(model)["coefficients"]["D"] == "77.76 km^2/d"
    assert from_spec(to_spec(model)).parameters() == pytest.approx(model.parameters())
    assert pickle.loads(pickle.dumps(model)) == model
    assert [value for _, value in model.implications()] == ["273 km/d", "towards 108°", "5.78 min"]
    h, u = lags(2)
    expected = puffs(500 * h, 200 * u, [3, -1], 900 * np.eye(2), 0.002, 500)
    np.testing.assert_allclose(model.covariance(500 * h, 200 * u), 2 * expected, atol=1e-6)


@pytest.mark.parametrize(
    ("operator", "forcing", "dimensions", "reason"),
    [
        ("dt - D*dxx", "gaussian", 1, "no stationary solution.*add decay"),
        ("dt - D*(dxx + dyy)", "gaussian", 2, "no stationary solution.*add decay"),
        ("dt + D*dx", "gaussian", 1, "no stationary solution.*add decay"),
        ("dtt - D*dxx + k", "gaussian", 1, "no stationary solution.*friction"),
        ("dt + D*dxx + k", "gaussian", 1, "grow without end; check the signs"),
        ("dt - D*dxx - k", "gaussian", 1, "grow without end; check the signs"),
        ("dt - D*(dxx + dyy) + k", "white", 2, "infinite in 2 spatial.*space: gaussian"),
        ("dt - D*dxx + k", "white", 2, "infinite in 2 spatial"),
        ("dt + D*dx + k", "white", 1, "infinite in 1 spatial"),
        ("k - D*dxx", "white", 1, "white in time"),
        ("dt - D*dzz + k", "gaussian", 2, "axes that the data have"),
    ],
)
def test_a_law_with_no_covariance_is_refused_with_a_remedy(operator, forcing, dimensions, reason):
    space = forcing if forcing == "white" else {"family": forcing, "range": 1.0}
    values = dict.fromkeys(parse_operator(operator).coefficients, 1.0)
    model = Pde(sill=1, operator=operator, coefficients=values, forcing={"space": space})
    with pytest.raises(ModelError, match=reason):
        require_valid(model, dimensions)
    with pytest.raises(ModelError, match=reason):
        model.covariance(*lags(dimensions))


def test_diffusion_needs_no_decay_in_three_dimensions():
    h, u = lags(3)
    found = correlation(
        f"dt - D*{LAPLACIANS[3]}", {"D": 0.5}, h, u, space={"family": "gaussian", "range": 1.0}
    )
    np.testing.assert_allclose(found, puffs(h, u, [0, 0, 0], 0.5 * np.eye(3), 0, 1), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"coefficients": {"D": "900 m/s"}}, r"D is 900 m/s.*a unit such as m\^2/d"),
        ({"coefficients": {"D": 900}}, "must be a number with a unit"),
        ({"coefficients": {"w": "1 m/s"}}, "no such parameter"),
        ({"operator": "dt - dxx + k", "coefficients": {}}, "dxx cannot have the same unit"),
        ({"operator": "a*dt + b", "coefficients": {}}, "does not settle the units"),
        ({"operator": "dt + a*x*dx + k", "coefficients": {}}, "constant coefficients"),
        ({"operator": "dttt + k", "coefficients": {}}, "up to dtt"),
        ({"operator": None}, "must be text"),
        ({"operator": "__import__('os').getcwd()"}, "where a number, a name or a bracket"),
        ({"operator": "dt + 2 k"}, "where one of"),
        ({"operator": "dt + k/dx"}, "divides by"),
        ({"operator": "dt + (dxx + k"}, "closing bracket"),
        ({"operator": "dt + dxx^0.5"}, "whole number"),
        ({"operator": "dt + dxx^5"}, "order above 8"),
        ({"operator": "dt + (((9^8)^8)^8)^8"}, "too large a number"),
        ({"operator": "dt + (a+b+c+e+f+g)^8"}, "over 200 terms"),
        ({"operator": "(" * 200 + "dt"}, "over 20 deep"),
        ({"operator": "dt" + " + k" * 200}, "500 characters"),
    ],
)
def test_a_faulty_law_is_refused_when_the_case_is_read(change, words):
    with pytest.raises(ModelError, match=words):
        Candidate.from_spec(SPEC | change)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([*"+-*/^()208.ae x²;", "dt", "dxx", "1e99", "**"]), max_size=14))
def test_any_text_is_an_operator_or_a_clear_fault(pieces):
    try:
        operator = parse_operator("".join(pieces))
    except ModelError as fault:
        operator = fault
    assert "Write it like" in str(operator) or any(any(own.orders) for own in operator.terms)


def test_signs_may_be_pasted_from_a_paper():
    assert parse_operator("dt − D·dxx – u×dx") == parse_operator("dt - D*dxx - u*dx")
