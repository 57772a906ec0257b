"""Stations whose measurements the map of their own cell contradicts.

The stored maps point out the suspects. Only those are put to the posterior, at their own times, so
that the check does not krige the record a second time.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.core.arrays import Floats, Integers, Times, chunks, evenly
from krigeflow.core.wording import amount, dates, number
from krigeflow.data.ingest.account import counted, listed
from krigeflow.data.observations import Observations
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.methods.detrend.wide_range import log_floor
from krigeflow.products.audit.check import Check
from krigeflow.products.maps.mapped_cells import MappedCells
from krigeflow.products.plume.maps import SLAB

# One value is contradicted only if the map gives it less than this chance, and misses it grossly.
# Real errors have heavy tails, so among thousands of values a small chance alone means little.
SMALL_CHANCE = 0.001
# Gross is by this factor where values span orders of magnitude, and otherwise by this many times
# the width of the range that holds the middle 98% of the values. A day's local spike is less.
GROSS_FACTOR, GROSS_RANGES, USUAL_RANGE = 30.0, 3.0, (0.01, 0.99)
# A record is contradicted if most of at least so many values lie beyond the same end of their 95%
# intervals. By chance one in forty would.
FEWEST_VALUES, MOST, TAIL = 8, 0.75, 0.025
# Of a suspect station, so many of its worst values are tried, or so many from all its record.
WORST_TRIED, SPREAD_TRIED = 3, 16
MOST_DESCRIBED, MOST_NAMED = 3, 20


class Contradiction(NamedTuple):
    """What a `station` `measured`, and what was `mapped`. `kind` names what they are of."""

    station: str
    kind: str
    measured: float
    mapped: float
    text: str


def check_stations(found: Sequence[Contradiction]) -> Check:
    """The first of a station's contradictions speaks for it."""
    first: dict[str, Contradiction] = {}
    for own in found:
        first.setdefault(own.station, own)
    finding = "The maps contradict no station that lies on them."
    if first:
        described, others = list(first.values())[:MOST_DESCRIBED], list(first)[MOST_DESCRIBED:]
        finding = " ".join(
            [
                f"The maps contradict what {counted(len(first), 'station')} measured.",
                *(own.text for own in described),
                *[f"The rest, in audit.json: {listed(others, MOST_NAMED)}."] * bool(others),
                "Trust the measurement there, unless it is faulty. A covariate that sets the place "
                "apart, or a finer kriging.grid.resolution, may mend the map.",
            ]
        )
    details = {"contradictions": [own._asdict() for own in found]}
    return Check("stations", "stations that the maps contradict", len(first), 0, finding, details)


def contradicted_values(
    posterior: Posterior,
    maps: Iterable[xr.Dataset],
    cells: MappedCells,
    times: Times,
    interval: float,
) -> list[Contradiction]:
    """Of the values within half an `interval` of one of the `times`, which the `maps` hold."""
    data = posterior.data
    cell = cells.holding(data.coordinates)[data.station]
    rows, nearest = _near_a_map(data, cells, times, interval)
    rows, nearest = rows[cell[rows] >= 0], nearest[cell[rows] >= 0]
    median, sd = _stored(maps, times[nearest], np.flatnonzero(cells.inside)[cell[rows]])
    value = data.value if data.limit is None else np.where(data.censored, data.limit, data.value)

    def side(tried: Integers, tail: float, measured: bool) -> tuple[Integers, Floats]:
        """1 above the interval and -1 below it, and the median. A non-detect is never above."""
        targets = Targets(cells.places[cell[tried]], data.time[tried])
        own = posterior.predict(targets, measured=measured)
        above = (value[tried] > own.quantile(1 - tail)) & ~data.censored[tried]
        return above.astype(int) - (value[tried] < own.quantile(tail)), own.quantile(0.5)

    found = list[Contradiction]()
    possible = ~(data.censored[rows] & (value[rows] > median))
    # A deviation is no guide below a very skewed median, so half of that counts too.
    astray = possible & (np.abs(value[rows] - median) > np.minimum(sd, np.abs(median) / 2))
    if len(tried := _of_stations_astray(data, rows, astray * np.sign(value[rows] - median))):
        found += _records(data, tried, value[tried], *side(tried, TAIL, measured=True))
    misses = possible * _misses(data, value[rows], median)
    if len(tried := _worst_of_each(data, rows, misses, WORST_TRIED)):
        sides, median = side(tried, SMALL_CHANCE, measured=False)
        misses = np.abs(sides) * _misses(data, value[tried], median)
        at_row = dict(zip(tried.tolist(), median.tolist(), strict=True))
        worst = _worst_of_each(data, tried, misses, 1)
        found += [_one_value(data, row, float(value[row]), at_row[row]) for row in worst.tolist()]
    return found


