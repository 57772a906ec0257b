"""The measured values: missing codes, non-detects, and one unit for all."""

import re
from dataclasses import dataclass

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans, Floats
from krigeflow.errors import DataError
from krigeflow.ingest.account import ReadingLog, counted, listed
from krigeflow.ingest.parse.flags import flagged_below_limit
from krigeflow.ingest.parse.numbers import Numbers, as_number, plain_numbers, read_numbers
from krigeflow.ingest.parse.units import convert, standard_unit
from krigeflow.ingest.records import Kept, Records
from krigeflow.ingest.table import Column, combinations
from krigeflow.ingest.vocabulary import MISSING_WORDS

_BELOW = re.compile(
    r"(?i)(nd|bdl|lt|n\.d\.)? ?(<=?|≤) ?([a-z]{2,3})?|nd|bdl|lt|b?lo[dq]|not detected|non-?detect"
)
_ABOVE = re.compile(r">=?|≥")
# Laboratories' marks for an estimate, and for a footnote.
_HARMLESS = {"", "j", "e", "*", "~"}
_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999]
_SENTINELS = np.array([*_NINES, 888, 8888, 9998, 32767, 32768, 65535, 2147483647, 2147483648])
_ABSURD = 1e19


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
    codes = [number for text in section.missing if (number := as_number(text)) is not None]
    if codes:
        kept.drop(_among(numbers, np.array(codes)), "code in data.missing")
    suffixes = None
    if read.oddities:
        marked, suffixes = _read_marks(column, read, section, kept, log)
        below |= marked
    if (limitless := below & np.isnan(numbers) & kept.rows).any():
        limits = np.full(len(column), section.detection_limit or np.nan)
        if "limit" in records.roles:
            stated = plain_numbers(records.roles["limit"], section.decimal, limitless)
            limits = np.where(np.isnan(stated), limits, stated)
        numbers = np.where(limitless, limits, numbers)
        column.refuse(
            limitless & np.isnan(numbers),
            "seems to be a non-detect, but states no limit. Give the limit in "
            "data.detection_limit; or, if it means no data, list it in data.missing.",
        )
    kept.drop(~np.isfinite(numbers), "no value")
    _screen_sentinels(numbers, kept, log)
    stated = records.roles.get("units")
    converted, units = _in_one_unit(numbers, stated, suffixes, section, kept, log)
    if (deviations := records.roles.get("sd")) is None:
        return Values(converted, below, units)
    sd = plain_numbers(deviations, section.decimal, kept.rows)
    sd[_among(sd, np.array([*codes, *-_SENTINELS]))] = np.nan
    deviations.refuse(
        (sd < 0) & kept.rows, "is no standard deviation. Correct it, or list it in data.missing."
    )
    if deviations.unit == "percent" != units:
        return Values(converted, below, units, np.abs(converted) * sd / 100)
    if deviations.unit and units:
        stated, suffixes = Column.constant("", deviations.unit, len(sd), deviations.name), None
    # A difference, so that the offset between two scales of temperature cancels.
    target, quiet = section.model_copy(update={"units": units}), ReadingLog(quiet=True)
    top, zero = (
        _in_one_unit(own, stated, suffixes, target, kept, quiet)[0] for own in (sd, 0 * sd)
    )
    return Values(converted, below, units, top - zero)


def _among(numbers: Floats, codes: Floats) -> Booleans:
    """Which numbers equal one of the `codes`, in double or in single precision."""
    with np.errstate(over="ignore"):
        known = np.union1d(codes, codes.astype(np.float32))
    return known[np.searchsorted(known, numbers).clip(max=len(known) - 1)] == numbers


def _read_marks(
    column: Column, read: Numbers, section: DataSection, kept: Kept, log: ReadingLog
) -> tuple[Booleans, Column | None]:
    """Which rows are non-detects, and the units written after numbers, if any are."""
    missing = {text.casefold() for text in section.missing}
    meanings = np.full(len(column.labels), "", "U7")
    units = [""] * len(column.labels)
    for code, (before, after) in read.oddities.items():
        label = column.labels[code]
        wordy = not any(map(str.isdigit, label))
        units[code] = "" if after.casefold() in _HARMLESS else standard_unit(after)
        understood = units[code] or after.casefold() in {*_HARMLESS, "u"}
        if label.casefold() in missing:
            meanings[code] = "missing"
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
        )
    if above := int(rows("above").sum()):
        log.warn(f"Above the instrument's range, and taken at its top: {counted(above, 'value')}.")
    suffixes = Column.of(column.name, units, column.codes, column.name) if any(units) else None
    return rows("below"), suffixes


def _screen_sentinels(numbers: Floats, kept: Kept, log: ReadingLog) -> None:
    """Drop or warn of undeclared missing-value codes.

    A code such as -9999 far below all else is dropped; 9999 far above might be a measurement, and
    is kept with a warning.
    """
    large = np.flatnonzero(((numbers >= _NINES[0]) | (numbers <= -_NINES[0])) & kept.rows)
    size = np.abs(numbers[large])
    rows = large[_among(size, _SENTINELS) | (size >= _ABSURD)]
    if not len(rows):
        return
    others = kept.rows.copy()
    others[rows] = False
    if not others.any() and size.min() >= _ABSURD:
        return
    low = float(numbers.min(where=others, initial=0))
    high = float(numbers.max(where=others, initial=0))
    for code, count in zip(*np.unique(numbers[rows], return_counts=True), strict=True):
        found = f"{code:g} occurs {counted(count, 'time')}, far from all other values,"
        if code < min(4 * low, -500) or (code < 0 <= low) or abs(code) > max(_ABSURD, 1e6 * high):
            kept.drop(numbers == code, f"likely missing code {code:g}")
            log.warn(f"{found} and was taken to mean no value. List it in data.missing to confirm.")
        elif code > 1.5 * high > 0 or code < 1.5 * low:
            log.warn(f"{found} and was kept. If it means no value, list it in data.missing.")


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
        log.detect("units", f"{wanted}, which is not a unit that krigeflow knows")
    if stated is None or present in ([], [wanted]):
        return numbers, standard_unit(wanted)
    if len(present) == 1 and not (standard_unit(present[0]) and standard_unit(wanted)):
        log.warn(f"The data's unit, {present[0]}, was taken to be the same as {wanted}.")
        return numbers, standard_unit(wanted) or standard_unit(present[0])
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
                f"{wanted}. Keep rows of one kind of unit with data.where, or correct data.units."
            )
        numbers[rows] = converted
        log.detect(
            "units", f"{counted(int(rows.sum()), 'value')} converted from {unit} to {wanted}"
        )
    return numbers, wanted


def _unit(text: str) -> str:
    return standard_unit(text) or ("" if text.casefold() in MISSING_WORDS else text.casefold())


def _stated_units(column: Column | None, suffixes: Column | None) -> Column | None:
    """Each row's unit; one written after the number goes before one in a column."""
    if column is None or suffixes is None:
        only = column or suffixes
        return only and Column.of(only.name, [*map(_unit, only.labels)], only.codes, only.name)
    codes, rows = combinations(column.codes, suffixes.codes)
    texts = [suffixes.text(row) or _unit(column.text(row)) for row in rows]
    return Column.of(column.name, texts, codes, column.name)
