"""The lag at which families are compared, and the papers' formulas worked by quadrature."""

from math import dist, exp, log, pi, sqrt

import mpmath as mp
import numpy as np
from scipy.integrate import dblquad, quad
from scipy.special import erfc, j0, jv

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
