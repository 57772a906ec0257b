"""The wells' usual levels: a plane, a smooth departure from it, and each well's own offset.

A few wells leave the covariance in doubt, and that doubt decides how well a gradient is known. So
predictions mix several covariances, as likely as the levels make each.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.kriging.replicates import inverted
from krigeflow.methods.heads.functionals import Functionals, correlations

# In the wells' root mean square distance from their centre, which is the unit of length here.
RANGES = np.geomspace(0.12, 4, 9)
# The variance of a well's own offset, over that of the smooth part.
NUGGETS = np.geomspace(1e-5, 3, 8)
MIXED = 10
FEWEST_FOR_STRAYS = 7
# In deviations: from the robust plane, and from what the other wells say.
OFF_THE_PLANE, OFF_THE_OTHERS = 4.0, 5.0
# A stray well misses by at least this share of the plane's fall over one unit of length.
LEAST_MISS = 0.4
MOST_STRAY_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class Surface:
    """Universal kriging of the `levels` at `wells`, under one covariance."""

    wells: Floats
    levels: Floats
    reach: float
    nuggets: Floats

    @cached_property
    def _solved(self) -> tuple[Floats, float]:
        """The inverse of the bordered system, and the logarithm of the determinants."""
        precision, total = inverted(correlations(self.wells, self.reach) + np.diag(self.nuggets))
        plane = Functionals.heads(self.wells).plane
        weighted = precision @ plane
        of_plane, more = inverted(plane.T @ weighted)
        border = weighted @ of_plane
        return np.block(
            [[precision - border @ weighted.T, border], [border.T, -of_plane]]
        ), total + more

    @cached_property
    def dual(self) -> Floats:
        """It ends in the plane's coefficients."""
        return self._solved[0][:, : len(self.wells)] @ self.levels

    @property
    def freedom(self) -> int:
        return len(self.wells) - 3

    @cached_property
    def sill(self) -> float:
        return max(float(self.dual[:-3] @ self.levels), 1e-12) / self.freedom

    @property
    def deviance(self) -> float:
        return self._solved[1] + self.freedom * np.log(self.sill)

    def kriged(self, wanted: Functionals) -> tuple[Floats, Floats, Floats]:
        """The means; then the right-hand sides and weights, whose product the data explain."""
        right = np.vstack([wanted.with_wells(self.wells, self.reach), wanted.plane.T])
        return self.dual @ right, right, self._solved[0] @ right

    def left_out(self) -> tuple[Floats, Floats]:
        """Each well's miss when it is left out, and that in deviations found without it too."""
        precision = self._solved[0].diagonal()[:-3].clip(1e-300)
        squares = self.dual[:-3] ** 2 / precision
        sills = (self.sill * self.freedom - squares).clip(1e-12) / max(self.freedom - 1, 1)
        return self.dual[:-3] / precision, np.sqrt(squares / sills)


def likely_surfaces(wells: Floats, levels: Floats, errors: Floats) -> list[Surface]:
    """An even sample of the posterior, the likeliest first. `errors` are the levels' variances."""
    plane = Functionals.heads(wells).plane
    scatter = np.var(levels - plane @ np.linalg.lstsq(plane, levels)[0]) or 1.0
    # A well with few readings has the larger offset, in proportion.
    relative = (errors + 0.01 * scatter) / np.median(errors + 0.01 * scatter)
    grid = list(product(RANGES, NUGGETS))
    deviances = np.array([Surface(wells, levels, r, n * relative).deviance for r, n in grid])
    order = np.argsort(deviances)
    chances = np.cumsum(np.exp((deviances.min() - deviances[order]) / 2))
    chosen = order[np.searchsorted(chances, chances[-1] * (np.arange(MIXED) + 0.5) / MIXED)]
    distinct = {
        own: Surface(wells, levels, grid[own][0], grid[own][1] * relative) for own in chosen
    }
    return [distinct[own] for own in chosen]


def stray_wells(wells: Floats, levels: Floats, errors: Floats) -> tuple[Booleans, Floats]:
    """Which belong to another aquifer or datum, and how far each lies above the others' surface.

    Several such wells would hide each other from kriging, so a robust plane sets them aside first.
    Those that the other wells then bear out, as in a real mound or hollow, come back.
    """
    misses = np.zeros(len(wells))
    if len(wells) < FEWEST_FOR_STRAYS:
        return misses > 0, misses
    off, fall = _off_the_plane(wells, levels)
    least, most = LEAST_MISS * fall, MOST_STRAY_SHARE * len(wells)
    stray = np.abs(off) > max(OFF_THE_PLANE * np.median(np.abs(off)) / 0.6745, least)
    stray &= np.argsort(np.argsort(-np.abs(off))) < most
    for _ in range(len(wells)):
        mixed = likely_surfaces(wells[~stray], levels[~stray], errors[~stray])
        own, scores = np.mean([surface.left_out() for surface in mixed], axis=0)
        misses[~stray], aside = own, np.flatnonzero(stray)
        if len(aside):
            misses[aside], deviations = _against(mixed, wells[aside], levels[aside])
            if (
                borne_out := np.abs(misses[aside])
                < np.maximum(0.7 * OFF_THE_OTHERS * deviations, least)
            ).any():
                stray[aside[borne_out]] = False
                continue
        scores = np.where(np.abs(own) > 1.5 * least, scores, 0)
        if scores.max() < OFF_THE_OTHERS or len(aside) + 1 > most:
            break
        stray[np.flatnonzero(~stray)[scores.argmax()]] = True
    return stray, misses


def _against(mixed: list[Surface], wells: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The misses of other wells, and their deviations."""
    means, variances = [], []
    for surface in mixed:
        mean, right, weights = surface.kriged(Functionals.heads(wells))
        means.append(mean)
        variances.append(
            surface.sill * (1 + np.median(surface.nuggets) - np.sum(right * weights, 0))
        )
    return levels - np.mean(means, 0), np.sqrt(np.mean(variances, 0) + np.var(means, 0))


def _off_the_plane(wells: Floats, levels: Floats) -> tuple[Floats, float]:
    """The misses of the plane with the least absolute misses, and its slope."""
    plane, weights = Functionals.heads(wells).plane, np.ones(len(wells))
    for _ in range(50):
        fitted = np.linalg.lstsq(plane * weights[:, None], levels * weights)[0]
        off = levels - plane @ fitted
        weights = np.maximum(np.abs(off), 0.5 * np.median(np.abs(off)) + 1e-9) ** -0.5
    return off, float(np.hypot(*fitted[1:]))
