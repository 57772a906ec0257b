"""The plume model's parameters, and what is believed of them before any data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from scipy.special import expit

from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.methods.local_plume.wells import Wells, vertical_factor

# Where the cleanest wells detect nothing, the background's log starts this far under their limit.
UNDER_NON_DETECTS = 1.5


def _fitted(
    meaning: str, link: Callable[[Any], Any], mean: float, deviation: float, unit: str = ""
) -> Any:
    """The parameter is link(x) times its scale at the site, where x has a normal prior."""
    return field(metadata={"meaning": meaning, "unit": unit, "prior": (link, mean, deviation)})


@dataclass(frozen=True)
class PlumeParameters:
    """Lengths are in metres. Those of the plume hold where wells are `spacing` apart."""

    spacing: float = field(metadata={"meaning": "the distance between the high wells", "unit": "m"})
    clean_level: float = _fitted("the logarithm of the background", float, 0, 1)
    clean_deviation: float = _fitted("how much that varies from place to place", np.exp, -1.1, 0.7)
    clean_range: float = _fitted("the range of that variation", np.exp, 0, 0.7, "m")
    clean_nugget: float = _fitted("its share whose range is only the spacing", expit, -1, 1.2)
    bottom_weight: float = _fitted("how firmly values rest on the background", np.exp, -0.2, 1)
    top_weight: float = _fitted("how much steeper than a logarithm the top is", np.exp, 1.8, 1.3)
    top_power: float = _fitted("the power that the top follows", expit, 0, 0.7)
    lift: float = _fitted("the plume's mean, over the envelope", expit, -0.7, 1)
    deviation: float = _fitted("its deviation, over the envelope", np.exp, -0.9, 0.5)
    reach: float = _fitted("the distance over which the envelope fades", np.exp, 0.3, 0.5, "m")
    sharpness: float = _fitted("the power of distance by which it fades", np.exp, 0.6, 0.3)
    tail: float = _fitted("its share that reaches further", expit, -1.6, 1.3)
    range: float = _fitted("the plume's range at the highest wells", np.exp, 1, 0.8, "m")
    widening: float = _fitted("how fast that grows away from them", np.exp, -0.1, 0.8)
    stretch: float = _fitted("anisotropy along the axes", float, 0, 0.3)
    shear: float = _fitted("anisotropy along the diagonals", float, 0, 0.3)
    vertical: float = _fitted("metres across that count as one in depth", np.exp, 0, 1)
    rough_share: float = _fitted("the plume's share that is exponential", expit, -2, 1.5)
    medium_share: float = _fitted("the share of the rest that is Matérn 3/2", expit, -0.5, 1.5)
    nugget: float = _fitted("its share that has a tenth of the range", expit, -4, 2)


PRIORS = {f.name: f.metadata["prior"] for f in fields(PlumeParameters) if "prior" in f.metadata}


def unused_parameters(data: Observations) -> dict[str, float]:
    """Those of the axes that the data lack, at the values that leave distances as they are."""
    axes = data.coordinates.shape[1]
    return ({"vertical": 1.0} if axes < 3 else {}) | dict.fromkeys(
        ("stretch", "shear") * (axes < 2), 0.0
    )


class ParameterSpace:
    """The free parameters as a vector whose prior is standard normal.

    A `background` is the clean level in the data's units, if the case states one.
    """

    def __init__(self, wells: Wells, held: Mapping[str, float], background: float | None) -> None:
        coordinates, usual = wells.data.coordinates, wells.usual
        levels, undetected = np.median(usual.logs, axis=0), usual.undetected.mean(axis=0)
        lowest, low, clean, middle = np.quantile(levels, [0.05, 0.25, 0.35, 0.5])
        unseen = undetected[levels <= middle].mean()
        self._clean = low - UNDER_NON_DETECTS * unseen
        # The background is as sure as the cleanest wells are alike, unless they detect nothing.
        doubt = max(clean - lowest, 0.3 * (levels.max() - low) * unseen, 0.1)
        spacing = np.exp(np.average(np.log(wells.spacings), weights=wells.heights**2))
        self._scales = {
            "clean_level": doubt,
            "clean_range": np.linalg.norm(coordinates.std(axis=0)) or 1.0,
            # Under a detection limit, nothing shows a floor.
            "bottom_weight": (1 - undetected[levels <= low].mean()) ** 2,
            "reach": spacing,
            "range": spacing,
            "vertical": vertical_factor(coordinates),
        }
        self._fixed = {"spacing": float(spacing)} | unused_parameters(wells.data)
        if background:
            self._fixed["clean_level"] = float(np.log(background))
        elif background == 0:
            self._fixed |= {
                "clean_level": float(lowest - 2 * UNDER_NON_DETECTS),
                "bottom_weight": 0.0,
            }
        self._fixed |= held
        self.free = [name for name in PRIORS if name not in self._fixed]

    def parameters(self, point: Floats) -> PlumeParameters:
        values = dict(self._fixed)
        for name, score in zip(self.free, point, strict=True):
            link, mean, deviation = PRIORS[name]
            value = link(mean + deviation * score) * self._scales.get(name, 1)
            values[name] = float(value + self._clean * (name == "clean_level"))
        return PlumeParameters(**values)
