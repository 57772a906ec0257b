"""The manual's page and the command say what the registry holds."""

import re
import runpy
import subprocess
import sys

import pytest
import yaml
from click.testing import CliRunner

from krigeflow.errors import ModelError
from krigeflow.models import Candidate, Scales, families, require_valid
from krigeflow.models.description import flow_style
from krigeflow.models.equations import EQUATIONS
from krigeflow.models.registry import KINDS
from krigeflow.pipeline.cli.models import models
from support.bundled import ROOT

DOCS = ROOT / "docs"
PAGE = (DOCS / "models.md").read_text(encoding="utf-8")
GENERATOR = runpy.run_path(str(DOCS / "generate_models.py"))
REGISTERED = [(kind, name) for kind in KINDS for name in families(kind)]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, flags=re.DOTALL)


def run(*arguments):
    return CliRunner().invoke(models, arguments, catch_exceptions=False).output


def test_the_page_has_not_drifted():
    assert GENERATOR["page"]() == PAGE, "run `python docs/generate_models.py`"


def test_there_is_a_picture_of_each_family_and_no_other():
    expected = {DOCS / GENERATOR["picture_path"](*family) for family in REGISTERED}
    assert set((DOCS / "images" / "models").iterdir()) == expected


@pytest.mark.parametrize("family", [("model", "frozen"), ("marginal", "matern")])
def test_a_picture_can_be_drawn(family, tmp_path):
    GENERATOR["draw"](*family, tmp_path / "drawn.png")
    assert 1000 < (tmp_path / "drawn.png").stat().st_size < 20000


def test_the_candidates_shown_are_valid():
    scales = Scales(1.0, 1e5, 86400.0, (1e5, 1e5))
    specs = yaml.safe_load(blocks("yaml")[0])["model"]["candidates"]
    candidates = [Candidate.from_spec(spec) for spec in specs]
    for candidate in candidates:
        require_valid(candidate.start(scales), 2)
    assert [c.name for c in candidates if not c.free(scales)] == ["published", "milan"]


def test_the_python_shown_runs_and_its_plugin_is_listed(tmp_path):
    by_hand, check, plugin, _ = blocks("python")
    (tmp_path / "mine.py").write_text(plugin, encoding="utf-8")
    command = "from krigeflow.pipeline.cli.models import models\n"
    command += "models(['rational', '--plugin', 'mine.py'])"
    output = subprocess.check_output(
        [sys.executable, "-c", by_hand + check + command], cwd=tmp_path
    ).decode()
    assert output.startswith("0.18268")
    assert "is not a covariance" in output
    assert "Checked for permissibility" in output


def test_the_family_shown_to_vary_in_space_is_valid_and_invariant_in_time():
    check = """
from krigeflow.models import Candidate, Scales, require_valid
model = Candidate.from_spec("eastward").start(Scales(1.0, 1e4, 1e5, (1e4, 1e4)))
require_valid(model, 2)
print(model.time_invariant, model.homogeneous)
"""
    output = subprocess.check_output([sys.executable, "-c", blocks("python")[-1] + check])
    assert output.split() == [b"True", b"False"]


def test_an_equation_is_shown_as_the_yaml_that_it_stands_for():
    for name, spec in EQUATIONS.items():
        shown = Candidate.from_spec(yaml.safe_load(flow_style(spec)))
        scales = Scales(1.0, 1.0, 1.0, (1.0, 1.0))
        assert shown.start(scales) == Candidate.from_spec(name).start(scales)


def test_the_command_lists_and_describes_every_family():
    listing = run()
    for kind, name in REGISTERED:
        assert f"\n  {name} " in listing
        assert f"{name} ({kind})" in run(name)
    assert "stands for {family: frozen, space: gaussian}" in run("kolovos_18")
    assert "Refused for kriging" in run("burgers")
    with pytest.raises(ModelError, match="did you mean 'gneiting'"):
        run("gneitting")
