"""Cases of other shapes, and other ways to start the workflow."""

import shutil
import sys

import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

from krigeflow.pipeline.case_files import load_case
from krigeflow.pipeline.cli import main
from krigeflow.store.files.dual import read_dual_function
from support.bundled import ROOT
from support.workflow import (
    CASE,
    FAILING_CANDIDATE,
    NO_REPORT,
    Project,
    execute,
    manual_example,
    tiny_table,
)

SNAKEMAKE = (sys.executable, "-m", "snakemake", "--cores", "8")


def test_points_alone_from_a_global_window_and_then_from_the_model_handed_back(tmp_path):
    table = tiny_table(days=20)
    # Two stations in one place, and a candidate that fails.
    twin = table[table.station == "S0"].assign(station="twin", value=lambda rows: rows.value + 0.2)
    candidates = [FAILING_CANDIDATE, *CASE["model"]["candidates"]]
    project = Project.create(
        tmp_path,
        pd.concat([table, twin]),
        model={"candidates": candidates},
        kriging={"grid": None, "window": "global", "points": "targets.csv"},
    )
    targets = table.loc[:9, ["time", "x", "y"]].assign(x=lambda rows: rows.x + 5000)
    targets.to_csv(tmp_path / "targets.csv", index=False)
    assert "was set aside" in project.run(*NO_REPORT).output
    selection = pd.read_csv(project.results / "selection.csv")
    assert selection.selected.tolist() == [True, False]
    assert selection.failure.notna().tolist() == [False, True]
    assert not (project.results / "field").exists()
    assert len(read_dual_function(project.results / "dual_function.nc").knots) == len(table)
    first = pd.read_csv(project.results / "points.csv")

    # So long a window holds all the data too.
    shutil.copy(project.results / "model.yaml", tmp_path / "chosen.yaml")
    project.change(model="chosen.yaml", kriging={"window": "30 d"})
    project.run(*NO_REPORT)
    second = pd.read_csv(project.results / "points.csv")
    assert second[["mean", "sd"]].to_numpy() == pytest.approx(first[["mean", "sd"]], rel=1e-6)
    assert not (project.results / "dual_function.nc").exists()
    assert (project.results / "superseded" / "dual_function.nc").exists()


def test_another_workflow_uses_this_one_as_a_module(tmp_path):
    project = Project.create(tmp_path, kriging={"period": "month"})
    (tmp_path / "Snakefile").write_text(manual_example("module krigeflow", project))
    run = execute(SNAKEMAKE, tmp_path)
    assert run.code == 0, run.output
    assert (tmp_path / "published" / "report.html").exists()
    assert len(list(tmp_path.glob("kriged/tiny/field/*.nc"))) == 2

    project.write_values(tiny_table().assign(value=5.0))
    run = execute(SNAKEMAKE, tmp_path)
    assert run.code == 1
    assert "Error in case tiny: value is constant" in run.output
    assert (tmp_path / "kriged" / "tiny" / "observations.nc").exists()


def test_plain_snakemake_makes_one_period_when_asked_for_it(tmp_path):
    project = Project.create(tmp_path, kriging={"period": "month"})
    where = ("--snakefile", ROOT / "Snakefile", "--config", "cases=tiny.yaml")
    run = execute([*SNAKEMAKE, *where, "--", "results/tiny/field/2021-02.nc"], tmp_path)
    assert run.code == 0, run.output
    assert list(project.written()) == ["2021-02.nc"]


def test_init_makes_a_project_whose_cases_load_and_overwrites_nothing(tmp_path):
    folder = tmp_path / "my project"
    for _ in range(2):
        assert CliRunner().invoke(main, ["init", str(folder)]).exit_code == 0
    for name in yaml.safe_load((folder / "config" / "config.yaml").read_text())["cases"]:
        files = load_case(folder / "config" / f"{name}.yaml").data.files()
        assert files
        assert all(file.resolve().is_relative_to(folder.resolve()) for file in files)
    edited = folder / "config" / "irish_wind.yaml"
    edited.write_text("mine")
    assert CliRunner().invoke(main, ["init", str(folder)]).exit_code == 2
    assert edited.read_text() == "mine"
