"""Everything that was learned from the data: what `model.yaml` holds."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.model import STORED_KEYS
from krigeflow.config.settings import Settings
from krigeflow.data.observations import Observations
from krigeflow.kriging import Neighbourhood
from krigeflow.methods.detrend import Trend
from krigeflow.methods.detrend.transform_choice import NAMED_POWERS
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.predictor import Predictor
from krigeflow.methods.stationary.training import decompose
from krigeflow.methods.stationary.weather import Weather
from krigeflow.models import Model, to_spec


def with_stored_choices(covariances: Covariances, spec: object) -> Covariances:
    """With the `weather` and `own_relations` of a `model.yaml`. Format 1 has neither."""
    context = spec.get("context", {}) if isinstance(spec, Mapping) else {}
    weather = Weather(**context["weather"]) if context.get("weather") else None
    return replace(covariances, weather=weather, own_relations=context.get("own_relations", False))


@dataclass(frozen=True)
class FittedModel:
    """A covariance model with the trend under which it was fitted: what `model.yaml` holds.

    `neighbourhood` is that of its maps. `until` is the last time that it was fitted to, and
    `scores` are the held-out scores by which it was chosen.
    """

    name: str
    trend: Trend
    covariances: Covariances
    neighbourhood: Neighbourhood
    until: str
    scores: Mapping[str, Any] = field(default_factory=dict)
    # What it was read from, which a case accepts back.
    stored: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def reach(self) -> Neighbourhood:
        """The former name of `neighbourhood`."""
        return self.neighbourhood

    @property
    def stationary_model(self) -> Model | None:
        """The residuals' model, if it has a variogram."""
        return self.covariances.residual if self.covariances.residual.stationary else None

    def predictor(self, data: Observations, settings: Settings) -> Predictor:
        parts = decompose(data, self.trend, settings)
        if settings.kriging.lead:
            return Predictor.with_chosen_neighbourhood(
                parts, self.covariances, settings, settings.kriging.lead
            )
        return Predictor(parts, self.covariances, settings, self.neighbourhood_for(settings))

    def neighbourhood_for(self, settings: Settings) -> Neighbourhood:
        """The stored neighbourhood, with any window or neighbour count that the settings give."""
        asked = settings.kriging
        window = asked.window if isinstance(asked.window, float) else self.neighbourhood.window
        return Neighbourhood(
            window,
            asked.neighbours or self.neighbourhood.neighbours,
            whole=asked.window == "global",
        )

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        """The content of `model.yaml`: the residual model's spec, with the rest in `context`."""
        context = {
            "detrend": self._detrend(settings.detrend).model_dump(mode="json"),
            "distance_axes": settings.model.distance_axes,
            "trend": self.trend.to_dict(),
            "trend_covariances": self.covariances.trend_specs(),
            "weather": self.covariances.weather and asdict(self.covariances.weather),
            "own_relations": self.covariances.own_relations,
            "reach": asdict(self.neighbourhood),
            "until": self.until,
            "scores": dict(self.scores),
        }
        return {"name": self.name, **to_spec(self.covariances.residual), "context": context}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "FittedModel":
        context = stored["context"]
        spec = {key: value for key, value in stored.items() if key not in ("name", *STORED_KEYS)}
        covariances = Covariances.from_specs(spec, context["trend_covariances"])
        return cls(
            stored["name"],
            Trend.from_dict(context["trend"]),
            with_stored_choices(covariances, stored),
            Neighbourhood(**context["reach"]),
            context["until"],
            context["scores"],
            stored,
        )

    def _detrend(self, asked: DetrendSection) -> DetrendSection:
        """The section that gives this trend, with nothing left to choose."""
        trend, transform = self.trend, self.trend.transform
        name = next((n for n, power in NAMED_POWERS.items() if power == transform.power), "box_cox")
        chosen = {
            "transform": name,
            "power": transform.power if name == "box_cox" else None,
            "shift": transform.shift,
            "nonnegative": transform.nonnegative,
            "bounds": (transform.lower, transform.upper),
            "harmonics": dict(trend.seasons.harmonics),
            "spatial": trend.spatial,
            "station_variances": bool(trend.scales),
        }
        return asked.model_copy(update=chosen)
