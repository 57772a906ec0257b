"""The table of stations, and the column of it by which the data refer to them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans, Integers
from krigeflow.data.ingest.account import ReadingLog, counted, listed
from krigeflow.data.ingest.formats.files import read_table
from krigeflow.data.ingest.station_ids import tidy
from krigeflow.data.ingest.table import Column, Table
from krigeflow.data.ingest.tables.column_uses import without_ignored
from krigeflow.data.ingest.tables.roles import are_running, is_running, position_columns
from krigeflow.data.ingest.vocabulary import key, mentions, names, rank, words
from krigeflow.errors import DataError


@dataclass(frozen=True)
class StationTable:
    table: Table
    name: str
    positions: dict[str, Column]
    key_column: Column | None

    @classmethod
    def read(cls, path: Path, section: DataSection) -> "StationTable":
        def require_positions(table: Table) -> None:
            if not position_columns(table, section).keys() & {"lon", "x"}:
                raise table.lacks("coordinates", "Name them in data.columns.")

        table = read_table(
            path, section, require_positions, ReadingLog(quiet=True), "stations_header"
        )
        if not table.headed:
            require_positions(table)
        table = without_ignored(table, section)[0]
        given = section.columns.station_key
        column = table.require(given, "data.columns.station_key") if given else None
        return cls(table, path.name, position_columns(table, section), column)

    @cached_property
    def id_columns(self) -> list[Column]:
        """The columns that may hold ids, the likeliest first."""
        if self.key_column is not None:
            return [self.key_column]
        spare = [c for c in self.table.columns if c not in self.positions.values()]
        named = [c for c in spare if mentions(c.name, "station", "label")]
        named.sort(key=lambda c: (not names(c.name, "station"), rank(c.name, "station") or 0))
        # Numbers such as heights could match ids by chance, so they need a name, or five digits.
        worded = [c for c in spare if c is spare[0] or not all(map(_is_short_number, c.sample))]
        return [*dict.fromkeys(named + [c for c in worded if 2 * len(c.labels) > len(c)])]

    @cached_property
    def _numberings(self) -> list[Column]:
        """The columns that merely count the rows, where the table has codes or names too."""
        found = [c for c in self.id_columns if not names(c.name, "station") and is_running(c)]
        return found if len(found) < len(self.id_columns) else []

    def lists(self, ids: Sequence[str], by_code: bool = False) -> Booleans:
        """For each of `ids`, whether an id column holds it; `by_code`, not a running number."""
        found = np.zeros(len(ids), bool)
        for column in self.id_columns:
            if not found.all() and not (by_code and column in self._numberings):
                found |= column.ids.match(ids) >= 0
        return found

    def doubt_join(self, column: Column, ids: Sequence[str], log: ReadingLog) -> None:
        """Refuse, or warn of, a join of two running numbers: any two lists have those in common."""
        if column not in self._numberings or not are_running(
            sorted(ids, key=lambda t: (len(t), t))
        ):
            return
        whole, called_id = len(ids) == len(self.table), "id" in words(column.name)
        if whole and called_id:
            return
        codes = listed(c.name for c in self.id_columns if c not in self._numberings)
        problem = (
            f"The data number their {counted(len(ids), 'station')} in order, and column "
            f"{column.name} of {self.name} numbers its {len(self.table):,} rows, so the two may "
            f"match by chance. Give the data the codes of {codes}; or, if the numbers do mean the "
            f"same stations, set data.columns.station_key to {column.name!r}."
        )
        if not (whole or called_id):
            raise DataError(problem)
        log.warn(problem)

    def id_within(self, text: str) -> str | None:
        """The longest id among the words of a name such as `no2_A01_2020`."""
        edges = [word.span() for word in re.finditer(r"[^\W_]+", text)]
        runs = [text[a:b] for a, _ in edges for _, b in edges if a < b]
        held = [run for run, known in zip(runs, self.lists(runs), strict=True) if known]
        longest = {run for run in held if not any(run in other and run != other for other in held)}
        if len(longest) > 1:
            raise DataError(
                f"The name {text!r} could mean any of the stations {listed(sorted(longest))} in "
                f"{self.name}. Name the file after just one, or set data.columns.station_key."
            )
        return longest.pop() if longest else None

    def only_id(self) -> str | None:
        return self.id_columns[0].text(0) if len(self.table) == 1 and self.id_columns else None

    def in_order(self, count: int, source: str) -> list[str]:
        """The station ids in row order, to label the `count` value columns of a headerless file."""
        if count != len(self.table) or not self.id_columns:
            raise DataError(
                f"{source} has no header and {counted(count, 'column')} of values, but {self.name} "
                f"lists {counted(len(self.table), 'station')}. Name all columns in data.header."
            )
        return [self.id_columns[0].text(row) for row in range(count)]

    def join(self, station: Column, used: Booleans) -> tuple[Column, Integers] | None:
        """The id column that matches most of the `used` ids, and each id's code in it (or -1).

        None if no column matches any.
        """
        ids = station.labels
        options = []
        for column in sorted(self.id_columns, key=lambda c: key(c.name) != key(station.name)):
            codes = column.ids.match(ids)
            count = np.count_nonzero(codes[used] >= 0)
            same_name = key(column.name) == key(station.name)
            if count and (same_name or (count == used.sum() and names(column.name, "station"))):
                return column, codes
            options.append((count, column, codes))
        most = max((count for count, _, _ in options), default=0)
        best = [(column, codes) for count, column, codes in options if count == most]
        if not most:
            return None
        rows = [first_rows(column)[codes[used]] for column, codes in best]
        if any((own != rows[0]).any() for own in rows):
            raise DataError(
                f"The data's station ids fit several columns of {self.name}: "
                f"{listed(column.name for column, _ in best)}. "
                "Name one in data.columns.station_key."
            )
        return best[0]


def _is_short_number(text: str) -> bool:
    return text.isdecimal() and len(text) < 5


def first_rows(column: Column) -> Integers:
    """The first row with each code, followed by -1, so that indexing by the code -1 gives -1."""
    return np.append(np.unique(column.codes, return_index=True)[1], -1)


def same_id(column: Column) -> Integers:
    """Each row's code, made the same for cells that differ only in blanks."""
    first: dict[str, int] = {}
    return np.array([first.setdefault(tidy(t), i) for i, t in enumerate(column.labels)])[
        column.codes
    ]
