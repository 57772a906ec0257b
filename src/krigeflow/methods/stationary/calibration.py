"""Fitting the factor by which the variance changes in time, from held-out errors."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.notes import Notes, silenced
from krigeflow.data.observations import Observations
from krigeflow.errors import KrigeflowError
from krigeflow.methods.contract import HeldOut, Validate
from krigeflow.methods.detrend import Transform
from krigeflow.methods.predictive import TransformedGaussian
from krigeflow.methods.stationary.variance_factor import Contrasts, Uncalibrated, VarianceFactor
from krigeflow.methods.training import decompose, training_data

if TYPE_CHECKING:
    from krigeflow.methods.stationary.fitted import FittedModel

notes = Notes("validation")


def calibrated(
    plain: "FittedModel", data: Observations, settings: Settings, validate: Validate
) -> tuple["FittedModel", list[HeldOut]]:
    """With a variance factor where the data show one, and the held-out predictions under it.

    Like the covariances, its three slopes are fitted once on all stations; for forecasts, on the
    time before the split alone.
    """

    def having(factor: VarianceFactor | None) -> "FittedModel":
        return replace(plain, covariances=replace(models, variance_factor=factor))

    training, models = training_data(data, settings), plain.covariances
    with silenced():
        parts = decompose(training, plain.trend, settings)
    forecast = settings.validation.purpose == "forecasting"
    contrasts = Contrasts.of(parts, models.residual, models.level, forecast)
    if (neutral := VarianceFactor.neutral(contrasts, training.value, forecast)) is None:
        return having(None), validate(plain, data, settings)
    folds = lessons = validate(having(neutral), data, settings)
    if forecast:
        within = settings.validation.model_copy(update={"split": None})
        try:
            past = settings.model_copy(update={"validation": within})
            lessons = validate(having(neutral), training, past)
        except KrigeflowError:
            return having(None), folds
    if (found := _fitted(neutral, lessons, data)) is None:
        return having(None), folds
    each = [cast(Uncalibrated, fold.predictive) for fold in folds]
    factors = [found.factor(own.features[:2], own.features[2], forecast) for own in each]
    notes.choice(
        "The uncertainty follows the weather: from how much neighbouring stations differ at the "
        "time, the deviation is mostly %.2g to %.2g times its usual size.",
        *np.sqrt(np.quantile(np.concatenate(factors), [0.05, 0.95])),
    )
    return having(found), [
        HeldOut(fold.rows, TransformedGaussian(own.mean, own.variance * factor, own.transform))
        for fold, own, factor in zip(folds, each, factors, strict=True)
    ]


def _fitted(
    neutral: VarianceFactor, folds: list[HeldOut], data: Observations
) -> VarianceFactor | None:
    squares, features, times = [], [], []
    for rows, predictive in folds:
        own = cast(Uncalibrated, predictive)
        values, transform = data.value[rows], cast(Transform, own.transform)
        usable = ~data.censored[rows] & ~transform.excludes(values) & (own.variance > 0)
        errors = transform.forward(values[usable]) - own.mean[usable]
        squares.append(errors**2 / own.variance[usable])
        features.append(own.features[:, usable])
        times.append(data.time_index[rows])
    if not np.concatenate(squares).any():
        return None
    count = len(np.unique(np.concatenate(times)))
    return neutral.fitted(np.concatenate(squares), np.hstack(features), count)
