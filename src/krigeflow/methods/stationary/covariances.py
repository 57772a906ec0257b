"""All the fitted covariances that a prediction needs: the residuals', and the trend's own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats
from krigeflow.core.units import DURATION, format_quantity
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.fit.spatial import fit_spatial
from krigeflow.kriging import Drift, Sites
from krigeflow.kriging.drift import DriftBasis
from krigeflow.methods.detrend import Decomposition
from krigeflow.methods.stationary.training import drift_covariates
from krigeflow.methods.stationary.variance_factor import VarianceFactor
from krigeflow.models import Model, from_spec, to_spec

# The field behind each key of `trend_covariances` in model.yaml.
_STORED_FIELDS = {"level": "level", "slow": "slow", "spread": "scale"}
LEAST_FREEDOM = 3


@dataclass(frozen=True)
class Covariances:
    """The covariance models of the `residual` and of the trend components kriged from stations.

    Those are the station `level`, the `slow` component and the logarithm of the station `scale`;
    each is None if the trend lacks it. With `own_relations`, a station's gaps are not kriged but
    filled from its own record. Where a measured covariate comes from a raster instead, variances
    are `mapped_inflation` times as large. With `quick_draws`, a plume is simulated in pairs,
    and from quicker random numbers. Formats 1 and 2 lack them, and so give what they gave then.
    """

    residual: Model
    level: Model | None = None
    slow: Model | None = None
    scale: Model | None = None
    variance_factor: VarianceFactor | None = None
    own_relations: bool = False
    mapped_inflation: float = 1.0
    quick_draws: bool = True

    @classmethod
    def around(cls, residual: Model, parts: Decomposition, settings: Settings) -> "Covariances":
        """The given `residual` model, with models fitted to the trend components in `parts`."""
        data = parts.residuals
        names = drift_covariates(parts.trend, settings)
        sites = Places.of_stations(data).sites(data.distance_axes, names)
        # The levels are kriged with the spatial drift, so their covariance is that of the rest.
        drift = Drift(
            space_degree=settings.kriging.drift.space_degree, axes=data.coordinates.shape[1]
        )
        if drift.space_degree:
            sites = _with_functions(sites, drift)
        once = ([np.arange(len(sites))], data.coordinates.shape[1])
        return cls(
            residual,
            None if parts.levels is None else fit_spatial(*_levels(parts, sites), *once),
            None if parts.slow is None else _fit_slow(parts.slow),
            None if parts.scales is None else fit_spatial(sites, np.log(parts.scales), *once),
        )

    def refitted(self, residual: Model, parts: Decomposition, settings: Settings) -> "Covariances":
        """As `around`, keeping what validation chose."""
        fresh = self.around(residual, parts, settings)
        chosen = ("variance_factor", "own_relations", "mapped_inflation", "quick_draws")
        return replace(fresh, **{name: getattr(self, name) for name in chosen})

    def scaled(self, factor: float) -> "Covariances":
        parts = {name: getattr(self, name) for name in ("residual", "level", "slow")}
        return replace(self, **{name: part * factor for name, part in parts.items() if part})

    def trend_specs(self) -> dict[str, Any]:
        parts = {key: getattr(self, name) for key, name in _STORED_FIELDS.items()}
        return {name: to_spec(model) for name, model in parts.items() if model}

    @classmethod
    def from_specs(cls, residual: Mapping[str, Any], trend: Mapping[str, Any]) -> "Covariances":
        parts: dict[str, Any] = {
            _STORED_FIELDS[key]: from_spec(spec) for key, spec in trend.items()
        }
        return cls(from_spec(residual), **parts)


def _with_functions(sites: Sites, drift: Drift) -> Sites:
    """With independent columns that span the drift's functions, less the constant."""
    basis = DriftBasis.over(drift, sites, np.zeros(len(sites)))(sites, np.zeros(len(sites)))
    centred, sizes, _ = np.linalg.svd(basis - basis.mean(axis=0), full_matrices=False)
    return replace(sites, covariates=centred[:, sizes > 0.5])


def _levels(parts: Decomposition, sites: Sites) -> tuple[Sites, Floats]:
    """The levels with the covariates' effect put back, for the likelihood to allow for.

    Where these would use up nearly all stations, the covariance is that of the whole levels.
    """
    assert parts.levels is not None
    if parts.trend.regression is None:
        return sites, parts.levels
    columns = parts.trend.regression.at_stations(parts.residuals).T
    effect = columns @ parts.trend.regression.within.coefficients
    wider = replace(sites, covariates=np.hstack([sites.covariates, columns]))
    wider = _with_functions(wider, Drift())
    enough = len(sites) - 1 - wider.covariates.shape[1] >= LEAST_FREEDOM
    return wider if enough else sites, parts.levels + effect


def _fit_slow(slow: Observations) -> Model:
    """A separable covariance for the slow component, exponential in space and in time.

    The spatial factor is fitted with each time as a replicate. The temporal range follows from the
    lag-one autocorrelation of the stations' departures from the network mean.
    """
    assert slow.clock.step is not None
    sites = Places.of_stations(slow).sites(slow.distance_axes, ())[slow.station]
    by_time = np.split(np.arange(len(slow)), np.flatnonzero(np.diff(slow.time_index)) + 1)
    spatial = fit_spatial(sites, slow.value, by_time, slow.coordinates.shape[1])
    contrasts = np.ma.masked_invalid(slow.panel)
    contrasts -= contrasts.mean(axis=1, keepdims=True)
    change = (np.ma.diff(contrasts, axis=0) ** 2).mean() / (2 * contrasts.var() + 1e-300)
    memory = -slow.clock.step / np.log1p(-np.clip(change, 1e-5, 0.99))
    marginal = {"family": "exponential", "sill": 1, "range": format_quantity(memory, DURATION)}
    return spatial * from_spec({"family": "temporal", "time": marginal})
