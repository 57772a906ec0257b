"""Each stage's results, written under their names in a case's folder."""

import json
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from krigeflow.config.plume import PlumeSection
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Times
from krigeflow.core.notes import Notes, silenced
from krigeflow.data.ingest.account import Account
from krigeflow.data.ingest.reading import Conventions
from krigeflow.data.observations import Observations
from krigeflow.kriging import DualFunction
from krigeflow.methods.detrend import Trend
from krigeflow.methods.local_plume import AnyPredictor
from krigeflow.methods.stationary import Predictor
from krigeflow.methods.stationary.training import decompose
from krigeflow.products.indicators import indicator_maps, with_coverage
from krigeflow.products.maps import Period, Plan, kriged_maps
from krigeflow.products.maps.filled import filled_record
from krigeflow.products.maps.grid import Grid
from krigeflow.products.plume import (
    plume_maps,
    plume_outlines,
    plume_statistics,
    region_means,
    time_above,
)
from krigeflow.products.plume.network import advise
from krigeflow.products.plume.outlook import plume_outlook
from krigeflow.products.plume.summary import describe, warn_of_doubts
from krigeflow.products.plume.truth import compare_with_truth, with_truth
from krigeflow.store.files.atomic import write_text
from krigeflow.store.files.dual import write_dual_function
from krigeflow.store.files.filled import write_filled
from krigeflow.store.files.geopackage import write_geopackage
from krigeflow.store.files.geotiff import grid_system, write_geotiffs
from krigeflow.store.files.maps import write_maps
from krigeflow.store.files.netcdf import read_dataset, write_dataset
from krigeflow.store.files.observations import write_observations
from krigeflow.store.files.period_files import open_lazily
from krigeflow.store.files.plume import read_time_above, read_truth, write_geojson
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.record_writing import PendingMonth, write_record
from krigeflow.store.files.stamps import stamp_table
from krigeflow.store.files.superseded import set_aside
from krigeflow.store.files.tables import read_json, write_csv, write_json, write_yaml
from krigeflow.store.results.folder import CASE_RECORD
from krigeflow.validation.local_plume import AnyCrossValidation

notes = Notes("data")


