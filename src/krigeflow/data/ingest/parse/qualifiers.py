"""The marks by which laboratories say that a result lies below their limit."""

import re

from krigeflow.data.ingest.vocabulary import words

YES = frozenset({"true", "t", "yes", "y", "si", "ja", "oui"})
NO = frozenset({"false", "f", "no", "n", "nein", "non"})
# Elsewhere these may mean urban, unverified, no data or North Dakota.
SHORT_MARKS = frozenset({"u", "uj", "nd", "n.d.", "lt"})
# Beside those: detected, estimated, diluted, found in the blank, a trace.
HARMLESS = frozenset({"", "=", "j", "e", "d", "b", "tr", "dnq", "detect", "detected", "quantified"})
OMITTING = frozenset({"omit", "omitted", "exclude", "excluded", "invalid", "rejected"})
PLAIN_MARK = re.compile(
    r"(?i)(nd ?)?(<=?|≤) ?([a-z]{1,3})?|bdl|b?<?lo[dq]|brl|bql|"
    r"\*?(not?n?|un)[ _-]?detect(ed|s)?\b.*|"
    r"(present )?(below|less than|under)[ _](.*(limit|detection|lod|loq|mdl).*)|less than"
)
_BELOW_WORDS = {"nd", "bdl", "cen", "cens", "censored", "censor", "below", "less", "lt"}
_BELOW_WORDS |= {"nondetect", "nondetects", "undetected"}
_DETECT_WORDS = {"detect", "detects", "detected", "detection"}


def is_mark(text: str) -> bool:
    return text.casefold() in SHORT_MARKS or PLAIN_MARK.fullmatch(text) is not None


def answer(text: str) -> bool | None:
    """What a cell of a yes-or-no column says; None if it says neither."""
    word = text.casefold().removesuffix(".0")
    return True if word in YES or word == "1" else False if word in NO or word == "0" else None


def answer_of_non_detects(heading: str) -> bool | None:
    """What non-detects hold under this heading: no for `detect_flag`, yes for `censored`."""
    own = set(words(heading))
    if own & {"num", "number", "count", "obs", "n"} and not own & {"y"}:
        return None
    if own & _BELOW_WORDS or (own & _DETECT_WORDS and own & {"non", "not"}):
        return True
    # ProUCL heads the flags of TCE with D_TCE.
    detects = own & _DETECT_WORDS or heading.casefold().startswith("d_")
    return False if detects and "limit" not in own else None
