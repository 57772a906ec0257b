"""Data that are one survey or two: a table with no time, or rounds that each took some days."""

from dataclasses import dataclass

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.wording import dates, span
from krigeflow.data.ingest.account import ReadingLog, notes
from krigeflow.data.ingest.records import Records
from krigeflow.data.ingest.stations.row_positions import RowPositions
from krigeflow.data.ingest.table import combinations
from krigeflow.data.observations import MOST_SURVEYS
from krigeflow.errors import DataError

DAY = np.timedelta64(1, "D")
# Sampling that outlasts a season is no picture of one moment.
LONGEST_SURVEY = 92 * DAY
# Field duplicates and second visits are usually taken at no more than one place in ten.
MOST_REPEATS = 0.1
SEEMS_SURVEYED = "likely, but each value keeps its own time"


def require_one_visit(records: Records, sites: RowPositions, section: DataSection) -> None:
    """Refuse an undated table whose stations repeat, as its time column was probably missed."""
    count, stations = len(sites.index), len(np.unique(_stations(sites)))
    if section.survey is not True and count - stations > max(MOST_REPEATS * count, stations > 9):
        raise DataError(
            f"{records.source} has no column that holds the time, yet its {count:,} values come "
            f"from only {stations:,} of its stations, so it is not one survey. Name the column in "
            "data.columns.time. If the rows are of several kinds, choose one with data.where; if "
            "they are repeated samples to be averaged, set data.survey to true."
        )


@dataclass(frozen=True)
class Rounds:
    """Each round of sampling, from its `first` time to its `last`, is mapped at its `middle`."""

    first: Times
    last: Times
    middle: Times

    @classmethod
    def find(
        cls,
        sites: RowPositions,
        moments: Integers,
        times: Times,
        section: DataSection,
        log: ReadingLog,
    ) -> "Rounds | None":
        """None for a record in time. `moments` gives each row's index into the sorted `times`."""
        if section.survey is False or (section.daily and section.survey is not True):
            return None
        found = cls._in_design(sites, moments, times)
        if section.survey is True:
            return found or cls._of([times[moments]])
        # Three times are enough for a model in time, so only the case may give that up.
        if found and len(np.unique(moments)) > MOST_SURVEYS:
            log.detect("survey", SEEMS_SURVEYED)
            rounds = "one round" if len(found.first) == 1 else "two rounds"
            log.warn(
                f"The places seem to have been sampled in {rounds}, yet each value keeps its own "
                "time. Set `data.survey: true` for one map of each round."
            )
            return None
        return found

    @classmethod
    def _in_design(cls, sites: RowPositions, moments: Integers, times: Times) -> "Rounds | None":
        # Anything longer is a record, and may be very long.
        if len(moments) > 4 * len(sites.ids):
            return None
        station, time = _stations(sites), times[moments]
        distinct = np.unique(time)
        # Positions with a clock time each and no name are the track of a sensor that moves.
        timed = (distinct != distinct.astype("datetime64[D]")).any()
        if timed and not sites.names and len(distinct) > MOST_SURVEYS:
            return None
        if np.bincount(station[combinations(station, moments)[1]]).max() > MOST_SURVEYS:
            return None
        if _is_round(station, time):
            return cls._of([time])
        gaps = np.diff(distinct)
        early = time <= distinct[gaps.argmax()]
        if all(
            _is_round(station[rows], time[rows]) and np.ptp(time[rows]) < gaps.max()
            for rows in (early, ~early)
        ):
            return cls._of([time[early], time[~early]])
        return None

    @classmethod
    def _of(cls, rounds: list[Times]) -> "Rounds":
        ordered = [np.sort(own) for own in rounds]
        first, last = (np.array([own[end] for own in ordered]) for end in (0, -1))
        middle = np.array([own[(len(own) - 1) // 2] for own in ordered])
        return cls(first, last, np.where(last - first > DAY, middle.astype("M8[D]"), middle))

    @property
    def seconds(self) -> Floats:
        """How long each round took."""
        return (self.last - self.first) / SECOND

    def index(self, times: Times) -> Integers:
        """The round of each time at which a sample was taken."""
        return np.searchsorted(self.first, times, "right").astype(np.int32) - 1

    def announce(self, log: ReadingLog) -> None:
        for first, last, middle in zip(self.first, self.last, self.middle, strict=True):
            if first < last:
                taken, at = span(np.array([first, last])), dates(np.array([middle]))[0]
                log.detect("survey", f"sampled {taken}, and mapped as of {at}")
                if not log.quiet:
                    notes.choice(
                        "The samples of %s are taken as one survey, and mapped as of %s, when half "
                        "had been taken.",
                        *(taken, at),
                    )


def _stations(sites: RowPositions) -> Integers:
    """Each row's station: by its id, or else by its position."""
    return sites.ids[sites.index] if sites.names else sites.index


def _is_round(station: Integers, time: Times) -> bool:
    visits = len(combinations(station, time.view(np.int64))[1])
    again = visits - len(np.unique(station))
    return bool(np.ptp(time) <= LONGEST_SURVEY and again <= MOST_REPEATS * visits)
