"""Measurements of one variable, in the form that every stage shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, Times, digest
from krigeflow.core.clock import UNDATED, Clock, StandardTime
from krigeflow.core.coordinates import Frame
from krigeflow.errors import DataError

Design = Literal["regular", "irregular", "scattered"]
Kind = Literal["other", "same", "coarser"]

# A times-by-stations table pays only while it is not nearly empty.
SPARSEST_PANEL = 0.05
FEWEST_CONSECUTIVE = 0.25
# Two times show one lag, which says how much changed but not how fast.
MOST_SURVEYS = 2


@dataclass(frozen=True, eq=False)
class Observations:
    """Measurements of one variable at stations, one row per value.

    Rows are sorted by time and then by station. `from_arrays` and `from_table` see to that, so
    build one with them.

    Parameters
    ----------
    names : array_like, shape (stations,)
        Station names.
    coordinates : array_like, shape (stations, d)
        Projected coordinates in metres, with d from 1 to 3.
    station : ndarray of int, shape (rows,)
        Each row's station, as an index into `names`.
    time : ndarray of datetime64[ns], shape (rows,)
        Each row's time.
    value : ndarray, shape (rows,)
        Finite values, in `units`.
    limit : ndarray, shape (rows,), optional
        The detection limit of a non-detect, in `units`, and NaN for any other value.
    covariates : mapping of str to array_like, shape (stations,)
        Properties of the stations, such as altitude.
    distance_axes : tuple of str
        The covariates that act as further coordinates.
    frame : Frame, optional
        The coordinate reference system; by default, local coordinates.
    variable, units : str
        The name and the unit of what was measured.
    moving : bool
        Whether the sensors move, so that each distinct position counts as a station.
    simulated : bool
        Whether the values are simulated, which every result then states.
    sd : ndarray, shape (rows,), optional
        Each value's own standard deviation, such as a laboratory's, in `units`; NaN where unknown.
    varying : mapping of str to array_like, shape (rows,)
        Covariates that change in time, such as a chemistry model's value beside each measurement.
    classes : mapping of str to tuple of str
        The labels of each covariate that is a class. Its values are indices into them.
    standard_time : StandardTime, optional
        The clock by which days, months and years run; by default, that of `time`.
    duration : ndarray, shape (rows,), optional
        The seconds from `time` on, over which each value is a mean; 0 for an instant.
    extent : ndarray, shape (stations, nodes, d), optional
        Where values are means over a screen or an area: the offsets from each station, in metres,
        of nodes that stand for equal parts of it. Successive nodes are neighbours.
    secondary : mapping of str to Secondary
        Further measurements that inform the map, by name.
    """

    names: np.ndarray
    coordinates: Floats
    station: Integers
    time: Times
    value: Floats
    limit: Floats | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    distance_axes: tuple[str, ...] = ()
    frame: Frame = field(default_factory=Frame)
    variable: str = "value"
    units: str = ""
    moving: bool = False
    simulated: bool = False
    sd: Floats | None = None
    varying: Mapping[str, Floats] = field(default_factory=dict)
    classes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    standard_time: StandardTime = field(default_factory=StandardTime)
    duration: Floats | None = None
    extent: Floats | None = None
    secondary: Mapping[str, "Secondary"] = field(default_factory=dict)

    @classmethod
    def from_arrays(
        cls,
        names: Any,
        coordinates: Any,
        station: Any,
        time: Any,
        value: Any,
        *,
        limit: Any = None,
        covariates: Mapping[str, Any] | None = None,
        distance_axes: tuple[str, ...] = (),
        frame: Frame | None = None,
        variable: str = "value",
        units: str = "",
        moving: bool = False,
        simulated: bool = False,
        sd: Any = None,
        varying: Mapping[str, Any] | None = None,
        classes: Mapping[str, tuple[str, ...]] | None = None,
        standard_time: StandardTime | None = None,
        duration: Any = None,
        extent: Any = None,
        secondary: Mapping[str, "Secondary"] | None = None,
    ) -> "Observations":
        """Build from one row per value, in any order. Missing values and unused stations go.

        Parameters
        ----------
        names : array_like, shape (stations,)
            Station names.
        coordinates : array_like, shape (stations, d)
            Projected coordinates in metres, with d from 1 to 3.
        station : array_like of int, shape (rows,)
            Each row's station, as an index into `names`.
        time : array_like of datetime64, shape (rows,)
            Each row's time. A station may have only one value at a time.
        value : array_like, shape (rows,)
            Values in `units`, NaN where missing.
        limit : array_like, shape (rows,), optional
            Detection limits of the non-detects, and NaN elsewhere.
        covariates, distance_axes, frame, variable, units, moving, simulated, classes, standard_time
            As for `Observations`. A covariate given as text becomes a class.
        sd : array_like, shape (rows,), optional
            Each value's own standard deviation in `units`, NaN where unknown.
        varying : mapping of str to array_like, shape (rows,), optional
            Covariates that change in time, known wherever there is a value.
        duration, extent, secondary
            As for `Observations`.
        """
        names, value = np.asarray(names, str), np.asarray(value, float)
        sd = None if sd is None else np.asarray(sd, float)
        if sd is not None and (sd.shape != value.shape or (np.isinf(sd) | (sd < 0)).any()):
            raise DataError("sd must hold, for each value, a finite number from 0 up, or NaN.")
        rows = np.flatnonzero(np.isfinite(value))
        station, time = np.asarray(station)[rows], np.asarray(time, "datetime64[ns]")[rows]
        used = np.flatnonzero(np.bincount(station, minlength=len(names)))
        used = used[np.argsort(names[used], kind="stable")]
        renumbered = np.zeros(len(names), np.int32)
        renumbered[used] = np.arange(len(used))
        station = renumbered[station]
        order = _time_then_station(time, station)
        station, time, rows = station[order], time[order], rows[order]
        repeats = np.flatnonzero((time[1:] == time[:-1]) & (station[1:] == station[:-1]))
        if len(repeats):
            raise DataError(
                f"Station {names[used][station[repeats[0]]]} has two values at "
                f"{time[repeats[0]].astype('datetime64[s]')}. Merge them into one."
            )
        labels = dict(classes or {})
        return cls(
            names[used],
            np.asarray(coordinates, float).reshape(len(names), -1)[used],
            station,
            time,
            value[rows],
            None if limit is None else np.asarray(limit, float)[rows],
            _numbers(covariates or {}, used, len(names), labels),
            distance_axes,
            frame or Frame(),
            variable,
            units,
            moving,
            simulated,
            None if sd is None else sd[rows],
            _numbers(varying or {}, rows, len(value), labels),
            labels,
            standard_time or StandardTime(),
            None if duration is None else np.asarray(duration, float)[rows],
            None if extent is None else np.asarray(extent, float)[used],
            secondary or {},
        )

    @classmethod
    def from_table(
        cls,
        names: Any,
        coordinates: Any,
        times: Any,
        values: Any,
        *,
        limit: Any = None,
        covariates: Mapping[str, Any] | None = None,
        distance_axes: tuple[str, ...] = (),
        frame: Frame | None = None,
        variable: str = "value",
        units: str = "",
        moving: bool = False,
        simulated: bool = False,
        sd: Any = None,
        varying: Mapping[str, Any] | None = None,
        classes: Mapping[str, tuple[str, ...]] | None = None,
        standard_time: StandardTime | None = None,
    ) -> "Observations":
        """Build from a times-by-stations table of values.

        Parameters
        ----------
        names : array_like, shape (stations,)
            Station names.
        coordinates : array_like, shape (stations, d)
            Projected coordinates in metres, with d from 1 to 3.
        times : array_like of datetime64, shape (times,)
            The time of each row of the table.
        values : array_like, shape (times, stations)
            Values in `units`, with NaN in the gaps.
        limit : array_like, shape (times, stations), optional
            Detection limits of the non-detects, and NaN elsewhere.
        covariates, distance_axes, frame, variable, units, moving, simulated, classes, standard_time
            As for `Observations`. A covariate given as text becomes a class.
        sd : array_like, shape (times, stations), optional
            Each value's own standard deviation in `units`, NaN where unknown.
        varying : mapping of str to array_like, shape (times, stations), optional
            Covariates that change in time, known wherever there is a value.
        """
        station = np.tile(np.arange(len(names)), len(times))
        time = np.repeat(np.asarray(times, "datetime64[ns]"), len(names))
        return cls.from_arrays(
            names,
            coordinates,
            station,
            time,
            np.ravel(values),
            limit=None if limit is None else np.ravel(limit),
            covariates=covariates,
            distance_axes=distance_axes,
            frame=frame,
            variable=variable,
            units=units,
            moving=moving,
            simulated=simulated,
            sd=None if sd is None else np.ravel(sd),
            varying={name: np.ravel(table) for name, table in (varying or {}).items()},
            classes=classes,
            standard_time=standard_time,
        )

    def __len__(self) -> int:
        return len(self.value)

    @property
    def censored(self) -> Booleans:
        """Which rows are non-detects, shape (rows,)."""
        return np.zeros(len(self), bool) if self.limit is None else ~np.isnan(self.limit)

    @property
    def averaged(self) -> bool:
        """Whether any values are means over spans of time, screens or areas."""
        return self.duration is not None or self.extent is not None

    @property
    def midtime(self) -> Times:
        """The middle of each row's span, or else its time."""
        if self.duration is None:
            return self.time
        return self.time + np.round(self.duration * 500).astype("timedelta64[ms]")

    @property
    def endtime(self) -> Times:
        """The end of each row's span, or else its time."""
        return self.time + 2 * (self.midtime - self.time)

    def digest(self) -> str:
        """A checksum of the places, times, values and supports."""
        rows = self.station, self.time, self.value, self.duration
        return digest([self.names.tolist(), self.coordinates, self.extent, *rows])

    @cached_property
    def locations(self) -> Floats:
        """Each station's coordinates in metres and then its distance axes, shape (stations, d)."""
        axes = [self.covariates[name] for name in self.distance_axes]
        return np.column_stack([self.coordinates, *axes])

    @cached_property
    def times(self) -> Times:
        """The distinct times, in rising order."""
        return self.time[np.r_[True, self.time[1:] != self.time[:-1]]]

    @property
    def is_survey(self) -> bool:
        """Whether these are one survey or two, and so too few times for a model of time."""
        return len(self.times) <= MOST_SURVEYS

    @property
    def undated(self) -> bool:
        """Whether the data have no time, so that every `time` is the placeholder 1800-01-01."""
        return bool(self.time[0] == self.time[-1] == UNDATED)

    @cached_property
    def clock(self) -> Clock:
        """The time axis: its origin and, where times are regular, its step."""
        return Clock.for_times(self.times)

    @cached_property
    def seconds(self) -> Floats:
        """Each row's time in seconds since the origin of `clock`, shape (rows,)."""
        return self.clock.seconds(self.times)[self.time_index]

    @cached_property
    def time_index(self) -> Integers:
        """Each row's index into `times`, shape (rows,)."""
        return np.cumsum(np.r_[False, self.time[1:] != self.time[:-1]])

    @cached_property
    def ticks(self) -> Integers:
        """Each row's whole time steps since the first time, which is its row in `panel`."""
        return self.clock.ticks(self.times)[self.time_index]

    @cached_property
    def design(self) -> Design:
        """The sampling design: `regular` times with gaps, `irregular` times, or `scattered`.

        The last is that of moving sensors.
        """
        if self.moving:
            return "scattered"
        if self.clock.step is None:
            return "irregular"
        places = float(self.clock.ticks(self.times[-1:])[0] + 1) * len(self.names)
        if len(self) < SPARSEST_PANEL * places:
            return "irregular"
        # A value is followed by another, by a gap, or by the record's end.
        if len(self) - (places - len(self)) - len(self.names) >= FEWEST_CONSECUTIVE * len(self):
            return "regular"
        present = ~np.isnan(self.panel)
        consecutive = np.count_nonzero(present[1:] & present[:-1])
        return "regular" if consecutive >= FEWEST_CONSECUTIVE * len(self) else "irregular"

    @cached_property
    def panel(self) -> Floats:
        """Values as a steps-by-stations table with NaN in the gaps; for regular designs."""
        table = np.full((self.ticks[-1] + 1, len(self.names)), np.nan)
        table[self.ticks, self.station] = self.value
        return table

    def with_values(
        self, value: Floats, limit: Floats | None = None, sd: Floats | None = None
    ) -> "Observations":
        """The same rows holding other numbers, such as residuals.

        Parameters
        ----------
        value : ndarray, shape (rows,)
            The new values.
        limit : ndarray, shape (rows,), optional
            Their detection limits. By default none is a non-detect.
        sd : ndarray, shape (rows,), optional
            Their standard deviations. By default none is known, since the scale may differ.
        """
        changed = replace(self, value=value, limit=limit, sd=sd)
        shared = self.__dict__.keys() & {"times", "clock", "seconds", "time_index", "ticks"}
        changed.__dict__.update({name: self.__dict__[name] for name in shared})
        return changed

    def select(self, rows: Booleans) -> "Observations":
        """A subset of the rows. Stations left without a value are dropped.

        Parameters
        ----------
        rows : ndarray of bool, shape (rows,)
            True for each row to keep.
        """
        kept = self.take(rows)
        used = np.bincount(kept.station, minlength=len(self.names)) > 0
        return replace(
            kept,
            names=self.names[used],
            coordinates=self.coordinates[used],
            covariates={name: column[used] for name, column in self.covariates.items()},
            station=(np.cumsum(used, dtype=np.int32) - 1)[kept.station],
            extent=None if self.extent is None else self.extent[used],
        )

    def take(self, rows: slice | Integers | Booleans) -> "Observations":
        """Some of the rows, with every station.

        Parameters
        ----------
        rows : slice, or ndarray of int or bool
            The rows to keep, in rising order.
        """
        return replace(
            self,
            station=self.station[rows],
            time=self.time[rows],
            value=self.value[rows],
            limit=None if self.limit is None else self.limit[rows],
            sd=None if self.sd is None else self.sd[rows],
            varying={name: column[rows] for name, column in self.varying.items()},
            duration=None if self.duration is None else self.duration[rows],
        )

    def covariate(self, name: str) -> Floats:
        """A covariate at each row, shape (rows,), whether or not it changes in time.

        Parameters
        ----------
        name : str
            A key of `covariates` or of `varying`.
        """
        return self.varying[name] if name in self.varying else self.covariates[name][self.station]

    def rows_at(self, station: Integers, time: Times) -> Integers:
        """The row of each station and time, or -1 where there is no value.

        Parameters
        ----------
        station : ndarray of int
            Indices into `names`; -1 stands for no station.
        time : ndarray of datetime64
            Times, which broadcast with the stations.
        """
        count = np.int64(len(self.names))
        slots = np.searchsorted(self.times, time) * count + station
        rows = np.searchsorted(self.time_index * count + self.station, slots).clip(0, len(self) - 1)
        return np.where((self.time[rows] == time) & (self.station[rows] == station), rows, -1)


