"""The measured values: missing codes, non-detects, and one unit for all."""

import re
from dataclasses import dataclass

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans, Floats
from krigeflow.data.ingest.account import ReadingLog, counted, listed
from krigeflow.data.ingest.parse.flags import flagged_below_limit
from krigeflow.data.ingest.parse.numbers import Numbers, read_numbers
from krigeflow.data.ingest.parse.qualifiers import PLAIN_MARK
from krigeflow.data.ingest.parse.sentinels import (
    SENTINELS,
    among,
    listed_codes,
    screen_sentinels,
    side_numbers,
)
from krigeflow.data.ingest.parse.units import convert, evident_unit, standard_unit
from krigeflow.data.ingest.records import Kept, Records
from krigeflow.data.ingest.table import Column, combinations
from krigeflow.data.ingest.vocabulary import MISSING_WORDS
from krigeflow.errors import DataError

_BELOW = re.compile(
    rf"(?i)(nd|bdl|lt|n\.d\.)? ?(<=?|≤) ?([a-z]{{2,3}})?|nd|lt|{PLAIN_MARK.pattern[4:]}"
)
_ABOVE = re.compile(r">=?|≥")
_WITH_UNIT = re.compile(r"([\d.,]+) ?([^\W\d]+ ?/ ?\w+|pp[bm])")
_TRACE = re.compile(r"(?i)t|tr\.?|traces?|traza|tracce|spur(en)?|ip")
_RAIN = re.compile(r"(?i)rain|pr[eé]?ci?p|snow|chuva|lluvia|pluie|pioggia|niederschlag")
# Laboratories' marks for an estimate, and for a footnote.
_HARMLESS = {"", "j", "e", "*", "~"}


@dataclass(frozen=True)
class Values:
    """Each row's number in `units`; `below` marks non-detects, whose number is their limit."""

    numbers: Floats
    below: Booleans
    units: str
    sd: Floats | None = None


def read_values(records: Records, section: DataSection, kept: Kept, log: ReadingLog) -> Values:
    column = records.roles["value"]
    read = read_numbers(column, section.decimal, kept.rows)
    if read.commas:
        log.detect("decimal mark", "comma")
    numbers, below = read.values, flagged_below_limit(records)
    if len(codes := listed_codes(section)):
        kept.drop(among(numbers, codes), "code in data.missing")
    # Beside a qualifier, a nought stands where the limit would.
    limitless, suffixes = below & (numbers <= 0) if below.any() else below.copy(), None
    if read.oddities:
        marked, suffixes = _read_marks(records, read, section, kept, log)
        below |= marked
    for flag in records.flags.values():
        if any(map(_TRACE.fullmatch, flag.labels)) and _is_rain(records, section):
            numbers[flag.test(_TRACE.fullmatch) & np.isnan(numbers)] = 0
    if below.any() and (limitless := (limitless | (below & np.isnan(numbers))) & kept.rows).any():
        numbers, suffixes = _with_limits(numbers, suffixes, limitless, records, section, log)
    kept.drop(~np.isfinite(numbers), "no value")
    screen_sentinels(numbers, below, kept, log)
    stated = records.roles.get("units")
    converted, units = _in_one_unit(numbers, stated, suffixes, section, kept, log)
    if (deviations := records.roles.get("sd")) is None:
        return Values(converted, below, units)
    # No deviation is negative, so those codes need no confirming.
    confirmed = section.model_copy(update={"missing": [*section.missing, *map(str, -SENTINELS)]})
    sd = side_numbers(deviations, confirmed, kept.rows, log)
    deviations.refuse(
        (sd < 0) & kept.rows, "is no standard deviation. Correct it, or list it in data.missing."
    )
    if deviations.unit == "percent" != units:
        return Values(converted, below, units, np.abs(converted) * sd / 100)
    if units and "sd_units" in records.roles:
        suffixes = _stated_units(records.roles["sd_units"], None)
    elif deviations.unit and units:
        stated, suffixes = Column.constant("", deviations.unit, len(sd), deviations.name), None
    # A difference, so that the offset between two scales of temperature cancels.
    target, quiet = section.model_copy(update={"units": units}), ReadingLog(quiet=True)
    top, zero = (
        _in_one_unit(own, stated, suffixes, target, kept, quiet)[0] for own in (sd, 0 * sd)
    )
    return Values(converted, below, units, top - zero)


