"""The method of a local plume, and its candidates."""

from collections.abc import Mapping
from typing import Any

from krigeflow.config.candidates import candidate_name
from krigeflow.config.detrend import DetrendSection
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.core.notes import silenced
from krigeflow.data.observations import Observations
from krigeflow.methods.contract import FitSummary, Fitted, Method, Training
from krigeflow.methods.detrend import Trend, fit_trend
from krigeflow.methods.local_plume.detection import announce_local_plume, is_local_plume
from krigeflow.methods.local_plume.fitted import FEWEST_DRAWS, FittedPlume, affordable, wells_of
from krigeflow.methods.local_plume.fitting import fit_plume
from krigeflow.methods.local_plume.parameters import held_parameters
from krigeflow.methods.registry import LOCAL_PLUME, register

_PLAIN = {"family": LOCAL_PLUME, "cone": 0, "cusp": 0}
# The first fits its warp. The others hold it at a well-known transform, under the same ceiling.
CANDIDATES: list[Spec] = [
    {"name": "plume", "family": LOCAL_PLUME},
    {"name": "plume_log", **_PLAIN, "top_weight": 0, "top_power": 0.5},
    {"name": "plume_fourth_root", **_PLAIN, "top_weight": 30, "top_power": 0.25},
    {"name": "plume_square_root", **_PLAIN, "top_weight": 30, "top_power": 0.5},
]
FEWEST_FOLDS = 10


@register
class LocalPlumeMethod(Method):
    family = LOCAL_PLUME
    maps_within_hull = True

    def suits(self, data: Observations, settings: Settings) -> bool:
        return is_local_plume(data, settings)

    def announce(self, data: Observations, settings: Settings) -> None:
        announce_local_plume(data, settings)

    def trend(self, data: Observations, settings: Settings) -> Trend:
        """It gives only the logarithms that are shown, as the model has a scale of its own."""
        logs = DetrendSection(transform="log", spatial="none", harmonics={}, nonnegative=False)
        with silenced():
            return fit_trend(data.with_values(data.value, data.limit), logs)

    def candidates(self, data: Training, settings: Settings) -> list[Spec]:
        return CANDIDATES

    def fit(self, spec: Spec, data: Training, settings: Settings) -> tuple[Fitted, FitSummary]:
        """A stored model is used as it is. Any parameter that another spec gives is held."""
        if isinstance(spec, dict) and "context" in spec:
            return self.read(spec), FitSummary()
        wells, until = wells_of(data.observations, settings), str(data.observations.time[-1])
        fit = fit_plume(wells, held_parameters(spec), settings.seed)
        fitted = FittedPlume(
            name=candidate_name(spec), trend=data.trend, until=until, best=fit.best, draws=fit.draws
        )
        return fitted, FitSummary(
            "likelihood",
            fit.n_parameters,
            log_likelihood=fit.log_likelihood,
            aic=2 * (fit.n_parameters - fit.log_likelihood),
            # A few wells score noisily, and a fitted warp carries its doubt into the intervals.
            merit="fits its own warp" if spec == CANDIDATES[0] else None,
        )

    def read(self, stored: Mapping[str, Any]) -> Fitted:
        return FittedPlume.from_dict(stored)

    def most_folds(self, data: Observations, trend: Trend, settings: Settings) -> int:
        return max(int(affordable(data, settings) / FEWEST_DRAWS), FEWEST_FOLDS)
