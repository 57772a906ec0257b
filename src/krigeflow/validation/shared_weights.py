"""The kriging weights of every left-out station, from the whole network's one factorisation.

With P the inverse of a window's system and R the rows that a fold leaves out, the errors of kriging
those rows from the rest are inv(P[R, R]) P[R, :] z, and their covariance is inv(P[R, R]). Weights
depend on no value, so each fold applies them to the residuals of its own trend.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks
from krigeflow.kriging import Kriger, Sites
from krigeflow.kriging.gaps import FullWindow, GappyWindows, Pattern
from krigeflow.kriging.kriger import Piece
from krigeflow.kriging.window import WindowKriger
from krigeflow.validation.folds import Fold

Shortcut = Callable[[Kriger], Kriger]
# The weights held at once.
MOST_WEIGHTS = 20_000_000


def shortcuts(whole: Kriger, folds: Sequence[Fold]) -> Iterator[Shortcut | None]:
    """For each fold of whole stations, what makes its own kriger fast; None where nothing does."""
    if not isinstance(whole, WindowKriger) or whole.window.after < 0:
        yield from [None] * len(folds)
        return
    full = whole.full_window(2 * int(whole.window.before / whole.step + 1e-9) + 1)
    most = max(len(fold.targets) for fold in folds)
    for batch in chunks(len(folds), MOST_WEIGHTS // (most * full.size)):
        found = _weights(whole, full, folds[batch])
        # A repaired system's jitter is no part of the model.
        yield from (None if whole.repairs.jitter else own.applied_to for own in found)


@dataclass(frozen=True, eq=False)
class _FoldWeights:
    """For each of a fold's targets: the `weights` of its window's rows, and its `variance`, which
    is NaN where what the fold leaves of that window does not determine the drift."""

    whole: WindowKriger
    fold: Fold
    weights: Floats
    variance: Floats

    def applied_to(self, own: Kriger) -> Kriger:
        """The fold's kriger with these weights, if its system is the whole one's but for scale."""
        if not isinstance(own, WindowKriger):
            return own
        kept, samples = self.whole.samples.take(np.flatnonzero(self.fold.training)), own.samples
        alike = own.drift == self.whole.drift and _same_sites(samples.sites, kept.sites)
        return _WeightedKriger(own, self) if alike and len(kept) == len(samples) else own


class _WeightedKriger(WindowKriger):
    def __init__(self, own: WindowKriger, known: _FoldWeights) -> None:
        super().__init__(own.model, own.samples, own.drift, own.window, own.repairs)
        self._known = known

    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        known, whole = self._known, self._known.whole
        targets, training = known.fold.targets, known.fold.training
        since = whole.samples.seconds[targets] - whole.samples.seconds[np.argmax(training)]
        asked = _same_sites(sites, whole.samples.sites[whole.samples.station[targets]])
        if shift or not asked or not np.allclose(seconds - self.samples.seconds[0], since, 0, 1e-3):
            yield from super().point_pieces(sites, seconds, shift)
            return
        solved, others = (np.flatnonzero(np.isnan(known.variance) == own) for own in (False, True))
        steps = known.weights.shape[1] // len(whole.samples.sites)
        rows = whole.window_rows(whole.samples.ticks[targets[solved]] - steps // 2, steps)
        # Gaps and left-out rows have no weight, so any row may stand for them.
        rows, weights = (np.cumsum(training) - 1)[rows], known.weights[solved]

        def means(values: Floats | None) -> Floats:
            sets = self.samples.stack if values is None else values
            return np.array([np.einsum("tr,tr->t", weights, own[rows]) for own in sets])

        yield Piece((solved,), means, lambda: known.variance[solved] * self._scale)
        if len(others):
            for piece in super().point_pieces(sites[others], seconds[others], shift):
                yield piece.within(slice(None), others)

    @property
    def _scale(self) -> float:
        """A fold that prefers another transform has the same model times a number."""
        whole = self._known.whole
        lag = np.ptp(whole.samples.sites.locations, axis=0), np.asarray(whole.step)
        return float(self.model.variogram(*lag) / whole.model.variogram(*lag))


def _weights(whole: WindowKriger, full: FullWindow, folds: Sequence[Fold]) -> list[_FoldWeights]:
    samples, stations = whole.samples, len(whole.samples.sites)
    steps, targets = full.size // stations, np.concatenate([fold.targets for fold in folds])
    left_out = _LeftOut.of([np.unique(samples.station[~fold.training]) for fold in folds], full)
    number = np.full(len(samples) + 1, -1)
    number[targets] = np.arange(len(targets))
    # A last row takes what is worked out for rows that are no targets.
    weights, variance = np.zeros((len(targets) + 1, full.size)), np.full(len(targets) + 1, np.nan)
    centres = np.unique(samples.ticks[targets])
    for batch in chunks(len(centres), whole.windows_per_batch(steps)):
        rows = whole.window_rows(centres[batch] - steps // 2, steps)
        solvable = np.array([full.solvable((rows >= 0) & ~own) for own in left_out.mask]).T
        wanted = solvable.any(axis=1)
        rows, solvable = rows[wanted], solvable[wanted]
        for pattern in GappyWindows(full, rows).patterns:
            first = pattern.windows[0]
            found = left_out.kriged(pattern, rows[first] >= 0, solvable[first])
            at = number[rows[pattern.windows][:, left_out.rows[:, left_out.centre]]]
            at = np.where(left_out.real[:, left_out.centre], at, -1)
            weights[at], variance[at] = found[0], found[1] - whole.model.noise
    edges = np.cumsum([0, *(len(fold.targets) for fold in folds)])
    return [
        _FoldWeights(whole, fold, weights[start:stop], variance[start:stop])
        for fold, start, stop in zip(folds, edges, edges[1:], strict=False)
    ]


@dataclass(frozen=True, eq=False)
class _LeftOut:
    """The `rows` of a window that each fold leaves out, (fold, step and member), and their `mask`.

    Smaller folds are padded with rows that are not `real`. `centre` picks the middle step's.
    """

    full: FullWindow
    rows: Integers
    real: Booleans
    mask: Booleans
    centre: slice
    inverse_rows: Floats

    @classmethod
    def of(cls, members: list[Integers], full: FullWindow) -> "_LeftOut":
        stations, size = int(full.station.max()) + 1, max(map(len, members))
        steps = full.size // stations
        padded = np.array([np.pad(own, (0, size - len(own)), "edge") for own in members])
        rows = np.hstack([padded + step * stations for step in range(steps)])
        real = np.tile([np.arange(size) < len(own) for own in members], steps)
        mask = np.array([np.isin(full.station, own) for own in members])
        centre = slice(steps // 2 * size, (steps // 2 + 1) * size)
        return cls(full, rows, real, mask, centre, full.inverse[rows, : full.size])

    def kriged(
        self, pattern: Pattern, present: Booleans, solvable: Booleans
    ) -> tuple[Floats, Floats]:
        """The middle step's weights, (fold, member, row), and error variances, (fold, member)."""
        size, rows = self.full.size, self.rows
        # P is `inverse` less the product of `lost` with itself.
        inverse, inverse_rows = self.full.inverse, self.inverse_rows
        if pattern.sparse:
            own, inverse = np.flatnonzero(present), np.zeros((size, size))
            inverse[np.ix_(own, own)] = pattern.matrix[: len(own), : len(own)]
            inverse_rows, lost = inverse[rows], inverse[:0]
        else:
            lost = pattern.matrix @ inverse[pattern.rows, :size]
        lost_rows, identity = lost.T[rows], np.eye(rows.shape[1])
        block = inverse[rows[:, :, None], rows[:, None]] - lost_rows @ lost_rows.mT
        used = self.real & present[rows] & solvable[:, None]
        block = np.where(used[:, :, None] & used[:, None], block, identity)
        covariance = np.linalg.solve(block, identity[None, :, self.centre]).mT
        through_gaps = (covariance @ lost_rows).reshape(covariance[..., 0].size, -1) @ lost
        weights = through_gaps.reshape(len(rows), -1, size) - covariance @ inverse_rows
        weights *= (present & ~self.mask)[:, None]
        variance = np.diagonal(covariance[..., self.centre], axis1=1, axis2=2)
        return weights, np.where(used[:, self.centre], variance, np.nan)


def _same_sites(first: Sites, second: Sites) -> bool:
    pairs = (first.locations, second.locations), (first.covariates, second.covariates)
    return all(np.array_equal(*pair) for pair in pairs)