def _with_limits(
    numbers: Floats,
    suffixes: Column | None,
    rows: Booleans,
    records: Records,
    section: DataSection,
    log: ReadingLog,
) -> tuple[Floats, Column | None]:
    """The numbers with a limit in these rows, and the units that then override the value's."""
    column, limit = records.roles["value"], records.roles.get("limit")
    stated = np.full(len(column), np.nan)
    units = records.roles.get("limit_units")
    if limit is not None:
        if any(map(_WITH_UNIT.fullmatch, limit.sample)):
            parts = [_WITH_UNIT.fullmatch(text) or (text, text, "") for text in limit.labels]
            limit, units = (limit.relabelled([own[i] for own in parts]) for i in (1, 2))
        stated = side_numbers(limit, section, rows, log)
    given = rows & (stated > 0)
    # A negative count that is marked as undetected stays its own limit, for want of another.
    fallback = section.detection_limit or np.where(numbers < 0, numbers, np.nan)
    numbers = np.where(given, stated, np.where(rows, fallback, numbers))
    marks = listed(own.name for own in records.qualifiers.values())
    way_out = f"list {marks} in data.columns.ignore" if marks else "list it in data.missing"
    column.refuse(
        rows & np.isnan(numbers),
        "seems to be a non-detect, but states no limit. Give the limit in data.detection_limit, or "
        f"its column in data.columns.limit; or, if it means no data, {way_out}.",
    )
    if units is None and limit is not None and limit.unit:
        units = Column.constant(limit.name, limit.unit, len(limit), limit.name)
    if units is None:
        return numbers, suffixes
    # Values that state no unit are in that of the case.
    usual = "" if "units" in records.roles else _unit(section.units or "")
    own = suffixes or Column.constant(column.name, usual, len(column), column.name)
    codes = np.where(given, units.codes + len(own.labels), own.codes)
    return numbers, Column.of(own.name, [*own.labels, *map(_unit, units.labels)], codes, own.name)


def _is_rain(records: Records, section: DataSection) -> bool:
    units = records.roles["units"].labels if "units" in records.roles else []
    named = _RAIN.search(f"{records.roles['value'].name} {section.value}")
    return bool(named or {"mm", "inch"} & {*map(standard_unit, units)})


def _read_marks(
    records: Records, read: Numbers, section: DataSection, kept: Kept, log: ReadingLog
) -> tuple[Booleans, Column | None]:
    """Which rows are non-detects, and the units written after numbers, if any are."""
    column = records.roles["value"]
    # A trace lies below a limit, if there is one. Of rain, it is by convention nought.
    limited = section.detection_limit or "limit" in records.roles
    dry = _is_rain(records, section) or (read.values == 0).any()
    trace = "below" if limited else "trace" if dry else "word"
    missing = {text.casefold() for text in section.missing}
    meanings = np.full(len(column.labels), "", "U7")
    units = [""] * len(column.labels)
    for code, (before, after) in read.oddities.items():
        label = column.labels[code]
        wordy = not any(map(str.isdigit, label))
        units[code] = "" if after.casefold() in _HARMLESS else evident_unit(after)
        understood = units[code] or after.casefold() in {*_HARMLESS, "u"} or _TRACE.fullmatch(after)
        if label.casefold() in missing:
            meanings[code] = "missing"
        elif _TRACE.fullmatch(label):
            meanings[code] = trace
        elif understood and (_BELOW.fullmatch(before) or (not before and after.casefold() == "u")):
            meanings[code] = "below"
        elif wordy:
            meanings[code] = "word"
        elif understood and _ABOVE.fullmatch(before):
            meanings[code] = "above"
        elif not understood or before not in ("", "~"):
            meanings[code] = "unknown"

    def rows(meaning: str) -> Booleans:
        return (meanings == meaning)[column.codes] & kept.rows

    kept.drop(rows("missing"), "code in data.missing")
    column.refuse(rows("unknown"), "is not a number. Correct it, or list it in data.missing.")
    if words := column.counts(rows("word")):
        tally = listed(f"{word!r} ({count:,})" for word, count in words.items())
        kept.drop(rows("word"), f"a word in place of a number: {tally}")
        log.warn(
            f"Words in place of numbers were taken to mean no value: {tally}. List them in "
            "data.missing if that is right."
            + " To keep traces, set data.detection_limit."
            * any(map(_TRACE.fullmatch, words))
        )
    if (traces := rows("trace")).any():
        read.values[traces] = 0
        log.detect("traces", "taken as 0")
    if above := int(rows("above").sum()):
        log.warn(f"Above the instrument's range, and taken at its top: {counted(above, 'value')}.")
    suffixes = Column.of(column.name, units, column.codes, column.name) if any(units) else None
    return rows("below"), suffixes


