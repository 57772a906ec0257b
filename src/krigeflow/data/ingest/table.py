"""Columns of cells that remember where they stood, so that an error can point at one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from krigeflow.core.arrays import Booleans, Integers, chunks, evenly
from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.chunked import PIECE, looked_up
from krigeflow.data.ingest.station_ids import IdIndex
from krigeflow.data.ingest.vocabulary import bare_name, key, main_kind
from krigeflow.errors import DataError

_SAMPLE = 60
_BLANKS = " \t\r\n\0\u00a0\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a table. Row `i` holds `cells[rows[i]]`, so repeating a column copies no text.

    `locate` says where a cell stood. `unit` is the one its heading states, and `commas` is set
    where the file's style suggests decimal commas.
    """

    name: str
    cells: pa.ChunkedArray
    locate: Callable[[int], str]
    rows: Integers | None = None
    unit: str = ""
    commas: bool = False

    @classmethod
    def of(cls, name: str, texts: Sequence[str], rows: Integers, place: str) -> "Column":
        """A column made of text from outside the table's body, such as headings or a file name."""
        return cls(name, pa.chunked_array([pa.array(texts, pa.string())]), lambda _: place, rows)

    @classmethod
    def constant(cls, name: str, text: str, length: int, place: str) -> "Column":
        return cls.of(name, [text], np.zeros(length, np.int32), place)

    def __len__(self) -> int:
        return len(self.cells if self.rows is None else self.rows)

    def take(self, rows: Integers) -> "Column":
        taken = replace(self, rows=rows if self.rows is None else self.rows[rows])
        if "_encoded" in self.__dict__:
            taken.__dict__["_encoded"] = self._encoded
        return taken

    def relabelled(self, texts: Sequence[str]) -> "Column":
        """The same rows, with each of `labels` replaced by its own of `texts`."""
        return replace(
            Column.of(self.name, texts, self.codes, ""),
            locate=lambda code: self.place(int((self.codes == code).argmax())),
        )

    def per_row(self, per_cell: np.ndarray) -> np.ndarray:
        """Expand an array with an element for each stored cell to one for each row."""
        return per_cell if self.rows is None else looked_up(per_cell, self.rows)

    @cached_property
    def _encoded(self) -> tuple[Integers, pa.Array]:
        encoded = pc.dictionary_encode(self.cells)
        encoded = encoded.chunk(0) if encoded.num_chunks == 1 else encoded.combine_chunks()
        codes, texts = encoded.indices, _as_text(encoded.dictionary)
        if codes.null_count:
            codes, texts = codes.fill_null(len(texts)), pa.concat_arrays([texts, pa.array([""])])
        return codes.to_numpy(), texts

    @cached_property
    def distinct(self) -> tuple[Integers, pa.Array]:
        """Each row's index among the distinct cells, and those as trimmed text."""
        return self.per_row(self._encoded[0]), self._encoded[1]

    @property
    def codes(self) -> Integers:
        return self.distinct[0]

    @cached_property
    def labels(self) -> list[str]:
        return self._encoded[1].to_pylist()

    @cached_property
    def ids(self) -> IdIndex:
        """An index for matching station ids against the column's `labels`."""
        return IdIndex(self.labels)

    @cached_property
    def sample(self) -> list[str]:
        """Some cells from all over the column, none of them empty."""
        picks = evenly(len(self.cells), _SAMPLE)
        if pa.types.is_dictionary(self.cells.type):
            texts = self._encoded[1].take(self._encoded[0][picks])
        else:
            cells = [self.cells[pick] for pick in picks.tolist()]
            texts = _as_text(pa.array(cells, self.cells.type))
        return [*filter(None, texts.to_pylist())] or [*filter(None, self.labels[:_SAMPLE])]

    @property
    def repeats(self) -> bool:
        """Whether the cells look like classes or codes, and not like measurements."""
        few = len(set(self.sample)) <= max(len(self.sample) / 2, 2)
        return few or main_kind(self.sample) == "text"

    def test(self, holds: Callable[[str], object]) -> Booleans:
        """For each row, whether its text passes; each distinct text is tried once."""
        return np.array([bool(holds(label)) for label in self.labels], bool)[self.codes]

    def counts(self, rows: Booleans) -> dict[str, int]:
        """How often each text occurs in these rows, the commonest first."""
        counts = np.bincount(self.codes[rows], minlength=len(self.labels))
        totals = pd.Series(counts, self.labels).groupby(level=0).sum()
        return totals[totals > 0].sort_values(ascending=False, kind="stable").to_dict()

    def place(self, row: int) -> str:
        return self.locate(int(row if self.rows is None else self.rows[row]))

    def text(self, row: int) -> str:
        return self.labels[self.codes[row]]

    def refuse(self, faulty: Booleans, problem: str) -> None:
        """If any row is faulty, raise an error that quotes the first and goes on with `problem`."""
        if faulty.any():
            row = int(faulty.argmax())
            raise DataError(f"{self.place(row)}: {self.text(row)[:80]!r} {problem}")


