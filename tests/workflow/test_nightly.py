"""A long SIMULATED record in monthly files under a pinned model, as its files change."""

import json
import re
import shutil

import netCDF4
import pytest
import xarray as xr

from support.workflow import NO_REPORT, Project, freeze_at, running, tiny_table

DAYS = 178
SECTIONS = {
    "data": {"path": "months/*.csv"},
    "kriging": {"period": "month", "points": "targets.csv"},
    "validation": {"latest_values": 1000},
}


def write_months(project, table):
    shutil.rmtree(project.folder / "months", ignore_errors=True)
    (project.folder / "months").mkdir()
    for month, own in table.groupby(table.time.dt.strftime("%Y-%m")):
        own.to_csv(project.folder / "months" / f"{month}.csv", index=False)


@pytest.fixture(scope="module")
def pinned(tmp_path_factory):
    project = Project.create(tmp_path_factory.mktemp("fitted"), tiny_table(stations=16, days=100))
    project.run("--until", "select_model")
    project.pin()
    return project.folder


def nightly_project(pinned, folder, table):
    project = Project.create(folder)
    for name in ("tiny.yaml", "pinned.yaml"):
        shutil.copy(pinned / name, folder)
    (folder / "targets.csv").write_text("time,x,y\n2021-01-15,480000,5530000\n")
    project.change(**SECTIONS)
    write_months(project, table)
    return project


def night(project, table):
    """The files that were read, and the periods that were kriged."""
    before = project.written()
    write_months(project, table)
    project.run(*NO_REPORT)
    read = re.findall(r"Reading (\S+)\.csv", (project.results / "logs/ingest_data.log").read_text())
    return read, sorted(
        name[:7] for name, date in project.written().items() if date != before.get(name)
    )


def assert_same_results(project, other):
    for name in ("observations.nc", "work/admitted.nc", "residuals.nc", "variogram.nc"):
        xr.testing.assert_equal(*(xr.load_dataset(own.results / name) for own in (project, other)))
    for name in ("trends.csv", "selection.csv", "points.csv", "quality.csv"):
        assert (project.results / name).read_text() == (other.results / name).read_text()
    for name in project.written():
        files = (xr.load_dataset(own.results / "field" / name) for own in (project, other))
        xr.testing.assert_equal(*files)
    for name in ("validation.json", "account.json", "audit.json"):
        found, expected = (json.loads((own.results / name).read_text()) for own in (project, other))
        assert found | {"provenance": None} == expected | {"provenance": None}
    project.assert_maps(other.maps())


def test_nights_do_only_what_is_new_and_end_as_a_run_from_nothing(pinned, tmp_path):
    project = nightly_project(pinned, tmp_path / "nightly", tiny_table(stations=16, days=DAYS))
    project.run(*NO_REPORT)
    table = tiny_table(stations=16, days=DAYS + 1)
    assert night(project, table) == (["2021-06"], ["2021-06"])
    table.loc[(table.time == "2021-02-15") & (table.station == "S3"), "value"] += 4
    assert night(project, table) == (["2021-02"], ["2021-02"])
    # A fault is held, and stays so through the nights that follow.
    table.loc[(table.time == "2021-06-10") & (table.station == "S5"), "value"] *= 1000
    assert night(project, table) == (["2021-06"], ["2021-06"])
    assert ",unit,held" in (project.results / "quality.csv").read_text()
    assert project.maps()["mean"].max() < 40
    table = table[table.time.dt.month != 4]
    assert night(project, table) == ([], ["2021-03", "2021-04", "2021-05"])

    # A result that was edited is not built upon, and neither is the work of a killed job.
    with netCDF4.Dataset(project.results / "observations.nc", "a") as file:
        file["value"][5] = 99
    table.loc[(table.time == "2021-05-15") & (table.station == "S3"), "value"] += 4
    write_months(project, table)
    with running(project) as run:
        freeze_at(".residuals.nc.*.partial", project, run)
    output = project.run(verbose=False).output

    fresh = nightly_project(pinned, tmp_path / "fresh", table)
    fresh.run(*NO_REPORT)
    assert_same_results(project, fresh)
    assert f"{len(table) - 1:,} SIMULATED values" in output
    page = (project.results / "report.html").read_text()
    assert f"part of a long record: {len(table) - 1:,} SIMULATED values" in page
    latest = json.loads((project.results / "validation.json").read_text())["latest"]
    assert latest == {"values": 1007, "first": "2021-03-28T00:00:00", "last": "2021-06-28T00:00:00"}
    assert json.loads((project.results / "audit.json").read_text())["first"] == latest["first"]
    assert xr.load_dataset(project.results / "field/2021-04.nc")["few_stations"].all()

    # The same maps as from the whole record in one file.
    fresh.write_values(table)
    fresh.change(data={"path": "values.csv"}, validation={"latest_values": 10**6})
    fresh.run(*NO_REPORT)
    project.assert_maps(fresh.maps())
