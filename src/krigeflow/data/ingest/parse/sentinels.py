"""Numbers that stand for no value, though nobody said so."""

import numpy as np

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.data.ingest.account import ReadingLog, counted
from krigeflow.data.ingest.records import Kept

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999]
SENTINELS = np.array([*_NINES, 888, 8888, 9998, 32767, 32768, 65535, 2147483647, 2147483648])
_ABSURD = 1e19
_SAMPLE = 10_007


def among(numbers: Floats, codes: Floats) -> Booleans:
    """Which numbers equal one of the `codes`, in double or in single precision."""
    with np.errstate(over="ignore"):
        known = np.union1d(codes, codes.astype(np.float32))
    return known[np.searchsorted(known, numbers).clip(max=len(known) - 1)] == numbers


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
            found = (
                f"{code:g} occurs {counted(int(rows.sum()), 'time')}, far from all other values,"
            )
            if certain:
                log.codes.append(code)
                kept.drop(rows, f"likely missing code {code:g}")
                log.warn(
                    f"{found} and was taken to mean no value. List it in data.missing to confirm."
                )
            else:
                log.warn(f"{found} and was kept. If it means no value, list it in data.missing.")


def _usual_codes(numbers: Floats, kept: Booleans) -> dict[float, bool]:
    """The well-known codes that stand apart, each with whether it is surely no measurement."""
    large = np.flatnonzero(((numbers >= _NINES[0]) | (numbers <= -_NINES[0])) & kept)
    size = np.abs(numbers[large])
    rows = large[among(size, SENTINELS) | (size >= _ABSURD)]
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
        if sure or code > 1.5 * high > 0 or code < 1.5 * low:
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
        if code.is_integer() and (gap > 2 * span or code <= -99):
            return True
        return False if code.is_integer() else None
    return False if gap > 5 * span else None
