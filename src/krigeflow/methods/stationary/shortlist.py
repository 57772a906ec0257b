"""The candidates that a case fits: its own, or a short list that suits its data."""

from collections.abc import Mapping
from typing import Any

from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend import Trend

CONTINUOUS = {"family": "exponential", "nugget": 0}
PRODUCT = {"family": "separable", "space": CONTINUOUS, "time": CONTINUOUS}
OWN_TO_STATION = {"family": "separable", "space": "nugget", "time": CONTINUOUS}
ANISOTROPIC = {
    "family": "anisotropic",
    "model": {"family": "separable", "space": "powered_exponential"},
}
# Weather that the whole network shares. Maps hardly see it, but rates and outages do.
COMMON = {"family": "temporal", "time": {"family": "powered_exponential", "nugget": 0}}
STATIC = {"family": "spatial", "space": "exponential"}
# Variograms for surveys. Each is fitted with a nugget.
NESTED = {"family": "nested", "terms": ["spherical", {"family": "spherical", "nugget": 0}]}
# With fewer places, a second range or a direction would be fitted to chance.
FEWEST_FOR_DETAIL = 50
SURVEY_LEVEL = {"family": "temporal", "time": "nugget"}


def shortlist(residuals: Observations, trend: Trend, settings: Settings) -> list[Spec]:
    """The default candidates, from simple to rich: `config.candidates.SHORTLIST_SIZE` of them.

    Where station means stay in the data, the richer ones get a term that is constant in time.
    """
    if residuals.is_survey and settings.validation.purpose != "forecasting":
        return _for_surveys(residuals)
    static = [] if trend.levels else [STATIC]
    own = [] if residuals.moving else [OWN_TO_STATION]
    terms: dict[str, list[Any]] = {
        "separable": ["separable"],
        "gneiting": ["gneiting", *static, *(["nugget"] * residuals.moving)],
    }
    if settings.validation.purpose == "forecasting":
        terms["gneiting_lagrangian"] = ["gneiting_lagrangian", *own, *static]
    elif residuals.design != "regular":
        terms["gneiting_lagrangian"] = ["gneiting_lagrangian", "nugget", *static]
    elif trend.levels and residuals.locations.shape[1] == 2:
        terms["anisotropic"] = [ANISOTROPIC, COMMON]
    else:
        terms["product_sum"] = ["product_sum"]
    terms["two_scales"] = [PRODUCT, PRODUCT, *own, "nugget", *static]
    stretch = residuals.locations.shape[1] > 2
    return [
        _summed(name, [_stretched(t) if stretch else t for t in parts])
        for name, parts in terms.items()
    ]


def _for_surveys(residuals: Observations) -> list[Spec]:
    """Models of space alone, in which nothing fades with time.

    Two surveys share one pattern, and each adds a pattern and a level of its own.
    """
    axes, detailed = residuals.locations.shape[1], len(residuals.names) >= FEWEST_FOR_DETAIL
    shapes: dict[str, Any] = {"exponential": "exponential", "matern": "matern"}
    # A spherical variogram is valid in at most three dimensions.
    if axes <= 3:
        shapes |= {"nested": NESTED} if detailed else {"spherical": "spherical"}
    if detailed and residuals.coordinates.shape[1] == axes == 2:
        shapes["anisotropic"] = "exponential"

    def candidate(name: str, space: Any) -> Spec:
        terms: list[Any] = [{"family": "separable", "space": space, "time": "nugget"}]
        if len(residuals.times) > 1:
            own = terms[0] | {"space": "exponential" if space is NESTED else space}
            terms = [{"family": "spatial", "space": space}, own, SURVEY_LEVEL]
        model = terms[0] if len(terms) == 1 else {"family": "sum", "terms": terms}
        if name == "anisotropic" or axes > 2:
            model = {"family": "stretched" if axes > 2 else "anisotropic", "model": model}
        return {"name": name, **model}

    return [candidate(name, space) for name, space in shapes.items()]


def with_axes_stretched(spec: Spec, residuals: Observations) -> Spec:
    """The candidate with a fitted stretch factor for each covariate used as a distance axis.

    Such axes are not in metres. A candidate that is stretched or anisotropic is left as it is.
    """
    if not residuals.distance_axes or _deforms(spec):
        return spec
    if isinstance(spec, str):
        return {"name": spec, **_stretched(spec)}
    outer = {key: spec[key] for key in ("method", "weights") if isinstance(spec.get(key), str)}
    inner = {key: value for key, value in spec.items() if key not in (*outer, "name")}
    return {"name": spec.get("name", spec["family"]), **outer, **_stretched(inner)}


def _summed(name: str, terms: list[Any]) -> Spec:
    if len(terms) > 1:
        return {"name": name, "family": "sum", "terms": terms}
    return terms[0] if isinstance(terms[0], str) else {"name": name, **terms[0]}


def _stretched(term: Any) -> Any:
    return term if term in ("nugget", OWN_TO_STATION) else {"family": "stretched", "model": term}


def _deforms(spec: Any) -> bool:
    if isinstance(spec, Mapping):
        return any(map(_deforms, spec.values()))
    return (
        any(map(_deforms, spec)) if isinstance(spec, list) else spec in ("stretched", "anisotropic")
    )
