"""Every family against a value that owes nothing to its code.

The references follow the papers' own notation and are worked by mpmath, by quadrature or by gstat.
"""

import csv
from functools import cache
from math import dist, exp, hypot, log, pi, sqrt
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from scipy.special import erfc, j0, jv, kv
from scipy.stats import norm

from krigeflow.models import families, from_spec
from krigeflow.models.registry import KINDS
from krigeflow.units import DAY

H, U = (1.2, -0.5), 0.5
R = 1.3
UNIT = {"sill": 1, "range": "1 m", "time_range": "1 s"}
PLANE = UNIT | {"dimensions": 2}
SPACE, TIME = {"range": "2 m"}, {"range": "3 s"}
SEPARABLE = {"family": "separable", "sill": 2, "space": SPACE, "time": TIME}
SEPARABLE_VALUE = 2 * exp(-R / 2 - U / 3)
VELOCITY = ["0.8 m/s", "0.4 m/s"]
MOVED = (1.2 - 0.8 * U, -0.5 - 0.4 * U)
FROZEN = {"sill": 1, "velocity": VELOCITY, "space": SPACE}
AXES = {"ranges": ["2 m", "4 m"], "time_range": "5 s"}
X1, X2, Y = 0.6, 0.125, 0.1


def integral(f, lower, upper, **options):
    return quad(f, lower, upper, epsabs=1e-12, epsrel=1e-11, limit=500, **options)[0]


def mean(f, weight, lower, upper):
    return integral(lambda w: f(w) * weight(w), lower, upper) / integral(weight, lower, upper)


def transformed(f, n):
    """Kolovos's equation 1, normalised."""
    return mean(lambda w: f(w * R), lambda w: (1 - w * w) ** ((n - 1) / 2), 0, 1)


def matern(r, nu):
    return float(2 ** (1 - nu) / mp.gamma(nu) * r**nu * mp.besselk(nu, r))


def heine(r, a=1, c=2):
    first, second = a * sqrt(U / c), 0.5 * r * sqrt(c / U)
    return 0.5 * (exp(-a * r) * erfc(first - second) + exp(a * r) * erfc(first + second))


def jones_zhang(r, n, p):
    def spectrum(k, lag):
        return exp(-((k * k + 1) ** p) * lag) / (k * k + 1) ** p

    value = integral(lambda k: k ** (n / 2) * spectrum(k, U) * jv(n / 2 - 1, k * r), 0, 12)
    variance = integral(lambda k: k ** (n - 1) * spectrum(k, 0), 0, np.inf)
    return r ** (1 - n / 2) * value * 2 ** (n / 2 - 1) * float(mp.gamma(n / 2)) / variance


def tail(x, nu):
    """Kolovos's normalised f, at a cut-off of 1."""
    return integral(lambda w: exp(-w * x), 0, 1, weight="alg", wvar=(-nu - 1, 0)) * -nu


def spectral(density):
    """The correlation at R in the plane, of an isotropic spectral density."""
    return integral(lambda k: k * density(k, U) * j0(k * R), 0, 60) / integral(
        lambda k: k * density(k, 0), 0, 60
    )


def random_wind(profile, spread):
    def integrand(a, b):
        density = exp(-(a * a + b * b) / 2) / (2 * pi)
        return density * profile(dist(MOVED, (spread * a * U, spread * b * U)))

    return dblquad(integrand, -8, 8, -8, 8)[0]


def gamma_mixture(v):
    """Case study 3, whose 9.84 a² exp(-2.7 a) is normalised by 2.7³ / 2."""
    return integral(lambda a: exp(-a * v) * 2.7**3 / 2 * a * a * exp(-2.7 * a), 0, np.inf)


def marginal(family, **more):
    return {"family": "spatial", "space": {"family": family, "sill": 1, "range": "2 m", **more}}


def mixed(family, **more):
    return {"family": "integrated_product", **UNIT, "mixing": {"family": family, **more}}


def metric(family, **more):
    return {"family": "space_time_metric", "sill": 1, "form": {"family": family, **more}}


def spec(family, base=UNIT, **more):
    return {"family": family, **base, **more}


