"""Fitting the factor by which the variance changes in time, from held-out errors."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.notes import Notes, silenced
from krigeflow.core.wording import listing
from krigeflow.data.observations import Observations
from krigeflow.data.places import AS_MAPPED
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


def with_mapped_inflation(
    model: "FittedModel", folds: list[HeldOut], data: Observations, settings: Settings
) -> tuple["FittedModel", list[HeldOut]]:
    """With intervals as wide as the errors that a measured covariate's raster brings."""
    names = [name for name in settings.detrend.covariates if name + AS_MAPPED in data.varying]
    if not names or settings.validation.purpose != "mapping":
        return model, folds
    each = [(rows, cast(TransformedGaussian, own)) for rows, own in folds]
    squares = np.concatenate(
        [
            (own.transform.latent(data.value[rows]) - own.mean) ** 2 / own.variance
            for rows, own in each
        ]
    )
    factor = max(float(np.quantile(squares, 0.95)) / 1.96**2, 1.0)
    notes.choice(
        "Away from the stations %s comes from a raster, so hidden stations are scored without "
        "their own measurement of it, and the maps' intervals are %.2g times as wide.",
        *(listing(names), factor**0.5),
    )
    inflation = factor * model.covariances.mapped_inflation
    return replace(model, covariances=replace(model.covariances, mapped_inflation=inflation)), [
        HeldOut(rows, TransformedGaussian(own.mean, own.variance * factor, own.transform))
        for rows, own in each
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
