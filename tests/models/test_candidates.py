import numpy as np
import pytest

from krigeflow.errors import ModelError
from krigeflow.models import Candidate, Scales, from_spec, require_valid, to_spec

SCALES = Scales(variance=4.0, length=1e5, duration=86400.0, axes=(2e5, 2e5))
SEPARABLE = {
    "family": "separable",
    "sill": 124,
    "space": {"family": "exponential", "range": "558 km", "nugget": 0.14},
    "time": {"family": "spherical", "range": "5.6 d"},
}


def free(spec, scales=SCALES):
    return {p.path: p for p in Candidate.from_spec(spec).free(scales)}


def start(spec, scales=SCALES):
    return Candidate.from_spec(spec).start(scales)


def test_a_model_given_in_full_has_nothing_free():
    assert free(SEPARABLE) == {}
    assert start(SEPARABLE | {"name": "published"}) == from_spec(SEPARABLE)
    assert Candidate.from_spec(SEPARABLE | {"name": "published"}).name == "published"


def test_a_nugget_is_fitted_only_along_with_the_rest_of_its_part():
    assert set(free(SEPARABLE | {"time": "spherical"})) == {"time.range", "time.nugget"}
    assert set(free(SEPARABLE | {"time": {"range": "1 d", "nugget": "free"}})) == {"time.nugget"}


def test_roles_say_which_marginal_identifies_a_parameter():
    assert {path: p.role for path, p in free("gneiting").items()} == {
        "sill": "variance",
        "beta": "interaction",
        "space.range": "space",
        "space.nugget": "space",
        "time_range": "time",
        "alpha": "time",
    }


def test_start_and_bounds_are_taken_as_given():
    spec = {"family": "heine", "range": {"start": "500 km", "min": "10 km", "max": "2000 km"}}
    assert (free(spec)["range"].lower, free(spec)["range"].upper) == (1e4, 2e6)
    assert start(spec).range == 5e5


@pytest.mark.parametrize("asked", [{"start": "1 mm"}, {"max": "1 mm"}, {"min": "1e9 km"}])
def test_the_box_widens_to_what_is_asked(asked):
    spec = {"family": "heine", "range": asked}
    assert free(spec)["range"].lower < start(spec).range < free(spec)["range"].upper


def test_a_start_that_the_bounds_shut_out_moves_only_as_far_as_it_must():
    most = SCALES.length / 10
    spec = {"family": "spatial", "space": {"range": {"max": f"{most} m"}}}
    assert start(spec).parameters()["space.range"] == pytest.approx(most / 2)


def test_gneiting_stays_valid_beyond_two_dimensions():
    deep = Scales(4.0, 1e5, 86400.0, (2e5, 2e5, 100.0))
    assert free("gneiting", deep)["beta"].upper == pytest.approx(2 / 3)
    assert free({"family": "gneiting", "tau": "free"}, deep)["tau"].lower == 1.5
    with pytest.raises(ModelError, match="no valid value"):
        free({"family": "gneiting", "beta": {"min": 0.9}}, deep)


def test_a_profile_of_the_manhattan_metric_is_kept_valid():
    spec = {"family": "christakos_3a", "profile": "powered_exponential"}
    assert free(spec)["profile.power"].upper == 1


def test_like_terms_share_the_variance_and_differ_in_range():
    model = start({"family": "sum", "terms": ["separable"] * 3})
    assert model.covariance(np.zeros(2), 0) == pytest.approx(4)
    assert [term.space.range for term in model.terms] == pytest.approx([2e4, 1e5, 5e5])


def test_a_sill_that_a_fit_could_not_identify_is_not_free():
    assert "factors.1.sill" not in free({"family": "product", "factors": ["heine", "frozen"]})
    nested = free({"family": "separable", "space": "nested"})
    assert {path for path in nested if "sill" in path or "space.terms" in path} == {
        "sill",
        "space.terms.0.range",
        "space.terms.0.nugget",
        "space.terms.1.sill",
        "space.terms.1.range",
    }


def test_stretched_starts_from_the_spread_of_each_axis():
    assert set(free("stretched")) == {f"model.{path}" for path in free("separable")}
    assert start("stretched", Scales(4.0, 1e5, 86400.0, (2e5, 2e5, 100.0))).factors == (1000,)


def test_entries_of_a_list_are_fixed_or_freed_one_by_one():
    spec = {"family": "frozen", "velocity": [{"start": "86.4 km/d"}, 0]}
    assert start(spec).velocity == (1, 0)
    assert [path for path in free(spec) if "velocity" in path] == ["velocity.0"]


def test_a_bare_frozen_field_keeps_a_nugget():
    assert free("frozen")["nugget"].lower > 0


def test_a_part_that_names_no_family_completes_the_default():
    model = start({"family": "gneiting_lagrangian", "lagrangian": {"ratio": 3}})
    assert (model.lagrangian.family, model.lagrangian.ratio, model.lagrangian.nugget) == (
        "frozen",
        3,
        0,
    )