@dataclass(frozen=True, eq=False)
class Secondary:
    """Further `data` on the same plane. Their `kind` says how they relate to the main ones.

    They measure an "other" variable, or the "same" quantity by another instrument, or they are the
    main data's own "coarser" values, such as daily means among hourly stations.
    """

    data: Observations
    kind: Kind = "other"


@dataclass(frozen=True, eq=False)
class Excerpt(Observations):
    """A stretch of a long, regular record whose times are `step` seconds apart.

    It keeps that step and design however few its own rows are, and may list stations without any.
    """

    step: float = 1.0

    @classmethod
    def of(cls, data: Observations, step: float) -> "Excerpt":
        return cls(**{own.name: getattr(data, own.name) for own in fields(Observations)}, step=step)

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.time[0], self.step)

    @cached_property
    def design(self) -> Design:
        return "regular"

    @property
    def is_survey(self) -> bool:
        return False

    def reporting(self) -> Observations:
        """Without the stations that have no value."""
        return self.select(np.ones(len(self), bool))


def _numbers(
    columns: Mapping[str, Any], kept: Integers, count: int, labels: dict[str, tuple[str, ...]]
) -> dict[str, Floats]:
    """The `kept` part of each covariate. Text becomes indices into classes, which join `labels`."""
    found = {}
    for name, column in columns.items():
        if np.shape(column) != (count,):
            raise DataError(
                f"The covariate {name} has the shape {np.shape(column)}, not ({count},). Give one "
                "for each station in `covariates`, or one for each value in `varying`."
            )
        values = np.asarray(column)[kept]
        try:
            found[name] = values.astype(float)
        except ValueError:
            if not all(isinstance(label, str) and label for label in values.tolist()):
                raise DataError(
                    f"The covariate {name} lacks a class in places. Fill it in."
                ) from None
            distinct, codes = np.unique(values.astype(str), return_inverse=True)
            found[name], labels[name] = codes.astype(float), tuple(distinct.tolist())
    return found


def _time_then_station(time: Times, station: Integers) -> Integers:
    # Stable sorts are quick on the runs that real files hold; small integers sort by radix.
    small = station.astype(np.min_scalar_type(station.max(initial=0)))
    by_station = np.argsort(small, kind="stable")
    return by_station[np.argsort(time[by_station].view(np.int64), kind="stable")]
