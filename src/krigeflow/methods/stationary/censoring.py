"""Non-detects as censored values, simulated from the model below their detection limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.special import erfcx, log_ndtr, ndtri_exp

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.kriging import Samples
from krigeflow.kriging.covariances import axis_scales
from krigeflow.kriging.vecchia import earlier_neighbours, regressions
from krigeflow.models import Model

DRAWS = 48
SWEEPS = 6
NEIGHBOURS = 40
BLOCK = 600
MAIN_AXES = 24
MOST_ROUNDS, DAMPING, SETTLED = 40, 0.5, 0.02


def draw_non_detects(
    model: Model, samples: Samples, limits: Floats, seed: int, draws: int = DRAWS
) -> Floats:
    """Draws of the censored residuals given all the rest, as (draw, censored row).

    `limits` is NaN for what was detected. Gibbs sweeps alone would crawl through strongly
    correlated values, so they start from a Gaussian with nearly the right moments, and also step
    along its main axes.
    """
    random, censored = np.random.default_rng(seed), np.flatnonzero(~np.isnan(limits))
    shuffle = random.permutation(len(censored))
    order = np.concatenate([np.flatnonzero(np.isnan(limits)), censored[shuffle]])
    known = len(order) - len(censored)
    locations, seconds = samples.row_sites.locations[order], samples.seconds[order]
    points = np.column_stack([locations, seconds]) / axis_scales(model, locations, seconds)
    neighbours = earlier_neighbours(points, NEIGHBOURS, first=known)
    weights, variances = regressions(model, locations, seconds, model.noise, neighbours)
    whiten = sparse.eye_array(len(censored), format="csr") - weights[:, known:]
    precision = (whiten.T @ sparse.diags_array(1 / variances) @ whiten).tocsr()
    pull = whiten.T @ (weights[:, :known] @ samples.values[order[:known]] / variances)
    # Back in time order, so that a run of rows holds those that belong together.
    back = np.argsort(shuffle)
    precision, pull, limit = precision[back][:, back], pull[back], limits[censored]
    # A value that is censored from above has its stand-in above the limit. Mirrored, it is below.
    sign = np.where(samples.values[censored] > limit, -1.0, 1.0)
    mirror = sparse.diags_array(sign)
    precision, pull, limit = (mirror @ precision @ mirror).tocsr(), sign * pull, sign * limit
    state = np.repeat((sign * samples.values[censored])[:, None], draws, axis=1)
    blocks, axes = chunks(len(censored), BLOCK), {}
    for block in blocks * min(len(blocks), 2):
        own = precision[block, block].toarray()
        from_others = precision[block] @ state.mean(axis=1) - own @ state[block].mean(axis=1)
        mean, covariance = _propagated(own, pull[block] - from_others, limit[block])
        sizes, vectors = np.linalg.eigh(covariance)
        noise = np.sqrt(np.maximum(sizes, 0))[:, None] * random.normal(size=state[block].shape)
        state[block] = mean[:, None] + vectors @ noise
        axes[block.start] = vectors[:, -MAIN_AXES:].T
    chains = _Chains(precision, pull[:, None], limit[:, None], state, random)
    batches = [(rows, precision[rows]) for rows in _unlinked_sets(precision)]
    for _ in range(SWEEPS):
        for rows, links in batches:
            chains.redraw(rows, links)
        for block in blocks:
            chains.slide(block, axes[block.start])
    return sign * state.T


@dataclass(frozen=True, eq=False)
class _Chains:
    """Gibbs samplers of a Gaussian truncated above at `limit`; `state` is (non-detect, chain).

    `pull` is the `precision` matrix times the untruncated mean.
    """

    precision: sparse.csr_array
    pull: Floats
    limit: Floats
    state: Floats
    random: np.random.Generator

    def redraw(self, rows: Integers, links: sparse.csr_array) -> None:
        """Resample conditionally independent `rows`; `links` are their rows of the precision."""
        deviation = self._deviations[rows, None]
        mean = self.state[rows] + (self.pull[rows] - links @ self.state) * deviation**2
        below = log_ndtr((self.limit[rows] - mean) / deviation)
        self.state[rows] = mean + deviation * ndtri_exp(
            below - self.random.exponential(size=mean.shape)
        )

    def slide(self, block: slice, axes: Floats) -> None:
        """Move the block's rows jointly, by a slice-sampling step along each of `axes` in turn."""
        links = self.precision[block]
        force, stiffness = self.pull[block] - links @ self.state, links[:, block] @ axes.T
        for axis, resistance in zip(axes, stiffness.T, strict=True):
            slack = np.maximum(
                self.limit[block] - self.state[block], 1e-12 * self._deviations[block, None]
            )
            up, down = (np.max(sign * axis[:, None] / slack, 0, initial=1e-300) for sign in (1, -1))
            deviation = (axis @ resistance) ** -0.5
            mean = axis @ force * deviation**2
            # A slice step: a level under the density, then a point where the density exceeds it.
            reach = np.sqrt(mean**2 + 2 * deviation**2 * self.random.exponential(size=len(mean)))
            step = self.random.uniform(
                np.maximum(mean - reach, -1 / down), np.minimum(mean + reach, 1 / up)
            )
            self.state[block] += axis[:, None] * step
            force -= resistance[:, None] * step

    @cached_property
    def _deviations(self) -> Floats:
        return self.precision.diagonal() ** -0.5


def _propagated(precision: Floats, pull: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """Mean and covariance of a Gaussian truncated above at `limit`, by expectation propagation.

    `pull` is `precision` times the untruncated mean. Each truncation is replaced by the Gaussian
    factor that gives its variable the same two moments.
    """
    weight, shift, mean = np.zeros(len(limit)), np.zeros(len(limit)), np.full(len(limit), np.inf)
    for _ in range(MOST_ROUNDS):
        factor, _ = lapack.dpotrf(precision + np.diag(weight), lower=True)
        root, _ = lapack.dtrtri(factor, lower=True)
        variance, last = np.einsum("ij,ij->j", root, root), mean
        mean = root.T @ (root @ (pull + shift))
        if np.all(np.abs(mean - last) < SETTLED * np.sqrt(variance)):
            break
        free_variance = 1 / np.maximum(1 / variance - weight, 1e-9 / variance)
        free_mean = free_variance * (mean / variance - shift)
        room = (limit - free_mean) / np.sqrt(free_variance)
        hazard = np.sqrt(2 / np.pi) / erfcx(-np.minimum(room, 25) / np.sqrt(2))
        cut_variance = free_variance * np.maximum(1 - hazard * (room + hazard), 1e-6)
        cut_mean = free_mean - np.sqrt(free_variance) * hazard
        weight += DAMPING * (1 / cut_variance - 1 / free_variance - weight)
        shift += DAMPING * (cut_mean / cut_variance - free_mean / free_variance - shift)
    return mean, root.T @ root


def _unlinked_sets(precision: sparse.csr_array) -> list[Integers]:
    """Sets of conditionally independent rows, by graph colouring; each set is drawn at once."""
    colours = np.full(precision.shape[0], -1)
    for row, (start, stop) in enumerate(zip(precision.indptr, precision.indptr[1:], strict=False)):
        taken = np.bincount(colours[precision.indices[start:stop]] + 1, minlength=stop - start + 2)
        colours[row] = np.argmin(taken[1:])
    return [np.flatnonzero(colours == colour) for colour in range(colours.max() + 1)]