def _near_a_map(
    data: Observations, cells: MappedCells, times: Times, interval: float
) -> tuple[Integers, Integers]:
    """Those rows, and the index of each one's nearest time."""
    own, mapped = data.clock.seconds(data.times), data.clock.seconds(times)
    nearest = np.searchsorted((mapped[1:] + mapped[:-1]) / 2, own)
    near = np.abs(mapped[nearest] - own) <= interval / 2
    for raster in cells.grid.varying.values():
        near &= raster.has(data.times)
    rows = np.flatnonzero(near[data.time_index])
    return rows, nearest[data.time_index[rows]]


def _stored(maps: Iterable[xr.Dataset], times: Times, cell: Integers) -> Floats:
    """The median and the deviation at each of these rising times, in its `cell` of the grid."""
    found = np.full((2, len(times)), np.nan, "f4")
    for period in maps:
        mapped = period["time"].values
        for part in chunks(len(mapped), SLAB * len(mapped) // period["sd"].size):
            own = slice(
                np.searchsorted(times, mapped[part][0]),
                np.searchsorted(times, mapped[part][-1], "right"),
            )
            for layer, name in enumerate(("median", "sd") if own.stop > own.start else ()):
                slab = period[name][part].values.reshape(len(mapped[part]), -1)
                found[layer, own] = slab[np.searchsorted(mapped[part], times[own]), cell[own]]
    return found


def _misses(data: Observations, value: Floats, median: Floats) -> Floats:
    """Each value's distance from the map's, of which 1 is gross."""
    if floor := log_floor(data):
        ratio = np.maximum(value, floor) / np.maximum(median, floor)
        return np.abs(np.log(ratio)) / np.log(GROSS_FACTOR)
    usual = np.ptp(np.quantile(data.value, USUAL_RANGE)) or np.ptp(data.value) or np.inf
    return np.abs(value - median) / (GROSS_RANGES * usual)


def _worst_of_each(data: Observations, rows: Integers, misses: Floats, most: int) -> Integers:
    """Each station's rows with the grossest misses, the worst of all first."""
    gross = np.flatnonzero(misses > 1)
    rows = rows[gross[np.argsort(-misses[gross], kind="stable")]]
    return rows[pd.Series(rows).groupby(data.station[rows]).cumcount().to_numpy() < most]


def _mostly_one_side(station: Integers, sides: Floats) -> Iterator[tuple[int, int]]:
    """Each such station, with its side."""
    counts = np.bincount(station)
    for side in (1, -1):
        mostly = np.bincount(station, sides == side) > MOST * counts
        yield from ((int(own), side) for own in np.flatnonzero(mostly & (counts >= FEWEST_VALUES)))


def _of_stations_astray(data: Observations, rows: Integers, sides: Floats) -> Integers:
    station = data.station[rows]
    records = [rows[station == own] for own, _ in _mostly_one_side(station, sides)]
    return np.concatenate([rows[:0], *(own[evenly(len(own), SPREAD_TRIED)] for own in records)])


def _records(
    data: Observations, rows: Integers, value: Floats, sides: Integers, median: Floats
) -> Iterator[Contradiction]:
    for station, side in _mostly_one_side(data.station[rows], 1.0 * sides):
        own, name = data.station[rows] == station, str(data.names[station])
        measured, mapped = float(np.median(value[own])), float(np.median(median[own]))
        text = (
            f"{name} measured {'more' if side > 0 else 'less'} than the map's 95% interval allows "
            f"at {np.sum(sides[own] == side)} of {own.sum()} times tried: typically "
            f"{amount(measured, data.units)}, where the map has {number(mapped)}."
        )
        yield Contradiction(name, "record", measured, mapped, text)


def _one_value(data: Observations, row: int, value: float, median: float) -> Contradiction:
    name = str(data.names[data.station[row]])
    text = (
        f"{name} measured {'under ' * int(data.censored[row])}{amount(value, data.units)} on "
        f"{dates(data.time[[row]])[0]}, where the map has {number(median)}."
    )
    return Contradiction(name, "value", value, median, text)
