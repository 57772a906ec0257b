"""A real Slurm node on loopback, started for these tests alone."""

import os
import re
import secrets
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import dask.config
import pandas as pd
import psutil
import pytest

from krigeflow.core.tasks import run_tasks
from krigeflow.pipeline.runner.cluster import on_cluster
from support.bundled import ROOT
from support.requirements import program, unavailable
from support.workflow import CASE, NO_REPORT, Project, manual_example

pytestmark = pytest.mark.slurm

TEMPLATE = ROOT.parent / "shared" / "slurm.conf"
# Snakemake's executor does not pass SLURM_CONF on to its jobs.
INSTALLED = Path("/etc/slurm/slurm.conf")
MARK = "# Written by krigeflow's tests.\n"
# The node has two cores and no accounting database.
THIS_NODE = ("--max-threads", "2", "--slurm-status-command", "squeue", "--slurm-no-account")
IMPATIENT = (
    "--slurm-init-seconds-before-status-checks",
    "2",
    "--seconds-between-status-checks",
    "2",
)


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


@pytest.fixture(scope="module", autouse=True)
def node():
    munged, controller, worker = map(program, ("munged", "slurmctld", "slurmd"))
    if os.geteuid() or not TEMPLATE.exists():
        unavailable("needs root, and ../shared/slurm.conf")
    in_use = INSTALLED.exists() and not INSTALLED.read_text().startswith(MARK)
    if in_use or {"SLURM_CONF", "SLURM_CONF_SERVER"} & os.environ.keys():
        unavailable("needs a machine that has no Slurm configuration of its own")
    with ExitStack() as stack:

        def start(*command):
            daemon = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(daemon.terminate)

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(secrets.token_bytes(128))
        text = TEMPLATE.read_text().replace("@HOST@", socket.gethostname().partition(".")[0])
        INSTALLED.write_text(f"{MARK}{text.replace('@DIR@', str(folder))}ScronParameters=enable\n")
        stack.callback(INSTALLED.unlink)
        files = (f"--{name}-file={folder / name}" for name in ("key", "pid", "seed"))
        start(munged, "--foreground", f"--socket={folder}/munge.sock", *files)
        wait_for((folder / "munge.sock").exists)
        start(controller, "-D")
        start(worker, "-D")
        wait_for(lambda: output_of("sinfo", "--noheader", "--format=%T").strip() == "idle")
        yield
        output_of("scancel", "--user=root")
        wait_for(lambda: not output_of("squeue", "--noheader"))


def test_a_case_through_slurm_equals_the_local_run(tmp_path):
    sections = {
        "model": {"candidates": [*CASE["model"]["candidates"], "metric"]},
        "kriging": {"period": "month"},
        "plume": {"threshold": 21},
    }
    local, queued = (Project.create(tmp_path / name, **sections) for name in ("local", "on slurm"))
    local.run(*NO_REPORT)
    run = queued.run("--slurm", *THIS_NODE, *IMPATIENT)
    submitted = re.findall(r"submitted with SLURM jobid \d+ \(log: .*?/rule_(\w+)/", run.output)
    assert submitted.count("fit_model") == submitted.count("krige_period") == 2
    assert not {"gather_maps"} & set(submitted)
    queued.assert_maps(local.maps())
    for name in ("selection.csv", "plume.csv"):
        pd.testing.assert_frame_equal(*(pd.read_csv(p.results / name) for p in (local, queued)))
    assert queued.run().jobs == []


def test_dask_jobqueue_starts_workers_that_listen_on_loopback_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # Slurm writes the worker's log where it was submitted.

    def where(item):
        worker = psutil.Process()
        return item, os.environ["SLURM_JOB_ID"], listening(worker) | listening(worker.parent())

    def listening(process):
        return {c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN}

    size = {"jobqueue.slurm.cores": 1, "jobqueue.slurm.memory": "2GB"}
    with dask.config.set(size), on_cluster("slurm:1"):
        items, jobs, addresses = zip(*run_tasks(where, range(6), "Tiles"), strict=True)
        assert set.union(listening(psutil.Process()), *addresses) == {"127.0.0.1"}
    assert (items, len(set(jobs))) == (tuple(range(6)), 1)
    wait_for(lambda: not output_of("squeue", "--noheader"))


def test_the_manuals_scrontab_entry_runs_a_case(tmp_path):
    """Debian has no scrontab, so the entry is submitted as scrontab would: as a batch script."""
    project = Project.create(tmp_path)
    entry = (
        manual_example("#SCRON", project).replace("#SCRON", "#SBATCH").replace("30 2 * * * ", "")
    )
    script = "#!/bin/sh\n" + entry.replace("--cpus-per-task=8", "--cpus-per-task=2")
    subprocess.run(["sbatch", "--wait", "--mail-type=NONE"], input=script, text=True, check=True)
    assert (tmp_path / "run.log").read_text().strip().endswith(str(project.results / "report.html"))
    assert project.maps()["mean"].notnull().all()
