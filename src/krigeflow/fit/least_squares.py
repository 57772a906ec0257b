"""Weighted least squares on the sample variogram's classes of vector lag."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from krigeflow.config.fit import Weights
from krigeflow.core.arrays import Booleans, Floats
from krigeflow.errors import ModelError, NoCovarianceError
from krigeflow.fit.search import SearchSpace
from krigeflow.models import FreeParameter, Model, Scales
from krigeflow.variogram.comparison import class_vectors

# The residual of every class where the parameters give no covariance: far worse than any fit.
NO_COVARIANCE = 1e3
RESTARTS = 3
# Shares of the variance, and of the weight of a class on a marginal.
SMALLEST_SEMIVARIANCE = 1e-9
TIE_BREAK = 1e-4
# A rough fit is drawn towards the starting values, so that no term vanishes before the
# likelihood has seen it.
ROUGH_PULL = 0.01


@dataclass(frozen=True)
class Classes:
    """The sample variogram by class of vector lag: its bins, cut into compass sectors.

    `offset` is in metres and `lag` in seconds. `gamma` is each class's sample semivariance, and
    `pooled` that of its whole bin. `noise` is the part of `gamma` that the values' own errors
    explain.
    """

    offset: Floats
    lag: Floats
    pairs: Floats
    gamma: Floats
    pooled: Floats
    on_marginal: Booleans
    noise: Floats

    @classmethod
    def of(cls, variogram: xr.Dataset, dimensions: int, noise: Floats | None = None) -> Self:
        """`noise` is each value's known error variance."""
        lag_bin = variogram["class_lag_bin"].values
        distance_bin = variogram["class_distance_bin"].values
        surface = variogram["semivariance"].sel(lag=slice(0, None)).values
        floor = SMALLEST_SEMIVARIANCE * float(variogram["variance"])
        explained = np.zeros(len(lag_bin))
        if noise is not None:
            # A variogram that was estimated without the values' sd does not say how it is shared.
            explained += (
                variogram["class_noise"].values if "class_noise" in variogram else noise.mean()
            )
        every = cls(
            class_vectors(variogram, dimensions),
            variogram["class_lag"].values,
            variogram["class_pairs"].values.astype(float),
            np.maximum(variogram["class_semivariance"].values, floor),
            np.maximum(surface[lag_bin, distance_bin], floor),
            (lag_bin == 0) | (distance_bin == distance_bin.min()),
            explained,
        )
        # Two stations in one place at one time: every variogram is zero there.
        kept = every.offset.any(axis=1) | (every.lag > 0)
        return cls(*(getattr(every, field.name)[kept] for field in fields(cls)))

    def modelled(self, model: Model) -> Floats:
        return model.variogram(self.offset, self.lag) + self.noise

    def score(self, model: Model) -> float:
        """The mean squared relative error, with weights that no model or option changes."""
        errors = (self.modelled(model) - self.gamma) / self.pooled
        return float(np.average(errors**2, weights=self.pairs))


@dataclass(frozen=True)
class LeastSquares:
    """Fits of a model's variogram to the sample one, under one weighting of the classes."""

    classes: Classes
    weights: Weights
    scales: Scales
    seed: int

    def jointly(self, start: Model, free: Sequence[FreeParameter]) -> Model:
        return self._minimise(SearchSpace(start, free), self.classes.pairs)

    def roughly(self, start: Model, free: Sequence[FreeParameter]) -> Model:
        """A loose least-squares fit, as a starting point for the likelihood."""
        space = SearchSpace(start, free)
        first = space.point(start)
        return self._minimise(
            space, self.classes.pairs, lambda model: ROUGH_PULL * (space.point(model) - first), 1e-4
        )

    def marginals_first(self, start: Model, free: Sequence[FreeParameter]) -> Model:
        """Fit the marginals under the sample variance, and then the interaction with them held.

        At first the rest of the surface only settles what the marginals leave open.
        """
        pairs = self.classes.pairs
        emphasis = np.where(self.classes.on_marginal, 1, TIE_BREAK)
        origin = np.zeros(self.classes.offset.shape[1])

        def excess_variance(model: Model) -> Floats:
            sill = model.covariance(origin, np.zeros(())) + model.noise
            return np.ravel(sill / self.scales.variance - 1) * model.bounded

        model = self._minimise(SearchSpace(start, free), pairs * emphasis, excess_variance)
        interaction = [parameter for parameter in free if parameter.role == "interaction"]
        return self._minimise(SearchSpace(model, interaction), pairs)

    def _minimise(
        self,
        space: SearchSpace,
        pairs: Floats,
        penalty: Callable[[Model], Floats] = lambda _: np.empty(0),
        tolerance: float = 1e-8,
    ) -> Model:
        if not space.free:
            return space.origin
        first, bounds = space.point(space.origin), (space.lower, space.upper)
        root_weights = np.sqrt(pairs / pairs.sum())

        def residuals(point: Floats) -> Floats:
            model = space.model(point)
            try:
                errors = root_weights * self._errors(self.classes.modelled(model))
                return np.r_[errors, penalty(model)]
            except NoCovarianceError:
                return np.full(len(pairs) + len(penalty(space.origin)), NO_COVARIANCE)

        step_sizes = np.array([1 if parameter.log else 0.5 for parameter in space.free])
        shifts = np.random.default_rng(self.seed).normal(size=(RESTARTS, len(first))) * step_sizes
        # Where the user's bounds shut out the data's own scale, try as near to it as they allow.
        shut_out = [p.log and not p.lower <= p.scale <= p.upper for p in space.free]
        starts = [first, *np.clip(np.where(shut_out, 0, first) + shifts, *bounds)]
        results = [
            least_squares(residuals, start, bounds=bounds, ftol=tolerance, gtol=1e-12, max_nfev=100)
            for start in starts
            if np.isfinite(residuals(start)).all()
        ]
        if not results:
            raise ModelError("its variogram is not finite at the starting values")
        # The earliest of equally good results, so that rounding does not choose among them.
        good = min(result.cost for result in results) * (1 + max(10 * tolerance, 1e-6))
        return space.model(next(result.x for result in results if result.cost <= good))

    def _errors(self, modelled: Floats) -> Floats:
        classes, scales = self.classes, self.scales
        if self.weights == "pairs":
            return (classes.gamma - modelled) / scales.variance
        if self.weights == "distance":
            across = np.linalg.norm(classes.offset, axis=1) / scales.length
            apart = np.hypot(across, classes.lag / scales.duration)
            return (classes.gamma - modelled) / scales.variance / apart
        ratio = classes.gamma / np.maximum(modelled, SMALLEST_SEMIVARIANCE * scales.variance)
        if self.weights == "cressie":
            # Without the last term, the sampling variance of a class would inflate the fit.
            return ratio - 1 - 2 / classes.pairs
        # The gamma deviance, whose minimum is where reweighting by Cressie's weights settles.
        return np.sign(ratio - 1) * np.sqrt(2 * np.maximum(ratio - 1 - np.log(ratio), 0))
