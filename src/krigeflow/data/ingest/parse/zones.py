"""From the times as written to one clock, which is UTC wherever the zone is known."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from krigeflow.config.data import DataSection, time_zone
from krigeflow.core.arrays import Booleans, Integers, Times
from krigeflow.core.clock import StandardTime, standard_offset
from krigeflow.data.ingest.account import UNUSED, ReadingLog, counted, listed
from krigeflow.data.ingest.parse.times import Stamps, zone_offsets
from krigeflow.data.ingest.table import Column, combinations


@dataclass(frozen=True)
class Zoning:
    """How the times as written are converted to UTC.

    `zone` applies to times that state no offset, and `stated` is whether any states one. `offsets`
    are those, in seconds. `dates` is set if all are whole days, which are never shifted.
    """

    zone: tzinfo | None = None
    stated: bool = False
    dates: bool = False
    offsets: tuple[float, ...] = ()

    @classmethod
    def of(cls, stamps: Stamps, section: DataSection) -> "Zoning":
        read = ~np.isnat(stamps.written)
        offsets = np.unique(stamps.offsets[read])
        stated = tuple(offsets[np.isfinite(offsets)].tolist())
        steady = stated and len(offsets) == 1
        zone = timezone(timedelta(seconds=float(offsets[0]))) if steady else None
        written = stamps.written[read]
        midnights = bool((written == written.astype("datetime64[D]")).all())
        named = time_zone(section.timezone) if section.timezone else None
        return cls(named or zone, bool(stated), midnights, stated)

    def standard_time(self, when: np.datetime64) -> StandardTime:
        """That of the zone in this year, or else of the stated offsets. Dates keep their own."""
        offsets: Iterable[float] = self.offsets
        if self.zone and not (self.dates and self.stated):
            year = when.astype("datetime64[Y]").item().year
            offsets = [self._zone_offset(datetime(year, month, 15)) for month in (1, 7)]
        offset = standard_offset(offsets)
        return StandardTime(offset, self.dates and bool(offset))

    def as_written(self, times: Times) -> Times:
        """A few stored times, on the clock that the files used."""
        if self.dates or not (self.zone or self.stated):
            return times
        if self.stated:
            return times + StandardTime(standard_offset(self.offsets)).ahead
        zoned = pd.DatetimeIndex(times, tz="UTC").tz_convert(self.zone)
        return zoned.tz_localize(None).to_numpy()

    def _zone_offset(self, when: datetime) -> float:
        assert self.zone
        return (self.zone.utcoffset(when) or timedelta()).total_seconds()

    def __str__(self) -> str:
        if self.dates:
            return "whole days, as written"
        if self.stated:
            return "offsets as stated, converted to UTC"
        return f"{self.zone}, converted to UTC" if self.zone else "none stated, times as written"

    def apply(
        self,
        stamps: Stamps,
        column: Column,
        series: Column | None,
        needed: Booleans,
        log: ReadingLog,
    ) -> tuple[Integers, Times]:
        """Each row's index into a table of times, and that table.

        `series` tells stations apart, for the hour that the clocks repeat.
        """
        codes, written = stamps.codes, stamps.written
        bare = np.isnan(stamps.offsets)
        if self.dates or (bare.all() and not self.zone and not self.stated):
            return codes, written
        utc = written - np.nan_to_num(stamps.offsets).astype("timedelta64[s]")
        if self.zone is None:
            column.refuse(
                bare[codes] & needed,
                "states no offset from UTC, though other times do. Set data.timezone to its zone.",
            )
            return codes, utc
        early, late = (np.where(bare, self._to_utc(written, first), utc) for first in (True, False))
        column.refuse(
            np.isnat(early)[codes] & needed,
            f"does not exist in {self.zone}, whose clocks skip that hour. If the data keep "
            "standard time all year, set data.timezone to an offset, such as UTC+1.",
        )
        twice = np.flatnonzero((early < late)[codes] & needed)
        if len(twice) and series is not None:
            codes = codes.copy()
            codes[twice[_second_pass(written[codes], series.codes, twice, log)]] += len(early)
        return codes, np.r_[early, late]

    def _to_utc(self, written: Times, first: bool) -> Times:
        local = pd.DatetimeIndex(written).tz_localize(
            self.zone, ambiguous=np.full(len(written), first), nonexistent="NaT"
        )
        return local.tz_convert(None).to_numpy()


def with_zones(
    stamps: Stamps, zones: Column | None, section: DataSection, needed: Booleans, log: ReadingLog
) -> Stamps:
    """The times with the offsets that a column of zones gives to those which state none."""
    if zones is None:
        return stamps
    timed = stamps.written > stamps.written.astype("datetime64[D]")
    offsets = np.array(zone_offsets(zones.labels), float)
    wanted = (timed & np.isnan(stamps.offsets)).any()
    if not wanted or np.isnan(offsets).all():
        log.columns |= {zones.name: UNUSED} if zones.name in log.columns else {}
        if wanted and (not section.timezone or len({*zones.labels} - {""}) > 1):
            log.warn(
                f"Column {zones.name} holds {listed(filter(None, zones.labels))}, which does not "
                "settle the times' offset from UTC, and was not used. Set data.timezone to the "
                "zone that the times are in, or list the column in data.columns.ignore."
            )
        return stamps
    log.detect("time zone", f"from {'column ' * (zones.name in log.columns)}{zones.name}")
    if len(offsets) == 1:
        return replace(stamps, offsets=np.where(np.isnan(stamps.offsets), offsets, stamps.offsets))
    codes, rows = combinations(stamps.codes, zones.codes)
    time, zone = stamps.codes[rows], zones.codes[rows]
    found = np.where(np.isnan(stamps.offsets[time]), offsets[zone], stamps.offsets[time])
    if not section.timezone:
        # A date with neither clock nor zone is a whole day, which is never shifted.
        found[np.isnan(found) & ~timed[time]] = 0
        zones.refuse(
            np.isnan(found)[codes] & needed,
            "is no zone whose offset from UTC is known. Correct it, or set data.timezone to the "
            "zone of such rows.",
        )
    return replace(stamps, codes=codes, written=stamps.written[time], offsets=found)


def outside_period(stamps: Stamps, section: DataSection, zoning: Zoning) -> Booleans:
    """Which rows lie outside `data.start` to `data.end`.

    A bound is on the data's own clock, unless it states an offset.
    """
    outside = np.zeros(len(stamps.written), bool)
    for text, is_end in ((section.start, False), (section.end, True)):
        if text is None:
            continue
        bound, times = datetime.fromisoformat(text), stamps.written.astype("datetime64[us]")
        if bound.tzinfo is not None:
            own = bound.astimezone(zoning.zone or bound.tzinfo).utcoffset() or timedelta()
            offsets = np.where(np.isnan(stamps.offsets), own.total_seconds(), stamps.offsets)
            times = times - offsets.astype("timedelta64[s]")
            bound = bound.astimezone(time_zone("UTC")).replace(tzinfo=None)
        elif "T" not in text:
            times = times.astype("datetime64[D]")
        outside |= times > np.datetime64(bound) if is_end else times < np.datetime64(bound)
    return outside[stamps.codes]


def _second_pass(written: Times, series: Integers, rows: Integers, log: ReadingLog) -> Booleans:
    """Which of these rows, all in a repeated hour, came after the clocks went back."""
    groups = pd.DataFrame({"series": series[rows], "time": written[rows]}).groupby(
        ["series", "time"]
    )
    place, size = groups.cumcount().to_numpy(), groups["time"].transform("size").to_numpy()
    steps = pd.Series(written).groupby(series).diff().dropna()
    if (steps < pd.Timedelta(0)).sum() > (steps > pd.Timedelta(0)).sum():
        place = size - 1 - place
    if lone := int((size == 1).sum()):
        log.warn(
            f"The hour that repeats when the clocks go back holds {counted(lone, 'value')} with no "
            "twin, taken to be from the first pass. Offsets in the times would settle it."
        )
    return 2 * place >= np.maximum(size, 2)
