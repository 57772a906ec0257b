"""Columns that say something about each value, known by what they hold and by whom they follow."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.parse import qualifiers
from krigeflow.data.ingest.parse.numbers import read_numbers
from krigeflow.data.ingest.parse.units import is_evident_unit
from krigeflow.data.ingest.table import Column, Table, varies_within
from krigeflow.data.ingest.tables import roles
from krigeflow.data.ingest.vocabulary import bare_name, key, main_kind, mentions, names, words
from krigeflow.errors import DataError

_MOST_MARKS = 40
_QUALIFYING = re.compile(r"qual(?!ity)|remark|rmk|detect|prefix|sign|operator|censor")
_LIMITS = [
    re.compile(pattern)
    for pattern in (
        r"report\w*limit|^rep(dl|lim)|^[mp]?rl$",
        r"(quanti|detect|censor)\w*(limit|level)|limitof(detect|quanti)|^(lab|m)dl$|^(pql|lo[dq])$",
        r"(bestimmungs|nachweis)grenze|limited[ei](detec|quanti|rileva)",
    )
]


@dataclass(frozen=True)
class SideColumns:
    """Finds the side columns of `value` among the `spare` columns of a table with a row for each.

    `series` tells the stations apart. `shared` is set where all quantities share `value`.
    """

    table: Table
    value: Column
    spare: list[Column]
    series: Column | None
    shared: bool
    section: DataSection
    # The columns whose heading was found to name another value.
    elsewhere: list[Column] = field(default_factory=list)

    @cached_property
    def _measured(self) -> list[Column]:
        numeric = [c for c in self.spare if main_kind(c.sample) == "number"]
        flags = [c for c in numeric if qualifiers.answer_of_non_detects(c.name) is not None]
        others = [c for c in numeric if roles.may_be_measured(c) and c not in flags]
        return [self.value, *(c for c in others if _limit_rank(c) is None)]

    @property
    def alone(self) -> bool:
        """Whether the table measures nothing else."""
        return len(self._measured) == 1

    @cached_property
    def _worded(self) -> list[Column]:
        """The columns that may hold a few marks, which a sample of their cells could miss."""
        few = [c for c in self.spare if len(set(c.sample)) <= _MOST_MARKS]
        few = [c for c in few if main_kind(c.sample) in ("text", "empty") or _is_answers(c.sample)]
        return [c for c in few if len(c.labels) <= _MOST_MARKS and any(c.labels)]

    def _owns(self, column: Column) -> bool:
        """Whether the column is the value's: by its heading, for want of a rival, or by place."""
        rivals = [c for c in self._measured if c is not column]
        # A column of non-detects only may hold no number at all.
        blank = [c for c in self.spare if not c.sample and roles.may_be_measured(c)]
        scores = {c: affinity(column.name, c.name) for c in rivals + blank}
        if top := max(scores.values()):
            if scores[self.value] < top:
                self.elsewhere.append(column)
            return [c for c in scores if scores[c] == top] == [self.value]
        if self.shared or names(self.value.name, "value") or len(rivals) == 1:
            return True
        return [c for c in rivals if abs(self._gap(column, c)) == 1] == [self.value]

    def _gap(self, column: Column, other: Column) -> int:
        return self.table.columns.index(column) - self.table.columns.index(other)

    def qualifiers(self) -> list[Column]:
        """The columns that mark non-detects, rewritten with `<` for those and "" for detects."""
        if given := self.section.columns.qualifier:
            column = self.table.require(given, "data.columns.qualifier")
            return [_rewritten(column, self._stated_answer(column))]
        found = []
        for column in self._worded:
            polarity = qualifiers.answer_of_non_detects(column.name)
            if polarity is not None and _is_answers(column.labels):
                found += [_rewritten(column, polarity)] if self.shared or self._owns(column) else []
            elif self._holds_marks(column) and (self.shared or self._owns(column)):
                found.append(_rewritten(column, None))
        return found

    def _holds_marks(self, column: Column) -> bool:
        texts = {label.casefold() for label in column.labels}
        if any(map(qualifiers.PLAIN_MARK.fullmatch, texts)):
            return True
        if not texts & qualifiers.SHORT_MARKS:
            return False
        if _QUALIFYING.search(key(column.name)):
            return True
        others = texts - qualifiers.SHORT_MARKS
        if not others or not others <= qualifiers.HARMLESS | {">", "r"}:
            return False
        if roles.is_flag(column.name) and self.limit() is None:
            # With neither a number nor a limit, ND among flags means no data.
            marked = column.test(qualifiers.is_mark)
            if self.value.test(lambda text: not text)[marked].all():
                return False
        return "=" in others or varies_within(column, self.series)

    def _stated_answer(self, column: Column) -> bool | None:
        """Which of yes and no marks non-detects: by the heading, or else that of lower values."""
        if not _is_answers(column.labels):
            if not any(map(qualifiers.is_mark, column.labels)) and any(column.labels):
                raise DataError(
                    f"Column {column.name} holds {listed(map(repr, column.labels))}, none of which "
                    "marks a non-detect as <, ND, U, yes or no do. Correct data.columns.qualifier."
                )
            return None
        if (polarity := qualifiers.answer_of_non_detects(column.name)) is not None:
            return polarity
        numbers = read_numbers(self.value, self.section.decimal, np.zeros(len(column), bool)).values
        middle = pd.Series(np.nan_to_num(numbers)).groupby(column.test(qualifiers.answer)).median()
        if middle.nunique() < 2:
            raise DataError(
                f"Nothing tells which answer in column {column.name} marks a non-detect. Head it "
                "'detected' or 'censored', and correct data.columns.qualifier."
            )
        return bool(middle.idxmin())

    def omissions(self) -> list[Column]:
        """Columns of any heading that say `Omit` or `Rejected` of some values."""

        def omits(column: Column) -> bool:
            return bool(qualifiers.OMITTING & {key(column.name), *map(str.casefold, column.labels)})

        return [column for column in self._worded if omits(column) and self._owns(column)]

    def units(self) -> Column | None:
        def holds_units(column: Column) -> bool:
            # A heading such as "Depth unit" says whose they are.
            astray = mentions(column.name, "units") and self._gap(column, self.value) != 1
            return not astray and all(map(is_evident_unit, filter(None, column.labels)))

        found = [column for column in self._worded if holds_units(column) and self._owns(column)]
        return min(found, key=lambda column: abs(self._gap(column, self.value) - 0.5), default=None)

    def limit(self) -> Column | None:
        if given := self.section.columns.limit:
            return self.table.require(given, "data.columns.limit")
        ranks = {c: rank for c in self.spare if (rank := _limit_rank(c)) is not None}
        found = [c for c in ranks if main_kind([cell.split()[0] for cell in c.sample]) == "number"]
        own = [c for c in found if self._owns(c) or c not in self.elsewhere]
        return min(own, key=ranks.__getitem__, default=None)

    def units_of(self, other: Column | None) -> Column | None:
        """The units of a limit or a deviation: named after it, or else standing just after it."""
        if other is None:
            return None
        units = [c for c in self.spare if mentions(c.name, "units") or "unit" in key(c.name)]
        limits = [c for c in units if _limit_rank(other) is not None is not _limit_rank(c)]
        named = [c for c in units if affinity(c.name, other.name)]
        after = [c for c in units if self._gap(c, other) == 1]
        after = [c for c in after if c in limits or names(c.name, "units")]
        return next(iter(named + after + limits), None)


