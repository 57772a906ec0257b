"""Faulty cases: one plain message, early, and nothing half written."""

import pytest
from click.testing import CliRunner

from krigeflow.pipeline.cli import main
from support.workflow import FAILING_CANDIDATE, Project, tiny_table

TABLE = tiny_table()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("data: {path: values.csv", "line 1"),
        ("data: {path: values.csv}\nkrigging: {}", "Did you mean kriging?"),
        ("data: {path: absent.csv}", "absent.csv"),
        ("data: {path: values.csv}\nkriging: {grid: {resolution: 10}}", "kriging.grid.resolution"),
        ("data: {path: values.csv}\nkriging: {grid: {resolution: 3 d}}", "kriging.grid.resolution"),
        ("data: {path: values.csv}\nkriging: {points: absent.csv}", "kriging.points"),
        ("data: {path: values.csv}\nmodel: {candidates: [gneitting]}", "gneitting"),
    ],
)
def test_a_bad_case_file_is_refused_before_anything_is_written(tmp_path, text, message):
    project = Project.create(tmp_path)
    project.case_file.write_text(text)
    arguments = ["run", str(project.case_file), "--results", str(tmp_path / "results")]
    refusal = CliRunner().invoke(main, arguments)
    assert refusal.exit_code == 2
    assert len(refusal.output.splitlines()) == 1
    assert message in refusal.output
    assert "tiny.yaml" in refusal.output
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("table", "sections", "message", "results"),
    [
        (TABLE, {"data": {"value": "NO2"}}, "NO2", []),
        (TABLE.assign(value=5.0), {}, "is constant", []),
        (TABLE[TABLE.station < "S2"], {}, "2 places (S0, S1)", []),
        (TABLE.drop(columns="time"), {}, "Name the column in data.columns.time", []),
        (
            TABLE,
            {"kriging": {"grid": {"resolution": "1 m"}}},
            "Check the unit of kriging.grid.resolution",
            ["account.json", "observations.nc", "provenance.json", "quality.csv"],
        ),
    ],
    ids=["column", "constant", "stations", "times", "unit"],
)
def test_unusable_data_stop_the_run_early(tmp_path, table, sections, message, results):
    project = Project.create(tmp_path, table, **sections)
    output = project.run(code=2).output
    assert message in only_error(output)
    assert sorted(project.written("*.*")) == results
    assert not list(project.results.rglob("*.partial"))


def test_bad_data_leave_the_last_good_results_in_place(tmp_path):
    project = Project.create(tmp_path)
    project.run("--until", "ingest_data")
    before = project.written("*.*")
    project.write_values(TABLE.assign(value=5.0))
    for _ in range(2):
        project.run("--until", "ingest_data", code=2)
    assert project.written("*.*") == before


def test_a_run_whose_candidates_all_fail_says_why(tmp_path):
    project = Project.create(tmp_path, model={"candidates": [FAILING_CANDIDATE]})
    output = project.run(code=2).output
    assert "No candidate model could be used" in only_error(output)
    assert "use method: likelihood" in output
    assert not {"model.yaml", "selection.csv"} & set(project.written("*.*"))


def test_results_that_cannot_be_written_are_refused(tmp_path):
    project = Project.create(tmp_path)
    beneath_a_file = str(project.case_file / "results")
    refusal = CliRunner().invoke(main, ["run", str(project.case_file), "--results", beneath_a_file])
    assert refusal.exit_code == 2
    assert "--results" in only_error(refusal.output)


def test_snakemake_arguments_that_would_run_other_cases_are_refused():
    refusal = CliRunner().invoke(main, ["run", "tiny.yaml", "--config", "seed=1"])
    assert refusal.exit_code == 2
    assert "--config" in only_error(refusal.output)


def only_error(output):
    errors = [line for line in output.splitlines() if "Error" in line or "Exception" in line]
    assert "Traceback" not in output
    assert len(errors) == 1, output
    return errors[0]