@dataclass(frozen=True, eq=False)
class Table:
    """One table as a file holds it.

    `above` holds what title lines state about the station, by role and then by the column that
    it stands over. `stem` is the name by which the file may stand for a station. `labels_above`
    holds other lines that could have been the header, and `header_key` the key that gives one.
    """

    source: str
    columns: list[Column]
    stem: str = ""
    headed: bool = True
    above: dict[str, dict[int, str]] = field(default_factory=dict)
    labels_above: Sequence[Mapping[Column, str]] = ()
    header_key: str = "data.header"

    def __len__(self) -> int:
        return len(self.columns[0])

    def find(self, name: str) -> Column | None:
        """The column of this name, whatever its case, blanks or stated unit."""
        for same in (str.strip, str.casefold, key, lambda text: key(bare_name(text))):
            for column in self.columns:
                if same(column.name) == same(name) and same(name):
                    return column
        return None

    def stated(self, role: str, column: Column) -> str:
        """What the title states over this column, or else over the nearest to its left."""
        if not (texts := self.above.get(role)):
            return ""
        place = next(i for i, own in enumerate(self.columns) if own.name == column.name)
        return texts[max((i for i in texts if i <= place), default=min(texts))]

    def titled(self, role: str) -> Column | None:
        """What the title states of the whole table, as a column."""
        text = self.stated(role, self.columns[-1])
        place = f"{self.source}, title"
        return Column.constant("the title", text, len(self), place) if text else None

    def require(self, name: str, setting: str) -> Column:
        column = self.find(name)
        if column is None:
            raise self.lacks(f"column {name!r}", f"Correct {setting}.")
        return column

    def lacks(self, what: str, remedy: str) -> DataError:
        names = listed((column.name for column in self.columns), 30)
        if not self.headed:
            cure = f"name its columns in {self.header_key}" if self.header_key else "add one"
            first = listed((column.text(0)[:30] for column in self.columns), 30)
            remedy = f"The file has no header, and opens with {first}: {cure}."
        return DataError(f"{self.source} has no {what}. Its columns are {names}. {remedy}")


def stack(columns: Sequence[Column]) -> Column:
    """The columns end to end, under the first one's name."""
    if len(columns) == 1:
        return columns[0]
    parts = [column.cells for column in columns]
    if len({part.type for part in parts}) > 1:
        parts = [*map(_written, parts)]
    starts = np.cumsum([0, *map(len, parts)])
    rows = None
    if any(column.rows is not None for column in columns):
        own = (column.per_row(np.arange(len(column.cells), dtype=np.int32)) for column in columns)
        rows = np.concatenate([part + int(start) for part, start in zip(own, starts, strict=False)])
    places = [column.locate for column in columns]

    def locate(cell: int) -> str:
        part = np.searchsorted(starts, cell, side="right") - 1
        return places[part](cell - starts[part])

    cells = pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)
    commas = any(column.commas for column in columns)
    return replace(columns[0], cells=cells, locate=locate, rows=rows, commas=commas)


def joined_columns(columns: Sequence[Column], joint: str) -> Column:
    """Each row's cells as one text."""
    if len(columns) == 1:
        return columns[0]
    codes, rows = combinations(*(column.codes for column in columns))
    texts = [joint.join(column.text(row) for column in columns) for row in rows]
    name = " + ".join(column.name for column in columns)
    return replace(Column.of(name, texts, codes, ""), locate=lambda i: columns[-1].place(rows[i]))


def combinations(*arrays: np.ndarray) -> tuple[Integers, Integers]:
    """Each row's index among the distinct combinations of these arrays, and a row of each."""
    codes, examples = _numbered(arrays[0])
    for array in arrays[1:]:
        # Mostly it adds nothing, as a station's coordinates add nothing to its id.
        usual, parts = array[examples], chunks(len(codes), PIECE)
        if not all(np.array_equal(usual.take(codes[part]), array[part]) for part in parts):
            own, distinct = _numbered(array)
            codes, examples = _numbered(codes.astype(np.int64) * len(distinct) + own)
    return codes, examples


def count_combinations(*arrays: np.ndarray) -> int:
    return len(combinations(*arrays)[1])


def varies_within(column: Column, series: Column | None) -> bool:
    """Whether the column changes among the rows of one station; without `series`, among all."""
    groups = series.codes if series else np.zeros(len(column), np.int32)
    return count_combinations(groups, column.codes) > count_combinations(groups)


def _numbered(array: np.ndarray) -> tuple[Integers, Integers]:
    small = array.dtype.kind == "i" and 0 <= array.min() <= array.max() < len(array)
    codes = array if small else pd.factorize(array, use_na_sentinel=False)[0].astype(np.int32)
    examples = np.full(codes.max() + 1, -1, np.int32)
    for piece in chunks(len(codes), max(PIECE, len(examples))):
        rows = piece.start + np.flatnonzero(examples.take(codes[piece]) < 0)[::-1]
        examples[codes[rows]] = rows
        if (present := examples >= 0).all():
            return codes, examples
    return looked_up(np.cumsum(present, dtype=np.int32) - 1, codes), examples[present]


def _as_text(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(_written(cells).fill_null(""), _BLANKS)


def _written(cells: pa.Array) -> pa.Array:
    """As text. Whole numbers keep all their digits, since a long id may be stored as a float."""
    if pa.types.is_floating(cells.type):
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.int64())
    return cells.cast(pa.string())