def test_the_three_nuggets_and_measurement_error_are_distinct():
    h, u = np.array([[0.0, 0], [0, 0], [1, 0], [1, 0]]), np.array([0.0, 1, 0, 1])
    nugget = {"family": "nugget", "sill": 1}
    error = from_spec({"family": "measurement_error", "variance": 1})
    for spec, expected in [
        ({"family": "spatial", "space": nugget}, [1, 1, 0, 0]),
        ({"family": "temporal", "time": nugget}, [1, 0, 1, 0]),
        (nugget, [1, 0, 0, 0]),
    ]:
        model = from_spec(spec) + 3 * error
        assert list(model.covariance(h, u)) == expected
        assert list(model.variogram(h, u)) == [0, *(4 - np.array(expected[1:]))]
        assert (model.noise, from_spec(spec).noise) == (3, 0)


def test_models_combine_and_keep_their_properties():
    smooth = from_spec(SEPARABLE | {"time": {"family": "gaussian", "range": "1 d"}})
    moving, placed, growing = start("frozen"), start("diffusion_modes"), start("power")
    assert (smooth * smooth + 2 * smooth).differentiable_in_time
    assert not (smooth + moving).differentiable_in_time
    assert (smooth.symmetric, (smooth * moving).symmetric) == (True, False)
    assert (smooth.stationary, (smooth + placed).stationary) == (True, False)
    assert (smooth.bounded, (smooth + growing).bounded) == (True, False)
    assert len((smooth + moving + placed).terms) == 3
    require_valid(smooth * placed, 2)
    with pytest.raises(ModelError, match="not stationary"):
        placed.covariance(np.zeros(2), 0)
    with pytest.raises(ModelError, match="unbounded"):
        smooth * growing
    with pytest.raises(ModelError, match="cannot be a factor"):
        smooth * start("measurement_error")
    with pytest.raises(ModelError, match="must lie in"):
        smooth * -1


def test_with_parameters_checks_paths_and_values():
    model = from_spec(SEPARABLE) + start("frozen")
    changed = model.with_parameters({"terms.0.space.range": 1e3, "terms.1.velocity.1": -2})
    assert to_spec(changed)["terms"][0]["space"]["range"] == "1 km"
    assert changed.terms[1].velocity[1] == -2
    for path in (
        "terms.2.sill",
        "terms.0.rang",
        "terms.0.space",
        "terms.0.sill.x",
        "terms.-1.sill",
    ):
        with pytest.raises(ModelError, match="has no parameter"):
            model.with_parameters({path: 1})
    for path, value in [("sill", -1), ("sill", np.nan), ("space.nugget", 2), ("space.sill", 2)]:
        with pytest.raises(ModelError, match=path.split(".")[-1]):
            model.with_parameters({f"terms.0.{path}": value})


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("gneitting", "did you mean 'gneiting'"),
        (3, "must be a family's name"),
        ({"sill": 1}, "key `family`"),
        ({"family": ["sum"]}, "no model family"),
        ({"family": "heine", "rnage": "1 km"}, r"heine\.rnage.*did you mean 'range'"),
        ({"family": "heine", "range": 5}, r"heine\.range.*with a unit"),
        ({"family": "heine", "range": None}, r"heine\.range.*with a unit"),
        ({"family": "heine", "range": "5 d"}, "wrong kind of unit"),
        ({"family": "heine", "range": "-5 km"}, r"must lie in \(0, ∞\)"),
        ({"family": "heine", "sill": True}, "plain number"),
        ({"family": "heine", "sill": float("inf")}, "must lie in"),
        ({"family": "heine", "sill": {"min": 2, "max": 1}}, "min must be below max"),
        ({"family": "heine", "sill": {"guess": 2}}, r"sill\.guess"),
        ({"family": "diffusion", "dimensions": 1.5}, "whole numbers"),
        ({"family": "diffusion", "dimensions": "free"}, "cannot be fitted"),
        ({"family": "separable", "time": {"range": "5 km"}}, r"separable\.time\.range"),
        ({"family": "separable", "space": {"sill": 2}}, "one level up"),
        ({"family": "separable", "space": {"nugget": 2}}, r"\[0, 1\]"),
        ({"family": "separable", "space": "gneiting"}, "no marginal family"),
        ({"family": "separable", "space": "power"}, "unbounded"),
        ({"family": "product_sum", "time": "power"}, "must be bounded"),
        ({"family": "product_sum", "k": 1}, "ambiguous"),
        ({"family": "product_sum", "myers_k": 1}, "both marginals fixed"),
        ({"family": "flow_law", "weights": "free"}, "must be a list"),
        ({"family": "sum", "terms": []}, "must be a list"),
        ({"family": "frozen", "velocity": "3 m/s"}, "must be a list"),
        ({"family": "gneiting", "psi": "cubic"}, "choose from power, logarithm, ratio"),
        ({"family": "gneiting", "psi": "logarithm", "b": 0.5}, "above 1"),
        ({"family": "myers_43", "mixing": {"family": "histogram", "edges": [2, 1]}}, "rising"),
    ],
)
def test_a_bad_spec_is_refused_without_data(spec, message):
    with pytest.raises(ModelError, match=message):
        Candidate.from_spec(spec)


def test_from_spec_names_what_is_missing():
    with pytest.raises(ModelError, match=r"needs a value for time\.range, sill"):
        from_spec({"family": "separable", "space": {"range": "1 km"}})
