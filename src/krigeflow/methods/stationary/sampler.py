"""Conditioning by kriging: the kriged mean, plus a draw of each component of its error."""

import logging
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import SeedSequence
from threadpoolctl import threadpool_limits

from krigeflow.core.arrays import Floats, Times
from krigeflow.core.memo import Memo
from krigeflow.core.notes import Notes
from krigeflow.kriging import Estimate
from krigeflow.kriging.local import MOST_EXACT_ROWS
from krigeflow.kriging.simulation.noise import QuickGenerator
from krigeflow.kriging.simulation.unconditional import MOST_NODES, MOST_STEPS
from krigeflow.methods.posterior import MOST_VALUES, Sampler, seeds_of
from krigeflow.methods.predictive import Predictive, TransformedGaussian
from krigeflow.methods.stationary.errors import Draw
from krigeflow.methods.stationary.prediction import Prediction
from krigeflow.methods.targets import Targets

if TYPE_CHECKING:
    from krigeflow.methods.stationary.posterior import StationaryPosterior

log = logging.getLogger(__name__)
notes = Notes("plume")

MOST_TIMES = 1100
MOST_WEIGHTS = 50_000_000
MOST_DATA = 3_000_000
# Each local neighbourhood gathers its weights anew for a batch, which pays only for several fields.
LEAST_LOCAL_BATCH = 10
TOLERABLE_VARIANCE_ERROR = 0.15


class StationarySampler(Sampler):
    """`estimate` is the kriged lattice on the transformed scale, in single precision."""

    posterior: "StationaryPosterior"

    def __init__(self, posterior: "StationaryPosterior", targets: Targets) -> None:
        super().__init__(posterior, targets)
        self.least_batch = LEAST_LOCAL_BATCH if posterior.neighbourhood.neighbours else 1
        self.fields_per_draw = 2 if posterior.models.quick_draws else 1
        prediction = Prediction(posterior, targets)
        # BLAS rounds differently on more threads.
        with threadpool_limits(1):
            self.estimate = Estimate(*(part.astype("f4") for part in prediction.estimate()))
        factor = prediction.factor
        self._root = None if factor is None else np.sqrt(factor).astype("f4")
        self._noise = np.broadcast_to(prediction.noise.astype("f4"), targets.shape)
        self._errors = prediction.model_errors, prediction.trend_errors
        prediction.release()
        self._drawers: Memo[list[list[Draw]]] = Memo(1)
        self._of_period: Memo[Any] = Memo(1)

    def predictive(self, *, measured: bool = False) -> Predictive:
        mean, variance = (part.astype(float) for part in self.estimate)
        variance = variance + self._noise if measured else variance
        return TransformedGaussian(mean, variance, self.posterior.transform)

    def fields(self, seeds: Sequence[SeedSequence]) -> Floats:
        return self.posterior.transform.inverse(self.estimate.mean + self.errors(seeds))

    def errors(self, seeds: Sequence[SeedSequence]) -> Floats:
        """Each realisation less the kriged mean, on the transformed scale: (field, time, place)."""
        kind = QuickGenerator if self.posterior.models.quick_draws else np.random.Generator
        generators = [kind(np.random.SFC64(seed)) for seed in seeds]
        of_model, of_trend = self._drawers.get(
            None, lambda: [[error.drawer() for error in errors] for errors in self._errors]
        )
        total = np.zeros((len(seeds), *self.targets.shape), "f4")
        for draw in of_model:
            total += draw(generators)
        if self._root is not None:
            total *= self._root
        for draw in of_trend:
            total += draw(generators)
        return total

    def measured(self, fields: Floats, at: Any = ...) -> Floats:
        transform, variance = self.posterior.transform, self._noise[at]
        if not variance.any():
            return fields
        noise = np.random.default_rng(self.posterior.settings.seed).standard_normal(fields.shape)
        return transform.inverse(transform.threshold(fields.astype(float)) + variance**0.5 * noise)

    def pairs(self, entropy: Sequence[int], numbers: range) -> Iterator[Floats]:
        """The two err by the same amount in opposite directions. That costs one simulation, and
        takes nearly all chance out of an average over the fields."""
        errors = self.errors(seeds_of([*entropy, 0], numbers))
        if period := self.posterior.period_errors(self.targets.times[:, 0]):
            impose = self._of_period.get(None, lambda: period.at(self.targets.places))
            impose(errors, seeds_of([*entropy, 1], numbers))
        for combine in (np.add, np.subtract):
            yield self.posterior.transform.inverse(combine(self.estimate.mean, errors))

    def with_scatter(self, seeds: Sequence[SeedSequence]) -> Iterator[tuple[Floats, float]]:
        """The fields of one draw err in opposite directions, as in `pairs`. The figure is the mean
        squared departure from the kriged mean."""
        each = self.fields_per_draw
        for number, error in enumerate(self.errors(seeds[::each])):
            square = float(np.einsum("ij,ij->i", error, error).sum(dtype=float)) / error.size
            for combine in (np.add, np.subtract)[: min(each, len(seeds) - each * number)]:
                yield self.posterior.transform.inverse(combine(self.estimate.mean, error)), square

    def check_scatter(self, figures: Floats) -> None:
        (mean, variance), figures = self.estimate, figures[:: self.fields_per_draw]
        wanted, found = float(variance.mean(dtype=float)), float(figures.mean())
        log.debug("Simulated variance %g, kriging variance %g.", found, wanted)
        chance = 4 * max(figures.std(), wanted * figures.std() / (found or 1)) / len(figures) ** 0.5
        if abs(found - wanted) > TOLERABLE_VARIANCE_ERROR * wanted + chance + 1e-5 * mean.var():
            notes.warning(
                "The simulated fields scatter %s than kriging says they should, so the plume's "
                "intervals are too %s. A model with a nugget is easier to simulate.",
                *(("more", "wide") if found > wanted else ("less", "narrow")),
            )


def most_times(posterior: "StationaryPosterior", places: int, times: Times) -> int:
    samples = posterior.residual.kriger.samples
    if samples.step and _has_spectrum(posterior) and len(times) > 1:
        gaps = np.diff(posterior.clock.seconds(times)) / samples.step
        # The simulation steps through the data's times as well as the maps'.
        steps = np.gcd.reduce(np.round(np.r_[1, gaps] * 3600).astype(np.int64)) / 3600
        if steps >= 1 / 48:
            return int(min(MOST_VALUES / places, MOST_TIMES) * steps / gaps.mean())
    rows = min(len(samples), posterior.neighbourhood.neighbours or 2 * MOST_EXACT_ROWS)
    return int(min(MOST_NODES, MOST_WEIGHTS / rows) / places)


def most_places(posterior: "StationaryPosterior", times: Times) -> int:
    samples, count = posterior.residual.kriger.samples, len(times)
    if samples.step and _has_spectrum(posterior):
        steps = max(count, round(float(np.ptp(samples.seconds)) / samples.step) + 1)
        fits = steps <= MOST_STEPS and steps * len(samples.sites) <= MOST_DATA
        return MOST_VALUES // count if fits else 0
    return most_times(posterior, count, times) if len(samples) <= MOST_NODES else 0


def _has_spectrum(posterior: "StationaryPosterior") -> bool:
    model = posterior.models.residual
    return model.time_invariant and model.bounded
