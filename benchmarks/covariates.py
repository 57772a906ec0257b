"""What covariates gain on real and SIMULATED data, and what a raster through time costs."""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd

import krigeflow
from krigeflow.core.notes import silenced
from measure import report
from support.covariates import TRUE_MODEL, UNTRANSFORMED, WIDTH, world

SHARED = Path(__file__).parents[2] / "shared" / "data"
WEATHER = ["xmaxtemp", "xwdsp", "xrh"]
PLACED = ["time", "x", "y"]
WORLDS, TRAINING, HELD_OUT, DAYS = 6, 30, 60, 60


def main() -> None:
    with silenced(), tempfile.TemporaryDirectory() as folder:
        if SHARED.exists():
            new_york()
            friuli()
        else:
            print("New York and Friuli need the files of ../shared/data.")
        known_effects(Path(folder, "known.nc"))
        cost_of_maps(Path(folder, "year.nc"))


def new_york() -> None:
    training, held_out = (
        pd.read_csv(SHARED / "new_york_ozone" / name).dropna()
        for name in ("train.csv", "held_out.csv")
    )
    for label, names, target in (("without", [], ""), ("with", WEATHER, "at most 6.2")):
        analysis = krigeflow.analyse(training, value="value", detrend={"covariates": names})
        rmse, covered = _scores(analysis.points(held_out), held_out["value"])
        report(f"New York ozone {label} weather, RMSE", rmse, "ppb", target)
        report("  inside the 95% interval", 100 * covered, "%")


def friuli() -> None:
    data = krigeflow.read(
        SHARED / "friuli_no2" / "no2.csv", value="NO2", covariates=["model", "zone"]
    )
    for names, target in (([], ""), (["model"], "no worse than without"), (["model", "zone"], "")):
        analysis = krigeflow.analyse(data, detrend={"covariates": names})
        rmse = analysis.selection["rmse"].iloc[0]
        print(f"Friuli NO2 with {' and '.join(names) or 'no covariate'}: RMSE {rmse:.2f} {target}")


def known_effects(path: Path) -> None:
    """Held-out RMSE over that of kriging with the true effect taken out and put back."""
    ratios: dict[str, list[tuple[float, float]]] = {}
    for seed in range(WORLDS):
        simulated = world(TRAINING + HELD_OUT, DAYS, seed=seed)
        simulated.rasters.to_netcdf(path)
        training, held_out = simulated.split(TRAINING)
        bare, targets = training[["station", *PLACED, "value"]], held_out[PLACED]
        rest = _analysed(bare.assign(value=training["value"] - training["effect"]), [])
        best, _ = _scores(rest.points(targets), held_out["value"] - held_out["effect"])
        rasters = {"covariates": dict.fromkeys(["model", "type"], str(path))}
        predictions = {
            "no covariate": _analysed(bare, []).points(targets),
            "columns": _analysed(training, ["model", "type"]).points(held_out),
            "rasters": _analysed(bare, ["model", "type"], rasters).points(targets),
            "a useless one too": _analysed(training, ["model", "type", "noise"]).points(held_out),
        }
        for label, predicted in predictions.items():
            rmse, covered = _scores(predicted, held_out["value"])
            ratios.setdefault(label, []).append((rmse / best, covered))
    for label, found in ratios.items():
        ratio, covered = np.transpose(found)
        target = "at most 1.15" * (label in ("columns", "rasters"))
        report(f"SIMULATED, {label}: RMSE over the true coefficients'", ratio.mean(), "", target)
        report(f"  the worst of {WORLDS} networks", ratio.max())
        report("  inside the 95% interval", 100 * covered.mean(), "%")


def cost_of_maps(path: Path) -> None:
    """A year of daily maps on 100 x 100 cells, from 70 stations with gaps."""
    simulated = world(70, 365, cells=100)
    simulated.rasters[["model"]].to_netcdf(path, encoding={"model": {"zlib": True}})
    table = simulated.table[["station", *PLACED, "value"]].sample(frac=0.95, random_state=0)
    grid = {"resolution": "1 km", "bounds": [0, 0, WIDTH, WIDTH]}
    for window in ("1 d", "3 d"):
        seconds = []
        for names in ([], ["model"]):
            analysis = krigeflow.analyse(
                table,
                crs="local",
                detrend=UNTRANSFORMED | {"covariates": names},
                model=TRUE_MODEL,
                kriging={"window": window, "grid": grid, "covariates": {"model": str(path)}},
            )
            seconds.append(min(_core_seconds(analysis.maps) for _ in range(3)))
        report(f"Maps with a window of {window}, no covariate", seconds[0], "core s")
        report("  with a raster through time, over that", seconds[1] / seconds[0], "", "at most 3")


def _analysed(table: pd.DataFrame, names: list[str], kriging: dict | None = None):
    return krigeflow.analyse(
        table, value="value", crs="local", detrend={"covariates": names}, kriging=kriging
    )


def _scores(predicted: pd.DataFrame, truth: pd.Series) -> tuple[float, float]:
    inside = (predicted["lower"] <= truth) & (truth <= predicted["upper"])
    return float(np.sqrt(np.mean((predicted["mean"] - truth) ** 2))), float(inside.mean())


def _core_seconds(work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start
