"""What a fitted model says of the field once it has seen some data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SeedSequence

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Times, evenly
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Excerpt, Observations
from krigeflow.data.places import Places
from krigeflow.errors import CaseError
from krigeflow.kriging import DualFunction
from krigeflow.methods.detrend.wide_range import log_floor
from krigeflow.methods.predictive import Predictive, Simulated
from krigeflow.methods.targets import Support, Targets

notes = Notes("kriging")

# The values of one simulated field.
MOST_VALUES = 4_000_000
SIMULATIONS_FOR_A_MEAN = 160


class PriorCovariance(NamedTuple):
    """At one time: the `matrix` of the stations and then some places, and the stations' `noise`."""

    matrix: Floats
    noise: Floats


class Posterior(ABC):
    """A method defines `description`, `predict`, `sampler` and `ingredients`; the rest is optional.

    `data` are the observations that it has seen, in their own units.
    """

    data: Observations
    settings: Settings

    @property
    @abstractmethod
    def description(self) -> str:
        """How it predicts, as a sentence without its full stop."""

    @abstractmethod
    def predict(self, targets: Targets, *, measured: bool = False) -> Predictive:
        """Of the true values, or of `measured` ones with their error."""

    @abstractmethod
    def sampler(self, targets: Targets) -> "Sampler":
        """For a lattice of at most `most_times` times."""

    @abstractmethod
    def ingredients(self, times: Times) -> list[object]:
        """All that predictions at these times depend on, for telling whether they have changed."""

    def averages(self, supports: Sequence[Support]) -> list[Predictive]:
        """Of the mean over each of some regions, in one period. By default they are simulated."""
        return [self._simulated_mean(support) for support in supports]

    def _simulated_mean(self, support: Support) -> Predictive:
        sampler = self.sampler(support.nodes)
        seeds = SeedSequence(self.settings.seed).spawn(SIMULATIONS_FOR_A_MEAN)
        sums = [sampler.fields([seed]).mean(axis=(0, 1)) @ support.sizes for seed in seeds]
        return Simulated(np.array(sums) / support.sizes.sum())

    def covariances(self, places: Places, time: np.datetime64) -> list[PriorCovariance]:
        """One for each plausible set of parameters. With none, a run gives no network advice."""
        return []

    def advice_times(self, times: Times, most: int) -> Times:
        """Those of the map times by which the network is judged."""
        return times[evenly(len(times), most)]

    def during(self, times: Times) -> "Posterior":
        """One that need serve only the span of these sorted times, and so may hold fewer data."""
        return self

    def announce(self) -> None:
        notes.choice("%s.", self.description)

    def prepare(self, targets: Targets) -> None:
        """Do any work that the tasks which share these targets would each repeat."""
        return

    @property
    def transform_name(self) -> str:
        return "no transform"

    @property
    def median_leads(self) -> bool:
        """Whether the values span orders of magnitude, so that a few high ones make the mean."""
        data = self.data.reporting() if isinstance(self.data, Excerpt) else self.data
        return log_floor(data) is not None

    @property
    def moments_suffice(self) -> bool:
        """Whether the trend's transform gives an interval from a mean and a deviation, so that the
        maps need not store one."""
        return False

    @property
    def fills_gaps(self) -> bool:
        """Whether all of the stations' gaps together cost little more to predict than a few."""
        return False

    @property
    def differentiable_in_time(self) -> bool:
        """If not, rates are differences between maps."""
        return False

    def derivative(self, targets: Targets) -> Floats:
        """Of the mean, per second, on a lattice. It is asked only if `differentiable_in_time`."""
        raise CaseError("This model's field has no derivative in time.")

    def dual_function(self) -> DualFunction:
        raise CaseError("This model has no dual function. Remove `kriging.window: global`.")

    def most_times(self, places: int, times: Times) -> int:
        """How many of these times one sampler can take at so many places, in bounded memory."""
        return MOST_VALUES // places

    def most_places(self, times: Times) -> int:
        """How many places one sampler can take at all of these times; 0 if they are too many."""
        return MOST_VALUES // len(times)


class Sampler(ABC):
    """Conditional fields on a lattice, joint in space and time. A method defines `fields`."""

    # Fewer fields than this are not worth a task of their own.
    least_batch = 1
    # How many of the fields of `with_scatter` come from one simulation.
    fields_per_draw = 1
    # Whether each value has just the distribution of the maps. A plume's expected size is then the
    # integral of its chance, which a hundred fields would miss widely if the plume is rare.
    follows_maps = False

    def __init__(self, posterior: Posterior, targets: Targets) -> None:
        self.posterior, self.targets = posterior, targets

    @abstractmethod
    def fields(self, seeds: Sequence[SeedSequence]) -> Floats:
        """One for each seed, in the data's units: (field, time, place)."""

    def predictive(self, *, measured: bool = False) -> Predictive:
        return self.posterior.predict(self.targets, measured=measured)

    def measured(self, fields: Floats, at: Any = ...) -> Floats:
        """Fields with errors of measurement, given only `at` an index of (time, place)."""
        return fields

    def pairs(self, entropy: Sequence[int], numbers: range) -> Iterator[Floats]:
        """Two fields for each number, for statistics of a whole period, in parts of any size."""
        yield self.fields(seeds_of([*entropy, 0], range(2 * numbers.start, 2 * numbers.stop)))

    def with_scatter(self, seeds: Sequence[SeedSequence]) -> Iterator[tuple[Floats, float]]:
        """A field for each seed, with a figure for `check_scatter`. Fields of one draw may depend
        on each other, so a batch of seeds must start at a multiple of `fields_per_draw`."""
        return ((field, np.nan) for field in self.fields(seeds))

    def check_scatter(self, figures: Floats) -> None:
        """Warn if approximate simulations stray from the predictive distribution."""
        return


def seeds_of(entropy: Sequence[int], numbers: range) -> list[SeedSequence]:
    """A field's seed depends on its number, and not on how the fields are divided among tasks."""
    return [SeedSequence(entropy, spawn_key=(number,)) for number in numbers]
