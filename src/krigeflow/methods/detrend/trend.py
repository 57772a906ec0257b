"""A fitted trend, and the split of any data into that trend and residuals."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from krigeflow.core.arrays import Floats, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.methods.detrend.regression import Regression
from krigeflow.methods.detrend.seasons import Seasons, waves
from krigeflow.methods.detrend.stations import group_means, group_medians, moving_average
from krigeflow.methods.detrend.transform import Transform
from krigeflow.methods.detrend.uncertainty import TrendErrors

notes = Notes("trend")

# Station cycles are carried this far past the record, for forecasts.
STEPS_AHEAD = 168
# Fields that model.yaml knows by another key.
_STORED_AS = {"scales": "spreads"}


@dataclass(frozen=True)
class Trend:
    """transform(z) = x(s, t) · β + seasons(t) + level(s) + slow(s, t) + scale(s) · residual(s, t).

    `levels`, `scales` and each station's own `cycles` are known by station name; the last, with
    a `moving_average` of so many seconds, make the slow part. `polish` adds the median of each
    time. `origin` is the first time, and `lowest` the least value, of the data that were fitted.
    `errors` tells how far the estimated parts may be off.
    `regression` holds the covariates x. A stored trend without one takes them as a drift.
    `least_stray` is the least of a few negative values that were taken for errors, if any were.
    """

    transform: Transform
    seasons: Seasons
    origin: str
    lowest: float
    levels: Mapping[str, float] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)
    cycles: Mapping[str, Sequence[float]] = field(default_factory=dict)
    moving_average: float | None = None
    polish: bool = False
    errors: TrendErrors = field(default_factory=TrendErrors)
    regression: Regression | None = None
    least_stray: float | None = None

    @property
    def spatial(self) -> Literal["none", "station_means", "median_polish"]:
        return "median_polish" if self.polish else "station_means" if self.levels else "none"

    @property
    def spreads(self) -> Mapping[str, float]:
        """The former name of `scales`."""
        return self.scales

    def to_dict(self) -> dict[str, Any]:
        stored = {_STORED_AS.get(name, name): part for name, part in asdict(self).items()}
        if self.regression is None:
            del stored["regression"]
        else:
            stored["regression"] = self.regression.to_dict()
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Trend":
        parts: dict[str, Any] = {
            "transform": Transform(**stored["transform"]),
            "seasons": Seasons(**stored["seasons"]),
            "errors": TrendErrors.from_dict(stored.get("errors", {})),
        }
        if stored.get("regression"):
            parts["regression"] = Regression.from_dict(stored["regression"])
        names = {key: name for name, key in _STORED_AS.items()}
        # Formats 1 and 2 named the method here too.
        own = {names.get(key, key): part for key, part in stored.items() if key != "local_plume"}
        return cls(**own | parts)

    def decompose(self, data: Observations) -> "Decomposition":
        """Transform the data and split them into the trend's components and the residuals.

        A station that the trend was not fitted to takes its own mean as its level.
        """
        transformed, limits, left = self.less_shared(data)
        levels = scales = slow = medians = None
        if self.levels:
            own = group_means(data.station, left, len(data.names))
            known = self.with_own_levels(data.names, own).levels
            levels = np.array([known[name] for name in data.names.tolist()])
            left -= levels[data.station]
        if self.polish:
            medians = group_medians(data.time_index, left)
            left -= medians[data.time_index]
        if self.cycles or self.moving_average:
            slow, at_rows = self._slow_part(data.with_values(left))
            left = left - at_rows
        scale: Floats | float = 1.0
        if self.scales:
            scales = np.array([self.scales.get(name, 1.0) for name in data.names])
            scale = scales[data.station]
        censored = data.limit is not None or not np.isnan(limits).all()
        # Rounding must not put a value that equals its limit above it, which would censor it above.
        limit = (left + (limits - transformed)) / scale if censored else None
        sd = None
        if data.sd is not None:
            stated = np.where(np.isnan(limits), data.sd, np.nan)
            sd = self.transform.deviation(data.value, stated) / scale
        residuals = data.with_values(left / scale, limit, sd)
        return Decomposition(self, data, residuals, levels, scales, slow, medians)

    def less_shared(self, data: Observations) -> tuple[Floats, Floats, Floats]:
        """The transformed values, their limits or NaN, and what seasons and covariates leave."""
        transformed, limits = self.transform.censored(self.admitted(data.value))
        if data.limit is not None:
            own_limits = self.transform.forward(data.limit)
            # Half of a negative limit lies above it.
            transformed = np.fmin(transformed, own_limits)
            limits = np.where(data.censored, own_limits, limits)
        left = transformed - self.seasons(data.times)[data.time_index]
        if self.regression:
            left -= self.regression.at_rows(data)
        return transformed, limits, left

    def with_own_levels(self, names: np.ndarray, means: Floats) -> "Trend":
        """With these `means` as the levels of stations that have none, and a warning of them."""
        own = dict(zip(names.tolist(), means.tolist(), strict=True))
        if new := sorted(own.keys() - self.levels.keys()):
            notes.warning(
                "The trend was fitted without %s. Each takes the mean of its own values, which "
                "moves as they grow, so all periods are recomputed until you refit.",
                ", ".join(new[:10]),
            )
        return replace(self, levels=own | dict(self.levels))

    def admitted(self, values: Floats) -> Floats:
        """The values, with any below the transform's domain replaced by `lowest`, and a warning.

        Later data may fall lower than those for which the transform was chosen. Stray negative
        values, which the fit has warned of, count as `lowest` too.
        """
        if self.least_stray is not None:
            values = np.where((self.least_stray <= values) & (values < 0), self.lowest, values)
        outside = self.transform.excludes(values)
        if not outside.any():
            return values
        notes.warning(
            "%d values, down to %g, are too low for the transform (%s), and count as %g, the "
            "least that it was fitted to. Set detrend.shift and refit to use them as they are.",
            outside.sum(),
            values.min(),
            self.transform.name,
            self.lowest,
        )
        return np.where(outside, self.lowest, values)

    def _slow_part(self, data: Observations) -> tuple[Observations, Floats]:
        """The slow component (station cycles plus moving average), in two forms.

        First as observations at every time step where it is defined, gaps included; then as an
        array with its value at each row of `data`.
        """
        if data.design != "regular" or data.clock.step is None:
            raise DataError(
                "Moving averages and station cycles need stations that report at regular times, "
                "and these do not. Remove detrend.moving_average and detrend.station_cycles."
            )
        step = data.clock.step
        steps = len(data.panel) + (0 if self.moving_average else STEPS_AHEAD)
        times, table = data.clock.times(np.arange(steps) * step), np.zeros((steps, len(data.names)))
        if self.cycles:
            functions = waves(times, self.seasons.harmonics)
            for column, name in enumerate(data.names):
                table[:, column] = (functions * self.cycles.get(name, 0.0)).sum(axis=1)
        if self.moving_average:
            if self.moving_average < 2 * step:
                raise DataError(
                    "A moving average over less than two of the data's steps would leave no "
                    "residual. Widen detrend.moving_average."
                )
            table += moving_average(data.panel - table, self.moving_average / step)
        tick, station = np.nonzero(~np.isnan(table))
        slow = replace(
            data,
            station=station,
            time=times[tick],
            value=table[tick, station],
            limit=None,
            varying={},
        )
        return slow, table[data.ticks, data.station]


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`data` split into trend components and residuals, on the transformed scale.

    `levels` and `scales` are (stations,), in the residuals' order, and `medians` is (distinct
    times,). Each component is None where the trend has no such term.
    """

    trend: Trend
    data: Observations
    residuals: Observations
    levels: Floats | None = None
    scales: Floats | None = None
    slow: Observations | None = None
    medians: Floats | None = None

    def labelled_residuals(self) -> Observations:
        """The residuals under a name of their own, and with no unit if they were transformed."""
        data = self.residuals
        units = data.units if self.trend.transform.power == 1 else ""
        return replace(data, variable=f"{data.variable} residual", units=units)

    def shared_variance(self, times: Times) -> Floats:
        """The error variance, across an outage, of what the trend takes from all stations alike."""
        known = (self.slow if self.medians is None and self.slow else self.residuals).times
        errors, at = self.trend.errors, (times - known[0]) / SECOND
        variance = errors.of_common((known - known[0]) / SECOND, at)
        if errors.unseen:
            variance += errors.unseen.at((self.residuals.times - known[0]) / SECOND, at)
        return variance

    def shared(self, times: Times) -> Floats:
        """The trend common to all places, (times,): seasons plus any median-polish effect."""
        total = self.trend.seasons(times)
        if self.medians is None:
            return total
        known = self.residuals.times
        return total + np.interp(
            (times - known[0]) / SECOND, (known - known[0]) / SECOND, self.medians
        )
