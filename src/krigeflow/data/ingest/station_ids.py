"""Station ids that mean the same though written differently."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from krigeflow.core.arrays import Integers

Spelling = Callable[[str], str]

_PUNCTUATION = str.maketrans("‘’ʼ“”‐‑‒–—−", "'''\"\"------")


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


@lru_cache(maxsize=2**16)
def folded(name: str) -> str:
    """The id without case, blanks, leading zeros, or the `.0` that a spreadsheet may add."""
    plain = "".join(unicodedata.normalize("NFKC", name).translate(_PUNCTUATION).casefold().split())
    # A spreadsheet may write a long number as 9.900101E+06, and may keep every digit.
    if (long := re.fullmatch(r"(\d)[.,](\d+)e\+(\d+)", plain)) and len(long[2]) == int(long[3]):
        return long[1] + long[2]
    return re.sub(r"^0*(\d+?)([.,]0+)?$", r"\1", plain)


def _without_namespace(name: str) -> str:
    return folded(re.split("[/:]", name, maxsplit=1)[-1])


@lru_cache(maxsize=2**16)
def _letters(name: str) -> str:
    """The folded id without accents or punctuation, but with a mark between adjacent numbers."""
    plain = unicodedata.normalize("NFKD", folded(name))
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\d)[\W_]+(?=\d)", "x", plain))


_LOOSER: list[tuple[Spelling, Spelling]] = [
    (tidy, tidy),
    (folded, folded),
    (_letters, _letters),
    (_without_namespace, folded),
    (folded, _without_namespace),
]


class IdIndex:
    """Matches station ids to the known ones, allowing for differences in spelling.

    Ever looser spellings are tried in turn, but never one that could mean two known ids.
    """

    def __init__(self, known: Sequence[str]) -> None:
        self._known = known
        self._by_spelling: dict[Spelling, dict[str, int]] = {}

    def match(self, wanted: Sequence[str]) -> Integers:
        """For each wanted id, the first index of the known id that it means, or else -1."""
        found = np.full(len(wanted), -1)
        for own, theirs in _LOOSER:
            for place in np.flatnonzero(found < 0).tolist():
                found[place] = self._spelled(theirs).get(own(wanted[place]), -1)
        return found

    def _spelled(self, spelling: Spelling) -> dict[str, int]:
        if spelling not in self._by_spelling:
            index: dict[str, int] = {}
            for i, name in enumerate(self._known):
                first = index.setdefault(spelling(name), i)
                if first not in (i, -1) and tidy(self._known[first]) != tidy(name):
                    index[spelling(name)] = -1
            self._by_spelling[spelling] = index | {"": -1}
        return self._by_spelling[spelling]
