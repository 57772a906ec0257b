"""The contract of a method. Validation, maps, plumes, indicators and the report know only this.

    Method --fit--> Fitted --condition--> Posterior --predict--> Predictive
                                                    --sampler--> Sampler

Abstract members are all that a method must define. The others have defaults that are right for any
method, and are overridden for speed or for a finer answer. See docs/architecture.md.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans, Integers
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend import Trend, fit_trend
from krigeflow.methods.detrend.wide_range import log_floor
from krigeflow.methods.posterior import Posterior, PriorCovariance, Sampler
from krigeflow.methods.predictive import Predictive, TransformedGaussian
from krigeflow.methods.registry import leading_method
from krigeflow.methods.targets import Support, Targets
from krigeflow.methods.training import Training
from krigeflow.models import Model

__all__ = [
    "Description",
    "FitSummary",
    "Fitted",
    "HeldOut",
    "Method",
    "Posterior",
    "Predictive",
    "PriorCovariance",
    "Sampler",
    "Support",
    "Targets",
    "Training",
    "TransformedGaussian",
]

FORECAST_ORIGINS = 6

# What `Method.prepare_folds` found, as values that pass as JSON.
Prepared = Mapping[str, Any]


class HeldOut(NamedTuple):
    """Some `rows` of the data, as predicted without them."""

    rows: Integers
    predictive: Predictive


# Predicts some data under a model and settings, by the scheme that selects among candidates.
Validate = Callable[["Fitted", Observations, Settings], list[HeldOut]]


@dataclass(frozen=True)
class FitSummary:
    """How a candidate was fitted, and how closely. The `method` "fixed" says that it was not.

    A candidate with a `merit`, such as "keeps clean ground clean", wins unless another is
    clearly better.
    """

    method: str = "fixed"
    n_parameters: int = 0
    wls: float | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    at_bounds: Sequence[Mapping[str, Any]] = ()
    time_misfit: float | None = None
    merit: str | None = None


@dataclass(frozen=True)
class Description:
    """What the report says of a model.

    Each of the `parameters` is a name, its meaning and then the `columns`; a name alone is a
    heading. The `assumptions` follow their `opening`, in a chapter with this `title`.
    """

    parameters: Sequence[Sequence[str]]
    columns: Sequence[str] = ("Value",)
    title: str = "What the model assumes"
    opening: str = ""
    assumptions: Sequence[str] = ()
    uncertainty_omits: str = "measurement error and doubt about the model itself"
    advice_holds: str = "through the record"


class Method(ABC):
    """A way to predict. `register` makes a case's candidates of its `family` use it."""

    family: ClassVar[str]
    # Whether the default grid of a case that it leads ends at the stations' convex hull.
    maps_within_hull: ClassVar[bool] = False

    @abstractmethod
    def fit(self, spec: Spec, data: Training, settings: Settings) -> tuple["Fitted", FitSummary]:
        """A `ModelError` or `SolverError` sets this one candidate aside."""

    @abstractmethod
    def read(self, stored: Mapping[str, Any]) -> "Fitted":
        """From what `Fitted.to_dict` gave."""

    def suits(self, data: Observations, settings: Settings) -> bool:
        """Whether it leads the case, and so gives the `trend` and the default `candidates`."""
        return False

    def announce(self, data: Observations, settings: Settings) -> None:
        """Say why it leads the case, or why it might have."""
        return

    def trend(self, data: Observations, settings: Settings) -> Trend:
        """What `residuals.nc` and the variogram are left of."""
        return fit_trend(data)

    def candidates(self, data: Training, settings: Settings) -> list[Spec]:
        """At most `SHORTLIST_SIZE`, from simple to rich."""
        return [self.family]

    def rivals(self, data: Training, settings: Settings) -> list[Spec]:
        """Any candidates that it enters in a case that another method leads."""
        return []

    def as_scored(self, data: Observations) -> Observations:
        """The same rows, with any further values censored. It binds every candidate of a case that
        the method leads, as `log_floor` and `most_folds` do, so that their scores compare."""
        return data

    def log_floor(self, data: Observations) -> float | None:
        """The least value that counts in logarithms, if the case is to be scored in them."""
        return log_floor(data)

    def finest_detail(self, data: Observations, settings: Settings) -> float | None:
        """The cell size in metres that the default grid should reach, and so hold every station."""
        return None

    def most_folds(self, data: Observations, trend: Trend, settings: Settings) -> int | None:
        """Where a fold is dear, stations are left out in no more groups than this."""
        return None

    def prepare_folds(
        self, data: Observations, trend: Trend, folds: Sequence[Fold], settings: Settings
    ) -> Prepared:
        """Work that `Fitted.folds` would repeat for every candidate."""
        return {}


