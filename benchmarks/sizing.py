"""Rates for sizing a cluster: 5,000 SIMULATED stations for a month, and a patch of 1 km cells."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import yaml

from large_runs import Cost, run_case, stations
from measure import report

STATIONS, WIDTH, HOURS, SIDE = 5000, 3162e3, 744, 96
DATA = {"path": "simulated.parquet", "crs": "local", "simulated": True}
PATCH = {"resolution": "1 km", "bounds": [WIDTH / 2] * 2 + [WIDTH / 2 + 1e3 * SIDE] * 2}
READING = (
    "ingest_data",
    "check_values",
    "check_request",
    "detrend_values",
    "find_trends",
    "plan_maps",
)
VALIDATING = ("detrend_folds", "validate_model", "cross_validate", "score_model")


def run(folder: Path, **sections: Any) -> Cost:
    (folder / "case.yaml").write_text(yaml.dump({"data": DATA, **sections}))
    return run_case(folder)


def report_jobs(name: str, cost: Cost, rules: tuple[str, ...], per: float = 1) -> None:
    report(name, sum(cost.core_seconds[rule] for rule in rules) / per, "core s")
    report("  its largest job", max(cost.megabytes[rule] for rule in rules), "MB")
    report("  of the memory asked for", max(cost.shares[rule] for rule in rules), "%", "under 100")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, table = Path(name), stations(STATIONS, WIDTH, HOURS)
        table.to_parquet(folder / "simulated.parquet")
        fit = run(folder, model={"candidates": ["product_sum"]}, kriging={"grid": None})
        report_jobs("Fitting one candidate", fit, ("estimate_variogram", "fit_model"))
        report_jobs("Validating it", fit, VALIDATING)
        report("Memory, for each value", 1e6 * max(fit.megabytes.values()) / len(table), "bytes")
        shutil.copy(folder / "results" / "case" / "model.yaml", folder / "pinned.yaml")
        shutil.rmtree(folder / "results")

        # With next to no simulation, the plume's job is its maps.
        pinned, plume = {"pinned": "pinned.yaml"}, {"threshold": 50}
        few = plume | {"max_cells": 100, "simulations": 20}
        patch = run(folder, model=pinned, kriging={"grid": PATCH}, plume=few)
        report_jobs("Pinned: reading a million values", patch, READING, len(table) / 1e6)
        report_jobs("Validating the latest", patch, ("estimate_variogram", *VALIDATING))
        cell_times = SIDE**2 * HOURS
        for rule, maps in (("krige_period", "field"), ("measure_plume", "plume")):
            report(f"Maps of the {maps}", cell_times / patch.core_seconds[rule], "per core s")
            report("  on disk, for each cell and time", patch.on_disk[maps] / cell_times, "bytes")
            report("  memory", patch.megabytes[rule], "MB")

        whole = run(folder, model=pinned, kriging={"grid": {"resolution": "32 km"}}, plume=plume)
        report_jobs("A month's maps under all the stations", whole, ("krige_period",))
        report_jobs("Its plume, by 100 simulations", whole, ("measure_plume",))
        report_jobs("The report and its advice", whole, ("assess_plume", "write_report"))

        # The record must be longer than one stretch.
        stations(1000, WIDTH / 5**0.5, 12 * HOURS).to_parquet(folder / "simulated.parquet")
        gaps = {"validation": {"purpose": "gap_filling"}, "kriging": {"grid": None}}
        filled = run(folder, model=pinned, **gaps)
        report_jobs("Filling a year's gaps at 1,000 stations", filled, ("fill_gaps",))


if __name__ == "__main__":
    main()
