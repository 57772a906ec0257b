"""A point covariance fitted to means: what `model.yaml` holds for one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from krigeflow.config.candidates import candidate_name
from krigeflow.config.detrend import DetrendSection
from krigeflow.config.model import STORED_KEYS, Spec
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans
from krigeflow.core.notes import Notes
from krigeflow.core.wording import duration
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError
from krigeflow.methods.averaged.fitting import fit_point_model
from krigeflow.methods.averaged.posterior import AveragedPosterior, AveragedSystem
from krigeflow.methods.averaged.sample import MOST_VALUES, AveragedSample
from krigeflow.methods.contract import (
    Description,
    FitSummary,
    Fitted,
    Posterior,
    Prepared,
    Training,
)
from krigeflow.methods.detrend import Trend, fit_trend
from krigeflow.methods.detrend.wide_range import log_floor
from krigeflow.methods.registry import STATIONARY
from krigeflow.methods.stationary.description import parameter_rows
from krigeflow.methods.stationary.fitted import with_chosen_transform
from krigeflow.methods.training import require_constant
from krigeflow.models import Model, from_spec, to_spec

notes = Notes("fit")

# Marks such a model in the context of model.yaml.
REGULARISED = "regularised"


def plain_trend(data: Observations, settings: Settings) -> Trend:
    """Only a transform, as kriging estimates all of the mean. By default there is none: a mean is
    linear in the data's own units alone. Values that span orders of magnitude still take one."""
    detrend = settings.detrend
    _require_support(data, settings)
    automatic = detrend.transform == "auto" and detrend.power is None and log_floor(data) is None
    plain = {"harmonics": {}, "spatial": "none", "covariates": [], "station_variances": False}
    trend = fit_trend(
        data, detrend.model_copy(update=plain | ({"transform": "none"} if automatic else {}))
    )
    if trend.transform.power != 1:
        notes.warning(
            "Each value is taken as a mean on the scale of the %s, which is only near a mean in "
            "the data's units. Set `detrend.transform: none` to have that exactly.",
            trend.transform.name,
        )
    if data.censored.any():
        notes.warning("Among means over spans or areas, non-detects count as half their limit.")
    if data.duration is not None and data.duration.min() > 0:
        notes.warning(
            "No value is a mean over less than %s, so the data cannot show faster change. Each "
            "map is of an instant, and its interval leaves such change out.",
            duration(data.duration.min()),
        )
    return trend


def warn_of_lost_supports(data: Observations, reason: str | None = None) -> None:
    reason = reason or f"there are over {MOST_VALUES:,} of them"
    spans = ["at the start of its span"] * (data.duration is not None)
    extents = ["at the middle of its screen or area"] * (data.extent is not None)
    notes.warning(
        "The values are means, but as %s, each counts as one measurement %s. The maps then show "
        "means like the data's own.",
        *(reason, " and ".join([*spans, *extents])),
    )


def _require_support(data: Observations, settings: Settings) -> None:
    detrend = settings.detrend
    asked = {
        "detrend.calendar_means": detrend.calendar_means,
        "detrend.station_cycles": detrend.station_cycles,
        "detrend.moving_average": detrend.moving_average,
        "detrend.spatial": detrend.spatial in ("station_means", "median_polish"),
        "model.distance_axes": settings.model.distance_axes,
        "validation.purpose": settings.validation.purpose != "mapping",
    }
    for key in filter(asked.get, asked):
        raise CaseError(f"{key} is not for means over spans, screens or areas. Remove the key.")
    require_constant(data, settings.mean_covariates, "kriging from means")


@dataclass(frozen=True, kw_only=True)
class FittedToMeans(Fitted):
    family = STATIONARY
    validates_gaps = False

    model: Model

    @classmethod
    def fit(cls, spec: Spec, data: Training, settings: Settings) -> tuple[Fitted, FitSummary]:
        if (
            isinstance(spec, dict)
            and spec.get("context", {}).get(REGULARISED)
            and settings.model.pinned
        ):
            return cls.from_dict(spec), FitSummary()
        sample = AveragedSample(data.observations, data.trend, settings)
        model, summary = fit_point_model(spec, sample, data.residuals, data.variogram)
        until = str(data.observations.time[-1])
        return cls(name=candidate_name(spec), trend=data.trend, until=until, model=model), summary

    def condition(self, data: Observations, settings: Settings) -> Posterior:
        if settings.kriging.lead or settings.kriging.window == "global":
            key = "lead" if settings.kriging.lead else "window"
            raise CaseError(f"kriging.{key} is not for means over spans or areas. Remove the key.")
        return AveragedPosterior(self._system(data, settings))

    def trained_on(self, data: Observations, rows: Booleans, settings: Settings) -> Posterior:
        return AveragedPosterior(self._system(data.select(rows), settings))

    def folds(
        self, data: Observations, folds: Sequence[Fold], settings: Settings, prepared: Prepared
    ) -> Iterator[Posterior]:
        system = self._system(data, settings)
        return (AveragedPosterior(system, np.flatnonzero(~fold.training)) for fold in folds)

    def describe(self, data: Observations, case: Mapping[str, Any]) -> Description:
        return Description(parameter_rows(self.model))

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        detrend: DetrendSection = with_chosen_transform(settings.detrend, self.trend.transform)
        context = {
            REGULARISED: True,
            "detrend": detrend.model_dump(mode="json"),
            "distance_axes": [],
        }
        return {"name": self.name, **to_spec(self.model), "context": context | self._context()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        spec = {key: value for key, value in stored.items() if key not in ("name", *STORED_KEYS)}
        return cls(**cls._common(stored), model=from_spec(spec))

    def _system(self, data: Observations, settings: Settings) -> AveragedSystem:
        if len(data) > MOST_VALUES:
            raise CaseError(
                f"The model kriges from at most {MOST_VALUES:,} means, and there are now "
                f"{len(data):,}. Set data.start, or fit a model anew."
            )
        return AveragedSystem(
            AveragedSample(data, self.trend, settings, settings.kriging.method == "simple"),
            self.model,
        )
