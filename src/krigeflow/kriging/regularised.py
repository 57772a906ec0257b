"""Covariances between means over spans of time and over screens or areas (Myers 2002, 14.1).

A stationary covariance is a short sum of separable terms, C(h, u) = Σ C(h, u_r) T_r(u), for a few
well-chosen lags u_r. Each factor is averaged by itself: in space over nodes, and in time exactly,
through the antiderivatives of T_r.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import qr

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.errors import ModelError
from krigeflow.models import Model

# The sum may miss the covariance by this share of its size, and must with at most so many terms.
TOLERANCE, WORST_MISS, MOST_TERMS = 1e-8, 1e-3, 40
# In metres and seconds: too little to matter, but enough that a nugget does not apply.
HAIR = 1e-6
LAGS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Means:
    """Each is over the nodes of its `place`, and from its `start` to its `end` in seconds.

    `nodes` are (place, node, axis). A start that equals its end is an instant.
    """

    nodes: Floats
    place: Integers
    start: Floats
    end: Floats

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Integers | slice) -> "Means":
        """With only their own places."""
        used, place = np.unique(self.place[rows], return_inverse=True)
        return Means(self.nodes[used], place, self.start[rows], self.end[rows])

    @cached_property
    def spans(self) -> tuple[Floats, Integers]:
        """The distinct pairs of start and end, and each mean's index among them."""
        distinct, index = np.unique(np.column_stack([self.start, self.end]), False, True, axis=0)
        return distinct, index.ravel()


class Regularised:
    """A `model` for means that lie within about `sides` metres and `longest` seconds."""

    def __init__(self, model: Model, sides: Floats, longest: float) -> None:
        if not (model.stationary and model.bounded):
            raise ModelError("means over spans or areas need a stationary model with a sill")
        self.model, longest = model, longest or 1.0
        fine = np.r_[np.geomspace(1e-6, 0.05, 110), np.linspace(0.05, 1, 160)[1:]]
        grid = np.r_[HAIR, longest * np.r_[fine, np.geomspace(1, 1e3, 80)[1:]].clip(2 * HAIR)]
        grid = np.unique(grid)
        lags = np.r_[0, grid, -grid]
        directions = np.random.default_rng(0).uniform(-1, 1, (60, len(sides)))
        h = (
            directions
            * sides
            * np.r_[0, HAIR, np.geomspace(1e-4, 0.1, 18), np.geomspace(0.1, 3, 40)][:, None]
        )
        table = np.broadcast_to(model.covariance(h[:, None], lags), (len(h), len(lags)))
        triangle, order = qr(table, mode="r", pivoting=True)
        sizes = np.abs(triangle.diagonal())
        rank = int(np.clip(np.count_nonzero(sizes > TOLERANCE * sizes[0]), 1, MOST_TERMS))
        self._lags = lags[order[:rank]]
        factors = np.linalg.lstsq(table[:, order[:rank]], table)[0]
        if (
            np.abs(table[:, order[:rank]] @ factors - table).max()
            > WORST_MISS * np.abs(table).max()
        ):
            raise ModelError("its covariance changes too quickly with the lags to be averaged")
        self._at_zero, self._furthest = factors[:, 0], grid[-1]
        sided = (CubicSpline(grid, own) for own in np.split(factors[:, 1:].T, 2))
        self._splines = [[own, own.antiderivative(), own.antiderivative(2)] for own in sided]

    def between(self, first: Means, second: Means) -> Floats:
        (spans, span), (others, other) = first.spans, second.spans
        terms = zip(
            self.in_space(first.nodes, second.nodes), self.in_time(spans, others), strict=True
        )
        total = np.zeros((len(first), len(second)))
        for space, time in terms:
            total += space[first.place][:, second.place] * time[span][:, other]
        return total

    def variances(self, means: Means) -> Floats:
        lengths, span = np.unique(means.end - means.start, return_inverse=True)
        time = np.hstack([self.in_time(*[np.array([[0, own]])] * 2)[:, 0] for own in lengths])
        nodes = means.nodes[: 1 if means.nodes.shape[1] == 1 else None]
        space = np.hstack([self.in_space(own[None], own[None])[:, 0] for own in nodes])
        return np.sum(space[:, means.place % len(nodes)] * time[:, span], axis=0)

    def in_space(self, first: Floats, second: Floats) -> Floats:
        """Between two sets of nodes, as (term, place, place)."""
        found = np.empty((len(self._lags), len(first), len(second)))
        # A nugget averages out over any screen or area.
        extended = [np.ptp(own, axis=1).any(axis=1) for own in (first, second)]
        for some in chunks(len(first), LAGS_AT_ONCE // (first.shape[1] * second[..., 0].size)):
            h = second[None, :, None] - first[some, None, :, None]
            if extended[0].any() or extended[1].any():
                h[..., 0] += HAIR * (extended[0][some, None] | extended[1])[..., None, None]
            for term, lag in enumerate(self._lags):
                own = np.broadcast_to(self.model.covariance(h, np.asarray(lag)), h.shape[:-1])
                found[term, some] = own.mean(axis=(2, 3))
        return found

    def in_time(self, first: Floats, second: Floats) -> Floats:
        """Between two sets of (start, end), as (term, span, span)."""
        found = np.empty((len(self._lags), len(first), len(second)))
        for rows, edges, weights in _differences(first):
            for columns, others, their_weights in _differences(second):
                order = len(weights) + len(their_weights) - 2
                (at, edge), (to, other) = (np.unique(own, False, True) for own in (edges, others))
                table = self._antiderivative(to - at[:, None], order)
                table = np.einsum("kefo,ef->kfo", table[:, edge], weights)
                table = np.einsum("kfes,es->kfs", table[..., other], their_weights)
                # The lag falls as the first time rises.
                found[:, rows[:, None], columns] = table * (-1) ** (len(weights) - 1)
        return found

    def _antiderivative(self, lags: Floats, order: int) -> Floats:
        distinct, index = np.unique(lags, return_inverse=True)
        later, earlier = (
            own[order](np.abs(distinct).clip(HAIR, self._furthest)) for own in self._splines
        )
        values = np.where(distinct[:, None] > 0, later, (-1) ** order * earlier)
        values[distinct == 0] = self._at_zero * (order == 0)
        return values.T[:, index.reshape(lags.shape)]


def _differences(spans: Floats) -> list[tuple[Integers, Floats, Floats]]:
    """For the instants and the spans: their rows, and (edge, row) times with a weight for each."""
    lengths = spans[:, 1] - spans[:, 0]
    instants, others = np.flatnonzero(lengths == 0), np.flatnonzero(lengths)
    kinds = [
        (instants, spans[instants, :1].T, np.ones((1, len(instants)))),
        (others, spans[others].T, np.outer([-1, 1], 1 / lengths[others])),
    ]
    return [kind for kind in kinds if len(kind[0])]
