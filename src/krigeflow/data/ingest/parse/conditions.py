"""A cell against the values and comparisons that a case lists, as in `data.where`."""

import operator
import re
from collections.abc import Sequence

from krigeflow.data.ingest.parse.numbers import as_number
from krigeflow.data.ingest.station_ids import folded

_COMPARISON = re.compile(r"(>=|<=|!=|>|<)\s*(.*)")
_ORDERINGS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
# YAML turns all of these into true and false, nitric oxide included.
_TRUTH = {"true": {"yes", "on", "1", "t", "y"}, "false": {"no", "off", "0", "f", "n"}}


def matches(text: str, wanted: Sequence[str]) -> bool:
    """Whether the text is one of the listed values, if any, and passes every comparison."""
    comparisons = [_COMPARISON.fullmatch(option) for option in wanted]
    values = [option for option, sign in zip(wanted, comparisons, strict=True) if not sign]
    listed_ = not values or any(_equal(text, value) for value in values)
    return listed_ and all(_compares(text, c[1], c[2]) for c in comparisons if c)


def _equal(text: str, wanted: str) -> bool:
    own, number = folded(text), as_number(text)
    same_number = number is not None and number == as_number(wanted)
    return own == folded(wanted) or same_number or own in _TRUTH.get(wanted, ())


def _compares(text: str, sign: str, bound: str) -> bool:
    if sign == "!=":
        return not _equal(text, bound)
    own, other = as_number(text), as_number(bound)
    if other is None:
        return _equal(text, sign + bound)
    return own is not None and _ORDERINGS[sign](own, other)
