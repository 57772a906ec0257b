"""The files that install and schedule the workflow agree with it."""

import re
import tomllib

import psutil
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.bundled import ROOT
from support.workflow import Project

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
IN_CONDA = {
    "dask": "dask-core",
    "matplotlib": "matplotlib-base",
    "snakemake": "snakemake-minimal",
    "isal": "python-isal",
    "tzdata": "python-tzdata",
}


def by_name(lines):
    return {canonicalize_name(wanted.name): wanted.specifier for wanted in map(Requirement, lines)}


def pins(name):
    return (ROOT / "envs" / name).read_text().splitlines()


def test_the_pins_meet_every_dependency():
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    assert (
        by_name(pins("requirements.txt")).items() <= by_name(pins("requirements-dev.txt")).items()
    )
    for file, lines in {
        "requirements.txt": PROJECT["dependencies"],
        "requirements-dev.txt": extras,
    }.items():
        pinned = by_name(pins(file))
        for name, allowed in by_name(lines).items():
            assert str(pinned[name]).removeprefix("==") in allowed


def test_the_conda_environment_has_every_dependency():
    listed = by_name(yaml.safe_load((ROOT / "envs" / "krigeflow.yaml").read_text())["dependencies"])
    for name, allowed in by_name(PROJECT["dependencies"]).items():
        assert listed[IN_CONDA.get(name, name)] == allowed


def test_local_jobs_share_the_machines_memory_unless_another_limit_is_given(tmp_path):
    project, first = Project.create(tmp_path), ("--until", "ingest_data", "--forceall")
    limits = [
        re.search(r"Provided resources: mem_mb=\D*(\d+)", project.run(*given, *first).output)[1]
        for given in ([], ["--resources", "mem_mb=1234"])
    ]
    assert limits == [str(psutil.virtual_memory().total // 10**6), "1234"]
