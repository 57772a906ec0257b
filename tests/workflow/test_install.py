"""The package as users install it, run far from the checkout."""

import os
import sys

import pytest

from support.bundled import ROOT
from support.requirements import program
from support.workflow import execute

pytestmark = pytest.mark.install

ALONE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def succeed(*command, folder):
    run = execute(command, folder, env=ALONE)
    assert run.code == 0, run.output
    return run


def install(source, folder):
    """A new environment with no more than the package's declared dependencies."""
    succeed(sys.executable, "-m", "venv", folder, folder=folder.parent)
    pins = ("--constraint", ROOT / "envs" / "requirements.txt")
    succeed(folder / "bin" / "python", "-m", "pip", "install", *pins, source, folder=folder)
    return folder / "bin" / "krigeflow"


def run_example(krigeflow, empty, name):
    empty.mkdir()
    succeed(krigeflow, "init", ".", folder=empty)
    succeed(krigeflow, "run", f"config/{name}.yaml", folder=empty)
    for pattern in ("report.html", "field/*.nc", "plume.csv"):
        assert list((empty / "results" / name).glob(pattern))
    again = succeed(krigeflow, "run", f"config/{name}.yaml", folder=empty)
    assert "Nothing to be done" in again.output
    succeed(krigeflow, "run", f"config/{name}.yaml", "--report", "made.html", folder=empty)
    assert (empty / "made.html").stat().st_size > 1e5


def contents(folder):
    return {path: path.lstat().st_mtime_ns for path in folder.rglob("*")}


def test_a_wheel_installed_read_only_among_awkward_paths(tmp_path):
    succeed(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, folder=ROOT)
    environment = tmp_path / "my tools"
    krigeflow = install(next(tmp_path.glob("*.whl")), environment)
    before = contents(environment)
    succeed("chmod", "-R", "a-w", environment, folder=tmp_path)
    try:
        run_example(krigeflow, tmp_path / """Sam's {air} "data" é""", "irish_wind")
        assert list(environment.rglob("_shipped/workflow/profiles/slurm/config.yaml"))
        # Root could write there all the same.
        assert contents(environment) == before
    finally:
        succeed("chmod", "-R", "u+w", environment, folder=tmp_path)


def test_an_install_from_a_local_git_url(tmp_path):
    program("git")
    krigeflow = install(f"git+{ROOT.as_uri()}", tmp_path / "tools")
    run_example(krigeflow, tmp_path / "project", "germany_pm10")
