"""The inputs and outputs of kriging: sites, the values sampled at them, and estimates."""

import inspect
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from krigeflow.core.arrays import Floats, Integers

Class = TypeVar("Class", bound=type[Any])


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


def _with_companions_alias(cls: Class) -> Class:
    """Make `companions` another name for the field `auxiliary`, as keyword and as attribute.

    It cannot be a field or an `InitVar`: `dataclasses.replace` would then pass both names, with no
    way to tell which was changed.
    """
    init, signature = cls.__init__, inspect.signature(cls.__init__)

    @wraps(init)
    def aliased(self: Any, *positional: Any, **given: Any) -> None:
        if "companions" in given:
            given["auxiliary"] = given.pop("companions")
        init(self, *positional, **given)

    alias = inspect.Parameter("companions", inspect.Parameter.KEYWORD_ONLY, default=None)
    parameters = [*signature.parameters.values(), alias]
    vars(aliased)["__signature__"] = signature.replace(parameters=parameters)
    cls.__init__ = aliased
    cls.companions = property(lambda self: self.auxiliary, doc="Another name for `auxiliary`.")
    return cls


@_with_companions_alias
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
    auxiliary : ndarray, shape (k, rows), optional
        Further quantities at the same rows, such as covariates, kriged with the same weights.
    noise : ndarray, shape (rows,), optional
        Each value's own error variance, in addition to the model's measurement error. At regular
        times kriging is fastest if it is constant within each station.
    companions : ndarray, shape (k, rows), optional
        Another name for `auxiliary`.
    """

    sites: Sites
    station: Integers
    seconds: Floats
    values: Floats
    step: float | None = None
    names: np.ndarray | None = None
    errors: Floats | None = None
    auxiliary: Floats | None = None
    noise: Floats | None = None
    if TYPE_CHECKING:
        companions: Floats | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if np.any(np.diff(self.seconds) < 0) or not np.isfinite(self.values).all():
            raise ValueError("Samples must be finite and in time order.")
        if self.noise is not None and not (
            np.shape(self.noise) == (len(self),)
            and (np.isfinite(self.noise) & (self.noise >= 0)).all()
        ):
            raise ValueError("Samples.noise must hold a finite variance from 0 up for each value.")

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
        """The values, the draws of their errors and `auxiliary`, shape (1 + draws + k, rows)."""
        further = [part for part in (self.errors, self.auxiliary) if part is not None]
        return np.vstack([self.values, *further]) if further else self.values[None]

    def name(self, station: int) -> str:
        """A station's name for a message, or its number if there are no names.

        Parameters
        ----------
        station : int
            An index into `sites`.
        """
        return f"number {station + 1}" if self.names is None else str(self.names[station])

    def take(self, rows: Integers | slice, *, all_sites: bool = False) -> "Samples":
        """A subset of the rows, with only the sites that they use.

        Parameters
        ----------
        rows : ndarray of int or slice
            Row indices, in rising order.
        all_sites : bool
            Whether to keep the other sites too. A network is tiled by its sites.
        """
        used: Integers = np.arange(len(self.sites))
        station = self.station[rows]
        if not all_sites:
            used, station = _renumbered(station, len(self.sites))
        return replace(
            self,
            sites=self.sites[used],
            station=station,
            seconds=self.seconds[rows],
            values=self.values[rows],
            names=None if self.names is None else self.names[used],
            errors=None if self.errors is None else self.errors[:, rows],
            auxiliary=None if self.auxiliary is None else self.auxiliary[:, rows],
            noise=None if self.noise is None else self.noise[rows],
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
