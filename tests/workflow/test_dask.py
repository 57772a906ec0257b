"""Kriging on a real dask.distributed scheduler, on loopback."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import dask.config
import numpy as np
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin

from krigeflow.config.kriging import Raster
from krigeflow.core import workers as dask_workers
from krigeflow.core.notes import Notes, collected
from krigeflow.core.tasks import run_tasks
from krigeflow.data.ingest import read_observations
from krigeflow.data.ingest.rasters import open_raster
from krigeflow.errors import CaseError, DataError, ResourceError
from krigeflow.pipeline.case_files import load_case
from krigeflow.pipeline.runner.cluster import on_cluster, queue_named
from support.bundled import ROOT
from support.workflow import NO_REPORT, Project

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@contextmanager
def scheduler_with(count):
    options = {"n_workers": 0, "scheduler_kwargs": {"dashboard": False}, **LOOPBACK}
    with LocalCluster(**options) as cluster:
        command = [
            *(sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address),
            *("--no-nanny", "--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"),
            *("--dashboard-address", "127.0.0.1:0", "--name"),
        ]
        workers = [subprocess.Popen([*command, f"w{number}"]) for number in range(count)]
        try:
            if count:
                cluster.wait_for_workers(count, timeout=300)
            yield cluster, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.fixture(scope="module")
def address():
    with scheduler_with(1) as (cluster, _):
        yield cluster.scheduler_address


class EndAWorker(SchedulerPlugin):
    """The one that has just finished the fifth tile."""

    def __init__(self, scheduler, workers):
        self.scheduler, self.workers, self.tiles = scheduler, workers, 0

    def transition(self, key, start, finish, *_, **details):
        if key.startswith("krigeflow_task") and (start, finish) == ("processing", "memory"):
            self.tiles += 1
            if self.tiles == 5:
                name = self.scheduler.workers[details["worker"]].name
                self.workers[int(name[1:])].kill()


def test_a_run_that_loses_one_of_two_workers_gets_the_same_numbers(tmp_path):
    project = Project.create(tmp_path, kriging={"grid": {"resolution": "500 m"}})
    project.run(*NO_REPORT)
    expected = project.maps()
    with scheduler_with(2) as (cluster, workers):
        where = ("--dask", cluster.scheduler_address, *NO_REPORT)
        assert project.run(*where).jobs == []
        (project.results / "field" / "2021.nc").unlink()
        ender = EndAWorker(cluster.scheduler, workers)
        cluster.scheduler.add_plugin(ender)
        project.run(*where)
        assert ender.tiles > 10
        assert [worker.poll() is None for worker in workers].count(True) == 1
    project.assert_maps(expected)


def test_the_function_is_unpacked_once_and_its_warnings_come_back(address, caplog):
    calls = []

    def work(item):
        calls.append(item)
        Notes("kriging").warning("Tile %d%% is odd.", item)
        return len(calls), os.getpid()

    with on_cluster(address), collected() as notes:
        counts, processes = zip(*run_tasks(work, range(12), "Tiles"), strict=True)
    assert sorted(counts) == list(range(1, 13))
    assert os.getpid() not in processes
    said = [record.message for record in caplog.records if record.name == "krigeflow.kriging"]
    assert said == [note.text for note in notes] == [f"Tile {item}% is odd." for item in range(12)]


def test_a_notebooks_own_client_is_used_and_a_tasks_error_comes_back(address):
    def work(_):
        raise DataError(f"process {os.getpid()}.")

    with Client(address), pytest.raises(DataError) as error:
        list(run_tasks(work, [1], "Tiles"))
    assert str(error.value) != f"process {os.getpid()}."


def test_a_worker_of_another_release_is_refused(address, monkeypatch):
    monkeypatch.setattr(dask_workers, "__version__", "0.0.1")
    with on_cluster(address), pytest.raises(ResourceError, match="same release"):
        list(run_tasks(abs, [1], "Tiles"))


def test_a_scheduler_without_workers_is_given_up(monkeypatch):
    monkeypatch.setattr(dask_workers, "SECONDS_WITHOUT_WORKERS", 0.1)
    with (
        scheduler_with(0) as (cluster, _),
        on_cluster(cluster.scheduler_address),
        pytest.raises(ResourceError, match="no worker"),
    ):
        list(run_tasks(abs, [1], "Tiles"))


def test_an_absent_scheduler_is_named():
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        where = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with on_cluster(where), pytest.raises(ResourceError, match=where):
            list(run_tasks(abs, [1], "Tiles"))


@pytest.mark.parametrize("where", ["slurm", "slurm:0", "slurp:2", "8786"])
def test_a_malformed_cluster_is_refused(where):
    with pytest.raises(CaseError, match="slurm:4"):
        queue_named(where)


def test_a_queue_of_unknown_job_size_is_refused():
    unset = dask.config.set({"jobqueue.slurm.cores": None})
    with unset, on_cluster("slurm:1"), pytest.raises(CaseError, match=r"jobqueue\.slurm\.cores"):
        list(run_tasks(abs, [1], "Tiles"))


def test_a_worker_that_cannot_see_a_raster_gets_its_values(address, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/cases/faults/files/dask_workers_open_rasters", tmp_path / "case")
    # The worker runs in another folder, where this relative path leads nowhere.
    monkeypatch.chdir(tmp_path / "case")
    case = load_case("case.yaml")
    data = read_observations(case.data, case.covariates, case.rasters)[0]
    source = open_raster("v", Raster.model_construct(path=Path("model.nc")), data.frame)
    points = [data.coordinates[:2], data.coordinates[2:]]
    with Client(address):
        found = list(run_tasks(source, points, "Windows"))
        Path("model.nc").write_bytes(b"no longer a raster")
        with pytest.raises(CaseError, match="cannot be read as NetCDF"):
            list(run_tasks(source, points, "Windows"))
    assert np.concatenate(found) == pytest.approx(data.covariates["v"])