GNEITING = {"sill": 3, "beta": 0.6, "alpha": 0.7, "time_range": "2 s"}
PSI = (U / 2) ** 1.4 + 1
LOG_PSI, RATIO_PSI = log(PSI - 1 + 3) / log(3), (PSI - 1 + 0.4) / (0.4 * PSI)
DUAL_PSI = ((R / 2) ** 1.4 + 1) ** 0.6
GNEITING_21 = spec("gneiting", GNEITING, space=SPACE | {"nugget": 0.1})
GNEITING_21_VALUE = 3 * 0.9 / PSI * exp(-R / 2 / PSI**0.3)
LAW = {"sill": 1, "range": "2 m", "a": "0.3 m/s"}
AQUIFER = {"sill": 1, "range": "2 m", "storage": "4 m^-1", "conductivity": "0.5 m/s"}
POWERS = {"space_order": 1, "time_order": 1, "joint_terms": [1, 2, 3, 4], "log_terms": [5, 6]}

# Each is (kind and name of the family, a spec, its covariance at H and U).
CASES = [
    ("marginal exponential", marginal("exponential"), lambda: exp(-0.65)),
    ("marginal gaussian", marginal("gaussian"), lambda: exp(-0.4225)),
    (
        "marginal spherical",
        marginal("spherical"),
        lambda: integral(lambda z: 1 - z * z, 0.65, 1) / integral(lambda z: 1 - z * z, 0, 1),
    ),
    (
        "marginal circular",
        marginal("circular"),
        lambda: integral(lambda z: sqrt(1 - z * z), 0.65, 1) / (pi / 4),
    ),
    ("marginal triangular", marginal("triangular"), lambda: 0.35),
    ("marginal matern", marginal("matern", smoothness=2.2), lambda: matern(0.65, 2.2)),
    ("marginal matern", marginal("matern", smoothness=1.5), lambda: matern(0.65, 1.5)),
    ("marginal matern", marginal("matern", smoothness=0.5), lambda: matern(0.65, 0.5)),
    (
        "marginal powered_exponential",
        marginal("powered_exponential", power=0.5),
        lambda: exp(-sqrt(0.65)),
    ),
    ("marginal cauchy", marginal("cauchy", power=2, decay=3), lambda: 1.4225**-3),
    (
        "marginal hyperbolic_secant",
        marginal("hyperbolic_secant", decay=1.5),
        lambda: 2**1.5 * (exp(0.65) + exp(-0.65)) ** -1.5,
    ),
    (
        "marginal hole_effect",
        marginal("hole_effect"),
        lambda: integral(lambda w: np.cos(0.65 * w), 0, 1),
    ),
    ("marginal power", marginal("power", power=1), lambda: 1 - 0.65),
    (
        "marginal damped_cauchy",
        marginal("damped_cauchy", core=0.125, decay=1.5),
        lambda: (1 + R**2 / 0.25**2) ** -0.75 * exp(-R / 2),
    ),
    (
        "marginal plate",
        marginal("plate", core=0.25, smoothing=0.4),
        lambda: spectral(lambda k, _: exp(-0.16 * k * k) / ((k * k + 0.25) * (k * k + 4)) ** 2),
    ),
    ("marginal power_tail", marginal("power_tail", decay=0.6), lambda: tail(0.65, -0.6)),
    (
        "marginal nested",
        SEPARABLE
        | {"space": spec("nested", {}, terms=[marginal("gaussian", sill=3)["space"]] * 2)},
        lambda: 2 * exp(-0.4225 - U / 3),
    ),
    ("marginal nugget", SEPARABLE | {"space": "nugget"}, lambda: 0),
    ("model nugget", spec("nugget", {"sill": 2}), lambda: 0),
    ("model measurement_error", spec("measurement_error", {"variance": 2}), lambda: 0),
    ("model spatial", marginal("exponential", sill=3, nugget=1), lambda: 3 * exp(-0.65)),
    ("model temporal", spec("temporal", {"time": TIME | {"sill": 3}}), lambda: 3 * exp(-U / 3)),
    ("model sum", spec("sum", {"terms": [SEPARABLE] * 3}), lambda: 3 * SEPARABLE_VALUE),
    ("model product", spec("product", {"factors": [SEPARABLE] * 2}), lambda: SEPARABLE_VALUE**2),
    ("model scaled", spec("scaled", {"model": SEPARABLE}, factor=3), lambda: 3 * SEPARABLE_VALUE),
    (
        "model unbounded_sum",
        spec(
            "unbounded_sum",
            {"model": SEPARABLE},
            space=SPACE | {"sill": 4, "power": 1},
            time=TIME | {"sill": 5, "power": 0.5},
        ),
        lambda: SEPARABLE_VALUE + 9 - 4 * R / 2 - 5 * sqrt(U / 3),
    ),
    (
        # Equation 21 with k1 = 0.1, k2 = 1 - 0.1 · 5 and k3 = 1 - 0.1 · 4.
        "model product_sum",
        spec("product_sum", {"myers_k": 0.1}, space=SPACE | {"sill": 4}, time=TIME | {"sill": 5}),
        lambda: 0.1 * 20 * exp(-R / 2 - U / 3) + 0.5 * 4 * exp(-R / 2) + 0.6 * 5 * exp(-U / 3),
    ),
    ("model gneiting", GNEITING_21, lambda: GNEITING_21_VALUE),
    (
        "model gneiting",
        spec("gneiting_14", GNEITING, tau=2, space=SPACE | {"power": 0.8}),
        lambda: 3 / PSI**2 * exp(-((R / 2) ** 0.8) / PSI ** (0.6 * 0.4)),
    ),
    (
        "model gneiting",
        spec("gneiting_16", GNEITING, tau=0.9, space=SPACE | {"smoothness": 1.2}),
        lambda: 3 / PSI**0.9 * matern(R / 2 / PSI**0.3, 1.2),
    ),
    (
        "model gneiting",
        spec("gneiting", GNEITING, beta=1, psi="logarithm", b=3, space=SPACE),
        lambda: 3 / LOG_PSI * exp(-sqrt(R**2 / 4 / LOG_PSI)),
    ),
    (
        "model gneiting",
        spec("gneiting", GNEITING, beta=1, psi="ratio", b=0.4, space=SPACE),
        lambda: 3 / RATIO_PSI * exp(-sqrt(R**2 / 4 / RATIO_PSI)),
    ),
    (
        "model gneiting_dual",
        spec("gneiting_dual", SPACE, sill=3, beta=0.6, tau=0.3, alpha=0.7, time=TIME),
        lambda: 3 / sqrt(DUAL_PSI) * exp(-sqrt(U**2 / 9 / DUAL_PSI)),
    ),
    *[
        (
            "model cressie_huang",
            spec("cressie_huang", PLANE, example=example),
            lambda density=density: spectral(density),
        )
        for example, density in {
            1: lambda k, u: exp(-k * k * (1 + u * u) / 4),
            2: lambda k, u: exp(-k * k * (1 + u) / 4),
            3: lambda k, u: exp(-k * (1 + u * u)),
            4: lambda k, u: exp(-k * (1 + u)),
        }.items()
    ],
    (
        # Gneiting's ρ(ω; u) k(ω), whose Matérn range at u = 0 is √c.
        "model cressie_huang_matern",
        spec("cressie_huang_matern", PLANE, smoothness=3, c=4, range="2 m"),
        lambda: spectral(lambda k, u: (u * u + 1 + (u * u + 4) * k * k) ** -4),
    ),
    ("mixing gamma", mixed("gamma", shape=3, rate=2.7), lambda: gamma_mixture(R + U)),
    (
        "mixing lognormal",
        mixed("lognormal", spread=1.5),
        lambda: integral(lambda z: norm.pdf(z) * exp(-exp(1.5 * z) * (R + U)), -9, 9),
    ),
    (
        "mixing histogram",
        mixed("histogram", edges=[0, 1, 3], heights=[4, 1]),
        lambda: (4 * (1 - exp(-1.8)) + exp(-1.8) - exp(-5.4)) / 1.8 / 6,
    ),
    ("model integrated_product", spec("myers_48"), lambda: 1 / (1 + U**2 + R**2)),
    ("model integrated_product", spec("myers_50", time_power=0.5), lambda: 1 / (1 + U**0.5 + R**2)),
    (
        "model integrated_product_sum",
        spec(
            "integrated_product_sum",
            sill=200,
            space_sill=200,
            time_sill=50,
            mixing={"shape": 3, "rate": 2.7},
        ),
        lambda: 200 * gamma_mixture(R + U) + 200 * gamma_mixture(R) + 50 * gamma_mixture(U),
    ),
    (
        "model product_exponential",
        spec("product_exponential", {"sill": 1}, ranges=AXES["ranges"], time=TIME),
        lambda: exp(-X1) * exp(-X2) * exp(-U / 3),
    ),
    ("model frozen", spec("frozen", FROZEN), lambda: exp(-hypot(*MOVED) / 2)),
    (
        "model frozen",
        spec("frozen", FROZEN, azimuth=0, ratio=4),
        lambda: exp(-hypot(MOVED[0] / 4, MOVED[1]) / 2),
    ),
    (
        "model along_wind",
        spec("along_wind", FROZEN, velocity=["0.8 m/s"], space={"range": "1.6 m"}),
        lambda: 1 - abs(1.2 - 0.8 * U) / (2 * 0.8),
    ),
    (
        "model lagrangian",
        spec("lagrangian", FROZEN, spread="1 m/s", nodes=16, space=spec("gaussian", SPACE)),
        lambda: random_wind(lambda r: exp(-r * r / 4), 1),
    ),
    (
        "model lagrangian_gaussian",
        spec("lagrangian_gaussian", SPACE, sill=1, velocity=VELOCITY, spread="3 m/s"),
        lambda: random_wind(lambda r: exp(-r * r / 4), 3),
    ),
    (
        "model gneiting_lagrangian",
        spec("gneiting_lagrangian", {"gneiting": GNEITING_21, "lagrangian": FROZEN}),
        lambda: GNEITING_21_VALUE + exp(-hypot(*MOVED) / 2),
    ),
    ("model heine", spec("heine", time_range="2 s"), lambda: heine(R)),
    (
        "model jones_zhang",
        spec("jones_zhang", PLANE, range=f"{1 / 0.7} m", time_range=f"{0.7**-4} s"),
        lambda: 0.4406003,
    ),
    (
        "model jones_zhang",
        spec("jones_zhang", dimensions=3, smoothness=0.4),
        lambda: jones_zhang(R, 3, 1.9),
    ),
    (
        "model space_transform",
        spec("kolovos_5", {"dimensions": 3}, model=UNIT | {"time_range": "2 s"}),
        lambda: transformed(heine, 3),
    ),
    (
        "model space_transform",
        spec("kolovos_15", {"dimensions": 2}, model=UNIT | {"dimensions": 1}),
        lambda: transformed(lambda r: jones_zhang(r, 1, 1.5), 2),
    ),
    (
        "model space_transform",
        spec(
            "kolovos_21",
            {"dimensions": 3},
            model={"joint": SPACE | {"sill": 1}, "anisotropy": "0.5 m/s"},
        ),
        lambda: transformed(lambda r: exp(-sqrt((r / 2) ** 2 + (U / 4) ** 2)), 3),
    ),
    (
        "model space_transform",
        spec("kolovos_1", {"dimensions": 2}, operator="classical", model=SEPARABLE),
        lambda: mean(lambda a: 2 * exp(-abs(R * np.cos(a)) / 2 - U / 3), lambda a: 1, 0, pi / 2),
    ),
    (
        "model diffusion",
        spec("diffusion", dimensions=3, alpha=0.7),
        lambda: (U**1.4 + 1) ** -1.5 * exp(-(R**2) / (U**1.4 + 1)),
    ),
    *[
        (
            "model diffusion_transformed",
            spec(name),
            lambda n=n: transformed(lambda r: (U + 1) ** -0.5 * exp(-r * r / (U + 1)), n),
        )
        for name, n in (("kolovos_9b", 2), ("kolovos_9c", 3))
    ],
    *[
        (
            "model diffusion_hole",
            spec("diffusion_hole", order=order),
            lambda order=order: spectral(
                lambda k, u: k ** (2 * order) * exp(-k * k * (1 + u * u) / 2)
            ),
        )
        for order in (1, 2)
    ],
    (
        "model diffusion_hole",
        spec("kolovos_10b", exponents="printed"),
        lambda: 1.25**-2.5 * (1 - R**2 / 1.25 + R**4 / (8 * 1.25**2)) * exp(-0.5 * R**2 / 1.25),
    ),
    ("model singular_diffusion", spec("kolovos_6", PLANE), lambda: exp(-(R**2) / U) / U),
    (
        "model singular_diffusion",
        spec("kolovos_8b"),
        lambda: transformed(lambda r: exp(-r * r / U) / sqrt(U), 3),
    ),
    (
        "model burgers",
        spec("burgers", alpha=0.5, z=1.5),
        lambda: sqrt(R**0.5 / U) * exp(-(R**-1.5) * U),
    ),
    (
        "model percolation",
        spec("percolation", alpha=1.4, b=0.6, z=1.8),
        lambda: U**0.6 / R ** (0.6 * 1.8 + 1),
    ),
    (
        "model percolation",
        spec("percolation", alpha=1.4, b=0.6, z=1.8, time_range="0.1 s"),
        lambda: R ** (1.4 * 1.8 - 1) / 5**1.4,
    ),
    (
        "model fractal",
        spec("fractal", time_decay=0.845, space_decay=0.454, beta=-0.35),
        lambda: tail(U / R**-0.35, -0.845) * tail(R, -0.454),
    ),
    (
        "model cressie_huang_invalid",
        spec("cressie_huang_invalid", delta=2, c=3),
        lambda: exp(-(U**2) - R**2 - 3 * U**2 * R**2),
    ),
    (
        "model carroll",
        spec("carroll", a2=0.2, b1=-1, b2=0.4),
        lambda: exp(-U - 0.2 * U**2) * exp((-1 + U - 0.4 * U**2) * R),
    ),
    (
        "model generalised_by_lags",
        spec("generalised_by_lags", **POWERS),
        lambda: (
            (R * U - 2 * R * U**3 - 3 * R**3 * U + 4 * R**3 * U**3)
            + R**2 * log(R) * (-5 * U + 6 * U**3)
        ),
    ),
    ("metric manhattan", metric("manhattan", **AXES), lambda: exp(-X1 - X2 - Y)),
    ("metric euclidean", metric("euclidean", **AXES), lambda: exp(-hypot(X1, X2, Y))),
    ("metric root_manhattan", metric("root_manhattan", **AXES), lambda: exp(-sqrt(X1 + X2 + Y))),
    ("metric mixed", metric("mixed", **AXES), lambda: exp(-sqrt(X1 + X2 + Y**2))),
    (
        "metric riemannian",
        metric("riemannian", **AXES),
        lambda: exp(-sqrt((X1 + Y) ** 2 + (X2 + Y) ** 2 - Y**2)),
    ),
    (
        "metric minkowski",
        metric("minkowski", ranges=["2 m"], time_range="0.5 s"),
        lambda: exp(-sqrt(1 - 0.4225)),
    ),
    (
        "metric travelling",
        metric("travelling", velocity=VELOCITY, **SPACE),
        lambda: exp(-hypot(*MOVED) / 2),
    ),
    (
        "metric general",
        metric("general", quadratic=[2, 0.5, 0.25, 1, 0, 3], linear=[1, 0, 4], **AXES),
        lambda: exp(-sqrt(2 * Y**2 + Y * X1 - 0.5 * Y * X2 + X1**2 + 3 * X2**2 + Y + 4 * X2)),
    ),
    (
        "model space_time_metric",
        metric("manhattan", **AXES) | {"sill": 3, "profile": spec("cauchy", {"power": 1}, decay=2)},
        lambda: 3 / (1 + X1 + X2 + Y) ** 2,
    ),
    (
        "model advection_law",
        spec("christakos_27", LAW, profile="gaussian"),
        lambda: exp(-((sum(h - 0.3 * U for h in H) / 2) ** 2)),
    ),
    (
        "model isotropy_law",
        spec("isotropy_law", LAW, profile="gaussian"),
        lambda: exp(-(R**2 + 0.09 * U**2)) ** 0.25,
    ),
    (
        "model flow_law",
        spec("flow_law", AQUIFER, gradient=["1 s^-1", "2 s^-1"]),
        lambda: exp(-0.5 * 1.7 - U * ((0.5 - 0.125) + (1 - 0.125)) / 4),
    ),
    (
        "model diffusion_law",
        spec("diffusion_law", AQUIFER),
        lambda: exp(-3 / 6 * R + (3 / 6) ** 2 * 0.5 / 4 * U),
    ),
]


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
