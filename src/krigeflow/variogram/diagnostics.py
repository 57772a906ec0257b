"""Tests of full symmetry and of separability, by a bootstrap of blocks in time."""

from itertools import pairwise

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import compass
from krigeflow.core.notes import Notes
from krigeflow.core.units import DURATION, SPEED, format_quantity
from krigeflow.data.observations import Observations
from krigeflow.variogram.asymmetry import RESOLUTION, asymmetry, displacement
from krigeflow.variogram.binning import LagClass
from krigeflow.variogram.pairs import pair_source, progress
from krigeflow.variogram.scales import correlation_time
from krigeflow.variogram.tally import Tally, semivariance
from krigeflow.variogram.variables import described

notes = Notes("variogram")

REPLICATES = 400
FEWEST_BLOCKS = 8
MOST_BLOCKS = 30
CORRELATION_TIMES_PER_BLOCK = 3
FEWEST_STATIONS = 3
FEWEST_TO_STANDARDISE = 30
SIGNIFICANT = 0.01


def shape_diagnostics(
    observations: Observations,
    variogram: xr.Dataset,
    lags: list[LagClass],
    rng: np.random.Generator,
) -> dict[str, xr.Variable]:
    """Estimates and p-values of asymmetry and non-separability; empty if the data are too few."""
    if observations.is_survey:
        return {}
    memory = correlation_time(variogram)
    paired = np.count_nonzero(variogram["pairs"].values[len(lags) :, 1:], axis=1) > 1
    lag = next(
        (lag for lag, ok in zip(lags[1:], paired, strict=True) if ok and lag.centre >= memory / 3),
        None,
    )
    blocks = 0
    if lag is not None and len(observations.names) >= FEWEST_STATIONS:
        length = CORRELATION_TIMES_PER_BLOCK * max(memory, lag.centre)
        blocks = min(int(observations.seconds[-1] / length), MOST_BLOCKS)
    if lag is None or blocks < FEWEST_BLOCKS:
        notes.choice("The data are too few to test for a direction of travel or for separability.")
        return {}
    standard = _standardised(observations)
    source = pair_source(standard, lags, rng, robust=False)
    edges = variogram["distance_bounds"].values[:, 1]
    periods = list(pairwise(np.linspace(0, 1, blocks + 1)))
    # How often each replicate draws each block; the first is the record itself.
    draws = np.r_[np.ones((1, blocks)), rng.multinomial(blocks, [1 / blocks] * blocks, REPLICATES)]
    now, later = (
        np.tensordot(draws, [Tally(source.at(at, part), edges).by_class() for part in periods], 1)
        for at in (lags[0], lag)
    )
    block = (progress(observations) * blocks).astype(int)
    rows, squares = (draws @ np.bincount(block, x, blocks) for x in (None, standard.value**2))
    return {
        "diagnostic_lag": described((), lag.centre, "time lag of the diagnostics", "s"),
        **_asymmetry(later, blocks),
        **_nonseparability(now, later, squares / np.maximum(rows, 1), blocks),
    }


def _standardised(observations: Observations) -> Observations:
    """Standardise each station, as a bootstrap in time cannot vary their means and variances."""
    station, values = observations.station, observations.value
    count = np.bincount(station)
    own = count >= FEWEST_TO_STANDARDISE
    anomalies = values - np.where(own, np.bincount(station, values) / count, values.mean())[station]
    variances = np.bincount(station, anomalies**2) / count
    own &= variances > 1e-12 * values.var()
    pooled = max(np.mean(anomalies**2), 1e-12 * values.var())
    return observations.with_values(anomalies / np.sqrt(np.where(own, variances, pooled))[station])


