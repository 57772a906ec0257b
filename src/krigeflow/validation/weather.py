"""Fitting the factor by which the variance follows the weather, from held-out errors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from krigeflow.core.notes import Notes, silenced
from krigeflow.errors import KrigeflowError
from krigeflow.methods.stationary.training import decompose, training_data
from krigeflow.methods.stationary.weather import Contrasts, Weather
from krigeflow.validation.cross_validation import CrossValidation, Predicted
from krigeflow.validation.schemes import selecting_scheme

notes = Notes("validation")


def held_out_with_weather(plain: CrossValidation) -> tuple[Weather | None, pd.DataFrame]:
    """The factor, where the data show one, and the selecting scheme's table with it applied.

    Like the covariances, its three slopes are fitted once on all stations; for forecasts, on the
    time before the split alone.
    """
    settings, scheme = plain.settings, selecting_scheme(plain.settings)
    training = training_data(plain.data, settings)
    with silenced():
        parts = decompose(training, plain.trend, settings)
    models, forecast = plain.covariances, scheme == "forecast"
    contrasts = Contrasts.of(parts, models.residual, models.level, forecast)
    neutral = Weather.neutral(contrasts, training.value, forecast)
    if neutral is None:
        return None, plain.held_out(scheme)
    watched = replace(plain, covariances=replace(plain.covariances, weather=neutral))
    folds = lessons = watched.predictions(scheme)
    if forecast:
        within = settings.validation.model_copy(update={"split": None})
        past = replace(
            watched, data=training, settings=settings.model_copy(update={"validation": within})
        )
        try:
            lessons = past.predictions(scheme)
        except KrigeflowError:
            return None, plain.scored(folds)
    weather = _fitted(neutral, lessons, plain)
    if weather is None:
        return None, plain.scored(folds)
    factors = [weather.factor(f.features[:2], f.features[2], weather.forecast) for f in folds]
    low, high = np.sqrt(np.quantile(np.concatenate(factors), [0.05, 0.95]))
    notes.choice(
        "The uncertainty follows the weather: from how much neighbouring stations differ at the "
        "time, the deviation is mostly %.2g to %.2g times its usual size.",
        *(low, high),
    )
    scaled = [
        fold._replace(estimate=fold.estimate._replace(variance=fold.estimate.variance * factor))
        for fold, factor in zip(folds, factors, strict=True)
    ]
    return weather, plain.scored(scaled)


def _fitted(neutral: Weather, folds: list[Predicted], plain: CrossValidation) -> Weather | None:
    squares, features, times = [], [], []
    for rows, (mean, variance), transform, own in folds:
        values = plain.data.value[rows]
        usable = ~plain.data.censored[rows] & ~transform.excludes(values) & (variance > 0)
        squares.append((transform.forward(values[usable]) - mean[usable]) ** 2 / variance[usable])
        features.append(own[:, usable])
        times.append(plain.data.time_index[rows])
    if not np.concatenate(squares).any():
        return None
    count = len(np.unique(np.concatenate(times)))
    return neutral.fitted(np.concatenate(squares), np.hstack(features), count)
