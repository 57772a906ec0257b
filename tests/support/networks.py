"""A small SIMULATED monitoring network, and a predictor for it with nothing left to fit."""

from dataclasses import replace
from functools import cache

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.methods.registry import leading_method
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.fitted import FittedModel
from krigeflow.methods.stationary.gap_prior import with_gaps_filled
from krigeflow.methods.stationary.posterior import StationaryPosterior
from krigeflow.methods.training import decompose, require_krigeable
from krigeflow.models import to_spec
from krigeflow.validation import CrossValidation
from support import latent, simulated
from support.textbook import separable

MODEL = separable(sill=0.25)
PLAIN = {"transform": "none", "spatial": "none", "harmonics": {}, "nonnegative": False}


@cache
def network(stations=10, steps=40, gaps=0.1, seed=0, **options):
    """Positive and skewed: the square of a field with a level for each station."""
    data = simulated.regular(MODEL, stations, steps, gaps=gaps, seed=seed, **options)
    height = np.random.default_rng(seed).uniform(0, 1000, stations)
    levels = 5 - height / 1000 + np.random.default_rng(seed + 1).normal(0, 0.2, stations)
    values = (data.value + levels[data.station]) ** 2
    return replace(data, value=values, covariates={"height": height}, units="ug/m3")


def train_trend(data, settings):
    require_krigeable(data, settings)
    return leading_method(data, settings).trend(data, settings)


def predictor_for(data, model=MODEL, **sections):
    settings = Settings.parse(sections)
    parts = decompose(data, train_trend(data, settings), settings)
    covariances = Covariances.around(model, parts, settings)
    return StationaryPosterior.with_chosen_neighbourhood(
        parts, covariances, settings, settings.kriging.lead
    )


def with_own_relations(predictor, own=True):
    plain = latent.kriging_only(predictor)
    return with_gaps_filled(replace(plain, models=replace(plain.models, own_relations=own)))


def model_of(predictor):
    return FittedModel(
        name="mine",
        trend=predictor.parts.trend,
        until=str(predictor.data.time[-1]),
        spec=to_spec(predictor.models.residual),
        covariances=predictor.models,
        neighbourhood=predictor.neighbourhood,
    )


def trial_for(data, model=MODEL, **sections):
    own = predictor_for(data, model, **sections)
    return CrossValidation(model_of(own), data, own.settings)