def _asymmetry(later: Floats, blocks: int) -> dict[str, xr.Variable]:
    excess = asymmetry(later)
    if not excess[0].any() or np.count_nonzero(later[0, 0, 1:]) < 4:
        return {}
    p_value, margin = _test(excess, blocks)
    lag = later[0, 3].sum() / later[0, 0].sum()
    velocity = displacement(later) / lag
    if p_value < SIGNIFICANT:
        notes.choice(
            "Patterns travel towards the %s at roughly %s: over %s, correlation is %.2f higher "
            "that way than back.",
            compass(*velocity[0]),
            format_quantity(float(np.hypot(*velocity[0])), SPEED, 2),
            format_quantity(lag, DURATION, 2),
            np.hypot(*excess[0]),
        )
    else:
        notes.choice("The data show no clear direction in which patterns travel.")
    blur = RESOLUTION * np.hypot(*velocity[0])
    lower, upper = np.quantile(velocity[1:], [0.025, 0.975], axis=0) + np.array([[-blur], [blur]])
    variables = {"asymmetry_p_value": described((), p_value, "p-value of full symmetry", "1")}
    for k, way in enumerate(("east", "north")):
        meaning = f"correlation with a later value to the {way}, less that the other way"
        bounds = (excess[0, k] - margin[k], excess[0, k] + margin[k])
        variables |= _estimate(f"asymmetry_{way}", excess[0, k], bounds, meaning, "1")
        meaning = f"{way}ward velocity that the asymmetry implies"
        bounds = (lower[k], upper[k])
        variables |= _estimate(f"velocity_{way}", velocity[0, k], bounds, meaning, "m s-1")
    return variables


def _nonseparability(
    now: Floats, later: Floats, variance: Floats, blocks: int
) -> dict[str, xr.Variable]:
    """The mean of ρ(h, u) - ρ(h, 0) ρ(0, u), or its like from the nearest bin if sensors move."""
    sums = np.array([now[:, :2].sum(axis=-1), later[:, :2].sum(axis=-1)])
    count = sums[:, :, 0]
    at_once, lagged = 1 - semivariance(count, sums[:, :, 1]) / variance[:, None]
    at_once[:, 0] = 1
    usable = np.flatnonzero(np.isfinite(at_once + lagged).all(axis=0))
    if len(usable) < 2:
        return {}
    near, far = usable[:1], usable[1:]
    gaps = lagged[:, far] * at_once[:, near] - at_once[:, far] * lagged[:, near]
    excess = np.average(gaps, axis=1, weights=count[:, 0, far].min(axis=0))
    p_value, (margin,) = _test(excess[:, None], blocks)
    if p_value < SIGNIFICANT:
        notes.choice(
            "Space and time interact: correlation between stations at different times is %.2g "
            "%s than a separable model would have it.",
            abs(excess[0]),
            "higher" if excess[0] > 0 else "lower",
        )
    else:
        notes.choice("The data show no clear departure from a separable model.")
    meaning = "lagged correlation between stations, less that of a separable model"
    bounds = (excess[0] - margin, excess[0] + margin)
    return {
        **_estimate("nonseparability", excess[0], bounds, meaning, "1"),
        "nonseparability_p_value": described((), p_value, "p-value of separability", "1"),
    }


def _test(replicates: Floats, blocks: int) -> tuple[float, Floats]:
    """Hotelling's p-value for a true vector of zero, and half of each entry's 95% interval."""
    from scipy.special import fdtrc, stdtrit

    estimate = replicates[0]
    covariance = np.atleast_2d(np.cov(replicates[1:].T)) * blocks / (blocks - 1)
    rank = max(int(np.linalg.matrix_rank(covariance, rtol=1e-9)), 1)
    distance = estimate @ np.linalg.pinv(covariance, rcond=1e-9) @ estimate
    p_value = fdtrc(rank, blocks - rank, distance * (blocks - rank) / (rank * (blocks - 1)))
    return float(p_value), stdtrit(blocks - 1, 0.975) * np.sqrt(covariance.diagonal())


def _estimate(
    name: str, value: float, bounds: tuple[float, float], meaning: str, units: str
) -> dict[str, xr.Variable]:
    return {name: described((), value, meaning, units)} | {
        f"{name}_{end}": described((), bound, f"{end} end of the 95% interval of {name}", units)
        for end, bound in zip(("lower", "upper"), bounds, strict=True)
    }
