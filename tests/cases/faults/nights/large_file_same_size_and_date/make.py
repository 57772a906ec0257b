"""Writes SIMULATED daily values at eight stations."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd


def simulate(end):
    r, times, n = np.random.default_rng(0), pd.date_range("2021-01-01", end), 8
    lon, lat = 9 + r.random(n), 45 + r.random(n) * 0.7
    km = np.hypot((lon[:, None] - lon) * 78, (lat[:, None] - lat) * 111)
    L, z = np.linalg.cholesky(np.exp(-km / 40) + 0.08 * np.eye(n)), np.zeros((len(times), n))
    z[0] = L @ r.normal(size=n)
    for i in range(1, len(times)):
        z[i] = 0.7 * z[i - 1] + 0.71 * L @ r.normal(size=n)
    v = np.exp(3.2 + 0.35 * z + 0.4 * (lon - 9.5) + 0.08 * r.normal(size=n))
    st = pd.DataFrame(
        {"station": [f"S{i:03d}" for i in range(n)], "lon": lon.round(4), "lat": lat.round(4)}
    )
    return st, pd.DataFrame(
        {
            "station": np.tile(st.station, len(times)),
            "time": np.repeat(times, n),
            "no2": v.ravel().round(1),
        }
    )


if sys.argv[1:] == ["correct"]:  # 18.9 becomes 98.9; the size and the modification time stay
    before = Path("m.csv").stat()
    with Path("m.csv").open("r+b") as file:
        file.seek(file.read(200).index(b"2021-01-01,") + 11)
        file.write(b"9")
    os.utime("m.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
else:  # 52 MB
    stations, rows = simulate("2021-03-31")
    rows.merge(stations).assign(remark="x" * 72000).to_csv("m.csv", index=False)
