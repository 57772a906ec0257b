"""A column of times in any common style, each distinct text being read once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.data.ingest.parse.cf_time import NO_TIME, from_counts, read_origin
from krigeflow.data.ingest.parse.dates import ORDERS, YEARS, OpenOrder, read_dates
from krigeflow.data.ingest.parse.numbers import as_number
from krigeflow.data.ingest.table import Column, count_combinations
from krigeflow.errors import CaseError, DataError

UNREADABLE = (
    "is not a time that krigeflow can read. Correct it, or describe the column with "
    "data.time_format, such as '%d.%m.%Y %H:%M' or 'days since 2020-01-01'."
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2}
_ZONES |= {"mesz": 2, "eet": 2, "eest": 3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6}
_ZONES |= {"mst": -7, "pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10, "jst": 9, "kst": 9}
_ZONES |= {"aest": 10, "aedt": 11, "awst": 8, "nzst": 12, "nzdt": 13}
# These are also Chinese, Arabian and Bangladeshi, so only their company settles them.
_SHARED_ZONES = {
    "cst": (-6, {"cdt", "est", "edt", "mst", "mdt"}),
    "ast": (-4, {"adt", "est", "edt"}),
    "adt": (-3, {"ast"}),
    "bst": (1, {"gmt"}),
}
_CONTINENTS = "Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Etc"
_SECOND = 10**9
# A step and the slack about it, in seconds, and how many stamps rule out chance.
_JITTER = ((3600, 60, 2), (300, 30, 12))
_STATED_ORDER = re.compile(r"(?i)(d)d\W?(m)m\W?(y)y|(m)m\W?(d)d\W?(y)y|(y)y\W?(m)m\W?(d)d")
_DATE_THEN_CLOCK = re.compile(
    r"(?i)(\d+[-/.]\d+[-/.]\d+|\d{8})[T_:, ]+(\d.*)|(.*?\d)[T_:, ]+(\d\d?(?::\d\d| ?[ap]\.?m).*)"
)
_COLON_DATE = re.compile(r"^(\d\d):(\d\d):(?=\d{4}\b)")
_BARE = re.compile(r"\d+([.,]\d*)?([eE]\+?\d+)?")
_ISO = r"^(?P<local>\d{4}-\d\d-\d\d(?:[T ][\d:.]+)?|)(?P<zone>Z|[-+]\d\d:?\d\d|)$"
_CLOCK = re.compile(
    r"(?i)(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*([a-z]*)\s*(?:([-+])(\d\d?):?(\d\d)?)?"
)


@dataclass(frozen=True)
class Stamps:
    """A parsed column of times, before conversion to UTC.

    Row `i` has the time `written[codes[i]]`, on a clock that is `offsets` seconds ahead of UTC.

    A time is NaT where it could not be read, and an offset is NaN where none is stated.
    """

    codes: Integers
    written: Times
    offsets: Floats
    style: str
    order: str | None = None


def read_stamps(column: Column, section: DataSection) -> Stamps:
    if pa.types.is_timestamp(column.cells.type) and column.cells.type.tz is None:
        codes, written = pd.factorize(column.cells.to_numpy(), use_na_sentinel=False)
        return _plain(column.per_row(codes), written, "stored as times")
    codes, labels = column.distinct
    if section.time_format:
        return _by_format(column, section.time_format)
    if (stamps := _from_iso(codes, labels)) is not None:
        return stamps
    texts, counted, style = _numeric_times(column.labels)
    stamps = _from_text(column, texts, section)
    written = np.where(np.isnat(counted), stamps.written, counted)
    return replace(stamps, written=written, style=style or stamps.style)


def _from_iso(codes: Integers, labels: pa.Array) -> Stamps | None:
    """The parsed times if all labels are ISO 8601, else None.

    This is the fast path: scattered data may have a million distinct times.
    """
    parts = pc.extract_regex(labels, _ISO)
    if parts.null_count:
        return None
    local, zones = parts.field("local"), pc.dictionary_encode(parts.field("zone"))
    offsets = np.array([_clock(f"00:00{zone}") for zone in zones.dictionary.to_pylist()], float)
    try:
        written = pc.if_else(pc.equal(local, ""), None, local).cast(pa.timestamp("ns"))
    except pa.ArrowInvalid:
        return None
    stamps = _plain(codes, written.to_numpy(zero_copy_only=False), "ISO 8601")
    return (
        None
        if np.isnan(offsets[:, 0]).any()
        else replace(stamps, offsets=offsets[zones.indices.to_numpy(), 1])
    )


def _plain(codes: Integers, written: Times, style: str) -> Stamps:
    years = written.astype("datetime64[Y]").astype(np.int64) + 1970
    held = np.where(
        (years >= YEARS.start) & (years < YEARS.stop), written, np.datetime64("NaT", "s")
    )
    return Stamps(codes, held.astype("datetime64[ns]"), np.full(len(written), np.nan), style)


def _by_format(column: Column, form: str) -> Stamps:
    try:
        if " since " in form:
            counts = np.array([as_number(label) for label in column.labels], float)
            times, zoned = from_counts(counts, form), read_origin(form)[2] != 0
        else:
            zoned = "%z" in form.lower()
            read = pd.to_datetime(column.labels, format=form, errors="coerce", utc=zoned)
            times = read.tz_localize(None).to_numpy()
    except (ValueError, OverflowError, re.error) as error:
        raise CaseError(f"data.time_format, {form!r}, cannot be used: {error}.") from None
    stamps = _plain(column.codes, times, form)
    return replace(stamps, offsets=np.zeros(len(times))) if zoned else stamps


def _numeric_times(labels: list[str]) -> tuple[list[str], Times, str]:
    """Times that are bare numbers: digits run together become text, and counts become times."""
    counted = np.full(len(labels), NO_TIME)
    bare = {i: text for i, text in enumerate(labels) if _BARE.fullmatch(text)}
    if not bare:
        return labels, counted, ""
    texts = [re.sub(r"^(\d+)\.0*$", r"\1", label) for label in labels]
    digits = [texts[i] for i in bare]
    counts = np.array([as_number(text) for text in bare.values()], float)

    def mostly(pattern: str) -> bool:
        return sum(re.fullmatch(pattern, text) is not None for text in digits) > 0.9 * len(digits)

    month = r"(1[7-9]|2[01])\d\d(0[1-9]|1[0-2])"
    for pattern, old, new, style in (
        (month + r"[0-3]\d[0-2]\d([0-5]\d){0,2}", r"^(\d{8})(\d+)$", r"\1 \2", "YYYYMMDDhh"),
        (month, r"^(\d{4})(\d\d)$", r"\1-\2", "YYYYMM"),
    ):
        if mostly(pattern):
            return [re.sub(old, new, text) for text in texts], counted, style
    for low, high, units, style in (
        (1e4, 73050, "days since 1899-12-30", "spreadsheet serial numbers"),
        (1e8, 4.2e9, "seconds since 1970-01-01", "seconds since 1970"),
        (1e11, 4.2e12, "milliseconds since 1970-01-01", "milliseconds since 1970"),
    ):
        if low <= np.median(counts) < high:
            inside = np.where((low <= counts) & (counts < high), counts, np.nan)
            counted[list(bare)] = from_counts(inside, units)
            return ["" if i in bare else text for i, text in enumerate(texts)], counted, style
    return texts, counted, ""


def _from_text(column: Column, texts: list[str], section: DataSection) -> Stamps:
    # Some exports put dates in apostrophes, to keep spreadsheets from changing them.
    texts = [text.strip("'") for text in texts]
    texts = [_COLON_DATE.sub(r"\1.\2.", text) if text[2:3] == ":" else text for text in texts]
    parts = [_DATE_THEN_CLOCK.fullmatch(text) for text in texts]
    days = [part[1] or part[3] if part else text for part, text in zip(parts, texts, strict=True)]
    seconds, offsets = np.array(
        [_clock(p[2] or p[4]) if p else (0, np.nan) for p in parts], float
    ).T
    day_codes, distinct = pd.factorize(np.array(days, object))
    try:
        dates, order = read_dates(distinct.tolist(), section.date_order, section.first_year)
    except OpenOrder as doubt:
        stated = _STATED_ORDER.search(column.name)
        order = "".join(stated.groups("")).lower() if stated else ""
        if doubt.mixed or order not in doubt.examples:
            raise _order_error(doubt, column, day_codes[column.codes]) from None
        dates, order = read_dates(distinct.tolist(), order, section.first_year)
    since_midnight = pd.to_timedelta(np.round(seconds * 1e6), unit="us").to_numpy()
    written = np.array(dates, "datetime64[D]")[day_codes].astype("datetime64[ns]") + since_midnight
    style = ORDERS[order] if order else "dates as written"
    if (seconds == 86400).any():
        style += ", with 24:00 as the next day's 00:00"
    return Stamps(column.codes, written, offsets, style, order)


@lru_cache(maxsize=2**17)
def _clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the clock's offset from UTC; NaN for each that is not there."""
    match = _CLOCK.fullmatch(text)
    if match is None:
        return np.nan, np.nan
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = match.groups("")
    hour, minute, second = int(hours), int(minutes or 0), as_number(seconds) or 0
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half.lower() == "p")
    total = hour * 3600 + minute * 60 + second
    offset = _ZONES.get(zone.lower(), np.nan) * 3600
    if sign:
        offset = int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60)
    unknown_zone = (zone and zone.lower() not in _ZONES) or abs(offset) > 14 * 3600
    return (
        (np.nan, np.nan)
        if total > 86400 or minute > 59 or second > 60 or unknown_zone
        else (total, offset)
    )


