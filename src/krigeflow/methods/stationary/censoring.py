"""Non-detects as censored values, simulated from the model below their detection limits.

For one seed, rounding error in the inputs changes the draws only slightly, so they are the same on
any processor. Nothing here may depend on an eigenvector's sign, a tie or an exact zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.special import log_ndtr, ndtri_exp

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.kriging import Samples
from krigeflow.kriging.covariances import axis_scales
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.truncation import Factors, Moments, cavities, factor_steps, truncated
from krigeflow.kriging.vecchia import earlier_neighbours, regressions
from krigeflow.models import Model

DRAWS = 48
SWEEPS = 6
NEIGHBOURS = 40
BLOCK = 600
MAIN_AXES, AXIS_ITERATIONS = 24, 10
# In correlation lengths: far above rounding error, and far below any distance that matters.
TIE_BREAK = 1e-6
MOST_ROUNDS, DAMPING, SETTLED = 40, 0.5, 0.01
# A long record is drawn in stretches of so many steps, each given a margin either side of it.
STRETCH, MARGIN = 48, 8


def whole_stretches(samples: Samples, rows: slice, step: float) -> slice:
    """These rows, and all others on which `draw_by_stretches` makes their draws depend."""
    first, last = _stretch(samples.seconds[rows][[0, -1]], step)
    return _with_margins(samples, first, last, step)


def draw_by_stretches(
    model: Model, samples: Samples, limits: Floats, seed: int, step: float
) -> Floats:
    """As `draw_non_detects`, but a value's draws are alike in any excerpt with its stretch.

    The stretches are fixed on the time axis, so they do not follow the times that are mapped.
    """
    stretch, censored, parts = _stretch(samples.seconds, step), ~np.isnan(limits), []
    for number in np.unique(stretch[censored]):
        rows = _with_margins(samples, number, number, step)
        draws = draw_non_detects(model, samples.take(rows), limits[rows], seed + abs(int(number)))
        parts.append(draws[:, stretch[rows][censored[rows]] == number])
    return np.hstack(parts)


def _stretch(seconds: Floats, step: float) -> Integers:
    return np.floor(seconds / (STRETCH * step) + 1e-9).astype(np.int64)


def _with_margins(samples: Samples, first: int, last: int, step: float) -> slice:
    start, end = first * STRETCH - MARGIN, (last + 1) * STRETCH + MARGIN
    return samples.rows_between(start * step, end * step)


def draw_non_detects(
    model: Model, samples: Samples, limits: Floats, seed: int, draws: int = DRAWS
) -> Floats:
    """Draws of the censored residuals given all the rest, as (draw, censored row).

    `limits` is NaN for what was detected. Gibbs sweeps alone would crawl through strongly
    correlated values, so they start from a Gaussian with nearly the right moments, and also step
    along its main axes.
    """
    random, censored = np.random.default_rng(seed), np.flatnonzero(~np.isnan(limits))
    precision, natural_mean, links = _conditional(model, samples, censored, random)
    limit = limits[censored]
    # A value that is censored from above has its stand-in above the limit. Mirrored, it is below.
    sign = np.where(samples.values[censored] > limit, -1.0, 1.0)
    mirror = sparse.diags_array(sign)
    precision = (mirror @ precision @ mirror).tocsr()
    natural_mean, limit = sign * natural_mean, sign * limit
    state = np.repeat((sign * samples.values[censored])[:, None], draws, axis=1)
    blocks, axes = chunks(len(censored), BLOCK), {}
    for block in blocks * min(len(blocks), 2):
        own = precision[block, block].toarray()
        from_others = precision[block] @ state.mean(axis=1) - own @ state[block].mean(axis=1)
        mean, root = _propagated(own, natural_mean[block] - from_others, limit[block])
        state[block] = mean[:, None] + root.T @ random.normal(size=state[block].shape)
        axes[block.start] = _main_axes(root, random)
    chains = _Chains(precision, natural_mean[:, None], limit[:, None], state, random)
    batches = [(rows, precision[rows]) for rows in _unlinked_sets(links)]
    for _ in range(SWEEPS):
        for batch in batches:
            chains.redraw(*batch)
        for block in blocks:
            chains.slide(block, axes[block.start])
    return sign * state.T


def _conditional(
    model: Model, samples: Samples, censored: Integers, random: np.random.Generator
) -> tuple[sparse.csr_array, Floats, sparse.csr_array]:
    """The Gaussian of the `censored` rows given the others, by Vecchia's approximation.

    Returns its precision, that times its mean, and which pairs of rows the precision may link.
    """
    shuffle = random.permutation(len(censored))
    detected = np.delete(np.arange(len(samples)), censored)
    order, known = np.concatenate([detected, censored[shuffle]]), len(detected)
    locations, seconds = samples.row_sites.locations[order], samples.seconds[order]
    points = np.column_stack([locations, seconds]) / axis_scales(model, locations, seconds)
    # Regular times and grids leave many neighbours equally near.
    points += TIE_BREAK * random.normal(size=points.shape)
    neighbours = earlier_neighbours(points, NEIGHBOURS, first=known)
    noise = Kernel(model).noise(samples)[order]
    weights, variances = regressions(model, locations, seconds, noise, neighbours)
    # Columns go back in time order, so that a run of rows holds those that belong together.
    back, identity = np.argsort(shuffle), sparse.eye_array(len(censored), format="csr")
    whiten = (identity - weights[:, known:])[:, back]
    precision = (whiten.T @ sparse.diags_array(1 / variances) @ whiten).tocsr()
    natural_mean = whiten.T @ (weights[:, :known] @ samples.values[detected] / variances)
    # Sparse products drop exact zeros, which are a matter of rounding.
    weights.data[:] = 1
    pattern = (identity + weights[:, known:])[:, back]
    return precision, natural_mean, (pattern.T @ pattern).tocsr()


@dataclass(frozen=True, eq=False)
class _Chains:
    """Gibbs samplers of a Gaussian truncated above at `limit`; `state` is (non-detect, chain).

    `natural_mean` is the `precision` matrix times the untruncated mean.
    """

    precision: sparse.csr_array
    natural_mean: Floats
    limit: Floats
    state: Floats
    random: np.random.Generator

    def redraw(self, rows: Integers, links: sparse.csr_array) -> None:
        """Resample conditionally independent `rows`; `links` are their rows of the precision."""
        deviation = self._deviations[rows, None]
        mean = self.state[rows] + (self.natural_mean[rows] - links @ self.state) * deviation**2
        below = log_ndtr((self.limit[rows] - mean) / deviation)
        self.state[rows] = mean + deviation * ndtri_exp(
            below - self.random.exponential(size=mean.shape)
        )

    def slide(self, block: slice, axes: Floats) -> None:
        """Move the block's rows jointly, by a slice-sampling step along each of `axes` in turn."""
        links = self.precision[block]
        force, stiffness = self.natural_mean[block] - links @ self.state, links[:, block] @ axes.T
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


