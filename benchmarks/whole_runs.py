"""Default runs from nothing, beside those of the release that wrote format 1. Needs a clone."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
import yaml

from gap_data import ROOT, SHARED, beijing
from large_runs import START, stations
from measure import report, run_command

RELEASE = "1b01555"
Case = dict[str, Any]


def germany(_: Path) -> Case:
    folder = ROOT / "data" / "germany_pm10"
    files = {"path": str(folder / "pm10.csv"), "stations": str(folder / "stations.csv")}
    return {
        "data": files | {"value": "PM10", "crs": "EPSG:32632"},
        "kriging": {"grid": {"resolution": "15 km"}},
        "plume": {"threshold": 50},
    }


def beijing_gaps(folder: Path) -> Case:
    data, held = beijing()
    x, y = data.coordinates[data.station].T
    rows = {"station": data.names[data.station], "time": data.time, "x": x, "y": y}
    pd.DataFrame(rows | {"value": data.value}).to_csv(folder / "values.csv", index=False)
    held[["station", "time"]].to_csv(folder / "gaps.csv", index=False)
    return {
        "data": {"path": "values.csv", "crs": "local"},
        "kriging": {"grid": None, "points": "gaps.csv"},
    }


def tritium(_: Path) -> Case:
    path = SHARED / "inl_tritium" / "tritium.csv"
    return {
        "data": {"path": str(path), "value": "tritium", "crs": "local"},
        "plume": {"threshold": 20_000},
    }


def network(count: int, steps: int, hours_apart: int, folder: Path) -> Case:
    table = stations(count, 500e3, steps)
    table["time"] = START + (table["time"] - START) * hours_apart
    table.to_csv(folder / "simulated.csv", index=False)
    data = {"path": "simulated.csv", "crs": "local", "simulated": True}
    return {"data": data, "plume": {"threshold": 50}}


CASES: dict[str, Callable[[Path], Case]] = {
    "German PM10": germany,
    "Beijing PM2.5, points only": beijing_gaps,
    "Tritium at 127 wells": tritium,
    "150 SIMULATED stations, daily for a year": partial(network, 150, 365, 24),
    "300 SIMULATED stations, hourly for a month": partial(network, 300, 744, 1),
}


def cost(tree: Path, folder: Path) -> tuple[float, float]:
    """Seconds, and the whole machine's core seconds, as forked jobs are no one's children."""
    shutil.rmtree(folder / "results", ignore_errors=True)
    command = ["env", f"PYTHONPATH={tree / 'src'}", sys.executable, "-m", "krigeflow", "run"]
    before = psutil.cpu_times()
    seconds, _ = run_command([*command, "case.yaml"], folder)
    after = psutil.cpu_times()
    return seconds, after.user + after.system - before.user - before.system


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        release = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=release, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", release / "src"], check=True)
        for label, prepare in CASES.items():
            folder = Path(tempfile.mkdtemp(dir=release))
            (folder / "case.yaml").write_text(yaml.dump(prepare(folder)))
            then, now = cost(release, folder), cost(ROOT, folder)
            report(label, now[0], "s")
            report("  in core time", now[1], "core s")
            report(f"  speed over {RELEASE}", then[0] / now[0], "times", "2")
            report("  in core time", then[1] / now[1], "times", "2")


if __name__ == "__main__":
    main()