@dataclass(frozen=True, kw_only=True)
class Fitted(ABC):
    """All that was learned from the data: what `model.yaml` holds.

    A method adds its parameters as fields. `until` is the last time that it was fitted to, and
    `scores` are the held-out scores by which it was chosen. `reporting` says how many stations
    usually reported then, and how often, and `sampling` in which unit and at which step. `stored`
    is what it was read from, and `spec` the candidate that it was fitted as, where that is known.
    """

    family: ClassVar[str]
    # Whether hidden stretches of a regular record are a fair test of it.
    validates_gaps: ClassVar[bool] = True

    name: str
    trend: Trend
    until: str
    scores: Mapping[str, Any] = field(default_factory=dict)
    reporting: Mapping[str, Any] = field(default_factory=dict)
    sampling: Mapping[str, Any] = field(default_factory=dict)
    stored: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    spec: Spec = field(default="", compare=False, repr=False)

    @abstractmethod
    def condition(self, data: Observations, settings: Settings) -> Posterior: ...

    def predictor(self, data: Observations, settings: Settings) -> Posterior:
        """The former name of `condition`."""
        return self.condition(data, settings)

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        """By default the method's own fields, which must then be plain values."""
        own = {name: getattr(self, name) for name in self._own_fields()}
        return {"name": self.name, "family": self.family, **own, "context": self._context()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**cls._common(stored), **{name: stored[name] for name in cls._own_fields()})

    def describe(self, data: Observations, case: Mapping[str, Any]) -> Description:
        return Description([[name, "", str(getattr(self, name))] for name in self._own_fields()])

    @property
    def stationary_model(self) -> Model | None:
        """The covariance of the trend's residuals, if it has a variogram."""
        return None

    def margin(self, data: Observations, settings: Settings) -> int | None:
        """How many times either side reach a prediction in a regular record that begins with these
        data; None if all do."""
        return None

    def as_scored(self, data: Observations, settings: Settings) -> Observations:
        """The same rows, with any further values censored that the model cannot tell apart."""
        return leading_method(data, settings).as_scored(data)

    def trained_on(self, data: Observations, rows: Booleans, settings: Settings) -> Posterior:
        """A posterior that has seen only these rows."""
        return self.condition(data.select(rows), settings)

    def folds(
        self, data: Observations, folds: Sequence[Fold], settings: Settings, prepared: Prepared
    ) -> Iterator[Posterior]:
        """Each fold's posterior, which is asked only for that fold's targets."""
        return (self.trained_on(data, fold.training, settings) for fold in folds)

    def forecasts(
        self, data: Observations, rows: Integers, lead: float, settings: Settings
    ) -> Iterator[tuple[Integers, Posterior]]:
        """Some of the `rows`, each with a posterior that sees nothing within `lead` seconds of it.

        By default there are a few origins, and the values of one lead's length after each.
        """
        stretch = np.floor((data.seconds[rows] - data.seconds[rows[0]]) / lead + 1e-9)
        distinct, folds = np.unique(stretch), []
        for place in np.unique(np.linspace(0, len(distinct) - 1, FORECAST_ORIGINS).astype(int)):
            own = rows[stretch == distinct[place]]
            hidden = data.seconds > data.seconds[own[0]] - lead * (1 - 1e-9)
            folds += [] if hidden.all() else [Fold.hiding(hidden, own)]
        return zip((f.targets for f in folds), self.folds(data, folds, settings, {}), strict=True)

    def with_neighbourhood(self, data: Observations, settings: Settings) -> "Fitted":
        """With whatever follows from the `kriging` keys, which `fit` cannot read but for `drift`.

        A new window then refits nothing. A pinned model is not asked.
        """
        return self

    def calibrated(
        self, data: Observations, settings: Settings, validate: Validate
    ) -> tuple["Fitted", list[HeldOut]]:
        """With whatever it learns from held-out errors, and its predictions under that."""
        return self, validate(self, data, settings)

    def without_covariates(
        self, names: Sequence[str], data: Observations, settings: Settings
    ) -> tuple["Fitted", Settings] | None:
        """The same model fitted without these covariates of its trend, if it uses them."""
        return None

    def _context(self) -> dict[str, Any]:
        context = {"trend": self.trend.to_dict(), "until": self.until, "scores": dict(self.scores)}
        of_the_data = {"reporting": self.reporting, "sampling": self.sampling}
        return context | {name: dict(own) for name, own in of_the_data.items() if own}

    @staticmethod
    def _common(stored: Mapping[str, Any]) -> dict[str, Any]:
        context = stored["context"]
        return {"name": stored["name"], "trend": Trend.from_dict(context["trend"])} | {
            "until": context["until"],
            "scores": context["scores"],
            "reporting": context.get("reporting", {}),
            "sampling": context.get("sampling", {}),
            "stored": stored,
        }

    @classmethod
    def _own_fields(cls) -> list[str]:
        return [own.name for own in fields(cls) if own.name not in Fitted.__dataclass_fields__]
