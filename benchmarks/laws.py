"""A law's coefficients from SIMULATED finite differences, and the time that a fit takes."""

import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

import krigeflow
from krigeflow.fit import fit_model
from krigeflow.variogram import sample_variogram

ROOT = Path(__file__).parents[1]
TRUTH = {"u": 3.0, "v": -1.0, "D": 900.0, "k": 0.002}
LAW = {
    "family": "pde",
    "operator": "dt + u*dx + v*dy - D*(dxx + dyy) + k",
    "forcing": {"space": "gaussian"},
}
# Cells of 100 m on a ring of 12.8 km, steps of 2 s, and a reading every 4 minutes.
CELLS, WIDTH, STEP, STEPS_APART = 128, 100.0, 2.0, 120


def solved_by_differences(seed: int, stations: int = 40, times: int = 1600) -> pd.DataFrame:
    """Central differences in space, and the midpoint method in time. The readings have 5% noise."""
    random, field, rows = np.random.default_rng(seed), np.zeros((CELLS, CELLS), "f4"), []
    u, v, spreading, decay = TRUTH.values()
    cells = np.unravel_index(random.choice(40 * 40, stations, replace=False), (40, 40))

    def change(own: np.ndarray) -> np.ndarray:
        east, west, north, south = (np.roll(own, by, axis) for axis in (0, 1) for by in (-1, 1))
        carried = (u * (east - west) + v * (north - south)) / (2 * WIDTH)
        return (
            spreading * (east + west + north + south - 4 * own) / WIDTH**2 - carried - decay * own
        )

    for step in range((times + 10) * STEPS_APART):
        # The forcing is drawn every 12 s, which is white against a decay time of 500 s.
        if step % 6 == 3:
            field += gaussian_filter(random.standard_normal(field.shape, "f4"), 3, mode="wrap")
        field += STEP * change(field + STEP / 2 * change(field))
        if step % STEPS_APART == 0 and step >= 10 * STEPS_APART:
            when = pd.Timestamp("2024-01-01") + pd.Timedelta(seconds=STEP * step)
            place = {"station": range(stations), "x": WIDTH * cells[0], "y": WIDTH * cells[1]}
            rows.append(pd.DataFrame(place | {"time": when, "value": field[cells]}))
    table = pd.concat(rows)
    table["value"] += random.normal(0, 0.05 * table["value"].std(), len(table))
    return table


def recovered(table: pd.DataFrame) -> dict[str, float]:
    """The errors, as shares of the truth."""
    data = krigeflow.read(table, crs="local", simulated=True)
    u, v, spreading, decay = fit_model(LAW, data).model.coefficients.parameters().values()
    speed = np.hypot(TRUTH["u"], TRUTH["v"])
    errors = {"velocity": np.hypot(u - TRUTH["u"], v - TRUTH["v"]) / speed}
    return errors | {"dispersion": spreading / TRUTH["D"] - 1, "decay": decay / TRUTH["k"] - 1}


def fitting_times(name: str, data: object) -> None:
    variogram, seconds = sample_variogram(data, {"diagnostics": False}), []
    for spec in ("gneiting_lagrangian", LAW, "advection_diffusion"):
        start = time.process_time()
        fit_model(spec, data, variogram)
        seconds.append(time.process_time() - start)
    law, ready = np.divide(seconds[1:], seconds[0])
    print(f"{name}, over gneiting_lagrangian: pde {law:.1f}, advection_diffusion {ready:.1f}")


def main() -> None:
    logging.disable(logging.WARNING)
    tables = [solved_by_differences(seed) for seed in range(6)]
    for count in (400, 1600):
        errors = pd.DataFrame(recovered(own[: 40 * count]) for own in tables).abs()
        print(f"{count} times", errors.agg(["median", "max"]).round(3), sep="\n")
    fitting_times("Simulated", krigeflow.read(tables[0], crs="local", simulated=True))
    for name, file, crs in (
        ("irish_wind", "wind.csv", None),
        ("germany_pm10", "pm10.csv", "EPSG:32632"),
    ):
        folder = ROOT / "data" / name
        fitting_times(
            name, krigeflow.read(folder / file, stations=folder / "stations.csv", crs=crs)
        )


if __name__ == "__main__":
    main()
