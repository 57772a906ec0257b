"""Differences between pairs of values at one time lag, for any sampling design."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from krigeflow.core.arrays import Floats, Integers, sample_of
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.variogram.binning import ON_EDGE, LagClass
from krigeflow.variogram.noise import known_noise

notes = Notes("variogram")

# Bounds on the work, in pairs of values. Roots of differences are no matrix product.
MOST_PRODUCTS = 2e10
MOST_ROOTS = 1e9
MOST_DRAWN_PER_LAG = 300_000
MOST_STATIONS = 1000
FEWEST_STATIONS = 50

RecordPart = tuple[float, float]
WHOLE_RECORD = (0.0, 1.0)


@dataclass(frozen=True)
class Pairs:
    """Groups of `count` pairs, whose second value lies `offset` away and `lag` later.

    `total` sums their squared differences or, if robust, the roots of the absolute ones. `noise`
    sums the mean of each pair's two known error variances, if the values have any.
    """

    offset: Floats
    lag: Floats
    count: Floats
    total: Floats
    noise: Floats | None


class PairSource(Protocol):
    def at(self, lag: LagClass, period: RecordPart = WHOLE_RECORD) -> Pairs:
        """The pairs whose earlier value falls between two fractions of the record."""


def pair_source(
    observations: Observations, lags: list[LagClass], rng: np.random.Generator, *, robust: bool
) -> PairSource:
    """Pair values by matrix products where times are regular, and row by row otherwise."""
    if observations.design != "regular":
        return RowPairs(observations, rng, robust)
    steps, stations = observations.panel.shape
    affordable = np.sqrt((MOST_ROOTS if robust else MOST_PRODUCTS) / (steps * len(lags)))
    most = int(np.clip(affordable, FEWEST_STATIONS, MOST_STATIONS))
    return PanelPairs(observations, sample_of(stations, most, rng), robust)


def progress(observations: Observations) -> Floats:
    """How far through the record each row lies, from 0 to 1, the scale of a `RecordPart`."""
    if observations.design == "regular":
        return (observations.ticks + 0.5) / len(observations.panel)
    return (np.arange(len(observations)) + 0.5) / len(observations)


def describe_sampling(source: PairSource, stations: int) -> None:
    """Tell the user if the pairs so far were only a sample."""
    if isinstance(source, PanelPairs) and source.stations < stations:
        notes.choice(
            "The variogram uses a seeded sample of %d of the %d stations, to bound its cost.",
            source.stations,
            stations,
        )
    if isinstance(source, RowPairs) and source.sampled:
        notes.choice(
            "The variogram uses a seeded sample of %s pairs for each time lag, to bound its cost.",
            f"{MOST_DRAWN_PER_LAG:,}",
        )


class PanelPairs:
    """Stations at regular times: sums over time for all station pairs, by matrix products."""

    def __init__(self, observations: Observations, stations: Integers, robust: bool) -> None:
        panel = observations.panel[:, stations]
        points = observations.coordinates[stations]
        self.stations = len(stations)
        self._step = float(observations.clock.step or 0)
        self._robust = robust
        self._offsets = (points[None] - points[:, None]).reshape(-1, points.shape[1])
        self._present = 1.0 - np.isnan(panel)
        # Centred, because the expanded square cancels badly far from zero.
        self._values = np.nan_to_num(panel - observations.value.mean())
        self._squares = self._values**2
        self._noise: Floats | None = None
        if (noise := known_noise(observations)) is not None:
            table = np.zeros(observations.panel.shape)
            table[observations.ticks, observations.station] = noise
            self._noise = table[:, stations]

    def at(self, lag: LagClass, period: RecordPart = WHOLE_RECORD) -> Pairs:
        steps, shift = len(self._values), round(lag.centre / self._step)
        start, stop = (max(min(round(end * steps), steps - shift), 0) for end in period)
        early, late = slice(start, stop), slice(start + shift, stop + shift)
        count = self._present[early].T @ self._present[late]
        total = self._roots(early, late) if self._robust else self._squared(early, late)
        kept = np.flatnonzero(count if shift else np.triu(count, 1))
        lags = np.full(len(kept), lag.centre)
        noise = None if self._noise is None else self._both(self._noise, early, late).take(kept) / 2
        offsets = self._offsets.take(kept, axis=0)
        return Pairs(offsets, lags, count.take(kept), total.take(kept), noise)

    def _both(self, table: Floats, early: slice, late: slice) -> Floats:
        """For each pair of stations, the sum of the table's entries at both ends of their pairs."""
        return table[early].T @ self._present[late] + self._present[early].T @ table[late]

    def _squared(self, early: slice, late: slice) -> Floats:
        total = self._both(self._squares, early, late)
        return np.maximum(total - 2 * (self._values[early].T @ self._values[late]), 0)

    def _roots(self, early: slice, late: slice) -> Floats:
        later, present = self._values[late], self._present[late]
        columns = zip(self._values[early].T, self._present[early].T, strict=True)
        return np.array(
            [seen @ (np.sqrt(np.abs(later - own[:, None])) * present) for own, seen in columns]
        )


class RowPairs:
    """Any design: single pairs, all of them if they are few and else a uniform sample."""

    def __init__(self, observations: Observations, rng: np.random.Generator, robust: bool) -> None:
        self.sampled = False
        self._observations, self._rng = observations, rng
        self._power, self._noise = 0.5 if robust else 2, known_noise(observations)
        self._seconds = observations.clock.seconds(observations.times)
        self._first_row = np.searchsorted(observations.time_index, range(len(self._seconds) + 1))
        self._series = observations.station.astype(np.int64) * len(self._seconds)
        self._by_station = np.argsort(observations.station, kind="stable")
        self._keys = (self._series + observations.time_index)[self._by_station]

    def at(self, lag: LagClass, period: RecordPart = WHOLE_RECORD) -> Pairs:
        data = self._observations
        rows = np.arange(*(round(end * len(data)) for end in period))
        most = int(MOST_DRAWN_PER_LAG * (period[1] - period[0]))
        first, last = (
            np.searchsorted(self._seconds, data.seconds[rows] + edge * ON_EDGE, "right")
            for edge in (lag.lower, lag.upper)
        )
        i, j = self._draw(
            rows, np.maximum(self._first_row[first], rows + 1), self._first_row[last], most
        )
        apart = data.station[i] != data.station[j]
        i, j = i[apart], j[apart]
        if len(data.names) < len(data):
            # A station's own pairs are too rare to leave to the same draw.
            later = np.maximum(first, data.time_index[rows] + 1)
            start, stop = np.searchsorted(self._keys, self._series[rows] + [later, last])
            own, partner = self._draw(rows, start, stop, most // 4)
            i, j = np.r_[i, own], np.r_[j, self._by_station[partner]]
        return Pairs(
            data.coordinates[data.station[j]] - data.coordinates[data.station[i]],
            data.seconds[j] - data.seconds[i],
            np.ones(len(i)),
            np.abs(data.value[j] - data.value[i]) ** self._power,
            None if self._noise is None else (self._noise[i] + self._noise[j]) / 2,
        )

    def _draw(
        self, rows: Integers, start: Integers, stop: Integers, most: int
    ) -> tuple[Integers, Integers]:
        """Up to `most` pairs of a row and an index from its own range."""
        before = np.r_[0, np.cumsum(np.maximum(stop - start, 0))]
        self.sampled |= bool(before[-1] > most)
        drawn = sample_of(int(before[-1]), most, self._rng)
        owner = np.searchsorted(before, drawn, "right") - 1
        return rows[owner], start[owner] + drawn - before[owner]
