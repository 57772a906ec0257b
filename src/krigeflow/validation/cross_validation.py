"""Cross-validation by held-out stations, spatial blocks, forecasts or hidden stretches.

Each fold fits its transform, trend and covariates' coefficients from its own training data. The
covariances are held, unless `validation.refit` is set.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.core.notes import silenced
from krigeflow.core.progress import tracked
from krigeflow.data.observations import Observations
from krigeflow.kriging import Estimate, Neighbourhood
from krigeflow.methods.detrend import Transform, Trend
from krigeflow.methods.detrend.wide_range import log_floor
from krigeflow.methods.gap_filling import GapFilling
from krigeflow.methods.stationary import Covariances, Places, Predictor
from krigeflow.methods.stationary.coefficients import fit_jointly, with_coefficients
from krigeflow.methods.stationary.training import (
    decompose,
    split_time,
    with_distance_axes,
)
from krigeflow.validation.fold_trends import FoldTrends, admitted, fold_section, fold_trend
from krigeflow.validation.folds import (
    Fold,
    forecast_targets,
    gap_fold,
)
from krigeflow.validation.schemes import Scheme, affordable_folds, forecast_lead
from krigeflow.validation.scores import compare
from krigeflow.validation.shared_weights import sharing_predictors


class Predicted(NamedTuple):
    """One fold's rows, their estimate under its transform, and what a `Weather` would go by."""

    rows: Integers
    estimate: Estimate
    transform: Transform
    features: Floats


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The cross-validation of one fitted model on `data`.

    `spec` is the candidate's specification, `trend` and `covariances` are its fit, and
    `neighbourhood` is the kriging neighbourhood of its maps. `fold_trends` only spares work.
    """

    data: Observations
    settings: Settings
    spec: Spec
    trend: Trend
    covariances: Covariances
    neighbourhood: Neighbourhood
    fold_trends: FoldTrends = field(default_factory=dict)

    @cached_property
    def log_floor(self) -> float | None:
        return log_floor(self.data)

    @cached_property
    def predictor(self) -> Predictor:
        """One that has seen all the data."""
        parts = decompose(self.data, self.trend, self.settings)
        return Predictor(parts, self.covariances, self.settings, self.neighbourhood)

    def folds(self, scheme: Scheme, since: np.datetime64 | None = None) -> list[Fold]:
        if scheme == "gaps":
            filled = GapFilling(self.predictor).applies
            return [gap_fold(self.data, self.settings.seed, kriged=not filled)]
        return affordable_folds(scheme, self.data, self.trend, self.settings, since)

    def held_out(self, scheme: Scheme, since: np.datetime64 | None = None) -> pd.DataFrame:
        """The table of `compare` for every value that the scheme predicts, indexed by its row."""
        return self.scored(self.predictions(scheme, since))

    def predictions(self, scheme: Scheme, since: np.datetime64 | None = None) -> list[Predicted]:
        with silenced():
            if scheme == "forecast":
                return [self._forecasts()]
            folds = self.folds(scheme, since)
            builders = tracked((self._builder(f.training) for f in folds), len(folds), "Folds")
            predictors: Iterable[Predictor] = (build() for build in builders)
            if folds and self._shares_a_system(scheme):
                predictors = sharing_predictors(self.predictor, folds, builders)
            return [self._predict(own, f.targets) for own, f in zip(predictors, folds, strict=True)]

    def scored(self, folds: list[Predicted]) -> pd.DataFrame:
        tables = (compare(self.data, *fold[:3], self.trend, self.log_floor) for fold in folds)
        return pd.concat(tables).sort_index()

    def predictor_from(self, rows: Booleans) -> Predictor:
        """One that has seen only these rows."""
        return self._builder(rows)()

    def _builder(self, rows: Booleans) -> Callable[[], Predictor]:
        """Trains on these rows. What it returns holds the fit, but no copy of the data."""
        refit = self.settings.validation.refit
        unused = [with_distance_axes(self.data.select(rows), self.settings)]
        trend, covariances = self._train(unused[0], self._section, refit)

        def build() -> Predictor:
            training = unused.pop() if unused else self.data.select(rows)
            parts = decompose(training, trend, self.settings)
            return Predictor(parts, covariances, self.settings, self.neighbourhood)

        return build

    def _shares_a_system(self, scheme: Scheme) -> bool:
        """Folds do if they leave out whole stations and keep the model's axes."""
        own_models = self.settings.validation.refit or self.settings.model.distance_axes
        return not (scheme == "gaps" or own_models) and self.data.design == "regular"

    def _forecasts(self) -> Predicted:
        """Rolling forecasts, each from earlier data only; the trend is fitted before the split."""
        data = with_distance_axes(self.data, self.settings)
        section, split = self._section, split_time(data, self.settings)
        training, refit = data.select(data.time < split), self.settings.validation.refit
        if section.looks_ahead:
            spatial = "none" if section.spatial == "none" else "station_means"
            section = section.model_copy(update={"moving_average": None, "spatial": spatial})
            refit = True
        trend, covariances = self._train(training, section, refit)
        # A station that opens later would have only its own future to set its level by.
        usable = np.isin(data.names, training.names)[data.station] | (not trend.levels)
        targets = forecast_targets(data, split, self.settings.seed)
        known = data.select(usable)
        lead = forecast_lead(data, self.settings)
        predictor = Predictor.with_chosen_neighbourhood(
            trend.decompose(known), covariances, self.settings, lead
        )
        return self._predict(predictor, targets[usable[targets]])

    def _train(
        self, training: Observations, section: DetrendSection, refit: bool
    ) -> tuple[Trend, Covariances]:
        training = admitted(training, self.trend, section)
        trend = fold_trend(training, section, self.fold_trends)
        if refit:
            parts = trend.decompose(training)
            fit = fit_jointly(self.spec, training, parts.residuals, trend, self.settings)
            covariances = self.covariances.refitted(fit.model, parts, self.settings)
        else:
            covariances = self._held(trend.transform, training)
        return with_coefficients(training, trend, covariances, self.settings), covariances

    def _held(self, own: Transform, training: Observations) -> Covariances:
        """Where a fold prefers another transform, the variances are carried over to its scale."""
        fitted = self.trend.transform
        if (own.power, own.shift) == (fitted.power, fitted.shift):
            return self.covariances
        values = self.trend.admitted(training.value)
        variances = np.var(own.censored(training.value)[0]), np.var(fitted.censored(values)[0])
        # Constant data say nothing of the scale.
        change = variances[0] / variances[1] if min(variances) > 1e-20 * max(variances) > 0 else 1
        return self.covariances.scaled(float(change))

    def _predict(self, predictor: Predictor, rows: Integers) -> Predicted:
        places, times = Places.of_stations(self.data)[self.data.station[rows]], self.data.time[rows]
        estimate = GapFilling(predictor).points(places, times, measured=True)
        features = np.zeros((3, 0))
        if predictor.covariances.weather:
            features = np.vstack(predictor.weather_features(times, estimate.mean))
        return Predicted(rows, estimate, predictor.transform, features)

    @property
    def _section(self) -> DetrendSection:
        return fold_section(self.data, self.trend, self.settings)
