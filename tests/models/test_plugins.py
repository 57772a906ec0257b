import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pytest

from krigeflow.errors import ModelError
from krigeflow.models import (
    Candidate,
    Scales,
    families,
    from_spec,
    load_plugins,
    plugins,
    registry,
    require_valid,
    to_spec,
)

SCALES = Scales(2.0, 1e3, 60.0, (1e3, 1e3))
PLUGIN = """
from __future__ import annotations

import numpy as np
from krigeflow.models import Isotropic, Mixing, Profile, declare, families, register

@register("mine")
class Mine(Isotropic):
    power: float = declare.exponent("roughness", 4.0, start=1.0)

    def shape(self, x, y):
        return np.exp(-x**self.power - y)

@register("box")
class Box(Profile):
    def shape(self, x):
        return 1.0 * (x < 1)

@register("half_normal")
class HalfNormal(Mixing):
    def density(self, a):
        return np.exp(-a * a)

@register("heir")
class Heir(families()["heine"]):
    def shape(self, x, y):
        return np.exp(-(x + y) ** 2)
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    kept = {kind: families(kind) for kind in registry.KINDS}
    monkeypatch.setattr(registry, "_FAMILIES", kept)
    monkeypatch.setattr(plugins, "_LOADED", {})

    def written(source, name="my models.py"):
        (tmp_path / name).write_text(source)
        return tmp_path / name

    return written


def start(spec):
    return Candidate.from_spec(spec).start(SCALES)


def test_a_family_of_ones_own_is_usable_by_name(write):
    path = write(PLUGIN)
    load_plugins([path])
    model = start("mine")
    load_plugins([str(path), path])
    assert from_spec(to_spec(model)) == model
    assert model.covariance(np.array([1e3, 0]), 60.0) == pytest.approx(2 * np.exp(-2))
    require_valid(model, 2)


@pytest.mark.parametrize(
    "spec", [{"family": "mine", "power": 2.5}, {"family": "separable", "time": "box"}, "heir"]
)
def test_it_is_checked_for_permissibility(write, spec):
    load_plugins([write(PLUGIN)])
    with pytest.raises(ModelError, match="is not a covariance"):
        require_valid(start(spec), 2)


def test_any_density_can_be_mixed_over(write):
    from scipy.special import erfcx

    load_plugins([write(PLUGIN)])
    model = start({"family": "integrated_product", "mixing": "half_normal", "sill": 1})
    v = np.geomspace(1e-8, 1e6, 200)
    np.testing.assert_allclose(model.covariance(np.zeros(2), 60 * v), erfcx(v / 2), atol=1e-9)


@pytest.mark.parametrize("dumps", [pickle.dumps, cloudpickle.dumps])
def test_it_reaches_a_process_that_lacks_the_file(write, dumps):
    path = write(PLUGIN)
    load_plugins([path])
    path.unlink()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).covariance([1e3, 0], 0.0))"
    sent = dumps(start("mine") * 3)
    assert float(
        subprocess.check_output([sys.executable, "-c", code], input=sent)
    ) == pytest.approx(6 / np.e)
    assert pickle.loads(sent) == start("mine") * 3


def test_a_changed_file_is_read_again(write):
    load_plugins([write(PLUGIN)])
    load_plugins([write(PLUGIN.replace('"mine"', '"renamed"'))])
    assert {"mine", "renamed"} & set(families()) == {"renamed"}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def broken(:", "SyntaxError"),
        (PLUGIN + "1 / 0", "at line 28: ZeroDivisionError"),
        (PLUGIN.replace('"heir"', '"gneiting"'), "already a model named 'gneiting'"),
        (
            PLUGIN.replace('declare.exponent("roughness", 4.0, start=1.0)', "1.0"),
            "must be declared",
        ),
        (PLUGIN.replace("Box(Profile)", "Box"), "must subclass"),
        ("x = 1", "adds no family"),
    ],
)
def test_a_broken_file_gives_one_plain_error_and_registers_nothing(write, source, message):
    with pytest.raises(ModelError, match=message):
        load_plugins([write(source)])
    assert "mine" not in families()


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ModelError, match=r"cannot read the plugin .*absent\.py"):
        load_plugins([tmp_path / "absent.py"])


def test_a_family_that_cannot_take_arrays_is_told_so(write):
    load_plugins([write(PLUGIN.replace("np.exp(-x**self.power - y)", "float(x)"))])
    with pytest.raises(ModelError, match="cannot be evaluated on arrays"):
        require_valid(start("mine"), 2)
