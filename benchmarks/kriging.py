"""German PM10, 365 days, three days either side, mean and variance: beside gstat and GSTools."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import yaml
from threadpoolctl import threadpool_info

import krigeflow
from krigeflow.core.tasks import run_tasks
from krigeflow.core.units import DAY
from krigeflow.data.ingest import as_observations
from krigeflow.kriging import (
    Drift,
    DualFunction,
    Estimate,
    Neighbourhood,
    Samples,
    Sites,
    build_kriger,
)
from krigeflow.models import Model, from_spec
from krigeflow.products.maps import Grid
from krigeflow.products.maps.maps import TILE_CELLS
from measure import in_own_process, report, run_command, timed

HERE = Path(__file__).resolve().parent
FOLDER = HERE.parent / "data" / "germany_pm10"
DATA = {
    "path": str(FOLDER / "pm10.csv"),
    "stations": str(FOLDER / "stations.csv"),
    "crs": "EPSG:32632",
}
MODEL = {
    "family": "separable",
    "sill": 124,
    "space": {"family": "exponential", "range": "558 km", "nugget": 0.14},
    "time": {"family": "spherical", "range": "5.6 d"},
}
BOUNDS = (150e3, 5230e3, 1050e3, 6130e3)
DAYS, GSTAT_DAYS = np.arange(365), np.array([40, 110, 180, 250, 320]) - 1


def samples() -> Samples:
    data = as_observations(krigeflow.read(**DATA))
    return Samples(Sites(data.locations), data.station, data.seconds, data.value, DAY)


def square_grid(side: int) -> Grid:
    centres = (np.arange(side) + 0.5) / side
    return Grid(tuple(BOUNDS[k] + centres * (BOUNDS[k + 2] - BOUNDS[k]) for k in (0, 1)))


def gstat() -> tuple[float, list[float]]:
    """On one thread or on all, whichever is faster."""
    command, runs = ["Rscript", str(HERE / "gstat_window_loop.R"), *map(str, (*BOUNDS, 100))], []
    for threads in (1, os.cpu_count()):
        environment = os.environ | {"OPENBLAS_NUM_THREADS": str(threads)}
        runs.append(list(map(float, subprocess.check_output(command, env=environment).split())))
    seconds, *sums = min(runs)
    return seconds, sums


def gstat_blas() -> str:
    """R's reference BLAS makes gstat nearly three times slower than it need be."""
    command = ["Rscript", "-e", 'cat(normalizePath(extSoftVersion()[["BLAS"]]))']
    library = subprocess.check_output(command, text=True)
    if not any(name in library.lower() for name in ("openblas", "mkl", "blis", "veclib")):
        raise SystemExit(
            f"R uses {library}, which would be unfair to gstat. On Debian: "
            "apt-get install libopenblas0-pthread"
        )
    return library


def gstools_seconds() -> float:
    """For one day. GSTools has no separable model, so it gets its cheaper metric one."""
    import gstools

    model = gstools.Exponential(
        spatial_dim=2, temporal=True, var=107, len_scale=[558e3, 558e3, 3], nugget=17
    )
    data, grid = samples(), square_grid(100)
    window = data.take(data.rows_between(177 * DAY, 183 * DAY))
    known = [*window.row_sites.locations.T, window.seconds / DAY]
    targets = [*grid.coordinates(grid.whole).T, np.full(grid.size, 180.0)]
    return timed(
        lambda: gstools.krige.Ordinary(model, known, window.values)(targets, return_var=True)
    )


def krige_year(model: Model, data: Samples) -> list[Estimate]:
    """From the values to every mean and variance, factorisation included."""
    kriger, grid = build_kriger(model, data, Drift(), Neighbourhood(3 * DAY)), square_grid(100)
    sites = [Sites(grid.coordinates(tile)) for tile in grid.tiles(TILE_CELLS)]
    return list(run_tasks(partial(kriger.lattice, seconds=DAYS * DAY), sites, "Tiles"))


def engine() -> tuple[float, list[float]]:
    data, tiles = samples(), []

    def job() -> None:
        tiles[:] = krige_year(from_spec(MODEL), data)

    seconds = timed(job, repeats=5)
    return seconds, [sum(tile[part][GSTAT_DAYS].sum() for tile in tiles) for part in (0, 1)]


