"""The variables side by side in time, each split into its levels, a slow part and a fast part."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.data.observations import Kind, Observations
from krigeflow.data.secondary.slots import Slots, mean_along, mean_table, station_levels
from krigeflow.methods.detrend import Transform

LEVEL, SLOW, FAST = "level", "slow", "fast"
# The one band of data with too few times to split.
SURVEY = "survey"
FEWEST_TIMES = 8
# The slow part needs this share of the values that are usual in its window.
LEAST_SHARE = 1 / 3


@dataclass(frozen=True)
class Variable:
    """One source of measurements; the main data's `name` is empty.

    On the scale of its `transform` it has a `mean`, about which its stations have their `levels`,
    each with its error variance. A value that is too low for the transform counts as the `lowest`.
    A station usually fills a share `presence` of the slots. Within a span, the variable follows
    what the main stations share by a factor `gain`.
    """

    name: str
    kind: Kind
    transform: Transform
    lowest: float
    mean: float = 0.0
    levels: Mapping[str, Sequence[float]] = field(default_factory=dict)
    presence: float = 1.0
    gain: float = 1.0

    def scaled(self, values: Floats) -> Floats:
        values = np.where(self.transform.excludes(values), self.lowest, values)
        return self.transform.forward(values) - self.mean

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Variable":
        return cls(**{**stored, "transform": Transform(**stored["transform"])})


@dataclass(frozen=True, eq=False)
class SlotRows:
    """The tables' rows: the `slots` that the main data's `times` span, or just those times."""

    slots: Slots | None
    times: Times

    @cached_property
    def _first(self) -> int:
        return int(self.slots.index(self.times[:1])[0]) if self.slots else 0

    def __len__(self) -> int:
        if not self.slots:
            return len(self.times)
        return int(self.slots.index(self.times[-1:])[0]) - self._first + 1

    def rows(self, times: Times) -> Integers:
        """Of each time. One that is outside has the row after the last."""
        if self.slots:
            rows = self.slots.index(times) - self._first
            return np.where((rows >= 0) & (rows < len(self)), rows, len(self))
        nearest = np.searchsorted(self.times[:-1] + np.diff(self.times) // 2, times)
        inside = len(self) == 1 or (self.times[0] <= times) & (times <= self.times[-1])
        return np.where(inside, nearest, len(self))

    def table(self, data: Observations, spread: bool) -> "SlotTable":
        """With `spread`, a mean over several slots stands in each of them."""
        shape = len(self), len(data.names)
        if not self.slots:
            return SlotTable(np.array([_nearest(data, time) for time in self.times]))
        if data.is_survey:
            # It says nothing of time, whenever it was made.
            own = mean_table(0 * data.station, data.station, data.value, (1, shape[1]))
            return SlotTable(np.broadcast_to(own, shape), timeless=True)
        lengths = np.ones(len(data), int)
        first = self.slots.index(data.midtime) - self._first
        if spread and data.duration is not None:
            start = self.slots.position(data.time) - self._first
            end = np.round(start + data.duration / self.slots.width).astype(int)
            long = end - np.round(start) > 1
            first = np.where(long, np.round(start).astype(int), first)
            lengths = np.where(long, end - first, 1)
        if np.median(lengths) <= 1:
            return SlotTable(mean_table(first + lengths // 2, data.station, data.value, shape))
        return SlotTable(self._spread(data, first, lengths, data.value), (data, first, lengths))

    def _spread(
        self, data: Observations, first: Integers, lengths: Integers, values: Floats
    ) -> Floats:
        within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        rows, stations = np.repeat(first, lengths) + within, np.repeat(data.station, lengths)
        return mean_table(rows, stations, np.repeat(values, lengths), (len(self), len(data.names)))

    def within_spans(self, table: "SlotTable", signal: Floats) -> Floats:
        """How a `signal` that all places share departs from its mean over each value's span."""
        assert table.spans
        data, first, lengths = table.spans
        ends = np.clip([first, first + lengths], 0, len(signal))
        sums = np.r_[0, np.cumsum(signal)][ends]
        means = (sums[1] - sums[0]) / np.maximum(ends[1] - ends[0], 1)
        return signal[:, None] - self._spread(data, first, lengths, means)


@dataclass(frozen=True, eq=False)
class SlotTable:
    """`values` are (row, station). `spans` are any data that were spread, with each value's first
    row and number of rows."""

    values: Floats
    spans: tuple[Observations, Integers, Integers] | None = None
    timeless: bool = False

    @property
    def span(self) -> int:
        return round(np.median(self.spans[2])) if self.spans else 1


