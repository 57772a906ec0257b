"""Whether pieces that were read apart mean what they would have meant if read together.

The readers infer much from all rows at once: the order of day and month, the unit, what a flag or
a code stands for, which ids are one station.
"""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from krigeflow.data.ingest.account import ReadingLog, listed
from krigeflow.data.ingest.parse.flags import meanings
from krigeflow.data.ingest.parse.sentinels import screen_sentinels
from krigeflow.data.ingest.records import Kept
from krigeflow.data.ingest.station_ids import folded
from krigeflow.errors import DataError
from krigeflow.store.incremental.pieces import ReadPiece

INFERRED = ("time from", "time zone", "decimal mark", "station from", "coordinates")


class Conflict(NamedTuple):
    """The pieces from `first` to `last`, which must be read together, and why."""

    first: int
    last: int
    reason: str


def conflicts(pieces: Sequence[ReadPiece]) -> list[Conflict]:
    """A piece that is in doubt is joined to the one before it, which gives it context."""

    def with_neighbour(doubts: Iterator[tuple[int, str]]) -> list[Conflict]:
        return [
            Conflict(max(place - 1, 0), max(place, 1), f"{_named(pieces[place])} {why}")
            for place, why in doubts
        ]

    unread = ((n, "cannot be read alone") for n, own in enumerate(pieces) if own.error)
    return with_neighbour(unread) or [
        *with_neighbour(_unlike_the_most(pieces)),
        *with_neighbour(_other_flags(pieces)),
        *with_neighbour(_kept_codes(pieces)),
        *_overlaps(pieces),
        *_other_stations(pieces),
    ]


def _unlike_the_most(pieces: Sequence[ReadPiece]) -> Iterator[tuple[int, str]]:
    def inferred(piece: ReadPiece) -> dict[str, str]:
        about, account = piece.about, piece.account
        found = {topic: account.detected.get(topic) for topic in INFERRED} | {
            "variable": (account.variable, account.simulated),
            "unit": account.units,
            "projection": (about["frame"], piece.properties.shape[1]),
            "covariates": [about[key] for key in ("constant", "varying", "classes")],
            # A raster's steps are matched to the data's.
            "time step": about["step"] if piece.reader.rasters else None,
            "standard time": about["standard_time"] if piece.reader.rasters else None,
        }
        return {topic: json.dumps(own) for topic, own in found.items()}

    each = list(map(inferred, pieces))
    for topic in each[0]:
        usual = Counter(own[topic] for own in each).most_common(1)[0][0]
        for place, own in enumerate(each):
            if own[topic] != usual:
                yield place, f"differs from the others in its {topic.removesuffix(' from')}"
    for place, piece in enumerate(pieces):
        if piece.about["moving"]:
            yield place, "has no fixed stations"


def _other_flags(pieces: Sequence[ReadPiece]) -> Iterator[tuple[int, str]]:
    for name in sorted({name for piece in pieces for name in piece.about["flags"]}):
        labels = [piece.about["flags"].get(name, []) for piece in pieces]
        together = meanings(name, sorted({label for own in labels for label in own}))
        for place, own in enumerate(labels):
            if not meanings(name, own).items() <= together.items():
                yield place, f"has too few kinds of flag in {name} to tell what they mean"


def _kept_codes(pieces: Sequence[ReadPiece]) -> Iterator[tuple[int, str]]:
    """A code for missing values may be too rare in one piece to be known for one."""
    numbers = np.concatenate([piece.outline["sketch"] for piece in pieces])
    log = ReadingLog(quiet=True)
    try:
        screen_sentinels(numbers, np.zeros(len(numbers), bool), Kept(len(numbers), log), log)
    except DataError:
        yield 0, "holds nothing but codes for missing values"
    codes = [*log.codes, *(code for piece in pieces for code in piece.about["codes"])]
    for place, piece in enumerate(pieces):
        if np.isin(codes, piece.outline["sketch"]).any():
            yield place, "holds what other files use for a missing value"


def _overlaps(pieces: Sequence[ReadPiece]) -> Iterator[Conflict]:
    order = sorted(range(len(pieces)), key=lambda place: pieces[place].times[0])
    for pair in pairwise(order):
        earlier, later = (pieces[place] for place in pair)
        if later.times[0] <= earlier.times[-1]:
            reason = f"{_named(earlier)} and {_named(later)} overlap in time"
            yield Conflict(min(pair), max(pair), reason)


def _other_stations(pieces: Sequence[ReadPiece]) -> Iterator[Conflict]:
    """Every spelling, place and covariate must be one station's in all pieces."""
    if len({piece.properties.shape[1] for piece in pieces}) > 1:
        return
    stations = pd.concat(
        pd.DataFrame(piece.properties).assign(name=piece.names) for piece in pieces
    ).drop_duplicates()
    axes = list(range(pieces[0].properties.shape[1] - len(pieces[0].about["constant"])))
    twice = stations["name"].map(folded).duplicated(keep=False).to_numpy()
    if len(names := stations["name"][twice | stations.duplicated(axes, keep=False).to_numpy()]):
        places = [n for n, piece in enumerate(pieces) if np.isin(piece.names, names).any()]
        reason = f"the files differ on station {listed(dict.fromkeys(names), 3)}"
        # Within one piece, the readers have already told such stations apart.
        if not all(np.isin(names, pieces[place].names).all() for place in places) or (
            names.duplicated().any()
        ):
            yield Conflict(places[0], places[-1], reason)


def _named(piece: ReadPiece) -> str:
    return listed((file.name for file in piece.files), 2)
