"""The independent components of a prediction's error, on the transformed scale.

Each gives its variance at the targets, the variance of a weighted sum over them, and draws. Maps,
block means and simulations all add up the same list, so they cannot disagree.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.data.places import Places
from krigeflow.kriging import Block, Estimate
from krigeflow.kriging.simulation.unconditional import Generators, unconditional
from krigeflow.methods.stationary.term import Term

# Gives a field for each generator, which broadcasts to (field, time, place).
Draw = Callable[[Generators], Floats]


class BlockError(NamedTuple):
    """The error of kriging a term's sum over a block. Many such are kriged together."""

    term: Term
    block: Block


class ErrorComponent(ABC):
    @property
    @abstractmethod
    def variance(self) -> Floats:
        """It broadcasts with the targets."""

    @abstractmethod
    def of_sum(self, weights: Floats, interval: bool) -> "float | BlockError":
        """The variance of a sum, or the block to krige for it.

        `weights` is (time, place) over a region's nodes. See `Block` for `interval`.
        """

    @abstractmethod
    def drawer(self) -> Draw:
        """For a lattice. It holds whatever must be factorised."""


@dataclass(frozen=True, eq=False)
class CommonError(ErrorComponent):
    """One standard normal score for all targets, times their `deviation`, as a coefficient errs."""

    deviation: Floats

    @property
    def variance(self) -> Floats:
        return self.deviation**2

    def of_sum(self, weights: Floats, interval: bool) -> float:
        return float(np.sum(weights * self.deviation)) ** 2

    def drawer(self) -> Draw:
        single = self.deviation.astype("f4")
        return lambda generators: np.array([[[g.normal()]] for g in generators], "f4") * single


@dataclass(frozen=True, eq=False)
class KrigingError(ErrorComponent):
    """That of one `term`, times a `scale` that broadcasts with the targets.

    `kriged` gives the term's own estimate, and is called only if the variance is asked for.
    """

    term: Term
    places: Places
    seconds: Floats
    kriged: Callable[[], Estimate] = field(repr=False)
    scale: Floats | None = None

    @property
    def variance(self) -> Floats:
        variance = self.kriged().variance
        return variance if self.scale is None else variance * self.scale**2

    def of_sum(self, weights: Floats, interval: bool) -> BlockError:
        sites = self.term.sites(self.places)
        own = weights if self.scale is None else weights * self.scale
        if self.term.static:
            return BlockError(self.term, Block(sites, np.zeros(1), own.sum(0, keepdims=True), True))
        return BlockError(self.term, Block(sites, self.seconds, own, True, interval))

    def drawer(self) -> Draw:
        return KrigingErrorDraws(self.term, self.places, self.seconds, self.scale)


class KrigingErrorDraws:
    """An unconditional field less the kriging of its own measurements."""

    def __init__(
        self, term: Term, places: Places, seconds: Floats, scale: Floats | None = None
    ) -> None:
        kriger, sites = term.kriger, term.sites(places)
        seconds = np.zeros(1) if term.static else seconds
        self._kriger, self._scale = kriger, None if scale is None else scale.astype("f4")
        self._interpolate = kriger.interpolator(sites, seconds, single=True)
        self._rows = kriger.rows_near(Block.mean_of(sites, seconds))
        probe = np.full((1, len(kriger.samples)), np.nan, np.float32)
        probe[:, self._rows] = 0
        # A time in a gap of the record borrows rows from further afield.
        if np.isnan(probe).any() and np.isnan(self._interpolate(probe)).any():
            self._rows = np.arange(len(kriger.samples))
        near = kriger.samples.take(self._rows)
        self._field = unconditional(kriger.model, near, sites.locations, seconds)

    def __call__(self, generators: Generators) -> Floats:
        samples = self._kriger.samples
        deviation = np.sqrt(self._kriger.kernel.noise(samples))
        at_rows, lattice = self._field.draw(generators)
        measured = np.zeros((len(generators), len(samples)), np.float32, order="F")
        measured[:, self._rows] = at_rows
        for values, random in zip(measured, generators, strict=True):
            if np.any(deviation):
                values += deviation * random.standard_normal(len(samples))
            if samples.errors is not None:
                values -= samples.errors[random.integers(len(samples.errors))]
        errors = self._interpolate(measured).astype(np.float32, copy=False)
        np.subtract(lattice, errors, out=errors)
        if self._scale is not None:
            errors *= self._scale
        return errors
