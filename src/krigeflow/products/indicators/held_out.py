"""How often the indicators' intervals hold what hidden stations really measured."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.core.notes import Notes, silenced
from krigeflow.core.progress import tracked
from krigeflow.data.observations import Observations
from krigeflow.errors import KrigeflowError
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.indicators.dataset import VARIABLES
from krigeflow.products.indicators.maps import LARGEST_BATCH, PeriodDraws
from krigeflow.products.indicators.periods import ReportingPeriod, reporting_periods
from krigeflow.products.indicators.rules import Rules
from krigeflow.products.indicators.statistics import Statistics, measure
from krigeflow.products.plume.calibration import FEWEST_STATIONS, share_held
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.folds import shuffled_units

notes = Notes("indicators")

FOLDS, SIMULATIONS = 5, 100
LATEST_PERIODS, LATEST_TIMES = 12, 800
# The directive's least share of valid values for a statistic of a year.
LEAST_SHARE = 0.75
MOST_HIDDEN, MOST_VALUES = 60, 20_000_000
Coverage = dict[str, list[dict[str, Any]]]


def held_out_coverage(
    cross_validation: CrossValidation,
    settings: Settings,
    folds: int = FOLDS,
    simulations: int = SIMULATIONS,
) -> Coverage:
    """For each level of each statistic, `n` hidden stations and periods, and their `coverage90`.

    A station is simulated from the other folds, and measured at the times when it has values. Only
    the latest periods are checked. The result is empty where the data allow no check.
    """
    data, section = cross_validation.data, settings.indicators
    assert section is not None
    if data.design != "regular" or len(data.names) < FEWEST_STATIONS:
        return {}
    found: dict[str, list[Floats]] = defaultdict(list)
    fold_of = shuffled_units(data, settings.seed) % folds
    with silenced():
        periods = reporting_periods(data, settings)
        rules = Rules.of(section, data, periods[0].step)
        periods = periods[-np.clip(LATEST_TIMES // len(periods[-1].times), 1, LATEST_PERIODS) :]
        folds = int(fold_of.max()) + 1
        for fold in tracked(range(folds), folds, "Folds"):
            posterior = cross_validation.trained_on(fold_of[data.station] != fold)
            for period in periods:
                hidden = np.flatnonzero(fold_of == fold)
                for own in _measured(posterior, data, hidden, period, rules, simulations):
                    for name, values in own.items():
                        found[name].append(values)
    return {
        name: [share_held([level]) for level in np.concatenate(parts, axis=-1).swapaxes(0, 1)]
        for name, parts in found.items()
    }


def with_coverage(
    indicators: xr.Dataset, cross_validation: CrossValidation, settings: Settings
) -> xr.Dataset:
    """With `held_out_coverage` as variables, and a warning where it is poor."""
    try:
        coverage = held_out_coverage(cross_validation, settings)
    except KrigeflowError as error:
        notes.warning("The indicators could not be checked at hidden stations: %s", error)
        return indicators
    for name in (name for name in coverage if name in indicators):
        level = VARIABLES[name][0]
        counts = np.array([own["n"] for own in coverage[name]], "i4")
        held = np.array([own["coverage90"] for own in coverage[name]], float)
        for end, values, what in (
            ("coverage", held, f"share of hidden stations whose {name} lay in the 90% interval"),
            ("checked", counts, f"hidden stations, times periods, whose {name} was checked"),
        ):
            about = {"long_name": what, "units": "1"}
            variable = ((level,), values, about) if level else ((), values[0], about)
            indicators = indicators.assign({f"{name}_{end}": variable})
        # Two and a half standard errors of a share of 0.9.
        poor = held < np.minimum(0.8, 0.9 - 0.75 / np.sqrt(np.maximum(counts, 1)))
        if poor.any():
            worst = np.where(poor, held, 1).argmin()
            notes.warning(
                "At hidden stations, the 90%% intervals of the indicator `%s` held only %.0f%% of "
                "the %d measured figures. Those of its maps may be too narrow too.",
                *(name, 100 * held[worst], counts[worst]),
            )
    return indicators


def _measured(
    posterior: Posterior,
    data: Observations,
    hidden: Integers,
    period: ReportingPeriod,
    rules: Rules,
    simulations: int,
) -> Iterator[Statistics]:
    """Hidden stations' statistics, (draw, level, station). The first draw is the measured one."""
    ticks = data.clock.ticks(period.times)
    rows = np.flatnonzero((ticks[0] <= data.ticks) & (data.ticks <= ticks[-1]))
    complete = np.bincount(data.station[rows], minlength=len(data.names)) / len(ticks)
    draws = PeriodDraws.of(posterior, period, rules, simulations)
    most = min(MOST_HIDDEN, MOST_VALUES // (simulations * len(ticks)), draws.most_places)
    stations = hidden[complete[hidden] >= LEAST_SHARE][:most]
    if not len(stations):
        return
    sampler = draws.posterior.sampler(Targets.of_stations(data, stations, period.times))
    batches = (range(own.start, own.stop) for own in chunks(simulations // 2, LARGEST_BATCH))
    entropy = (*draws.entropy, int(stations[0]))
    fields = np.concatenate([part for own in batches for part in sampler.pairs(entropy, own)])
    fields = sampler.measured(fields)
    rows = rows[np.isin(data.station[rows], stations)]
    at = data.ticks[rows] - ticks[0], np.searchsorted(stations, data.station[rows])
    series = np.full((1 + len(fields), *fields.shape[1:]), np.nan)
    simulated = fields[:, at[0], at[1]]
    if data.limit is not None:
        # Of a non-detect nothing more is known than that it lay below its limit.
        simulated = np.where(simulated < data.limit[rows], data.value[rows], simulated)
    series[:, at[0], at[1]] = np.vstack([data.value[rows], simulated])
    yield measure(series, rules, period.steps())
