"""A chosen model, and all that a notebook can ask of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from krigeflow.config.faults import parse_section
from krigeflow.config.indicators import IndicatorsSection
from krigeflow.config.kriging import KrigingSection
from krigeflow.config.plume import PlumeSection
from krigeflow.config.settings import Settings
from krigeflow.core.notes import Note, collected
from krigeflow.data.ingest.account import Account
from krigeflow.data.observations import Observations
from krigeflow.methods.local_plume import AnyPredictor, read_fitted
from krigeflow.pipeline.api.keywords import given, keys_of
from krigeflow.pipeline.api.saving import save_results
from krigeflow.pipeline.api.targets import places_and_times
from krigeflow.products.indicators import indicator_maps, with_coverage
from krigeflow.products.maps import Period, Plan, kriged_maps, predict_points
from krigeflow.products.maps.filled import filled_record
from krigeflow.products.maps.plausibility import check_maps
from krigeflow.products.maps.points import beside_targets
from krigeflow.products.maps.request import warn_of_site_units
from krigeflow.products.plume import plume_maps, plume_statistics, region_means
from krigeflow.products.trends import station_trends
from krigeflow.store.results.folder import Results
from krigeflow.validation import CandidateResult, summarise
from krigeflow.validation.schemes import selecting_scheme

Keys = Mapping[str, Any]
TargetTable: TypeAlias = pd.DataFrame | Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A chosen model, and all that can be asked of it. `analyse` makes one.

    Its methods take `grid`, `times`, `covariates` and `max_gigabytes` as the `kriging` section of
    a case file does. Left out, each is what `analyse` was given, or else chosen from the data.

    Parameters
    ----------
    observations
        The cleaned measurements.
    settings
        The sections of the case, with every default filled in.
    variogram
        The sample variogram of the residuals, as `variogram.nc` holds it.
    selection
        Every candidate's held-out scores, in the data's units, with the chosen one first.
    account
        What the readers detected, and what became of every row.
    notes
        The choices made and the warnings raised in reading, fitting and choosing.
    """

    observations: Observations
    settings: Settings
    variogram: xr.Dataset
    _winner: CandidateResult
    selection: pd.DataFrame
    account: Account | None = field(default=None, kw_only=True)
    notes: Sequence[Note] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        scores, data = self._winner.scores, self.observations
        return (
            f"<Analysis of {'simulated ' * data.simulated}{data.variable}: {self._winner.name}, "
            f"held-out RMSE {scores['rmse']:.4g}, coverage {scores['coverage95']:.1%}>"
        )

    def _repr_html_(self) -> str:
        from krigeflow.report.notebook import summary_html

        return summary_html(self.findings, self.warnings, self.selection)

    @property
    def findings(self) -> list[str]:
        """What was analysed, by which model, and how well that predicts, in plain sentences."""
        from krigeflow.report.headlines import about_the_data, about_the_model

        data, scheme = self.observations, selecting_scheme(self.settings)
        return [
            about_the_data(data),
            about_the_model(data, self._winner.name, scheme, self._winner.scores),
        ]

    @property
    def warnings(self) -> list[str]:
        """What to know before relying on the results. It validates the model in every way."""
        return [note.text for note in (*self.notes, *self._validated[1]) if note.kind == "warning"]

    @property
    def model(self) -> dict[str, Any]:
        """What `model.yaml` holds. Pass it as `model=` to use it on other data."""
        return self._winner.fitted

    @property
    def validation(self) -> dict[str, Any]:
        """Held-out scores under every scheme, beside baselines, as `validation.json` holds them."""
        return self._validated[0]

    @cached_property
    def trends(self) -> pd.DataFrame:
        """Each station's Mann-Kendall test, slope and last value, as `trends.csv` holds them."""
        return station_trends(self.observations)

    @cached_property
    def predictor(self) -> AnyPredictor:
        """The trend and the kriging systems that give every prediction."""
        return read_fitted(self.model).predictor(self.observations, self.settings)

    @keys_of(KrigingSection)
    def maps(
        self,
        *,
        grid: Keys | None = None,
        times: Any = None,
        covariates: Keys | None = None,
        max_gigabytes: float | None = None,
    ) -> xr.Dataset:
        """Krige maps, in memory.

        Parameters
        ----------
        grid
            Its `resolution` (such as "10 km"), `bounds`, `mask` or `crs`; or a file it is `like`.
        times
            A list of times, or a mapping of `start`, `end` and `step`.
        covariates
            Each covariate away from the stations: a constant, or the path of a raster.
        max_gigabytes
            Larger maps are refused.

        Returns
        -------
        xarray.Dataset
            `mean`, `sd` and `median` on (time, y, x), in the data's units; x and y state their own.
        """
        plan = self._plan(grid, times, covariates, max_gigabytes)
        check_maps(self.predictor, plan.grid, plan.times)
        return kriged_maps(self.predictor, plan.grid, plan.times).load()

    @keys_of(KrigingSection, ignored=("grid", "times", "max_gigabytes"))
    def points(self, targets: TargetTable, *, covariates: Keys | None = None) -> pd.DataFrame:
        """Krige at listed places and times.

        Parameters
        ----------
        targets
            A row for each: `time`, and a `station`, or `lon` and `lat`, or `x`, `y` and `z` in the
            data's own system. Covariates may be columns too.
        covariates
            For targets that lack one: a constant, or the path of a raster.

        Returns
        -------
        pandas.DataFrame
            The targets with the columns of `points.csv` added, in the data's units.
        """
        table = pd.DataFrame(targets)
        where = places_and_times(table, self.observations, self._with(covariates=covariates))
        return beside_targets(table, predict_points(self.predictor, *where)).set_axis(table.index)

    def filled(self) -> xr.Dataset:
        """Fill every station's gaps.

        Returns
        -------
        xarray.Dataset
            What `filled.nc` holds, on (station, time) and in the data's units.
        """
        return filled_record(self.predictor, self.observations)

    @keys_of(PlumeSection, ignored=PlumeSection.model_fields)
    def plume(
        self,
        threshold: float | list[float],
        *,
        grid: Keys | None = None,
        times: Any = None,
        covariates: Keys | None = None,
        max_gigabytes: float | None = None,
        simulations: int | None = None,
        max_cells: int | None = None,
        stagnant_rate: float | None = None,
        porosity: float | None = None,
        thickness: str | None = None,
        mixing_height: str | None = None,
    ) -> xr.Dataset:
        """Measure the plume above a threshold, by conditional simulation.

        Parameters
        ----------
        threshold
            One value or several, in the data's units.
        grid, times, covariates, max_gigabytes
            As for `maps`.
        simulations, max_cells
            How many fields to simulate, and on how many cells at the most.
        stagnant_rate
            A part that changes by less than this, in the data's units per day, is stagnant.
        porosity, thickness, mixing_height
            What gives the mass: a share and a length ("8 m") for an aquifer, a length for air.

        Returns
        -------
        xarray.Dataset
            The columns of `plume.csv` on (time, threshold), with lengths in metres.
        """
        keys = given(simulations=simulations, max_cells=max_cells, stagnant_rate=stagnant_rate)
        keys |= given(porosity=porosity, thickness=thickness, mixing_height=mixing_height)
        section = parse_section(PlumeSection, keys | {"threshold": threshold})
        plan = self._plan(grid, times, covariates, max_gigabytes)
        parts = [
            plume_statistics(self.predictor.during(period.padded), plan.grid, period, section)
            for period in plan.periods
        ]
        return xr.concat(parts, "time", data_vars="minimal")

    @keys_of(KrigingSection, ignored=PlumeSection.model_fields)
    def exceedance(
        self,
        threshold: float | list[float],
        *,
        grid: Keys | None = None,
        times: Any = None,
        covariates: Keys | None = None,
        max_gigabytes: float | None = None,
    ) -> xr.Dataset:
        """Map the chance of exceeding a threshold, and the local rate of change.

        Parameters
        ----------
        threshold
            One value or several, in the data's units.
        grid, times, covariates, max_gigabytes
            As for `maps`.

        Returns
        -------
        xarray.Dataset
            `exceedance` on (threshold, time, y, x), and `rate`, in the data's units per day.
        """
        thresholds = parse_section(PlumeSection, {"threshold": threshold}).thresholds
        plan = self._plan(grid, times, covariates, max_gigabytes)
        whole = Period("all", plan.times, plan.times)
        return plume_maps(self.predictor, plan.grid, whole, thresholds).load()

    @keys_of(PlumeSection, ignored=PlumeSection.model_fields)
    def region_means(
        self,
        *,
        regions: str | Path | None = None,
        periods: str | Keys | None = None,
        grid: Keys | None = None,
        times: Any = None,
        covariates: Keys | None = None,
        max_gigabytes: float | None = None,
    ) -> pd.DataFrame:
        """Block-krige the means over regions and periods.

        Parameters
        ----------
        regions
            A GIS file of polygons. By default, the whole grid.
        periods
            "time", "day", "month", "year", or `{name: [start, end]}`. By default, all the times.
        grid, times, covariates, max_gigabytes
            As for `maps`.

        Returns
        -------
        pandas.DataFrame
            What `regions.csv` holds, in the data's units.
        """
        section = parse_section(PlumeSection, given(regions=regions, periods=periods, threshold=0))
        plan = self._plan(grid, times, covariates, max_gigabytes)
        return region_means(self.predictor, plan.grid, plan.times, section)

    @keys_of(IndicatorsSection)
    def indicators(
        self,
        *,
        period: str | None = None,
        mean: bool | None = None,
        mean_limits: float | list[float] | None = None,
        percentiles: float | list[float] | None = None,
        exceedances: Keys | list[Keys] | None = None,
        population: str | Path | Keys | None = None,
        simulations: int | None = None,
        grid: Keys | None = None,
        times: Any = None,
        covariates: Keys | None = None,
    ) -> xr.Dataset:
        """Map statistics of whole periods, by conditional simulation, and check them.

        Keys that are left out are those of any `indicators` given to `analyse`.

        Parameters
        ----------
        period
            "year", "month", or "all" the time that the maps span.
        mean, mean_limits
            Whether to map the mean, and limits on it, in the data's units.
        percentiles
            In percent, such as 90.4.
        exceedances
            A `limit` and the number of values `allowed` above it; or a list of such.
        population
            The path of a raster of people, or a mapping of `path`, `variable` and `per`.
        simulations
            How many series to simulate at each place.
        grid, times, covariates
            As for `maps`. The times only choose the periods.

        Returns
        -------
        xarray.Dataset
            What `indicators.nc` holds, on (time, y, x) with a `time` for each period.
        """
        keys = given(period=period, mean=mean, mean_limits=mean_limits, percentiles=percentiles)
        keys |= given(exceedances=exceedances, population=population, simulations=simulations)
        whole = self._with(grid=grid, times=times, covariates=covariates).model_dump(mode="json")
        asked = Settings.parse(whole | {"indicators": (whole["indicators"] or {}) | keys})
        maps = indicator_maps(self.predictor, self._plan(grid, times, covariates, None).grid, asked)
        check = self._winner.cross_validation(self.observations, self.settings)
        return with_coverage(maps, check, asked)

    def save(
        self,
        folder: str | Path,
        *,
        kriging: Keys | None = None,
        plume: Keys | None = None,
        points: TargetTable | None = None,
        report: bool = True,
        export: Keys | None = None,
        indicators: Keys | None = None,
    ) -> Results:
        """Write the folder of results that a run of the same case would.

        Parameters
        ----------
        folder
            A new or empty folder, or one that an `Analysis` was saved to before.
        kriging
            `grid`, `times`, `covariates` or `period`, over those given to `analyse`.
            `{"grid": None}` saves no maps.
        plume
            The `plume` section, in place of any given to `analyse`.
        points
            Targets, as for the method `points`.
        report
            Whether to write `report.html` too.
        export
            The `export` section, such as `{"geotiff": True}`.
        indicators
            The `indicators` section, in place of any given to `analyse`.

        Returns
        -------
        Results
        """
        whole = self.settings.model_dump(mode="json")
        asked = whole | given(plume=plume, indicators=indicators)
        asked["kriging"] = whole["kriging"] | dict(kriging or {})
        return save_results(self, Path(folder), Settings.parse(asked), points, report, export)

    @cached_property
    def _validated(self) -> tuple[dict[str, Any], list[Note]]:
        cross_validation = self._winner.cross_validation(self.observations, self.settings)
        with collected() as notes, threadpool_limits(1):
            return summarise(cross_validation, self._winner.scores), notes

    def _plan(
        self, grid: Keys | None, times: Any, covariates: Keys | None, max_gigabytes: float | None
    ) -> Plan:
        asked = self._with(
            grid=grid, times=times, covariates=covariates, max_gigabytes=max_gigabytes
        )
        plan = Plan.for_case(self.observations, asked)
        plan.survey(self.observations)
        if self.account:
            warn_of_site_units(self.observations, self.account.to_dict(), asked)
        return plan

    def _with(self, **kriging: Any) -> Settings:
        whole = self.settings.model_dump(mode="json")
        return Settings.parse(whole | {"kriging": whole["kriging"] | given(**kriging)})
