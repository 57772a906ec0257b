"""What must hold for every family, at random parameters, points and dimensions."""

import pickle
import subprocess
import sys
import zlib

import numpy as np
import pytest
import yaml

from krigeflow.errors import ModelError
from krigeflow.models import (
    Candidate,
    Scales,
    families,
    fittable_families,
    from_spec,
    require_valid,
    to_spec,
)
from krigeflow.models.equations import EQUATIONS
from krigeflow.models.fields import Choice, Parameter, Part
from krigeflow.models.template import Slot

pytestmark = pytest.mark.filterwarnings("error")

# `pde` has no default operator. It shares all but its parsing with advection_diffusion.
NAMES = sorted({*families(), *families("marginal"), *EQUATIONS} - {"pde"})
USABLE = [name for name in NAMES if getattr(families().get(name), "valid_by_construction", False)]
INNER = ["separable", "metric", "gneiting", "frozen", "product_sum", "diffusion"]


def scales(dimensions):
    return Scales(7.0, 4e4, 9e4, (1e5, 8e4, 300.0, 2.0)[:dimensions])


def generator(name):
    return np.random.default_rng(zlib.crc32(name.encode()))


def pick(options, random):
    return options[random.integers(len(options))]


def random_spec(name, slot, random):
    """A family with random choices and sub-models, and some of its optional numbers freed."""
    spec = {"family": name}
    for field, declared in slot.declarations(families(slot.kind)[name]).items():
        if isinstance(declared, Choice):
            spec[field] = pick(declared.options[:3], random)
        elif isinstance(declared, Parameter) and declared.fit == "never" and random.random() < 0.5:
            if not declared.sizes and (name, field) != ("fractal", "beta"):
                spec[field] = "free"
        elif isinstance(declared, Part) and not declared.group:
            names = INNER if declared.kind == "model" else list(families(declared.kind))
            parts = [random_spec(pick(names, random), slot.inner(declared), random)]
            if declared.many:
                parts.append(random_spec(pick(names, random), slot.inner(declared), random))
            spec[field] = parts if declared.many else parts[0]
    if name == "generalised":
        spec["joint_terms"] = list(
            random.random((spec["space_order"] + 1) * (spec["time_order"] + 1))
        )
        spec |= {"space_terms": [1], "time_terms": [1], "log_terms": [1][: spec["space_order"]]}
    return spec


def random_model(candidate, dimensions, random):
    """Parameters anywhere in the box: at a bound, across it, or near the start."""
    start, values = candidate.start(scales(dimensions)), {}
    for free in candidate.free(scales(dimensions)):
        forth, back = (np.log, np.exp) if free.log else (float, float)
        anywhere = random.uniform(forth(free.lower), forth(free.upper))
        near = back(0.8 * forth(start.parameters()[free.path]) + 0.2 * anywhere)
        values[free.path] = pick([free.lower, free.upper, back(anywhere), *[near] * 5], random)
    return start.with_parameters(values)


def random_points(dimensions, random, stations=12, times=5):
    spread = 10 ** random.uniform(-1.5, 0.5, 2)
    places = spread[0] * random.normal(size=(stations, dimensions)) * scales(dimensions).axes
    instants = spread[1] * 3e5 * random.random(times)
    return places.repeat(times, axis=0), np.tile(instants, stations)


def matrix(model, s, t):
    return model.between(s[:, None], t[:, None], s, t) + np.zeros((len(t), len(t)))


def all_proven(component, dimensions):
    below = (all_proven(child, dimensions) for _, _, child in component.parts())
    return component.proven(dimensions) and all(below)


def assert_semidefinite(model, dimensions, random):
    found = matrix(model, *random_points(dimensions, random))
    size = np.abs(found).max()
    np.testing.assert_allclose(found, found.T, atol=1e-9 * size)
    if not model.bounded:
        found = found - found.mean(0) - found.mean(1)[:, None] + found.mean()
    assert np.linalg.eigvalsh(found)[0] >= -1e-7 * size, to_spec(model)


