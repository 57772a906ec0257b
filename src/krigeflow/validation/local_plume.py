"""The candidates for a local plume, and their cross-validation."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from krigeflow.config.model import LOCAL_PLUME, Spec
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Integers
from krigeflow.core.notes import silenced
from krigeflow.core.progress import tracked
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend import Trend
from krigeflow.methods.detrend.wide_range import log_floor
from krigeflow.methods.local_plume import FittedPlume, PlumePredictor
from krigeflow.methods.local_plume.fitted import wells_of
from krigeflow.methods.stationary import Places
from krigeflow.methods.stationary.training import split_time
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.folds import Fold, forecast_targets, station_folds
from krigeflow.validation.schemes import Scheme, folds_of, forecast_lead
from krigeflow.validation.scores import compare

_PLAIN = {"family": LOCAL_PLUME, "cone": 0, "cusp": 0}
# The first fits its warp. The others hold it at a well-known transform, under the same ceiling.
PLUME_CANDIDATES: list[Spec] = [
    {"name": "plume", "family": LOCAL_PLUME},
    {"name": "plume_log", **_PLAIN, "top_weight": 0, "top_power": 0.5},
    {"name": "plume_fourth_root", **_PLAIN, "top_weight": 30, "top_power": 0.25},
    {"name": "plume_square_root", **_PLAIN, "top_weight": 30, "top_power": 0.5},
]
# Folds times draws times the cube of wells times knots: some seconds of work.
MOST_WORK = 2.5e9
FEWEST_FOLDS, FEWEST_DRAWS, MOST_DRAWS = 10, 2, 6
FORECAST_ORIGINS = 6


@dataclass(frozen=True, eq=False)
class PlumeCrossValidation:
    """The parameters are held. Each fold finds its own peak, source, background and floor."""

    measured: Observations
    settings: Settings
    fitted: FittedPlume

    @cached_property
    def data(self) -> Observations:
        """With whatever cannot be told from the background censored, as it is scored."""
        return wells_of(self.measured, self.settings).excess.data

    @property
    def trend(self) -> Trend:
        return self.fitted.trend

    def folds(self, scheme: Scheme, since: np.datetime64 | None = None) -> list[Fold]:
        if scheme == "spatial_blocks":
            return folds_of(scheme, self.data, self.settings)
        most = max(int(MOST_WORK / self._cost / FEWEST_DRAWS), FEWEST_FOLDS)
        return station_folds(self.data, self.settings.seed, since, most)

    def held_out(self, scheme: Scheme, since: np.datetime64 | None = None) -> pd.DataFrame:
        """A line for each predicted row of the data, which is the index."""
        with silenced():
            if scheme == "forecast":
                parts = self._forecast_folds()
            else:
                parts = [(fold.training, fold.targets) for fold in self.folds(scheme, since)]
            pairs = np.clip(MOST_WORK / self._cost / len(parts), FEWEST_DRAWS, MOST_DRAWS) // 2
            lines = (self._predict(*part, draws=2 * int(pairs)) for part in parts)
            return pd.concat(tracked(lines, len(parts), "Folds")).sort_index()

    def predictor_from(self, rows: np.ndarray, draws: int = MOST_DRAWS) -> PlumePredictor:
        """One that has seen only these rows."""
        return self.fitted.predictor(self.measured.select(rows), self.settings, draws)

    def _forecast_folds(self) -> list[tuple[np.ndarray, Integers]]:
        """A few origins, from each of which the values of one lead's length are forecast."""
        data, lead = self.data, forecast_lead(self.data, self.settings)
        rows = forecast_targets(data, split_time(data, self.settings), self.settings.seed)
        stretch = np.floor((data.seconds[rows] - data.seconds[rows[0]]) / lead + 1e-9)
        distinct = np.unique(stretch)
        chosen = np.unique(
            distinct[np.linspace(0, len(distinct) - 1, FORECAST_ORIGINS).astype(int)]
        )
        folds = [rows[stretch == number] for number in chosen]
        known = [data.seconds <= data.seconds[own[0]] - lead * (1 - 1e-9) for own in folds]
        return [(past, own) for past, own in zip(known, folds, strict=True) if past.any()]

    def _predict(self, training: np.ndarray, rows: Integers, draws: int) -> pd.DataFrame:
        data = self.data
        predictor = self.predictor_from(training, draws)
        estimate = predictor.measured(Places.of_stations(data)[data.station[rows]], data.time[rows])
        transform = predictor.transform_at(data.time[rows])
        return compare(data, rows, estimate, transform, self.trend, self.log_floor)

    @cached_property
    def log_floor(self) -> float:
        return log_floor(self.measured) or float(self.data.value.min())

    @cached_property
    def _cost(self) -> float:
        wells = wells_of(self.measured, self.settings)
        return float(len(self.data.names) * (len(wells.knots) + 1)) ** 3


AnyCrossValidation: TypeAlias = CrossValidation | PlumeCrossValidation
