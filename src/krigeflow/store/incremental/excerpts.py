"""Predictions from only those rows of a long record that reach them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Times, digest
from krigeflow.core.notes import silenced
from krigeflow.kriging.sliding import FEWEST_BORROWED
from krigeflow.methods.stationary import FittedModel, Predictor
from krigeflow.methods.stationary.weather import LASTING_STEPS
from krigeflow.products.maps import Period
from krigeflow.products.maps.plan import ingredients_of
from krigeflow.store.files.record import Record
from krigeflow.store.incremental.cache import Arrays, Cache


@dataclass(frozen=True, eq=False)
class Excerpts:
    """A `model` that has a level for each of the `record`'s stations, if it has levels."""

    record: Record
    model: FittedModel
    settings: Settings

    @property
    def serve(self) -> bool:
        """Forecasts choose their window from all data, and a covariate that varies in time is
        judged at times all over the record."""
        near = self.model.neighbourhood_for(self.settings)
        bounded = near.window is not None and not near.whole
        return bounded and not (self.settings.kriging.lead or self.record.first.varying)

    def predictor(self, times: Times) -> Predictor:
        """For the span of these sorted times."""
        data = self.record.between(*self.record.around(times, self._margin))
        with silenced():
            return self.model.predictor(data, self.settings)

    def ingredients(self, cache: Cache, period: Period) -> str:
        """As `ingredients_of`, but worked out again only if a month nearby has changed."""
        state = self.record.state(*self.record.around(period.padded, self._margin))
        known = cache.get([self._state, period.padded, *state], partial(self._found, period))
        return str(known["digest"])

    def _found(self, period: Period) -> Arrays:
        return {"digest": ingredients_of(self.predictor(period.padded), period)}

    @cached_property
    def _state(self) -> str:
        return digest([replace(self.model, scores={})])

    @cached_property
    def _margin(self) -> int:
        """In times that have data, so that it reaches across an outage."""
        window = self.model.neighbourhood_for(self.settings).window or 0
        seconds = window + (self.model.trend.moving_average or 0)
        return int(np.ceil(seconds / self.record.step)) + max(FEWEST_BORROWED, LASTING_STEPS) + 3
