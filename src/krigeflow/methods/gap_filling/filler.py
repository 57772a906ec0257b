"""Estimates in the stations' gaps, under settings that hidden stretches of the record choose."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import ceil

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers, Times, compact_groups
from krigeflow.core.notes import Notes, silenced
from krigeflow.core.progress import tracked
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError, SolverError
from krigeflow.kriging import Estimate
from krigeflow.methods.gap_filling.record import GappyRecord
from krigeflow.methods.gap_filling.relations import Relations
from krigeflow.methods.gap_filling.tuning import Tuning, tuned
from krigeflow.methods.stationary import Places, Predictor

notes = Notes("kriging")

# A larger network is filled in compact groups, each with its nearest other stations.
MOST_STATIONS, GROUP, GROUP_WITH_NEIGHBOURS = 80, 30, 60
FEWEST_STEPS, MOST_CENSORED = 8, 0.05
SAME_PLACE = 0.01


def require_fillable(data: Observations) -> None:
    if data.design != "regular":
        raise DataError(
            "Gap filling needs fixed stations that report at regular times, and these do not. "
            "Remove validation.purpose, and list the times that you need in kriging.points."
        )


@dataclass(frozen=True, eq=False)
class GapFilling:
    """A predictor whose targets in a station's gap are filled, and whose others are kriged."""

    predictor: Predictor

    def points(self, places: Places, times: Times, measured: bool = False) -> Estimate:
        """As `Predictor.points`, or with the error of a measurement as `Predictor.measured`."""
        predictor, found = self.predictor, np.full((2, len(times)), np.nan)
        rows, (mean, variance) = self.in_gaps(places, times)
        if len(rows) and not measured:
            noise = predictor.covariances.residual.noise * predictor.scale(places[rows]) ** 2
            variance = np.maximum(variance - noise, variance / 4)
        found[:, rows] = mean, variance
        if (others := np.isnan(found[0])).any():
            krige = predictor.measured if measured else predictor.points
            found[:, others] = krige(places[others], times[others])
        return Estimate(*found)

    def in_gaps(self, places: Places, times: Times) -> tuple[Integers, Estimate]:
        """Which of the targets are filled, and the estimates of measurements there."""
        if self.applies and len((gaps := _in_gaps(self.predictor, places, times))[0]):
            try:
                return gaps[0], self._filled(places[gaps[0]], times[gaps[0]], *gaps[1:])
            except SolverError as error:
                notes.warning("Gaps at stations are kriged like any other place. %s", error)
        return np.zeros(0, int), Estimate(np.zeros(0), np.zeros(0))

    def _filled(self, places: Places, times: Times, steps: Integers, at: Integers) -> Estimate:
        """Covariates that vary count wherever they are known in the gap."""
        effect, found = self._effect(places, times), np.empty((2, len(times)))
        for regressed in np.unique(known := np.isfinite(effect)).tolist():
            rows = known == regressed
            found[:, rows] = _filler(self.predictor, regressed).at(steps[rows], at[rows])
        return Estimate(found[0] + np.nan_to_num(effect), found[1])

    def _effect(self, places: Places, times: Times) -> Floats:
        data, regression = self.predictor.data, self.predictor.parts.trend.regression
        if regression is None or not regression.varies(data).any():
            return np.full(len(times), np.nan)
        return regression.effect(lambda name: places.covariate(name, times), data)

    def announce(self, places: Places, times: Times) -> None:
        """Also does the filling, so that tasks which share this predictor find it done."""
        if len(rows := self.in_gaps(places, times)[0]):
            regressed = bool(np.isfinite(self._effect(places[rows], times[rows])).any())
            notes.choice(
                "%s targets lie in stations' gaps, and are filled from the whole record. Hidden "
                "stretches gave the stations' own covariances a weight of %g against the model's.",
                *(f"{len(rows):,}", _filler(self.predictor, regressed).tuning.weight),
            )

    @property
    def applies(self) -> bool:
        """Many censored values need kriging's draws, and a forecast must not see what follows."""
        predictor = self.predictor
        data, model, drift = predictor.data, predictor.covariances.residual, predictor.drift
        if not predictor.covariances.own_relations or predictor.neighbourhood.lead:
            return False
        steady = model.stationary and model.bounded and not (drift.time_degree or drift.periods)
        regular = data.design == "regular" and len(data.panel) >= FEWEST_STEPS
        return bool(steady and regular and data.censored.mean() <= MOST_CENSORED)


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


def _in_gaps(predictor: Predictor, places: Places, times: Times) -> tuple[Integers, ...]:
    """The targets at a station, with its covariates, at a step that it lacks; and both indices."""
    data = predictor.data
    distance, station = cKDTree(data.coordinates).query(places.coordinates)
    step, found = data.clock.ticks(times), distance < SAME_PLACE
    exact = data.clock.seconds(times) / (data.clock.step or 1.0)
    found &= np.isclose(exact, step, rtol=0, atol=1e-6)
    found &= (step >= 0) & (step < len(data.panel))
    for name in places.covariates.keys() & data.covariates.keys():
        found &= np.isclose(places.covariates[name], data.covariates[name][station])
    rows = np.flatnonzero(found)
    rows = rows[np.isnan(data.panel[step[rows], station[rows]])]
    return rows, step[rows], station[rows]


class GapFiller:
    """Tunes itself on one group of stations, and fills each group when it is first asked for."""

    def __init__(self, predictor: Predictor, regressed: bool = False) -> None:
        self._predictor, self._regressed, self._seed = predictor, regressed, predictor.settings.seed
        self._groups = stations_in_groups(predictor.data.coordinates)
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
        record = self._record(tuning_group(self._predictor.data.coordinates)[1])
        return tuned(record, self._with_weather, self._seed)

    def _group(self, number: int) -> Estimate:
        if number not in self._filled:
            record, tuning = self._record(self._groups[number][1]), self.tuning
            relations = Relations(record, tuning.weight, self._seed)
            (estimate,) = relations.estimates(tuning.weight, (tuning.memory,))
            mean, variance = self._with_weather(estimate, record)
            variance[record.missing] *= tuning.factors(record.missing)
            self._filled[number] = Estimate(mean + record.shared[:, None], variance)
        return self._filled[number]

    def _record(self, stations: Integers) -> GappyRecord:
        with silenced():
            return GappyRecord.of(self._predictor, stations, self._regressed)

    def _with_weather(self, estimate: Estimate, record: GappyRecord) -> Estimate:
        clock, (mean, variance) = self._predictor.data.clock, estimate
        times = clock.times(np.arange(len(mean)) * (clock.step or 1.0))[:, None]
        factor = self._predictor.weather_factor(times, mean + record.shared[:, None])
        return Estimate(mean, variance * factor)


_filler = lru_cache(maxsize=2)(GapFiller)
