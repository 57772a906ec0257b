"""What the secondaries add: the difference between cokriging and kriging under the joint model."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Booleans, Floats, Integers, Times, digest
from krigeflow.core.memo import Memo
from krigeflow.data.observations import Observations
from krigeflow.kriging.replicates import Replicates, ReplicateSystem
from krigeflow.methods.cokriging.bands import LEVEL
from krigeflow.methods.cokriging.coregionalisation import SAME_PLACE, Channels
from krigeflow.methods.cokriging.joint import Arranged, Joint
from krigeflow.methods.targets import Targets

# Points are kriged as a lattice of their places and times, of at most so many cells each.
CELLS_FOR_A_POINT, CELLS_IN_ANY_CASE = 10, 20_000


class Kriging(NamedTuple):
    """Of a measurement, on the joint model's scale. `of_level` is a part of the `variance`."""

    mean: Floats
    variance: Floats
    of_level: Floats


class Update(NamedTuple):
    """Kriging `alone` and `together` with the secondaries.

    The flags say which targets lie `at_secondary` sites or `at_station`, and which are `timed`:
    within the record, where the joint model knows more than the levels.
    """

    alone: Kriging
    together: Kriging
    at_secondary: Booleans
    at_station: Booleans
    timed: Booleans


@dataclass(frozen=True, eq=False)
class Cokriger:
    """It factorises each band once, for the maps or for all folds."""

    arranged: Arranged
    _systems: Memo[ReplicateSystem] = field(default_factory=lambda: Memo(24))

    @classmethod
    def of(cls, joint: Joint, data: Observations) -> "Cokriger":
        return cls(Arranged(joint, data))

    def seeing(self, rows: Booleans | None = None, at_site: bool = False) -> "SeenChannels":
        """Only these rows of the main data. A station with none is hidden with all its secondaries,
        unless the score is to be that `at_site`s which have them."""
        arranged = self.arranged
        if rows is None:
            return SeenChannels(self, arranged, np.zeros(len(arranged.source), bool))
        data = arranged.data
        gone = np.bincount(data.station, rows, len(data.names)) == 0
        whole_stations = np.array_equal(~gone[data.station], rows)
        if not whole_stations or arranged.sources[0] is not data:
            own = Cokriger.of(arranged.joint, data.select(rows))
        else:
            own = self
        hidden = np.zeros(len(own.arranged.source), bool)
        if gone.any():
            places = np.vstack(own.arranged.places)
            distance = cKDTree(data.coordinates[gone]).query(places)[0]
            main = own.arranged.source == 0
            hidden = np.where(main, distance < SAME_PLACE, distance <= arranged.joint.radius)
            hidden &= main | (not at_site)
        return SeenChannels(own, own.arranged, hidden)

    def system(self, band: str, members: Booleans) -> ReplicateSystem:
        def build() -> ReplicateSystem:
            channels, noise = self.arranged.channels, self.arranged.noise(band)
            return self.arranged.joint.bands[band].system(channels.take(members), noise[members])

        return self._systems.get((band, members.tobytes()), build)


@dataclass(frozen=True, eq=False)
class SeenChannels:
    """The channels that are not `hidden`."""

    cokriger: Cokriger
    arranged: Arranged
    hidden: Booleans
    _solved: Memo[Replicates] = field(default_factory=lambda: Memo(6))

    def update(self, targets: Targets, names: Collection[str] | None = None) -> Update:
        """From the secondaries with these `names`; by default from all."""
        arranged, alone = self.arranged, self.arranged.source == 0
        used = [names is None or own.name in names for own in arranged.joint.variables]
        further = np.array(used)[arranged.source] & ~alone
        places, coordinates = np.vstack(arranged.places), targets.places.coordinates

        def at_any(channels: Booleans) -> Booleans:
            return cKDTree(places[channels & ~self.hidden]).query(coordinates)[0] < SAME_PLACE

        timeline = arranged.split.timeline
        rows = timeline.rows(targets.midtimes)
        found = (self._kriging(targets, rows, own) for own in (alone, alone | further))
        return Update(
            next(found), next(found), at_any(further), at_any(alone), rows < len(timeline)
        )

    def digest(self, times: Times) -> str:
        """Of all that reaches these times."""
        rows, channels = np.unique(self.arranged.split.timeline.rows(times)), self.arranged.channels
        # Running sums round differently from another first row.
        tables = [self._table(band, rows).round(9) + 0.0 for band in self._tables]
        return digest([channels.nodes, channels.variable, *tables])

    @cached_property
    def _tables(self) -> dict[str, Floats]:
        """Each ends in a row of gaps, for times outside."""
        ends = np.cumsum([*map(len, self.arranged.places)])[:-1]
        bands = self.arranged.split.bands(np.split(self.hidden, ends))
        nothing = np.full(len(self.hidden), np.nan)
        return {band: np.vstack([np.hstack(own), nothing]) for band, own in bands.items()}

    def _table(self, band: str, rows: Integers) -> Floats:
        return self._tables[band][[0] if band == LEVEL else rows]

    def _kriging(self, targets: Targets, rows: Integers, channels: Booleans) -> Kriging:
        nodes = self.arranged.joint.located(targets.places.coordinates, targets.places.extent)
        if targets.is_lattice:
            distinct, row = np.unique(rows, return_inverse=True)
            return Kriging(*self._lattice(nodes, distinct, channels)[:, row.ravel()])
        _, first, place = np.unique(nodes[:, 0], True, True, axis=0)
        found, place = np.empty((3, len(rows))), place.ravel()
        for some in _compact(np.argsort(rows, kind="stable"), rows, place):
            (times, row), (sites, site) = (
                np.unique(own[some], False, True) for own in (rows, place)
            )
            found[:, some] = self._lattice(nodes[first[sites]], times, channels)[:, row, site]
        return Kriging(*found)

    def _lattice(self, nodes: Floats, rows: Integers, channels: Booleans) -> Floats:
        """The fields of `Kriging`, as (field, row, place)."""
        arranged, targets = self.arranged, Channels.of([nodes], [0])
        found = np.zeros((3, len(rows), len(nodes)))
        found[0] = arranged.joint.variables[0].mean
        for band, model in arranged.joint.bands.items():
            members = channels & arranged.members(band)
            cross = model.between(arranged.channels.take(members), targets)
            mean, explained = self._replicates(band, members, rows).kriged(cross)
            whole = nodes.shape[1] == 1
            prior = model.variance if whole else model.between(targets, targets).diagonal()
            variance = np.maximum(prior - explained, 0)
            found[0] += mean
            found[1] += variance
            found[2] += variance * (band == LEVEL)
        return found

    def _replicates(self, band: str, members: Booleans, rows: Integers) -> Replicates:
        def solve() -> Replicates:
            return self.cokriger.system(band, members).given(self._table(band, rows)[:, members])

        return self._solved.get((band, members.tobytes(), band != LEVEL and rows.tobytes()), solve)


def _compact(order: Integers, rows: Integers, place: Integers) -> Iterator[Integers]:
    """The points in this `order` of time, in groups whose lattices are not mostly waste."""
    cells = len(np.unique(rows[order])) * len(np.unique(place[order]))
    if cells <= max(CELLS_FOR_A_POINT * len(order), CELLS_IN_ANY_CASE):
        yield order
    else:
        for half in np.array_split(order, 2):
            yield from _compact(half, rows, place)
