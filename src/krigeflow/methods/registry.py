"""Which method a candidate, a stored model or a case belongs to.

The Snakefile checks a case through this module, so it imports a method only when that is needed.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from krigeflow.config.candidates import SHORTLIST_SIZE
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings

if TYPE_CHECKING:
    from krigeflow.data.observations import Observations
    from krigeflow.methods.contract import Fitted, Method, Training

M = TypeVar("M", bound="type[Method]")

LOCAL_PLUME = "local_plume"
# The method of every covariance family.
STATIONARY = "stationary"

_registered: dict[str, "Method"] = {}


def register(method: M) -> M:
    """A decorator for a `Method`. A case's `model.plugins` may name the file that holds it."""
    _registered[method.family] = method()
    return method


def family_of(spec: Spec | Mapping[str, Any]) -> str:
    """The family of the method that fits this candidate."""
    family = spec if isinstance(spec, str) else spec.get("family")
    return family if family in (LOCAL_PLUME, *_registered) else STATIONARY


def method_of(spec: Spec | Mapping[str, Any]) -> "Method":
    return _methods()[family_of(spec)]


def leading_method(data: "Observations", settings: Settings) -> "Method":
    """The one that gives the case's trend and its default candidates."""
    methods = _methods()
    return next((own for own in methods.values() if own.suits(data, settings)), methods[STATIONARY])


def default_candidates(data: "Training", settings: Settings) -> list[Spec]:
    """The leading method's, of which the simplest make room for the other methods' rivals."""
    leader = leading_method(data.observations, settings)
    others = [own for own in _methods().values() if own is not leader]
    rivals = [spec for own in others for spec in own.rivals(data, settings)]
    return [*leader.candidates(data, settings), *rivals][-SHORTLIST_SIZE:]


def announce_methods(data: "Observations", settings: Settings) -> None:
    for method in _methods().values():
        method.announce(data, settings)


def read_fitted(stored: Mapping[str, Any]) -> "Fitted":
    """From what `model.yaml` holds."""
    model = method_of(stored).read(stored)
    if secondary := stored["context"].get("secondary"):
        from krigeflow.methods.cokriging.fitted import Cokriged

        return Cokriged.read(model, secondary)
    return model


def _methods() -> dict[str, "Method"]:
    for family in (STATIONARY, LOCAL_PLUME):
        import_module(f"krigeflow.methods.{family}.method")
    return _registered
