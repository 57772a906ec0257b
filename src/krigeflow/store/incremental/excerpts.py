"""Predictions from only those rows of a long record that reach them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Times, digest
from krigeflow.core.notes import silenced
from krigeflow.data.observations import Secondary
from krigeflow.methods.contract import Fitted, Posterior
from krigeflow.products.maps import Period
from krigeflow.products.maps.plan import ingredients_of
from krigeflow.store.files.record import Record
from krigeflow.store.incremental.cache import Arrays, Cache


@dataclass(frozen=True, eq=False)
class Excerpts:
    """A `model` that has a level for each of the `record`'s stations, if it has levels.

    The `margin` is in times that have data, so that it reaches across an outage.
    """

    record: Record
    model: Fitted
    settings: Settings
    margin: int
    secondary: Mapping[str, Secondary]

    def posterior(self, times: Times) -> Posterior:
        """For the span of these sorted times."""
        data = self.record.between(*self.record.around(times, self.margin))
        with silenced():
            return self.model.condition(replace(data, secondary=self.secondary), self.settings)

    def ingredients(self, cache: Cache, period: Period) -> str:
        """As `ingredients_of`, but worked out again only if a month nearby has changed."""
        state = self.record.state(*self.record.around(period.padded, self.margin))
        known = cache.get([self._state, period.padded, *state], partial(self._found, period))
        return str(known["digest"])

    def _found(self, period: Period) -> Arrays:
        return {"digest": ingredients_of(self.posterior(period.padded), period)}

    @cached_property
    def _state(self) -> str:
        return model_state(self.model, self.secondary)


def model_state(model: Fitted, secondary: Mapping[str, Secondary]) -> str:
    """What changes whenever a prediction from the same rows may."""
    return digest([replace(model, scores={}), *(own.data.digest() for own in secondary.values())])
