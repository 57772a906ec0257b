"""A case's stored observations and model, of which a stage loads no more than it needs."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from krigeflow.config.keys import PREDICTION_KEYS
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Booleans, Integers, Times
from krigeflow.core.memo import Memo
from krigeflow.core.notes import silenced
from krigeflow.data.ingest.targets import TargetRows
from krigeflow.data.observations import Excerpt, Observations, Secondary
from krigeflow.methods.case_settings import latest_values
from krigeflow.methods.contract import Fitted, Posterior
from krigeflow.methods.detrend import Trend
from krigeflow.methods.gap_filling.posterior import SAME_PLACE
from krigeflow.methods.registry import read_fitted
from krigeflow.methods.training import training_data
from krigeflow.products.maps import Plan
from krigeflow.products.maps.evidence import Evidence
from krigeflow.products.maps.periods import Timed
from krigeflow.products.maps.projections import beyond_record
from krigeflow.products.maps.reporting import Reporting, station_counts
from krigeflow.products.plume.outlook import MOST_MAPS
from krigeflow.products.trends import station_trends
from krigeflow.store.files.record import Record, is_long, latest_of, rows_between
from krigeflow.store.incremental.cache import Arrays, Cache
from krigeflow.store.incremental.excerpts import Excerpts, model_state
from krigeflow.store.incremental.trends import record_trends
from krigeflow.store.results.contents import ADMITTED, SECONDARIES, prepared_file
from krigeflow.store.results.stores import Store

# A model that does not say how many stations are usual is given the count over this many times: the
# last that it was fitted to, or else the first after it. Later data then change nothing.
USUAL_TIMES = 366
FEWEST_USUAL_TIMES = 28


@dataclass(frozen=True, eq=False)
class Stored:
    """Stages that run in one process share the posterior that `conditioned` holds."""

    store: Store
    settings: Settings
    conditioned: Memo[Posterior] = field(default_factory=lambda: Memo(1))

    @cached_property
    def record(self) -> Record | None:
        """The observations on disk, if they are a long record."""
        return self.store.record(ADMITTED)

    @property
    def pinned_record(self) -> Record | None:
        return self.record if latest_values(self.settings) else None

    @cached_property
    def whole(self) -> Observations:
        return self._with_secondaries(self.store.get(ADMITTED))

    @cached_property
    def secondary(self) -> dict[str, Secondary]:
        listing = self.store.get(SECONDARIES)["secondary"]
        return {n: Secondary(self.store.get(prepared_file(n)), listing[n]["kind"]) for n in listing}

    def _with_secondaries(self, data: Observations) -> Observations:
        return replace(data, secondary=self.secondary) if self.secondary else data

    @cached_property
    def latest(self) -> Observations:
        """Every station, with the latest rows of a long record under a pinned model, or all."""
        latest = self._latest(ADMITTED)
        return self._with_secondaries(latest) if latest else self.whole

    @property
    def described(self) -> Observations:
        """Every station, and what was measured in which unit; of a long record, with one row."""
        return self.record.first if self.record else self.whole

    @cached_property
    def validated(self) -> Observations:
        """What the model is judged on."""
        return self.latest.reporting() if isinstance(self.latest, Excerpt) else self.latest

    @property
    def for_targets(self) -> Observations:
        """A target at a station takes a covariate that varies from that station's row."""
        return self.whole if self.latest.varying else self.latest

    @property
    def training_residuals(self) -> Observations:
        latest = self._latest("residuals.nc")
        residuals = latest.reporting() if latest else self.store.get("residuals.nc")
        return training_data(residuals, self.settings)

    @property
    def trend(self) -> Trend:
        return Trend.from_dict(self.store.get("work/trend.json")["trend"])

    @cached_property
    def model(self) -> Fitted:
        return read_fitted(self.store.get("model.yaml"))

    @cached_property
    def plan(self) -> Plan:
        with silenced():
            # A raster through time is matched to the data's own times.
            data = (
                self.record.first if self.record and not self.record.first.varying else self.whole
            )
            return Plan.for_case(data, self.settings, self.record)

    @property
    def posterior(self) -> Posterior:
        """One that has all the data."""
        settings = self.settings.restricted(PREDICTION_KEYS)
        with silenced():
            return self.conditioned.get(None, lambda: self.model.condition(self.whole, settings))

    @cached_property
    def excerpts(self) -> Excerpts | None:
        """None too where a covariate varies, as that is judged at times all over the record."""
        record, model = self.record, self.model
        if not record or record.first.varying:
            return None
        if (margin := model.margin(record.first, self.settings)) is None:
            return None
        model = self._with_every_level if self.pinned_record else model
        return Excerpts(record, model, self.settings, margin, self.secondary)

    @cached_property
    def _with_every_level(self) -> Fitted:
        """A pinned model lacks those of stations that have opened since."""
        return replace(self.model, trend=replace(self.model.trend, levels=self.trend.levels))

    @property
    def in_stretches(self) -> bool:
        """Whether the record is long, and its pinned model can predict from any part of it."""
        count, data = latest_values(self.settings), self.described
        long = count and (self.record or is_long(self.whole, count))
        return bool(
            long and not data.varying and self.model.margin(data, self.settings) is not None
        )

    def between(self, start: np.datetime64, end: np.datetime64) -> Observations:
        """Every station, with the rows of a regular record from `start` to `end`."""
        if self.record:
            return self._with_secondaries(self.record.between(start, end))
        return rows_between(self.whole, start, end)

    def posterior_of(self, excerpt: Observations) -> Posterior:
        """Of the pinned model, given only this part of the record."""
        with silenced():
            return self._with_every_level.condition(excerpt, self.settings)

    @cached_property
    def model_state(self) -> str:
        return model_state(self._with_every_level, self.secondary)

    def posterior_at(self, times: Times) -> Posterior:
        """One that serves the span of these sorted times."""
        return self.excerpts.posterior(times) if self.excerpts else self.posterior

    def posterior_for(self, targets: TargetRows) -> Posterior:
        """A target in a station's gap is filled from the whole record."""
        if self.excerpts and len(targets):
            stations = cKDTree(self.excerpts.record.first.coordinates)
            if stations.query(targets.coordinates)[0].min() >= SAME_PLACE:
                return self.excerpts.posterior(np.sort(targets.times))
        return self.posterior

    @cached_property
    def latest_maps(self) -> Times:
        """The map times that stand for all: of a long record's many, those of the last stretch."""
        times = self.plan.times
        latest = self._latest(ADMITTED, times[-1]) if len(times) > MOST_MAPS else None
        return times if latest is None else times[times >= min(latest.time[0], times[-1])]

    @property
    def timed(self) -> Timed:
        """The times of all the observations, without loading those of a long record."""
        return self.record or self.whole

    def around(self, times: Times) -> Observations:
        """At least the rows that count for the span of these sorted times."""
        return self.record.between(*self._ends(self.record, times)) if self.record else self.whole

    def as_read(self, times: Times) -> Observations:
        """Like `around`, but with the values that the gate holds."""
        if record := self.store.record("observations.nc"):
            return record.between(*record.around(times, 0))
        return self._as_read

    @cached_property
    def _as_read(self) -> Observations:
        return self.store.get("observations.nc")

    @cached_property
    def reporting(self) -> Reporting:
        if self.model.reporting:
            return Reporting(**self.model.reporting)
        times = self.timed.times
        fitted = int(np.searchsorted(times, np.datetime64(self.model.until, "ns"), "right"))
        times = times[: max(fitted, FEWEST_USUAL_TIMES)][-USUAL_TIMES:]
        data = self.around(times)
        return Reporting.of(data.take(np.flatnonzero(np.isin(data.time, times))))

    def trends(self, cache: Cache, threshold: float | None = None) -> pd.DataFrame:
        """The stations' trends, without loading a long record whole."""
        if self.record:
            return record_trends(self.record, cache, threshold)
        return station_trends(self.whole, threshold)

    def projections(self, times: Times) -> Booleans:
        return beyond_record(self.timed, times, self.settings.kriging.lead)

    def evidence(self, times: Times) -> Evidence:
        """At these sorted times."""
        return self._evidence(times, self._counts(times)["stations"])

    def planned_evidence(self, cache: Cache) -> Evidence:
        """At every map time. A long record's period is counted again only if its months change."""
        if not (record := self.record):
            return self.evidence(self.plan.times)
        counts = [
            cache.get(
                ["stations", period.times, *record.state(*self._ends(record, period.times))],
                partial(self._counts, period.times),
            )["stations"]
            for period in self.plan.periods
        ]
        return self._evidence(self.plan.times, np.concatenate(counts))

    def _counts(self, times: Times) -> Arrays:
        interval, lead = self.reporting.interval, self.settings.kriging.lead
        return {"stations": station_counts(self.around(times), times, interval, lead)}

    def _evidence(self, times: Times, counts: Integers) -> Evidence:
        kinds = bool(self.settings.kriging.lead), self.timed.design == "scattered"
        return Evidence(times, counts, self.projections(times), self.reporting.usual, *kinds)

    def _ends(self, record: Record, times: Times) -> tuple[np.datetime64, np.datetime64]:
        lead = np.timedelta64(round(self.settings.kriging.lead or 0), "s")
        return record.around(np.array([times[0] - lead, times[-1]]), 0)

    def _latest(self, name: str, until: np.datetime64 | None = None) -> Excerpt | None:
        """None unless the record is long and the model pinned."""
        if not (count := latest_values(self.settings)):
            return None
        if record := self.record if name == ADMITTED else self.store.record(name):
            return record.latest(count, until)
        long = not self.record and is_long(self.whole, count)
        return latest_of(self.store.get(name), count, until) if long else None
