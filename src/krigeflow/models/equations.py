"""The papers' numbered equations by name, each as the spec of a family.

A mapping that names one of these may fix, start or change anything in it.
"""

from typing import Any


def _transformed(family: str) -> dict[str, Any]:
    return {"family": "space_transform", "model": {"family": family}}


def _frozen(family: str) -> dict[str, Any]:
    return {"family": "frozen", "space": {"family": family}}


def _gneiting(family: str) -> dict[str, Any]:
    return {"family": "gneiting", "space": {"family": family, "nugget": 0}, "tau": "free"}


def _exponential_mixture(**powers: Any) -> dict[str, Any]:
    return {"family": "integrated_product", "mixing": {"family": "gamma", "shape": 1}, **powers}


def _metric(family: str, **more: Any) -> dict[str, Any]:
    return {"family": "space_time_metric", "form": {"family": family, **more}}


EQUATIONS: dict[str, dict[str, Any]] = {
    "myers_12": {"family": "separable"},
    "myers_36": {"family": "product_sum"},
    "myers_43": {"family": "integrated_product"},
    "myers_48": _exponential_mixture(space_power=2, time_power=2),
    "myers_50": _exponential_mixture(space_power=2, time_power="free"),
    "myers_51": {"family": "integrated_product_sum"},
    "myers_54": {"family": "unbounded_sum"},
    "myers_66": {"family": "product_exponential"},
    "gneiting_14": _gneiting("powered_exponential"),
    "gneiting_16": _gneiting("matern"),
    "gneiting_21": {"family": "gneiting"},
    "gneiting_23": {"family": "cressie_huang_invalid"},
    "gneiting_24": {"family": "carroll"},
    "gneiting_25": {"family": "lagrangian", "space": {"family": "circular"}},
    "gneiting_a1": {"family": "gneiting_dual"},
    "kolovos_1": {"family": "space_transform"},
    "kolovos_2": {"family": "space_transform", "operator": "radial"},
    "kolovos_3": {"family": "diffusion_modes"},
    "kolovos_4": {"family": "heine"},
    "kolovos_5": _transformed("heine"),
    "kolovos_6": {"family": "singular_diffusion"},
    "kolovos_7": {"family": "singular_diffusion", "form": "transformed"},
    "kolovos_8a": {"family": "singular_diffusion", "form": "transformed", "dimensions": 2},
    "kolovos_8b": {"family": "singular_diffusion", "form": "transformed", "dimensions": 3},
    "kolovos_9a": {"family": "diffusion"},
    "kolovos_9b": {"family": "diffusion_transformed", "dimensions": 2, "alpha": 0.5},
    "kolovos_9c": {"family": "diffusion_transformed", "dimensions": 3, "alpha": 0.5},
    "kolovos_10a": {"family": "diffusion_hole", "order": 1},
    "kolovos_10b": {"family": "diffusion_hole", "order": 2},
    "kolovos_12": _frozen("plate"),
    "kolovos_13": {"family": "burgers"},
    "kolovos_14": {"family": "jones_zhang"},
    "kolovos_15": _transformed("jones_zhang"),
    "kolovos_16": {"family": "frozen"},
    "kolovos_17": _frozen("exponential"),
    "kolovos_18": _frozen("gaussian"),
    "kolovos_19": _frozen("damped_cauchy"),
    "kolovos_20": {"family": "metric"},
    "kolovos_21": _transformed("metric"),
    "kolovos_22": {"family": "percolation"},
    "kolovos_23": {"family": "fractal", "beta": -0.35},
    "kolovos_25": {"family": "generalised_by_lags"},
    "kolovos_26": {"family": "generalised_by_lags"},
    "kolovos_27": {"family": "generalised"},
    "kolovos_28": {"family": "sum"},
    "christakos_2": _metric("general"),
    "christakos_3a": _metric("manhattan"),
    "christakos_3b": _metric("euclidean"),
    "christakos_3c": _metric("root_manhattan"),
    "christakos_3d": _metric("riemannian"),
    "christakos_3e": _metric("mixed"),
    "christakos_3f": _metric("minkowski"),
    "christakos_3g": _metric("travelling"),
    "christakos_27": {"family": "advection_law", "solution": "plane"},
    "christakos_33a": {"family": "isotropy_law"},
    "christakos_33b": {"family": "isotropy_law", "solution": "plane"},
    "christakos_42": {"family": "flow_law"},
    "christakos_52": {"family": "diffusion_law"},
}
