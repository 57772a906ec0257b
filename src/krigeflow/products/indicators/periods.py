"""The periods of the indicators, and the times that stand for each."""

from dataclasses import dataclass, replace

import numpy as np

from krigeflow.config.indicators import IndicatorsSection
from krigeflow.config.kriging import TimesSection
from krigeflow.config.settings import Settings
from krigeflow.config.standards import Limit
from krigeflow.core.arrays import Times
from krigeflow.core.clock import SECOND, Clock
from krigeflow.core.days import ends_its_hour
from krigeflow.core.notes import Notes, silenced
from krigeflow.core.units import DAY, DURATION, HOUR, format_quantity
from krigeflow.core.wording import dates
from krigeflow.data.ingest.account import listed
from krigeflow.data.observations import MOST_SURVEYS, Observations
from krigeflow.errors import CaseError
from krigeflow.methods.training import needs_record
from krigeflow.products.indicators.steps import Steps
from krigeflow.products.maps.periods import UNITS, Timed, map_times
from krigeflow.products.maps.reporting import rows_near, visit_interval

notes = Notes("indicators")

# Data with no step of their own are simulated at so many even times of each period.
EVEN_TIMES = 48
# A record that spills into one more period, as by an hour-ending stamp, does not open that period.
SLIVER = 0.02
# A few lost days hardly move a period's statistics. Under this share of its times, they may.
WELL_MEASURED = 0.95
TICK, NO_TIME = np.timedelta64(1_000, "ns"), np.timedelta64(0, "ns")
UNBOUNDED = np.array(["1700", "2260"], "datetime64[ns]")


@dataclass(frozen=True, eq=False)
class ReportingPeriod:
    """From `start` until just before `end`. Its `times` lie in the record, and are a `share` of it.

    `step` is their spacing in seconds, or None where they only sample the period. `measured` is the
    share of them at which some station has a value, or for irregular visits near which one has.
    A time plus `to_local` is when its value starts on the data's own clock, and `lag` is how long
    after that start it is stamped.
    """

    name: str
    start: np.datetime64
    end: np.datetime64
    times: Times
    share: float
    step: float | None
    measured: float = 1.0
    to_local: np.timedelta64 = NO_TIME
    lag: np.timedelta64 = NO_TIME

    @property
    def completeness(self) -> float:
        return self.share * self.measured

    def steps(self, times: Times | None = None) -> Steps:
        """Those of its own times, or of others."""
        bounds = np.array([self.start, self.end]) + self.lag + self.to_local
        if times is None:
            # Monthly stamps may lie just outside the bounds.
            times, bounds = self.times, bounds if self.name != "all" else UNBOUNDED
        return Steps(times + self.to_local, self.step, bounds)


def reporting_periods(data: Timed, settings: Settings) -> list[ReportingPeriod]:
    """Every step of each period that has a map, so that fewer maps never mean fewer exceedances."""
    section, asked = settings.indicators, settings.kriging.times
    assert section is not None
    with silenced():
        mapped = map_times(data, settings.kriging)
    if len(data.times) <= MOST_SURVEYS:
        for key in ("exceedances", "percentiles", "pollutant"):
            if getattr(section, key):
                raise needs_record(f"indicators.{key}", len(data.times))
        notes.choice("The indicators are those of each survey, not means over a period.")
        return [
            ReportingPeriod(name, time, time + TICK, np.array([time]), 1.0, None)
            for name, time in zip(dates(mapped), mapped, strict=True)
        ]
    clock = data.clock if data.design == "regular" and data.clock.step else None
    if clock is None and isinstance(asked, TimesSection) and asked.step:
        clock = Clock.for_times(mapped) if len(mapped) > 1 else Clock(mapped[0], asked.step)
    if clock is None and section.exceedances:
        raise CaseError(
            "indicators.exceedances counts values at regular times, and these data have none. "
            "Say what is counted in kriging.times.step, such as `1 d` for days."
        )
    lag = _lag(data, section)
    to_local = data.standard_time.local(mapped[0]) - mapped[0] - lag
    if section.period == "all":
        spans = {"all": (mapped[0], mapped[-1] + TICK)}
    else:
        units = np.unique((mapped + to_local).astype(f"datetime64[{UNITS[section.period]}]"))
        spans = {str(u): tuple(np.array([u, u + 1]).astype("M8[ns]") - to_local) for u in units}
    found = [_period(name, *span, data, clock) for name, span in spans.items()]
    least = SLIVER * max(period.share for period in found)
    kept = [period for period in found if period.share > least]
    if not kept:
        first, last = data.times[[0, -1]].astype("datetime64[D]")
        raise CaseError(
            f"Indicators need measurements in their period, and these run from {first} to {last}. "
            "Correct kriging.times."
        )
    if left := [period.name for period in found if period.share <= least]:
        notes.choice("There are no indicators for %s, as the data hardly reach it.", listed(left))
    return [
        replace(
            own,
            start=own.start - lag,
            end=own.end - lag,
            measured=share,
            to_local=to_local,
            lag=lag,
        )
        for own, share in zip(kept, _measured_shares(data, kept), strict=True)
    ]