@dataclass(frozen=True)
class ResultsWriter:
    """Writes what `Results` reads, for the workflow's jobs and for `Analysis.save` alike.

    The files in `intact` are as an earlier run left them, and may be built upon.
    """

    folder: Path
    provenance: Provenance
    intact: Container[Path] = ()

    def case(self) -> None:
        self._json({}, CASE_RECORD)

    def measurements(self, data: Observations, account: Account) -> None:
        write_observations(data, self.folder / "observations.nc", self.provenance)
        self.account(account)

    def account(self, account: Account) -> None:
        self._json(account.to_dict(), "account.json")

    def reading(self, conventions: Conventions, share: float) -> None:
        """`share` is that of the rows which a job loads, if it needs only a stretch of them."""
        self._json({"conventions": conventions.to_dict(), "share": share}, "work/reading.json")

    def long_record(self, name: str, example: Observations, months: Sequence[PendingMonth]) -> None:
        path = self.folder / name
        write_record(example, months, path, self.provenance, trusted=path in self.intact)

    def trends(self, table: pd.DataFrame) -> None:
        if (
            read_json(self.folder / "account.json")["non_detects"]
            and not table["non_detects"].any()
        ):
            notes.warning(
                "The stations' trends and last values take non-detects as measured, so a change "
                "of limit can pass for a trend. `data.non_detects: censored` avoids that."
            )
        self._table(table, "trends.csv")

    def residuals(self, data: Observations, trend: Trend, settings: Settings) -> None:
        residuals = decompose(data, trend, settings).labelled_residuals()
        write_observations(residuals, self.folder / "residuals.nc", self.provenance)
        self.trend(trend)

    def trend(self, trend: Trend) -> None:
        self._json({"trend": trend.to_dict()}, "work/trend.json")

    def variogram(self, variogram: xr.Dataset) -> None:
        self._dataset(variogram, "variogram.nc")

    def selection(self, model: Mapping[str, Any], table: pd.DataFrame) -> None:
        self._table(table, "selection.csv", list(table.loc[:, "time_misfit":]))
        write_yaml(model, self.folder / "model.yaml", self.provenance)

    def validation(self, summary: Mapping[str, Any]) -> None:
        self._json(summary, "validation.json")

    def periods(self, plan: Plan) -> None:
        """Their names, and their sizes in cells times times, by which jobs ask for resources."""
        sizes = {period.name: plan.grid.size * len(period.times) for period in plan.periods}
        write_text(self.folder / "work" / "sizes.json", json.dumps(sizes))
        write_text(self.folder / "work" / "periods.txt", "\n".join(sizes))

    def field(
        self, predictor: AnyPredictor, grid: Grid, period: Period, skewed: bool | None = None
    ) -> None:
        maps = kriged_maps(predictor.during(period.padded), grid, period.times, skewed)
        write_maps(maps, self.folder / "field" / f"{period.name}.nc", self.provenance)

    def points(self, table: pd.DataFrame) -> None:
        added = list(table.columns[list(table.columns).index("upper") + 1 :])
        self._table(table, "points.csv", added)

    def filled(self, predictor: AnyPredictor, data: Observations) -> None:
        filled = filled_record(predictor, data)
        write_filled(filled, data, self.folder / "filled.nc", self.provenance)
        table = filled.to_dataframe(["station", "time"]).reset_index()
        self._table(table.astype({"estimated": bool}), "filled.csv")

    def dual_function(self, predictor: AnyPredictor) -> None:
        assert isinstance(predictor, Predictor)
        kriger, origin = predictor.residual.kriger, predictor.parts.trend.origin
        function = DualFunction.through(kriger.model, kriger.samples, kriger.drift)
        write_dual_function(function, self.folder / "dual_function.nc", self.provenance, origin)

    def plume_period(
        self, predictor: AnyPredictor, grid: Grid, period: Period, section: PlumeSection
    ) -> None:
        """One period's statistics, maps, outlines and time above the thresholds."""
        predictor, name = predictor.during(period.padded), f"{period.name}.nc"
        statistics = plume_statistics(predictor, grid, period, section)
        self._dataset(statistics, f"work/plume_statistics/{name}")
        path = self.folder / "plume" / name
        write_maps(plume_maps(predictor, grid, period, section.thresholds), path, self.provenance)
        with xr.open_dataset(path, engine="netcdf4") as maps:
            self._dataset(time_above(maps.exceedance, grid, period), f"work/time_above/{name}")
            outlines = plume_outlines(maps.exceedance, grid)
        write_geojson(outlines, path.with_suffix(".geojson"), self.provenance)

    def plume(self, periods: Sequence[str], section: PlumeSection) -> None:
        """These periods' statistics joined, and set against any known truth."""

        def parts(kind: str) -> list[Path]:
            return [self.folder / "work" / kind / f"{name}.nc" for name in periods]

        table = xr.concat([read_dataset(path) for path in parts("plume_statistics")], "time")
        warn_of_doubts(table)
        if section.truth:
            table = with_truth(table, read_truth(section.truth))
        self._table(table.to_dataframe(["time", "threshold"]).reset_index(), "plume.csv")
        self._json(describe(table) | {"truth": compare_with_truth(table)}, "plume.json")
        self._dataset(read_time_above(parts("time_above")), "time_above.nc")

    def assessment(
        self, predictor: AnyPredictor, plan: Plan, section: PlumeSection, times: Times | None = None
    ) -> list[Path]:
        """The plume's outlook, and the advice on the network, whose files it returns.

        The advice is for these `times`, or else all.
        """
        times = plan.times if times is None else times
        with silenced():
            trend = plume_outlook(predictor, plan.grid, plan.times, section)
            advice = advise(predictor, plan.grid, times, section.thresholds[0])
        self._json({"trend": trend, "has_advice": advice is not None}, "outlook.json")
        paths = [self.folder / name for name in ("network.csv", "new_station.nc")]
        if advice is None:
            for path in filter(Path.exists, paths):
                set_aside(path)
            return []
        self._table(advice.stations, paths[0].name)
        self._dataset(advice.gain, paths[1].name)
        return paths

    def regions(self, predictor: AnyPredictor, plan: Plan, section: PlumeSection) -> None:
        self._table(region_means(predictor, plan.grid, plan.times, section), "regions.csv")

    def indicators(
        self, predictor: AnyPredictor, grid: Grid, check: AnyCrossValidation, settings: Settings
    ) -> None:
        maps = indicator_maps(predictor, grid, settings)
        self._dataset(with_coverage(maps, check, settings), "indicators.nc")

    def geotiffs(self, fields: Sequence[str | Path]) -> None:
        """Of these files of `field/`."""
        for path in map(Path, fields):
            with open_lazily(path) as maps:
                write_geotiffs(maps, self.folder / "geotiff", path.stem, self.provenance)

    def geopackage(self, outlines: Sequence[str | Path], field: str | Path) -> None:
        """Of these GeoJSON files, in the system of this file of `field/`."""
        system, path = grid_system(open_lazily(Path(field))), self.folder / "plume.gpkg"
        write_geopackage(list(map(Path, outlines)), path, system, self.provenance)

    def _table(self, table: pd.DataFrame, name: str, added: Sequence[str] = ()) -> None:
        write_csv(table, self.folder / name, self.provenance, added)
        stamp_table(self.folder / name, self.provenance)

    def _json(self, content: Mapping[str, Any], name: str) -> None:
        write_json(content, self.folder / name, self.provenance)

    def _dataset(self, dataset: xr.Dataset, name: str) -> None:
        write_dataset(dataset, self.folder / name, self.provenance)