@dataclass(frozen=True)
class Northward(Model):
    """A model whose standard deviation doubles from the south of the map to the north."""

    model: Model
    symmetric = True

    def between(self, s1, t1, s2, t2):
        first, second = (1 + (s[..., 1] - BOUNDS[1]) / (BOUNDS[3] - BOUNDS[1]) for s in (s1, s2))
        return first * second * self.model.between(s1, t1, s2, t2)


def variant_seconds(variant: str) -> float:
    """The engine's job, with a covariance that varies in space or with the values' own noise."""
    data, model = samples(), from_spec(MODEL)
    noise = np.random.default_rng(0).uniform(1, 20, len(data))
    if variant == "varying in space":
        model = Northward(model)
    else:
        data = replace(data, noise=noise if variant == "noise by row" else noise[data.station])
    return timed(partial(krige_year, model, data), repeats=1 if variant == "noise by row" else 5)


def global_solve_seconds() -> float:
    data = samples()
    return timed(lambda: DualFunction.through(from_spec(MODEL), data, Drift()))


def whole_rule(side: int) -> tuple[float, float]:
    """Seconds and peak GB of a run with only the krige rule to do, Snakemake's start included."""
    grid = {"bounds": list(BOUNDS), "resolution": f"{(BOUNDS[2] - BOUNDS[0]) / side} m"}
    content = {"data": DATA, "model": MODEL, "kriging": {"window": "3 d", "grid": grid}}
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "job.yaml"
        case.write_text(yaml.dump(content))
        until = [sys.executable, "-m", "krigeflow", "run", case.name, "--until"]
        run_command([*until, "plan_maps"], case.parent)
        measured = run_command([*until, "krige_period"], case.parent)
        if not (Path(folder) / "results/job/field/2005.nc").exists():
            raise SystemExit("The krige rule did not run.")
        return measured


def main() -> None:
    ours = {f"{own['internal_api']} {own['version']}" for own in threadpool_info()}
    print(f"BLAS of gstat: {gstat_blas()}; of GSTools and the engine: {', '.join(sorted(ours))}")
    (five_days, their_sums), their_peak = in_own_process(gstat)
    their_rate = len(GSTAT_DAYS) * 100**2 / five_days
    (seconds, sums), peak = in_own_process(engine)
    if not np.allclose(sums, their_sums, rtol=1e-8):
        raise SystemExit(f"The results differ: they sum to {sums}, and gstat's to {their_sums}.")
    rate = len(DAYS) * 100**2 / seconds
    other, other_peak = in_own_process(gstools_seconds)
    report("gstat, a loop over windows", their_rate, "targets/s")
    report("GSTools, one window", 100**2 / other, "targets/s")
    report("Engine, 100 x 100 cells", rate, "targets/s")
    report("Engine: speed over gstat", rate / their_rate, "times", "1,500")
    report("Engine: speed over GSTools", rate * other / 100**2, "times")
    for name, gigabytes in (("gstat", their_peak), ("GSTools", other_peak), ("engine", peak)):
        report(f"Peak memory: {name}", gigabytes, "GB")
    for variant in ("varying in space", "noise by station", "noise by row"):
        slower, peak = in_own_process(variant_seconds, variant)
        report(f"Engine, {variant}: time over the plain job's", slower / seconds, "times")
        report(f"Engine, {variant}: peak memory", peak, "GB")
    solve, peak = in_own_process(global_solve_seconds)
    report(
        "Global solve of 23,230 values: time over gstat's five days",
        solve / five_days,
        "",
        "under 1",
    )
    report("Global solve: peak memory", peak, "GB")
    for side, speed, memory in ((300, "600", ""), (1000, "", "under 2")):
        seconds, peak = whole_rule(side)
        name, rate = f"Whole krige rule, {side:,} x {side:,} cells", len(DAYS) * side**2 / seconds
        report(f"{name}: speed over gstat", rate / their_rate, "times", speed)
        report(f"{name}: peak memory", peak, "GB", memory)


if __name__ == "__main__":
    main()
