"""A model's free parameters as a point in a box, with no units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.models import FreeParameter, Model


@dataclass(frozen=True)
class SearchSpace:
    """The optimiser's coordinates for the `free` parameters; the others stay as in `origin`.

    Each is divided by its typical size, and taken as a logarithm if it is declared so.
    """

    origin: Model
    free: Sequence[FreeParameter]

    @property
    def lower(self) -> Floats:
        return self._encode([parameter.lower for parameter in self.free])

    @property
    def upper(self) -> Floats:
        return self._encode([parameter.upper for parameter in self.free])

    def point(self, model: Model) -> Floats:
        values = model.parameters()
        return self._encode([min(max(values[p.path], p.lower), p.upper) for p in self.free])

    def model(self, point: Floats) -> Model:
        return self.origin.with_parameters(self._values(point))

    def _values(self, point: Floats) -> dict[str, float]:
        return {
            p.path: min(max(float(p.scale * (np.exp(x) if p.log else x)), p.lower), p.upper)
            for p, x in zip(self.free, point, strict=True)
        }

    def neighbours(self, point: Floats, step: float) -> tuple[list[Model], Floats]:
        """The models one step along each axis, taken into the box, and those signed steps."""
        steps = np.where(self.upper - point >= point - self.lower, step, -step)
        here, moved = self.model(point), self._values(point + steps).items()
        return [here.with_parameters({path: value}) for path, value in moved], steps

    def _encode(self, values: Sequence[float]) -> Floats:
        pairs = zip(self.free, values, strict=True)
        return np.array([np.log(v / p.scale) if p.log else v / p.scale for p, v in pairs])
