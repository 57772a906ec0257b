"""Predictors with a known model and nothing fitted, and grids for them."""

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.methods.detrend import Transform, Trend
from krigeflow.methods.detrend.seasons import Seasons
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.posterior import StationaryPosterior
from krigeflow.models import from_spec
from krigeflow.products.maps import Grid
from support import simulated

DAILY = from_spec(
    {
        "family": "separable",
        "sill": 1,
        "space": {"family": "exponential", "range": "40 km", "nugget": 0.05},
        "time": {"family": "exponential", "range": "2 d"},
    }
)


def known_predictor(data, model, transform=None, mean=0.0, **sections):
    """`model` and `mean` hold on the transformed scale."""
    settings = Settings.parse(sections)
    trend = Trend(transform or Transform(), Seasons(mean), str(data.times[0]), data.value.min())
    parts = trend.decompose(data)
    return StationaryPosterior.with_chosen_neighbourhood(
        parts, Covariances(model), settings, settings.kriging.lead
    )


def daily_predictor(**sections):
    """Of SIMULATED values at 12 stations for 40 days, with gaps."""
    return known_predictor(simulated.regular(DAILY, steps=40, gaps=0.1), DAILY, **sections)


def box_grid(counts, widths=100e3, **keys):
    """So many cells along x, y and z, from zero to these widths."""
    spans = zip(counts, np.broadcast_to(widths, len(counts)), strict=True)
    return Grid(tuple((np.arange(n) + 0.5) * width / n for n, width in spans), **keys)
