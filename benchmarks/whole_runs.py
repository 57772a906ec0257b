"""Default runs from nothing, beside those of an earlier release. Needs a clone.

python benchmarks/whole_runs.py [WORDS OF A CASE'S LABEL ...]
"""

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

RELEASE = "471b898"
BUNDLED = ("germany_pm10", "irish_wind", "lombardy_no2", "groundwater_plume")
Case = dict[str, Any]


def bundled(name: str, _: Path) -> Case:
    text = (ROOT / "config" / f"{name}.yaml").read_text(encoding="utf-8")
    return yaml.safe_load(text.replace("../data", str(ROOT / "data")))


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
    **{name: partial(bundled, name) for name in BUNDLED},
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


def main(*words: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        release = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=release, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", release / "src"], check=True)
        for label, prepare in CASES.items():
            if words and not any(own in label for own in words):
                continue
            folder = Path(tempfile.mkdtemp(dir=release))
            (folder / "case.yaml").write_text(yaml.dump(prepare(folder)))
            now = cost(ROOT, folder)
            # The earlier release knows nothing of flow, and so has less to do.
            case = yaml.safe_load((folder / "case.yaml").read_text())
            (folder / "case.yaml").write_text(yaml.dump({k: case[k] for k in case if k != "flow"}))
            then = cost(release, folder)
            report(label, now[0], "s")
            report("  in core time", now[1], "core s")
            report(f"  speed over {RELEASE}", then[0] / now[0], "times", "1.5")
            report("  in core time", then[1] / now[1], "times", "1.5")


if __name__ == "__main__":
    main(*sys.argv[1:])
