"""Parameters that a fit has driven to a bound, and whether that matters."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from krigeflow.fit.blocks import Blocks
from krigeflow.fit.search import SearchSpace
from krigeflow.models import Model

CLOSE = 1e-3
FAR = 5
# A share of the model's largest semivariance.
NOTICEABLE = 0.01
# Searched in logarithms like a range, but its upper end is only a very smooth field.
SHAPES = ("smoothness",)


@dataclass(frozen=True)
class BoundReached:
    """A fitted parameter that ended at a bound of its search.

    Parameters
    ----------
    path : str
        The parameter's dotted path, such as `space.range`.
    side : {'lower', 'upper'}
        Which bound.
    worrying : bool
        True for a variance, range or velocity that ran away and shapes the model. A share or a
        shape at the end of its interval, or a term that vanishes, is no worry.
    """

    path: str
    side: Literal["lower", "upper"]
    worrying: bool


def bounds_reached(space: SearchSpace, model: Model, blocks: Blocks) -> tuple[BoundReached, ...]:
    point, start = space.point(model), space.origin.parameters()
    fitted = blocks.covariances(model)
    reached = []
    for parameter, x, lower, upper in zip(space.free, point, space.lower, space.upper, strict=True):
        if min(x - lower, upper - x) > CLOSE:
            continue
        high = bool(upper - x < x - lower)
        # Shares and shapes end within a few times their typical size.
        ran_away = high if parameter.log else abs(x) > FAR
        ran_away = ran_away and not parameter.path.endswith(SHAPES)
        restored = model.with_parameters({parameter.path: start[parameter.path]})
        matters = np.ptp(blocks.covariances(restored) - fitted) > NOTICEABLE * np.ptp(fitted)
        side: Literal["lower", "upper"] = "upper" if high else "lower"
        reached.append(BoundReached(parameter.path, side, bool(ran_away and matters)))
    return tuple(reached)
