"""Marginals, and Myers's and Gneiting's models: a family, a spec, and its covariance at H and U."""

from math import exp, hypot, pi, sqrt

import numpy as np
from scipy.stats import norm

from models.references.notation import (
    AXES,
    DUAL_PSI,
    FROZEN,
    GNEITING,
    GNEITING_21,
    GNEITING_21_VALUE,
    LOG_PSI,
    MOVED,
    PLANE,
    PSI,
    RATIO_PSI,
    SEPARABLE,
    SEPARABLE_VALUE,
    SPACE,
    TIME,
    VELOCITY,
    X1,
    X2,
    R,
    U,
    gamma_mixture,
    integral,
    marginal,
    matern,
    mixed,
    random_wind,
    spec,
    spectral,
    tail,
)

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
]
