import numpy as np
import pytest

from krigeflow.errors import ModelError
from krigeflow.models import (
    Candidate,
    Model,
    Scales,
    check_permissible,
    families,
    fittable_families,
    from_spec,
    permissibility,
    require_valid,
)
from krigeflow.models.probing import continuous_part, spacings


def start(spec, dimensions=2, length=3e4, duration=8e4, variance=5.0):
    return Candidate.from_spec(spec).start(
        Scales(variance, length, duration, (length,) * dimensions)
    )


def fractal(z, alpha, beta):
    return {"family": "fractal", "time_decay": -z, "space_decay": -alpha, "beta": beta}


# Carroll's values for 1980: a1 = .1608, a2 = .0051, b0 = 1.8354, b1 = -.2942, b2 = .0205.
CARROLL = {
    "a2": 0.0051 / 0.1608**2,
    "b1": -0.2942 / (1.8354 * 0.1608),
    "b2": 0.0205 / (1.8354 * 0.1608**2),
}
INVALID = {
    "Gneiting 23, example 5": {"family": "gneiting_23", "delta": 2},
    "Gneiting 23, example 6": {"family": "gneiting_23", "delta": 1},
    "Gneiting 23, weak interaction": {"family": "gneiting_23", "delta": 1, "c": 0.1},
    "Gneiting 24": {"family": "gneiting_24", **CARROLL},
    "Kolovos 10a": {"family": "kolovos_10a", "exponents": "printed"},
    "Kolovos 10b": {"family": "kolovos_10b", "exponents": "printed"},
    "Kolovos 23 A": fractal(-0.845, -0.454, -0.35),
    "Kolovos 23 B": fractal(-0.385, -0.615, -0.35),
    "Kolovos 23 C": fractal(-0.615, -1.396, 1.05),
    "Kolovos 26": {"family": "kolovos_26"},
    "Gaussian Manhattan": {"family": "christakos_3a", "profile": "gaussian"},
    "Riemannian": {"family": "christakos_3d"},
    "Minkowski": {"family": "christakos_3f"},
    "travelling, absolute": {"family": "christakos_3g", "form": {"lags": "absolute"}},
    "triangular in the plane": {"family": "separable", "space": "triangular"},
    "radial triangle": {
        "family": "kolovos_2",
        "model": {"family": "spatial", "space": "triangular"},
    },
    "Gneiting, tau too small": {"family": "gneiting", "tau": 0.3, "beta": 1},
}


@pytest.mark.parametrize("name", INVALID)
@pytest.mark.parametrize("units", [(1.0, 1.0, 1.0), (2e-3, 3e9, 1e-12), (7e6, 0.04, 1e9)])
def test_invalid_forms_are_rejected_in_any_units(name, units):
    model = start(INVALID[name], 2, *units)
    with pytest.raises(ModelError, match="is not a covariance in 2"):
        check_permissible(model, 2)
    with pytest.raises(ModelError):
        require_valid(model, 2)


@pytest.mark.parametrize("name", ["Gneiting 23, example 5", "Gneiting 24", "Kolovos 10a"])
def test_theorem_1_alone_rejects_and_sees_through_a_nugget(name):
    model = start(INVALID[name] | {"nugget": 500})
    assert not all(
        permissibility._waves_have_covariances(continuous_part(model, spacing), spacing, 2)
        for spacing in spacings(model, 2)
    )


@pytest.mark.parametrize("name", fittable_families(2))
def test_every_family_offered_passes(name):
    assert check_permissible(start(name), 2) is None


@pytest.mark.parametrize(
    ("spec", "dimensions"),
    [
        ("diffusion_modes", 1),
        ({"family": "generalised", "space_order": 1, "log_terms": [1]}, 2),
        (INVALID["Kolovos 10a"], 1),
        (INVALID["Kolovos 10b"], 1),
        ("christakos_3c", 2),
        ("christakos_3e", 2),
        ("christakos_3g", 2),
        ("kolovos_12", 3),
        ("kolovos_19", 3),
        ({"family": "kolovos_2", "model": "heine"}, 3),
        ("spherical", 2),
        ("gaussian", 4),
        ({"family": "gneiting", "space": {"family": "powered_exponential", "power": 0.01}}, 2),
    ],
)
def test_borderline_models_pass(spec, dimensions):
    model = start(spec, dimensions)
    require_valid(model, dimensions)
    assert check_permissible(model, dimensions) is None


def test_an_unproven_model_that_passes_is_accepted():
    model = start({"family": "carroll", "b1": 0, "b2": 0})
    assert not model.proven(2)
    require_valid(model, 2)


def test_a_valid_term_cannot_hide_an_invalid_one():
    model = 1e9 * start("separable") + start(INVALID["Gaussian Manhattan"])
    with pytest.raises(ModelError, match="space_time_metric is not a covariance"):
        require_valid(model, 2)


@pytest.mark.parametrize(("power", "valid"), [(1.0, True), (1.9, True), (2.2, False)])
def test_unbounded_models_are_checked_conditionally(power, valid):
    class Growing(Model):
        bounded = False

        def covariance(self, h, u):
            return -(np.linalg.norm(h, axis=-1) ** power) - np.abs(u)

    if valid:
        require_valid(Growing(), 2)
    else:
        with pytest.raises(ModelError, match="eigenvalue"):
            require_valid(Growing(), 2)


@pytest.mark.parametrize("name", [name for name, family in families().items() if family.refusal])
def test_a_refused_form_can_be_evaluated_and_gives_its_reason(name):
    model = start(name)
    assert np.isfinite(model.covariance(np.array([[0.0, 0], [1e4, 0]]), np.array([0, 1e5]))).all()
    with pytest.raises(ModelError) as refusal:
        require_valid(model + start("separable"), 2)
    assert f"sum.terms.0 cannot be used for kriging: {model.refusal}" == str(refusal.value)


@pytest.mark.parametrize(
    ("spec", "dimensions", "reason"),
    [
        ("spherical", 3, "at most 3 dimensions, but must be one in 4"),
        ({"family": "gneiting", "space": "spherical"}, 2, "any number"),
        ({"family": "gneiting", "beta": 0.9}, 3, "at least 1.35"),
        ({"family": "jones_zhang", "dimensions": 2}, 3, "raise `dimensions`"),
        ({"family": "kolovos_1", "operator": "classical", "dimensions": 2}, 3, "valid in 2"),
        ("anisotropic", 1, "needs 2"),
        ({"family": "stretched", "factors": []}, 3, "give one for each"),
        ({"family": "frozen", "velocity": ["1 m/s"] * 3}, 2, "3 components"),
        ({"family": "product_exponential", "ranges": ["1 m"] * 2}, 3, "2 ranges"),
        ({"family": "isotropy_law", "profile": "circular"}, 2, "valid in 3"),
    ],
)
def test_dimensions_are_respected(spec, dimensions, reason):
    with pytest.raises(ModelError, match=reason):
        require_valid(start(spec, dimensions), dimensions)


@pytest.mark.parametrize(("k", "valid"), [(0.0025, True), (0.00251, False), (0, False)])
def test_bound_37(k, valid):
    spec = {
        "family": "product_sum",
        "space": {"sill": 380, "nugget": 20, "range": "4 km"},
        "time": {"sill": 250, "range": "8 h"},
        "myers_k": k,
    }
    if valid:
        assert from_spec(spec).k == pytest.approx(k)
    else:
        with pytest.raises(ModelError, match="bound 37"):
            from_spec(spec)
