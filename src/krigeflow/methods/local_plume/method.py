"""The method of a local plume."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.special import expit

from krigeflow.config.candidates import candidate_name
from krigeflow.config.detrend import DetrendSection
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.config.yaml_file import read_yaml
from krigeflow.core.notes import Notes, silenced
from krigeflow.data.observations import Observations
from krigeflow.errors import ModelError
from krigeflow.methods.averaged.fitted import warn_of_lost_supports
from krigeflow.methods.contract import FitSummary, Fitted, Method, Training
from krigeflow.methods.detrend import Trend, fit_trend
from krigeflow.methods.detrend.wide_range import station_levels, with_lab_limits
from krigeflow.methods.local_plume.detection import announce_local_plume, is_local_plume, is_tried
from krigeflow.methods.local_plume.fitted import FittedPlume
from krigeflow.methods.local_plume.fitting import fit_plume
from krigeflow.methods.local_plume.format_2.fitted import OneSourcePlume
from krigeflow.methods.local_plume.format_2.parameters import OneSourceParameters
from krigeflow.methods.local_plume.parameters import PRIORS, ParameterSpace
from krigeflow.methods.local_plume.wells import Wells, spacings
from krigeflow.methods.registry import LOCAL_PLUME, register

notes = Notes("fit")

CANDIDATE: Spec = {"name": "plume", "family": LOCAL_PLUME}
# Up to so many wells are left out one at a time, and more in so many groups.
MOST_SINGLE, GROUPS = 40, 12
# Wells count as high from this share of the way from the cleanest quarter to the top, in logs.
HIGH = 0.7
CELLS_BETWEEN_WELLS = 6


@register
class LocalPlumeMethod(Method):
    family = LOCAL_PLUME
    maps_within_hull = True

    def suits(self, data: Observations, settings: Settings) -> bool:
        return is_local_plume(data, settings)

    def announce(self, data: Observations, settings: Settings) -> None:
        announce_local_plume(data, settings)

    def trend(self, data: Observations, settings: Settings) -> Trend:
        """Plain logarithms, for the plots and for a rival. The model has a scale of its own."""
        logs = DetrendSection(transform="log", spatial="none", harmonics={}, nonnegative=False)
        with silenced():
            return fit_trend(data.with_values(data.value, data.limit), logs)

    def candidates(self, data: Training, settings: Settings) -> list[Spec]:
        return [CANDIDATE]

    def rivals(self, data: Training, settings: Settings) -> list[Spec]:
        return [CANDIDATE] * is_tried(data.observations, settings)

    def fit(self, spec: Spec, data: Training, settings: Settings) -> tuple[Fitted, FitSummary]:
        """A stored model is used as it is. Any parameter that another spec gives is held."""
        if isinstance(spec, dict) and "context" in spec:
            if _of_format_2(spec):
                notes.warning(
                    "This stored plume model knows only one source and smooth change, so its maps "
                    "may contradict single wells. Remove it from the case to fit today's model."
                )
            return self.read(spec), FitSummary()
        observations, wells = data.observations, Wells.of(data.observations)
        if observations.averaged:
            warn_of_lost_supports(observations, "the model is that of a local plume")
        space = ParameterSpace(wells, _held(spec), settings.model.background)
        fitted = FittedPlume(
            name=candidate_name(spec),
            trend=data.trend,
            until=str(observations.time[-1]),
            variability=wells.variability,
            fit=fit_plume(wells, space, settings.model.ceiling, settings.seed),
        )
        # Scores see a map only at the wells, and not the false plume on clean ground between them.
        merit = "keeps clean ground clean" if self.suits(observations, settings) else None
        return fitted, FitSummary("leave_one_out", len(space.free), merit=merit)

    def read(self, stored: Mapping[str, Any]) -> Fitted:
        return (OneSourcePlume if _of_format_2(stored) else FittedPlume).from_dict(stored)

    def most_folds(self, data: Observations, trend: Trend, settings: Settings) -> int:
        return MOST_SINGLE if len(data.names) <= MOST_SINGLE else GROUPS

    def as_scored(self, data: Observations) -> Observations:
        return with_lab_limits(data)

    def log_floor(self, data: Observations) -> float:
        return super().log_floor(data) or float(with_lab_limits(data).value.min())

    def finest_detail(self, data: Observations, settings: Settings) -> float | None:
        """A model of format 2 keeps the grid that it had."""
        if settings.model.pinned and _of_format_2(read_yaml(settings.model.pinned)):
            return None
        levels = station_levels(data)[1]
        clean = np.quantile(levels, 0.25)
        high = levels >= min(clean + HIGH * (levels.max() - clean), levels.max())
        return float(spacings(data.coordinates)[high].min() / CELLS_BETWEEN_WELLS)


def _of_format_2(stored: Mapping[str, Any]) -> bool:
    return "focus" in stored


def _held(spec: Spec) -> dict[str, float]:
    """The parameters that a candidate gives a value."""
    given = {} if isinstance(spec, str) else dict(spec)
    held = {key: value for key, value in given.items() if key not in ("name", "family")}
    for name in [own.name for own in fields(OneSourceParameters) if own.name not in PRIORS]:
        if held.pop(name, None) is not None:
            notes.warning("local_plume no longer has the parameter %s. Remove it.", name)
    for name, value in held.items():
        if name not in PRIORS:
            raise ModelError(f"local_plume has no parameter {name}; it has {', '.join(PRIORS)}")
        link = PRIORS[name][0]
        low, high = (-np.inf, np.inf) if link is float else (0, 1 if link is expit else np.inf)
        if not isinstance(value, int | float) or not low <= value <= high:
            raise ModelError(f"local_plume.{name} must be a number from {low} to {high}")
    return held
