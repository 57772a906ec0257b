"""Kolovos's and Christakos's models: a family, a spec, and its covariance at H and U."""

from math import exp, hypot, log, pi, sqrt

import numpy as np

from models.references.notation import (
    AQUIFER,
    AXES,
    LAW,
    MOVED,
    PLANE,
    POWERS,
    SEPARABLE,
    SPACE,
    UNIT,
    VELOCITY,
    X1,
    X2,
    H,
    R,
    U,
    Y,
    heine,
    jones_zhang,
    mean,
    metric,
    spec,
    spectral,
    tail,
    transformed,
)

CASES = [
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
