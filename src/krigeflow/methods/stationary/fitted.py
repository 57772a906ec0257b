"""A covariance model with the trend under which it was fitted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from math import ceil
from typing import Any, Self

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.model import STORED_KEYS
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans, Integers
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.kriging import Neighbourhood
from krigeflow.kriging.sliding import FEWEST_BORROWED
from krigeflow.methods.contract import Description, Fitted, HeldOut, Posterior, Prepared, Validate
from krigeflow.methods.detrend import Transform
from krigeflow.methods.detrend.fitting import refit_trend
from krigeflow.methods.detrend.regression import Regression
from krigeflow.methods.detrend.transform_choice import NAMED_POWERS
from krigeflow.methods.registry import STATIONARY
from krigeflow.methods.stationary.calibration import calibrated, with_mapped_inflation
from krigeflow.methods.stationary.censoring import MARGIN, STRETCH
from krigeflow.methods.stationary.coefficients import fit_jointly
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.description import parameter_rows
from krigeflow.methods.stationary.folds import FoldTraining
from krigeflow.methods.stationary.gap_prior import with_gaps_filled
from krigeflow.methods.stationary.known_mean import with_known_mean
from krigeflow.methods.stationary.posterior import StationaryPosterior
from krigeflow.methods.stationary.variance_factor import PRECEDING_STEPS, VarianceFactor
from krigeflow.methods.training import decompose, training_data
from krigeflow.models import Model, to_spec

# Times beyond the window that the variance factor and the slow part look at.
ADJOINING_TIMES = 3


def with_stored_choices(covariances: Covariances, spec: object) -> Covariances:
    """With the choices that a `model.yaml` records. Older formats lack some of them."""
    context = spec.get("context", {}) if isinstance(spec, Mapping) else {}
    factor = VarianceFactor.from_dict(context["weather"]) if context.get("weather") else None
    own_relations = context.get("own_relations", False)
    inflation = context.get("mapped_inflation", 1.0)
    return replace(
        covariances,
        variance_factor=factor,
        own_relations=own_relations,
        mapped_inflation=inflation,
        quick_draws=context.get("quick_draws", not context),
    )


@dataclass(frozen=True, kw_only=True)
class FittedModel(Fitted):
    """`neighbourhood` is that of its maps."""

    family = STATIONARY

    covariances: Covariances
    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)

    @property
    def reach(self) -> Neighbourhood:
        """The former name of `neighbourhood`."""
        return self.neighbourhood

    @property
    def stationary_model(self) -> Model | None:
        return self.covariances.residual if self.covariances.residual.stationary else None

    def condition(self, data: Observations, settings: Settings) -> Posterior:
        given = decompose(data, self.trend, settings), self.covariances, settings
        if lead := settings.kriging.lead:
            return StationaryPosterior.with_chosen_neighbourhood(*given, lead)
        return with_gaps_filled(StationaryPosterior(*given, self.neighbourhood_for(settings)))

    def trained_on(self, data: Observations, rows: Booleans, settings: Settings) -> Posterior:
        return with_gaps_filled(FoldTraining(self, data, settings).builder(rows)())

    def folds(
        self, data: Observations, folds: Sequence[Fold], settings: Settings, prepared: Prepared
    ) -> Iterator[Posterior]:
        return FoldTraining(self, data, settings, prepared).posteriors(folds)

    def forecasts(
        self, data: Observations, rows: Integers, lead: float, settings: Settings
    ) -> Iterator[tuple[Integers, Posterior]]:
        yield FoldTraining(self, data, settings).forecasts(rows, lead)

    def with_neighbourhood(self, data: Observations, settings: Settings) -> Fitted:
        parts = decompose(training_data(data, settings), self.trend, settings)
        chosen = StationaryPosterior.with_chosen_neighbourhood(
            parts, self.covariances, settings, None
        )
        return replace(self, neighbourhood=chosen.neighbourhood)

    def calibrated(
        self, data: Observations, settings: Settings, validate: Validate
    ) -> tuple[Fitted, list[HeldOut]]:
        if settings.model.variance != "auto":
            return with_mapped_inflation(self, validate(self, data, settings), data, settings)
        return with_mapped_inflation(*calibrated(self, data, settings, validate), data, settings)

    def without_covariates(
        self, names: Sequence[str], data: Observations, settings: Settings
    ) -> tuple[Fitted, Settings]:
        """The same family and neighbourhood, fitted again wherever the residuals change."""
        kept = [name for name in settings.detrend.covariates if name not in names]
        detrend = settings.detrend.model_copy(update={"covariates": kept})
        settings = settings.model_copy(update={"detrend": detrend})
        training, trend = training_data(data, settings), self.trend
        values = trend.transform.censored(trend.admitted(training.value))[0]
        regression = Regression.first(training, values, kept, bool(trend.levels)) if kept else None
        trend = refit_trend(training, replace(trend, regression=regression))
        parts, model = trend.decompose(training), self.covariances.residual
        if not trend.levels or training.varying.keys() & set(names):
            model = fit_jointly(self.spec, training, parts.residuals, trend, settings).model
        covariances = self.covariances.refitted(model, parts, settings)
        if self.trend.errors.of_known_mean:
            trend = with_known_mean(training, trend, model, settings)
        return replace(self, trend=trend, covariances=covariances), settings

    def margin(self, data: Observations, settings: Settings) -> int | None:
        """Forecasts choose their window from all the data."""
        near = self.neighbourhood_for(settings)
        if near.window is None or near.whole or settings.kriging.lead:
            return None
        steps = ceil((near.window + (self.trend.moving_average or 0)) / (data.clock.step or 1))
        if data.limit is not None or self.trend.transform.stand_ins != (None, None):
            steps += STRETCH + MARGIN
        return steps + max(FEWEST_BORROWED, PRECEDING_STEPS) + ADJOINING_TIMES

    def describe(self, data: Observations, case: Mapping[str, Any]) -> Description:
        return Description(parameter_rows(self.covariances.residual))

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
        factor = self.covariances.variance_factor
        context: dict[str, Any] = {
            "detrend": self._detrend(settings.detrend).model_dump(mode="json"),
            "distance_axes": settings.model.distance_axes,
            "trend_covariances": self.covariances.trend_specs(),
            "weather": factor and factor.to_dict(),
            "own_relations": self.covariances.own_relations,
            "quick_draws": self.covariances.quick_draws,
            "reach": asdict(self.neighbourhood),
        }
        if self.covariances.mapped_inflation != 1:
            context["mapped_inflation"] = self.covariances.mapped_inflation
        spec = to_spec(self.covariances.residual)
        return {"name": self.name, **spec, "context": context | self._context()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        context = stored["context"]
        spec = {key: value for key, value in stored.items() if key not in ("name", *STORED_KEYS)}
        covariances = Covariances.from_specs(spec, context["trend_covariances"])
        return cls(
            **cls._common(stored),
            covariances=with_stored_choices(covariances, stored),
            neighbourhood=Neighbourhood(**context["reach"]),
        )

    def _detrend(self, asked: DetrendSection) -> DetrendSection:
        """The section that gives this trend, with nothing left to choose."""
        trend = self.trend
        chosen = {
            "harmonics": dict(trend.seasons.harmonics),
            "spatial": trend.spatial,
            "station_variances": bool(trend.scales),
        }
        return with_chosen_transform(asked, trend.transform).model_copy(update=chosen)


def with_chosen_transform(asked: DetrendSection, transform: Transform) -> DetrendSection:
    name = next((n for n, power in NAMED_POWERS.items() if power == transform.power), "box_cox")
    chosen = {
        "transform": name,
        "power": transform.power if name == "box_cox" else None,
        "shift": transform.shift,
        "nonnegative": transform.nonnegative,
        "bounds": (transform.lower, transform.upper),
    }
    return asked.model_copy(update=chosen)
