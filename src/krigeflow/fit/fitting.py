"""One candidate, fitted and scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from krigeflow.config.fit import FitOptions
from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY
from krigeflow.errors import ModelError
from krigeflow.fit.bounds import BoundReached, bounds_reached
from krigeflow.fit.least_squares import Classes, LeastSquares
from krigeflow.fit.likelihood import Likelihood
from krigeflow.fit.partition import local_blocks, one_by_one, partition
from krigeflow.fit.search import SearchSpace
from krigeflow.models import Candidate, FreeParameter, Model, Scales, require_valid
from krigeflow.observations import Observations
from krigeflow.variogram.scales import correlation_length, correlation_time

notes = Notes("fit")

DEFAULTS = FitOptions()


@dataclass(frozen=True)
class Fit:
    """`method` is the one used, or "fixed" if nothing was free.

    The scores compare candidates fitted to the same residuals with the same seed, by whatever
    method. `wls` is the mean squared relative error against the sample variogram, and None for
    a non-stationary model. `log_likelihood` is None where the model's matrix is singular.
    """

    model: Model
    method: str
    n_parameters: int
    wls: float | None
    log_likelihood: float | None
    at_bounds: tuple[BoundReached, ...] = ()

    @property
    def aic(self) -> float | None:
        if self.log_likelihood is None:
            return None
        return 2 * (self.n_parameters - self.log_likelihood)


def fit_model(
    candidate: Candidate,
    residuals: Observations,
    variogram: xr.Dataset,
    options: FitOptions = DEFAULTS,
    seed: int = 0,
) -> Fit:
    """Fit the candidate's free parameters to residuals, whose sample variogram is given."""
    scales = data_scales(residuals, variogram)
    space = SearchSpace(candidate.start(scales), candidate.free(scales))
    require_valid(space.origin, residuals.locations.shape[1])
    stationary = space.origin.stationary
    method: str = "likelihood" if options.method == "auto" else options.method
    classes = Classes.of(variogram, residuals.locations.shape[1])
    squares = LeastSquares(classes, options.weights, scales, seed)
    blocks = partition(residuals, scales, seed)
    likelihood = Likelihood(blocks, residuals)
    if likelihood.size < len(residuals):
        notes.choice(
            "The likelihood uses a seeded sample of %s of the %s values, to bound its cost.",
            f"{likelihood.size:,}",
            f"{len(residuals):,}",
        )
    try:
        if not space.free:
            model, method = space.origin, "fixed"
        elif len(residuals) <= len(space.free) + 1:
            raise ModelError(
                f"{len(residuals)} values cannot settle {len(space.free)} parameters; fix some "
                "of them, or choose a simpler model"
            )
        elif stationary:
            model = _fit_stationary(space, method, squares, likelihood, residuals)
        elif method == "likelihood":
            local = Likelihood(local_blocks(residuals, scales, seed), residuals)
            model = local.maximise(space, [space.origin])
        else:
            raise ModelError("it is not stationary, so has no variogram; use method: likelihood")
    except ModelError as error:
        raise ModelError(f"{candidate.name} cannot be fitted: {error}.") from error
    require_valid(model, residuals.locations.shape[1])
    try:
        regrouped = None if stationary else one_by_one(blocks, residuals)
        log_likelihood = likelihood.log_likelihood(model, regrouped)
    except np.linalg.LinAlgError:
        log_likelihood = None
    probe = blocks[0] if stationary else next(one_by_one(blocks, residuals))
    wls = classes.score(model) if stationary else None
    reached = bounds_reached(space, model, probe)
    return Fit(model, method, len(space.free), wls, log_likelihood, reached)


def data_scales(residuals: Observations, variogram: xr.Dataset) -> Scales:
    # Data at one place or one time say nothing of that scale, and any will serve.
    return Scales(
        float(variogram["variance"]),
        correlation_length(variogram) or 1.0,
        correlation_time(variogram) or DAY,
        tuple(residuals.locations.std(axis=0).tolist()),
    )


def _fit_stationary(
    space: SearchSpace,
    method: str,
    squares: LeastSquares,
    likelihood: Likelihood,
    residuals: Observations,
) -> Model:
    start = space.origin
    if method == "likelihood":
        return likelihood.maximise(space, [start, squares.roughly(start, space.free)])
    hidden = _hidden(space, squares.classes) if residuals.distance_axes else []
    seen = [parameter for parameter in space.free if parameter not in hidden]
    model = (squares.marginals_first if method == "marginals" else squares.jointly)(start, seen)
    return likelihood.maximise(SearchSpace(model, hidden), [model]) if hidden else model


def _hidden(space: SearchSpace, classes: Classes) -> Sequence[FreeParameter]:
    """The parameters that act along covariate axes alone, which the variogram does not see."""
    point = space.point(space.origin)
    unmoved = classes.modelled(space.model(point))
    neighbours, _ = space.neighbours(point, 0.1)
    return [
        parameter
        for parameter, near in zip(space.free, neighbours, strict=True)
        if np.array_equal(classes.modelled(near), unmoved)
    ]
