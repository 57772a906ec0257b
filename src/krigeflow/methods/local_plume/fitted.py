"""A fitted plume model: what `model.yaml` holds for one."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, fields
from typing import Any, Self

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans
from krigeflow.core.memo import Memo
from krigeflow.data.observations import Observations
from krigeflow.methods.contract import Description, Fitted, Posterior
from krigeflow.methods.local_plume.description import describe
from krigeflow.methods.local_plume.fitting import PlumeFit
from krigeflow.methods.local_plume.parameters import PlumeParameters
from krigeflow.methods.local_plume.posterior import PlumePosterior
from krigeflow.methods.local_plume.wells import Variability, Wells
from krigeflow.methods.registry import LOCAL_PLUME

# Each time costs a solve, so a fold's times by its wells squared are held to about this.
WORK_OF_A_FOLD, FEWEST_SOLVED = 5e5, 20


@dataclass(frozen=True, kw_only=True)
class FittedPlume(Fitted):
    """The wells' series and the envelope are not stored. They follow the data at hand."""

    family = LOCAL_PLUME
    validates_gaps = False

    variability: Variability
    fit: PlumeFit

    def __post_init__(self) -> None:
        object.__setattr__(self, "_wells", Memo[Wells](1))

    def wells(self, data: Observations) -> Wells:
        memo: Memo[Wells] = vars(self)["_wells"]
        return memo.get(data, lambda: Wells.of(data, self.variability))

    def condition(self, data: Observations, settings: Settings) -> Posterior:
        return PlumePosterior(self.wells(data), self.fit, settings)

    def trained_on(self, data: Observations, rows: Booleans, settings: Settings) -> Posterior:
        kept = np.bincount(data.station, rows) > 0
        if np.array_equal(kept[data.station], rows):
            wells = self.wells(data).only(kept)
        else:
            wells = Wells.of(data.select(rows), self.variability)
        most = max(int(WORK_OF_A_FOLD / len(kept) ** 2), FEWEST_SOLVED)
        return PlumePosterior(wells, self.fit, settings, most)

    def describe(self, data: Observations, case: Mapping[str, Any]) -> Description:
        return describe(self.fit, self.wells(data), case["model"])

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        """Each of the `draws` lists the parameters in the order in which they stand above it."""
        fit = self.fit
        context = {
            "ceiling": settings.model.ceiling,
            "background": settings.model.background,
            "variability": asdict(self.variability),
            "inflation": fit.inflation,
            "persistence": fit.persistence,
            "draws": [list(astuple(draw)) for draw in fit.draws],
        } | self._context()
        return {"name": self.name, "family": self.family, **asdict(fit.best), "context": context}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        context = stored["context"]
        best = PlumeParameters(*(stored[own.name] for own in fields(PlumeParameters)))
        draws = [PlumeParameters(*draw) for draw in context["draws"]]
        return cls(
            **cls._common(stored),
            variability=Variability(**context["variability"]),
            fit=PlumeFit(best, draws, context["inflation"], context["persistence"]),
        )
