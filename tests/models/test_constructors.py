"""Every family can be built by hand from `krigeflow.models`, as safely as from a spec."""

import inspect
import pickle

import numpy as np
import pytest

from krigeflow import models
from krigeflow.errors import ModelError
from krigeflow.models import (
    Candidate,
    Exponential,
    Frozen,
    Gneiting,
    Nested,
    ProductSum,
    Scales,
    Separable,
    SpaceTimeMetric,
    Sum,
    families,
    from_spec,
    to_spec,
)
from krigeflow.models.fields import Parameter
from krigeflow.models.registry import KINDS

SCALES = Scales(2.0, 3e4, 9e4, (1e5, 8e4, 300.0))
# A model that can hold a part of each kind, and the key under which it does.
HOLDERS = {
    "model": ("scaled", "model"),
    "marginal": ("temporal", "time"),
    "mixing": ("integrated_product", "mixing"),
    "metric": ("space_time_metric", "form"),
}
GNEITING = {"sill": 1, "space": {"range": "30 km"}, "time_range": "2 d", "alpha": 0.5, "beta": 0.6}


@pytest.fixture(params=[(kind, name) for kind in KINDS for name in families(kind)], ids="-".join)
def example(request):
    """A family's class, its keys as a case file has them, and what `from_spec` makes of keys."""
    kind, name = request.param
    holder, key = HOLDERS[kind]
    named = {"family": name} | ({"operator": "dt - D*dxx + k"} if name == "pde" else {})
    whole = to_spec(Candidate.from_spec({"family": holder, key: named}).start(SCALES))
    keys = {field: value for field, value in whole[key].items() if field != "family"}

    def read(given):
        return getattr(from_spec(whole | {key: {"family": name, **given}}), key)

    return families(kind)[name], keys, read


def test_it_is_a_public_class(example):
    family, keys, _ = example
    assert getattr(models, family.__name__) is family
    assert family.__name__ in models.__all__
    assert list(inspect.signature(family).parameters) == list(keys)


def test_text_and_mappings_give_what_from_spec_gives(example):
    family, keys, read = example
    built = family(**keys)
    assert built == read(keys) == pickle.loads(pickle.dumps(built))
    assert hash(built) == hash(read(keys))


def test_plain_numbers_and_instances_give_the_same_without_any_parsing(example, monkeypatch):
    family, keys, read = example
    expected = read(keys)
    monkeypatch.delattr("krigeflow.models.spec.read_arguments")
    assert family(**{name: getattr(expected, name) for name in keys}) == expected
    assert expected.with_parameters(expected.parameters()) == expected


def test_a_key_left_out_has_the_default_of_from_spec_or_is_asked_for(example):
    family, keys, read = example
    for name in keys:
        rest = {key: value for key, value in keys.items() if key != name}
        try:
            expected = read(rest)
        except ModelError:
            if family.kind == "marginal" and name in ("sill", "range"):
                assert getattr(family(**rest), name) == 1
            else:
                with pytest.raises(
                    ModelError, match=rf"needs a value for {name}.*give each|{name} must be text"
                ):
                    family(**rest)
        else:
            assert family(**rest) == expected


def test_a_misspelt_key_is_corrected(example):
    family, keys, _ = example
    for name in keys:
        with pytest.raises(
            ModelError, match=rf"{name}_: .* no such parameter; .*it takes .*{name}"
        ):
            family(**keys, **{f"{name}_": 1})


def test_a_number_out_of_bounds_is_refused(example):
    family, keys, _ = example
    for name, declared in family.declarations().items():
        if isinstance(declared, Parameter):
            for value in (declared.lower - 1, declared.upper + 1, np.nan):
                with pytest.raises(ModelError, match=rf"{name}.* must lie in"):
                    family(**keys | {name: [value] if declared.sizes else value})
    with pytest.raises(ModelError, match="by keyword"):
        family(1.0)


@pytest.mark.parametrize(
    "change",
    [
        {"space": {"range": 30000}, "time_range": 172800},
        {"space": Exponential(range="30 km"), "time_range": np.timedelta64(2, "D")},
        {"space": {"family": "exponential", "range": np.float32(3e4)}, "sill": np.array(1)},
    ],
)
def test_each_way_of_writing_a_quantity_gives_metres_and_seconds(change):
    model = Gneiting(**GNEITING | change)
    assert model == from_spec({"family": "gneiting", **GNEITING})
    assert (model.space.range, model.time_range) == (3e4, 172800)


def test_lists_may_be_arrays_or_mix_their_forms():
    assert Frozen(sill=1, space="nugget", velocity=np.array([3, 4])).velocity == (3, 4)
    assert Frozen(sill=1, space="nugget", velocity=["36 km/h", 2]).velocity == (10, 2)
    model = Gneiting(**GNEITING)
    assert Sum(terms=[model, {"family": "gneiting", **GNEITING}]) == model + model


def test_myers_k_is_accepted_beside_instances():
    space, time = Exponential(sill=4, range="3 km"), Exponential(sill=2, range="1 d")
    assert ProductSum(space=space, time=time, myers_k=0.125).interaction == 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time_range": "2 km"}, "time_range: '2 km' has the wrong kind of unit"),
        ({"time_range": "2"}, "must be a number with a unit"),
        ({"time_range": None}, "must be a number with a unit"),
        ({"alpha": True}, "alpha must be a plain number"),
        ({"alpha": "free"}, "needs a value for alpha.*fit_model"),
        ({"psi": "ratio"}, "needs a value for b"),
        ({"psi": "cubic"}, "choose from power, logarithm, ratio"),
        ({"betta": 0.5}, "did you mean 'beta'"),
        ({"space": "matern"}, r"needs a value for space\.range, space\.smoothness"),
        ({"space": "exponentail"}, "did you mean 'exponential'"),
        ({"space": Exponential(sill=2, range=1e3)}, "takes no sill of its own"),
        ({"space": models.Nugget(sill=1)}, "must hold a marginal"),
        ({"space": Exponential(range="2 d")}, "has a duration for its range; give it a length"),
        ({"space": Nested(terms=[Exponential(range="2 d")])}, "give it a length"),
    ],
)
def test_a_fault_is_named_with_its_remedy(change, message):
    with pytest.raises(ModelError, match=message):
        Gneiting(**GNEITING | change)


def test_the_unit_of_a_range_must_suit_where_its_marginal_is_used():
    length, duration = Exponential(range="3 km"), Exponential(range="1 d")
    with pytest.raises(ModelError, match=r"separable\.time has a length"):
        Separable(sill=1.0, space=length, time=length)
    with pytest.raises(ModelError, match="give it a length"):
        Nested(terms=(length, duration))
    with pytest.raises(ModelError, match="give it a plain number"):
        SpaceTimeMetric(sill=1, form={"ranges": [1e3], "time_range": 60}, profile=length)


def test_a_spec_still_needs_its_units():
    with pytest.raises(ModelError, match="must be a number with a unit"):
        from_spec({"family": "gneiting", **GNEITING, "time_range": 172800})
