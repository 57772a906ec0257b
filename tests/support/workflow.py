"""A tiny case on SIMULATED data, and the workflow run on it as a user would."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from support import warm
from support.bundled import ROOT

CASE = {
    "data": {"path": "values.csv", "crs": "EPSG:32632", "units": "ug/m3", "simulated": True},
    "detrend": {"transform": "none"},
    "model": {"candidates": [{"family": "separable", "method": "least_squares"}]},
    "kriging": {"grid": {"resolution": "20 km"}, "window": "2 d"},
}
# It is not stationary, and so has no variogram to fit.
FAILING_CANDIDATE = {"family": "diffusion_modes", "method": "least_squares"}
# The report takes as long as all else.
NO_REPORT = ("--omit-from", "write_report")


def tiny_table(stations=8, days=40, start="2021-01-01", seed=0):
    """A long table around 20, correlated over some 60 km and two days. More days only append."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100e3, (stations, 2)).round() + np.array([450e3, 5500e3])
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    field = rng.normal(size=(days, stations)) @ np.linalg.cholesky(np.exp(-distances / 60e3)).T
    for day in range(1, days):
        field[day] = 0.6 * field[day - 1] + 0.8 * field[day]
    return pd.DataFrame(
        {
            "station": np.tile([f"S{number}" for number in range(stations)], days),
            "time": pd.date_range(start, periods=days).repeat(stations),
            "x": np.tile(places[:, 0], days),
            "y": np.tile(places[:, 1], days),
            "value": (20 + 3 * field).ravel().round(3),
        }
    )


@dataclass(frozen=True)
class Run:
    code: int
    output: str

    @property
    def jobs(self):
        """The rule of each job that finished, in alphabetical order."""
        return sorted(re.findall(r"Finished jobid: \d+ \(Rule: (?!all\))(\w+)\)", self.output))


def execute(command, folder, **options):
    if not options and warm.can_run(command := [str(word) for word in command]):
        return Run(*warm.run(command, folder))
    merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(command, cwd=folder, timeout=900, **merged, **options)
    return Run(done.returncode, done.stdout)


@dataclass(frozen=True)
class Project:
    """A folder with `tiny.yaml` and `values.csv`, and after a run `results/tiny`."""

    folder: Path

    @classmethod
    def create(cls, folder, table=None, **sections):
        """Each section's keys are laid over those of `CASE`."""
        project = cls(Path(folder))
        project.folder.mkdir(parents=True, exist_ok=True)
        project.case_file.write_text(yaml.safe_dump(CASE))
        project.write_values(tiny_table() if table is None else table)
        project.change(**sections)
        return project

    @property
    def case_file(self):
        return self.folder / "tiny.yaml"

    @property
    def results(self):
        return self.folder / "results" / "tiny"

    def write_values(self, table):
        table.to_csv(self.folder / "values.csv", index=False)

    def change(self, **sections):
        case = yaml.safe_load(self.case_file.read_text())
        for name, keys in sections.items():
            both = isinstance(keys, dict) and isinstance(case.get(name), dict)
            case[name] = case[name] | keys if both else keys
        self.case_file.write_text(yaml.safe_dump(case))

    def pin(self):
        shutil.copy(self.results / "model.yaml", self.folder / "pinned.yaml")
        self.change(model={"candidates": None, "pinned": "pinned.yaml"})

    def command(self, *arguments):
        return [sys.executable, "-m", "krigeflow", "run", self.case_file.name, *arguments]

    def run(self, *arguments, code=0, verbose=True, **options):
        """`krigeflow run`, which must end with this exit code. Only its verbose form lists jobs."""
        run = execute(self.command(*arguments, *["--verbose"] * verbose), self.folder, **options)
        assert run.code == code, run.output
        return run

    def maps(self):
        files = sorted((self.results / "field").glob("*.nc"))
        return xr.concat([xr.load_dataset(file)[["mean", "sd"]] for file in files], "time")

    def assert_maps(self, expected):
        xr.testing.assert_equal(self.maps(), expected)

    def written(self, pattern="field/*.nc"):
        """When each of these results was last written, by its name."""
        return {path.name: path.stat().st_mtime_ns for path in self.results.glob(pattern)}


def manual_example(mark, project):
    """The block of docs/operations.md that holds `mark`, with its paths turned to this project."""
    blocks = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8").split("```")[1::2]
    text = next(block for block in blocks if mark in block).partition("\n")[2]
    text = text.replace("/opt/krigeflow/bin", str(Path(sys.executable).parent))
    return text.replace("/srv/air", str(project.folder)).replace("no2", "tiny")


@contextmanager
def running(project, *arguments):
    """A run in a process group of its own, all of which is killed at the end."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command = project.command("--cores", "1", *NO_REPORT, *arguments)
    with subprocess.Popen(command, cwd=project.folder, start_new_session=True, **quiet) as run:
        try:
            yield run
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def wait_for(condition, run):
    deadline = time.monotonic() + 600
    while not condition():
        assert run.poll() is None, "the run ended too soon"
        assert time.monotonic() < deadline
        time.sleep(0.002)


def freeze_at(pattern, project, run):
    wait_for(lambda: any(project.results.glob(pattern)), run)
    os.killpg(run.pid, signal.SIGSTOP)
