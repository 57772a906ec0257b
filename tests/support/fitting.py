"""What the tests of variograms and of fitting share."""

import numpy as np

from krigeflow.config.fit import FitOptions
from krigeflow.core.units import DAY
from krigeflow.fit import fit_model
from krigeflow.models import Candidate, from_spec
from krigeflow.variogram import sample_variogram

SEPARABLE = from_spec(
    {
        "family": "separable",
        "sill": 2,
        "space": {"family": "exponential", "range": "40 km", "nugget": 0.1},
        "time": {"family": "exponential", "range": "2 d"},
    }
)


def fitted(spec, data, **options):
    return fit_model(Candidate.from_spec(spec), data, sample_variogram(data), FitOptions(**options))


def variogram_error(model, truth, data):
    """The root mean square error between the data's places and near times, over the mean value."""
    places = data.locations[:20]
    offsets, lags = places[None, None] - places[None, :, None], DAY * np.arange(4)[:, None, None]
    expected = truth.variogram(offsets, lags)
    return np.sqrt(np.mean((model.variogram(offsets, lags) - expected) ** 2)) / expected.mean()
