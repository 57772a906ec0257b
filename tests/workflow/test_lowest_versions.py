"""One small case on the lowest version of each dependency that pyproject.toml allows."""

import json
import os
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from support.bundled import ROOT
from support.workflow import CASE, execute, tiny_table

pytestmark = pytest.mark.install


def lowest_versions():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return [
        f"{wanted.name}=={bound.version}"
        for wanted in map(Requirement, declared)
        for bound in wanted.specifier
        if bound.operator == ">="
    ]


def test_a_case_runs_on_the_lowest_versions(tmp_path):
    alone = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    programs = tmp_path / "tools" / "bin"
    tiny_table().to_csv(tmp_path / "values.csv", index=False)
    (tmp_path / "tiny.yaml").write_text(json.dumps(CASE | {"plume": {"threshold": 22}}))
    # Retrieval calls this method, which the case itself never reaches.
    reads_replies = "import cftime, urllib3; urllib3.HTTPResponse.read1"
    for command in (
        (sys.executable, "-m", "venv", programs.parent),
        (programs / "python", "-m", "pip", "install", ROOT, *lowest_versions()),
        (programs / "python", "-c", reads_replies),
        (programs / "krigeflow", "run", "tiny.yaml"),
    ):
        run = execute(command, tmp_path, env=alone)
        assert run.code == 0, run.output
    for pattern in ("report.html", "field/*.nc", "plume.csv"):
        assert list((tmp_path / "results" / "tiny").glob(pattern))
