"""A factor on the variance that varies in time: episodes are harder to map than calm days.

log factor = offset + recent · log k₁(t) + preceding · log k₂(t) + level · z. Both k are the squared
differences between neighbouring stations over what the model expects, k₁ around t and k₂ over the
weeks before it, and z is how high the prediction is. Kriging weights do not change.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.observations import Observations
from krigeflow.kriging import Neighbourhood
from krigeflow.methods.detrend import Decomposition, Transform
from krigeflow.methods.detrend.own_errors import trust
from krigeflow.methods.log_variance import LARGEST_SQUARE, fit_log_variance
from krigeflow.methods.predictive import TransformedGaussian
from krigeflow.models import Model

NEIGHBOURS = 3
# The usual scale counts as so many stations, which steadies a small network's.
PRIOR_STATIONS = 8.0
ADJACENT_WEIGHT = 0.2
PRECEDING_STEPS, PRECEDING_MEMORY = 30, 8.0
FEWEST_STATIONS, FEWEST_TIMES, MOST_CENSORED = 5, 30, 0.05
FURTHEST_LEVEL = 2.5
# The deviance that a fit must gain, taking the stations at one time as this many values.
WORTHWHILE_DEVIANCE, VALUES_PER_TIME = 8.0, 10
PRIOR_PRECISION, BOUNDS = 4, [(-5, 5), (0, 1.5), (0, 1.5), (-0.5, 0.5)]
# Fields that model.yaml knows by another key.
_STORED_AS = {"preceding": "lasting"}


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The differences between neighbouring stations, beside what the models expect of them.

    A map errs by the stations' `levels` too, and some weather widens their differences, as an
    inversion does between hill and valley. A forecast at a station knows its level.
    """

    residuals: Observations
    model: Model
    levels: Floats | float = 0.0
    level_model: Model | None = None

    @classmethod
    def of(
        cls, parts: Decomposition, model: Model, level_model: Model | None, forecast: bool
    ) -> "Contrasts":
        residuals = parts.residuals
        if residuals.sd is not None:
            trusted = np.where(trust(parts.data) == 1, residuals.value, np.nan)
            residuals = residuals.with_values(trusted, residuals.limit)
        if forecast or parts.levels is None or level_model is None:
            return cls(residuals, model)
        # Residuals are in units of their station's scale, which is about one.
        return cls(residuals, model, parts.levels, level_model)

    def at(self, ticks: Integers | slice) -> Floats:
        """At each step: the sum of the squared differences over their expected value, and their
        number, both per neighbour so that a station counts as one."""
        places, coordinates = self.residuals.locations, self.residuals.coordinates
        count = min(NEIGHBOURS, len(places) - 1)
        near = cKDTree(coordinates).query(coordinates, count + 1)[1][:, 1:]
        panel = self.residuals.panel[ticks] + self.levels
        models = [model for model in (self.model, self.level_model) if model is not None]
        lags, totals = places[near.T] - places, np.zeros((2, len(panel)))
        halves = np.sum([m.variogram(lags, np.zeros(lags.shape[:2])) for m in models], 0)
        for other, expected in zip(near.T, np.where(halves > 0, 2 * halves, np.nan), strict=True):
            squares = (panel.take(other, axis=1) - panel) ** 2 / expected
            totals += np.fmax(squares, 0).sum(axis=1), np.isfinite(squares).sum(axis=1)
        return totals / count


