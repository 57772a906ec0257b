"""A case's files read one by one, so that a later run reads only those that have changed."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from krigeflow.core.arrays import Times, digest
from krigeflow.core.clock import Clock, standard_offset
from krigeflow.core.notes import Notes
from krigeflow.data.ingest.account import Account, ReadingLog, counted, listed
from krigeflow.data.ingest.reading import Conventions
from krigeflow.data.observations import (
    FEWEST_CONSECUTIVE,
    MOST_SURVEYS,
    SPARSEST_PANEL,
    Observations,
)
from krigeflow.errors import DataError
from krigeflow.store.files.record_writing import PendingMonth, month_slices
from krigeflow.store.incremental.agreement import conflicts
from krigeflow.store.incremental.pieces import AVERAGED, PieceReader, ReadPiece

notes = Notes("data")

MOST_ROUNDS = 4


def read_in_pieces(reader: PieceReader) -> "PiecedRecord | None":
    """None if the files must be read all together, and then a note says why."""
    files = reader.section.measurement_files()
    if len(files) == 1:
        return None
    if isinstance(found := _agreeing(reader, [[file] for file in files]), str):
        notes.choice("Every run reads all the files again, as %s.", found)
        return None
    return PiecedRecord(sorted(found, key=lambda piece: piece.times[0]))


def _agreeing(reader: PieceReader, groups: list[list[Path]]) -> list[ReadPiece] | str:
    """Groups in conflict are joined until all agree; or else the reason why they do not."""
    if reader.section.daily:
        return "a day of data.daily may lie in two files"
    # Files by station show it at once.
    ends = [own.times for own in map(reader.piece, (groups[0], groups[-1])) if not own.error]
    if len(ends) == 2 and max(own[0] for own in ends) <= min(own[-1] for own in ends):
        return "the first and the last overlap in time"
    for _ in range(MOST_ROUNDS):
        pieces = list(map(reader.piece, groups))
        if any(piece.error == AVERAGED for piece in pieces):
            return AVERAGED
        if not (found := conflicts(pieces)):
            return pieces
        joined = {place for first, last, _ in found for place in range(first + 1, last + 1)}
        starts = [place for place in range(len(groups) + 1) if place not in joined]
        groups = [[*chain(*groups[start:stop])] for start, stop in pairwise(starts)]
        if len(groups) == 1:
            return found[0].reason
    failed = [piece.error for piece in pieces if piece.error]
    # Its neighbours could not make sense of it either, and all files may not fit in memory.
    if 0 < len(failed) < len(pieces):
        raise DataError(failed[0])
    return found[0].reason


@dataclass(frozen=True, eq=False)
class PiecedRecord:
    """Pieces that agree, in order of time."""

    pieces: Sequence[ReadPiece]

    def __len__(self) -> int:
        return sum(piece.account.observations for piece in self.pieces)

    @cached_property
    def times(self) -> Times:
        return np.concatenate([piece.times for piece in self.pieces])

    @property
    def may_be_surveys(self) -> bool:
        """Only all the files together show whether their times are rounds of sampling."""
        return len(self) <= MOST_SURVEYS * len(self._network.names)

    @property
    def surely_regular(self) -> bool:
        """As `Observations.design` would find, going by the neighbouring values within pieces."""
        clock = Clock.for_times(self.times)
        same = [piece.about for piece in self.pieces if piece.about["step"] == clock.step]
        cells = float(clock.ticks(self.times[-1:])[0] + 1) * len(self._network.names)
        steady = sum(about["consecutive"] for about in same) >= FEWEST_CONSECUTIVE * len(self)
        return steady and not clock.calendar and len(self) >= SPARSEST_PANEL * cells

    def between(self, start: np.datetime64, end: np.datetime64) -> Observations:
        """Every station, with the rows from `start` to `end`."""
        parts = []
        for data in map(self._load, self._holding(start, end)):
            first, stop = (
                np.searchsorted(data.time, start),
                np.searchsorted(data.time, end, "right"),
            )
            parts.append(data.take(slice(first, stop)))

        def joined(name: str) -> np.ndarray:
            columns = [(getattr(part, name), len(part)) for part in parts]
            return np.concatenate([np.full(n, np.nan) if c is None else c for c, n in columns])

        optional = {name for piece in self.pieces for name in piece.about["optional"]}
        columns = {name: joined(name) for name in ("station", "time", "value", *optional)}
        varying = {k: np.concatenate([own.varying[k] for own in parts]) for k in parts[0].varying}
        return replace(self._network, varying=varying, **columns)  # type: ignore[arg-type]

    def latest(self, count: int) -> Observations:
        """Every station, with the last `count` rows or a few more."""
        remaining = len(self) - np.cumsum(self._counts)
        return self.between(self.times[np.argmax(remaining < count)], self.times[-1])

    def months(self) -> list[PendingMonth]:
        months = []
        for own in month_slices(self.times):
            times = self.times[own]
            state = digest(piece.digest for piece in self._holding(times[0], times[-1]))
            load = partial(self.between, times[0], times[-1])
            months.append(PendingMonth(times, int(self._counts[own].sum()), state, load))
        return months

    def conventions(self) -> Conventions:
        """A fixed offset from UTC holds only if every piece has it."""
        each = [piece.about["conventions"] for piece in self.pieces]
        offset = each[0]["offset"] if len({own["offset"] for own in each}) == 1 else None
        offsets = sorted({one for own in each for one in own.get("offsets", ())})
        return Conventions.from_dict(
            each[0] | {"offset": offset, "offsets": offsets}, self.pieces[0].reader.section
        )

    def account(self) -> Account:
        """The pieces' accounts added up. Their warnings are issued, each kind once."""
        each, log = [piece.account for piece in self.pieces], ReadingLog()
        for own in each:
            log.dropped.update(own.dropped)
            for column, purpose in own.columns.items():
                log.use(column, purpose)
        for topic in dict.fromkeys(topic for own in each for topic in own.detected):
            log.detected[topic] = "; ".join(self._each_kind(partial(_findings, topic)))
        files = sum(len(piece.files) for piece in self.pieces)
        log.detected["files"] = f"{counted(files, 'file')}, each read only when it has changed"
        for warning in self._each_kind(lambda own: own.warnings):
            log.warn(warning)
        counts = ("values", "non_detects", "rows_read", "rows_kept", "merged", "observations")
        totals: dict[str, Any] = {name: sum(getattr(own, name) for own in each) for name in counts}
        return replace(
            each[0],
            stations=len(self._network.names) + each[0].stations - len(self.pieces[0].names),
            last=each[-1].last,
            mean=sum(own.mean * own.values for own in each) / totals["values"],
            minimum=min(own.minimum for own in each),
            maximum=max(own.maximum for own in each),
            dropped=dict(log.dropped),
            detected=log.detected,
            warnings=tuple(log.warnings),
            columns=log.columns,
            **totals,
        )

    def _each_kind(self, texts_of: Callable[[Account], Sequence[str]]) -> list[str]:
        """Of texts that differ only in their numbers, the latest, and which files it is about."""
        latest, same, alike = {}, Counter[str](), Counter[str]()
        for piece in self.pieces:
            for text in texts_of(piece.account):
                kind = re.sub(r"\d[\d,]*( \w+?)s?\b|\d[\d,]*", r"\1", text)
                latest[kind] = text, listed((file.name for file in piece.files), 2)
                same[text] += 1
                alike[kind] += len(piece.files)
        found = []
        for kind, (text, name) in latest.items():
            others = f"; the like is in {alike[kind]:,} files in all" * (alike[kind] > 1)
            found.append(text if same[text] == len(self.pieces) else f"{text} (In {name}{others}.)")
        return found

    def _holding(self, start: np.datetime64, end: np.datetime64) -> list[ReadPiece]:
        return [own for own in self.pieces if own.times[0] <= end and start <= own.times[-1]]

    @cached_property
    def _counts(self) -> np.ndarray:
        return np.concatenate([piece.outline["counts"] for piece in self.pieces])

    @cached_property
    def _network(self) -> Observations:
        names, first = np.unique(np.concatenate([own.names for own in self.pieces]), True)
        properties = np.vstack([piece.properties for piece in self.pieces])[first]
        network = self.pieces[0].without_rows(names, properties)
        offset = standard_offset(own.about["standard_time"]["offset"] for own in self.pieces)
        return replace(network, standard_time=replace(network.standard_time, offset=offset))

    @cached_property
    def _load(self) -> Callable[[ReadPiece], Observations]:
        return lru_cache(1)(lambda piece: piece.load(self._network))


def _findings(topic: str, account: Account) -> list[str]:
    return account.detected[topic].split("; ") if topic in account.detected else []
