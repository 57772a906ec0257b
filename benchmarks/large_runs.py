"""Large SIMULATED data, and what a run of every stage on them costs."""

import json
import re
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from measure import run_command

START = np.datetime64("2021-01-01", "s")
TAKEN = re.compile(r"Took (\S+) core seconds and (\d+) MB\. It asked for (\d+) MB")


def field(x: np.ndarray, y: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The square of a sum of random waves, about 100 km and 12 hours long, plus noise."""
    random, total = np.random.default_rng(0), 0.0
    for _ in range(100):
        a, b = random.normal(size=2) / abs(random.normal()) / 100e3
        place, moment = a * x + b * y + random.uniform(0, 7), random.standard_cauchy() * hours / 12
        total += np.cos(place) * np.cos(moment) - np.sin(place) * np.sin(moment)
    return np.round((6 + total / 50**0.5 + 0.3 * random.normal(size=np.shape(total))) ** 2, 2)


def stations(count: int, width: float, hours: int) -> pd.DataFrame:
    """Hourly values at stations over a square, with 5% missing."""
    random = np.random.default_rng(1)
    x, y = random.uniform(0, width, (2, count))
    hour, station = np.nonzero(random.random((hours, count)) > 0.05)
    return pd.DataFrame(
        {
            "station": pd.Categorical.from_codes(station, [f"S{k:04}" for k in range(count)]),
            "time": START + 3600 * hour,
            "x": x[station],
            "y": y[station],
            "value": field(x, y, np.arange(hours)[:, None])[hour, station],
        }
    )


def scattered(count: int, width: float) -> pd.DataFrame:
    """Values over a square, each at its own place and time within a month."""
    random = np.random.default_rng(2)
    x, y = random.uniform(0, width, (2, count))
    seconds = random.integers(0, 30 * 86400, count)
    return pd.DataFrame(
        {"time": START + seconds, "x": x, "y": y, "value": field(x, y, seconds / 3600)}
    )


@dataclass(frozen=True)
class Cost:
    """`gigabytes` is the peak of all processes together. By rule, `core_seconds` are summed over
    its jobs, and `megabytes` are those of the largest. `shares` are the greatest percentages of the
    memory asked for. `on_disk` has the bytes of each folder."""

    seconds: float
    gigabytes: float
    core_seconds: Counter[str]
    megabytes: Counter[str]
    shares: Counter[str]
    on_disk: Counter[str]
    validation: dict[str, Any]


def every_stage(table: pd.DataFrame) -> Cost:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table.to_parquet(folder / "simulated.parquet")
        data = {"path": "simulated.parquet", "crs": "local", "simulated": True}
        case = {"data": data, "plume": {"threshold": 50}}
        (folder / "case.yaml").write_text(yaml.dump(case))
        return run_case(folder)


def run_case(folder: Path) -> Cost:
    """Of the jobs that `case.yaml` in this folder has due."""
    begun = time.time()
    whole = run_command([sys.executable, "-m", "krigeflow", "run", "case.yaml"], folder)
    results = folder / "results" / "case"
    scores = json.loads((results / "validation.json").read_text())["leave_station_out"]
    cost = Cost(*whole, Counter(), Counter(), Counter(), Counter(), scores)
    for log in (log for log in results.glob("logs/*.log") if log.stat().st_mtime > begun):
        rule = log.stem.partition("-")[0]
        seconds, size, asked = TAKEN.findall(log.read_text())[-1]
        cost.shares[rule] = max(cost.shares[rule], 100 * int(size) // int(asked))
        cost.core_seconds[rule] += float(seconds)
        cost.megabytes[rule] = max(cost.megabytes[rule], int(size))
    for file in results.glob("*/*.*"):
        cost.on_disk[file.parent.name] += file.stat().st_size
    return cost
