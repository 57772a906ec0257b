"""Fitting the trend that a case asks for, with the data choosing whatever it leaves open."""

from dataclasses import replace
from typing import Any

import numpy as np

from krigeflow.config.detrend import DetrendSection
from krigeflow.core.arrays import Booleans, Floats
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.methods.detrend.odd_values import stray_negatives
from krigeflow.methods.detrend.own_errors import damped
from krigeflow.methods.detrend.regression import Regression
from krigeflow.methods.detrend.seasons import Seasons, supported_harmonics, waves
from krigeflow.methods.detrend.stations import (
    group_means,
    own_amplitudes,
    polished_medians,
    station_means,
)
from krigeflow.methods.detrend.transform import Transform
from krigeflow.methods.detrend.transform_choice import choose_transform
from krigeflow.methods.detrend.trend import Trend
from krigeflow.methods.detrend.uncertainty import (
    MANY_VALUES,
    TrendErrors,
    common_variogram,
    edge_variance,
    station_errors,
)

notes = Notes("trend")

# With fewer values a station's mean is too uncertain to set aside, and the covariance keeps it.
FEWEST_VALUES_FOR_A_MEAN = 30
FEWEST_STATIONS_FOR_MEANS = 5
# A station's variance is shrunk towards the network's, which counts as this many values.
PRIOR_VALUES = 10


def fit_trend(data: Observations, section: DetrendSection | None = None) -> Trend:
    """Any covariates get first coefficients, which need no covariance model."""
    section = section or DetrendSection()
    least = float(data.value.min())
    if (stray := stray_negatives(data, section)).any():
        _warn_of(stray, data)
        floored = np.where(stray, data.value[~stray].min(), data.value)
        data = data.with_values(floored, data.limit, data.sd)
    transform, spatial = choose_transform(data, section), _spatial_term(data, section)
    lowest, data = float(data.value.min()), damped(data)
    regression = None
    if section.covariates:
        values = transform.censored(data.value)[0]
        regression = Regression.first(data, values, section.covariates, spatial != "none")
    trend = _fit_terms(data, section, transform, spatial, regression)
    return replace(trend, lowest=lowest, least_stray=least if stray.any() else None)


def _warn_of(stray: Booleans, data: Observations) -> None:
    row = int(np.argmin(data.value))
    notes.warning(
        "%s of %s values %s below zero, down to %g at %s on %s. So few do not choose the scale, "
        "and no estimate falls below zero. List a code in data.missing, or set "
        "`detrend.nonnegative: false` if such values are real.",
        f"{stray.sum():,}",
        f"{len(data):,}",
        "lies" if stray.sum() == 1 else "lie",
        data.value[row],
        data.names[data.station[row]],
        np.datetime_as_string(data.time[row], "auto"),
    )


def refit_trend(data: Observations, trend: Trend) -> Trend:
    """A trend with the same terms, transform and regression, whose other parts are fitted anew."""
    section = DetrendSection.model_construct(
        harmonics=dict(trend.seasons.harmonics),
        calendar_means=list(trend.seasons.calendar_means),
        station_cycles=bool(trend.cycles),
        moving_average=trend.moving_average,
        station_variances=bool(trend.scales),
    )
    data = damped(data.with_values(trend.admitted(data.value), data.limit, data.sd))
    fitted = _fit_terms(data, section, trend.transform, trend.spatial, trend.regression)
    return replace(fitted, least_stray=trend.least_stray)


def _fit_terms(
    data: Observations,
    section: DetrendSection,
    transform: Transform,
    spatial: str,
    regression: Regression | None,
) -> Trend:
    values = transform.censored(data.value)[0]
    if regression:
        values = values - regression.at_rows(data)
    estimate = {
        "none": lambda data, values: np.zeros(len(data.names)),
        "station_means": station_means,
        "median_polish": polished_medians,
    }[spatial]
    levels = estimate(data, values)
    network = group_means(data.time_index, values - levels[data.station])
    harmonics: Any = section.harmonics
    if harmonics == "auto":
        harmonics = {} if section.calendar_means else supported_harmonics(data.times, network)
    counts = np.bincount(data.time_index).astype(float)
    seasons = Seasons.through(data.times, network, counts, harmonics, section.calendar_means)
    origin, lowest = str(data.time[0]), float(data.value.min())
    polish = spatial == "median_polish"
    trend = Trend(transform, seasons, origin, lowest, polish=polish, regression=regression)
    if spatial != "none":
        if seasons.harmonics or seasons.calendar_means:
            levels = (
                estimate(data, values - seasons(data.times)[data.time_index]) + seasons.constant
            )
        else:
            levels = levels + seasons.constant
        seasons = replace(seasons, constant=0.0)
        trend = replace(trend, seasons=seasons, levels=_by_name(data, levels))
    if section.station_cycles:
        trend = replace(trend, cycles=_station_cycles(data, trend))
    trend = replace(trend, moving_average=section.moving_average)
    trend = replace(trend, errors=_errors(data, trend))
    if section.station_variances:
        trend = replace(trend, scales=_by_name(data, _scales(trend.decompose(data).residuals)))
    return trend