def _lag(data: Timed, section: IndicatorsSection) -> np.timedelta64:
    """The step, if times mark the end of their hour."""
    step = data.clock.step
    if data.design != "regular" or not step or step > HOUR:
        return NO_TIME
    ending: bool | None = section.stamps == "end"
    if section.standard and not section.stamps:
        ends = data.times[[0, -1]]
        signs = map(ends_its_hour, (data.standard_time.local(ends), ends))
        if (ending := next((sign for sign in signs if sign is not None), None)) is None:
            notes.warning(
                "The data do not show whether a time starts or ends its hour. It is taken to start "
                "it; set indicators.stamps to `start` or `end`."
            )
    return round(step) * SECOND if ending else NO_TIME


def _measured_shares(data: Timed, periods: list[ReportingPeriod]) -> list[float]:
    if not isinstance(data, Observations) or data.design == "regular":
        known = data.clock.ticks(data.times)
        return [float(np.isin(data.clock.ticks(own.times), known).mean()) for own in periods]
    interval = visit_interval(data)
    return [
        float(np.mean([rows.stop > rows.start for rows in rows_near(data, own.times, interval)]))
        for own in periods
    ]


def warn_of_short_counts(periods: list[ReportingPeriod], counts: list[Limit]) -> None:
    if partial := [f"{p.name} ({p.share:.1%})" for p in periods if p.share < 0.999]:
        notes.warning(
            "The data span only part of %s. The indicators are for that part alone%s.",
            listed(partial),
            ", so the whole period may have more exceedances" * bool(counts),
        )
    if gappy := [f"{p.name} ({p.completeness:.1%})" for p in periods if p.measured < WELL_MEASURED]:
        notes.warning(
            "The network measured only part of %s: at other times no station has a value. The "
            "model alone fills those times, so the indicators may be far off. Add the missing "
            "data, or set a shorter indicators.period.",
            listed(gappy).replace("all (", "the period ("),
        )
    step = periods[0].step if any(own.averaging == "step" for own in counts) else None
    if step == HOUR:
        notes.choice("Exceedances are counted in hours. For days, set data.daily.")
    elif step and step != DAY:
        notes.warning(
            "Exceedances count values that are %s apart, not days or hours. See that "
            "indicators.exceedances.allowed means the same.",
            format_quantity(step, DURATION, 3),
        )


def _period(
    name: str, start: np.datetime64, end: np.datetime64, data: Timed, clock: Clock | None
) -> ReportingPeriod:
    first, last = data.times[[0, -1]]
    if clock is None or clock.step is None:
        begin, length = max(start, first), min(end, last + TICK) - max(start, first)
        offsets = (np.arange(EVEN_TIMES) + 0.5) / EVEN_TIMES * length
        times = np.unique((begin + offsets).astype("M8[s]").astype("M8[ns]"))
        return ReportingPeriod(name, start, end, times, max(length / (end - start), 0), None)
    low, high = clock.seconds(np.array([start, end])) / clock.step
    steps = clock.times(np.arange(np.floor(low) - 1, np.ceil(high) + 2) * clock.step)
    # Monthly stamps wander by a day or so about the clock's own.
    slack = np.timedelta64(3 * clock.calendar, "D")
    if name == "all":
        whole = steps[(start - slack <= steps) & (steps < end + slack)]
        end = steps[steps >= end + slack][0]
    else:
        whole = steps[(start <= steps) & (steps < end)]
    times = whole[(first - slack <= whole) & (whole <= last + slack)]
    return ReportingPeriod(name, start, end, times, len(times) / max(len(whole), 1), clock.step)
