"""From sites to stations: one for each place, whatever the ids say."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.ingest.account import ReadingLog, counted, listed
from krigeflow.data.ingest.chunked import looked_up, tallied
from krigeflow.data.ingest.station_ids import folded
from krigeflow.data.ingest.stations.row_positions import RowPositions
from krigeflow.data.ingest.table import combinations

JOINT = " + "
# A station whose positions differ by less than both of these has only been written differently.
_SLIP_METRES = 100.0
_SLIP_SHARE = 0.002
_MOST_MOVES = 9


@dataclass(frozen=True)
class Network:
    """The stations: sorted `names`, and `coordinates` (stations, axes) in metres.

    `station` is each kept row's index into them, `ids` the number of distinct ids in the data, and
    `moving` whether the sensors are mobile.
    """

    names: np.ndarray
    coordinates: Floats
    station: Integers
    ids: int
    moving: bool


def build_network(sites: RowPositions, distinct_times: bool, log: ReadingLog) -> Network:
    """Group the sites into stations, one for each distinct position. Overwrites `sites.index`."""
    rows = tallied(sites.index, len(sites.ids))
    plane = _steadied(sites, rows, log) if sites.names else sites.plane
    place, examples = combinations(*plane.T)
    once = np.median(np.bincount(place, rows)) < 2
    moving = bool(distinct_times and once and len(examples) > 3)
    pairs = combinations(sites.ids, place)[1]
    moves = np.bincount(sites.ids[pairs])
    roams = moves.max() > _MOST_MOVES and (moving or len(examples) > 2 * np.count_nonzero(moves))
    if sites.names and not roams:
        visits = pd.DataFrame({"id": sites.ids, "place": place, "rows": rows})
        visits = visits.groupby(["id", "place"], as_index=False).sum()
        names, ids = _by_id(visits, sites, plane[examples], log)
    else:
        kind = "sensors that move" if moving else "each position is a station"
        log.detect("stations", f"{kind} ({counted(len(examples), 'position')})")
        names, ids = _by_position(sites.written[examples], moving), len(examples)
        if sites.names:
            ids = len({folded(sites.names[i]) for i in np.flatnonzero(moves)})
    order = np.argsort(names, kind="stable")
    station = looked_up(np.argsort(order).astype(np.int32)[place], sites.index, sites.index)
    return Network(names[order], plane[examples[order]], station, ids, moving)


def _steadied(sites: RowPositions, rows: Integers, log: ReadingLog) -> Floats:
    """The sites' coordinates, with a station's nearly equal positions set to its commonest."""
    if len(np.unique(sites.ids)) == len(sites.ids):
        return sites.plane
    by_id = pd.DataFrame(sites.plane).groupby(sites.ids)
    spans = (by_id.transform("max") - by_id.transform("min")).to_numpy()
    extent = np.linalg.norm(np.ptp(sites.plane[:, :2], axis=0))
    slip = np.linalg.norm(spans[:, :2], axis=1)
    slipped = (slip > 0) & (slip <= min(_SLIP_METRES, _SLIP_SHARE * extent))
    if not slipped.any():
        return sites.plane
    commonest = pd.Series(rows).groupby(sites.ids).transform("idxmax").to_numpy()
    plane = sites.plane.copy()
    plane[slipped, :2] = sites.plane[commonest[slipped], :2]
    names = sorted({sites.names[i] for i in np.unique(sites.ids[slipped])})
    log.detect(
        "stations",
        f"the commonest of positions up to {slip[slipped].max():.2g} m apart for {listed(names)}",
    )
    return plane


def _by_position(written: Floats, moving: bool) -> np.ndarray:
    if moving or len(written) > 10_000:
        numbers = np.arange(1, len(written) + 1).astype(f"U{len(str(len(written)))}")
        return np.strings.add("P", np.strings.zfill(numbers, numbers.itemsize // 4))
    return np.array([" ".join(repr(x).removesuffix(".0") for x in row) for row in written.tolist()])


def _by_id(
    visits: pd.DataFrame, sites: RowPositions, plane: Floats, log: ReadingLog
) -> tuple[np.ndarray, int]:
    """A station name for each position, and the number of ids, counting variant spellings once."""
    # Spellings of one id at one place are one station, under the commonest of them.
    labels = [sites.names[i] or "unnamed" for i in visits["id"]]
    visits = visits.assign(name=labels, key=[folded(label) for label in labels])
    visits = visits.sort_values(["rows", "name"], ascending=[False, True])
    visits = visits.drop_duplicates(["key", "place"]).sort_values(["name", "place"])
    ids = visits["name"].nunique()
    split = visits.duplicated("name", keep=False)
    if split.any():
        flat = pd.DataFrame(plane[visits["place"][split], :2]).groupby(
            visits["name"][split].to_numpy()
        )
        moved = flat.nunique().max(axis=1).loc[lambda count: count > 1].index
        if len(moved):
            log.warn(
                f"Found at more than one position, and split into a station for each: "
                f"{listed(moved)}. If none was relocated, correct the coordinates."
            )
        number = (visits.groupby("name").cumcount() + 1).astype(str)
        visits["name"] = visits["name"].where(~split, visits["name"] + " #" + number)
    names = np.empty(len(plane), object)
    names[visits["place"]] = visits["name"]
    shared = visits[visits.duplicated("place", keep=False)].groupby("place")["name"].agg(JOINT.join)
    if len(shared):
        names[shared.index] = shared
        log.warn(
            f"Stations at one and the same place were merged, and their values at the same time "
            f"averaged: {listed(sorted(shared))}. To keep one of them, name the other in "
            "data.exclude."
        )
    return names.astype(str), ids
