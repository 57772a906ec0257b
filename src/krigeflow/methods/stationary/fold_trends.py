"""The folds' own trends. They depend on no covariance, so all candidates share them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import digest
from krigeflow.core.progress import tracked
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.errors import KrigeflowError
from krigeflow.methods.detrend import Trend, fit_trend
from krigeflow.methods.stationary.training import trend_section
from krigeflow.methods.training import with_distance_axes


def fit_fold_trends(
    data: Observations, whole: Trend, folds: Sequence[Fold], settings: Settings
) -> dict[str, Any]:
    """As plain values, by the digest of what each was fitted to."""
    trends = {}
    # What fails here fails again in a candidate's validation, which says why.
    with suppress(KrigeflowError, np.linalg.LinAlgError, ArithmeticError):
        section = fold_section(data, whole, settings)
        for fold in tracked(folds, len(folds), "Folds"):
            training = with_distance_axes(data.select(fold.training), settings)
            training = admitted(training, whole, section)
            trends[_key(training, section)] = fit_trend(training, section).to_dict()
    return trends


def fold_trend(training: Observations, section: DetrendSection, known: Mapping[str, Any]) -> Trend:
    found = known.get(_key(training, section)) if known else None
    return Trend.from_dict(found) if found else fit_trend(training, section)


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
    return training.with_values(whole.admitted(training.value), training.limit, training.sd)


def _key(training: Observations, section: DetrendSection) -> str:
    return digest([training.names.tolist(), training.value, section])
