"""A case's stored observations and model, of which a stage loads no more than it needs."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.config.keys import PREDICTION_KEYS
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Times
from krigeflow.core.memo import Memo
from krigeflow.core.notes import silenced
from krigeflow.data.ingest.targets import TargetRows
from krigeflow.data.observations import Excerpt, Observations
from krigeflow.methods.case_settings import latest_values
from krigeflow.methods.contract import Fitted, Posterior
from krigeflow.methods.detrend import Trend
from krigeflow.methods.gap_filling.posterior import SAME_PLACE
from krigeflow.methods.registry import read_fitted
from krigeflow.methods.training import training_data
from krigeflow.products.maps import Plan
from krigeflow.products.plume.outlook import MOST_MAPS
from krigeflow.store.files.record import Record, is_long, latest_of
from krigeflow.store.incremental.excerpts import Excerpts
from krigeflow.store.results.stores import Store


@dataclass(frozen=True, eq=False)
class Stored:
    """Stages that run in one process share the posterior that `conditioned` holds."""

    store: Store
    settings: Settings
    conditioned: Memo[Posterior] = field(default_factory=lambda: Memo(1))

    @cached_property
    def record(self) -> Record | None:
        """The observations on disk, if they are a long record."""
        return self.store.record("observations.nc")

    @property
    def pinned_record(self) -> Record | None:
        return self.record if latest_values(self.settings) else None

    @cached_property
    def whole(self) -> Observations:
        return self.store.get("observations.nc")

    @cached_property
    def latest(self) -> Observations:
        """Every station, with the latest rows of a long record under a pinned model, or all."""
        return self._latest("observations.nc") or self.whole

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
        if (margin := model.margin(record.step, self.settings)) is None:
            return None
        if self.pinned_record:
            model = replace(model, trend=replace(model.trend, levels=self.trend.levels))
        return Excerpts(record, model, self.settings, margin)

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
        latest = self._latest("observations.nc", times[-1]) if len(times) > MOST_MAPS else None
        return times if latest is None else times[times >= min(latest.time[0], times[-1])]

    def _latest(self, name: str, until: np.datetime64 | None = None) -> Excerpt | None:
        """None unless the record is long and the model pinned."""
        if not (count := latest_values(self.settings)):
            return None
        if record := self.record if name == "observations.nc" else self.store.record(name):
            return record.latest(count, until)
        long = not self.record and is_long(self.whole, count)
        return latest_of(self.store.get(name), count, until) if long else None
