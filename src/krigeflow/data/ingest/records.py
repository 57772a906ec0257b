"""Measurements of any layout as one row for each value, still as the files wrote them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from krigeflow.core.arrays import Booleans, Integers, chunks
from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.chunked import PIECE, closed_up
from krigeflow.data.ingest.table import Column, stack
from krigeflow.data.ingest.vocabulary import key
from krigeflow.errors import DataError

COORDINATES = ("lon", "lat", "x", "y", "z")
# The roles that say, row by row, what the coordinates mean.
NOTES = ("crs", "lon_side", "lat_side")
# The roles that say what a value is a mean over.
END, PIXEL = "end", ("west", "east", "south", "north")
# Stands for the flag of a value whose file has none, since an empty flag may mean invalid.
UNFLAGGED = "(no flag)"
NONE_LEFT = "No valid value is left."


@dataclass(frozen=True)
class Records:
    """Unparsed columns with one row for each measured value.

    `roles` always has `time` and `value`; `named` has the columns that `where` and covariates ask
    for; `qualifiers` have `<` for non-detects; and `spare` are unused columns that may matter.

    `variable` is empty where nothing names it. `crs` and `simulated` are what the file states, and
    `solid` is set where it states that `z` is a third dimension. `final` is set for krigeflow's own
    files, whose times are never regrouped into surveys.
    """

    roles: Mapping[str, Column]
    named: Mapping[str, Column] = field(default_factory=dict)
    flags: Mapping[str, Column] = field(default_factory=dict)
    variable: str = ""
    crs: str | None = None
    simulated: bool = False
    solid: bool = False
    source: str = ""
    qualifiers: Mapping[str, Column] = field(default_factory=dict)
    spare: Mapping[str, Column] = field(default_factory=dict)
    final: bool = False

    def __len__(self) -> int:
        return len(self.roles["value"])

    def take(self, rows: Integers) -> "Records":
        def taken(columns: Mapping[str, Column]) -> dict[str, Column]:
            return {name: column.take(rows) for name, column in columns.items()}

        return replace(
            self,
            roles=taken(self.roles),
            named=taken(self.named),
            flags=taken(self.flags),
            qualifiers=taken(self.qualifiers),
            spare=taken(self.spare),
        )


class Kept:
    """A mask of the rows not yet dropped; the log counts dropped rows by reason."""

    def __init__(self, length: int, log: ReadingLog) -> None:
        self.rows: Booleans = np.ones(length, bool)
        self._log = log

    def close_up(self, per_row: np.ndarray) -> np.ndarray:
        """The elements of `per_row` at the kept rows. It may be overwritten in the process."""
        return per_row if self.rows.all() else closed_up(per_row, self.rows)

    def present(self, codes: Integers, count: int) -> Booleans:
        """For each code from 0 to `count` - 1, whether a kept row has it."""
        found = np.zeros(count, bool)
        for piece in chunks(len(codes), PIECE):
            found[codes[piece][self.rows[piece]].astype(np.intp)] = True
            if count <= PIECE and found.all():
                break
        return found

    def drop(self, rows: Booleans, reason: str) -> int:
        before, self.rows = np.count_nonzero(self.rows), self.rows & ~rows
        count = int(before - np.count_nonzero(self.rows))
        self._log.drop(reason, count)
        if not self.rows.any():
            reasons = "; ".join(f"{why}: {n:,}" for why, n in self._log.dropped.items())
            raise DataError(
                f"{NONE_LEFT} Rows were dropped as follows. {reasons}. Check the data, "
                "and data.value, data.where, data.missing, data.start and data.end."
            )
        return count


def concatenate(parts: Sequence[Records]) -> Records:
    """The records of several files, end to end. A column that a file lacks is empty in its rows."""
    first = parts[0]
    for part in parts[1:]:
        own = [(role, part.roles[role].unit) for role in COORDINATES if role in part.roles]
        other_units = any(
            first.roles[role].unit != unit for role, unit in own if role in first.roles
        )
        if other_units or part.crs != first.crs:
            raise DataError(
                f"{first.source} and {part.source} give coordinates in different systems or units. "
                "Give them all in one table, in data.stations."
            )
        if key(part.variable) != key(first.variable):
            raise DataError(
                f"{first.source} holds {first.variable or 'values'}, but {part.source} holds "
                f"{part.variable or 'values'}. Narrow data.path to files of one variable."
            )

    def joined(group: str, filler: str = "") -> dict[str, Column]:
        each = [getattr(part, group) for part in parts]
        examples = {name: column for columns in reversed(each) for name, column in columns.items()}
        return {
            name: stack(
                [
                    columns[name] if name in columns else _filled(example, filler, part)
                    for columns, part in zip(each, parts, strict=True)
                ]
            )
            for name, example in examples.items()
        }

    simulated = any(part.simulated for part in parts)
    return replace(
        first,
        roles=joined("roles"),
        named=joined("named"),
        flags=joined("flags", UNFLAGGED),
        qualifiers=joined("qualifiers"),
        spare=joined("spare"),
        simulated=simulated,
    )


def _filled(example: Column, text: str, part: Records) -> Column:
    return replace(Column.constant(example.name, text, len(part), part.source), unit=example.unit)