def _propagated(precision: Floats, natural_mean: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """The mean, and R of the covariance R'R, of a Gaussian truncated above at `limit`.

    They are those of expectation propagation, and R is the inverse of a Cholesky factor.
    """
    factors = Factors(np.zeros(len(limit)), np.zeros(len(limit)))
    mean, damping = np.full(len(limit), np.inf), DAMPING
    for _ in range(MOST_ROUNDS):
        cholesky, _ = lapack.dpotrf(precision + np.diag(factors.precision), lower=True)
        root, _ = lapack.dtrtri(cholesky, lower=True)
        variance, last = np.einsum("ij,ij->j", root, root), mean
        mean = root.T @ (root @ (natural_mean + factors.natural_mean))
        # The steps fade out, as the result would jump where a sudden stop came a round later.
        change = np.max(np.abs(mean - last) / np.sqrt(variance))
        damping *= np.clip(change / SETTLED - 1, 0, 1)
        if not damping:
            break
        cavity = cavities(Moments(mean, variance), factors)
        steps = factor_steps(factors, cavity, truncated(cavity, limit))
        factors = Factors(*(own + damping * step for own, step in zip(factors, steps, strict=True)))
    return mean, root


def _main_axes(root: Floats, random: np.random.Generator) -> Floats:
    """Nearly the leading eigenvectors of root' root, as rows, with the longest axis last.

    Exact ones are arbitrary in sign, and in direction where eigenvalues are alike. Orthogonal
    iteration leaves both to its random start.
    """
    axes = random.normal(size=(len(root), min(MAIN_AXES, len(root))))
    for _ in range(AXIS_ITERATIONS):
        axes, triangle = np.linalg.qr(root.T @ (root @ axes))
        axes *= np.sign(triangle.diagonal())
    return axes.T[::-1]


def _unlinked_sets(links: sparse.csr_array) -> list[Integers]:
    """Sets of conditionally independent rows, by graph colouring; each set is drawn at once."""
    colours = np.full(links.shape[0], -1)
    for row, (start, stop) in enumerate(zip(links.indptr, links.indptr[1:], strict=False)):
        taken = np.bincount(colours[links.indices[start:stop]] + 1, minlength=stop - start + 2)
        colours[row] = np.argmin(taken[1:])
    return [np.flatnonzero(colours == colour) for colour in range(colours.max() + 1)]
