"""A chosen model, and all that a notebook can ask of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack, get_args

import pandas as pd
import xarray as xr

from krigeflow.config.indicators import IndicatorsSection
from krigeflow.config.kriging import KrigingSection
from krigeflow.config.plume import PlumeSection
from krigeflow.config.settings import Settings
from krigeflow.core.memo import Memo
from krigeflow.core.notes import Note
from krigeflow.data.ingest.account import Account
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError
from krigeflow.methods.contract import Posterior
from krigeflow.methods.registry import read_fitted
from krigeflow.pipeline.api.keywords import case_of, given, keys_of
from krigeflow.pipeline.api.saving import save_results
from krigeflow.pipeline.api.session import Session
from krigeflow.pipeline.api.targets import target_rows
from krigeflow.pipeline.steps import mapping, modelling, plume, reading
from krigeflow.products.maps.simulations import simulated_maps
from krigeflow.store.results.contents import ADMITTED, notes_in_order
from krigeflow.store.results.folder import Results
from krigeflow.validation import CandidateResult
from krigeflow.validation.held_out import held_out_table
from krigeflow.validation.schemes import Scheme, selecting_scheme

Keys = Mapping[str, Any]
TargetTable: TypeAlias = pd.DataFrame | Mapping[str, Any]


class IndicatorKeys(TypedDict, total=False):
    """The keywords of `Analysis.indicators`."""

    period: str
    mean: bool
    mean_limits: float | list[float]
    percentiles: float | list[float]
    exceedances: Keys | list[Keys]
    population: Any
    simulations: int
    standard: str
    pollutant: str
    stamps: str
    grid: Keys
    times: Any
    covariates: Keys


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A chosen model, and all that can be asked of it. `analyse` makes one.

    Its methods take `grid`, `times`, `covariates` and `max_gigabytes` as the `kriging` section of
    a case file does. Left out, each is what `analyse` was given, or else chosen from the data.

    Parameters
    ----------
    observations
        The cleaned measurements, less those that `quality` lists as held.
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
    _modelling: Session | None = field(default=None, kw_only=True)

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
        notes = notes_in_order(self._validated.notes, self._winner.label)
        return [note.text for note in notes if note.kind == "warning"]

    @property
    def model(self) -> dict[str, Any]:
        """What `model.yaml` holds. Pass it as `model=` to use it on other data."""
        return self._winner.fitted

    @cached_property
    def validation(self) -> dict[str, Any]:
        """Held-out scores under every scheme, beside baselines, as `validation.json` holds them."""
        return self._validated.store.get("validation.json")

    @property
    def quality(self) -> pd.DataFrame:
        """Each suspect value, and whether it was held or flagged, as `quality.csv` lists them."""
        return self._start.store.get("quality.csv").copy()

    @cached_property
    def trends(self) -> pd.DataFrame:
        """Each station's Mann-Kendall test, slope and last value, as `trends.csv` holds them."""
        return self._result("find_trends", "trends.csv", self._session())

    @cached_property
    def predictor(self) -> Posterior:
        """The model conditioned on the data, which gives every prediction."""
        return read_fitted(self.model).condition(self.observations, self.settings)

    def held_out(self, scheme: str | None = None) -> pd.DataFrame:
        """Each held-out value beside its prediction, as `held_out.csv` holds them.

        Parameters
        ----------
        scheme
            "leave_station_out", "spatial_blocks", "forecast" or "gaps". By default, the scheme that
            chose the model.

        Returns
        -------
        pandas.DataFrame
            `station`, `time` and `value`; the prediction's `mean`, `median`, 95% interval from
            `lower` to `upper`, and `sd`; and whether the value is a `non_detect`.
        """
        schemes: dict[str, Scheme] = {own: own for own in get_args(Scheme)}
        if scheme not in (None, *schemes):
            raise CaseError(f"There is no scheme {scheme!r}. Name one of: {', '.join(schemes)}.")
        with self._session().task("cross_validate") as task:
            if scheme is None or scheme == selecting_scheme(self.settings):
                return modelling.chosen_held_out(task)
            check = modelling.chosen_validation(task)
            return held_out_table(check.measured, check.held_out(schemes[scheme]))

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
            Its `resolution` (such as "10 km"), `bounds`, `mask` or `crs`; or a raster it is `like`.
            A `mask` may be a shapely geometry.
        times
            A list of times, or a mapping of `start`, `end` and `step`.
        covariates
            Each covariate away from the stations: a constant, a raster's path or an xarray object.
        max_gigabytes
            Larger maps are refused.

        Returns
        -------
        xarray.Dataset
            `mean`, `sd` and `median` on (time, y, x), in the data's units; x and y state their own.
            On time: the number of `stations`, and the flags `few_stations` and `projection`.
        """
        session = self._planned(grid, times, covariates, max_gigabytes)
        session.run("krige_period")
        return _joined(session, "field")

    @keys_of(KrigingSection)
    def simulate(
        self,
        n: int,
        *,
        grid: Keys | None = None,
        times: Any = None,
        covariates: Keys | None = None,
        max_gigabytes: float | None = None,
    ) -> xr.DataArray:
        """Simulate fields that agree with the data, jointly in space and time.

        Parameters
        ----------
        n
            How many. The `seed` given to `analyse` decides them.
        grid, times, covariates, max_gigabytes
            As for `maps`.

        Returns
        -------
        xarray.DataArray
            True values, without measurement error, on (simulation, time, y, x) in the data's units.
        """
        with self._planned(grid, times, covariates, max_gigabytes).task("plan_maps") as task:
            plan, most = task.stored.plan, task.settings.kriging.max_gigabytes
            fields = simulated_maps(task.stored.posterior, plan.grid, plan.times, n, most)
            return fields.assign_coords(task.stored.evidence(plan.times).variables)

    @keys_of(KrigingSection, ignored=("grid", "times", "max_gigabytes"))
    def points(self, targets: TargetTable, *, covariates: Keys | None = None) -> pd.DataFrame:
        """Krige at listed places and times.

        Parameters
        ----------
        targets
            A row for each: `time`, and a `station`, or `lon` and `lat`, or `x`, `y` and `z` in the
            data's own system. Covariates may be columns too. With no `time`, a target is predicted
            once for each survey, if the data are one survey or two.
        covariates
            For targets that lack one: a constant, a raster's path or an xarray object.

        Returns
        -------
        pandas.DataFrame
            The targets with the columns of `points.csv` added, in the data's units.
        """
        table, session = pd.DataFrame(targets), self._session(given(covariates=covariates))
        with session.task("krige_points") as task:
            mapping.krige_points(task, rows := target_rows(table, task))
        return session.store.get("points.csv").set_axis(rows.rows.index)

    def filled(self) -> xr.Dataset:
        """Fill every station's gaps.

        Returns
        -------
        xarray.Dataset
            What `filled.nc` holds, on (station, time) and in the data's units.
        """
        return self._result("fill_gaps", "filled.nc", self._session())

    @keys_of(PlumeSection, ignored=PlumeSection.model_fields)
    def plume(
        self,
        threshold: float | list[float] | None = None,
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

        Keys that are left out are those of any `plume` given to `analyse`.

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
        section = self._plume(keys | given(threshold=threshold))
        session = self._planned(grid, times, covariates, max_gigabytes, plume=section)
        session.run_part(
            "measure_plume", lambda t: plume.simulate_plume(t, plume.period_posterior(t))
        )
        with session.task("gather_plume") as task:
            return plume.joined_statistics(task)

    @keys_of(KrigingSection, ignored=PlumeSection.model_fields)
    def exceedance(
        self,
        threshold: float | list[float] | None = None,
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
            One value or several, in the data's units. By default, that of the case's `plume`.
        grid, times, covariates, max_gigabytes
            As for `maps`.

        Returns
        -------
        xarray.Dataset
            `exceedance` on (threshold, time, y, x), and `rate`, in the data's units per day.
        """
        section = self._plume(given(threshold=threshold))
        session = self._planned(grid, times, covariates, max_gigabytes, plume=section)
        session.run_part("measure_plume", lambda t: plume.map_plume(t, plume.period_posterior(t)))
        return _joined(session, "plume")

    @keys_of(PlumeSection, ignored=PlumeSection.model_fields)
    def region_means(
        self,
        *,
        regions: Any = None,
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
            A GIS file of polygons, a shapely geometry, a list of them or a mapping of names to
            them. By default, those of the case's `plume`, or else the whole grid.
        periods
            "time", "day", "month", "year", or `{name: [start, end]}`. By default, all the times.
        grid, times, covariates, max_gigabytes
            As for `maps`.

        Returns
        -------
        pandas.DataFrame
            What `regions.csv` holds, in the data's units.
        """
        # Means need no threshold, but the section does.
        section = self._plume(given(regions=regions, periods=periods, threshold=0))
        session = self._planned(grid, times, covariates, max_gigabytes, plume=section)
        return self._result("average_regions", "regions.csv", session)

    @keys_of(KrigingSection)
    def flow(self, *, grid: Keys | None = None, times: Any = None) -> pd.DataFrame:
        """Find the direction and the gradient of the flow, from the `flow` given to `analyse`.

        Parameters
        ----------
        grid, times
            As for `maps`.

        Returns
        -------
        pandas.DataFrame
            What `flow.csv` holds.
        """
        return self._of_flow("flow.csv", grid, times)

    @keys_of(KrigingSection)
    def discharge(self, *, grid: Keys | None = None, times: Any = None) -> pd.DataFrame:
        """Find the mass that crosses each transect of the `flow` given to `analyse`.

        Parameters
        ----------
        grid, times
            As for `maps`.

        Returns
        -------
        pandas.DataFrame
            What `discharge.csv` holds.
        """
        return self._of_flow("discharge.csv", grid, times)

    @keys_of(IndicatorsSection)
    def indicators(
        self,
        *,
        period: str | None = None,
        mean: bool | None = None,
        mean_limits: float | list[float] | None = None,
        percentiles: float | list[float] | None = None,
        exceedances: Keys | list[Keys] | None = None,
        population: Any = None,
        simulations: int | None = None,
        standard: str | None = None,
        pollutant: str | None = None,
        stamps: str | None = None,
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
            A raster of people, as a path or an xarray object; or a mapping of `path`, `variable`
            and `per`.
        simulations
            How many series to simulate at each place.
        standard, pollutant
            "eu_2008", "eu_2030" or "us", and the pollutant whose limits it brings, such as "PM10".
        stamps
            Whether an hourly time marks the "start" or the "end" of its hour.
        grid, times, covariates
            As for `maps`. The times only choose the periods.

        Returns
        -------
        xarray.Dataset
            What `indicators.nc` holds, on (time, y, x) with a `time` for each period.
        """
        keys = given(period=period, mean=mean, mean_limits=mean_limits, percentiles=percentiles)
        keys |= given(exceedances=exceedances, population=population, simulations=simulations)
        keys |= given(standard=standard, pollutant=pollutant, stamps=stamps)
        return self._indicator("indicators.nc", keys, grid=grid, times=times, covariates=covariates)

    def compliance(self, **keys: Unpack[IndicatorKeys]) -> pd.DataFrame:
        """Set what each station measured against each limit, and beside the map.

        Parameters
        ----------
        **keys
            As for `indicators`.

        Returns
        -------
        pandas.DataFrame
            What `compliance.csv` holds: a row for each station, period and limit.
        """
        return self._indicator("compliance.csv", {}, **keys)

    def region_indicators(
        self, regions: Any = None, *, by: str = "period", **keys: Unpack[IndicatorKeys]
    ) -> pd.DataFrame:
        """Rank regions by their area and people above each limit.

        Parameters
        ----------
        regions
            As for `region_means`. By default, those of the case's `indicators`.
        by
            "period" or "day".
        **keys
            As for `indicators`.

        Returns
        -------
        pandas.DataFrame
            What `region_periods.csv` or `region_days.csv` holds, with areas in m².
        """
        if by not in ("period", "day"):
            raise CaseError(f"by is {by!r}, but must be 'period' or 'day'. Correct it.")
        if regions is None and not (self.settings.indicators and self.settings.indicators.regions):
            raise CaseError("There are no regions to rank. Give `regions`.")
        return self._indicator(f"region_{by}s.csv", given(regions=regions), **keys)

    @keys_of(KrigingSection)
    def audit(
        self,
        *,
        grid: Keys | None = None,
        times: Any = None,
        covariates: Keys | None = None,
        max_gigabytes: float | None = None,
    ) -> dict[str, Any]:
        """Make the maps, with any `plume` and `indicators` given to `analyse`, and check them.

        Parameters
        ----------
        grid, times, covariates, max_gigabytes
            As for `maps`.

        Returns
        -------
        dict
            What `audit.json` holds: whether all `passed`, and the `checks`, each with its `name`,
            `figure`, `limit`, `finding` and whether it `passed`.
        """
        session = self._planned(grid, times, covariates, max_gigabytes)
        session.run("krige_period", *["measure_plume"] * bool(session.case.plume))
        session.run(*["map_indicators"] * bool(session.case.indicators))
        return self._result("audit_maps", "audit.json", session)

    def save(
        self,
        folder: str | Path,
        *,
        kriging: Keys | None = None,
        plume: Keys | None = None,
        points: TargetTable | None = None,
        report: bool | Keys = True,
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
            Whether to write `report.html` too; or the `report` section, whose `outlines` may be
            shapely geometries.
        export
            The `export` section, such as `{"geotiff": True}`.
        indicators
            The `indicators` section, in place of any given to `analyse`.

        Returns
        -------
        Results
        """
        sections = given(plume=plume, indicators=indicators, export=export)
        sections |= {"report": report} if isinstance(report, Mapping) else {}
        case = self._session(kriging, **sections).case
        with_report = isinstance(report, Mapping) or report
        return save_results(self._cross_validated, case, Path(folder), points, with_report)

    @cached_property
    def _start(self) -> Session:
        """What `analyse` left, under this object's own fields."""
        assert self._modelling, "`analyse` makes an Analysis."
        case = self._modelling.case
        session = self._modelling.continued(
            case_of(self.settings, **case.model_dump(mode="json", include={"data", "flow"}))
        )
        if self.observations is not session.store.get(ADMITTED):
            for name in ("observations.nc", ADMITTED):
                session.store.put(name, self.observations)
        return replace(session, conditioned=Memo(1))

    @cached_property
    def _cross_validated(self) -> Session:
        session = self._start.continued()
        session.run("cross_validate")
        return session

    @cached_property
    def _validated(self) -> Session:
        session = self._cross_validated.continued()
        session.run("score_model")
        return session

    def _session(self, kriging: Keys | None = None, **sections: Any) -> Session:
        """With these keys over those of `kriging`, and these `sections` in place of the case's."""
        case = self._start.case
        asked = case.kriging.model_dump(mode="json") | dict(kriging or {})
        return self._start.continued(case_of(case, kriging=asked, **sections))

    def _planned(
        self,
        grid: Keys | None,
        times: Any,
        covariates: Keys | None,
        max_gigabytes: float | None,
        **sections: Any,
    ) -> Session:
        keys = given(grid=grid, times=times, covariates=covariates, max_gigabytes=max_gigabytes)
        if grid is None and self.settings.kriging.grid is None:
            keys["grid"] = {}
        session = self._session(keys | {"points": None}, **sections)
        session.run_part("check_request", reading.check_targets)
        session.run("plan_maps")
        return session

    def _indicator(
        self,
        name: str,
        section: Keys,
        *,
        grid: Keys | None = None,
        times: Any = None,
        covariates: Keys | None = None,
        **keys: Any,
    ) -> Any:
        earlier = self.settings.model_dump(mode="json")["indicators"] or {}
        session = self._planned(
            grid, times, covariates, None, indicators={**earlier, **section, **keys}
        )
        return self._result("map_indicators", name, session)

    def _of_flow(self, name: str, grid: Keys | None, times: Any) -> pd.DataFrame:
        section = self._start.case.flow
        if section is None or (name == "discharge.csv" and not section.transects):
            raise CaseError(
                "Give `analyse` a `flow`, with `heads`, and `transects` for a discharge."
            )
        return self._result("map_flow", name, self._planned(grid, times, None, None))

    def _plume(self, keys: Keys) -> dict[str, Any]:
        """The `plume` section with these keys. Those of air and of an aquifer are exclusive."""
        section = self.settings.model_dump(mode="json")["plume"] or {}
        if "mixing_height" in keys:
            section |= {"porosity": None, "thickness": None}
        elif keys.keys() & {"porosity", "thickness"}:
            section |= {"mixing_height": None}
        return section | dict(keys)

    @staticmethod
    def _result(stage: str, name: str, session: Session) -> Any:
        session.run(stage)
        return session.store.get(name)


def _joined(session: Session, folder: str) -> xr.Dataset:
    names = session.store.get("work/periods.txt").split()
    parts = [session.store.get(f"{folder}/{name}.nc") for name in names]
    return (
        parts[0]
        if len(parts) == 1
        else xr.concat(parts, "time", data_vars="minimal", coords="minimal", compat="override")
    )
