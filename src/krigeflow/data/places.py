"""Where predictions are wanted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError
from krigeflow.kriging import Sites

# Ends the name under which the data keep a measured covariate's raster, at the stations.
AS_MAPPED = " as mapped"


class History(Protocol):
    """A covariate through time at n places. Index it like an array for a subset."""

    @property
    def mapped(self) -> bool:
        """Whether it comes from a raster, and not from a measurement there."""

    def __getitem__(self, rows: Any) -> "History": ...

    def at(self, times: Times) -> Floats:
        """Each place at its own of (n,) times, or all of them at (m, 1) times."""

    def sample(self, times: Times) -> Floats:
        """All places at (m,) times, as (m, n), with NaN for whatever is not known."""


@dataclass(frozen=True, eq=False)
class StationHistory:
    """A covariate of the data at some of their stations; NaN at a time with no value."""

    data: Observations
    name: str
    station: Integers

    @property
    def mapped(self) -> bool:
        return self.name.endswith(AS_MAPPED)

    def __getitem__(self, rows: Any) -> "StationHistory":
        return StationHistory(self.data, self.name, self.station[rows])

    def at(self, times: Times) -> Floats:
        rows = self.data.rows_at(self.station, times)
        return np.where(rows >= 0, self.data.varying[self.name][rows], np.nan)

    def sample(self, times: Times) -> Floats:
        return self.at(times[:, None])


@dataclass(frozen=True, eq=False)
class Places:
    """Target locations: `coordinates` (n, axes) in metres, and their covariates.

    Each covariate is an (n,) array in `covariates`, or is `varying` in time. If it is both, the
    array holds at the targets' own times. A class is an index into the data's own `classes`. A
    place with an `extent`, as in `Observations`, stands for the mean over it.
    """

    coordinates: Floats
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    varying: Mapping[str, History] = field(default_factory=dict)
    extent: Floats | None = None

    @classmethod
    def of_stations(cls, data: Observations, as_mapped: bool = False) -> "Places":
        """`as_mapped` gives them the covariates that the map would have there."""
        every = np.arange(len(data.names))
        varying = {name: StationHistory(data, name, every) for name in data.varying}
        if as_mapped:
            varying |= {n.removesuffix(AS_MAPPED): own for n, own in varying.items() if own.mapped}
        varying = {name: own for name, own in varying.items() if not name.endswith(AS_MAPPED)}
        return cls(data.coordinates, data.covariates, varying, data.extent)

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: Any) -> "Places":
        covariates = {name: column[rows] for name, column in self.covariates.items()}
        varying = {name: history[rows] for name, history in self.varying.items()}
        extent = None if self.extent is None else self.extent[rows]
        return Places(self.coordinates[rows], covariates, varying, extent)

    def covariate(self, name: str, times: Times) -> Floats:
        """Its values, which broadcast with the places and with `times`, (n,) or (m, 1)."""
        if name in self.varying and name not in self.covariates:
            return self.varying[name].at(times)
        return self._constant(name)

    def sites(self, distance_axes: Sequence[str], drift: Sequence[str]) -> Sites:
        """The places as kriging `Sites`, given the names of the covariates that the model uses.

        `distance_axes` become extra coordinates, and `drift` the columns of the external drift.
        """
        locations = np.column_stack([self.coordinates, *map(self._constant, distance_axes)])
        return Sites(locations, np.array([self._constant(name) for name in drift], float).T)

    def _constant(self, name: str) -> Floats:
        if name in self.covariates:
            return self.covariates[name]
        if name in self.varying:
            raise CaseError(
                f"{name} varies in time at the targets, but this model takes it as constant. Give "
                "a raster without a time axis, or name it in detrend.covariates alone and refit."
            )
        raise CaseError(
            f"The model needs {name} at every target. Give it in kriging.covariates, as a "
            "constant or a raster, or as a column of the points."
        )
