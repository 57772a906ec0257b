"""Stations at regular times: one factorisation serves the window at every step."""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks
from krigeflow.core.memo import Memo
from krigeflow.kriging.block import Block
from krigeflow.kriging.drift import Drift
from krigeflow.kriging.full_window import DistinctRows, FullWindow
from krigeflow.kriging.gaps import GappyWindows
from krigeflow.kriging.kernel import CHUNK
from krigeflow.kriging.kriger import Kriger, Piece, groups
from krigeflow.kriging.noise import Noise
from krigeflow.kriging.samples import Samples, Sites
from krigeflow.kriging.sliding import SlidingKriger, Window
from krigeflow.kriging.system import Repairs
from krigeflow.models import Model

# Numbers that the gap factors of one batch of windows may take up.
BATCH_SIZE = 20_000_000
# Batches kept for the next tile of a map. With noise by row each window holds a whole inverse, and
# it takes more of them to hold a year of days.
BATCHES_KEPT, BATCHES_KEPT_BY_ROW = 4, 6


class Placings:
    """The kriging systems of time windows of `length` steps that start at the steps `first`."""

    def __init__(self, kriger: "WindowKriger", first: Integers, length: int) -> None:
        full, rows = kriger.full_window(length), kriger.window_rows(first, length)
        self.gaps = GappyWindows(full, rows, kriger.noise.by_row)
        self._samples = kriger.samples
        self._own: Memo[Floats] = Memo(2)

    def coefficients(self, values: Floats | None, distinct: DistinctRows) -> Floats:
        """Dual kriging weights, shape (sets, windows, rows); for None, of the data's values."""
        if values is None:
            return self._own.get(
                distinct.steps, lambda: self.coefficients(self._samples.stack, distinct)
            )
        return np.ascontiguousarray(distinct.summed(self.gaps.coefficients(values).T).T)


