"""Cross-validation by held-out stations, spatial blocks, forecasts or hidden stretches."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans
from krigeflow.core.notes import silenced
from krigeflow.core.progress import tracked
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.methods.contract import Fitted, HeldOut, Method, Posterior, Prepared, Targets
from krigeflow.methods.registry import leading_method
from krigeflow.methods.training import forecast_lead, split_time
from krigeflow.validation.folds import forecast_targets, gap_fold
from krigeflow.validation.mapped_covariates import as_mapped
from krigeflow.validation.schemes import IN_TIME, Scheme, folds_of_places
from krigeflow.validation.scores import compare


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """That of one fitted `model` on what was `measured`. `prepared` only spares work."""

    model: Fitted
    measured: Observations
    settings: Settings
    prepared: Prepared = field(default_factory=dict)

    @cached_property
    def data(self) -> Observations:
        """The measurements as they are scored."""
        return self.model.as_scored(self.measured, self.settings)

    @cached_property
    def log_floor(self) -> float | None:
        return self._leader.log_floor(self.measured)

    def folds(self, scheme: Scheme, since: np.datetime64 | None = None) -> list[Fold]:
        data, settings = self.measured, self.settings
        if scheme == "gaps":
            return [gap_fold(data, settings.seed, kriged=not self._fills_gaps)]
        most = self._leader.most_folds(data, self.model.trend, settings)
        return folds_of_places(scheme, data, settings, most, since)

    def held_out(self, scheme: Scheme, since: np.datetime64 | None = None) -> pd.DataFrame:
        """The table of `compare` for every value that the scheme predicts, indexed by its row."""
        return self.scored(self.predictions(scheme, since))

    def predictions(self, scheme: Scheme, since: np.datetime64 | None = None) -> list[HeldOut]:
        data, settings = self.measured, self.settings
        with silenced():
            if scheme == "forecast":
                rows = forecast_targets(data, split_time(data, settings), settings.seed)
                pairs = self.model.forecasts(data, rows, forecast_lead(data, settings), settings)
            else:
                folds = self.folds(scheme, since)
                posteriors = self.model.folds(data, folds, settings, self.prepared)
                each = tracked(posteriors, len(folds), "Folds")
                pairs = zip((fold.targets for fold in folds), each, strict=True)
            away = scheme not in IN_TIME
            return [
                HeldOut(
                    rows,
                    posterior.predict(Targets.of_rows(self._as_mapped, rows, away), measured=True),
                )
                for rows, posterior in pairs
            ]

    def scored(self, folds: list[HeldOut]) -> pd.DataFrame:
        tables = (compare(self.data, *fold, self.model.trend, self.log_floor) for fold in folds)
        return pd.concat(tables).sort_index()

    def trained_on(self, rows: Booleans) -> Posterior:
        """A posterior that has seen only these rows."""
        return self.model.trained_on(self.measured, rows, self.settings)

    @cached_property
    def _as_mapped(self) -> Observations:
        return as_mapped(self.measured)

    @cached_property
    def _leader(self) -> Method:
        return leading_method(self.measured, self.settings)

    @cached_property
    def _fills_gaps(self) -> bool:
        kriging = self.settings.kriging.model_copy(update={"lead": None})
        with silenced():
            hindsight = self.settings.model_copy(update={"kriging": kriging})
            return self.model.condition(self.measured, hindsight).fills_gaps
