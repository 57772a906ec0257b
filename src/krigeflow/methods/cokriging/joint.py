"""The joint model of all the variables: a coregionalisation for each band of time."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Booleans, Floats, evenly
from krigeflow.core.units import HOUR
from krigeflow.data.extents import coarsened
from krigeflow.data.observations import Excerpt, Observations
from krigeflow.data.secondary.instruments import paired
from krigeflow.data.secondary.screening import in_cells, site_radius
from krigeflow.data.secondary.slots import Slots, mean_along
from krigeflow.methods.cokriging.bands import (
    FAST,
    FEWEST_TIMES,
    LEVEL,
    SLOW,
    SlotRows,
    Split,
    Variable,
)
from krigeflow.methods.cokriging.coregionalisation import (
    Channels,
    Coregionalisation,
    fit_coregionalisation,
)
from krigeflow.methods.detrend import Transform, Trend
from krigeflow.methods.detrend.transform_choice import POWERS, least_shift

# The slow part is a mean over so many steps, or over a day of hours; at most a share of the record.
WINDOW, LONGEST_WINDOW = 28, 1 / 6
# A screen or an area is stood for by so many nodes.
NODES = 4
# The fit sees at most so many nodes, and so many values.
MOST_NODES, MOST_VALUES = 1000, 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Joint:
    """The first of the `variables` is the main one. Places within `radius` metres are one site, and
    vertical distances count `stretch` times."""

    variables: Sequence[Variable]
    slots: Slots | None
    window: int
    radius: float
    stretch: float
    bands: Mapping[str, Coregionalisation]

    @classmethod
    def fit(cls, data: Observations, trend: Trend, names: Sequence[str]) -> "Joint":
        main = Variable("", "coarser", _plain(trend.transform), trend.lowest)
        main = replace(main, mean=float(main.scaled(data.value).mean()))
        variables = [main, *(_variable(name, data, main) for name in names)]
        slots = Slots.of(data) if len(data.times) >= FEWEST_TIMES else None
        spread = data.coordinates.std(axis=0)
        solid = len(spread) == 3 and spread[2] > 0
        stretch = float(np.hypot(*spread[:2]) / 2 / spread[2]) if solid else 1.0
        draft = cls(variables, slots, 1, site_radius(data.coordinates), stretch, {})
        if slots:
            split = Arranged(draft, data).split
            draft = replace(draft, variables=split.learned(), window=_window(split, slots))
        arranged = Arranged(draft, data)
        tables = arranged.split.bands([np.zeros(len(own), bool) for own in arranged.split.names])
        return replace(draft, bands={b: _fitted(arranged, b, own) for b, own in tables.items()})

    def __repr__(self) -> str:
        """Whole, as digests of a model rely on it."""
        return f"Joint({self.to_dict()})"

    @property
    def numbers(self) -> list[int]:
        """Each variable's place in the matrices. Coarser values are of the main variable."""
        own = np.cumsum([variable.kind != "coarser" for variable in self.variables]).tolist()
        return [n * (v.kind != "coarser") for n, v in zip(own, self.variables, strict=True)]

    def located(self, coordinates: Floats, extent: Floats | None) -> Floats:
        """As (place, node, axis)."""
        nodes = coordinates[:, None] + (0 if extent is None else coarsened(extent, NODES))
        return nodes * np.array([1, 1, self.stretch])[: coordinates.shape[1]]

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "variables": [own.to_dict() for own in self.variables],
            "slots": self.slots and asdict(self.slots),
            "bands": {name: own.to_dict() for name, own in self.bands.items()},
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Joint":
        return cls(
            [Variable.from_dict(own) for own in stored["variables"]],
            stored["slots"] and Slots(**stored["slots"]),
            stored["window"],
            stored["radius"],
            stored["stretch"],
            {name: Coregionalisation.from_dict(own) for name, own in stored["bands"].items()},
        )


