"""The analysis of Gneiting (2002, section 4), step by step, for any regular record."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.variogram.correlations import lagged_correlations
from krigeflow.variogram.inputs import observations_of

if TYPE_CHECKING:
    from krigeflow.data.ingest.datasets import Measurements

LAGS = np.arange(1, 4)
MARGINS = ("a", "two_alpha", "continuous_share", "decay_per_km")
BETAS = np.arange(101) / 100
FLAT = 1.01


def gneiting_analysis(
    residuals: "Measurements",
    margins: Mapping[str, float] | None = None,
    pairs: Sequence[tuple[str, str]] = (),
) -> dict[str, Any]:
    """Repeat the analysis of Gneiting (2002, section 4): fit his equation 21 to correlations.

    Units are the paper's: time steps of the record, and km.

    Parameters
    ----------
    residuals : Observations, xarray.Dataset, xarray.DataArray or pandas.DataFrame
        Detrended values of three or more stations at regular times.
    margins : mapping of str to float, optional
        Values of `a`, `two_alpha`, `continuous_share` or `decay_per_km` to hold while β is fitted,
        in place of their estimates.
    pairs : sequence of (str, str)
        Pairs of stations, by name, whose lagged correlations are wanted.

    Returns
    -------
    autocorrelations : list of float
        The stations' mean at 1, 2 and 3 steps. This and the rest are the keys of a dict.
    a, two_alpha : float
        Equation 19, 1 / (a u^(2α) + 1), fitted to those with the weights of equation 22.
    continuous_share, decay_per_km : float
        Equation 18, by regressing log correlation on distance.
    beta, beta_lower, beta_upper : float
        The minimum of equation 22 with those four held, and the ends of the stretch within 1% of
        it.
    criterion : list of float
        Equation 22 over its minimum, at β = 0, 0.01, ..., 1.
    lagged_correlations : list of dict
        For each of `pairs`, the correlation with the `first` or the `second` station leading by one
        step.
    """
    if unknown := set(margins or ()) - set(MARGINS):
        raise DataError(f"There is no margin {min(unknown)!r}; give any of {', '.join(MARGINS)}.")
    residuals = observations_of(residuals)
    if residuals.design != "regular" or len(residuals.names) < 3:
        raise DataError("Gneiting's analysis needs three or more stations at regular times.")
    correlations = np.array([lagged_correlations(residuals.panel, lag) for lag in (0, *LAGS)])
    points = residuals.coordinates / 1e3
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    autocorrelations = np.ma.masked_invalid(correlations[1:].diagonal(0, 1, 2)).mean(axis=1)
    alike = (correlations[0] > 0) & (distances > 0)
    if autocorrelations.filled(0).min() <= 0 or len(np.unique(distances[alike])) < 2:
        raise DataError(
            "Gneiting's analysis needs positive correlations between stations and over three "
            "time steps, and these residuals have none. Fit another model."
        )
    slope, intercept = np.polyfit(distances[alike], np.log(correlations[0][alike]), 1)
    estimates = (*_cauchy(autocorrelations.data), np.exp(intercept), -slope)
    fitted = {name: float(value) for name, value in zip(MARGINS, estimates, strict=True)}
    held = fitted | dict(margins or {})

    def criterion(beta: float) -> float:
        modelled = _equation_21(distances, beta, **held)
        return float(np.nansum(_weighted(correlations[1:], modelled) ** 2))

    best = minimize_scalar(criterion, bounds=(0, 1), method="bounded")
    relative = np.array([criterion(beta) for beta in BETAS]) / best.fun
    flat = np.r_[best.x, BETAS[relative <= FLAT]]
    return {
        "autocorrelations": autocorrelations.tolist(),
        **fitted,
        "beta": float(best.x),
        "beta_lower": float(flat.min()),
        "beta_upper": float(flat.max()),
        "criterion": relative.tolist(),
        "lagged_correlations": [_leading(correlations[1], residuals, pair) for pair in pairs],
    }


def _weighted(observed: Floats, modelled: Floats) -> Floats:
    return (observed - modelled) / (1 - modelled)


def _cauchy(autocorrelations: Floats) -> Floats:
    def errors(parameters: Floats) -> Floats:
        return _weighted(autocorrelations, 1 / (parameters[0] * LAGS ** parameters[1] + 1))

    return least_squares(errors, [1, 1], bounds=([0, 0], [np.inf, 2])).x


def _equation_21(
    distances: Floats,
    beta: float,
    a: float,
    two_alpha: float,
    continuous_share: float,
    decay_per_km: float,
) -> Floats:
    psi = (a * LAGS**two_alpha + 1)[:, None, None]
    apart = continuous_share * np.exp(-decay_per_km * distances / psi ** (beta / 2))
    return np.where(distances == 0, 1, apart) / psi


def _leading(lagged: Floats, residuals: Observations, pair: tuple[str, str]) -> dict[str, Any]:
    names = residuals.names.tolist()
    if missing := set(pair) - set(names):
        raise DataError(f"There is no station {min(missing)!r}; name two of the data's stations.")
    i, j = map(names.index, pair)
    return {"stations": list(pair), "first": float(lagged[i, j]), "second": float(lagged[j, i])}
