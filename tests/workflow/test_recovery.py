"""Runs that are killed, overlap or run out of disk."""

import os
import resource
import signal

import pytest
import xarray as xr

from support.workflow import NO_REPORT, Project, freeze_at, running, wait_for

# Fine enough that a map takes a moment to write.
KRIGING = {"grid": {"resolution": "800 m"}, "period": "month"}
BEING_WRITTEN = "field/.*.partial"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Each test leaves it finished again."""
    project = Project.create(tmp_path_factory.mktemp("undisturbed"), kriging=KRIGING)
    project.run(*NO_REPORT)
    return project


@pytest.fixture(scope="module")
def expected(finished):
    return finished.maps()


def test_a_run_killed_at_several_points_ends_as_an_undisturbed_one(expected, tmp_path):
    project = Project.create(tmp_path, kriging=KRIGING)
    for point in ("observations.nc", "logs/fit_model-*", "work/periods/*.txt", BEING_WRITTEN):
        with running(project) as run:
            freeze_at(point, project, run)
        assert all(xr.load_dataset(file).data_vars for file in project.results.glob("*.nc"))
        for file in project.results.glob("field/*.nc"):
            assert xr.load_dataset(file).sd.notnull().all()
    before = project.written("*.nc") | project.written("model.yaml")
    jobs = project.run(*NO_REPORT).jobs
    assert "krige_period" in jobs
    assert set(jobs) <= {"krige_period", "gather_maps", "score_model", "find_trends", "audit_maps"}
    assert project.written("*.nc") | project.written("model.yaml") == before
    project.assert_maps(expected)
    assert not list(project.results.rglob("*.partial"))


def test_an_overlapping_run_leaves_at_once_and_harms_nothing(finished, expected):
    with running(finished, "--forcerun", "plan_maps") as first:
        wait_for(lambda: not (finished.results / "work/receipts/plan_maps.json").exists(), first)
        os.killpg(first.pid, signal.SIGSTOP)
        assert "Another run is at work" in finished.run(code=3).output
        os.killpg(first.pid, signal.SIGCONT)
        assert first.wait() == 0
    finished.assert_maps(expected)


def test_a_job_that_outlives_its_run_cannot_write_among_the_next_ones(finished, expected):
    token = finished.results / "work" / "run.txt"
    finished.change(kriging={"window": "1 d"})
    with running(finished) as killed:
        freeze_at(BEING_WRITTEN, finished, killed)
        killed.kill()
        finished.assert_maps(expected)
        finished.change(kriging={"window": "2 d"})
        earlier = token.read_text()
        with running(finished) as later:
            wait_for(lambda: token.read_text() != earlier, later)
            os.killpg(killed.pid, signal.SIGCONT)
            assert later.wait() == 0
    finished.assert_maps(expected)


def test_a_full_disk_loses_nothing_and_the_next_run_finishes(finished, expected):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    before = finished.written()
    finished.change(kriging={"neighbours": 4})
    output = finished.run(*NO_REPORT, code=1, preexec_fn=fill_disk).output
    assert "make room" in output
    assert "Traceback" not in output
    assert finished.written() == before
    finished.assert_maps(expected)

    assert finished.run(*NO_REPORT).jobs.count("krige_period") == 2
    assert not finished.maps().equals(expected)
    finished.change(kriging={"neighbours": None})
    finished.run(*NO_REPORT)
