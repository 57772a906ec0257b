"""The folds' own trends. They depend on no covariance, so all candidates share them."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import digest
from krigeflow.core.notes import silenced
from krigeflow.core.progress import tracked
from krigeflow.data.observations import Observations
from krigeflow.errors import KrigeflowError
from krigeflow.methods.detrend import Trend, fit_trend
from krigeflow.methods.stationary.training import trend_section, with_distance_axes
from krigeflow.validation.schemes import affordable_folds, selecting_scheme

# By the digest of what each was fitted to.
FoldTrends = Mapping[str, Trend]


def fit_fold_trends(data: Observations, whole: Trend, settings: Settings) -> FoldTrends:
    """Those of the selecting scheme, if it leaves out places and there is a model to select."""
    scheme, trends = selecting_scheme(settings), dict[str, Trend]()
    if scheme in ("forecast", "gaps") or whole.local_plume or settings.model.pinned:
        return trends
    # What fails here fails again in a candidate's validation, which says why.
    with silenced(), suppress(KrigeflowError, np.linalg.LinAlgError, ArithmeticError):
        section = fold_section(data, whole, settings)
        folds = affordable_folds(scheme, data, whole, settings)
        for fold in tracked(folds, len(folds), "Folds"):
            training = with_distance_axes(data.select(fold.training), settings)
            training = admitted(training, whole, section)
            trends[_key(training, section)] = fit_trend(training, section)
    return trends


def fold_trend(training: Observations, section: DetrendSection, known: FoldTrends) -> Trend:
    found = known.get(_key(training, section)) if known else None
    return found or fit_trend(training, section)


def fold_section(data: Observations, whole: Trend, settings: Settings) -> DetrendSection:
    """The folds' detrend settings, with the spatial term fixed to the fitted model's.

    That leaks no held-out value: the choice of term follows from counts alone.
    """
    section = trend_section(data, settings)
    regressed = section.covariates if whole.regression else []
    return section.model_copy(update={"spatial": whole.spatial, "covariates": regressed})


def admitted(training: Observations, whole: Trend, section: DetrendSection) -> Observations:
    """A pinned transform may be too narrow for later values."""
    if section.shift is None:
        return training
    return training.with_values(whole.admitted(training.value), training.limit)


def _key(training: Observations, section: DetrendSection) -> str:
    return digest([training.names.tolist(), training.value, section])
