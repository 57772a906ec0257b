"""The inputs and outputs of kriging: sites, the values sampled at them, and estimates."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from krigeflow.core.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Sites:
    """Places at which values are known or wanted. Index it like an array for a subset.

    Parameters
    ----------
    locations : ndarray, shape (n, d)
        Coordinates in metres.
    covariates : ndarray, shape (n, k), optional
        External drift variables, such as altitude, in any unit.
    """

    locations: Floats
    covariates: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if self.covariates.size == 0:
            object.__setattr__(self, "covariates", np.empty((*self.locations.shape[:-1], 0)))

    def __len__(self) -> int:
        return len(self.locations)

    def __getitem__(self, rows: Any) -> "Sites":
        return Sites(self.locations[rows], self.covariates[rows])


@dataclass(frozen=True, eq=False)
class Samples:
    """The data to krige from: one row per value, in time order.

    Parameters
    ----------
    sites : Sites
        The stations.
    station : ndarray of int, shape (rows,)
        Each row's index into `sites`.
    seconds : ndarray, shape (rows,)
        Each row's time in seconds from any origin, never falling.
    values : ndarray, shape (rows,)
        Finite values, in the unit whose square the model's sill has.
    step : float, optional
        The time step in seconds, if all times are whole steps apart. It allows faster solvers.
    names : ndarray of str, shape (stations,), optional
        Station names, for messages.
    errors : ndarray, shape (draws, rows), optional
        Random draws of the errors of uncertain values, such as non-detects. Their effect is added
        to the kriging variance.
    companions : ndarray, shape (k, rows), optional
        Other quantities at the same rows, such as covariates, to krige with the same weights.
    """

    sites: Sites
    station: Integers
    seconds: Floats
    values: Floats
    step: float | None = None
    names: np.ndarray | None = None
    errors: Floats | None = None
    companions: Floats | None = None

    def __post_init__(self) -> None:
        if np.any(np.diff(self.seconds) < 0) or not np.isfinite(self.values).all():
            raise ValueError("Samples must be finite and in time order.")

    def __len__(self) -> int:
        return len(self.values)

    @property
    def row_sites(self) -> Sites:
        """The site of each row."""
        return self.sites[self.station]

    @property
    def ticks(self) -> Integers:
        """Each row's whole time steps since the first value. It needs `step`."""
        assert self.step is not None
        return np.round((self.seconds - self.seconds[0]) / self.step).astype(np.int64)

    @property
    def stack(self) -> Floats:
        """The values, the draws of their errors and the companions, shape (1 + draws + k, rows)."""
        further = [part for part in (self.errors, self.companions) if part is not None]
        return np.vstack([self.values, *further]) if further else self.values[None]

    def name(self, station: int) -> str:
        """A station's name for a message, or its number if there are no names.

        Parameters
        ----------
        station : int
            An index into `sites`.
        """
        return f"number {station + 1}" if self.names is None else str(self.names[station])

    def take(self, rows: Integers | slice) -> "Samples":
        """A subset of the rows, with only the sites that they use.

        Parameters
        ----------
        rows : ndarray of int or slice
            Row indices, in rising order.
        """
        used, station = _renumbered(self.station[rows], len(self.sites))
        return replace(
            self,
            sites=self.sites[used],
            station=station,
            seconds=self.seconds[rows],
            values=self.values[rows],
            names=None if self.names is None else self.names[used],
            errors=None if self.errors is None else self.errors[:, rows],
            companions=None if self.companions is None else self.companions[:, rows],
        )

    def rows_between(self, start: float, end: float) -> slice:
        """The slice of rows within a period.

        Parameters
        ----------
        start, end : float
            Its ends in seconds, both included, with an allowance for rounding.
        """
        slack = 1e-9 * (self.step or 1.0)
        first = int(np.searchsorted(self.seconds, start - slack))
        return slice(first, max(first, int(np.searchsorted(self.seconds, end + slack, "right"))))


class Estimate(NamedTuple):
    """The result of kriging. It unpacks as `mean, variance`.

    Parameters
    ----------
    mean : ndarray
        The prediction at each target, in the unit of the values.
    variance : ndarray
        The kriging variance, without measurement error: the same shape, in that unit squared.
    """

    mean: Floats
    variance: Floats


def _renumbered(station: Integers, count: int) -> tuple[Integers, Integers]:
    """The indices of the sites in use, out of `count`, and each row's index among those."""
    if len(station) < count // 16:
        return np.unique(station, return_inverse=True)
    used = np.zeros(count, bool)
    used[station] = True
    return np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[station]
