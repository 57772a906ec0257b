"""What the columns that were not used hold: anything that would make the values mean otherwise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.data.ingest.account import ReadingLog, listed
from krigeflow.data.ingest.parse import qualifiers
from krigeflow.data.ingest.parse.units import is_evident_unit, standard_unit
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.vocabulary import key, main_kind, mentions, names, words
from krigeflow.errors import DataError

_MOST_ROWS = 50_000
_SAMPLE = 8000
_MOST_CLASSES = 30
_MOST_STATIONS = 2000
_IGNORE = "If it does not matter, list it in data.columns.ignore."


@dataclass(frozen=True)
class UnusedColumns:
    """The spare columns beside the values that were kept.

    `kept` picks those rows of the columns. `station`, `moment` and `value` have an element for
    each, and `coordinates` a row for each station. `ids` tells apart stations at one place.
    """

    columns: Mapping[str, Column]
    kept: Booleans
    ids: Column | None
    station: Integers
    moment: Integers
    value: Floats
    coordinates: Floats

    @cached_property
    def _rows(self) -> Integers:
        return np.flatnonzero(self.kept)

    def _frame(self, column: Column, picks: Integers) -> pd.DataFrame:
        rows = self._rows[picks]
        return pd.DataFrame(
            {
                "label": np.array(column.labels, object)[column.take(rows).codes],
                "id": self.ids.take(rows).codes if self.ids else self.station[picks],
                "station": self.station[picks],
                "slot": self.moment[picks] * np.int64(len(self.coordinates)) + self.station[picks],
                "value": self.value[picks],
            }
        )

    def explain_repeats(self, picks: Integers) -> str:
        """Advice that names a column which tells these repeats apart, or "" if none does.

        Repeats are refused if they are too many and too unlike to be samples of one quantity.
        """
        options = []
        for name, column in self.columns.items():
            if not column.repeats and len(column) > _MOST_ROWS:
                continue
            rows = self._frame(column, picks[:_MOST_ROWS])
            apart = rows.groupby("slot")["label"].nunique()
            count = rows["label"].nunique()
            # A sample's own number tells all apart, and offers nothing to choose.
            usual = column.take(self._rows[:_MOST_ROWS]).codes
            recurs = count <= len(rows) / 2 or len(np.unique(usual)) <= len(usual) / 4
            if recurs and (apart > 1).mean() >= 0.5:
                options.append(((-apart.sum(), count), name, rows))
        if not options:
            return ""
        _, name, rows = min(options, key=lambda option: option[0])
        choice = _choice(name, rows["label"])
        if mentions(name, "replicate"):
            return choice
        if rows["label"].str.fullmatch(r"[012]?\d([.:h]?[0-5]\d){0,2} ?[A-Za-z]*").all():
            choice += " If it gives the time of day, list it after the date in data.columns.time."
        within_ids = (rows.groupby(["slot", "id"])["label"].nunique() > 1).mean() > 0.9
        common = 3 * len(picks) >= len(self.value)
        if within_ids and common and _unlike(rows):
            raise DataError(
                "The data seem to hold several quantities, since unlike values share a place and "
                f"time. {choice} To average them all the same, list it in data.columns.ignore."
            )
        return choice

    def warn(self, log: ReadingLog) -> None:
        """Name each column that seems to qualify the values, or to part them into kinds."""
        # A fixed stride could fall in step with the rows' own order.
        count, random = len(self.value), np.random.default_rng(0)
        sample = random.choice(count, _SAMPLE) if count > _SAMPLE else np.arange(count)
        for name, column in self.columns.items():
            if column.repeats and 1 < len(column.labels) <= _MOST_CLASSES:
                picks = sample
                # One such cell matters, and a sample would miss it.
                if count > _SAMPLE and any(map(_qualifies, column.labels)):
                    picks = np.r_[sample, np.flatnonzero(column.test(_qualifies)[self.kept])[:100]]
                rows = self._frame(column, picks)
                if rows["label"].nunique() > 1:
                    doubts = chain(_mixed_units(name, rows, log), self._doubts(name, rows))
                    if doubt := next(doubts, ""):
                        log.warn(f"{doubt} {_IGNORE}")

    def _doubts(self, name: str, rows: pd.DataFrame) -> Iterator[str]:
        labels = [*rows["label"].unique()]
        varies = rows.groupby("id")["label"].nunique().max() > 1
        marks = [text for text in labels if qualifiers.is_mark(text)]
        if any(map(qualifiers.PLAIN_MARK.fullmatch, marks)) or (
            varies and (marks or _answers_as_if_censored(rows))
        ):
            yield (
                f"Column {name} holds {listed(map(repr, marks or labels))}, and was not used. If "
                "it marks non-detects, name it in data.columns.qualifier."
            )
        if omitting := [text for text in labels if text.casefold() in qualifiers.OMITTING]:
            yield (
                f"Column {name} holds {listed(map(repr, omitting))}, and was not used. If that "
                "is said of the values, name it in data.columns.flag."
            )
        units = [text for text in labels if text]
        if len(units) > 1 and all(map(is_evident_unit, units)) and not mentions(name, "units"):
            yield (
                f"Column {name} holds {listed(units)}, and was not used. If those are the values' "
                "units, name it in data.columns.units."
            )
        classes = varies or rows.groupby("label")["id"].nunique().min() > 1
        if (
            (mentions(name, "stratum") and main_kind(labels) == "text")
            or names(name, "parameter", "stratum")
            # What describes a limit sets the non-detects apart, and rightly so.
            or (classes and "limit" not in key(name) and _far_apart(rows))
            or (classes and not varies and self._parts_neighbours(rows))
        ):
            choice = _choice(name, rows["label"])
            yield f"Values that may be of different kinds are mapped together. {choice}"

    @cached_property
    def _nests(self) -> tuple[Integers, Integers]:
        """The stations that have another far closer than is usual, and each one's nearest."""
        places = self.coordinates - self.coordinates.mean(axis=0)
        sizes = (places**2).sum(axis=1)
        squares = sizes[:, None] + sizes - 2 * places @ places.T
        close = 0.01 * squares.max() / len(places)
        np.fill_diagonal(squares, np.inf)
        own = np.flatnonzero(squares.min(axis=1) < close)
        return own, squares[own].argmin(axis=1)

    def _parts_neighbours(self, rows: pd.DataFrame) -> bool:
        """Whether the column parts stations that stand side by side, as in nests of wells."""
        count = len(self.coordinates)
        if count > _MOST_STATIONS or len(self._nests[0]) < max(6, count / 3):
            return False
        stations = rows.groupby("station").agg({"label": "first", "value": "median"})
        own, other = (stations.reindex(ends).reset_index() for ends in self._nests)
        steps = (own["value"] - other["value"]).abs()
        parted = (own["label"] != other["label"]).mean() >= 0.9
        return bool(parted and steps.median() > 0.5 * stations["value"].std())


