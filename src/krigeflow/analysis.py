"""What a case file does, for a notebook: datasets in, datasets and tables out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.candidates import labelled_candidates
from krigeflow.config.data import DataSection
from krigeflow.config.faults import parse_section
from krigeflow.config.plume import PlumeSection
from krigeflow.config.settings import Settings
from krigeflow.config.stored import with_stored_models
from krigeflow.errors import CaseError, DataError
from krigeflow.ingest import as_observations, read_observations, require_enough
from krigeflow.mapping import Period, Plan, kriged_maps, predict_points
from krigeflow.mapping.points import beside_targets, places_with_covariates
from krigeflow.observations import Observations
from krigeflow.plume import plume_maps, plume_statistics, region_means
from krigeflow.prediction import FittedModel, Predictor
from krigeflow.prediction.training import decompose, train_trend, training_data
from krigeflow.storage.observations import to_dataset
from krigeflow.validation import (
    CandidateResult,
    choose,
    fitted_candidate,
    summarise,
    validated_candidate,
    warn_of_faulty_sensors,
)
from krigeflow.variogram import sample_variogram


def read(
    path: str | Path, *, covariates: tuple[str, ...] | list[str] = (), **keys: Any
) -> xr.Dataset:
    """Station files as a CF dataset. `keys` are those of a case's `data` section."""
    section = parse_section(DataSection, {"path": path, **keys})
    return to_dataset(read_observations(section, covariates)[0])


def analyse(data: xr.Dataset | xr.DataArray | Observations, **sections: Any) -> "Analysis":
    """Detrend, fit every candidate, validate them and choose one.

    `data` is what `read` gives, or any station dataset. `sections` are those of a case file.
    """
    settings = with_stored_models(Settings.parse(sections))
    if not isinstance(data, Observations):
        data = as_observations(data, settings.covariates)
    require_enough(data)
    warn_of_faulty_sensors(data)
    trend = train_trend(data, settings)
    residuals = training_data(decompose(data, trend, settings).labelled_residuals(), settings)
    variogram = sample_variogram(residuals, settings.variogram, settings.seed)
    candidates = [
        validated_candidate(
            fitted_candidate(spec, residuals, trend, variogram, settings), data, trend, settings
        )
        for spec in labelled_candidates(settings.model).values()
    ]
    return Analysis(data, settings, variogram, *choose(candidates, settings))


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A chosen model, and all that can be asked of it.

    Keyword arguments of its methods are keys of the `kriging` section that say where and when:
    `grid`, `times` and `covariates`.
    """

    observations: Observations
    settings: Settings
    variogram: xr.Dataset
    _winner: CandidateResult
    selection: pd.DataFrame

    def __repr__(self) -> str:
        scores, data = self._winner.scores, self.observations
        return (
            f"<Analysis of {'simulated ' * data.simulated}{data.variable}: {self._winner.name}, "
            f"held-out RMSE {scores['rmse']:.4g}, coverage {scores['coverage95']:.1%}>"
        )

    @property
    def model(self) -> dict[str, Any]:
        """What `model.yaml` holds. Pass it as `model=` to use it on other data."""
        return self._winner.fitted

    @cached_property
    def validation(self) -> dict[str, Any]:
        """What `validation.json` holds."""
        return summarise(
            self._winner.cross_validation(self.observations, self.settings), self._winner.scores
        )

    @cached_property
    def predictor(self) -> Predictor:
        return FittedModel.from_dict(self.model).predictor(self.observations, self.settings)

    def maps(self, **keys: Any) -> xr.Dataset:
        """`mean` and `sd` on a grid, in memory."""
        plan = self._plan(keys)
        return kriged_maps(self.predictor, plan.grid, plan.times).load()

    def points(self, targets: pd.DataFrame | Mapping[str, Any], **keys: Any) -> pd.DataFrame:
        """The targets, with `mean`, `sd`, `lower` and `upper` added.

        They need `time`, then `lon` and `lat`, or `x`, `y` and `z` as far as the data have them.
        """
        table, data = pd.DataFrame(targets), self.observations
        in_degrees = "lon" in table and data.frame.crs is not None
        names = [*(("lon", "lat") if in_degrees else "xy"), "z"][: data.coordinates.shape[1]]
        if not {"time", *names} <= set(table) or table[["time", *names]].isna().any(axis=None):
            raise DataError(f"Every target needs time, {', '.join(names)}. Add those columns.")
        coordinates = table[names].to_numpy(float, copy=True)
        if data.frame.crs:
            source = "EPSG:4326" if in_degrees else None
            plane = data.frame.project(coordinates[:, 0], coordinates[:, 1], source)
            coordinates[:, :2] = np.column_stack(plane)
        given = {name: table[name].to_numpy(float) for name in data.covariates if name in table}
        places = places_with_covariates(coordinates, given, data, self._with(keys))
        times = (
            pd.to_datetime(table["time"], utc=True).dt.tz_localize(None).to_numpy("datetime64[ns]")
        )
        predicted = predict_points(self.predictor, places, times)
        return beside_targets(table, predicted).set_axis(table.index)

    def plume(self, threshold: float | list[float], **keys: Any) -> xr.Dataset:
        """The columns of `plume.csv`, on `time` and `threshold`. Keys of `plume` are taken too."""
        section, plan = self._plume_request(keys | {"threshold": threshold})
        parts = [
            plume_statistics(self.predictor.during(period.padded), plan.grid, period, section)
            for period in plan.periods
        ]
        return xr.concat(parts, "time", data_vars="minimal")

    def exceedance(self, threshold: float | list[float], **keys: Any) -> xr.Dataset:
        """Maps of the chance of `exceedance`, and of the local `rate` of change."""
        section, plan = self._plume_request(keys | {"threshold": threshold})
        whole = Period("all", plan.times, plan.times)
        return plume_maps(self.predictor, plan.grid, whole, section.thresholds).load()

    def region_means(self, **keys: Any) -> pd.DataFrame:
        """What `regions.csv` holds. `regions` and `periods` are the keys of `plume`."""
        section, plan = self._plume_request(keys | {"threshold": 0})
        return region_means(self.predictor, plan.grid, plan.times, section)

    def _plume_request(self, keys: Mapping[str, Any]) -> tuple[PlumeSection, Plan]:
        own = {key: value for key, value in keys.items() if key in PlumeSection.model_fields}
        others = {key: value for key, value in keys.items() if key not in own}
        return parse_section(PlumeSection, own), self._plan(others)

    def _plan(self, keys: Mapping[str, Any]) -> Plan:
        plan = Plan.for_case(self.observations, self._with(keys))
        plan.survey(self.observations)
        return plan

    def _with(self, keys: Mapping[str, Any]) -> Settings:
        if others := set(keys) - {"grid", "times", "covariates", "max_gigabytes"}:
            raise CaseError(
                f"{min(others)} is no key for this; give it to `analyse`, under `kriging`."
            )
        whole = self.settings.model_dump(mode="json")
        return Settings.parse(whole | {"kriging": whole["kriging"] | dict(keys)})
