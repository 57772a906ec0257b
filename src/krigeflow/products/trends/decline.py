"""How long a falling well will take to reach the threshold, if it goes on as it has."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from krigeflow.products.plume.intervals import TAILS
from krigeflow.products.trends.series import StationSeries

# Two slopes differ if chance would set them so far apart less often than this.
DIFFERENT = 0.05
FEWEST_VALUES = 4
MOST_CORRELATION = 0.8


class Decline(NamedTuple):
    """A line through the logarithms: its `level` at time nought, and its `rate` per year."""

    level: float
    rate: float
    covariance: np.ndarray
    freedom: float

    @classmethod
    def of(cls, series: StationSeries, now: float, rows: slice = slice(None)) -> "Decline | None":
        """By least squares, with time counted from `now`. A non-detect is half its limit."""
        values = np.where(series.censored, series.value / 2, series.value)[rows]
        seasons = np.unique(series.season[rows], return_inverse=True)[1]
        if len(values) - seasons.max(initial=0) < FEWEST_VALUES or values.min() <= 0:
            return None
        shifts = np.eye(seasons.max() + 1)[seasons][:, 1:] - 1 / (seasons.max() + 1)
        design = np.column_stack([np.ones(len(values)), series.years[rows] - now, shifts])
        inverse = np.linalg.pinv(design.T @ design)
        fitted = inverse @ design.T @ np.log(values)
        left, freedom = np.log(values) - design @ fitted, len(values) - design.shape[1]
        # Residuals that run together, as a bend makes them, hold less evidence.
        carried = float(np.clip(left[1:] @ left[:-1] / (left @ left or 1), 0, MOST_CORRELATION))
        variance = left @ left / freedom * (1 + carried) / (1 - carried)
        return cls(fitted[0], fitted[1], variance * inverse[:2, :2], freedom)

    def years_to(self, threshold: float) -> tuple[float, float, float]:
        """With Fieller's 90% interval: the times at which the line's band meets the threshold."""
        height, band = (
            self.level - np.log(threshold),
            stdtrit(self.freedom, TAILS[1]) ** 2 * self.covariance,
        )
        best = max(height / -self.rate, 0)
        terms = (
            self.rate**2 - band[1, 1],
            2 * (height * self.rate - band[0, 1]),
            height**2 - band[0, 0],
        )
        roots = np.sort(np.roots(terms))
        roots = roots.real[np.abs(roots.imag) <= 1e-6 * np.abs(roots)]
        lower, upper = roots[roots <= best].max(initial=0), roots[roots >= best].min(initial=np.inf)
        # A line that is surely falling has a latest time, even if that is already past.
        return best, max(lower, 0), upper if np.isfinite(upper) or terms[0] <= 0 else best


def years_to_threshold(
    whole: StationSeries,
    recent: StationSeries,
    trends: tuple[str, str],
    now: float,
    threshold: float,
) -> dict[str, object]:
    """The columns for a well above it, given the `trends` of its `whole` and `recent` series."""
    line, trend, basis = Decline.of(whole, now), trends[0], "whole record"
    if recent is not whole and (lately := Decline.of(recent, now)):
        earlier = Decline.of(whole, now, slice(len(whole.value) - len(recent.value))) or line
        clear = trends[1] in ("rising", "falling") and trends[1] != trend
        if clear or earlier is None or _differ(earlier, lately):
            line, trend, basis = lately, trends[1], "recent"
    if line is None or trend != "falling" or line.rate >= 0 or threshold <= 0:
        return {}
    names = (f"years_to_threshold{end}" for end in ("", "_lower", "_upper"))
    return dict(zip(names, line.years_to(threshold), strict=True)) | {
        "years_to_threshold_from": basis
    }


def _differ(first: Decline, second: Decline) -> bool:
    variances = np.array([first.covariance[1, 1], second.covariance[1, 1]]).clip(1e-24)
    freedom = variances.sum() ** 2 / np.sum(variances**2 / [first.freedom, second.freedom])
    return bool(
        2 * stdtr(freedom, -abs(first.rate - second.rate) / variances.sum() ** 0.5) < DIFFERENT
    )
