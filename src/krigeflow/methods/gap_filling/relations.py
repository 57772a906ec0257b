"""Stations' own levels, cycles and covariances, learnt from a record that has gaps."""

from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.kriging import Estimate
from krigeflow.methods.gap_filling.autoregression import Autoregression, GapPosterior, stacked
from krigeflow.methods.gap_filling.memory import LongMemory, running_means
from krigeflow.methods.gap_filling.record import HIGHEST_ORDER, GappyRecord

# A second lag pays once there are this many steps for each station.
STEPS_FOR_A_SECOND_LAG = 20
EM_ROUNDS = 2
# Successive departures from the network are alike, so this many count as one.
VALUES_PER_INDEPENDENT = 3.0
# In variances of the record: none to far more than the model allows the levels.
FURTHER_LEVEL_VARIANCES = np.r_[0, np.geomspace(1e-4, 10, 16)]


class Relations:
    """The record's own covariance is found by stochastic EM, under a `weight` for it.

    Any weight can then be tried on that covariance; the model has the rest of the weight.
    """

    def __init__(self, record: GappyRecord, weight: float, seed: int) -> None:
        self._record, self._weight, self._seed = record, weight, seed
        steps, stations = record.table.shape
        self._order = 1 + (steps >= STEPS_FOR_A_SECOND_LAG * stations)
        self._cycles, self._cycle_variance = _own_cycles(record)
        self._table = record.table - self._cycles

    def means(self, weight: float) -> Floats:
        """As (step, station); quick, as the levels are held."""
        levels = self._drawn[0]
        return self._posterior(weight).completed(self._table - levels) + levels + self._cycles

    def estimates(self, weight: float, memories: tuple[bool, ...]) -> list[Estimate]:
        """Without or with long memory. The variances hold the errors of levels and cycles."""
        record, posterior = self._record, self._posterior(weight)
        levels, variance = estimated_levels(posterior, self._table, record.levels)
        variance += posterior.variances() + self._cycle_variance
        short, found = posterior.completed(self._table - levels), []
        filters = running_means(len(short), posterior.process.order, record.cycle)
        for memory in memories:
            mean = short
            if memory and filters:
                drawn = posterior.completed(short, np.random.default_rng(self._seed))
                long = LongMemory(drawn, record.prior(posterior.process.order), weight, filters)
                mean = long.completed(short, posterior)
            found.append(Estimate(mean + levels + self._cycles, variance))
        return found

    def _posterior(self, weight: float) -> GapPosterior:
        record = self._record
        if weight:
            return self._blended(self._drawn[1], weight)
        # The model alone has nothing to estimate, so it can afford more lags.
        order = int(np.clip(len(record.table) // 3, 1, HIGHEST_ORDER))
        return GapPosterior(record.prior(order), record.missing)

    def _blended(self, sample: Floats, weight: float) -> GapPosterior:
        covariance = weight * sample + (1 - weight) * self._record.prior(self._order).covariance
        return GapPosterior(Autoregression(covariance, self._order), self._record.missing)

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """The levels, and the sample covariance of the table with its gaps drawn."""
        record, random = self._record, np.random.default_rng(self._seed)
        posterior = GapPosterior(record.prior(self._order), record.missing)
        levels = estimated_levels(posterior, self._table, record.levels)[0]
        for turn in range(EM_ROUNDS + 1):
            runs = stacked(posterior.completed(self._table - levels, random), self._order)
            sample = runs.T @ runs / len(runs)
            if turn < EM_ROUNDS:
                posterior = self._blended(sample, self._weight)
        return levels, sample


def estimated_levels(
    posterior: GapPosterior, table: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """Each station's level, and the variance that the levels' errors add to each entry.

    Their `prior` covariance gets a vague common constant, and as much independent variance as
    the likelihood asks for. So a station with a few values leans on its neighbours.
    """
    process, (steps, stations) = posterior.process, np.nonzero(posterior.missing)
    by_kind, kind = process.precision_times_levels(len(table))
    links = by_kind[kind[steps], stations]
    carried = posterior.solve(links)
    normal = np.tensordot(np.bincount(kind), by_kind, 1) - links.T @ carried
    natural_mean = process.precision_times(posterior.completed(table)).sum(axis=0)
    size, identity = np.nanvar(table), np.eye(len(normal))

    def under(further: float) -> tuple[float, Floats]:
        own = prior + size * (100 + further * identity)
        system = identity + own @ normal
        covariance = np.linalg.solve(system, own)
        return natural_mean @ covariance @ natural_mean - np.linalg.slogdet(system)[1], covariance

    covariance = max(map(under, FURTHER_LEVEL_VARIANCES), key=lambda pair: pair[0])[1]
    variance = np.zeros(table.shape)
    variance[posterior.missing] = np.einsum("ij,ij->i", carried @ covariance, carried)
    return covariance @ natural_mean, variance


def _own_cycles(record: GappyRecord) -> tuple[Floats | float, Floats | float]:
    """Each station's departure from the shared cycles, and its error variance: (step, station).

    A station's amplitudes are shrunk by how much those of all stations scatter.
    """
    waves, present = record.waves, ~record.missing
    if not waves.shape[1]:
        return 0.0, 0.0
    departures = np.ma.masked_invalid(record.table)
    for axis in (0, 1, 0):
        departures = departures - departures.mean(axis=axis, keepdims=True)
    noise = VALUES_PER_INDEPENDENT * departures.var()
    if not noise > 0:
        return 0.0, 0.0
    products = (waves[:, :, None] * waves[:, None]).reshape(len(waves), -1)
    normal = (present.T @ products).reshape(-1, *[waves.shape[1]] * 2) / noise
    natural_mean = (departures.filled(0).T @ waves)[:, :, None] / noise
    scatter = np.full(waves.shape[1], departures.var() / waves.shape[1])
    for _ in range(EM_ROUNDS + 1):
        covariance = np.linalg.inv(normal + np.diag(1 / scatter))
        amplitudes = (covariance @ natural_mean)[:, :, 0]
        scatter = np.mean(amplitudes**2 + covariance.diagonal(0, 1, 2), axis=0)
    return waves @ amplitudes.T, products @ covariance.reshape(len(covariance), -1).T
