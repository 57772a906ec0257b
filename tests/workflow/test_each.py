"""A case with `each`, through every way of running it, and its overview in a browser."""

import json
import shutil
import sys

import pandas as pd
import pytest
from playwright.sync_api import expect

import krigeflow
from krigeflow.pipeline.runner.cases import Cases
from krigeflow.pipeline.runner.lifecycle import Lifecycle
from support.browser import offline_tab
from support.bundled import ROOT
from support.workflow import Project, execute, manual_example, tiny_table

SNAKEMAKE = (sys.executable, "-m", "snakemake", "--cores", "1")
MARKUP = "=<img src=x onerror=alert(1)>"
LABEL = "<i>good"
EACH = {
    LABEL: {
        "plume": {"threshold": [20, 99], "simulations": 19},
        "export": {"geotiff": True, "geopackage": True},
    },
    "no rows": {"data": {"where": {"station": "absent"}}},
    "no file": {"data": {"path": "nowhere.csv"}},
}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    table = tiny_table(days=12).replace("S0", MARKUP).astype({"value": object})
    table.loc[table["station"] == "S1", "value"] = range(14, 26)
    table.loc[table.index[-2:], "value"] = ["<30", "<18"]
    project = Project.create(
        tmp_path_factory.mktemp("each"), table, each=EACH, kriging={"times": ["2021-01-05"]}
    )
    return project, project.run("--cores", "1", code=2, verbose=False)


@pytest.fixture
def project(first_run, tmp_path):
    """The same project, put back afterwards as it was."""
    original = first_run[0]
    shutil.copytree(original.folder, tmp_path / "kept")
    yield original
    shutil.rmtree(original.folder)
    shutil.copytree(tmp_path / "kept", original.folder)


def overview(project):
    return (project.results / "report.html").read_text(encoding="utf-8")


def test_failed_entries_stop_no_other_and_are_named_last(first_run):
    project, run = first_run
    assert "Error in case tiny_no_rows: No row has absent" in run.output
    assert run.output.endswith(
        f"2 of 3 entries of tiny failed: no file, no rows. The overview:\n"
        f"  {project.results / 'report.html'}\n"
    )
    results = krigeflow.open_results(project.results.with_name("tiny_i_good"))
    assert (results.folder / "plume.gpkg").exists()
    assert list(results.folder.glob("geotiff/*_sd.tif"))
    written = pd.read_csv(results.folder / "trends.csv")
    assert (written["station"][0], results.trends["station"][0]) == (f"'{MARKUP}", MARKUP)
    assert written["simulated"].all()
    assert "trends.csv" in json.loads((results.folder / "provenance.json").read_text())


def test_neither_a_killed_entry_nor_the_case_before_its_entries_passes_for_current(tmp_path):
    project = Project.create(tmp_path, each={"a": None})
    for name in ("tiny/observations.nc", "tiny/validation.json", "tiny_a/validation.json"):
        (path := tmp_path / "results" / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    lifecycle = Lifecycle(Cases.load([project.case_file], tmp_path / "results"), True, tmp_path)
    lifecycle._clear()
    with pytest.raises(SystemExit, match="1"):
        lifecycle.end_in_failure()
    assert {path.name for path in project.results.iterdir()} == {
        "report.html",
        "superseded",
        "work",
    }
    assert "The run ended before this entry was finished" in overview(project)


def test_the_overview_on_a_phone(first_run):
    with offline_tab() as tab:
        tab.set_viewport_size({"width": 360, "height": 700})
        tab.goto((first_run[0].results / "report.html").as_uri())
        expect(tab.locator("#simulated")).to_be_in_viewport()
        expect(tab.locator("#failed")).to_contain_text("2 of 3 entries failed: no file, no rows")
        expect(tab.locator("section .failure:not(.warnings)").first).to_contain_text("nowhere.csv")
        expect(tab.locator("tbody th").first).to_have_text(MARKUP)
        expect(tab.locator("img, i")).to_have_count(0)
        cells = tab.locator("tbody td:nth-child(2)")
        expect(cells.nth(1)).to_have_text("25 above ▲ rising, or seasonal 12 Jan 2021")
        expect(cells.nth(6)).to_contain_text("<30 limit too high")
        expect(cells.nth(7)).to_have_class("")
        assert tab.evaluate("document.documentElement.scrollWidth") == 360
        tab.get_by_role("link", name=LABEL, exact=True).click()
        expect(tab.locator("#trends tbody tr").first).to_contain_text("S1rising, or seasonal25")
        expect(tab.locator("#trends")).to_contain_text(MARKUP)
        expect(tab.locator("#trends")).to_contain_text("may be only the season's")


def test_plain_snakemake_shows_no_old_values_for_an_entry_that_now_fails(project):
    project.change(
        each={"no rows": {"data": {"path": "a*.csv"}}, LABEL: {"data": {"value": "x y"}}}
    )
    settings = ("--snakefile", ROOT / "Snakefile", "--config", "cases=[tiny.yaml]")
    run = execute([*SNAKEMAKE, *settings], project.folder)
    assert run.code == 2, run.output
    assert "3 of 3 entries failed" in overview(project)
    assert "<table" not in overview(project)


def test_as_a_module_the_overview_is_written_after_a_failure_and_after_its_mending(project):
    text = manual_example("module krigeflow", project).replace("kriged", "results")
    (project.folder / "Snakefile").write_text(f"{text}\nonerror:\n    print('their own')\n")
    (project.results / "report.html").unlink()
    (project.results.with_name("tiny_i_good") / "trends.csv").unlink()
    run = execute(SNAKEMAKE, project.folder)
    assert run.code == 1, run.output
    assert "their own" in run.output
    assert "2 of 3 entries failed" in overview(project)
    assert "▲ rising" in overview(project)

    project.change(each=None)
    project.change(each={LABEL: EACH[LABEL]})
    run = execute(SNAKEMAKE, project.folder)
    assert (run.code, run.jobs) == (0, ["krigeflow_write_overview", "publish"]), run.output
    assert "failed" not in (project.folder / "published" / "report.html").read_text("utf-8")
    assert "Start with the overview" in project.run(verbose=False).output
