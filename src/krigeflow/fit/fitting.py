"""One candidate, fitted and scored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krigeflow.config.faults import parse_section
from krigeflow.config.fit import FitOptions
from krigeflow.core.arrays import Floats
from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY
from krigeflow.data.observations import Observations
from krigeflow.errors import ModelError
from krigeflow.fit.bounds import BoundReached, bounds_reached
from krigeflow.fit.least_squares import Classes, LeastSquares
from krigeflow.fit.likelihood import Likelihood
from krigeflow.fit.partition import local_blocks, one_by_one, partition
from krigeflow.fit.search import SearchSpace
from krigeflow.models import Candidate, FreeParameter, Model, Scales, require_valid
from krigeflow.variogram.inputs import observations_of
from krigeflow.variogram.noise import known_noise
from krigeflow.variogram.sample import sample_variogram
from krigeflow.variogram.scales import correlation_length, correlation_time

if TYPE_CHECKING:
    from krigeflow.data.ingest.datasets import Measurements

notes = Notes("fit")

DEFAULTS = FitOptions()
# The share of the variance at which a fit starts if the values' own errors would explain it all.
LEAST_SIGNAL = 0.01


@dataclass(frozen=True)
class Fit:
    """A fitted covariance model, with its goodness of fit.

    The scores compare candidates fitted to the same residuals with the same seed, by whatever
    method.

    Parameters
    ----------
    model : Model
        The model at its fitted parameters.
    method : str
        The method used, or "fixed" if nothing was free.
    n_parameters : int
        The number of fitted parameters.
    wls : float or None
        The mean squared relative error against the sample variogram, weighted by pairs. None for a
        non-stationary model.
    log_likelihood : float or None
        The restricted Gaussian log-likelihood. None where the model's matrix is singular.
    at_bounds : tuple of BoundReached
        The parameters that ended at a bound.
    """

    model: Model
    method: str
    n_parameters: int
    wls: float | None
    log_likelihood: float | None
    at_bounds: tuple[BoundReached, ...] = ()

    @property
    def aic(self) -> float | None:
        """Akaike's information criterion: lower is better. None without a likelihood."""
        if self.log_likelihood is None:
            return None
        return 2 * (self.n_parameters - self.log_likelihood)


def fit_model(
    candidate: Candidate | str | Mapping[str, Any],
    residuals: "Measurements",
    variogram: xr.Dataset | None = None,
    options: FitOptions | Mapping[str, Any] = DEFAULTS,
    seed: int = 0,
    *,
    drift: Floats | None = None,
) -> Fit:
    """Fit a covariance model to data, by likelihood or by weighted least squares.

    Parameters
    ----------
    candidate : str, mapping or Candidate
        A family's name, or a mapping that fixes, starts or bounds its parameters, like an entry of
        a case's `model.candidates`.
    residuals : Observations, xarray.Dataset, xarray.DataArray or pandas.DataFrame
        The values, which are taken to have a constant mean: no trend is removed here. Where they
        have their own `sd`, the fitted model is that of the process without this known error.
    variogram : xarray.Dataset, optional
        Their sample variogram, which sets the starting values and is what least squares fits. By
        default it is estimated with the default bins and lags.
    options : mapping
        `method`: "auto", "likelihood", "least_squares" or "marginals". `weights`, for least
        squares: "auto", "pairs", "cressie" or "distance". The same keys in `candidate` come first.
    seed : int
        Seeds the restarts, and the sampling of large data.
    drift : ndarray, shape (rows, functions), optional
        Functions, a constant among them, whose fit was taken out of the residuals. The likelihood
        then allows for what that fit has absorbed.

    Returns
    -------
    Fit
        The fitted `model`, and its scores.
    """
    candidate, options = _candidate_and_options(candidate, options)
    residuals = observations_of(residuals)
    if variogram is None:
        variogram = sample_variogram(residuals, {"diagnostics": False}, seed)
    scales = data_scales(residuals, variogram)
    space = SearchSpace(candidate.start(scales), candidate.free(scales))
    require_valid(space.origin, residuals.locations.shape[1])
    if residuals.is_survey and (blind := _of_time(space, len(residuals.times))):
        notes.warning(
            "With values at only %s, the data cannot settle %s of %s. Read nothing into that, or "
            "leave out model.candidates for models that suit a survey.",
            "one time" if len(residuals.times) == 1 else "two times",
            *(" and ".join(blind), candidate.name),
        )
    stationary, time_invariant = space.origin.stationary, _stays_time_invariant(space)
    method: str = "likelihood" if options.method == "auto" else options.method
    classes = Classes.of(variogram, residuals.locations.shape[1], known_noise(residuals))
    squares = LeastSquares(classes, options.weights, scales, seed)
    blocks = partition(residuals, scales, seed)
    likelihood = Likelihood(blocks, residuals, drift)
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
        elif method == "likelihood" and time_invariant:
            model = likelihood.maximise(space, [space.origin])
        elif method == "likelihood":
            local = Likelihood(local_blocks(residuals, scales, seed), residuals, drift)
            model = local.maximise(space, [space.origin])
        else:
            raise ModelError("it is not stationary, so has no variogram; use method: likelihood")
    except ModelError as error:
        raise ModelError(f"{candidate.name} cannot be fitted: {error}.") from error
    require_valid(model, residuals.locations.shape[1])
    try:
        regrouped = None if time_invariant else one_by_one(blocks, residuals)
        log_likelihood = likelihood.log_likelihood(model, regrouped)
    except np.linalg.LinAlgError:
        log_likelihood = None
    probe = blocks[0] if time_invariant else next(one_by_one(blocks, residuals))
    wls = classes.score(model) if stationary else None
    reached = bounds_reached(space, model, probe)
    return Fit(model, method, len(space.free), wls, log_likelihood, reached)


def _candidate_and_options(
    candidate: Candidate | str | Mapping[str, Any], options: FitOptions | Mapping[str, Any]
) -> tuple[Candidate, FitOptions]:
    """As in a case file, a candidate's own `method` and `weights` come before the general ones."""
    if isinstance(candidate, Mapping):
        own = {key: candidate[key] for key in FitOptions.model_fields if key in candidate}
        candidate = {key: value for key, value in candidate.items() if key not in own}
        options = dict(options) | own
    return (
        candidate if isinstance(candidate, Candidate) else Candidate.from_spec(candidate),
        parse_section(FitOptions, options) if isinstance(options, Mapping) else options,
    )


def data_scales(residuals: Observations, variogram: xr.Dataset) -> Scales:
    """The data's variance, correlation length and time, from which starting values follow.

    The variance is without the values' own errors.
    """
    variance = float(variogram["variance"])
    if (noise := known_noise(residuals)) is not None:
        variance = max(variance - float(noise.mean()), LEAST_SIGNAL * variance)
    # Data at one place or one time say nothing of that scale, and any will serve.
    return Scales(
        variance,
        correlation_length(variogram) or 1.0,
        correlation_time(variogram) or DAY,
        tuple(residuals.locations.std(axis=0).tolist()),
    )


def _of_time(space: SearchSpace, times: int) -> list[str]:
    """The free parameters of time, if they outnumber the lags that so many times give."""
    paths = [own.path for own in space.free if own.role in ("time", "interaction")]
    return paths if len(paths) >= times else []


def _stays_time_invariant(space: SearchSpace) -> bool:
    """A family may be invariant only at its start, as when a rate of change starts from zero."""
    if space.origin.stationary or not space.origin.time_invariant:
        return space.origin.time_invariant
    neighbours, _ = space.neighbours(space.point(space.origin), 0.1)
    return all(model.time_invariant for model in neighbours)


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
