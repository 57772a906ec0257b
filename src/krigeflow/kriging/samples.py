"""What the engine takes and gives: sites, the values sampled at them, and estimates."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from krigeflow.core.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Sites:
    """Places, one to a row: `locations` in metres, and any `covariates` of the drift."""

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
    """Values in time order, each at `sites[station]` and at `seconds`.

    `step` is set where all times are whole steps apart. Values that are themselves uncertain,
    such as non-detects, carry draws of their `errors`, one draw to a row.
    """

    sites: Sites
    station: Integers
    seconds: Floats
    values: Floats
    step: float | None = None
    names: np.ndarray | None = None
    errors: Floats | None = None

    def __post_init__(self) -> None:
        if np.any(np.diff(self.seconds) < 0) or not np.isfinite(self.values).all():
            raise ValueError("Samples must be finite and in time order.")

    def __len__(self) -> int:
        return len(self.values)

    @property
    def row_sites(self) -> Sites:
        return self.sites[self.station]

    @property
    def ticks(self) -> Integers:
        """Whole steps since the first value."""
        assert self.step is not None
        return np.round((self.seconds - self.seconds[0]) / self.step).astype(np.int64)

    @property
    def stack(self) -> Floats:
        """The values, with the draws of their errors in further rows."""
        return self.values[None] if self.errors is None else np.vstack([self.values, self.errors])

    def name(self, station: int) -> str:
        return f"number {station + 1}" if self.names is None else str(self.names[station])

    def take(self, rows: Integers | slice) -> "Samples":
        """These rows, in rising order, and only the sites that they use."""
        used, station = _renumbered(self.station[rows], len(self.sites))
        return replace(
            self,
            sites=self.sites[used],
            station=station,
            seconds=self.seconds[rows],
            values=self.values[rows],
            names=None if self.names is None else self.names[used],
            errors=None if self.errors is None else self.errors[:, rows],
        )

    def rows_between(self, start: float, end: float) -> slice:
        """The rows from one time to another, both included, whatever their rounding."""
        slack = 1e-9 * (self.step or 1.0)
        first = int(np.searchsorted(self.seconds, start - slack))
        return slice(first, max(first, int(np.searchsorted(self.seconds, end + slack, "right"))))


class Estimate(NamedTuple):
    mean: Floats
    variance: Floats


def _renumbered(station: Integers, count: int) -> tuple[Integers, Integers]:
    """Those of so many sites that are used, and each row's place among them."""
    if len(station) < count // 16:
        return np.unique(station, return_inverse=True)
    used = np.zeros(count, bool)
    used[station] = True
    return np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[station]