def _in_one_unit(
    numbers: Floats,
    column: Column | None,
    suffixes: Column | None,
    section: DataSection,
    kept: Kept,
    log: ReadingLog,
) -> tuple[Floats, str]:
    """The numbers converted to one unit, and that unit: `data.units`, or else the commonest."""
    stated = _stated_units(column, suffixes)
    counts = stated.counts(kept.rows) if stated else {}
    present = [unit for unit in counts if unit]
    wanted = _unit(section.units or "") or next(iter(present), "")
    if not standard_unit(wanted) and wanted:
        log.detect("units", f"{wanted}, kept as a label, since krigeflow cannot convert it")
    # A label is the same in any case.
    present = [wanted if _same_label(unit, wanted) else unit for unit in present]
    present = [*dict.fromkeys(present)]
    if stated is None or present in ([], [wanted]):
        return numbers, wanted
    if len(present) == 1 and not (standard_unit(present[0]) and standard_unit(wanted)):
        log.warn(f"The data's unit, {present[0]}, was taken to be the same as {wanted}.")
        return numbers, standard_unit(wanted) or standard_unit(present[0]) or wanted
    if len(present) > 1 and "" in counts and column is not None:
        column.refuse(
            stated.test(lambda unit: not unit) & kept.rows,
            f"gives no unit, and other rows have {listed(present)}. Fill it in.",
        )
    numbers = numbers.copy()
    for unit in (unit for unit in present if unit != wanted):
        rows = stated.test({unit, "" if len(present) == 1 else unit}.__contains__) & kept.rows
        known = standard_unit(unit) and standard_unit(wanted)
        converted = convert(numbers[rows], unit, wanted) if known else None
        if converted is None:
            raise DataError(
                f"{(column or stated).place(int(rows.argmax()))}: {unit} cannot be converted to "
                f"{wanted}. Keep rows of one kind of unit with data.where, or correct data.units, "
                "which any pinned model sets."
            )
        numbers[rows] = converted
        log.detect(
            "units", f"{counted(int(rows.sum()), 'value')} converted from {unit} to {wanted}"
        )
    return numbers, wanted


def _unit(text: str) -> str:
    return standard_unit(text) or ("" if text.casefold() in MISSING_WORDS else text)


def _same_label(unit: str, other: str) -> bool:
    return unit.casefold() == other.casefold() and not standard_unit(unit)


def _stated_units(column: Column | None, suffixes: Column | None) -> Column | None:
    """Each row's unit; one written after the number goes before one in a column."""
    if column is None or suffixes is None:
        only = column or suffixes
        return only and Column.of(only.name, [*map(_unit, only.labels)], only.codes, only.name)
    codes, rows = combinations(column.codes, suffixes.codes)
    texts = [suffixes.text(row) or _unit(column.text(row)) for row in rows]
    return Column.of(column.name, texts, codes, column.name)
