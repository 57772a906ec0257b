"""Every test run over a record, which is loaded a stretch at a time, and what comes of them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.config.quality import QualitySection
from krigeflow.core.arrays import Times
from krigeflow.core.clock import Clock
from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY
from krigeflow.data.observations import Observations
from krigeflow.data.quality.levels import shifted_weeks, week_of
from krigeflow.data.quality.rulings import covered, ruled_out
from krigeflow.data.quality.stray_times import proper_times
from krigeflow.data.quality.stretches import FINDINGS, examine, stretches
from krigeflow.data.quality.suspects import merged, suspects
from krigeflow.data.quality.verdicts import judged
from krigeflow.data.quality.visits import doubted_visits

notes = Notes("data")

Found = Mapping[str, Any]
# A stretch is judged with so many times either side, so that even a new one has a record behind it.
STRETCH, MARGIN = 256, 64
# Weekly or monthly samples are judged by their neighbours only once there are so many times.
FEWEST_SLOW_TIMES = 120
# An amount per litre or kilogram, or a water level: the marks of a well, however often it is read.
_OF_WELLS = re.compile(r"(?i)/ ?\d* ?([md]?l|kg)\b|\b(l|kg)-1|S/c?m|head|water|well|piezo|\bgw")
_OF_AIR = re.compile(r"(?i)vapou?r|humidity|mixing.ratio|precipitable")


@dataclass(frozen=True, eq=False)
class Source:
    """A record's `times`, and a `sample` that has every station. `between` loads a span of it.

    `remembered` gives what its last argument does. It may keep that for as long as the rows of
    the span and the other arguments are the same.
    """

    sample: Observations
    times: Times
    between: Callable[[np.datetime64, np.datetime64], Observations]
    remembered: Callable[[Times, Iterable[object], Callable[[], Found]], Found]
    whole: Observations | None = None

    @classmethod
    def of(cls, data: Observations) -> "Source":
        def between(start: np.datetime64, end: np.datetime64) -> Observations:
            stop = np.searchsorted(data.time, end, "right")
            return data.take(slice(np.searchsorted(data.time, start), stop))

        return cls(data, data.times, between, lambda span, parts, compute: compute(), data)


@dataclass(frozen=True, eq=False)
class Gate:
    """`wells` says that the case itself takes the data for those of a site."""

    source: Source
    section: QualitySection
    wells: bool = False

    def suspects(self) -> pd.DataFrame:
        """A row for each, with `station` as an index, and whether it is `held`, or `kept`."""
        tested = self._tested() if self.section.action != "off" else []
        table = merged([self._stated(), *(t.assign(held=t["held"] & self._holds) for t in tested)])
        rows = self.source.sample.names, table["station"].to_numpy(), table["time"].to_numpy()
        named = {key: covered(getattr(self.section, key), *rows) for key in ("keep", "hold")}
        for key, each in named.items():
            for number in np.flatnonzero(~each.any(1)):
                if key == "hold" or self.section.action != "off":
                    notes.warning(
                        "Entry %d of quality.%s, for station %s, names no %s. Write the station "
                        "and the time as the results do, or remove it.",
                        *(number + 1, key, getattr(self.section, key)[number].station),
                        "value" if key == "hold" else "suspect value",
                    )
        table["held"] &= (table["test"] == "user") | (self.section.action == "hold")
        kept = named["keep"].any(0)
        return table.assign(held=table["held"] & ~kept, kept=kept)

    def _stated(self) -> pd.DataFrame:
        def find(times: Times) -> Found:
            return _as_arrays(ruled_out(self.source.between(times[0], times[-1]), self.section))

        if self.source.whole or not (self.section.hold or self.section.range != (None, None)):
            return ruled_out(self.source.whole or self.source.sample, self.section)
        parts = stretches(self.source.times, self._step, STRETCH)
        return pd.concat(
            pd.DataFrame(self.source.remembered(own, ["stated"], partial(find, own)))
            for own in parts
        )

    def _tested(self) -> list[pd.DataFrame]:
        times, proper = self.source.times, self._proper
        ends = [own for own in (times[times < proper[0]], times[times > proper[-1]]) if len(own)]
        strays = [self.source.between(own[0], own[-1]) for own in ends]
        found = [suspects(own, np.arange(len(own)), "time", held=True) for own in strays]
        if self._has_neighbours:
            return found + self._against_neighbours()
        data = self._usable(proper)
        return found + ([doubted_visits(data)] if len(data) else [])

    def _against_neighbours(self) -> list[pd.DataFrame]:
        spans = stretches(self._proper, self._step, STRETCH)
        if not (parts := [own for own in map(self._examined, spans) if own]):
            return []
        found = pd.DataFrame({key: np.concatenate([own[key] for own in parts]) for key in FINDINGS})
        reach = np.fmax.reduce([own["reach"] for own in parts])
        least = np.fmin.reduce([own["least"] for own in parts])
        intermittent = any(own["intermittent"] for own in parts)
        tables = [judged(found, reach, least, intermittent, self._step)]
        if not intermittent and len(weeks := shifted_weeks(parts, self.source.sample.coordinates)):
            tables += [self._in_weeks(span, weeks) for span in spans]
        return tables

    def _examined(self, times: Times) -> Found:
        def find() -> Found:
            data = self._usable(span)
            return examine(data, times[0], times[-1]) if len(data) else {}

        first, last = np.searchsorted(self._proper, times[[0, -1]])
        span = self._proper[max(first - MARGIN, 0) : last + MARGIN + 1]
        return self.source.remembered(span, ["examined", times], find)

    def _in_weeks(self, times: Times, weeks: pd.DataFrame) -> pd.DataFrame:
        """The values of a stretch that lie in shifted weeks."""

        def find() -> Found:
            data = self.source.between(times[0], times[-1])
            cells = pd.MultiIndex.from_arrays([data.station, week_of(data.time)])
            rows = np.flatnonzero(cells.isin(pd.MultiIndex.from_arrays(keys)))
            return {name: getattr(data, name)[rows] for name in ("station", "time", "value")}

        weeks = weeks[weeks["week"].between(*week_of(times[[0, -1]]))]
        if not len(weeks):
            return suspects(self.source.sample, np.arange(0), "drift")
        keys = [weeks["station"].to_numpy(), weeks["week"].to_numpy()]
        rows = pd.DataFrame(self.source.remembered(times, ["weeks", *keys], find))
        rows = rows.assign(week=week_of(rows["time"].to_numpy()), held=False, gross=False)
        return rows.merge(weeks).drop(columns="week")

    def _usable(self, times: Times) -> Observations:
        """Without what the case rules out, so that it accuses no other value."""
        data = self.source.between(times[0], times[-1])
        return without(data, ruled_out(data, self.section))

    @cached_property
    def _proper(self) -> Times:
        source = self.source
        if source.sample.moving:
            return source.times
        return proper_times(source.times, lambda own: len(source.between(own[0], own[-1])))

    @cached_property
    def _step(self) -> float:
        return Clock.for_times(self._proper).step or DAY

    @cached_property
    def _has_neighbours(self) -> bool:
        """Whether stations report together, and often enough to learn how they go together."""
        whole, times = self.source.whole, self._proper
        if whole is not None:
            data = whole if len(times) == len(whole.times) else self.source.between(*times[[0, -1]])
            if data.is_survey or data.design != "regular":
                return False
        return self._step <= DAY or len(times) >= FEWEST_SLOW_TIMES

    @cached_property
    def _holds(self) -> bool:
        """Statistics alone hold only a sensor's reading, and never a result at a well."""
        data = self.source.sample
        named = _OF_WELLS.search(f"{data.variable} {data.units}")
        wells = self.wells or (named and not _OF_AIR.search(data.variable))
        return self._has_neighbours and self._step <= DAY and not wells


def without(data: Observations, table: pd.DataFrame) -> Observations:
    """Every station, less the rows that a table of suspects lists."""
    if not len(table):
        return data
    rows = data.rows_at(table["station"].to_numpy(), table["time"].to_numpy())
    return data.take(np.delete(np.arange(len(data)), rows[rows >= 0]))


def _as_arrays(table: pd.DataFrame) -> Found:
    return {name: own.to_numpy(str if name == "test" else None) for name, own in table.items()}
