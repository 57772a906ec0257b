"""The tiny SIMULATED cases that releases stored, run again through the command."""

import shutil
import sys
import tarfile

import yaml

from support.bundled import ROOT
from support.workflow import NO_REPORT, execute

RELEASE = ROOT / "tests" / "release"


def unpack(version, folder):
    with tarfile.open(RELEASE / f"format_{version}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def pin(name, folder):
    """Pin the case to the model among its results."""
    shutil.copy(folder / "results" / name / "model.yaml", folder / f"{name}_model.yaml")
    case = yaml.safe_load((folder / f"{name}.yaml").read_text())
    case["model"] = {"pinned": f"{name}_model.yaml"}
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(case))


def run(names, folder, **options):
    cases = [f"{name}.yaml" for name in names]
    command = [sys.executable, "-m", "krigeflow", "run", *cases, "--cores", "1", *NO_REPORT]
    done = execute(command, folder, **options)
    assert done.code == 0, done.output