def zone_offsets(labels: Sequence[str]) -> list[float | None]:
    """The seconds by which each zone, such as PST, UTC+1 or -5, leads UTC; None if unknown."""
    plain = [label.casefold().replace(" ", "") for label in labels]

    def offset(text: str) -> float | None:
        hours, company = _SHARED_ZONES.get(text, (0, set()))
        if company & set(plain):
            return hours * 3600
        if (number := as_number(text)) is not None and abs(number) <= 14:
            return number * 3600
        found = _clock(f"00:00 {text}")[1]
        return None if np.isnan(found) else found

    return [*map(offset, plain)]


def zones_within(text: str) -> list[str]:
    """The zones that a heading or a sentence names, such as GMT-05:00 or CET."""
    text = re.sub(r"(?<=[a-z])(?=UTC|Utc|GMT)", " ", text)
    found = re.findall(rf"(?:{_CONTINENTS})/\w+|(?i:(?:utc|gmt) ?[-+] ?\d[\d:]*|[a-z]{{3,}})", text)
    # In small letters these are words.
    found = [own for own in found if own.isupper() or own.lower() not in ("est", "wet", "west")]
    return [own for own in found if is_zone_name(own) or zone_offsets([own]) != [None]]


def on_the_step(stamps: Stamps, series: Column | None) -> Stamps:
    """The stamps set to the hour, or to a five-minute mark, if nearly all are seconds from one."""
    read = ~np.isnat(stamps.written)
    ticks = stamps.written[read].astype(np.int64)
    # The last second of a day stands for that day, and not for the next.
    if not (ticks % (60 * _SECOND)).any() or ((ticks // _SECOND + 1) % 86400 == 0).all():
        return stamps
    for step, slack, fewest in _JITTER:
        off = (ticks + step * _SECOND // 2) % (step * _SECOND) - step * _SECOND // 2
        near = np.abs(off) < slack * _SECOND
        # A record that is over within a minute has a clock of its own.
        if near.mean() >= 0.9 and len(ticks) >= fewest and np.ptp((ticks - off)[near]):
            written = stamps.written.copy()
            written[read] -= (off * near).astype("timedelta64[ns]")
            ids = [series.codes] if series else []
            before, after = (
                count_combinations(pd.factorize(own)[0][stamps.codes], *ids)
                for own in (stamps.written, written)
            )
            # A burst of readings at each hour is no jitter.
            if after >= 0.9 * before:
                style = f"{stamps.style}, rounded by up to {slack} s"
                return replace(stamps, written=written, style=style)
    return stamps


def is_zone_name(text: str) -> bool:
    """Whether the text names a zone, as Europe/Rome and CST do, though not its offset."""
    return text.casefold() in _SHARED_ZONES or bool(re.match(rf"({_CONTINENTS})/", text))


def _order_error(doubt: OpenOrder, column: Column, day_of_row: Integers) -> DataError:
    rows = {order: int((day_of_row == day).argmax()) for order, day in doubt.examples.items()}
    cells = [f"{column.place(row)}: {column.text(row)!r}" for row in rows.values()]
    ways = [ORDERS[order] for order in rows]
    if doubt.mixed:
        return DataError(
            f"{cells[1]} has the {ways[1]}, but {cells[0]} has the {ways[0]}. Write all dates "
            "one way; data.date_order cannot settle a mixture."
        )
    return DataError(
        f"{cells[0]} may have the {' or the '.join(ways)}, and no other date tells which. Set "
        f"data.date_order to {' or '.join(rows)}."
    )