def _mixed_units(name: str, rows: pd.DataFrame, log: ReadingLog) -> Iterator[str]:
    """Units that are named after a covariate or a height, which are taken to have only one."""
    units = {standard_unit(text) or text for text in rows["label"].unique() if text}
    for used, purpose in log.columns.items() if mentions(name, "units") and len(units) > 1 else ():
        own = words(used.split(" in ")[0])
        if purpose in ("covariate", "z") and own and words(name)[0][:3] == own[0][:3]:
            yield (
                f"Column {name} holds {listed(sorted(units))}, and was not used. If those are the "
                f"units of {used}, convert its numbers to one."
            )


def _qualifies(text: str) -> bool:
    return qualifiers.is_mark(text) or text.casefold() in qualifiers.OMITTING


def _choice(name: str, labels: pd.Series) -> str:
    choices = labels.value_counts().sort_index().sort_values(ascending=False, kind="stable").index
    return (
        f"Column {name} tells them apart, with {listed(map(repr, choices), 12)}. Choose with "
        f"data.where, such as {{{name!r}: {choices[0]!r}}}."
    )


def _unlike(rows: pd.DataFrame) -> bool:
    """Whether the labels' values differ by much, and mostly in the same direction."""
    slots = rows.groupby("slot")["value"]
    share = (slots.max() - slots.min()) / np.maximum(slots.max().abs(), slots.min().abs())
    above = (rows["value"] > slots.transform("mean")).groupby(rows["label"]).mean()
    steady = (above - 0.5).abs().max() >= 0.3
    return len(share) > 2 and share.median() > (0.2 if steady else 0.5)


def _far_apart(rows: pd.DataFrame) -> bool:
    """Whether a wide gap parts the labels' values. Classes cut from the values leave none."""
    codes, value = pd.factorize(rows["label"])[0], rows["value"].to_numpy()
    groups = [np.sort(value[codes == code]) for code in np.flatnonzero(np.bincount(codes) > 3)]
    if len(groups) < 2:
        return False
    spans = np.array(sorted((own[len(own) // 20], own[-1 - len(own) // 20]) for own in groups))
    reached, following = np.maximum.accumulate(spans[:-1, 1]), spans[1:, 0]
    widths = spans[:, 1] - spans[:, 0]
    gaps = following - reached
    wide = (gaps > np.minimum(widths[:-1], widths[1:])) & (gaps > 0.5 * np.abs(following))
    return bool(wide.any())


def _answers_as_if_censored(rows: pd.DataFrame) -> bool:
    """Whether the column says yes or no, and one answer goes with a few low values, as limits."""
    answers = rows["label"].map(qualifiers.answer)
    if (answers.isna() & (rows["label"] != "")).any():
        return False
    groups = rows.groupby(answers.eq(True))["value"].agg(["median", "nunique", "size"])
    low, *high = groups.sort_values("median").to_dict("records")
    few = low["nunique"] <= max(min(3, low["size"] / 2), low["size"] / 20)
    return bool(high and few and low["median"] < high[0]["median"])