@dataclass(frozen=True, eq=False)
class Split:
    """The variables' `tables` on their own scales, with the main data's first.

    The slow part is a running mean over a `window` of rows; there is none if that is 1.
    """

    variables: Sequence[Variable]
    tables: Sequence[SlotTable]
    names: Sequence[np.ndarray]
    timeline: SlotRows
    window: int

    @classmethod
    def of(
        cls,
        variables: Sequence[Variable],
        sources: Sequence[Observations],
        timeline: SlotRows,
        window: int,
    ) -> "Split":
        tables = []
        for variable, data in zip(variables, sources, strict=True):
            own = timeline.table(data, spread=bool(variable.name))
            tables.append(replace(own, values=variable.scaled(own.values)))
        return cls(variables, tables, [own.names for own in sources], timeline, window)

    def has(self, band: str) -> list[bool]:
        """Which of the variables say anything of this band."""
        return [
            band in (LEVEL, SURVEY) or not (own.timeless or (band == FAST and own.spans))
            for own in self.tables
        ]

    @cached_property
    def levels(self) -> list[Floats]:
        """Each station's level and its error variance: as stored, or else from its values."""
        found = []
        for variable, table, names in zip(self.variables, self.tables, self.names, strict=True):
            own = np.array([variable.levels.get(name, [np.nan] * 2) for name in names.tolist()]).T
            if (unknown := np.isnan(own[0])).all():
                own[0] = station_levels(table.values)
            if unknown.any():
                signal = mean_along(table.values - own[0], 1)[:, None]
                own[0, unknown] = mean_along(table.values - signal, 0)[unknown]
                left = table.values - signal - own[0]
                counts = np.count_nonzero(~np.isnan(left), axis=0) / table.span
                own[1, unknown] = np.nan_to_num(mean_along(left.ravel() ** 2, 0)) / counts[
                    unknown
                ].clip(1)
            found.append(own)
        return found

    def learned(self) -> list[Variable]:
        """With all that later data must not change."""
        main, found = np.nan_to_num(mean_along(self.tables[0].values - self.levels[0][0], 1)), []
        for own, table, names, levels in zip(
            self.variables, self.tables, self.names, self.levels, strict=True
        ):
            known, gain = ~np.isnan(levels[0]), 1.0
            if table.spans and own.kind != "coarser":
                seen = main[:, None] - self.timeline.within_spans(table, main)
                gain = float(
                    np.nansum(seen * (table.values - levels[0])) / (np.nansum(seen**2) or np.inf)
                )
            stored = dict(zip(names[known].tolist(), levels.T[known].tolist(), strict=True))
            shares = np.mean(~np.isnan(table.values[:, known]), axis=0)
            found.append(
                replace(
                    own,
                    levels=stored,
                    presence=float(np.median(shares)) if known.any() else 1.0,
                    gain=gain,
                )
            )
        return found

    def bands(self, hidden: Sequence[Booleans]) -> dict[str, list[Floats]]:
        """Each variable's table in each band, with NaN for the `hidden` stations."""
        values = [
            np.where(own, np.nan, t.values) for own, t in zip(hidden, self.tables, strict=True)
        ]
        if not self.timeline.slots:
            return {SURVEY: values}
        levels = [
            np.where(own, np.nan, level[0]) for own, level in zip(hidden, self.levels, strict=True)
        ]
        anomalies = [table - level for table, level in zip(values, levels, strict=True)]
        main = np.nan_to_num(mean_along(anomalies[0], 1))
        for number, table in enumerate(self.tables):
            if table.spans:
                within = self.timeline.within_spans(table, main)
                anomalies[number] += self.variables[number].gain * within
        found = {LEVEL: [own[None] for own in levels]}
        if self.window == 1:
            return found | {FAST: anomalies}
        slow = [
            _slow_part(own, self.window, v.presence)
            for own, v in zip(anomalies, self.variables, strict=True)
        ]
        fast = [own - np.nan_to_num(part) for own, part in zip(anomalies, slow, strict=True)]
        return found | {SLOW: slow, FAST: fast}


def _nearest(data: Observations, time: np.datetime64) -> Floats:
    """Each station's value nearest in time. Of a record, only values of about that time count."""
    half = 0 if data.duration is None else data.duration / 2
    away = np.maximum(np.abs((data.midtime - time) / SECOND) - half, 0)
    usual = 0.0 if data.is_survey else Slots.of(data).width / 2
    rows = np.flatnonzero(away <= away.min() + usual * (data.design != "regular"))
    return mean_table(0 * rows, data.station[rows], data.value[rows], (1, len(data.names)))[0]


def _slow_part(anomalies: Floats, window: int, presence: float) -> Floats:
    """What all stations share is smoothed apart, lest a station's gaps bias its running mean."""
    signal = mean_along(anomalies, 1)[:, None]
    return _running(anomalies - signal, window, LEAST_SHARE * presence) + _running(
        signal, window, 0
    )


def _running(table: Floats, window: int, least_share: float) -> Floats:
    rows = np.arange(len(table))
    low, high = (np.clip(rows - window // 2 + own, 0, len(table)) for own in (0, window))

    def sums(values: Floats | Booleans) -> Floats:
        running = np.vstack([np.zeros(table.shape[1]), np.cumsum(values, axis=0)])
        return running[high] - running[low]

    counts = sums(~np.isnan(table))
    enough = counts > least_share * (high - low)[:, None]
    return sums(np.nan_to_num(table)) / np.where(enough, counts, np.nan)
