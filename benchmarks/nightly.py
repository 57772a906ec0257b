"""Adding a day to three months, and to three years, of 1,000 SIMULATED hourly stations."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr
import yaml

from large_runs import Cost, field, run_case
from measure import report

STATIONS, WIDTH = 1000, 500e3
END = np.datetime64("2023-12-31")
CASE = {
    "data": {"path": "months/*.csv", "stations": "stations.csv", "crs": "local", "simulated": True},
    "model": {"pinned": "pinned.yaml"},
}
PLACES = np.random.default_rng(1).uniform(0, WIDTH, (2, STATIONS)).round()
NAMES = np.array([f"S{number:04}" for number in range(STATIONS)])


def months(count: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """The last so many up to `END`, with 5% missing."""
    for month in END.astype("datetime64[M]") - np.arange(count):
        times = np.arange(month, month + 1, dtype="datetime64[h]")
        random = np.random.default_rng(month.astype(int))
        hour, station = np.nonzero(random.random((len(times), STATIONS)) > 0.05)
        value = field(*PLACES, times.astype(int)[:, None])[hour, station]
        columns = {"station": NAMES[station], "time": times[hour].astype("datetime64[s]")}
        yield f"months/{month}.csv", pd.DataFrame(columns | {"value": value})


def write(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    pyarrow.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), path)


def prepare(folder: Path, count: int, case: dict) -> None:
    """All but the last day."""
    for name, table in months(count):
        write(table[table["time"] < END], folder / name)
    stations = pd.DataFrame({"station": NAMES, "x": PLACES[0], "y": PLACES[1]})
    write(stations, folder / "stations.csv")
    (folder / "case.yaml").write_text(yaml.dump(case))


def add_a_day(folder: Path) -> Cost:
    name, table = next(months(1))
    write(table, folder / name)
    return run_case(folder)


def require_as_from_nothing(folder: Path) -> None:
    nightly, fresh = (
        (folder / "results" / "case").rename(folder / "nightly"),
        folder / "results/case",
    )
    run_case(folder)
    for path in (*nightly.glob("*.nc"), *nightly.glob("field/*.nc")):
        xr.testing.assert_equal(
            *(xr.load_dataset(own / path.relative_to(nightly)) for own in (nightly, fresh))
        )
    for name in ("trends.csv", "selection.csv", "quality.csv"):
        assert (nightly / name).read_bytes() == (fresh / name).read_bytes()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        root, costs = Path(name), {}
        prepare(root / "fit", 1, CASE | {"model": {}, "kriging": {"grid": None}})
        run_case(root / "fit")
        for count in (3, 36):
            prepare(folder := root / str(count), count, CASE)
            shutil.copy(root / "fit/results/case/model.yaml", folder / "pinned.yaml")
            first, costs[count] = run_case(folder), add_a_day(folder)
            report(f"{count} months from nothing", first.seconds, "s")
            report("  its largest job", max(first.megabytes.values()), "MB")
            report("  adding a day", costs[count].seconds, "s")
            report("  its jobs", costs[count].core_seconds.total(), "core s")
            report("  its largest job", max(costs[count].megabytes.values()), "MB")
        require_as_from_nothing(root / "3")
    short, long = costs.values()
    report("Three years over three months, in time", long.seconds / short.seconds, "times")
    report("  in core time", long.core_seconds.total() / short.core_seconds.total(), "times")
    growth = {rule: size / short.megabytes[rule] for rule, size in long.megabytes.items()}
    rule = max(growth, key=growth.__getitem__)
    report(f"  in the memory of the job that grows most, {rule}", growth[rule], "times")


if __name__ == "__main__":
    main()
