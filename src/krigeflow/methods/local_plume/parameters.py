"""The plume model's parameters, and what is believed of them before any data."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from scipy.special import expit

from krigeflow.config.model import Spec
from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.errors import ModelError

LARGEST_ERROR = 0.35


def _declared(
    meaning: str, link: Callable[[Any], Any], mean: float, deviation: float, unit: str = ""
) -> Any:
    """The parameter is link(x) times its `unit`'s size at the site, where x has a normal prior."""
    return field(metadata={"meaning": meaning, "prior": (link, mean, deviation), "unit": unit})


def _small(score: float) -> float:
    """Errors are linearised through the warp, which holds only up to about a third of the value.

    A larger one would let the highest well pass for chance. Further scatter counts as flicker.
    """
    return float(LARGEST_ERROR**2 * expit(score))


@dataclass(frozen=True)
class PlumeParameters:
    """In metres and seconds. Variances are on the warped scale, from clean (0) to the peak (1)."""

    size: float = field(metadata={"meaning": "the wells' distance from their centre", "unit": "m"})
    clean_level: float = _declared("the mean, far from any well", float, -0.15, 0.25)
    top_weight: float = _declared("how much steeper than a logarithm the top is", np.exp, 1.3, 1.2)
    top_power: float = _declared("the power that the top follows", expit, 0, 0.7)
    sill: float = _declared("variance of the static pattern", np.exp, -1, 1)
    range: float = _declared("its range, at `size` from the source", np.exp, 0.3, 0.8, "m")
    stretch: float = _declared("anisotropy along the axes", float, 0, 0.45)
    shear: float = _declared("anisotropy along the diagonals", float, 0, 0.45)
    vertical: float = _declared("metres across that count as one in depth", np.exp, 0, 1, "depth")
    source_x: float = _declared("from the highest well to the source, in x", float, 0, 0.07, "m")
    source_y: float = _declared("the same in y", float, 0, 0.07, "m")
    focus: float = _declared("how much finer the pattern is near the source", expit, 0.6, 0.8)
    core: float = _declared("the distance within which it gets no finer", np.exp, -2.5, 0.6, "m")
    cone: float = _declared("variance of a cone and a tilt about the source", np.exp, -3, 2)
    cusp: float = _declared("variance of a term in log distance from it", np.exp, -5, 2)
    rough_share: float = _declared("share that is exponential", expit, -2, 1.5)
    medium_share: float = _declared("share of the rest that is Matérn 3/2, not 5/2", expit, 0, 1.5)
    nugget: float = _declared("static variance close to a well, over the sill", np.exp, -6, 2.5)
    change: float = _declared("variance of the changing pattern, over the sill", np.exp, -4.5, 2)
    change_range: float = _declared("its range, over the static one's", np.exp, 0, 0.7)
    change_nugget: float = _declared("its share close to a well", np.exp, -4, 2.5)
    time_range: float = _declared("how long a change takes", np.exp, 0, 1, "s")
    flicker: float = _declared("variance of real changes from visit to visit", np.exp, -9, 2.5)
    error: float = _declared("variance of a measurement's logarithm", _small, -1, 1)


PRIORS = {f.name: f.metadata for f in fields(PlumeParameters) if "prior" in f.metadata}


def held_parameters(spec: Spec) -> dict[str, float]:
    """Those that a candidate gives a value."""
    given = {} if isinstance(spec, str) else dict(spec)
    held = {key: value for key, value in given.items() if key not in ("name", "family")}
    for name, value in held.items():
        if name not in PRIORS:
            raise ModelError(f"local_plume has no parameter {name}; it has {', '.join(PRIORS)}")
        link = PRIORS[name]["prior"][0]
        low, high = (-np.inf, np.inf) if link is float else (0, 1 if link is expit else np.inf)
        if not isinstance(value, int | float) or not low <= value <= high:
            raise ModelError(f"local_plume.{name} must be a number from {low} to {high}")
    return held


def unseen_parameters(data: Observations) -> tuple[str, ...]:
    """Those of time that one survey or two cannot show. They stay at their priors' medians."""
    if len(data.times) == 1:
        return ("time_range", "change", "change_range", "change_nugget")
    return ("time_range",) if data.is_survey else ()


class ParameterSpace:
    """The free parameters as a vector whose prior is standard normal."""

    def __init__(self, data: Observations, fixed: dict[str, float]) -> None:
        spread = data.coordinates.std(axis=0)
        size = float(np.linalg.norm(spread[:2])) or 1.0
        depth = size / 2 / (spread[2] or size) if len(spread) > 2 else 1.0
        self._units = {"": 1.0, "m": size, "s": float(np.ptp(data.seconds)) or 1.0, "depth": depth}
        unused = {"vertical": 1.0} if len(spread) < 3 else {}
        unused |= dict.fromkeys(("stretch", "shear", "source_y"), 0.0) if len(spread) < 2 else {}
        unused |= {name: self._value(name, 0.0) for name in unseen_parameters(data)}
        self._fixed = {"size": size} | unused | fixed
        self.free = [name for name in PRIORS if name not in self._fixed]

    def parameters(self, point: Floats) -> PlumeParameters:
        values = dict(self._fixed)
        for name, score in zip(self.free, point, strict=True):
            values[name] = self._value(name, score)
        return PlumeParameters(**values)

    def _value(self, name: str, score: float) -> float:
        (link, mean, deviation), unit = PRIORS[name]["prior"], PRIORS[name]["unit"]
        return float(link(mean + deviation * score) * self._units[unit])