@dataclass(frozen=True, eq=False)
class Arranged:
    """Some `data` and their secondaries, as the channels and tables of a `joint` model."""

    joint: Joint
    data: Observations

    @cached_property
    def sources(self) -> list[Observations]:
        data, known = self.data, self.joint.variables[0].levels
        # A new station's level would depend on which stretch of the record is loaded.
        if isinstance(data, Excerpt) and (kept := np.isin(data.names, list(known))).any():
            data = data.select(kept[data.station])
        further = (self.data.secondary[own.name].data for own in self.joint.variables[1:])
        return [in_cells(data), *further]

    @cached_property
    def places(self) -> list[Floats]:
        """Each source's coordinates, with those at a main station's site moved onto it."""
        stations, found = self.sources[0].coordinates, []
        for own in self.sources:
            distance, nearest = cKDTree(stations).query(own.coordinates)
            near = distance <= self.joint.radius
            found.append(np.where(near[:, None], stations[nearest], own.coordinates))
        return found

    @cached_property
    def channels(self) -> Channels:
        pairs = zip(self.places, self.sources, strict=True)
        nodes = [self.joint.located(places, own.extent) for places, own in pairs]
        return Channels.of(nodes, self.joint.numbers)

    @cached_property
    def source(self) -> np.ndarray:
        """Each channel's index among the `sources`."""
        return np.repeat(np.arange(len(self.places)), [*map(len, self.places)])

    @cached_property
    def split(self) -> Split:
        joint, times = (
            self.joint,
            np.unique(self.data.midtime if self.data.averaged else self.data.times),
        )
        return Split.of(joint.variables, self.sources, SlotRows(joint.slots, times), joint.window)

    def members(self, band: str) -> Booleans:
        """The channels that say anything of a band."""
        return np.array(self.split.has(band))[self.source]

    def noise(self, band: str) -> Floats:
        if band == LEVEL:
            return np.hstack(self.split.levels)[1]
        return np.zeros(len(self.source))


def _plain(transform: Transform) -> Transform:
    return Transform(transform.power, transform.shift)


def _variable(name: str, data: Observations, main: Variable) -> Variable:
    own = data.secondary[name]
    if own.kind == "coarser":
        return replace(main, name=name)
    lowest, pairs = float(own.data.value.min()), paired(own.data, data)
    options = [
        Variable(name, own.kind, Transform(p, least_shift(own.data.value, p) * (p != 1)), lowest)
        for p in POWERS
    ]
    # One power keeps the link between two instruments straight.
    variable = min(options, key=lambda option: abs(option.transform.power - main.transform.power))
    if own.kind == "other" and pairs and np.ptp(values := own.data.value[pairs.rows]):
        reference = main.scaled(pairs.reference)
        variable = min(options, key=lambda option: _scatter(option, values, reference))
    return replace(variable, mean=float(variable.scaled(own.data.value).mean()))


def _scatter(variable: Variable, values: Floats, reference: Floats) -> float:
    """About a line on the main variable, in the values' own unit: Box and Cox's criterion."""
    scaled, steps = variable.scaled(values), np.full(len(values), 1e-3 * values.std())
    slope = np.exp(np.log(variable.transform.deviation(values, steps) / steps).mean())
    return float(
        scaled.std() * np.sqrt(max(1 - np.corrcoef(scaled, reference)[0, 1] ** 2, 0)) / slope
    )


def _window(split: Split, slots: Slots) -> int:
    """That of any means over spans, which say nothing of what is faster."""
    if (span := max(own.span for own in split.tables)) > 1:
        return span
    window = min(24 if slots.width == HOUR else WINDOW, int(LONGEST_WINDOW * len(split.timeline)))
    return window if window >= 3 else 1


def _fitted(arranged: Arranged, band: str, tables: list[Floats]) -> Coregionalisation:
    joint, table = arranged.joint, np.hstack(tables)
    kept = _affordable(arranged, arranged.members(band) & ~np.isnan(table).all(axis=0))
    channels, table = arranged.channels.take(kept), table[:, kept]
    alike = np.array(
        [True, *(own.kind == "same" for own in joint.variables if own.kind != "coarser")]
    )
    common = None
    if band in (SLOW, FAST):
        signals = np.nan_to_num(
            [mean_along(table[:, channels.variable == n], 1) for n in range(len(alike))]
        )
        common = signals @ signals.T / len(table)
    # Successive slow parts overlap, and so are no replicates of each other.
    rows = np.flatnonzero(~np.isnan(table).all(axis=1))[:: joint.window if band == SLOW else 1]
    rows = rows[evenly(len(rows), max(MOST_VALUES // len(channels), 1))]
    return fit_coregionalisation(channels, table[rows], arranged.noise(band)[kept], common, alike)


def _affordable(arranged: Arranged, usable: Booleans) -> Booleans:
    """All channels of some sites: those nearest to the main stations, and as many others."""
    channels = arranged.channels
    if channels.sizes[usable].sum() <= MOST_NODES:
        return usable
    places, site = np.unique(np.vstack(arranged.places), axis=0, return_inverse=True)
    random = np.random.default_rng(0).random(len(places))
    distance = cKDTree(arranged.places[0]).query(places)[0]
    nearness = np.argsort(np.lexsort((random, distance)))
    order = np.argsort(np.minimum(nearness, 2 * random * len(places))[site.ravel()], kind="stable")
    kept = np.zeros(len(usable), bool)
    kept[order] = np.cumsum((channels.sizes * usable)[order]) <= MOST_NODES
    return kept & usable
