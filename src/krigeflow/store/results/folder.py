"""A case's folder of results, opened for a notebook or for the report."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.yaml_file import read_yaml
from krigeflow.core.notes import Note
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.methods.contract import Description, Fitted
from krigeflow.methods.registry import read_fitted
from krigeflow.products.trends.table import COLUMNS as TREND_COLUMNS
from krigeflow.products.trends.table import station_trends
from krigeflow.store.files.filled import read_filled
from krigeflow.store.files.netcdf import read_dataset
from krigeflow.store.files.observations import read_observations_file
from krigeflow.store.files.period_files import PeriodFiles, open_lazily
from krigeflow.store.files.tables import read_csv, read_json, unguarded
from krigeflow.store.results.contents import (
    ADMITTED,
    SECONDARIES,
    current_notes,
    fills_gaps,
    has_indicator_regions,
    has_regions,
)
from krigeflow.version import require_readable

# The report's job records the case here. Other results record it as it was when they were made.
CASE_RECORD = "work/case.json"


def open_results(folder: str | Path) -> "Results":
    """Open the results of a finished run, or of a saved analysis.

    Parameters
    ----------
    folder
        That of one case, such as `results/irish_wind`.

    Returns
    -------
    Results
    """
    results = Results(Path(folder))
    if not (results.folder / "validation.json").is_file():
        raise DataError(
            f"{folder} holds no finished results. Name the folder of one case, such as "
            "results/irish_wind, or of one entry of `each`, after running it."
        )
    return results


@dataclass(frozen=True)
class Results:
    """A case's results, in the data's units. Each part is read when it is first used.

    One that the case does not ask for is None, even if an earlier run left its file behind.

    Parameters
    ----------
    folder
        That of one case. `open_results` checks it first.
    """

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
        """The cleaned measurements, less those that `quality` lists as held."""
        return read_observations_file(self._file(self._admitted))

    @cached_property
    def quality(self) -> pd.DataFrame | None:
        """Each suspect value, its `test`, and whether it was held; None before format 3."""
        if not (self.folder / "quality.csv").exists():
            return None
        types = dict.fromkeys(("station", "test", "action"), str)
        table = self._table("quality.csv", types | {"value": float, "expected": float})
        time = pd.to_datetime(table["time"]).astype("datetime64[ns]")
        return table.assign(station=table["station"].map(unguarded), time=time)

    @cached_property
    def secondary(self) -> dict[str, Any]:
        """By name: each secondary's size, its `wild` values, and any `instrument`'s calibration."""
        path = self.folder / SECONDARIES
        return read_json(path)["secondary"] if path.exists() else {}

    @cached_property
    def residuals(self) -> Observations:
        """The measurements after the transform, less the trend."""
        return read_observations_file(self._file("residuals.nc"))

    @cached_property
    def variogram(self) -> xr.Dataset:
        """The sample variogram of the residuals, with its marginals and pair counts."""
        return read_dataset(self._file("variogram.nc"))

    @cached_property
    def model(self) -> Fitted:
        """The chosen model with its trend. A family of your own must be registered first."""
        stored = read_yaml(self._file("model.yaml"))
        require_readable(stored["provenance"], self.folder / "model.yaml")
        return read_fitted(stored)

    @cached_property
    def model_description(self) -> Description:
        """The chosen model's parameters and assumptions, in words."""
        return self.model.describe(self.observations, self.case)

    @cached_property
    def selection(self) -> pd.DataFrame:
        """Every candidate's held-out scores, with the chosen one first."""
        return self._table("selection.csv", dict.fromkeys(("candidate", "failure"), str))

    @cached_property
    def validation(self) -> dict[str, Any]:
        """The chosen model's held-out scores under every scheme, beside baselines."""
        return read_json(self._file("validation.json"))

    @cached_property
    def held_out(self) -> pd.DataFrame | None:
        """Each value that chose the model, beside its prediction; None before format 3."""
        if not (self.folder / "held_out.csv").exists():
            return None
        table = self._table("held_out.csv", {"station": str}, ["time"])
        return table.assign(station=table["station"].map(unguarded))

    @cached_property
    def field(self) -> xr.Dataset | None:
        """`mean`, `sd` and the number of `stations` for all periods, as Dask arrays."""
        return self.field_files.open() if self.field_files else None

    @cached_property
    def points(self) -> pd.DataFrame | None:
        """The targets with their predictions. Your own columns stay text."""
        if not self.case["kriging"]["points"]:
            return None
        names = list(pd.read_csv(self._file("points.csv"), nrows=0))
        ours = set(names[names.index("mean") :]) - {"simulated"}
        types = {name: bool if name in ("projection", "forecast") else float for name in ours}
        return self._table("points.csv", defaultdict(lambda: str, types))

    @cached_property
    def filled(self) -> xr.Dataset | None:
        """Every station at every time: the `value`, its interval, and whether it is `estimated`."""
        return read_filled(self._file("filled.nc")) if fills_gaps(self.case) else None

    @cached_property
    def plume(self) -> pd.DataFrame | None:
        """Plume statistics, a row for each time and threshold, with lengths in metres."""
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
    def outlook(self) -> dict[str, Any] | None:
        """Under `trend`, the chance that the plume is growing, stable or shrinking."""
        asked = self.case["plume"] and (self.folder / "outlook.json").exists()
        return read_json(self._file("outlook.json")) if asked else None

    @cached_property
    def network(self) -> pd.DataFrame | None:
        """The stations, ranked by how much less certain the plume's size would be without each."""
        advised = self.outlook and self.outlook["has_advice"]
        return self._table("network.csv", {"station": str}) if advised else None

    @cached_property
    def new_station(self) -> xr.Dataset | None:
        """`gain`: the share by which one more station would lower the deviation of that size."""
        return None if self.network is None else read_dataset(self._file("new_station.nc"))

    @cached_property
    def regions(self) -> pd.DataFrame | None:
        """Block-kriged means, a row for each region and period."""
        if not has_regions(self.case):
            return None
        return self._table("regions.csv", {"region": str, "period": str}, ["start", "end"])

    @cached_property
    def flow(self) -> pd.DataFrame | None:
        """By time: the `azimuth` of the flow and its `gradient`, each with its 90% interval."""
        return self._table("flow.csv", dates=["time"]) if self.case.get("flow") else None

    @cached_property
    def flow_field(self) -> xr.Dataset | None:
        """The `head`, the `gradient` and the `azimuth` on the grid."""
        return open_lazily(self._file("flow.nc")) if self.case.get("flow") else None

    @cached_property
    def flow_summary(self) -> dict[str, Any] | None:
        """The regional gradient, any stray wells, and the clean wells in the plume's path."""
        return read_json(self._file("flow.json")) if self.case.get("flow") else None

    @cached_property
    def discharge(self) -> pd.DataFrame | None:
        """By time and transect: the mass that crosses it in a day, with its 90% interval."""
        asked = (self.case.get("flow") or {}).get("transects")
        return self._table("discharge.csv", {"transect": str}, ["time"]) if asked else None

    @cached_property
    def indicators(self) -> xr.Dataset | None:
        """By period: `mean`, `percentile` and `exceedances`, with intervals and any people."""
        return read_dataset(self._file("indicators.nc")) if self.case.get("indicators") else None

    @cached_property
    def compliance(self) -> pd.DataFrame | None:
        """What each station `measured`, what is `mapped` there, and whether it `complies`."""
        made = self.case.get("indicators") and (self.folder / "compliance.csv").exists()
        return (
            read_csv(self._file("compliance.csv")).astype({"complies": "boolean"}) if made else None
        )

    @cached_property
    def region_periods(self) -> pd.DataFrame | None:
        """Each region's `mean`, its `area` and `people` that break each limit, and its `rank`."""
        asked = has_indicator_regions(self.case)
        return read_csv(self._file("region_periods.csv")) if asked else None

    @cached_property
    def region_days(self) -> pd.DataFrame | None:
        """As `region_periods`, for each day."""
        asked = has_indicator_regions(self.case)
        return read_csv(self._file("region_days.csv")) if asked else None

    @cached_property
    def audit(self) -> dict[str, Any] | None:
        """The `checks` of the maps, and whether all `passed`; None before format 3."""
        made = self.case["kriging"]["grid"] and (self.folder / "audit.json").exists()
        return read_json(self._file("audit.json")) if made else None

    @cached_property
    def trends(self) -> pd.DataFrame:
        """Each station's Mann-Kendall `s` and `p`, slope, half-life and last value."""
        # The first release stored none.
        if not (self.folder / "trends.csv").exists():
            plume = self.case.get("plume")
            threshold = float(np.ravel(plume["threshold"])[0]) if plume else None
            return station_trends(self.observations, threshold)
        table = self._table("trends.csv", {"station": str})
        # Before format 3 there was no recent trend.
        table = table.astype({name: kind for name, kind in TREND_COLUMNS.items() if name in table})
        return table.assign(station=table["station"].map(unguarded))

    @cached_property
    def notes(self) -> list[Note]:
        """Every stage's choices and warnings, each with its `kind`, `topic` and `text`."""
        return [note for note in current_notes(self.folder, self.case) if note.kind != "finding"]

    @cached_property
    def choices(self) -> list[str]:
        """What was decided from the data, and why."""
        return [note.text for note in self.notes if note.kind == "choice"]

    @cached_property
    def warnings(self) -> list[str]:
        """What to know before relying on the results."""
        return [note.text for note in self.notes if note.kind == "warning"]

    @cached_property
    def field_files(self) -> PeriodFiles | None:
        """The files of `field`, from which parts can be read without Dask."""
        return self._period_files("field") if self.case["kriging"]["grid"] else None

    @cached_property
    def plume_files(self) -> PeriodFiles | None:
        """The files of `plume_field`."""
        return self._period_files("plume") if self.case["plume"] else None

    @property
    def _admitted(self) -> str:
        """Before format 3 there was no gate."""
        return ADMITTED if (self.folder / "quality.csv").exists() else "observations.nc"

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