def _limit_rank(column: Column) -> int | None:
    """How well the heading names the limit at which non-detects are reported, 0 being best."""
    name = re.sub(r"(?i)[\W_]*(units?|uom|[munµμ]g\W?_?(l|m3|kg))$", "", bare_name(column.name))
    texts = [key(name), *words(name)[-1:]]
    found = (rank for rank, pattern in enumerate(_LIMITS) if any(map(pattern.search, texts)))
    return next(found, len(_LIMITS) if names(name, "limit") else None)


def affinity(heading: str, other: str) -> int:
    """How much of the heading `other` recurs in `heading`, as in NO2_flag, or r00530 for p00530."""
    own, theirs = set(words(heading)), set(words(bare_name(other)))
    codes = set(re.findall(r"\d{3,}", other))
    return len(theirs) if theirs <= own else int(bool(codes & {*re.findall(r"\d+", heading)}))


def _is_answers(texts: list[str]) -> bool:
    return any(texts) and all(qualifiers.answer(text) is not None for text in texts if text)


def _rewritten(column: Column, polarity: bool | None) -> Column:
    def meaning(text: str) -> str:
        if polarity is not None:
            return "<" if qualifiers.answer(text) is polarity else ""
        harmless = text.casefold() in qualifiers.HARMLESS
        return "<" if qualifiers.is_mark(text) else "" if harmless else text

    return column.relabelled([*map(meaning, column.labels)])
