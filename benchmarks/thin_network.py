"""California's PM10 at held-out stations, and beside stations that fall silent.

It reads ../shared/data/california.
"""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

import krigeflow
from measure import report

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "california"
SILENCE, DRAWS = ("2019-04-08", "2019-04-28"), 10
# In degrees of longitude. At a station itself its gap would be filled, not kriged.
BESIDE = 0.001


def record() -> pd.DataFrame:
    values = pd.read_csv(FOLDER / "pm10.csv", dtype={"station": str}, parse_dates=["date"])
    stations = pd.read_csv(FOLDER / "stations.csv", dtype={"station": str})
    return values.merge(stations).rename(columns={"date": "time"})


def predicted(known: pd.DataFrame, hidden: pd.DataFrame) -> pd.DataFrame:
    """With default settings: each hidden value's absolute `error`, and whether it is `held`."""
    columns = ["station", "lon", "lat", "time", "pm10"]
    analysis = krigeflow.analyse(krigeflow.read(known[columns], value="pm10", units="ug/m3"))
    found, truth = analysis.points(hidden[["time", "lon", "lat"]]), hidden.pm10.to_numpy()
    held = (found.lower <= truth) & (truth <= found.upper)
    return pd.DataFrame({"error": (found["mean"] - truth).abs(), "held": held})


def silenced(data: pd.DataFrame, seed: int) -> pd.DataFrame:
    """As `predicted`, with all but three daily stations hidden, and the `own_mean`'s error."""
    during = data.time.between(*SILENCE)
    counts = data[during].groupby("station").size()
    three = np.random.default_rng(seed).choice(counts.index[counts >= 18], 3, replace=False)
    silent, earlier = during & ~data.station.isin(three), data[data.time < SILENCE[0]]
    means = earlier.groupby("station").pm10.mean()
    hidden = data[silent & data.station.isin(means.index)]
    found = predicted(data[~silent], hidden.assign(lon=hidden.lon + BESIDE))
    return found.assign(own_mean=(hidden.station.map(means) - hidden.pm10).abs().to_numpy())


def main() -> None:
    if not FOLDER.exists():
        print("This needs the files of ../shared/data.")
        return
    logging.disable(logging.WARNING)
    data = record()
    folds = pd.concat(predicted(data[data.fold != k], own) for k, own in data.groupby("fold"))
    report("Five folds: MAE", folds.error.mean(), "ug/m3", "at most 7.31")
    report("  coverage of the 95% intervals", 100 * folds.held.mean(), "%")
    thin = pd.concat(silenced(data, seed) for seed in range(DRAWS)).mean()
    report("Three stations left: MAE beside the silent ones", thin.error, "ug/m3")
    report("  that of their own earlier means", thin.own_mean, "ug/m3")
    report("  coverage of the 95% intervals", 100 * thin.held, "%", "90 or more")