@pytest.mark.parametrize("name", USABLE)
def test_no_accepted_model_gives_an_indefinite_matrix(name):
    random, accepted = generator(name), 0
    for _ in range(200):
        dimensions = int(random.integers(1, 5))
        try:
            candidate = Candidate.from_spec(random_spec(name, Slot(), random))
            model = random_model(candidate, dimensions, random)
            if not all_proven(model, dimensions):
                continue
            require_valid(model, dimensions)
        except ModelError:
            continue
        assert_semidefinite(model, dimensions, random)
        assert from_spec(to_spec(model)).parameters() == pytest.approx(
            model.parameters(), rel=1e-14
        )
        if (accepted := accepted + 1) == 12:
            return
    pytest.fail(f"only {accepted} random models were valid")


@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
def test_the_whole_box_of_a_fittable_family_is_valid(dimensions):
    random, names = generator("box"), fittable_families(dimensions)
    assert {"separable", "gneiting", "gneiting_lagrangian", "flow_law"} <= set(names)
    for name in names:
        for _ in range(4):
            model = random_model(Candidate.from_spec(name), dimensions, random)
            require_valid(model, dimensions)
            assert_semidefinite(model, dimensions, random)


@pytest.mark.parametrize("name", NAMES)
def test_round_trip_through_yaml(name):
    random = generator(name)
    for dimensions in (2, 3):
        model = random_model(Candidate.from_spec(name), dimensions, random)
        spec = yaml.safe_load(yaml.safe_dump(to_spec(model)))
        again = Candidate.from_spec(spec)
        assert again.free(scales(dimensions)) == ()
        assert again.start(scales(dimensions)) == from_spec(spec)
        assert to_spec(from_spec(spec)) == spec
        points = random_points(dimensions, random, 4, 3)
        expected = matrix(model, *points)
        atol = 1e-9 * np.nanmax(np.abs(expected))
        np.testing.assert_allclose(matrix(from_spec(spec), *points), expected, atol=atol)
        assert {pickle.loads(pickle.dumps(model))} == {model}


@pytest.mark.parametrize("name", NAMES)
def test_starts_and_bounds_follow_the_units(name):
    candidate, random = Candidate.from_spec(name), generator(name)
    first = scales(3)
    second = Scales(100 * first.variance, first.length / 1e3, first.duration / 60, (100, 80, 0.3))
    s, t = random_points(3, random, 4, 3)
    models = [candidate.start(first), candidate.start(second)]
    for bound in (None, "upper"):
        if bound:
            models = [
                model.with_parameters({p.path: p.upper for p in candidate.free(sizes)})
                for model, sizes in zip(models, (first, second), strict=True)
            ]
        expected = 100 * matrix(models[0], s, t)
        atol = 1e-9 * np.nanmax(np.abs(expected))
        np.testing.assert_allclose(matrix(models[1], s / 1e3, t / 60), expected, atol=atol)
    start = candidate.start(first).parameters()
    assert all(p.lower <= start[p.path] <= p.upper > p.lower for p in candidate.free(first))


@pytest.mark.parametrize("name", fittable_families(2))
def test_claims_of_symmetry_and_smoothness_and_the_shapes_of_the_hot_path(name):
    random = generator(name)
    h = np.moveaxis(4e4 * random.normal(size=(2, 1, 3, 4)), 0, -1)
    h[0, 0, 0], h[0, 0, 1] = 0, 1e12
    u = np.array([0, 5e4, -5e4, 1e13])[:, None, None]
    for _ in range(6):
        try:
            model = Candidate.from_spec(random_spec(name, Slot(), random)).start(scales(2))
            model = model.with_parameters(
                {p: 0 for p in model.parameters() if p.endswith("nugget")}
            )
            if all_proven(model, 2):
                require_valid(model, 2)
            else:
                continue
        except ModelError:
            model = Candidate.from_spec(name).start(scales(2))
        found = model.covariance(h, u) + np.zeros((4, 3, 4))
        assert np.isfinite(found).all()
        assert found[1, 2, 3] == pytest.approx(model.covariance(h[0, 2, 3], u[1, 0, 0]))
        if model.symmetric:
            np.testing.assert_allclose(found[1], found[2])
        if model.differentiable_in_time:
            near, far = model.variogram(np.zeros((2, 2)), np.array([10.0, 100.0])) - model.noise
            assert near <= far / 30 + 1e-12


def test_importing_the_models_loads_no_heavy_library():
    code = "import sys, krigeflow.models; print({'scipy', 'pandas', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
