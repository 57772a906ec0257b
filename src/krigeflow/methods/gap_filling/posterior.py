"""A posterior that fills targets in a station's gap, and leaves all else to the one it wraps."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.memo import Memo
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.errors import SolverError
from krigeflow.kriging import Estimate
from krigeflow.methods.gap_filling.filler import GapFiller, GapPrior
from krigeflow.methods.posterior import Posterior
from krigeflow.methods.predictive import Predictive
from krigeflow.methods.targets import Targets

notes = Notes("kriging")

# In metres.
SAME_PLACE = 0.01
# A fill is of a measurement. The model's noise is estimated apart from it and may even exceed its
# variance, so at least this share of that variance is left for the true value.
LEAST_TRUE_SHARE = 0.25


@Posterior.register
class GapFilled:
    """A `Posterior`. Whatever it does not define is the `inner` one's."""

    fills_gaps = True

    def __init__(self, inner: Posterior, prior: GapPrior) -> None:
        self.inner, self._prior = inner, prior
        self._fillers: Memo[GapFiller] = Memo(2)

    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for special names before there is an inner one.
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.inner, name)

    def predict(self, targets: Targets, *, measured: bool = False) -> Predictive:
        if targets.is_lattice:
            return self.inner.predict(targets, measured=measured)
        rows, (mean, variance) = self._in_gaps(targets)
        if len(rows) and not measured:
            noise = self._prior.noise(targets[rows])
            variance = np.maximum(variance - noise, LEAST_TRUE_SHARE * variance)
        found = np.full((2, *targets.shape), np.nan)
        found[:, rows] = mean, variance
        if len(others := np.flatnonzero(np.isnan(found[0]))):
            found[:, others] = self._prior.kriged(targets[others], measured)
        return self._prior.predictive(Estimate(*found), targets)

    def prepare(self, targets: Targets) -> None:
        if len(rows := self._in_gaps(targets)[0]):
            regressed = bool(np.isfinite(self._prior.effect(targets[rows])).any())
            notes.choice(
                "%s targets lie in stations' gaps, and are filled from the whole record. Hidden "
                "stretches gave the stations' own covariances a weight of %g against the model's.",
                *(f"{len(rows):,}", self._filler(regressed).tuning.weight),
            )

    def _in_gaps(self, targets: Targets) -> tuple[Integers, Estimate]:
        """Which of the targets are filled, and the estimates of measurements there."""
        rows, steps, stations = _gaps_among(targets, self.data)
        if len(rows):
            try:
                return rows, self._filled(self._prior.effect(targets[rows]), steps, stations)
            except SolverError as error:
                notes.warning("Gaps at stations are kriged like any other place. %s", error)
        return np.zeros(0, int), Estimate(np.zeros(0), np.zeros(0))

    def _filled(self, effect: Floats, steps: Integers, stations: Integers) -> Estimate:
        """Covariates that vary count wherever their `effect` is known in the gap."""
        found = np.empty((2, len(steps)))
        for regressed in np.unique(known := np.isfinite(effect)).tolist():
            rows = known == regressed
            found[:, rows] = self._filler(regressed).at(steps[rows], stations[rows])
        return Estimate(found[0] + np.nan_to_num(effect), found[1])

    def _filler(self, regressed: bool) -> GapFiller:
        made = self._prior, self.data, self.settings.seed, regressed
        return self._fillers.get(regressed, lambda: GapFiller(*made))


def _gaps_among(targets: Targets, data: Observations) -> tuple[Integers, Integers, Integers]:
    """The targets at a station, with its covariates, at a step that it lacks; and both indices."""
    places, times = targets.places, targets.times
    distance, station = cKDTree(data.coordinates).query(places.coordinates)
    step, found = data.clock.ticks(times), distance < SAME_PLACE
    exact = data.clock.seconds(times) / (data.clock.step or 1.0)
    found &= np.isclose(exact, step, rtol=0, atol=1e-6)
    found &= (step >= 0) & (step <= data.ticks[-1])
    for name in places.covariates.keys() & data.covariates.keys():
        found &= np.isclose(places.covariates[name], data.covariates[name][station])
    rows = np.flatnonzero(found)
    if len(rows):
        rows = rows[np.isnan(data.panel[step[rows], station[rows]])]
    return rows, step[rows], station[rows]
