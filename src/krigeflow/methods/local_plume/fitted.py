"""A fitted plume model: what `model.yaml` holds for one."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field, fields
from typing import Any, TypeAlias

from krigeflow.config.model import LOCAL_PLUME
from krigeflow.config.settings import Settings
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend import Trend
from krigeflow.methods.local_plume.excess import Excess
from krigeflow.methods.local_plume.field import Wells
from krigeflow.methods.local_plume.parameters import PlumeParameters
from krigeflow.methods.local_plume.predictor import PlumePredictor
from krigeflow.methods.stationary import FittedModel, Predictor

NAMES = [declared.name for declared in fields(PlumeParameters)]


def wells_of(data: Observations, settings: Settings) -> Wells:
    return Wells(Excess.of(data, settings.model.background), settings.model.ceiling)


@dataclass(frozen=True)
class FittedPlume:
    """The most probable parameters and `draws` around them. The peak, the source and the
    background are not among them: they follow whatever data the model is used on.

    `trend` gives only the logarithms that `residuals.nc` and the variogram show. `until` is the
    last time that was fitted to, and `scores` are the held-out scores by which it was chosen.
    """

    name: str
    trend: Trend
    best: PlumeParameters
    draws: Sequence[PlumeParameters]
    until: str
    scores: Mapping[str, Any] = field(default_factory=dict)
    stored: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def stationary_model(self) -> None:
        """A plume has no variogram."""

    def predictor(
        self, data: Observations, settings: Settings, draws: int | None = None
    ) -> PlumePredictor:
        return PlumePredictor(wells_of(data, settings), self.best, self.draws[:draws], settings)

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        """Each of the `draws` lists the parameters in the order in which they stand above it."""
        context = {
            "ceiling": settings.model.ceiling,
            "background": settings.model.background,
            "trend": self.trend.to_dict(),
            "draws": [list(astuple(draw)) for draw in self.draws],
            "until": self.until,
            "scores": dict(self.scores),
        }
        return {"name": self.name, "family": LOCAL_PLUME, **asdict(self.best), "context": context}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "FittedPlume":
        context = stored["context"]
        return cls(
            stored["name"],
            Trend.from_dict(context["trend"]),
            PlumeParameters(*(stored[name] for name in NAMES)),
            [PlumeParameters(*draw) for draw in context["draws"]],
            context["until"],
            context["scores"],
            stored,
        )


AnyModel: TypeAlias = FittedModel | FittedPlume
AnyPredictor: TypeAlias = Predictor | PlumePredictor


def read_fitted(stored: Mapping[str, Any]) -> AnyModel:
    """From what `model.yaml` holds."""
    return (FittedPlume if stored["family"] == LOCAL_PLUME else FittedModel).from_dict(stored)
