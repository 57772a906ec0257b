"""The linear model of coregionalisation in space, and its fit by likelihood.

    Cov(Z_i(s), Z_j(s + h)) = common[i, j] + Σ_k B_k[i, j] exp(-|h| / range_k) + N[i, j] 1(h = 0)

It is valid because every matrix is a square, L Lᵀ (Goulard and Voltz 1992).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.kriging.replicates import ReplicateSystem

# In metres.
SAME_PLACE = 0.01
# As a share of the variance. It keeps two channels at one place from being singular.
JITTER = 1e-4
# A variance of the means, against that of the values, that leaves them as good as unknown.
VAGUE = 100.0
# The ranges at which the search starts, in root mean square distances from the network's centre.
STARTING_RANGES = (1.5, 0.2)
# Before any data, another instrument is taken to correlate with the references by so much.
EXPECTED_LIKENESS = 0.7
# The precision of the prior about that start, for logarithms of ranges and roots of shares.
PRIOR = 0.5
MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Channels:
    """Places, each with the number of its `variable`. A value is the mean over a place's nodes.

    `nodes` are (node, axis), and those of each channel begin at its entry of `starts`.
    """

    nodes: Floats
    starts: Integers
    variable: Integers

    @classmethod
    def of(cls, nodes: list[Floats], variables: list[int]) -> "Channels":
        """From some sets of channels, each as (channel, node, axis)."""
        counts = np.concatenate([np.full(len(own), own.shape[1]) for own in nodes])
        flat = np.vstack([own.reshape(-1, own.shape[2]) for own in nodes])
        return cls(flat, np.cumsum(counts) - counts, np.repeat(variables, [*map(len, nodes)]))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def sizes(self) -> Integers:
        return np.diff(self.starts, append=len(self.nodes))

    def take(self, kept: Booleans) -> "Channels":
        sizes = self.sizes[kept]
        nodes = self.nodes[np.repeat(kept, self.sizes)]
        return Channels(nodes, np.cumsum(sizes) - sizes, self.variable[kept])

    def averaged(self, by_node: Floats) -> Floats:
        """Along the first axis."""
        if len(self) == len(self.nodes):
            return by_node
        return np.add.reduceat(by_node, self.starts) / self.sizes[:, None]


class Separation:
    """The distances between two sets of channels, and what follows from them."""

    def __init__(self, first: Channels, second: Channels) -> None:
        self._ends, self.distances = (first, second), cdist(first.nodes, second.nodes)
        self.together = self.averaged((self.distances < SAME_PLACE).astype(float))

    def averaged(self, by_nodes: Floats) -> Floats:
        first, second = self._ends
        return second.averaged(first.averaged(by_nodes).T).T

    def correlation(self, reach: float) -> Floats:
        return self.averaged(np.exp(self.distances / -reach))


@dataclass(frozen=True, eq=False)
class Coregionalisation:
    """`sills` holds a matrix between the variables for each of the `ranges`, and then the nugget's.

    `common` is that of what all places share.
    """

    ranges: Floats
    sills: Floats
    common: Floats

    def between(self, first: Channels, second: Channels) -> Floats:
        apart, pairs = Separation(first, second), np.ix_(first.variable, second.variable)
        shapes = [*map(apart.correlation, self.ranges), apart.together]
        terms = (sill[pairs] * shape for sill, shape in zip(self.sills, shapes, strict=True))
        return sum(terms, self.common[pairs])

    @property
    def variance(self) -> float:
        """That of the first variable at a point."""
        return float(self.sills[:, 0, 0].sum() + self.common[0, 0])

    def system(self, channels: Channels, noise: Floats) -> ReplicateSystem:
        own = self.sills.sum(axis=0).diagonal()[channels.variable]
        return ReplicateSystem.of(self.between(channels, channels) + np.diag(noise + JITTER * own))

    def correlation(self, variable: int) -> float:
        """With the first variable at one place, less what all places share."""
        total = self.sills.sum(axis=0)
        return float(total[0, variable] / np.sqrt(total[0, 0] * total[variable, variable]))

    def to_dict(self) -> dict[str, Any]:
        return {name: own.tolist() for name, own in vars(self).items()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Coregionalisation":
        return cls(**{name: np.array(own, float) for name, own in stored.items()})


def fit_coregionalisation(
    channels: Channels, table: Floats, noise: Floats, common: Floats | None, alike: Booleans
) -> Coregionalisation:
    """To the independent replicates in `table`, which are (replicate, channel) with NaN in gaps.

    `noise` is each channel's known variance. Without a `common` matrix, each variable's mean is
    unknown in every replicate. The variables that are `alike` measure the first one's quantity. A
    weak prior keeps the fit sober where the stations are few.
    """
    count, members = len(alike), np.eye(len(alike))[channels.variable]
    scales = np.array([_spatial_deviation(table[:, own > 0]) for own in members.T])
    table, noise = table / scales[channels.variable], noise / scales[channels.variable] ** 2
    units = np.outer(scales, scales)
    shared = VAGUE * np.eye(count) if common is None else common / units
    fixed = members @ shared @ members.T + np.diag(noise + JITTER)
    apart, lower = Separation(channels, channels), np.tril_indices(count)
    radius = float(np.linalg.norm(channels.nodes.std(axis=0))) or 1.0
    link = np.r_[1, EXPECTED_LIKENESS * alike[1:]]
    root = np.linalg.cholesky(np.outer(link, link) + np.diag(1 - link**2)) / 3**0.5
    start = np.r_[np.log(STARTING_RANGES), np.tile(root[lower], 3)]
    size = int(np.count_nonzero(~np.isnan(table))) or 1

    def unpacked(point: Floats) -> tuple[Floats, Floats]:
        roots = np.zeros((3, count, count))
        roots[:, *lower] = point[2:].reshape(3, -1)
        return radius * np.exp(point[:2]), roots

    def objective(point: Floats) -> tuple[float, Floats]:
        ranges, roots = unpacked(point)
        by_nodes = [np.exp(apart.distances / -own) for own in ranges]
        shapes = [*map(apart.averaged, by_nodes), apart.together]
        sills = [members @ own @ members.T for own in roots @ roots.mT]
        matrix = sum((sill * shape for sill, shape in zip(sills, shapes, strict=True)), fixed)
        deviance, slope = ReplicateSystem.of(matrix).given(table).deviance()
        by_range = [
            np.vdot(slope * sill, apart.averaged(shape * apart.distances)) / reach
            for sill, shape, reach in zip(sills, by_nodes, ranges, strict=False)
        ]
        by_root = 2 * np.array([members.T @ (slope * own) @ members for own in shapes]) @ roots
        gradient = np.r_[by_range, by_root[:, *lower].ravel()] + 2 * PRIOR * (point - start)
        return (deviance + PRIOR * np.sum((point - start) ** 2)) / size, gradient / size

    bounds = [(-7, 3)] * 2 + [(-30, 30)] * (len(start) - 2)
    options = {"maxiter": MOST_STEPS, "ftol": 0.01 / size, "maxcor": 30}
    best = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    ranges, roots = unpacked(best.x)
    return Coregionalisation(ranges, roots @ roots.mT * units, shared * units)


def _spatial_deviation(table: Floats) -> float:
    """About each replicate's own mean; 1 if there is none."""
    table = table[np.count_nonzero(~np.isnan(table), axis=1) > 1]
    if not table.size:
        return 1.0
    return float(np.nanstd(table - np.nanmean(table, axis=1, keepdims=True))) or 1.0
