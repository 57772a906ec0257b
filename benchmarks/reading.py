"""Ten million simulated rows, read by krigeflow and by `pandas.read_csv`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyproj  # noqa: F401 (neither side is timed for its imports)
from pyarrow import csv

from krigeflow.config.data import DataSection
from krigeflow.data.ingest import read_observations
from measure import in_own_process, report, timed

STATIONS, TURNS = 1000, 7
STYLES = {
    "ISO times, a station table": ("%Y-%m-%dT%H:%M:%S", False),
    "day-first times, lon/lat in rows": ("%d/%m/%Y %H:%M", True),
}


def write_sample(folder, rows, time_format, placed):
    random = np.random.default_rng(0)
    stations = pa.table(
        {
            "station": [f"S{i:04}" for i in range(STATIONS)],
            "lon": random.uniform(6, 14, STATIONS).round(5),
            "lat": random.uniform(47, 54, STATIONS).round(5),
        }
    )
    hours = pd.date_range("2020-01-01", periods=rows // STATIONS, freq="h").strftime(time_format)
    table = stations.take(np.tile(np.arange(STATIONS), len(hours)))
    table = table if placed else table.select(["station"])
    table = table.append_column("time", pa.array(hours).take(np.arange(len(table)) // STATIONS))
    values = random.gamma(2, 10, len(table)).round(3)
    table = table.append_column("NO2", pa.array(values, mask=random.random(len(table)) < 0.03))
    plain = csv.WriteOptions(quoting_style="none")
    csv.write_csv(table, folder / "data.csv", plain)
    csv.write_csv(stations, folder / "stations.csv", plain)


def with_pandas(folder):
    return timed(lambda: pd.read_csv(folder / "data.csv"))


def with_krigeflow(folder, placed):
    stations = None if placed else folder / "stations.csv"
    section = DataSection(path=folder / "data.csv", stations=stations, simulated=True)
    return timed(lambda: read_observations(section))


def main(rows=10_000_000):
    for style, (time_format, placed) in STYLES.items():
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            in_own_process(write_sample, folder, rows, time_format, placed)
            # In turns, so that a busy spell of the machine falls on both.
            turns = [
                (
                    in_own_process(with_pandas, folder),
                    in_own_process(with_krigeflow, folder, placed),
                )
                for _ in range(TURNS)
            ]
        (baseline, _), (seconds, _) = np.median(turns, axis=0)
        peak = max(own for _, (_, own) in turns)
        report(f"Reading, {style}", seconds / baseline, "x read_csv", "at most 3")
        report(f"  peak memory for {rows:,} rows", peak, "GB", "under 3")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
