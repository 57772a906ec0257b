"""SIMULATED stations with cycles, autocorrelation and non-detects, but by default no trend."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from krigeflow.data.observations import Observations

# Each is the step, the number of times, and further arguments of `records`.
DESIGNS = {
    "Quarterly, 5 years": ("91D", 20, {}),
    "The same, with a limit that falls tenfold": ("91D", 20, {"limits": (2, 0.2)}),
    "The same, with a limit that rises tenfold": ("91D", 20, {"limits": (0.2, 2)}),
    "Quarterly, 5 years, seasons": ("91D", 20, {"annual": 1}),
    "Quarterly, 5 years, memory of 3 months": ("91D", 20, {"memory": 91}),
    "Quarterly, 25 years, memory of 6 months": ("91D", 100, {"memory": 182}),
    "Monthly, 10 years, independent": ("MS", 120, {}),
    "Monthly, 10 years, seasons, memory of 2 months": ("MS", 120, {"annual": 1, "memory": 60}),
    "Daily, 2 months, memory of 3 days": ("D", 60, {"memory": 3}),
    "Daily, 3 years, seasons, memory of 5 days": ("D", 1096, {"annual": 1, "memory": 5}),
    "Daily, 5 years, seasons, memory of 2 months": ("D", 1826, {"annual": 1, "memory": 60}),
    "Daily, 3 years, seasons, memory of 5 days, falling limit": (
        *("D", 1096),
        {"annual": 1, "memory": 5, "limits": (2, 0.2)},
    ),
    "Weekly for half a year, then twice a year for 2": ("7D", 131, {"burst": 26}),
    "The same weeks, with a memory of a month": ("7D", 131, {"burst": 26, "memory": 30}),
    "Weekly for half a year, then twice a year for 6, memory of a month": (
        *("7D", 339),
        {"burst": 26, "memory": 30},
    ),
    "Daily for a year, then twice a year for 3, memory of 5 days": (
        *("D", 1460),
        {"burst": 365, "memory": 5},
    ),
    "Quarterly, 5 years, within a counting error that falls tenfold": (
        *("91D", 20),
        {"deviations": (2, 0.2)},
    ),
    "Hourly, a month, daily cycle, memory of a day": ("h", 744, {"daily": 1, "memory": 1}),
    "Hourly, a year, both cycles, memory of 2 days": (
        *("h", 8760),
        {"daily": 1, "annual": 1, "memory": 2},
    ),
}


def records(
    step,
    count,
    stations,
    annual=0,
    daily=0,
    memory=0,
    limits=None,
    change=0,
    seed=0,
    burst=None,
    deviations=None,
):
    """Lognormal values. Cycles and the `change` over the record are in standard deviations of the
    logarithm's noise, whose correlation falls to 1/e in `memory` days. A twentieth is missing.

    After a `burst` of so many times, one in half a year is kept. `limits` and the `deviations` of a
    counting error are those of the record's two halves.
    """
    rng, times = np.random.default_rng(seed), pd.date_range("2001-01-01", periods=count, freq=step)
    days = ((times - times[0]) / pd.Timedelta("1D")).to_numpy()[:, None]
    kept = np.exp(-days[1, 0] / memory) if memory else 0.0
    shocks = rng.normal(size=(count, stations))
    shocks[1:] *= np.sqrt(1 - kept**2)
    logs = lfilter([1], [1, -kept], shocks, axis=0) + change * (days / days[-1] - 0.5)
    for size, period in ((annual, 365.25), (daily, 1)):
        logs += size * np.sin(2 * np.pi * (days / period + rng.random(stations)))
    values, limit, sd = np.exp(logs), None, None
    if deviations:
        sd = np.where(days < days[-1] / 2, *deviations) * np.ones(stations)
        values += sd * rng.normal(size=sd.shape)
    if burst:
        later = np.arange(burst, count)
        values[later[(count - 1 - later) % round(182 / days[1, 0]) > 0]] = np.nan
    if limits:
        level = np.where(days < days[-1] / 2, *limits)
        limit = np.where(values < level, level, np.nan)
        values = np.where(values < level, level / 2, values)
    values[rng.random(values.shape) < 0.05] = np.nan
    names, places = [f"S{number:04}" for number in range(stations)], rng.random((stations, 2))
    return Observations.from_table(names, places, times, values, limit=limit, sd=sd, simulated=True)
