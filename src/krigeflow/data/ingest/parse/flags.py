"""Validity flags: obeyed where their meaning is beyond doubt, and otherwise reported."""

import re
from collections.abc import Sequence

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans
from krigeflow.data.ingest.account import ReadingLog, listed
from krigeflow.data.ingest.parse.conditions import matches
from krigeflow.data.ingest.parse.numbers import as_number
from krigeflow.data.ingest.parse.qualifiers import NO, PLAIN_MARK, YES, answer, is_mark
from krigeflow.data.ingest.records import UNFLAGGED, Kept, Records
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.vocabulary import key, names
from krigeflow.errors import CaseError

# Codes that mean invalid only beside their counterpart, and with no other code in the column.
_CODES = [({"v"}, {"n"}), ({"va"}, {"na", ""}), ({"v"}, {"i"}), ({"v"}, {"nv"})]
_GOOD = re.compile(
    r"(probably ?)?(good|ok|valid|validated|verified|ratified|accepted|pass(ed)?)( value| data)?|"
)
_BAD = re.compile(
    r"\b(invalid\w*|not valid\w*|non valid\w*|bad|rejected|fail(ed)?|missing|void|omit(ted)?|"
    r"excluded?|discard(ed)?|do not use)\b"
)


def obey_flags(records: Records, section: DataSection, kept: Kept, log: ReadingLog) -> None:
    chosen = {key(name) for name in section.where}
    flags = [flag for flag in records.flags.values() if key(flag.name) not in chosen]
    log.flags |= {flag.name: list(flag.labels) for flag in flags}
    if section.valid is None:
        for flag in flags:
            _obey(flag, _invalid(flag), kept, log)
    elif flags:
        if len(flags) > 1:
            raise CaseError(
                f"data.valid could apply to any of {listed(flag.name for flag in flags)}. "
                "Name one in data.columns.flag."
            )
        invalid = {text for text in flags[0].labels if not matches(text, section.valid)}
        _obey(flags[0], invalid - {UNFLAGGED}, kept, log)
    elif section.arpa is None:
        raise CaseError(
            "data.valid is set, but no column of flags was found. Name it in data.columns.flag."
        )


def meanings(name: str, labels: Sequence[str]) -> dict[str, tuple[bool, bool]]:
    """In a column with just these labels, whether each marks an invalid value, or a non-detect."""
    flag = Column.of(name, labels, np.arange(len(labels)), name)
    invalid, qualifies = _invalid(flag), _is_qualifier(flag)
    return {text: (text in invalid, qualifies and is_mark(text)) for text in labels}


def flagged_below_limit(records: Records) -> Booleans:
    """Rows whose laboratory qualifier says that the number is a detection limit."""
    below = np.zeros(len(records), bool)
    for column in [*filter(_is_qualifier, records.flags.values()), *records.qualifiers.values()]:
        below |= column.test(is_mark)
    return below


def _is_qualifier(flag: Column) -> bool:
    """Whether the column holds laboratory qualifiers, in which U and ND mark non-detects.

    Among other flags, U may mean unverified, and ND no data.
    """
    spelled_out = any(PLAIN_MARK.fullmatch(t) or t.casefold() == "uj" for t in flag.labels)
    return spelled_out or "qual" in key(flag.name).replace("quality", "")


def _invalid(flag: Column) -> set[str]:
    plain = {text: text.casefold().replace("_", " ") for text in flag.labels}
    plain.pop(UNFLAGGED, None)
    present = set(plain.values())
    for good, bad in _CODES:
        if present & good and present - {""} <= good | bad:
            return {text for text, word in plain.items() if word in bad}
    if _BAD.fullmatch(key(flag.name)) and all(answer(w) is not None for w in present if w):
        return {text for text in plain if answer(text)}
    if names(flag.name, "validity") or key(flag.name).endswith("valid"):
        if "invalid" in key(flag.name):
            return set()
        numbers = {text: number for text in plain if (number := as_number(text)) is not None}
        # Beside codes above 1, nought may well mean "no fault".
        if numbers and max(numbers.values()) > 0:
            lowest_valid = 1 if max(numbers.values()) == 1 else 0
            return {text for text, number in numbers.items() if number < lowest_valid}
        if present <= YES | NO | {""}:
            return {text for text, word in plain.items() if word in NO}
    return {text for text, word in plain.items() if _BAD.search(word)}


def _obey(flag: Column, invalid: set[str], kept: Kept, log: ReadingLog) -> None:
    if invalid:
        log.detect(
            "flags", f"{flag.name} marks invalid values by {listed(map(repr, sorted(invalid)))}"
        )
        kept.drop(flag.test(invalid.__contains__), f"flagged invalid in {flag.name}")


def report_ignored(records: Records, section: DataSection, rows: Booleans, log: ReadingLog) -> None:
    """Warn if the kept values differ in flags of unknown meaning, and `data.valid` is not set."""
    chosen = {key(name) for name in section.where}
    # A column that is both is judged as a qualifier, whose known marks have been rewritten.
    for flag in {**records.flags, **records.qualifiers}.values() if section.valid is None else ():
        counts = flag.counts(rows)
        counts.pop(UNFLAGGED, None)
        plain = [text.casefold().replace("_", " ") for text in counts]
        if _is_qualifier(flag):
            plain = [word for word in plain if not is_mark(word)]
        if _BAD.fullmatch(key(flag.name)):
            plain = [word for word in plain if answer(word) is None]
        doubtful = [word for word in plain if not _GOOD.fullmatch(word)]
        if doubtful and len(counts) > 1 and key(flag.name) not in chosen:
            tally = listed(f"{text!r} ({count:,})" for text, count in counts.items())
            log.warn(
                f"Values were kept whatever their flag in {flag.name}: {tally}. To keep only "
                "some, list their flags in data.valid"
                f"{'' if key(flag.name) in records.flags else ', and it in data.columns.flag'}."
            )
