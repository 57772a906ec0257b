"""What secondary data gain on real networks, and what they cost.

    python benchmarks/secondary.py [particles] [tubes] [jura] [taiwan] [cost]

Lombardy's four-week samples are SIMULATED from its real daily values.
"""

import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import krigeflow

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
PLACE = ["station", "lon", "lat"]


def lombardy(variable: str) -> pd.DataFrame:
    folder = SHARED / "lombardy_2018"
    rows = pd.read_csv(folder / "daily.csv", dtype={"station": str}, parse_dates=["time"])
    sites = pd.read_csv(folder / "stations.csv", dtype={"station": str})
    return rows[["station", "time", variable]].dropna().merge(sites)


def over_folds(
    name: str, variable: str, known: Callable[[int], list[int]], further: Callable[[int], Any]
) -> None:
    """Each fold is predicted from the `known` folds, by a new fit."""
    rows, parts = lombardy(variable), []
    for fold in range(5):
        given, hidden = rows[rows.fold.isin(known(fold))], rows[rows.fold == fold]
        analysis = krigeflow.analyse(given.drop(columns="fold"), secondary=further(fold))
        found = analysis.points(hidden[["time", "lon", "lat"]])
        parts.append(found.assign(true=hidden[variable].to_numpy()))
    found = pd.concat(parts)
    error = np.sqrt(np.mean((found["mean"] - found["true"]) ** 2))
    held = found["true"].between(found["lower"], found["upper"]).mean()
    print(f"{name}: RMSE {error:.2f}, 95% intervals hold {held:.1%}", flush=True)


def particles() -> None:
    coarse = lombardy("PM10")
    unrelated = coarse.assign(PM10=np.random.default_rng(0).lognormal(3, 0.5, len(coarse)))
    for name, further in {
        "PM2.5 alone": lambda _: None,
        "with PM10 elsewhere": lambda k: {"pm10": coarse[coarse.fold != k].drop(columns="fold")},
        "with PM10 there too": lambda _: {"pm10": coarse.drop(columns="fold")},
        "with SIMULATED noise": lambda _: {"noise": unrelated.drop(columns="fold")},
    }.items():
        over_folds(name, "PM25", lambda k: [own for own in range(5) if own != k], further)


def four_week_samples(rows: pd.DataFrame, seed: int) -> dict[str, Any]:
    """They read a fifth too high, with 8% noise."""
    first, span = pd.Timestamp("2018-01-01"), pd.Timedelta(days=28)
    starts = (first + (rows["time"] - first) // span * span).rename("start")
    means = rows.groupby([*PLACE, starts])["NO2"].mean().reset_index()
    means["NO2"] *= 1.2 * np.exp(np.random.default_rng(seed).normal(0, 0.08, len(means)))
    keys = {"columns": {"time": "start", "end": "end"}, "same_quantity": True, "simulated": True}
    return {"tubes": {"path": means.assign(end=means["start"] + span)} | keys}


def tubes() -> None:
    rows = lombardy("NO2")
    for name, further in {
        "NO2 from a fifth of the monitors": lambda _: None,
        "with samples elsewhere": lambda k: four_week_samples(rows[rows.fold != k], k),
        "with samples there too": lambda k: four_week_samples(rows, k),
    }.items():
        over_folds(name, "NO2", lambda k: [(k + 1) % 5], further)


def jura() -> None:
    path = SHARED / "jura" / "soil.csv"
    tests = pd.read_csv(path).query("split == 'test'")
    data = krigeflow.read(path, value="Cd", crs="local", where={"split": "train"})
    metals = {own: {"path": path, "value": own, "crs": "local"} for own in ("Ni", "Zn")}
    for name, further in {"Jura's cadmium alone": None, "with Ni and Zn": metals}.items():
        found = krigeflow.analyse(data, secondary=further).points(tests[["x", "y"]])
        print(f"{name}: MAE {np.abs(found['median'].to_numpy() - tests['Cd']).mean():.4f}")


def taiwan() -> None:
    for hour, rows in pd.read_csv(SHARED / "taiwan_sensors" / "pm25.csv").groupby("time"):
        start, sensors = time.perf_counter(), rows[rows["kind"] != "reference"]
        further = {"sensors": {"path": sensors, "same_quantity": True}}
        analysis = krigeflow.analyse(rows[rows["kind"] == "reference"], secondary=further)
        before, after = (analysis.validation["secondary"][k]["rmse"] for k in ("without", "with"))
        print(f"Taiwan, {hour}: {before:.2f} to {after:.2f} in {time.perf_counter() - start:.0f} s")


def cost() -> None:
    """Whole runs of the bundled case."""
    text = (ROOT / "config" / "lombardy_pm25.yaml").read_text(encoding="utf-8")
    case, seconds = yaml.safe_load(text.replace("../data", str(ROOT / "data"))), []
    for secondary in ({}, case["secondary"]):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "case.yaml").write_text(yaml.safe_dump(case | {"secondary": secondary}))
            start, command = time.perf_counter(), [sys.executable, "-m", "krigeflow", "run"]
            subprocess.run([*command, "case.yaml"], cwd=folder, check=True, capture_output=True)
            seconds.append(time.perf_counter() - start)
    print(f"A run with PM10 takes {seconds[1] / seconds[0]:.2f} times as long as without")


def main(*names: str) -> None:
    logging.disable(logging.WARNING)
    if not SHARED.is_dir():
        print("All but the cost need the files of ../shared/data.")
        names = ("cost",)
    for part in (particles, tubes, jura, taiwan, cost):
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(*sys.argv[1:])
