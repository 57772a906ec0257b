"""Conditioning by kriging: the kriged mean, plus a simulated field less its own kriging."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from krigeflow.core.arrays import Floats, Times
from krigeflow.core.memo import Memo
from krigeflow.kriging import Block, Estimate
from krigeflow.kriging.local import MOST_EXACT_ROWS
from krigeflow.kriging.simulation.unconditional import MOST_NODES, Generators, unconditional
from krigeflow.methods.local_plume import AnyPredictor
from krigeflow.methods.local_plume.sampler import PlumeSimulator
from krigeflow.methods.stationary import Places, Predictor, Term

MOST_VALUES = 4_000_000
MOST_TIMES = 1100
MOST_WEIGHTS = 50_000_000


class Simulator:
    """Conditional simulations at every place and time, with the predictor's error covariance.

    `estimate` is the kriged lattice on the transformed scale. Keep to `most_times` times.
    """

    def __init__(self, predictor: Predictor, places: Places, times: Times) -> None:
        self.predictor, self.places, self.times = predictor, places, times
        # BLAS rounds differently on more threads.
        with threadpool_limits(1):
            kriged = predictor.lattice(places, times)
        self.estimate = Estimate(*(part.astype("f4") for part in kriged))
        self._weather = np.sqrt(predictor.weather_factor(times[:, None], kriged.mean)).astype("f4")
        self._of_trend = predictor.trend_error.at(places, times[:, None]).astype("f4")
        self._effect = predictor.effect(places, times)
        self._errors: Memo[list[_Errors]] = Memo(1)

    @property
    def measured(self) -> Estimate:
        """As `estimate`, for a measurement with its error."""
        noise = self.predictor.covariances.residual.noise * self.predictor.scale(self.places) ** 2
        mean, variance = self.estimate
        return Estimate(mean.astype(float), variance + noise * self._weather**2)

    def fields(self, seeds: Sequence[np.random.SeedSequence]) -> Floats:
        """One conditional realisation for each seed, in the data's units: (field, time, place)."""
        return self.predictor.transform.inverse(self.estimate.mean + self.errors(seeds))

    def errors(self, seeds: Sequence[np.random.SeedSequence]) -> Floats:
        """Each realisation less the kriged mean, on the transformed scale: (field, time, place)."""
        generators = [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]
        residual, *others = self._errors.get(None, self._prepare)
        errors = self._effect.errors if self._effect else []
        # Drawn first, so that a seed gives the same coefficients at any places and times.
        scores = [np.array([g.normal() for g in generators], "f4") for _ in errors]
        total = residual.draw(generators)
        for score, error in zip(scores, errors, strict=True):
            total += score[:, None, None] * error.astype("f4")
        for term in others:
            total += term.draw(generators)
        if self.predictor.covariances.weather:
            total *= self._weather
        if self._of_trend.any():
            # One draw for all of an outage, whose times err alike.
            total += np.array([g.normal() for g in generators])[:, None, None] * self._of_trend
        return total

    def _prepare(self) -> list["_Errors"]:
        predictor, seconds = self.predictor, self.predictor.clock.seconds(self.times)
        scale = predictor.scale(self.places).astype("f4")
        if self._effect and self._effect.inflation is not None:
            scale = scale * np.sqrt(self._effect.inflation).astype("f4")
        return [
            _Errors(predictor.residual, self.places, seconds, scale),
            *(
                _Errors(term, self.places, np.zeros(1) if term.static else seconds)
                for term in predictor.trend_terms
            ),
        ]


class _Errors:
    """Draws of one term's kriging error, times `scale` at each place."""

    def __init__(
        self, term: Term, places: Places, seconds: Floats, scale: Floats | None = None
    ) -> None:
        kriger, sites = term.kriger, term.sites(places)
        self._kriger, self._scale = kriger, scale
        self._interpolate = kriger.interpolator(sites, seconds)
        self._rows = kriger.rows_near(Block.mean_of(sites, seconds))
        probe = np.full((1, len(kriger.samples)), np.nan)
        probe[:, self._rows] = 0
        # A time in a gap of the record borrows rows from further afield.
        if np.isnan(probe).any() and np.isnan(self._interpolate(probe)).any():
            self._rows = np.arange(len(kriger.samples))
        near = kriger.samples.take(self._rows)
        self._field = unconditional(kriger.model, near, sites.locations, seconds)

    def draw(self, generators: Generators) -> Floats:
        samples, noise = self._kriger.samples, self._kriger.model.noise
        at_rows, lattice = self._field.draw(generators)
        measured = np.zeros((len(generators), len(samples)), np.float32, order="F")
        measured[:, self._rows] = at_rows
        for values, random in zip(measured, generators, strict=True):
            if noise:
                values += noise**0.5 * random.standard_normal(len(samples))
            if samples.errors is not None:
                values -= samples.errors[random.integers(len(samples.errors))]
        errors = self._interpolate(measured).astype(np.float32, copy=False)
        np.subtract(lattice, errors, out=errors)
        if self._scale is not None:
            errors *= self._scale
        return errors


def simulator_for(
    predictor: AnyPredictor, places: Places, times: Times
) -> Simulator | PlumeSimulator:
    if isinstance(predictor, Predictor):
        return Simulator(predictor, places, times)
    return PlumeSimulator(predictor, places, times)


def most_times(predictor: AnyPredictor, places: int, times: Times) -> int:
    """How many of these times one `Simulator` can take at `places` places, in bounded memory."""
    if not isinstance(predictor, Predictor):
        return MOST_VALUES // places
    model, samples = predictor.covariances.residual, predictor.residual.kriger.samples
    if samples.step and model.stationary and model.bounded and len(times) > 1:
        gaps = np.diff(predictor.clock.seconds(times)) / samples.step
        # The simulation steps through the data's times as well as the maps'.
        steps = np.gcd.reduce(np.round(np.r_[1, gaps] * 3600).astype(np.int64)) / 3600
        if steps >= 1 / 48:
            return int(min(MOST_VALUES / places, MOST_TIMES) * steps / gaps.mean())
    rows = min(len(samples), predictor.neighbourhood.neighbours or 2 * MOST_EXACT_ROWS)
    return int(min(MOST_NODES, MOST_WEIGHTS / rows) / places)
