"""What a `model.yaml` of format 2 holds for a plume."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans
from krigeflow.core.wording import number
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.methods.contract import Description, Fitted, Posterior, Prepared
from krigeflow.methods.local_plume.format_2.excess import Excess
from krigeflow.methods.local_plume.format_2.field import KnottedWells
from krigeflow.methods.local_plume.format_2.parameters import OneSourceParameters
from krigeflow.methods.local_plume.format_2.posterior import OneSourcePosterior
from krigeflow.methods.registry import LOCAL_PLUME

NAMES = [declared.name for declared in fields(OneSourceParameters)]
# Folds times draws times the cube of wells times knots: some seconds of work.
MOST_WORK = 2.5e9
FEWEST_DRAWS, MOST_DRAWS = 2, 6


def wells_of(data: Observations, settings: Settings) -> KnottedWells:
    return KnottedWells(Excess.of(data, settings.model.background), settings.model.ceiling)


def affordable(data: Observations, settings: Settings) -> float:
    """How many times validation may condition a draw of the parameters on such data."""
    return MOST_WORK / float(len(data.names) * (len(wells_of(data, settings).knots) + 1)) ** 3


@dataclass(frozen=True, kw_only=True)
class OneSourcePlume(Fitted):
    """The most probable parameters and `draws` around them. The peak, the source and the
    background are not among them: they follow whatever data the model is used on, in a fold too."""

    family = LOCAL_PLUME
    validates_gaps = False

    best: OneSourceParameters
    draws: Sequence[OneSourceParameters]

    def condition(self, data: Observations, settings: Settings) -> Posterior:
        return OneSourcePosterior(wells_of(data, settings), self.best, self.draws, settings)

    def trained_on(self, data: Observations, rows: Booleans, settings: Settings) -> Posterior:
        return replace(self, draws=self.draws[:MOST_DRAWS]).condition(data.select(rows), settings)

    def folds(
        self, data: Observations, folds: Sequence[Fold], settings: Settings, prepared: Prepared
    ) -> Iterator[Posterior]:
        share = affordable(data, settings) / max(len(folds), 1)
        pairs = int(np.clip(share, FEWEST_DRAWS, MOST_DRAWS) // 2)
        few = replace(self, draws=self.draws[: 2 * pairs])
        return (few.trained_on(data, fold.training, settings) for fold in folds)

    def as_scored(self, data: Observations, settings: Settings) -> Observations:
        """With whatever cannot be told from the background censored."""
        return wells_of(data, settings).excess.data

    def describe(self, data: Observations, case: Mapping[str, Any]) -> Description:
        return Description(
            [[name, "", number(value)] for name, value in asdict(self.best).items()],
            title="What the plume's model assumes",
            opening="The case holds a model of a local plume that an earlier release fitted.",
            assumptions=[
                "There is one source, near the highest well, and all other ground is clean.",
                "The plume changes smoothly, so a single sample may lie far above or below a map.",
            ],
            uncertainty_omits="measurement error",
            advice_holds="at the last time",
        )

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        """Each of the `draws` lists the parameters in the order in which they stand above it."""
        context = {
            "ceiling": settings.model.ceiling,
            "background": settings.model.background,
            "draws": [list(astuple(draw)) for draw in self.draws],
        } | self._context()
        return {"name": self.name, "family": self.family, **asdict(self.best), "context": context}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            **cls._common(stored),
            best=OneSourceParameters(*(stored[name] for name in NAMES)),
            draws=[OneSourceParameters(*draw) for draw in stored["context"]["draws"]],
        )
