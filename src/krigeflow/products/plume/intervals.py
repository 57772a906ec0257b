"""An estimate and an interval from simulated values, some of which may be undefined."""

import numpy as np

from krigeflow.core.arrays import Floats

LEVEL = 0.9
TAILS = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)


def summarise(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, and the lower and upper 90% limits, along the first axis, ignoring NaN.

    The k-th of n sorted draws stands at k / (n + 1), so that one more draw, such as the truth,
    falls inside with just the stated chance.
    """
    count = np.isfinite(draws).sum(axis=0)
    ordered, last = np.sort(draws, axis=0), np.maximum(count - 1, 0)

    def quantile(probability: float) -> Floats:
        position = np.clip(probability * (count + 1) - 1, 0, last)
        below, above = (
            np.take_along_axis(ordered, rounded(position).astype(int)[None], axis=0)[0]
            for rounded in (np.floor, np.ceil)
        )
        return below + position % 1 * (above - below)

    mean = np.nansum(draws, axis=0) / np.where(count > 0, count, np.nan)
    return mean, quantile(TAILS[0]), quantile(TAILS[1])


def summarise_axes(degrees: Floats) -> tuple[Floats, Floats, Floats]:
    """`summarise` for orientations in degrees, which are circular with a period of 180."""
    centre = np.degrees(np.angle(np.nansum(np.exp(2j * np.radians(degrees)), axis=0))) / 2 % 180
    _, lower, upper = summarise(turn(centre, degrees))
    return np.where(np.isnan(lower), np.nan, centre), centre + lower, centre + upper


def turn(start: Floats, end: Floats) -> Floats:
    """The least rotation from one axis to another, in degrees."""
    return (end - start + 90) % 180 - 90