def _spatial_term(data: Observations, section: DetrendSection) -> str:
    typical = float(np.median(np.bincount(data.station)))
    if section.spatial != "auto":
        if section.spatial != "none" and typical < 2:
            raise DataError(
                f"Most places have a single value, so `detrend.spatial: {section.spatial}` would "
                "leave nothing to krige. Set it to none."
            )
        return section.spatial
    if typical >= FEWEST_VALUES_FOR_A_MEAN and len(data.names) >= FEWEST_STATIONS_FOR_MEANS:
        notes.choice(
            "Station means are removed and interpolated on their own, as a typical station has "
            "%.0f values.",
            typical,
        )
        return "station_means"
    notes.choice(
        "Station means stay in the data: there are too few values or stations to set them aside."
    )
    return "none"


def _station_cycles(data: Observations, trend: Trend) -> dict[str, Any]:
    if data.design != "regular" or data.clock.step is None:
        raise DataError(
            "detrend.station_cycles needs stations that report at regular times, and these do "
            "not. Remove that key."
        )
    if not trend.seasons.harmonics:
        notes.warning("detrend.station_cycles has no effect, as the trend has no harmonics.")
        return {}
    left = trend.decompose(data).residuals.value
    # The weather of the few times that a station saw is no part of its cycle.
    table = data.with_values(left - group_means(data.time_index, left)[data.time_index]).panel
    times = data.clock.times(np.arange(len(table)) * data.clock.step)
    return _by_name(data, own_amplitudes(table, waves(times, trend.seasons.harmonics)))


def _errors(data: Observations, trend: Trend) -> TrendErrors:
    few = np.bincount(data.station).min() <= min(MANY_VALUES, len(data.times) / 2)
    if not ((trend.levels and few) or trend.polish or trend.cycles or trend.moving_average):
        return TrendErrors()
    parts, functions, amplitudes = trend.decompose(data), None, None
    residuals, slow, cycles = parts.residuals, parts.slow, np.zeros(1)
    if trend.cycles:
        times = data.clock.times(np.arange(len(data.panel)) * (data.clock.step or 1.0))
        functions = waves(times, trend.seasons.harmonics)
        amplitudes = np.array([trend.cycles[name] for name in data.names])
        cycles = functions @ amplitudes.T
    errors = TrendErrors(station_errors(residuals, bool(trend.levels), functions, amplitudes))
    if trend.moving_average and slow:
        averages = slow.panel - cycles
        errors = replace(errors, edge=edge_variance(residuals, averages, trend.moving_average))
        # Kriged across an outage, the slow part knows only how the stations differ.
        network = group_means(slow.time_index, slow.value)
        errors = replace(errors, common=common_variogram(data.clock.seconds(slow.times), network))
    if parts.medians is not None:
        seconds = data.clock.seconds(data.times)
        errors = replace(errors, common=common_variogram(seconds, parts.medians))
    return errors


def _scales(residuals: Observations) -> Floats:
    """Each station's scale: its root-mean-square residual over the network's, shrunk towards 1."""
    squares = residuals.value**2 / (np.mean(residuals.value**2) or 1.0)
    sums, counts = np.bincount(residuals.station, squares), np.bincount(residuals.station)
    return np.sqrt((sums + PRIOR_VALUES) / (counts + PRIOR_VALUES))


def _by_name(data: Observations, values: Floats) -> dict[str, Any]:
    return dict(zip(data.names.tolist(), values.tolist(), strict=True))
