"""Rates for sizing a cluster: 5,000 SIMULATED stations for a month, and a patch of 1 km cells."""

from large_runs import every_stage, stations
from measure import report

STATIONS, WIDTH, HOURS, SIDE = 5000, 3162e3, 744, 96
READING = ("ingest_data", "check_request", "detrend_values", "estimate_variogram")


def main() -> None:
    table, corner = stations(STATIONS, WIDTH, HOURS), WIDTH / 2
    grid = {"resolution": "1 km", "bounds": [corner] * 2 + [corner + 1e3 * SIDE] * 2}
    cost = every_stage(table, model={"candidates": ["product_sum"]}, kriging={"grid": grid})
    seconds, cell_times = cost.core_seconds, SIDE**2 * HOURS
    report("Maps, kriged and written", cell_times / seconds["krige_period"], "per core s")
    report("Maps on disk, for each cell and time", cost.on_disk["field"] / cell_times, "bytes")
    reading = sum(seconds[rule] for rule in READING) / len(table) * 1e6
    report("Reading to the variogram, for a million values", reading, "core s")
    report("Fitting one candidate", seconds["fit_model"], "core s")
    report("Validating one candidate", seconds["validate_model"], "core s")
    report("Scoring the chosen one", seconds["score_model"], "core s")
    report("The month's plume", seconds["measure_plume"], "core s")
    report("  its memory", cost.megabytes.pop("measure_plume") / 1e3, "GB")
    report(
        "The largest other job, for each value",
        1e6 * max(cost.megabytes.values()) / len(table),
        "bytes",
    )


if __name__ == "__main__":
    main()
