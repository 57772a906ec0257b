"""A time window over data of any design: each distinct stretch of data gets its own solver."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.memo import Memo
from krigeflow.core.units import DURATION, format_quantity
from krigeflow.errors import SolverError
from krigeflow.kriging.block import Block
from krigeflow.kriging.drift import Drift, DriftBasis
from krigeflow.kriging.kriger import Kriger, Piece, groups
from krigeflow.kriging.local import dense_or_local
from krigeflow.kriging.samples import Samples, Sites
from krigeflow.kriging.system import Repairs
from krigeflow.models import Model

# How many values either side stand in for a window that holds too few.
FEWEST_BORROWED = 64
# How much of the past a forecast with no window of its own draws on.
MOST_RECENT = 5000


@dataclass(frozen=True)
class Window:
    """Data from `before` seconds before a target to `after` seconds after it.

    A negative `after` makes a forecast: nothing later than that is ever used.
    """

    before: float
    after: float

    @classmethod
    def of(cls, lag: float, lead: float | None) -> "Window":
        return cls(lag, lag) if lead is None else cls(max(lag, lead), -lead)

    @property
    def description(self) -> str:
        before, after = (format_quantity(abs(x), DURATION, 4) for x in (self.before, self.after))
        if self.after >= 0:
            return f"within {before} either side"
        if np.isinf(self.before):
            return f"from {after} earlier or more"
        return f"{after} earlier" if before == after else f"from {before} to {after} earlier"

    def solved(self, shared: bool) -> str:
        how = "by one shared factorisation" if shared else "each window with its values' own noise"
        return f"{self.description}, {how}"


def rows_reaching(samples: Samples, start: float, end: float, window: Window) -> slice:
    """The rows needed to krige from `start` to `end`, with any that an empty window may borrow."""
    first, last = (samples.rows_between(t - window.before, t + window.after) for t in (start, end))
    longest = np.diff(samples.seconds[first.start : last.stop]).max(initial=0)
    empty = first.start == first.stop or last.start == last.stop
    extra = FEWEST_BORROWED * bool(
        empty or longest > window.before + window.after + (samples.step or 0)
    )
    lower, upper = max(first.start - extra, 0), min(last.stop + extra, len(samples))
    return samples.rows_between(samples.seconds[lower], samples.seconds[upper - 1])


class SlidingKriger(Kriger):
    """Kriging within a moving time window, with a system of its own for each window."""

    def __init__(
        self,
        model: Model,
        samples: Samples,
        drift: Drift,
        window: Window,
        neighbours: int | None = None,
        repairs: Repairs | None = None,
    ) -> None:
        super().__init__(model, samples, drift, repairs)
        self.window, self.neighbours = window, neighbours
        self._solvers: Memo[Kriger] = Memo(8)

    @property
    def description(self) -> str:
        return f"the values {self.window.description}, each window solved on its own"

    def rows_near(self, block: Block) -> Integers:
        rows = self._rows(block.seconds.min(), block.seconds.max())
        return np.arange(rows.start, rows.stop)

    def lattice_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        for times, rows in self._stretches(seconds):
            for piece in self._solver(rows).lattice_pieces(sites, seconds[times], shift):
                yield piece.within(rows, times, np.arange(len(sites)))

    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        for targets, rows in self._stretches(seconds):
            for piece in self._solver(rows).point_pieces(sites[targets], seconds[targets], shift):
                yield piece.within(rows, targets)

    def solver_at(self, seconds: float) -> Kriger:
        return self._solver(self.rows_at(seconds))

    def rows_at(self, seconds: float) -> slice:
        return self._rows(seconds, seconds)

    def _stretches(self, seconds: Floats) -> Iterator[tuple[Integers, slice]]:
        """Group the targets whose windows hold the same data; give each group with those rows."""
        slack, times = 1e-9 * (self.samples.step or 1.0), self.samples.seconds
        first = np.searchsorted(times, seconds - self.window.before - slack)
        last = np.searchsorted(times, seconds + self.window.after + slack, "right")
        for targets in groups(np.column_stack([first, last])):
            yield targets, self.rows_at(seconds[targets[0]])

    def _rows(self, start: float, end: float) -> slice:
        """The window's rows, or more where those cannot determine the drift."""
        samples, forecast = self.samples, self.window.after < 0
        rows = samples.rows_between(start - self.window.before, end + self.window.after)
        limit = rows.stop if forecast else len(samples)
        if np.isinf(self.window.before) and limit > MOST_RECENT:
            rows = samples.rows_between(
                samples.seconds[limit - MOST_RECENT], end + self.window.after
            )
        if limit == 0 and self.drift.constant:
            raise SolverError(
                "A forecast is asked for a time with no data before it. Start the targets later, "
                "or use kriging.method: simple."
            )
        extra = FEWEST_BORROWED
        while (rows.start > 0 or rows.stop < limit) and not self._determines_drift(rows):
            first, last = max(rows.start - extra, 0), min(rows.stop + extra, limit)
            rows = samples.rows_between(samples.seconds[first], samples.seconds[last - 1])
            extra *= 2
        return rows

    def _determines_drift(self, rows: slice) -> bool:
        return rows.stop > rows.start and self._drift_size(rows) >= self._full_drift_size

    def _drift_size(self, rows: slice) -> int:
        sites = self.samples.sites[self.samples.station[rows]]
        return DriftBasis.over(self.drift, sites, self.samples.seconds[rows]).size

    @cached_property
    def _full_drift_size(self) -> int:
        return self._drift_size(slice(None, None, len(self.samples) // 100_000 + 1))

    def _solver(self, rows: slice) -> Kriger:
        def build() -> Kriger:
            stretch = self.samples.take(rows)
            return dense_or_local(self.model, stretch, self.drift, self.neighbours, self.repairs)

        return self._solvers.get((rows.start, rows.stop), build)
