"""Some stations' record, beside what the fitted model expects of it."""

from dataclasses import dataclass, replace

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.core.units import DAY, WEEK
from krigeflow.kriging.covariances import at_lags
from krigeflow.methods.detrend.seasons import waves
from krigeflow.methods.gap_filling.autoregression import Autoregression
from krigeflow.methods.stationary import Predictor
from krigeflow.models import Model

HIGHEST_ORDER, JITTER = 4, 1e-6
# In lengths of the record: lags at which only what never decays is left.
ENDLESS = 1e4 * np.array([1, 1.37, 1.91])


@dataclass(frozen=True, eq=False)
class GappyRecord:
    """`table` is (step, station): the transformed values less `shared`, with NaN in the gaps.

    The model's covariances are `lagged`, as (lag, station, station) for lags from 0, and those of
    the stations' `levels`. Each station may have its own amplitude of each of the `waves`, which
    are (step, wave). `cycle` is the number of steps in a day, or else in a week.
    """

    table: Floats
    shared: Floats
    lagged: Floats
    levels: Floats
    waves: Floats
    cycle: int | None

    @classmethod
    def of(cls, predictor: Predictor, stations: Integers, regressed: bool = False) -> "GappyRecord":
        """Moving averages and median polish are not taken out, as a gap leaves them unknown.

        The covariates' effect is, if `regressed`.
        """
        data, parts, models = predictor.data, predictor.parts, predictor.covariances
        trend, step, places = parts.trend, data.clock.step, data.locations[stations]
        assert step is not None
        times = data.clock.times(np.arange(len(data.panel)) * step)
        values = trend.transform.censored(trend.admitted(parts.measurements))[0]
        if regressed and trend.regression:
            values = values - trend.regression.at_rows(data)
        table = data.with_values(values).panel[:, stations] - trend.seasons(times)[:, None]
        centre = np.nanmean(table)
        scales = np.ones(len(stations)) if parts.scales is None else parts.scales[stations]
        lags = np.arange(HIGHEST_ORDER + 1) * step
        lagged, lasting = _split(models.residual, places, lags, len(times) * step)
        lagged[0] += models.residual.noise * np.eye(len(stations))
        lagged, lasting = (part * np.outer(scales, scales) for part in (lagged, lasting))
        if trend.moving_average and models.slow:
            lagged += at_lags(models.slow, places, places, lags)
        lagged += _autocovariance(_common_part(predictor), len(lags))[:, None, None]
        if models.level:
            lasting += at_lags(models.level, places, places, np.zeros(1))[0]
        counts = [period / step for period in (DAY, WEEK)]
        cycle = next((int(n) for n in counts if n >= 4 and n == int(n)), None)
        functions = waves(times, trend.seasons.harmonics)
        return cls(table - centre, trend.seasons(times) + centre, lagged, lasting, functions, cycle)

    @property
    def missing(self) -> Booleans:
        return np.isnan(self.table)

    def without(self, hidden: Booleans) -> "GappyRecord":
        return replace(self, table=np.where(hidden, np.nan, self.table))

    def prior(self, order: int) -> Autoregression:
        own = range(order + 1)
        matrix = np.block(
            [[self.lagged[j - i] if j >= i else self.lagged[i - j].T for j in own] for i in own]
        )
        return Autoregression(matrix + JITTER * np.diag(matrix.diagonal()), order)


def _split(model: Model, places: Floats, lags: Floats, span: float) -> tuple[Floats, Floats]:
    """The covariances at these lags without what is constant in time, and that constant part."""
    lagged, far = (np.array(at_lags(model, places, places, own)) for own in (lags, span * ENDLESS))
    settled = np.ptp(far, axis=0).max() < 1e-6 * lagged.max() < lagged.max() - far.max()
    return lagged - settled * far[0], settled * far[0]


def _common_part(predictor: Predictor) -> Floats:
    """What the trend took from all stations alike at each time, which no covariance holds."""
    parts, data = predictor.parts, predictor.data
    common = np.zeros(len(data.times)) if parts.medians is None else parts.medians.copy()
    if parts.trend.moving_average and parts.slow:
        common += np.nanmean(parts.slow.panel[parts.slow.clock.ticks(data.times)], axis=1)
    return np.interp(np.arange(len(data.panel)), data.clock.ticks(data.times), common)


def _autocovariance(series: Floats, count: int) -> Floats:
    centred = np.r_[series - series.mean(), np.zeros(count)]
    return np.array([centred[:-count] @ centred[k : k - count] for k in range(count)]) / len(series)
