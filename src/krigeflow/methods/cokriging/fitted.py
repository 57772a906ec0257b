"""A fitted model with its secondaries: `context.secondary` in `model.yaml`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans, Integers
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError
from krigeflow.methods.cokriging.joint import Joint
from krigeflow.methods.cokriging.posterior import Trust, Updated, Updater
from krigeflow.methods.cokriging.update import Cokriger, SeenChannels
from krigeflow.methods.contract import Description, Fitted, Posterior, Prepared
from krigeflow.models import Model


@dataclass(frozen=True, kw_only=True)
class Cokriged(Fitted):
    """The `model`, updated by a `joint` one as far as it is trusted `away` from and `at_site`s."""

    family = "cokriged"

    model: Fitted
    joint: Joint
    away: Trust
    at_site: Trust

    def __post_init__(self) -> None:
        object.__setattr__(self, "validates_gaps", self.model.validates_gaps)

    @classmethod
    def around(cls, model: Fitted, joint: Joint, away: Trust, at_site: Trust) -> "Cokriged":
        common = {own.name: getattr(model, own.name) for own in fields(Fitted)}
        return cls(**common, model=model, joint=joint, away=away, at_site=at_site)

    @classmethod
    def read(cls, model: Fitted, stored: Mapping[str, Any]) -> "Cokriged":
        trust = (Trust(**stored[key]) for key in ("away", "at_site"))
        return cls.around(model, Joint.from_dict(stored), *trust)

    @property
    def inner(self) -> Fitted:
        """The `model`, with any change to the fields that the two share."""
        return replace(self.model, **{own.name: getattr(self, own.name) for own in fields(Fitted)})

    @property
    def updater(self) -> Updater:
        return Updater(self.joint.variables[0], self.away, self.at_site)

    def cokriger(self, data: Observations) -> Cokriger:
        for own in self.joint.variables[1:]:
            if own.name not in data.secondary:
                raise CaseError(
                    f"The model was fitted with the secondary data {own.name}, which are now "
                    "missing. Name them under `secondary` again, or fit a model anew."
                )
        return Cokriger.of(self.joint, data)

    def condition(self, data: Observations, settings: Settings) -> Posterior:
        inner = self.inner.condition(data, settings)
        return (
            inner if settings.kriging.lead else self._updated(inner, self.cokriger(data).seeing())
        )

    def trained_on(self, data: Observations, rows: Booleans, settings: Settings) -> Posterior:
        inner = self.inner.trained_on(data, rows, settings)
        return self._updated(inner, self.cokriger(data).seeing(rows))

    def folds(
        self, data: Observations, folds: Sequence[Fold], settings: Settings, prepared: Prepared
    ) -> Iterator[Posterior]:
        cokriger, inner = self.cokriger(data), self.inner.folds(data, folds, settings, prepared)
        for fold, posterior in zip(folds, inner, strict=True):
            yield self._updated(posterior, cokriger.seeing(fold.training))

    def forecasts(
        self, data: Observations, rows: Integers, lead: float, settings: Settings
    ) -> Iterator[tuple[Integers, Posterior]]:
        """The secondaries of the time that is forecast are not yet known."""
        return self.inner.forecasts(data, rows, lead, settings)

    def without_covariates(
        self, names: Sequence[str], data: Observations, settings: Settings
    ) -> tuple[Fitted, Settings] | None:
        reduced = self.inner.without_covariates(names, data, settings)
        return reduced and (
            self.around(reduced[0], self.joint, self.away, self.at_site),
            reduced[1],
        )

    def margin(self, data: Observations, settings: Settings) -> int | None:
        """The slow part looks half its window either way, and a span within it as far again."""
        own = self.inner.margin(data, settings)
        return None if own is None else max(own, int(np.ceil(1.5 * self.joint.window)) + 1)

    def as_scored(self, data: Observations, settings: Settings) -> Observations:
        return self.model.as_scored(data, settings)

    def describe(self, data: Observations, case: Mapping[str, Any]) -> Description:
        return self.model.describe(data, case)

    @property
    def stationary_model(self) -> Model | None:
        return self.model.stationary_model

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        stored = self.inner.to_dict(settings)
        return stored | {"context": stored["context"] | {"secondary": self.of_secondaries()}}

    def of_secondaries(self) -> dict[str, Any]:
        trust = {"away": self.away._asdict(), "at_site": self.at_site._asdict()}
        return trust | self.joint.to_dict()

    def _updated(self, inner: Posterior, seen: SeenChannels) -> Posterior:
        return Updated(inner, seen, self.updater)  # type: ignore[return-value]
