"""What a stationary posterior expects of the stations' record: the prior for filling gaps."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.units import DAY, WEEK
from krigeflow.kriging import Estimate
from krigeflow.kriging.covariances import at_lags
from krigeflow.methods.detrend.own_errors import trust
from krigeflow.methods.detrend.seasons import waves
from krigeflow.methods.gap_filling.posterior import GapFilled
from krigeflow.methods.gap_filling.record import HIGHEST_ORDER, GappyRecord
from krigeflow.methods.posterior import Posterior
from krigeflow.methods.predictive import Predictive
from krigeflow.methods.stationary.posterior import StationaryPosterior
from krigeflow.methods.stationary.prediction import Prediction
from krigeflow.methods.targets import Targets
from krigeflow.models import Model

FEWEST_STEPS, MOST_CENSORED = 8, 0.05
# In lengths of the record: lags at which only what never decays is left.
ENDLESS = 1e4 * np.array([1, 1.37, 1.91])


def with_gaps_filled(posterior: StationaryPosterior) -> Posterior:
    """Or as it is: many censored values need kriging's draws, and a forecast must not see ahead."""
    if not posterior.models.own_relations or posterior.neighbourhood.lead:
        return posterior
    data, model, drift = posterior.parts.residuals, posterior.models.residual, posterior.drift
    steady = model.time_invariant and model.bounded and not (drift.time_degree or drift.periods)
    regular = data.design == "regular" and len(data.panel) >= FEWEST_STEPS
    if steady and regular and data.censored.mean() <= MOST_CENSORED:
        return cast(Posterior, GapFilled(posterior, _Prior(posterior)))
    return posterior


@dataclass(frozen=True, eq=False)
class _Prior:
    """A `GapPrior`."""

    posterior: StationaryPosterior

    def record(self, stations: Integers, regressed: bool) -> GappyRecord:
        return _record(self.posterior, stations, regressed)

    def effect(self, targets: Targets) -> Floats:
        data, regression = self.posterior.data, self.posterior.parts.trend.regression
        if regression is None or not regression.varies(data).any():
            return np.full(targets.shape, np.nan)
        return regression.effect(lambda name: targets.places.covariate(name, targets.times), data)

    def variance_factor(self, times: Times, mean: Floats) -> Floats:
        return self.posterior.variance_factor(times, mean)

    def noise(self, targets: Targets) -> Floats:
        return self.posterior.noise(self.posterior.scale(targets.places))

    def kriged(self, targets: Targets, measured: bool) -> Estimate:
        return Prediction(self.posterior, targets).estimate(measured)

    def predictive(self, estimate: Estimate, targets: Targets) -> Predictive:
        return self.posterior.predictive(estimate, targets)


def _record(posterior: StationaryPosterior, stations: Integers, regressed: bool) -> GappyRecord:
    """Moving averages and median polish are not taken out, as a gap leaves them unknown.

    The covariates' effect is, if `regressed`. A value that is not trusted counts as a gap.
    """
    data, parts, models = posterior.parts.residuals, posterior.parts, posterior.models
    trend, step, places = parts.trend, data.clock.step, data.locations[stations]
    assert step is not None
    times = data.clock.times(np.arange(len(data.panel)) * step)
    values = trend.transform.censored(trend.admitted(parts.data.value))[0]
    if regressed and trend.regression:
        values = values - trend.regression.at_rows(data)
    values = np.where(trust(parts.data) == 1, values, np.nan)
    table = data.with_values(values).panel[:, stations] - trend.seasons(times)[:, None]
    centre = np.nanmean(table)
    scales = np.ones(len(stations)) if parts.scales is None else parts.scales[stations]
    lags = np.arange(HIGHEST_ORDER + 1) * step
    lagged, constant = _split(models.residual, places, lags, len(times) * step)
    lagged[0] += models.residual.noise * np.eye(len(stations))
    lagged, constant = (part * np.outer(scales, scales) for part in (lagged, constant))
    if trend.moving_average and models.slow:
        lagged += at_lags(models.slow, places, places, lags)
    lagged += _autocovariance(_common_part(posterior), len(lags))[:, None, None]
    if models.level:
        constant += at_lags(models.level, places, places, np.zeros(1))[0]
    counts = [period / step for period in (DAY, WEEK)]
    cycle = next((int(n) for n in counts if n >= 4 and n == int(n)), None)
    functions = waves(times, trend.seasons.harmonics)
    return GappyRecord(
        table - centre, trend.seasons(times) + centre, lagged, constant, functions, cycle
    )


def _split(model: Model, places: Floats, lags: Floats, span: float) -> tuple[Floats, Floats]:
    """The covariances at these lags without what is constant in time, and that constant part."""
    lagged, far = (np.array(at_lags(model, places, places, own)) for own in (lags, span * ENDLESS))
    settled = np.ptp(far, axis=0).max() < 1e-6 * lagged.max() < lagged.max() - far.max()
    return lagged - settled * far[0], settled * far[0]


def _common_part(posterior: StationaryPosterior) -> Floats:
    """What the trend took from all stations alike at each time, which no covariance holds."""
    parts, data = posterior.parts, posterior.parts.residuals
    common = np.zeros(len(data.times)) if parts.medians is None else parts.medians.copy()
    if parts.trend.moving_average and parts.slow:
        common += np.nanmean(parts.slow.panel[parts.slow.clock.ticks(data.times)], axis=1)
    return np.interp(np.arange(len(data.panel)), data.clock.ticks(data.times), common)


def _autocovariance(series: Floats, count: int) -> Floats:
    centred = np.r_[series - series.mean(), np.zeros(count)]
    return np.array([centred[:-count] @ centred[k : k - count] for k in range(count)]) / len(series)
