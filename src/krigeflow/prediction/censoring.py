"""Non-detects as what they are: unknown values below a limit, drawn from the model."""

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr, ndtri_exp

from krigeflow.arrays import Floats, Integers
from krigeflow.kriging import Samples
from krigeflow.kriging.covariances import axis_scales
from krigeflow.kriging.vecchia import earlier_neighbours, regressions
from krigeflow.models import Model

DRAWS = 48
SWEEPS = 60
NEIGHBOURS = 40


def draw_non_detects(
    model: Model, samples: Samples, limits: Floats, seed: int, draws: int = DRAWS
) -> Floats:
    """Draws of the censored residuals given all the rest, as (draw, censored row).

    `limits` is NaN for what was detected. Each draw ends its own chain of Gibbs sweeps over the
    truncated Gaussian.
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
    diagonal, limit = precision.diagonal()[:, None], limits[order[known:], None]
    state = np.repeat(samples.values[order[known:], None], draws, axis=1)
    batches = [(rows, precision[rows]) for rows in _unlinked_sets(precision)]
    for _ in range(SWEEPS):
        for rows, links in batches:
            mean = state[rows] + (pull[rows, None] - links @ state) / diagonal[rows]
            deviation = diagonal[rows] ** -0.5
            below = log_ndtr((limit[rows] - mean) / deviation) - random.exponential(size=mean.shape)
            state[rows] = mean + deviation * ndtri_exp(below)
    return state[np.argsort(shuffle)].T


def _unlinked_sets(precision: sparse.csr_array) -> list[Integers]:
    """Rows that do not depend on each other, and so may be drawn together."""
    colours = np.full(precision.shape[0], -1)
    for row, (start, stop) in enumerate(zip(precision.indptr, precision.indptr[1:], strict=False)):
        taken = np.bincount(colours[precision.indices[start:stop]] + 1, minlength=stop - start + 2)
        colours[row] = np.argmin(taken[1:])
    return [np.flatnonzero(colours == colour) for colour in range(colours.max() + 1)]
