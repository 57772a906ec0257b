"""Large SIMULATED data through every stage with default settings, against a tenth of them."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from measure import report, run_command

WIDTH, HOURS = 500e3, 8760
START = np.datetime64("2021-01-01", "s")


def field(x: np.ndarray, y: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The square of a sum of random waves, about 100 km and 12 hours long, plus noise."""
    random, total = np.random.default_rng(0), 0.0
    for _ in range(100):
        a, b = random.normal(size=2) / abs(random.normal()) / 100e3
        place, moment = a * x + b * y + random.uniform(0, 7), random.standard_cauchy() * hours / 12
        total += np.cos(place) * np.cos(moment) - np.sin(place) * np.sin(moment)
    return np.round((6 + total / 50**0.5 + 0.3 * random.normal(size=np.shape(total))) ** 2, 2)


def stations(share: float) -> pd.DataFrame:
    """1,000 stations, hourly for this share of a year, with 5% missing."""
    random, hours = np.random.default_rng(1), np.arange(round(HOURS * share))
    x, y = random.uniform(0, WIDTH, (2, 1000))
    hour, station = np.nonzero(random.random((len(hours), 1000)) > 0.05)
    return pd.DataFrame(
        {
            "station": pd.Categorical.from_codes(station, [f"S{k:04}" for k in range(1000)]),
            "time": START + 3600 * hour,
            "x": x[station],
            "y": y[station],
            "value": field(x, y, hours[:, None])[hour, station],
        }
    )


def scattered(share: float) -> pd.DataFrame:
    """This share of a million values, each at its own place and time within a month."""
    random, count = np.random.default_rng(2), round(1e6 * share)
    x, y = random.uniform(0, WIDTH, (2, count))
    seconds = random.integers(0, 30 * 86400, count)
    return pd.DataFrame(
        {"time": START + seconds, "x": x, "y": y, "value": field(x, y, seconds / 3600)}
    )


def every_stage(table: pd.DataFrame) -> tuple[float, float]:
    """Seconds, and the peak GB of all the run's processes together."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table.to_parquet(folder / "simulated.parquet")
        data = {"path": "simulated.parquet", "crs": "local", "simulated": True}
        (folder / "case.yaml").write_text(yaml.dump({"data": data, "plume": {"threshold": 50}}))
        return run_command([sys.executable, "-m", "krigeflow", "run", "case.yaml"], folder)


def compare(name: str, make: Callable[[float], pd.DataFrame]) -> None:
    (tenth, _), (whole, peak) = every_stage(make(0.1)), every_stage(make(1.0))
    report(f"{name}: every stage", whole, "s")
    report(f"{name}: time over a tenth's", whole / tenth, "times", "at most 15")
    report(f"{name}: peak memory", peak, "GB", "under 8")


def main() -> None:
    compare("1,000 stations, hourly for a year", stations)
    compare("A million scattered values", scattered)


if __name__ == "__main__":
    main()
