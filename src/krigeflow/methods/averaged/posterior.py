"""Universal kriging from all the means at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import SeedSequence
from scipy import linalg, sparse

from krigeflow.core.arrays import Floats, Integers, Times, chunks
from krigeflow.core.memo import Memo
from krigeflow.data.extents import coarsened
from krigeflow.data.places import Places
from krigeflow.errors import SolverError
from krigeflow.kriging import Samples, Sites
from krigeflow.kriging.regularised import Means, Regularised
from krigeflow.kriging.replicates import inverted
from krigeflow.kriging.simulation.unconditional import MOST_NODES, Field, unconditional
from krigeflow.methods.averaged.fitting import with_own_noise
from krigeflow.methods.averaged.sample import AveragedSample
from krigeflow.methods.detrend import Transform
from krigeflow.methods.posterior import Posterior, Sampler
from krigeflow.methods.predictive import Predictive, TransformedGaussian
from krigeflow.methods.targets import Support, Targets
from krigeflow.models import Model

ENTRIES_AT_ONCE = 4_000_000
# A simulation stands for the data by about so many nodes in all, and by 4 to 32 for each value.
SIMULATED_NODES = 12_000


@dataclass(frozen=True, eq=False)
class AveragedSystem:
    """The kriging system, bordered by the drift."""

    sample: AveragedSample
    model: Model

    @cached_property
    def kernel(self) -> Regularised:
        return self.sample.kernel(self.model)

    @cached_property
    def noise(self) -> Floats:
        return self.sample.own_noise + self.model.noise

    @cached_property
    def inverse(self) -> Floats:
        means, functions = self.sample.means, self.sample.functions
        precision = inverted(with_own_noise(self.kernel.between(means, means), self.noise))[0]
        if not functions.size:
            return precision
        weighted = precision @ functions
        of_drift = inverted(functions.T @ weighted)[0]
        border = weighted @ of_drift
        return np.block([[precision - border @ weighted.T, border], [border.T, -of_drift]])

    @cached_property
    def dual(self) -> Floats:
        return self.inverse[:, : len(self.noise)] @ self.sample.values


@dataclass(eq=False)
class AveragedPosterior(Posterior):
    """It has not seen the `hidden` rows, which a fold takes out of the shared system."""

    system: AveragedSystem
    hidden: Integers = field(default_factory=lambda: np.zeros(0, int))

    def __post_init__(self) -> None:
        self._sample = sample = self.system.sample
        self.data, self.settings, self._transform = (
            sample.data,
            sample.settings,
            sample.trend.transform,
        )

    @property
    def description(self) -> str:
        return f"Kriging from all {len(self.data):,} values, each as a mean over its own support"

    @property
    def transform_name(self) -> str:
        return self._transform.name

    @property
    def moments_suffice(self) -> bool:
        return True

    def ingredients(self, times: Times) -> list[object]:
        sample, fixed = self._sample, (self.system.model, self._transform, self.settings.seed)
        return [
            repr(fixed),
            self.data.digest(),
            sample.own_noise,
            sample.functions,
            sample.known_mean,
        ]

    def prepare(self, targets: Targets) -> None:
        _ = self.system.dual

    def predict(self, targets: Targets, *, measured: bool = False) -> TransformedGaussian:
        mean, variance = self._lattice(targets) if targets.is_lattice else self._points(targets)
        mean, variance = mean + self._sample.known_mean, np.maximum(variance, 0)
        if measured:
            stated = np.zeros(()) if targets.sd is None else np.nan_to_num(targets.sd)
            own = self._transform.deviation(self._transform.inverse(mean), stated)
            variance = variance + self.system.model.noise + own**2
        return TransformedGaussian(mean, variance, self._transform)

    def averages(self, supports: Sequence[Support]) -> list[Predictive]:
        return [*map(self._average, supports)]

    def sampler(self, targets: Targets) -> Sampler:
        return AveragedSampler(self, targets)

    def most_times(self, places: int, times: Times) -> int:
        return MOST_NODES // places

    def most_places(self, times: Times) -> int:
        return MOST_NODES // len(times)

    def crosses(self, places: Places, times: Times) -> Iterator[tuple[sparse.csr_array, Floats]]:
        """For each time, two factors of the right-hand sides: (row, term) and (term, place)."""
        sample, kernel, means = self._sample, self.system.kernel, self._sample.means
        space = kernel.in_space(means.nodes, sample.nodes(places))
        (spans, span), (terms, sites, _) = means.spans, space.shape
        columns = means.place[:, None] + sites * np.arange(terms)
        starts, size = terms * np.arange(len(means) + 1), (len(means), terms * sites)
        for second in sample.seconds(times):
            time = kernel.in_time(spans, np.full((1, 2), second))[:, span, 0].T
            drift = sample.drift(places, *[np.full(len(places), second)] * 2).T
            left = sparse.csr_array((time.ravel(), columns.ravel(), starts), size)
            left = sparse.block_diag([left, sparse.eye_array(len(drift))], "csr")
            yield left, np.vstack([space.reshape(-1, len(places)), drift])

    def _kriged(self, right: Floats) -> tuple[Floats, Floats]:
        """The means, and the variances that the data explain."""
        system, weights = self.system, self.system.inverse @ right
        mean, explained = system.dual @ right, np.einsum("ij,ij->j", weights, right)
        if len(hidden := self.hidden):
            try:
                lost = linalg.solve(
                    system.inverse[np.ix_(hidden, hidden)], weights[hidden], assume_a="pos"
                )
            except np.linalg.LinAlgError:
                raise SolverError(
                    "A fold's data cannot determine the drift. Simplify it."
                ) from None
            mean -= system.dual[hidden] @ lost
            explained -= np.einsum("ij,ij->j", weights[hidden], lost)
        return mean, explained

    def _points(self, targets: Targets) -> Floats:
        sample, kernel = self._sample, self.system.kernel
        found = np.empty((2, *targets.shape))
        for some in chunks(len(targets.times), ENTRIES_AT_ONCE // len(self.data)):
            own = targets[np.arange(some.start, some.stop)]
            means = sample.means_of(own)
            drift = sample.drift(own.places, means.start, means.end).T
            mean, explained = self._kriged(np.vstack([kernel.between(sample.means, means), drift]))
            found[:, some] = mean, kernel.variances(means) - explained
        return found

    def _lattice(self, targets: Targets) -> Floats:
        system, places, found = self.system, targets.places, np.empty((2, *targets.shape))
        for some in chunks(len(places), ENTRIES_AT_ONCE // len(self.data)):
            nodes, zeros = self._sample.nodes(places[some]), np.zeros(some.stop - some.start)
            prior = system.kernel.variances(Means(nodes, np.arange(len(nodes)), zeros, zeros))
            for time, (left, right) in enumerate(self.crosses(places[some], targets.times[:, 0])):
                if len(self.hidden) or left.shape[1] >= left.shape[0]:
                    mean, explained = self._kriged(left @ right)
                else:
                    # A station's values differ only in time, so they are summed before the places.
                    weights = left.T @ (left.T @ system.inverse).T @ right
                    mean, explained = (
                        system.dual @ left @ right,
                        np.einsum("ij,ij->j", weights, right),
                    )
                found[:, time, some] = mean, prior - explained
        return found

    def _average(self, support: Support) -> Predictive:
        """Under a transform, the error is linearised about the kriged map."""
        places, times, kernel = support.nodes.places, support.nodes.times[:, 0], self.system.kernel
        points, shares = self.predict(support.nodes), support.sizes / support.sizes.sum()
        right = np.mean(
            [left @ (own @ shares) for left, own in self.crosses(places, times)], axis=0
        )
        nodes, instants = (
            self._sample.nodes(places),
            self._sample.seconds(times)[:, None].repeat(2, 1),
        )
        # The nodes are set a hair apart, as a nugget averages out.
        in_space = kernel.in_space(nodes, nodes + 1e-6) @ shares @ shares
        prior = in_space @ kernel.in_time(instants, instants).mean(axis=(1, 2))
        variance = max(prior - self._kriged(right[:, None])[1][0], 0)
        slope = np.sum(support.weights * self._transform.slope(points.mean, points.variance))
        mean, plain = (
            np.sum(support.weights * points.moments()[0]),
            Transform(lower=self._transform.least),
        )
        return TransformedGaussian(np.asarray(mean), np.asarray(variance * slope**2), plain)


class AveragedSampler(Sampler):
    """The kriged mean, plus the error of kriging an unconditional field from its means."""

    posterior: AveragedPosterior

    def __init__(self, posterior: AveragedPosterior, targets: Targets) -> None:
        super().__init__(posterior, targets)
        self._predictive, self._field = posterior.predict(targets), Memo[tuple[Field, Integers]](1)

    def predictive(self, *, measured: bool = False) -> Predictive:
        extra = self.posterior.system.model.noise * measured
        return replace(self._predictive, variance=self._predictive.variance + extra)

    def measured(self, fields: Floats, at: object = ...) -> Floats:
        own, random = (
            self._predictive.transform,
            np.random.default_rng(self.posterior.settings.seed),
        )
        noise = self.posterior.system.model.noise**0.5 * random.standard_normal(fields.shape)
        return own.inverse(own.latent(fields) + noise)

    def fields(self, seeds: Sequence[SeedSequence]) -> Floats:
        system, (field, row) = self.posterior.system, self._field.get(None, self._unconditional)
        generators, count = [np.random.default_rng(seed) for seed in seeds], len(system.noise)
        at_nodes, errors = field.draw(generators)
        means = np.array([np.bincount(row, own) for own in at_nodes]) / np.bincount(row)
        means += system.noise**0.5 * [random.standard_normal(count) for random in generators]
        dual = means @ system.inverse[:count]
        crosses = self.posterior.crosses(self.targets.places, self.targets.times[:, 0])
        kriged = np.stack([dual @ left @ right for left, right in crosses], axis=1)
        return self._predictive.transform.inverse(self._predictive.mean + errors - kriged)

    def _unconditional(self) -> tuple[Field, Integers]:
        """With the row of the data that each of its nodes belongs to."""
        sample = self.posterior.system.sample
        means, each = sample.means, np.clip(SIMULATED_NODES / len(sample.data), 4, 32)
        lasts, extends = bool((means.end > means.start).any()), means.nodes.shape[1] > 1
        nodes = coarsened(means.nodes, each**0.5 if lasts else each)
        count = round(each**0.5 if extends else each) if lasts else 1
        seconds = means.start[:, None] + np.outer(
            means.end - means.start, (np.arange(count) + 0.5) / count
        )
        site = means.place[:, None] * nodes.shape[1] + np.arange(nodes.shape[1])
        seconds, site = (
            own.ravel() for own in np.broadcast_arrays(seconds[..., None], site[:, None])
        )
        order = np.argsort(seconds, kind="stable")
        sites = Sites(nodes.reshape(-1, nodes.shape[2]))
        data = Samples(sites, site[order], seconds[order], np.zeros(len(order)))
        lattice = self.targets.places.coordinates, sample.seconds(self.targets.times[:, 0])
        field = unconditional(self.posterior.system.model, data, *lattice)
        return field, order // (count * nodes.shape[1])
