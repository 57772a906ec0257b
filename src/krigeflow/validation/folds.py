"""Which values are held out, and what remains to predict them from."""

import numpy as np

from krigeflow.core.arrays import Floats, Integers, compact_groups, sample_of
from krigeflow.data.boreholes import boreholes
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.methods.gap_filling.filler import require_fillable, tuning_group
from krigeflow.methods.gap_filling.stretches import hidden_stretches

# Folds times values: past this, stations are left out a few at a time.
MOST_WORK = 3e7
MOST_FOLDS, FEWEST_FOLDS = 120, 5
LARGEST_SHARE = 0.05
MOST_TARGETS = {"regular": 200_000, "irregular": 3000, "scattered": 2000}
# Moving sensors have no stations, and one point's neighbours on its track would give it away.
PATCHES, PATCH_FOLDS = 400, 10
# Folds of a survey share no work, and a large one hardly misses a twentieth of its places.
LARGE_SURVEY, SURVEY_FOLDS = 400, 20
MOST_FORECAST_TIMES, MOST_KRIGED_TIMES = 100, 400


def units_left_out(data: Observations) -> Integers:
    """Each station's hold-out group: its borehole, or a spatial block where the sensors move."""
    if data.moving:
        return spatial_blocks(data.coordinates, min(PATCHES, len(data.names)))
    return boreholes(data.coordinates)


def shuffled_units(data: Observations, seed: int) -> Integers:
    """Each station's hold-out group, numbered in a random order."""
    unit = units_left_out(data)
    return np.random.default_rng(seed).permutation(int(unit.max()) + 1)[unit]


def station_folds(
    data: Observations, seed: int, since: np.datetime64 | None = None, at_most: int | None = None
) -> list[Fold]:
    """Leave-station-out folds; large data are held out a few stations at a time.

    With `since`, only values from that time on are predicted.
    """
    unit = shuffled_units(data, seed)
    units = int(unit.max()) + 1
    most = PATCH_FOLDS if data.moving else MOST_FOLDS
    if data.is_survey and units > LARGE_SURVEY:
        most = SURVEY_FOLDS
    folds = min(units, int(np.clip(MOST_WORK / len(data), FEWEST_FOLDS, most)))
    slots = units if units <= folds else max(folds, min(units, round(1 / LARGEST_SHARE)))
    # Where folds are dear, every station is still predicted, in larger groups.
    if at_most is not None and max(at_most, FEWEST_FOLDS) < folds:
        folds = slots = max(at_most, FEWEST_FOLDS)
    slot = unit % slots
    return _folds(data, np.where(slot < folds, slot, -1), seed, since)


def block_folds(data: Observations, count: int, seed: int) -> list[Fold]:
    hole = np.arange(len(data.names)) if data.moving else boreholes(data.coordinates)
    places = data.coordinates[np.unique(hole, return_index=True)[1]]
    return _folds(data, spatial_blocks(places, min(count, len(places)))[hole], seed)


def gap_fold(data: Observations, seed: int, kriged: bool) -> Fold:
    """Stretches like the record's own outages. Of a large network, one group's are predicted.

    Gaps that are `kriged` cost a solve each time, so a sample of the times serves.
    """
    require_fillable(data)
    stretches = hidden_stretches(np.isnan(data.panel), np.random.default_rng(seed))
    hidden = stretches[data.ticks, data.station]
    rows = np.flatnonzero(hidden & np.isin(data.station, tuning_group(data.coordinates)[0]))
    if not len(rows):
        raise DataError("The record is too short to hide any stretch of it.")
    targets = _at_some_times(data, rows, MOST_KRIGED_TIMES, seed) if kriged else rows
    return Fold.hiding(hidden, targets)


def forecast_targets(data: Observations, split: np.datetime64, seed: int) -> Integers:
    rows: Integers = np.flatnonzero(data.time >= split)
    if data.design != "regular":
        rows = _at_some_times(data, rows, MOST_FORECAST_TIMES, seed)
    return _thinned(data, rows, seed)


def spatial_blocks(coordinates: Floats, count: int) -> Integers:
    """Each station's block number, among `count` compact blocks with near-equal station counts."""
    labels: Integers = np.zeros(len(coordinates), int)
    for label, members in enumerate(compact_groups(coordinates, np.arange(len(labels)), count)):
        labels[members] = label
    return labels


def _folds(
    data: Observations, station_fold: Integers, seed: int, since: np.datetime64 | None = None
) -> list[Fold]:
    fold = station_fold[data.station]
    wanted = fold >= 0 if since is None else (fold >= 0) & (data.time >= since)
    targets = _thinned(data, np.flatnonzero(wanted), seed)
    return [Fold(fold, n, targets[fold[targets] == n]) for n in np.unique(fold[targets])]


def _thinned(data: Observations, rows: Integers, seed: int) -> Integers:
    most = MOST_TARGETS[data.design]
    if data.design == "regular":
        # A time step costs about the same for one station as for all.
        budget = most if len(data.names) <= MOST_FOLDS else most // 10
        times = len(np.unique(data.time_index[rows]))
        return _at_some_times(data, rows, max(times * budget // max(len(rows), 1), 1), seed)
    return rows[sample_of(len(rows), most, np.random.default_rng(seed))]


def _at_some_times(data: Observations, rows: Integers, count: int, seed: int) -> Integers:
    times = np.unique(data.time_index[rows])
    chosen = times[sample_of(len(times), count, np.random.default_rng(seed))]
    return rows[np.isin(data.time_index[rows], chosen)]