class WindowKriger(Kriger):
    """Kriging from all stations within a moving time window, for a kernel invariant in time."""

    def __init__(
        self,
        model: Model,
        samples: Samples,
        drift: Drift,
        window: Window,
        repairs: Repairs | None = None,
    ) -> None:
        super().__init__(model, samples, drift, repairs)
        assert samples.step is not None
        self.window, self.step, self.noise = window, samples.step, Noise.of(self.kernel, samples)
        # For times whose window holds too little, it looks further afield.
        self._fallback = SlidingKriger(model, samples, drift, window, repairs=self.repairs)
        self._full: Memo[FullWindow] = Memo(4)
        kept = BATCHES_KEPT if self.noise.by_row is None else BATCHES_KEPT_BY_ROW
        self._placings: Memo[Placings] = Memo(kept)
        self._plans: Memo[tuple[Integers, Integers, Floats]] = Memo(4)

    @property
    def description(self) -> str:
        return f"all stations {self.window.solved(self.noise.by_row is None)}"

    def rows_near(self, block: Block) -> Integers:
        return self._fallback.rows_near(block)

    def full_window(self, length: int) -> FullWindow:
        arguments = (self.kernel, self.samples, self.noise.by_channel, self.drift)
        return self._full.get(length, lambda: FullWindow(*arguments, length, self.repairs))

    def window_rows(self, first: Integers, length: int) -> Integers:
        """For each window, the data's row at each (step, station), or -1 in a gap."""
        steps = np.clip(first[:, None] + np.arange(length), -1, len(self._table) - 1)
        return self._table[steps].reshape(len(first), -1)

    def lattice_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        first, length, offset = self._plans.get(seconds.tobytes(), lambda: self._plan(seconds))
        everywhere = np.arange(len(sites))
        for times in groups(np.column_stack([length, np.where(length, offset, 0)])):
            steps = int(length[times[0]])
            if steps == 0:
                for piece in self._fallback.lattice_pieces(sites, seconds[times], shift):
                    yield piece.within(slice(None), times, everywhere)
                continue
            at = offset[times[0]] + shift / self.step
            for batch in chunks(len(times), self.windows_per_batch(steps)):
                placings = self._cached_placings(first[times[batch]], steps)
                for tile in chunks(len(sites), 8 * CHUNK // (steps * len(self.samples.sites))):
                    where = np.ix_(times[batch], everywhere[tile])
                    yield self._lattice_piece(where, placings, sites[tile], steps, at)

    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        first, length, offset = self._plan(seconds)
        for targets in groups(length):
            steps = int(length[targets[0]])
            if steps == 0:
                for piece in self._fallback.point_pieces(sites[targets], seconds[targets], shift):
                    yield piece.within(slice(None), targets)
                continue
            targets = targets[np.argsort(first[targets], kind="stable")]
            size = min(CHUNK // (steps * len(self.samples.sites)), self.windows_per_batch(steps))
            for batch in chunks(len(targets), size):
                some = targets[batch]
                at = offset[some] + shift / self.step
                yield self._point_piece(some, first[some], sites[some], steps, at)

    def _lattice_piece(
        self, where: tuple[Integers, ...], placings: Placings, sites: Sites, steps: int, at: float
    ) -> Piece:
        gaps, full = placings.gaps, placings.gaps.full
        mirrored = self.kernel.symmetric and 2 * at == steps - 1
        distinct = full.mirrored_rows if mirrored else full.all_rows
        lags = (at - np.arange(distinct.steps)) * self.step
        covariance = self.kernel.at_lags(self.samples.sites[:, None], sites, lags)
        drift = full.basis(sites, np.asarray(at * self.step))
        right = np.concatenate([covariance.reshape(-1, len(sites)), drift.T])

        # The data's own coefficients serve every tile; other values meet the same tile many times.
        weigher = cache(lambda: gaps.weigher(right, distinct))

        def means(values: Floats | None) -> Floats:
            if values is None:
                return placings.coefficients(None, distinct) @ right
            return weigher()(values)

        return Piece(
            where,
            means,
            lambda: gaps.lattice_variance(right, distinct, self._prior(sites)),
            detach=lambda: gaps.weigher(right, distinct, single=True),
        )

    def _point_piece(
        self, targets: Integers, first: Integers, sites: Sites, steps: int, at: Floats
    ) -> Piece:
        starts, window = np.unique(first, return_inverse=True)
        placings = Placings(self, starts, steps)
        stations = self.samples.sites[None, :, None]
        lags = (at - np.arange(steps)[:, None, None]) * self.step
        covariance = self.kernel.between(stations, np.zeros(1), sites, lags)
        drift, rows = placings.gaps.full.basis(sites, at * self.step), placings.gaps.full.all_rows
        right = np.concatenate([covariance.reshape(-1, len(sites)), drift.T])
        return Piece(
            (targets,),
            lambda values: np.einsum(
                "bjr,rj->bj", placings.coefficients(values, rows)[:, window], right
            ),
            lambda: placings.gaps.point_variance(right, self._prior(sites), window),
        )

    def _plan(self, seconds: Floats) -> tuple[Integers, Integers, Floats]:
        """Each target time's window: first step, number of steps, and the target's offset in steps.

        A window of 0 steps holds too few data, and is left to the fallback solver.
        """
        position = np.round((seconds - self.samples.seconds[0]) / self.step, 9)
        first = np.ceil(position - self.window.before / self.step - 1e-9).astype(np.int64)
        last = np.floor(position + self.window.after / self.step + 1e-9).astype(np.int64)
        length = np.maximum(last - first + 1, 0)
        for times in groups(length):
            if steps := int(length[times[0]]):
                length[times] *= self._solvable(first[times], steps)
        return first, length, np.round(position - first, 9)

    def _solvable(self, first: Integers, steps: int) -> Booleans:
        starts, which = np.unique(first, return_inverse=True)
        full = self.full_window(steps)
        parts = chunks(len(starts), CHUNK // full.size)
        solvable = [full.solvable(self.window_rows(starts[part], steps) >= 0) for part in parts]
        return np.concatenate(solvable)[which]

    def _cached_placings(self, first: Integers, steps: int) -> Placings:
        return self._placings.get((steps, first.tobytes()), lambda: Placings(self, first, steps))

    def windows_per_batch(self, steps: int) -> int:
        rows = steps * len(self.samples.sites)
        missing = 1 - len(self.samples) / self._table[:-1].size
        factored = rows * min(2 * missing, 0.5) if self.noise.by_row is None else rows
        return int(BATCH_SIZE / (4 * rows + factored**2))

    @cached_property
    def _table(self) -> Integers:
        """Row numbers by step and station, with a last step of gaps that stands for beyond."""
        ticks = self.samples.ticks
        table = np.full((ticks[-1] + 2, len(self.samples.sites)), -1, np.int32)
        table[ticks, self.samples.station] = np.arange(len(ticks))
        return table

    def _prior(self, sites: Sites) -> Floats:
        return self.kernel.between(sites, np.zeros(1), sites, np.zeros(1))
