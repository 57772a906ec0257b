"""A case's folder of results, opened for a notebook or for the report."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from krigeflow.config.yaml_file import read_yaml
from krigeflow.errors import DataError
from krigeflow.krige.points import COLUMNS
from krigeflow.observations import Observations
from krigeflow.prediction import FittedModel
from krigeflow.storage.netcdf import read_dataset
from krigeflow.storage.observations import read_observations_file
from krigeflow.storage.periods import PeriodFiles, open_lazily
from krigeflow.storage.provenance import require_readable
from krigeflow.storage.tables import read_json

# The report's job records the case here. Other results record it as it was when they were made.
CASE_RECORD = "work/case.json"
CANDIDATE_JOBS = ("fit_model", "validate_model")
# Notes are listed in the order of the work.
JOB_ORDER = (
    *("retrieve_data", "ingest_data", "check_request", "detrend_values", "estimate_variogram"),
    *("select_model", *CANDIDATE_JOBS, "score_model", "plan_maps"),
)


def open_results(folder: str | Path) -> "Results":
    """The results of one case, such as `results/irish_wind`."""
    results = Results(Path(folder))
    if not (results.folder / "validation.json").is_file():
        raise DataError(
            f"{folder} holds no finished results. Name the folder of one case, such as "
            "results/irish_wind, after running it."
        )
    return results


@dataclass(frozen=True)
class Results:
    """Each part is read when it is first used. One that the case does not ask for is None, even
    if an earlier run left its file behind."""

    folder: Path

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """The version, the seed, the inputs' checksums and the case."""
        recorded = (self.folder / CASE_RECORD).exists()
        return read_json(self._file(CASE_RECORD if recorded else "validation.json"))["provenance"]

    @property
    def case(self) -> dict[str, Any]:
        """The case, with every default filled in."""
        return self.provenance["case"]

    @cached_property
    def account(self) -> dict[str, Any]:
        """What the readers detected, and what became of every row."""
        return read_json(self._file("account.json"))

    @cached_property
    def observations(self) -> Observations:
        return read_observations_file(self._file("observations.nc"))

    @cached_property
    def residuals(self) -> Observations:
        return read_observations_file(self._file("residuals.nc"))

    @cached_property
    def variogram(self) -> xr.Dataset:
        return read_dataset(self._file("variogram.nc"))

    @cached_property
    def model(self) -> FittedModel:
        """A family of your own must be registered first."""
        stored = read_yaml(self._file("model.yaml"))
        require_readable(stored["provenance"], self.folder / "model.yaml")
        return FittedModel.from_dict(stored)

    @cached_property
    def selection(self) -> pd.DataFrame:
        return self._table("selection.csv", dict.fromkeys(("candidate", "failure"), str))

    @cached_property
    def validation(self) -> dict[str, Any]:
        return read_json(self._file("validation.json"))

    @cached_property
    def field(self) -> xr.Dataset | None:
        """`mean` and `sd` for all periods, as Dask arrays."""
        return self.field_files.open() if self.field_files else None

    @cached_property
    def points(self) -> pd.DataFrame | None:
        """Your own columns stay text."""
        if not self.case["kriging"]["points"]:
            return None
        return self._table("points.csv", defaultdict(lambda: str, dict.fromkeys(COLUMNS, float)))

    @cached_property
    def plume(self) -> pd.DataFrame | None:
        return self._table("plume.csv", dates=["time"]) if self.case["plume"] else None

    @cached_property
    def plume_summary(self) -> dict[str, Any] | None:
        """The unit of each of `plume`'s columns, the method, and any comparison with the truth."""
        return read_json(self._file("plume.json")) if self.case["plume"] else None

    @cached_property
    def plume_field(self) -> xr.Dataset | None:
        """`exceedance` and `rate` for all periods, as Dask arrays."""
        return self.plume_files.open() if self.plume_files else None

    @cached_property
    def time_above(self) -> xr.Dataset | None:
        """The expected days above each threshold."""
        return open_lazily(self._file("time_above.nc")) if self.case["plume"] else None

    @cached_property
    def regions(self) -> pd.DataFrame | None:
        if not self._has_regions:
            return None
        return self._table("regions.csv", {"region": str, "period": str}, ["start", "end"])

    @cached_property
    def choices(self) -> list[str]:
        """What was decided from the data, and why."""
        return self._notes("choices")

    @cached_property
    def warnings(self) -> list[str]:
        return self._notes("warnings")

    @cached_property
    def field_files(self) -> PeriodFiles | None:
        return self._period_files("field") if self.case["kriging"]["grid"] else None

    @cached_property
    def plume_files(self) -> PeriodFiles | None:
        return self._period_files("plume") if self.case["plume"] else None

    @property
    def _has_regions(self) -> bool:
        return any((self.case["plume"] or {}).get(key) for key in ("regions", "periods"))

    def _file(self, name: str) -> Path:
        if not (path := self.folder / name).is_file():
            raise DataError(f"{path} is missing. Run the case again to make it.")
        return path

    def _table(self, name: str, types: Any = None, dates: list[str] | None = None) -> pd.DataFrame:
        # Only a blank is missing: NA may be a name.
        return pd.read_csv(
            self._file(name), dtype=types, parse_dates=dates, keep_default_na=False, na_values=[""]
        )

    @cached_property
    def _periods(self) -> list[str]:
        if not self.case["kriging"]["grid"]:
            return []
        return self._file("work/periods.txt").read_text(encoding="utf-8").split()

    def _period_files(self, folder: str) -> PeriodFiles:
        return PeriodFiles([self._file(f"{folder}/{period}.nc") for period in self._periods])

    def _notes(self, kind: str) -> list[str]:
        files = [path for _, path in sorted(self._current_notes())]
        said = (json.loads(path.read_text(encoding="utf-8"))[kind] for path in files)
        return list(dict.fromkeys(text for texts in said for text in texts))

    def _current_notes(self) -> Iterator[tuple[int, Path]]:
        """Those of dropped candidates, periods and stages linger, and are passed over."""
        kriging = self.case["kriging"]
        asked = {
            "retrieve_data": self.case["data"]["path"] is None,
            "plan_maps": kriging["grid"],
            "gather_maps": kriging["grid"],
            "krige_points": kriging["points"],
            "save_dual_function": kriging["window"] == "global",
            "measure_plume": self.case["plume"],
            "gather_plume": self.case["plume"],
            "average_regions": self._has_regions,
            "write_report": False,
        }
        for path in (self.folder / "work" / "notes").glob("[!.]*.json"):
            job, _, part = path.stem.partition("-")
            parts = [self._selected_label] if job in CANDIDATE_JOBS else ["", *self._periods]
            if part in parts and asked.get(job, True):
                yield (JOB_ORDER.index(job) if job in JOB_ORDER else len(JOB_ORDER)), path

    @cached_property
    def _selected_label(self) -> str | None:
        """Names may repeat, so the selected candidate is known by its model and its scores."""

        def identity(path: Path) -> list[Any]:
            entry = read_json(path)["entry"]
            return [entry[key] for key in ("name", "model", "crps_by_unit")]

        selected = identity(self._file("work/selected.json"))
        validated = (self.folder / "work" / "validated").glob("*.json")
        newest_first = sorted(validated, key=lambda path: -path.stat().st_mtime)
        return next((path.stem for path in newest_first if identity(path) == selected), None)
