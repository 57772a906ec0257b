"""What a run redoes. Each test finds the shared project finished, and leaves it so."""

import hashlib
import json
import os
import shutil

import netCDF4
import pandas as pd
import pytest
import yaml

from krigeflow.store.files.stamps import read_stamp
from krigeflow.version import FORMAT_VERSION, __version__
from support.workflow import Project, tiny_table

# Loaded by every Python process of a run.
NETWORK_WATCH = """
import os, socket, sys

def watch(event, arguments):
    named = event in ("socket.getaddrinfo", "socket.gethostbyname")
    if named or (event == "socket.connect" and arguments[0].family != socket.AF_UNIX):
        with open(os.path.join(os.path.dirname(__file__), "network.txt"), "a") as seen:
            print(event, arguments, file=seen)

sys.addaudithook(watch)
open(os.path.join(os.path.dirname(__file__), "network.txt"), "a").close()
"""
FITTING = {"detrend_values", "estimate_variogram", "fit_model", "validate_model", "select_model"}
FITTING |= {"detrend_folds"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reruns") / """a {case} it's "é" $HOME"""
    project = Project.create(
        folder,
        tiny_table(days=20),
        seed=7,
        kriging={"points": "targets.csv"},
        plume={"threshold": 21},
    )
    tiny_table().loc[[9, 2, 30], ["time", "x", "y"]].to_csv(folder / "targets.csv", index=False)
    (folder.parent / "sitecustomize.py").write_text(NETWORK_WATCH)
    path = os.pathsep.join([str(folder.parent), *filter(None, [os.environ.get("PYTHONPATH")])])
    project.run("--cores", "8", env=os.environ | {"PYTHONPATH": path})
    return project


def test_a_run_needs_no_network(project):
    assert (project.folder.parent / "network.txt").read_text() == ""


def test_points_come_back_in_their_order(project):
    points, given = pd.read_csv(project.results / "points.csv"), tiny_table().loc[[9, 2, 30]]
    assert points.x.tolist() == given.x.tolist()
    assert points["mean"].to_numpy() == pytest.approx(given.value, abs=1.5)
    assert ((points.lower <= points["mean"]) & (points["mean"] <= points.upper)).all()


def test_every_result_has_its_provenance(project):
    checksum = hashlib.sha256((project.folder / "values.csv").read_bytes()).hexdigest()
    patterns = ("*.nc", "*.csv", "*.json", "*.yaml", "field/*", "plume/*")
    files = [file for pattern in patterns for file in project.results.glob(pattern)]
    assert {file.suffix for file in files} == {".nc", ".csv", ".json", ".yaml", ".geojson"}
    for file in set(files) - {project.results / "provenance.json"}:
        stamp = read_stamp(file)
        case, inputs = (
            json.loads(stamp[key]) if file.suffix == ".nc" else stamp[key]
            for key in ("case", "inputs")
        )
        assert (stamp["krigeflow_version"], stamp["format_version"]) == (
            __version__,
            FORMAT_VERSION,
        )
        assert (stamp["seed"], case["name"], case["validation"]["blocks"]) == (7, "tiny", 8)
        assert inputs[str(project.folder / "values.csv")] == checksum
        if file.suffix == ".csv":
            assert stamp["sha256"] == hashlib.sha256(file.read_bytes()).hexdigest()


def test_a_second_run_does_nothing_even_without_snakemakes_records(project):
    before = project.written("*.*")
    assert "Nothing to be done" in project.run().output
    shutil.rmtree(project.folder / ".snakemake")
    assert "Nothing to be done" in project.run().output
    assert project.written("*.*") == before


def test_a_new_threshold_reruns_only_plume_and_report_even_without_those_records(project):
    shutil.rmtree(project.folder / ".snakemake")
    project.change(plume={"threshold": 19})
    of_the_plume = ["assess_plume", "audit_maps", "gather_plume", "measure_plume", "score_model"]
    assert project.run().jobs == sorted([*of_the_plume, "find_trends", "write_report"])
    assert set(pd.read_csv(project.results / "plume.csv").threshold) == {19}


def test_a_new_grid_refits_nothing_and_leaves_nothing_stale(project):
    project.change(kriging={"grid": {"resolution": "25 km"}, "period": "month"})
    jobs = project.run().jobs
    assert not {*FITTING, "ingest_data", "score_model"} & set(jobs)
    assert list(project.written()) == ["2021-01.nc"]
    assert list(project.written("field/superseded/*")) == ["2021.nc"]
    assert set(project.maps().x.diff("x").values) == {25e3}


def test_a_key_that_the_early_check_reads_too_reruns_every_rule_that_reads_it(project):
    project.change(kriging={"window": "1 d"})
    try:
        planned = project.run("--dry-run").output
    finally:
        project.change(kriging={"window": "2 d"})
    assert all(
        f"rule {rule}:" in planned for rule in ("check_request", "validate_model", "krige_points")
    )
    assert "rule fit_model:" not in planned


def test_a_result_from_elsewhere_is_not_taken_for_current(project):
    model = project.results / "model.yaml"
    status, text = model.stat(), model.read_text()
    try:
        model.write_text(yaml.safe_dump(yaml.safe_load(text) | {"name": "another"}))
        os.utime(model, ns=(status.st_atime_ns, status.st_mtime_ns))
        assert "model.yaml has changed" in project.run("--dry-run").output
    finally:
        model.write_text(text)
        os.utime(model, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_a_result_of_a_newer_format_is_not_overwritten(project):
    field = next(project.results.glob("field/*.nc"))
    original = field.read_bytes()
    with netCDF4.Dataset(field, "a") as file:
        file.format_version = FORMAT_VERSION + 1
    newer = field.read_bytes()
    try:
        assert "Upgrade krigeflow" in project.run(code=2).output
        assert field.read_bytes() == newer
    finally:
        field.write_bytes(original)
        project.run()
