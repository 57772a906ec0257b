"""Each EXPECTED.txt of faults/nights, through the command. All data are SIMULATED."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import krigeflow
from support.parity import analysed, assert_same_results
from support.workflow import NO_REPORT, Project, execute, tiny_table, wait_for

NIGHTS = Path(__file__).parent / "faults" / "nights"


@pytest.fixture
def folder(request, tmp_path):
    """A copy of the folder that the test is named after."""
    name = request.node.name.removeprefix("test_")
    return shutil.copytree(NIGHTS / name, tmp_path / name)


def run(folder, *arguments, case="case.yaml", code=0):
    command = [sys.executable, "-m", "krigeflow", "run", case, "--cores", "1", *arguments]
    done = execute(command, folder)
    assert done.code == code, done.output
    return " ".join(done.output.split())


def pin(folder):
    run(folder, "--until", "select_model", case="fit.yaml")
    shutil.copy(folder / "results/fit/model.yaml", folder / "pinned.yaml")


def make(folder, *arguments):
    assert execute([sys.executable, "make.py", *arguments], folder).code == 0


def maps(folder):
    return krigeflow.open_results(folder / "results/case").field.load()


def test_unit_error_is_published(folder):
    assert "Station S005 reads 51502 ug/m3 at 2021-03-01" in run(folder)
    run(folder, "--strict", "--dry-run")
    assert "Needs attention: Held back" in run(folder, "--strict", code=4)
    run(folder, "--strict")
    results = krigeflow.open_results(folder / "results/case")
    assert results.quality.query("action == 'held'")["value"].tolist() == [51502]
    assert xr.load_dataset(results.folder / "observations.nc")["PM10"].max() == 51502
    assert "51,502" in (results.folder / "report.html").read_text(encoding="utf-8")
    assert (results.folder / "figures/suspect_values.png").exists()
    saved = analysed(folder / "case.yaml").save(folder / "saved", report=False)
    assert_same_results(results, saved)

    held, data = maps(folder), folder / "data.csv"
    data.write_text(data.read_text().replace("51502.0", "").replace("51502", ""))
    run(folder, "--strict", *NO_REPORT)
    xr.testing.assert_equal(maps(folder), held)


@pytest.mark.cases
def test_one_mistyped_year(folder):
    pin(folder)
    run(folder, *NO_REPORT)
    before = maps(folder)
    with (folder / "m/2021-03.csv").open("a") as file:
        file.write("S000,2012-03-31,25.0,ug/m3\n")
    assert "S000 reads 25 ug/m3 at 2012-03-31, dated far from" in run(folder, "--strict", code=4)
    assert before.sizes["time"] == 90
    xr.testing.assert_equal(maps(folder), before)


@pytest.mark.cases
def test_pinned_unit_flips(folder):
    pin(folder)
    run(folder, *NO_REPORT)
    before = maps(folder)["mean"].sel(time="2021-01-15")
    shutil.copytree(folder / "later", folder / "m", dirs_exist_ok=True)
    run(folder, *NO_REPORT)
    after = maps(folder)["mean"]
    assert after.attrs["units"] == "ug/m3"
    xr.testing.assert_allclose(after.sel(time="2021-01-15"), before)
    assert 10 < after.sel(time="2021-05").mean() < 60


def test_thresholds_message(folder):
    assert "plume.threshold: must list at most 20, not 21." in run(folder, code=2)


@pytest.mark.cases
def test_large_file_same_size_and_date(folder):
    for arguments, value in (((), 18.9), (["correct"], 98.9)):
        make(folder, *arguments)
        run(folder, "--until", "find_trends")
        assert xr.load_dataset(folder / "results/case/observations.nc")["no2"][0] == value


@pytest.mark.cases
def test_large_result_edited(folder):
    pin(folder)
    make(folder)
    run(folder, *NO_REPORT)
    before = (points := folder / "results/case/points.csv").read_bytes()
    make(folder, "edit")
    assert points.read_bytes() != before
    run(folder, *NO_REPORT)
    assert points.read_bytes() == before


def test_strict_calls_a_person_for_new_thin_maps_but_not_for_old(tmp_path):
    def until(days):
        table = tiny_table(days=days)
        return table[(table["time"] != pd.Timestamp("2021-02-09")) | (table["station"] == "S0")]

    project = Project.create(tmp_path, until(40))
    arguments = ("--strict", "--until", "plan_maps")
    assert "Needs attention: The map of 9 Feb" in project.run(*arguments, code=4).output
    project.write_values(until(41))
    project.run(*arguments)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_says_so(tmp_path, number):
    project = Project.create(tmp_path)
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(project.command("--cores", "1"), cwd=tmp_path, **options) as process:
        wait_for((project.results / "logs/detrend_values.log").exists, process)
        os.killpg(process.pid, number)
        said = process.communicate()[1]
    assert process.returncode == 1
    assert said.splitlines()[-1].startswith("The run was interrupted")
    assert "Error" not in said
