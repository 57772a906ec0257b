"""What a posterior is asked about: points, a lattice, or a mean over a region and a period."""

from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places


@dataclass(frozen=True, eq=False)
class Targets:
    """n `places`, each at its own of (n,) `times`, or all of them at each of (m, 1) `times`.

    Where the targets are measurements, `sd` may hold the deviation stated for each, or NaN, and
    `duration` the seconds from its time on over which each is a mean.
    """

    places: Places
    times: Times
    sd: Floats | None = None
    duration: Floats | None = None

    @classmethod
    def lattice(cls, places: Places, times: Times) -> "Targets":
        """Every place at every time. Results are (time, place)."""
        return cls(places, times[:, None])

    @classmethod
    def of_rows(cls, data: Observations, rows: Integers, as_mapped: bool = False) -> "Targets":
        places = Places.of_stations(data, as_mapped)[data.station[rows]]
        sd, duration = (None if own is None else own[rows] for own in (data.sd, data.duration))
        return cls(places, data.time[rows], sd, duration)

    @classmethod
    def of_stations(cls, data: Observations, stations: Integers, times: Times) -> "Targets":
        """The lattice of these stations' measurements."""
        sd = None
        if data.sd is not None:
            sd = np.append(data.sd, np.nan)[data.rows_at(stations, times[:, None])]
        return cls(Places.of_stations(data)[stations], times[:, None], sd)

    @property
    def midtimes(self) -> Times:
        if self.duration is None:
            return self.times
        return self.times + np.round(self.duration * 500).astype("timedelta64[ms]")

    @property
    def is_lattice(self) -> bool:
        return self.times.ndim == 2

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.times.shape, (len(self.places),))

    def __getitem__(self, rows: Integers) -> "Targets":
        """Some of the points."""
        sd, duration = (None if own is None else own[rows] for own in (self.sd, self.duration))
        return Targets(self.places[rows], self.times[rows], sd, duration)


@dataclass(frozen=True, eq=False)
class Support:
    """A region through a period, discretised as a lattice of `nodes`.

    `sizes` is the part of the region that each place stands for. The times are all that there are,
    unless they stand for a continuous `interval`.
    """

    nodes: Targets
    sizes: Floats
    interval: bool = False

    @property
    def weights(self) -> Floats:
        """Each node's share of the mean, (time, place)."""
        count = len(self.nodes.times)
        return np.tile(self.sizes / self.sizes.sum() / count, (count, 1))