@dataclass(frozen=True)
class VarianceFactor:
    """`usual` is the record's mean of the contrasts, and `typical` and `high` are its median and
    95th percentile in the data's units. `forecast` says whether it was fitted to forecasts."""

    usual: float
    typical: float
    high: float
    offset: float = 0.0
    recent: float = 0.0
    preceding: float = 0.0
    level: float = 0.0
    forecast: bool = False

    @classmethod
    def neutral(
        cls, contrasts: Contrasts, values: Floats, forecast: bool
    ) -> "VarianceFactor | None":
        """With no effect yet; None where the data or the model cannot show one."""
        residuals, model = contrasts.residuals, contrasts.model
        few = len(residuals.names) < FEWEST_STATIONS or len(residuals.times) < FEWEST_TIMES
        censored = residuals.censored.mean() > MOST_CENSORED
        if few or censored or residuals.design != "regular" or not model.stationary:
            return None
        sums, counts = contrasts.at(slice(None))
        if not sums.sum() > 0:
            return None
        typical, high = np.quantile(values, [0.5, 0.95]).tolist()
        return cls(float(sums.sum() / counts.sum()), typical, high, forecast=forecast)

    @property
    def has_effect(self) -> bool:
        return any((self.offset, self.recent, self.preceding, self.level))

    def in_time(self, contrasts: Contrasts, near: Neighbourhood, times: Floats) -> Floats:
        """log k₁ and log k₂, as (2, *times.shape), at times counted in the residuals' seconds."""
        residuals = contrasts.residuals
        step = residuals.clock.step
        if residuals.design != "regular" or not step or len(residuals.names) < 2 or not times.size:
            return np.zeros((2, *times.shape))
        position = np.round((times - (near.lead or 0)) / step, 9)
        position = np.floor(position) if near.lead else position
        first, last = int(np.floor(position.min())) - PRECEDING_STEPS, int(position.max()) + 3
        ticks = np.arange(first, last)
        inside = (ticks >= 0) & (ticks < len(residuals.panel))
        series = np.zeros((2, len(ticks)))
        series[:, inside] = contrasts.at(ticks[inside])
        series[0] /= self.usual
        # The step after is seen only where kriging itself sees it.
        ahead = not near.lead and (near.window is None or near.window >= step)
        kernels = (
            np.array([ADJACENT_WEIGHT * ahead, 1, ADJACENT_WEIGHT]),
            np.r_[0, np.exp(-np.arange(PRECEDING_STEPS) / PRECEDING_MEMORY)],
        )
        logs = []
        for kernel in kernels:
            sums, counts = (np.convolve(part, kernel)[1 : len(ticks) + 1] for part in series)
            ratio = (sums + PRIOR_STATIONS) / (counts + PRIOR_STATIONS)
            logs.append(np.interp(position, ticks, np.log(ratio)))
        return np.array(logs)

    def height(self, transform: Transform, mean: Floats) -> Floats:
        """How high these predictions are, in deviations above the median."""
        typical, high = transform.threshold(np.array([self.typical, self.high]))
        if not -np.inf < typical < high < np.inf:
            return np.zeros(np.shape(mean))
        return np.clip(1.645 * (mean - typical) / (high - typical), -FURTHEST_LEVEL, FURTHEST_LEVEL)

    def factor(self, in_time: Floats, height: Floats | float, forecast: bool) -> Floats:
        """What was learnt from maps is taken at half strength for forecasts, and the reverse."""
        log = self.offset + self.recent * in_time[0] + self.preceding * in_time[1]
        return np.exp((log + self.level * height) * (1 if forecast == self.forecast else 0.5))

    def fitted(self, squares: Floats, features: Floats, times: int) -> "VarianceFactor | None":
        """By likelihood, from held-out squared z-scores and their three `features`, (3, row).

        The mean of the squares stays as it was. None if the gain could be chance.
        """
        squares = np.minimum(squares / squares.mean(), LARGEST_SQUARE)
        squares, count = squares / squares.mean(), min(len(squares), VALUES_PER_TIME * times)
        centred = np.column_stack([np.ones(len(squares)), features.T - features.mean(axis=1)])
        found, deviance = fit_log_variance(squares, centred, PRIOR_PRECISION / count, BOUNDS)
        # With no factor, the deviance is the mean of the squares, which is one.
        if not (1 - deviance) * count > WORTHWHILE_DEVIANCE:
            return None
        offset = np.log(np.mean(squares * np.exp(-found[1:] @ features)))
        slopes = dict(zip(("recent", "preceding", "level"), found[1:].tolist(), strict=True))
        return replace(self, offset=float(offset), **slopes)

    def to_dict(self) -> dict[str, Any]:
        return {_STORED_AS.get(name, name): value for name, value in asdict(self).items()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "VarianceFactor":
        return cls(**{own.name: stored[_STORED_AS.get(own.name, own.name)] for own in fields(cls)})


@dataclass(frozen=True, eq=False)
class Uncalibrated(TransformedGaussian):
    """Predictions at points, with the three `features` of each that the factor goes by."""

    features: Floats = field(kw_only=True)
