"""The sample variogram of German PM10, at lags of 0 to 6 days, against gstat's variogramST."""

import subprocess
from pathlib import Path

import pandas as pd

from krigeflow.config.variogram import VariogramSection
from krigeflow.data.observations import Observations
from krigeflow.variogram import sample_variogram
from measure import in_own_process, report, timed

DATA = Path(__file__).parents[1] / "data" / "germany_pm10"
GSTAT = """
suppressMessages({library(gstat); library(sp); library(spacetime)})
data(DE_RB_2005)
full <- as(DE_RB_2005, "STFDF")
taken <- system.time(v <- variogramST(PM10 ~ 1, full, tlags = 0:6, width = 20e3, cutoff = 220e3))
cat(taken[["elapsed"]], sum(v$gamma, na.rm = TRUE))
"""


def krigeflow_seconds(diagnostics: bool) -> tuple[float, float]:
    """Also the sum of the bins, to show that both did the same work."""
    stations = pd.read_csv(DATA / "stations.csv", index_col="station")
    rows = pd.read_csv(DATA / "pm10.csv", parse_dates=["date"])
    station = stations.index.get_indexer(rows.station)
    columns = (stations.index, stations[["x", "y"]], station, rows.date, rows.PM10)
    section = VariogramSection(bins=11, max_distance="220 km", lags=6, diagnostics=diagnostics)
    # Observations of its own for each run, so that none finds the table already made.
    fresh = [Observations.from_arrays(*columns) for _ in range(6)]
    seconds = timed(lambda: sample_variogram(fresh.pop(), section), repeats=5)
    variogram = sample_variogram(fresh.pop(), section)
    return seconds, float(variogram["semivariance"].sel(lag=slice(0, None)).sum())


def main() -> None:
    printed = subprocess.run(["Rscript", "-e", GSTAT], check=True, capture_output=True, text=True)
    theirs, their_sum = map(float, printed.stdout.split())
    (ours, our_sum), peak = in_own_process(krigeflow_seconds, False)
    if abs(our_sum / their_sum - 1) > 1e-6:
        raise SystemExit(f"The variograms differ: their bins sum to {our_sum} and {their_sum}.")
    (diagnosed, _), _ = in_own_process(krigeflow_seconds, True)
    report("Variogram: speed over gstat's variogramST", theirs / ours, "times", "500")
    report("Variogram: the same with the bootstrap diagnostics", theirs / diagnosed, "times")
    report("Variogram: peak memory", peak, "GB")


if __name__ == "__main__":
    main()
