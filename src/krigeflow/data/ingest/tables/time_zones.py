"""The zone that a table states for its times: in their heading, in a column or in its title."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from krigeflow.config.data import DataSection, time_zone
from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.parse.times import is_zone_name, zone_offsets, zones_within
from krigeflow.data.ingest.table import Column, Table
from krigeflow.data.ingest.tables.time_columns import Parts, has_clock
from krigeflow.data.ingest.vocabulary import key, mentions, words

_ZONE_WORDS = re.compile(r"timezone|timedatum|(utc|gmt)(offset|diff)|offset(from)?(utc|gmt)")


def stated_zone(
    table: Table,
    time: Parts,
    spare: Sequence[Column],
    section: DataSection,
    log: ReadingLog,
    hourly: bool = False,
) -> Column | None:
    """Each row's zone. `hourly` is set where the hours are headings, and so no part of `time`."""
    headings = " ".join(column.name for column in time.values())
    headed = "/".join(dict.fromkeys(zones_within(headings)))
    universal = zone_offsets([headed]) == [0]
    if not universal and (column := zone_column(spare, headings)):
        return column
    stated = headed or table.stated("zone", table.columns[-1])
    text = stated or table.stated("zone_mentioned", table.columns[-1])
    cells = [cell for column in time.values() for cell in column.sample[:1]]
    if not text or not (hourly or has_clock(time)) or re.search(r":\d\d[-+Z]", "".join(cells)):
        return None
    where = "the heading" if headed else "the title"
    # CET/CEST, or CET with summer time, is no one offset.
    named = [] if re.search(r"(?i)dst|daylight|summer|sommer", text) else zones_within(text)
    zone = named[0] if len({*zone_offsets(named)}) == 1 else text
    (offset,) = zone_offsets([zone])
    # Only UTC in a heading is never loosely meant, as CET may be for the local clock.
    if universal or (stated and offset is not None and not section.timezone):
        return Column.constant(where, zone, len(table), table.source)
    if not section.timezone and offset != 0:
        log.warn(
            f"The time zone {text!r}, named in {where}, was not used. Set data.timezone to the "
            "zone that the times are in."
        )
    elif section.timezone and offset is not None and offset not in _offsets(section.timezone):
        log.warn(
            f"The time zone {text!r}, named in {where}, gave way to data.timezone "
            f"({section.timezone}). If the file is right, correct that key."
        )
    return None


def _offsets(zone: str) -> list[float]:
    found = (time_zone(zone).utcoffset(datetime(2020, month, 15)) for month in (1, 7))
    return [(own or timedelta()).total_seconds() for own in found]


def zone_column(columns: Sequence[Column], headings: str = "") -> Column | None:
    """The column of zones that best goes with the time's `headings`."""

    def holds_zones(column: Column) -> bool:
        if _ZONE_WORDS.search(key(column.name)) or mentions(column.name, "zone"):
            return bool(column.sample)
        # Under another heading, a bare number or a plain word is hardly a zone.
        texts = [*{*column.sample} - {"WEST", "West", "WET", "Wet", "west", "wet", "Z", "z"}]
        if not texts or not all(re.search(r"[A-Za-z]|[-+]\d\d:", text) for text in texts):
            return False
        return all(map(is_zone_name, texts)) or None not in zone_offsets(texts)

    own = {*words(headings)}
    return max(
        filter(holds_zones, columns), key=lambda c: len(own & {*words(c.name)}), default=None
    )
