"""A pinned model, and data that grow and are corrected."""

import json
import shutil

import pytest

from support.workflow import NO_REPORT, Project, tiny_table

YEAR = 364


@pytest.fixture(scope="module")
def pinned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pinned")
    project = Project.create(folder, tiny_table(days=YEAR), kriging={"period": "month"})
    project.run("--until", "select_model")
    project.pin()
    return project.folder


def pinned_project(pinned, folder, table):
    project = Project.create(folder, table)
    for name in ("tiny.yaml", "pinned.yaml"):
        shutil.copy(pinned / name, folder)
    return project


def recomputed(project, table):
    before = project.written()
    project.write_values(table)
    project.run(*NO_REPORT)
    return sorted(name for name, date in project.written().items() if date != before.get(name))


def test_new_and_corrected_data_recompute_only_what_they_reach(pinned, tmp_path):
    project = pinned_project(pinned, tmp_path / "nightly", tiny_table(days=YEAR))
    project.run(*NO_REPORT)
    assert len(project.written()) == 12

    table = tiny_table(days=YEAR + 1)
    assert recomputed(project, table) == ["2021-12.nc"]
    table.loc[(table.time == "2021-03-15") & (table.station == "S3"), "value"] += 4
    assert recomputed(project, table) == ["2021-03.nc"]
    # The window of two days reaches into the next month.
    table.loc[(table.time == "2021-06-30") & (table.station == "S3"), "value"] += 4
    assert recomputed(project, table) == ["2021-06.nc", "2021-07.nc"]

    scratch = pinned_project(pinned, tmp_path / "scratch", table)
    assert "validate badly" not in scratch.run(*NO_REPORT).output
    project.assert_maps(scratch.maps())


def test_a_pinned_model_that_no_longer_fits_is_warned_of(pinned, tmp_path):
    table = tiny_table(days=YEAR + 60)
    later = table.time > "2021-12-30"
    table.loc[later, "value"] = 20 + 4 * (table.value[later] - 20)
    project = pinned_project(pinned, tmp_path, table)
    assert "has begun to validate badly" in project.run("--until", "score_model").output
    scores = json.loads((project.results / "validation.json").read_text())
    assert scores["since_pinned"]["coverage95"] < 0.7


def test_a_model_among_the_cases_own_results_cannot_be_pinned(pinned, tmp_path):
    project = Project.create(
        tmp_path, model={"candidates": None, "pinned": "results/tiny/model.yaml"}
    )
    project.results.mkdir(parents=True)
    shutil.copy(pinned / "pinned.yaml", project.results / "model.yaml")
    assert "pin the copy" in project.run(code=2).output
    assert [path.name for path in project.results.iterdir()] == ["model.yaml"]
