"""A case's stored observations and model, of which a job loads no more than it needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.config.settings import Settings
from krigeflow.config.yaml_file import read_yaml
from krigeflow.core.arrays import Times
from krigeflow.core.notes import silenced
from krigeflow.data.ingest.targets import Targets
from krigeflow.data.observations import Excerpt, Observations
from krigeflow.methods.detrend import Trend
from krigeflow.methods.gap_filling.filler import SAME_PLACE
from krigeflow.methods.local_plume import AnyModel, AnyPredictor, read_fitted
from krigeflow.methods.stationary import FittedModel
from krigeflow.methods.stationary.training import training_data
from krigeflow.products.maps import Plan
from krigeflow.products.plume.outlook import MOST_MAPS
from krigeflow.store.files.observations import read_observations_file
from krigeflow.store.files.provenance import require_readable
from krigeflow.store.files.record import Record
from krigeflow.store.files.tables import read_json
from krigeflow.store.incremental.excerpts import Excerpts


@dataclass(frozen=True, eq=False)
class Stored:
    folder: Path
    settings: Settings

    @cached_property
    def record(self) -> Record | None:
        """The observations on disk, if they are a long record."""
        return Record.open(self.folder / "observations.nc")

    @property
    def pinned_record(self) -> Record | None:
        return self.record if self.settings.model.pinned else None

    @cached_property
    def whole(self) -> Observations:
        return read_observations_file(self.folder / "observations.nc")

    @cached_property
    def latest(self) -> Observations:
        """Every station, with the latest rows of a long record under a pinned model, or all."""
        record = self.pinned_record
        return record.latest(self.settings.validation.latest_values) if record else self.whole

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
        path, count = self.folder / "residuals.nc", self.settings.validation.latest_values
        record = Record.open(path)
        residuals = record.latest(count).reporting() if record else read_observations_file(path)
        return training_data(residuals, self.settings)

    @property
    def trend(self) -> Trend:
        return Trend.from_dict(read_json(self.folder / "work" / "trend.json")["trend"])

    @cached_property
    def model(self) -> AnyModel:
        stored = read_yaml(self.folder / "model.yaml")
        require_readable(stored["provenance"], self.folder / "model.yaml")
        return read_fitted(stored)

    @cached_property
    def plan(self) -> Plan:
        with silenced():
            # A raster through time is matched to the data's own times.
            data = (
                self.record.first if self.record and not self.record.first.varying else self.whole
            )
            return Plan.for_case(data, self.settings, self.record)

    @cached_property
    def predictor(self) -> AnyPredictor:
        """One that has all the data."""
        with silenced():
            return self.model.predictor(self.whole, self.settings)

    @cached_property
    def excerpts(self) -> Excerpts | None:
        record, model = self.record, self.model
        if not (record and isinstance(model, FittedModel)):
            return None
        if self.pinned_record:
            model = replace(model, trend=replace(model.trend, levels=self.trend.levels))
        excerpts = Excerpts(record, model, self.settings)
        return excerpts if excerpts.serve else None

    def predictor_at(self, times: Times) -> AnyPredictor:
        """One that serves the span of these sorted times."""
        return self.excerpts.predictor(times) if self.excerpts else self.predictor

    def predictor_for(self, targets: Targets) -> AnyPredictor:
        """A target in a station's gap is filled from the whole record."""
        if self.excerpts and len(targets):
            stations = cKDTree(self.excerpts.record.first.coordinates)
            if stations.query(targets.coordinates)[0].min() >= SAME_PLACE:
                return self.excerpts.predictor(np.sort(targets.times))
        return self.predictor

    @cached_property
    def latest_maps(self) -> Times:
        """The map times that stand for all: of a long record's many, those of the last stretch."""
        times, record = self.plan.times, self.pinned_record
        if record is None or len(times) <= MOST_MAPS:
            return times
        since = record.latest(self.settings.validation.latest_values, times[-1]).time[0]
        return times[times >= min(since, times[-1])]
