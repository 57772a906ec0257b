"""The restricted Gaussian likelihood of independent blocks, and its maximum."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.errors import ModelError, NoCovarianceError
from krigeflow.fit.blocks import ABSENT, Blocks, shared_noise
from krigeflow.fit.descent import descend
from krigeflow.fit.gaussian import Gaps, NoisyBlocks, SolvedBlocks
from krigeflow.fit.search import SearchSpace
from krigeflow.models import Model, Sum
from krigeflow.variogram.noise import known_noise

# A share of the variance on the diagonal, without which smooth models are singular.
JITTER = 1e-9
# Multiples of its largest value that may turn a generalised covariance into a proper one.
LIFTS = (10.0, 1e3, 1e5)
DIFFERENCE_STEP = 1e-6
NEGLIGIBLE_DEVIANCE = 0.02


class Likelihood:
    """The restricted (REML) Gaussian likelihood of residuals, in blocks taken as independent.

    The values have one unknown mean, which is a constant or a sum of the columns of `drift`. For an
    unbounded model each block has its own constant. A value's own `sd` is an error beside the
    model's.
    """

    def __init__(
        self, blocks: Sequence[Blocks], residuals: Observations, drift: Floats | None = None
    ) -> None:
        self._blocks = blocks
        self._variance = float(residuals.value.var())
        self._values = (residuals.value - residuals.value.mean()) / np.sqrt(self._variance)
        self._functions, self._noise = np.ones((1, len(residuals))), known_noise(residuals)
        if drift is not None:
            # The constant first, then what else the sampled rows can tell apart.
            rows = np.concatenate([group.rows[group.rows != ABSENT] for group in blocks])
            centred = drift - drift[rows].mean(axis=0)
            _, sizes, axes = np.linalg.svd(centred[rows], full_matrices=False)
            kept = sizes > 1e-6 * np.linalg.norm(drift[rows])
            others = axes[kept] @ centred.T / sizes[kept, None] * np.sqrt(len(rows))
            self._functions = np.vstack([self._functions, others])
        self._data = [self._gather(group) for group in blocks]
        self.size = sum(np.count_nonzero(group.rows != ABSENT) for group in blocks)

    def log_likelihood(self, model: Model, regrouped: Iterable[Blocks] | None = None) -> float:
        """The log-likelihood with its constants, so that any two models compare.

        `regrouped` may give the same blocks with a matrix each, for a model that changes in time.
        """
        groups = self._blocks if regrouped is None else regrouped
        solved = (self._solve(group, self._gather(group), model)[1] for group in groups)
        determinants, grams = zip(*((b.log_determinant, b.gram) for b in solved), strict=True)
        deviance, means, _ = _deviance(determinants, grams, model.bounded)
        if not model.bounded and len(means) > 1:
            # The model is silent on the blocks' means, so they get the normal that suits them.
            between_blocks = max(float(means.var(ddof=1)), JITTER)
            deviance += (len(means) - 1) * (np.log(between_blocks) + 1) + np.log(len(means))
        return float(-(deviance + (self.size - 1) * np.log(2 * np.pi * self._variance)) / 2)

    def deviance(self, space: SearchSpace, point: Floats) -> tuple[float, Floats]:
        """Minus twice the log-likelihood, up to a constant, and its gradient at `point`."""
        model = space.model(point)
        pairs = zip(self._blocks, self._data, strict=True)
        neighbours, steps = space.neighbours(point, DIFFERENCE_STEP)
        symmetric = all(own.symmetric for own in (model, *neighbours))
        solutions = [self._solve(group, data, model, symmetric) for group, data in pairs]
        determinants, grams = zip(*((b.log_determinant, b.gram) for _, b in solutions), strict=True)
        deviance, means, precisions = _deviance(determinants, grams, model.bounded)
        change, done = np.zeros(len(point)), 0
        changed = [_differing(model, near) for near in neighbours]
        for group, (covariances, solved) in zip(self._blocks, solutions, strict=True):
            own = slice(done, done := done + len(group.rows))
            matrix = solved.sensitivity(means[own], precisions[own])
            by_lag = np.bincount(group.index.ravel(), matrix.ravel(), len(covariances))
            known = {id(model): covariances}
            for place, pairs_of_terms in enumerate(changed):
                for old, new in pairs_of_terms:
                    if id(old) not in known:
                        known[id(old)] = group.covariances(old)
                    change[place] += by_lag @ (group.covariances(new) - known[id(old)])
        return deviance, change / steps / self._variance

    def maximise(self, space: SearchSpace, starts: Sequence[Model]) -> Model:
        """Climb from whichever of the starting models is the most likely."""
        # A search begins, and begins again, at a point that it has already seen.
        known = cache(lambda *point: self._height(space, np.array(point)))
        points = [space.point(start) for start in starts]
        heights = [known(*point)[0] for point in points]
        if min(heights) == np.inf:
            raise ModelError(
                "its covariance matrix at the stations is not positive definite for the starting "
                "values; add a nugget or a measurement_error term"
            )
        best = descend(
            lambda point: known(*point),
            points[int(np.argmin(heights))],
            np.c_[space.lower, space.upper],
            NEGLIGIBLE_DEVIANCE / self.size,
        )
        return space.model(best)

    def _height(self, space: SearchSpace, point: Floats) -> tuple[float, Floats]:
        """The deviance per value and its gradient; infinite where the matrix is singular."""
        with suppress(np.linalg.LinAlgError, NoCovarianceError):
            deviance, gradient = self.deviance(space, point)
            if np.isfinite(deviance + gradient.sum()):
                return deviance / self.size, gradient / self.size
        return np.inf, np.zeros(len(point))

    def _gather(self, group: Blocks) -> tuple[Floats, list[Gaps]]:
        present = group.rows != ABSENT
        columns = np.concatenate([self._functions[:, group.rows], self._values[group.rows][None]])
        return present * columns, list(Gaps.find(present))

    def _solve(
        self, group: Blocks, data: tuple[Floats, list[Gaps]], model: Model, symmetric: bool = False
    ) -> tuple[Floats, SolvedBlocks | NoisyBlocks]:
        covariances = group.covariances(model)
        matrix = (covariances / self._variance).take(group.index)
        matrix.flat[:: len(matrix) + 1] += JITTER
        if model.bounded:
            return covariances, self._solved(group, matrix, data, symmetric)
        data = data[0][[0, -1]], data[1]
        largest = max(np.abs(matrix).max(), 1)
        for lift in LIFTS[:-1]:
            with suppress(np.linalg.LinAlgError):
                return covariances, self._solved(group, matrix + lift * largest, data)
        return covariances, self._solved(group, matrix + LIFTS[-1] * largest, data)

    def _solved(
        self,
        group: Blocks,
        matrix: Floats,
        data: tuple[Floats, list[Gaps]],
        symmetric: bool = False,
    ) -> SolvedBlocks | NoisyBlocks:
        if self._noise is None:
            return SolvedBlocks(matrix, *data, group.reflection if symmetric else None)
        if (diagonal := shared_noise(group.rows, self._noise)) is not None:
            return SolvedBlocks(matrix + np.diag(diagonal / self._variance), *data)
        noise = self._noise[group.rows] / self._variance
        return NoisyBlocks(matrix, data[0], noise, group.rows != ABSENT)


def _differing(old: Model, new: Model) -> list[tuple[Model, Model]]:
    """A step in one parameter changes only one term of a sum."""
    if not (isinstance(old, Sum) and isinstance(new, Sum)):
        return [(old, new)]
    pairs = zip(old.terms, new.terms, strict=True)
    return [own for pair in pairs if pair[0] != pair[1] for own in _differing(*pair)]


def _deviance(
    determinants: Sequence[Floats], grams: Sequence[Floats], one_mean: bool
) -> tuple[float, Floats, Floats]:
    """The restricted deviance, each block's coefficients of the mean, and their precision."""
    gram = np.concatenate(grams)
    pooled = gram.sum(axis=0, keepdims=True) if one_mean else gram
    precision, cross = pooled[:, :-1, :-1], pooled[:, :-1, -1:]
    means = np.linalg.solve(precision, cross)
    deviance = np.concatenate(determinants).sum() + np.linalg.slogdet(precision)[1].sum()
    deviance += pooled[:, -1, -1].sum() - np.sum(cross * means)
    each = [np.broadcast_to(a, (len(gram), *a.shape[1:])) for a in (means[..., 0], precision)]
    return float(deviance), each[0], each[1]
