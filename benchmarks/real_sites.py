"""The plume model at real wells, with the defaults. It reads ../shared/data.

    python benchmarks/real_sites.py [hidden] [benzene] [maps]

`hidden` and `benzene` score wells that neither the fit nor the maps have seen. `maps` checks what a
score cannot see: that the maps agree with their own wells, and put no plume far from them.
"""

import logging
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

import krigeflow
from krigeflow.core.arrays import Booleans, Floats
from krigeflow.data.ingest import as_observations
from krigeflow.data.observations import Observations

SHARED = Path(__file__).parents[2] / "shared" / "data"
LIMITS = {"chloride": 250.0, "chromium": 100.0, "sr90": 8.0, "toluene": 1.0}
# Counting noise makes smaller results meaningless in logarithms.
FLOORS = {"sr90": 1.0}
FAR = 2000.0


def site(name: str, start: str = "2005-01-01") -> Observations:
    keys = {"path": SHARED / "inl" / f"{name}.csv", "crs": "EPSG:26912", "start": start}
    if name == "toluene":
        where = {"constituent": "Toluene", "aquifer": "main"}
        keys = {"path": SHARED / "gwsdat_site" / "samples.csv", "crs": "local", "where": where}
    return as_observations(krigeflow.read(**keys, value="value"))


def at_wells(analysis: krigeflow.Analysis, data: Observations, rows: Booleans) -> pd.DataFrame:
    x, y = data.coordinates[data.station[rows]].T
    return analysis.points({"time": data.time[rows], "x": x, "y": y})


def held_out(data: Observations, groups: Iterable[Iterable[str]], floor: float) -> Floats:
    """The median's RMSE in logarithms, and the coverage of the 95% interval."""
    errors, held = [], []
    for wells in groups:
        rows = np.isin(data.names, list(wells))[data.station]
        found = at_wells(krigeflow.analyse(data.select(~rows)), data, rows)
        value, cut = data.value[rows].clip(floor), data.censored[rows]
        lower, median, upper = (found[name].clip(floor) for name in ("lower", "median", "upper"))
        errors += list(np.log(median / value))
        held += list(np.where(cut, lower <= 2 * value, (lower <= value) & (value <= upper)))
    return np.array([np.sqrt(np.mean(np.square(errors))), np.mean(held)])


def hidden(name: str) -> Floats:
    wells = pd.read_csv(SHARED / "hidden" / "inl_wells.csv").query("constituent == @name")
    return held_out(site(name, wells.start.iloc[0]), [wells.well], FLOORS.get(name, 1e-9))


def benzene() -> Floats:
    folder = SHARED / "files" / "gwsdat_wells"
    keys = {"stations": folder / "BasicExample_WellCoords.csv", "where": {"Constituent": "BENZENE"}}
    keys |= {"path": folder / "BasicExample_WellData.csv", "value": "Result", "units": "ug/l"}
    data = as_observations(krigeflow.read(**keys))
    folds = pd.read_csv(SHARED / "hidden" / "benzene_folds.csv").groupby("fold").well
    return held_out(data, (wells for _, wells in folds), np.nanmin(data.limit) / 2)


def agreement(name: str) -> dict[str, float]:
    """The shares of high results that are mapped as such, and of the chance map that is far from
    any high well; and the expected area over the chance map's integral. Each at its worst date."""
    data, limit = site(name), LIMITS[name]
    dates = np.quantile(data.time, [0.05, 0.3, 0.55, 0.8, 0.97], method="nearest")
    times = [str(date)[:10] for date in dates]
    analysis, detected = krigeflow.analyse(data), ~data.censored
    high = detected & (data.value > 1.5 * limit)
    chance = analysis.exceedance(limit, times=times)["exceedance"].isel(threshold=0)
    cell = float(np.diff(chance.x)[0]) ** 2
    chance = chance.stack(cell=("y", "x")).dropna("cell")
    reached = data.coordinates[np.unique(data.station[detected & (data.value >= limit / 2)])]
    far = cKDTree(reached).query(np.column_stack([chance.x, chance.y]))[0] > FAR
    integral = cell * chance.values.sum(axis=1)
    ratios = analysis.plume(limit, times=times)["area"].values.ravel() / integral
    return {
        "high results": int(high.sum()),
        "mapped": np.mean(at_wells(analysis, data, high)["median"] > limit) if high.any() else 1,
        "far": np.max(cell * chance.values @ far / integral),
        "area": ratios[np.abs(ratios - 1).argmax()],
    }


def main(parts: Iterable[str] = ()) -> None:
    logging.disable(logging.WARNING)
    parts, scores = parts or ["hidden", "benzene", "maps"], "{}: RMSE in logs {:.3f}, {:.1%} held"
    for name in ("chloride", "chromium", "sr90") * ("hidden" in parts):
        print(scores.format(name, *hidden(name)), flush=True)
    if "benzene" in parts:
        print(scores.format("benzene", *benzene()), flush=True)
    if "maps" in parts:
        print(pd.DataFrame({name: agreement(name) for name in LIMITS}).T.round(2))


if __name__ == "__main__":
    main(sys.argv[1:])
