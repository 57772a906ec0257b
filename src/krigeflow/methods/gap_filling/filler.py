"""Estimates in the stations' gaps, under settings that hidden stretches of the record choose."""

from functools import cached_property
from math import ceil
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers, Times, compact_groups
from krigeflow.core.notes import silenced
from krigeflow.core.progress import tracked
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.kriging import Estimate
from krigeflow.methods.gap_filling.record import GappyRecord
from krigeflow.methods.gap_filling.relations import Relations
from krigeflow.methods.gap_filling.tuning import Tuning, tuned
from krigeflow.methods.predictive import Predictive
from krigeflow.methods.targets import Targets

# A larger network is filled in compact groups, each with its nearest other stations.
MOST_STATIONS, GROUP, GROUP_WITH_NEIGHBOURS = 80, 30, 60


def require_fillable(data: Observations) -> None:
    if data.design != "regular":
        raise DataError(
            "Gap filling needs fixed stations that report at regular times, and these do not. "
            "Remove validation.purpose, and list the times that you need in kriging.points."
        )


class GapPrior(Protocol):
    """What filling needs of another method, all on that method's Gaussian scale."""

    def record(self, stations: Integers, regressed: bool) -> GappyRecord:
        """Less the covariates' effect, if `regressed`."""

    def effect(self, targets: Targets) -> Floats:
        """That of covariates which vary in time; NaN where it is unknown or there is none."""

    def variance_factor(self, times: Times, mean: Floats) -> Floats: ...

    def noise(self, targets: Targets) -> Floats:
        """The variance of a measurement's error."""

    def kriged(self, targets: Targets, measured: bool) -> Estimate:
        """The method's own estimate, for targets that are in no gap."""

    def predictive(self, estimate: Estimate, targets: Targets) -> Predictive: ...


def stations_in_groups(coordinates: Floats) -> list[tuple[Integers, Integers]]:
    """Each group's own stations, and those together with their neighbours."""
    everyone = np.arange(len(coordinates))
    if len(everyone) <= MOST_STATIONS:
        return [(everyone, everyone)]
    groups = []
    for own in compact_groups(coordinates, everyone, ceil(len(everyone) / GROUP)):
        nearest = np.argsort(cKDTree(coordinates[own]).query(coordinates)[0], kind="stable")
        groups.append((own, np.union1d(own, nearest[:GROUP_WITH_NEIGHBOURS])))
    return groups


def tuning_group(coordinates: Floats) -> tuple[Integers, Integers]:
    groups = stations_in_groups(coordinates)
    return groups[len(groups) // 2]


class GapFiller:
    """Tunes itself on one group of stations, and fills each group when it is first asked for."""

    def __init__(self, prior: GapPrior, data: Observations, seed: int, regressed: bool) -> None:
        self._prior, self._data, self._seed, self._regressed = prior, data, seed, regressed
        self._groups = stations_in_groups(data.coordinates)
        self._filled: dict[int, Estimate] = {}

    def at(self, steps: Integers, stations: Integers) -> Estimate:
        found = np.empty((2, len(steps)))
        asked = [(n, np.isin(stations, own)) for n, (own, _) in enumerate(self._groups)]
        asked = [(number, rows) for number, rows in asked if rows.any()]
        for number, rows in tracked(asked, len(asked), "Groups of stations"):
            columns = np.searchsorted(self._groups[number][1], stations[rows])
            found[:, rows] = [table[steps[rows], columns] for table in self._group(number)]
        return Estimate(*found)

    @cached_property
    def tuning(self) -> Tuning:
        record = self._record(tuning_group(self._data.coordinates)[1])
        return tuned(record, self._with_factor, self._seed)

    def _group(self, number: int) -> Estimate:
        if number not in self._filled:
            record, tuning = self._record(self._groups[number][1]), self.tuning
            relations = Relations(record, tuning.weight, self._seed)
            (estimate,) = relations.estimates(tuning.weight, (tuning.memory,))
            mean, variance = self._with_factor(estimate, record)
            variance[record.missing] *= tuning.factors(record.missing)
            self._filled[number] = Estimate(mean + record.shared[:, None], variance)
        return self._filled[number]

    def _record(self, stations: Integers) -> GappyRecord:
        with silenced():
            return self._prior.record(stations, self._regressed)

    def _with_factor(self, estimate: Estimate, record: GappyRecord) -> Estimate:
        clock, (mean, variance) = self._data.clock, estimate
        times = clock.times(np.arange(len(mean)) * (clock.step or 1.0))[:, None]
        factor = self._prior.variance_factor(times, mean + record.shared[:, None])
        return Estimate(mean, variance * factor)
