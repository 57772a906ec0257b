"""Numbers that stand for no value, though nobody said so."""

from collections.abc import Callable

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans, Floats
from krigeflow.data.ingest.account import ReadingLog, counted
from krigeflow.data.ingest.parse.numbers import as_number, plain_numbers
from krigeflow.data.ingest.records import Kept
from krigeflow.data.ingest.table import Column

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999]
SENTINELS = np.array([*_NINES, 888, 8888, 9998, 32767, 32768, 65535, 2147483647, 2147483648])
# Codes only when negative, and where nothing else comes near.
_SMALL_NINES = np.array([9, 9.9, 9.99, 9.999])
_ABSURD = 1e19
_SAMPLE = 10_007


def among(numbers: Floats, codes: Floats) -> Booleans:
    """Which numbers equal one of the `codes`, in double or in single precision."""
    if not len(codes):
        return np.zeros(numbers.shape, bool)
    with np.errstate(over="ignore"):
        known = np.union1d(codes, codes.astype(np.float32))
    return known[np.searchsorted(known, numbers).clip(max=len(known) - 1)] == numbers


def listed_codes(section: DataSection) -> Floats:
    return np.array([n for text in section.missing if (n := as_number(text)) is not None])


def screen_sentinels(numbers: Floats, below: Booleans, kept: Kept, log: ReadingLog) -> None:
    """Drop or warn of undeclared missing-value codes.

    A code such as -9999 far below all else is dropped; 9999 far above might be a measurement, and
    is kept with a warning.
    """
    seen = set()
    for find in (_usual_codes, _lone_extremes):
        for code, certain in find(numbers, kept.rows).items():
            rows = (numbers == code) & kept.rows
            if code in seen or below[rows].all():
                continue
            seen.add(code)
            if certain:
                log.codes.append(code)
                kept.drop(rows, f"likely missing code {code:g}")
            log.warn(_finding(code, rows, certain))


def side_numbers(
    column: Column,
    section: DataSection,
    needed: Booleans,
    log: ReadingLog,
    is_fixed: Callable[[Booleans], bool] = lambda rows: False,
) -> Floats:
    """A covariate, a limit or a deviation, with NaN for its codes.

    `is_fixed` says whether some rows are whole stations, whose one height must recur.
    """
    numbers = plain_numbers(column, section.decimal, needed)
    numbers[among(numbers, listed_codes(section))] = np.nan
    known = needed & ~np.isnan(numbers)
    if not known.any():
        return numbers
    lone = {code: True for code, certain in _lone_extremes(numbers, known).items() if certain}
    usual = _usual_codes(numbers, known)
    for code, certain in (usual | lone).items():
        rows = (numbers == code) & known
        if (abs(code) < _NINES[0] or code not in usual) and is_fixed(rows):
            certain = False
        if certain:
            numbers[rows] = np.nan
        if certain or code in usual:
            log.warn(f"In column {column.name}, {_finding(code, rows, certain)}")
    return numbers


def unknown_positions(positions: Floats, angular: bool, listed: Floats) -> Booleans:
    """Which coordinates, (rows, axes), are codes. Only what cannot be a place is taken for one."""
    declared = among(positions, listed) & (positions != 0)
    size = np.abs(positions)
    usual = declared | among(size, SENTINELS) | among(-positions, _SMALL_NINES) | (size >= _ABSURD)
    found = declared & (size > 360)
    for axis, own in enumerate(positions.T if usual.any() else ()):
        rest, degrees = own[~usual[:, axis] & ~np.isnan(own)], angular and axis < 2
        if degrees:
            found[:, axis] |= usual[:, axis] & (size[:, axis] > (360, 90)[axis])
        if len(rest) > 1:
            gap, large = np.abs(own - own.clip(rest.min(), rest.max())), size[:, axis] >= 999
            twice = (positions == own[:, None]).sum(axis=1) > 1
            far = usual[:, axis] & (gap > np.where(twice & large, 0, 3 * np.ptp(rest)))
            found[:, axis] |= far & (declared[:, axis] | large | (twice & degrees))
    return found


def _finding(code: float, rows: Booleans, certain: bool) -> str:
    found = f"{code:g} occurs {counted(int(rows.sum()), 'time')}, far from all other values,"
    if certain:
        return f"{found} and was taken to mean no value. List it in data.missing to confirm."
    return f"{found} and was kept. If it means no value, list it in data.missing."


def _usual_codes(numbers: Floats, kept: Booleans) -> dict[float, bool]:
    """The well-known codes that stand apart, each with whether it is surely no measurement."""
    large = np.flatnonzero(((numbers >= _NINES[0]) | (numbers <= -9)) & kept)
    size = np.abs(numbers[large])
    rows = large[among(size, SENTINELS) | among(size, _SMALL_NINES) | (size >= _ABSURD)]
    if not len(rows):
        return {}
    others = kept.copy()
    others[rows] = False
    if not others.any() and size.min() >= _ABSURD:
        return {}
    low = float(numbers.min(where=others, initial=0))
    high = float(numbers.max(where=others, initial=0))
    found = {}
    for code in np.unique(numbers[rows]).tolist():
        sure = code < min(4 * low, -500) or code < 0 <= low or abs(code) > max(_ABSURD, 1e6 * high)
        if abs(code) < _NINES[0]:
            if low > code / 4:
                found[code] = bool(np.count_nonzero(numbers[rows] == code) > 1)
        elif sure or code > 1.5 * high > 0 or code < 1.5 * low:
            found[code] = sure
    return found


def _lone_extremes(numbers: Floats, kept: Booleans) -> dict[float, bool]:
    """The lowest and the highest number, if they recur and a wide gap parts them from the rest."""
    stride = 1 + len(numbers) // _SAMPLE
    sample = np.unique(numbers[::stride][kept[::stride]])
    found = {}
    for sign in (1, -1) if len(sample) > 5 else ():
        # A masked pass is slow, and mostly the extreme of all rows is in a kept one.
        code = float((np.fmin if sign > 0 else np.fmax).reduce(numbers))
        if not kept[(numbers == code).argmax()]:
            code = float((np.min if sign > 0 else np.max)(numbers, where=kept, initial=sample[0]))
        # The sample rules out nearly all data at little cost.
        if _is_code(code, sample[sample != code][::sign]) is None:
            continue
        rest = np.unique(numbers[kept & (numbers != code)])[::sign]
        sure = _is_code(code, rest)
        if sure is not None and np.count_nonzero(kept & (numbers == code)) > 1:
            found[code] = sure
    return found


def _is_code(code: float, rest: Floats) -> bool | None:
    """True if surely a code, False if perhaps, else None. `rest` begins with the nearest."""
    gap, span = abs(rest[0] - code), abs(rest[-1] - rest[0])
    # Concentrations have a long upper tail, so below nought the nearest values set the scale.
    near = abs(rest[max(len(rest) // 10, 2)] - rest[0])
    if code < min(rest[0], 0) and gap > 3 * near and code < 5 * min(rest[0], 0):
        # Readings with decimals would not fall below nought only to hit one whole number.
        alone = rest[0] >= 0 and len(rest) > 30 and np.mean(rest % 1 > 0) > 0.5
        if code.is_integer() and (gap > 2 * span or code <= -99 or alone):
            return True
        return False if code.is_integer() else None
    return False if gap > 5 * span else None
