"""Block kriging: over a region, over an interval, or over both (Myers 2002, section 14.1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from krigeflow.core.arrays import Floats, chunks, sample_of
from krigeflow.core.notes import Notes
from krigeflow.kriging.drift import Drift, DriftBasis
from krigeflow.kriging.kernel import CHUNK, Kernel
from krigeflow.kriging.samples import Estimate, Samples, Sites
from krigeflow.kriging.system import Repairs
from krigeflow.kriging.toeplitz import convolve_in_time
from krigeflow.kriging.whole import MOST_DENSE_ROWS, has_toeplitz_form, solve_whole
from krigeflow.models import Model

notes = Notes("kriging")

# A lag this small a share of the nodes' spread is past any nugget and short of any range.
PAST_THE_NUGGET = 1e-9


@dataclass(frozen=True, eq=False)
class Block:
    """The support of block kriging: a weighted sum of the process over sites and times.

    Parameters
    ----------
    sites : Sites
        The n places that discretise the block.
    seconds : ndarray, shape (m,)
        The times that discretise it, in seconds on the axis of the data.
    weights : ndarray, shape (m, n)
        The weight of each time and site. For a mean they sum to 1.
    region, interval : bool
        Whether the sites stand for a whole region, or the times for a whole interval, so that a
        nugget averages away. Otherwise the sum is over just those sites and times.
    """

    sites: Sites
    seconds: Floats
    weights: Floats
    region: bool = False
    interval: bool = False

    @classmethod
    def mean_of(
        cls, sites: Sites, seconds: Floats, *, region: bool = False, interval: bool = False
    ) -> "Block":
        """The block that is the mean, with equal weights, over sites and times.

        Parameters
        ----------
        sites : Sites
            The n target places.
        seconds : ndarray, shape (m,)
            The target times, in seconds on the axis of the data.
        region, interval : bool
            As for `Block`.
        """
        weights = np.full((len(seconds), len(sites)), 1 / (len(seconds) * len(sites)))
        return cls(sites, seconds, weights, region, interval)

    def drift(self, basis: DriftBasis) -> Floats:
        """The block's weighted sum of each of the k drift functions, shape (k,).

        Parameters
        ----------
        basis : DriftBasis
            The drift functions, such as `DualFunction.basis`.
        """
        functions = basis(self.sites[None], self.seconds[:, None])
        return np.einsum("ts,tsk->k", self.weights, functions)

    def covariance(self, model: Model, samples: Samples) -> Floats:
        """The point-to-block covariance of each row of the data, shape (rows,).

        Parameters
        ----------
        model : Model
            The covariance model.
        samples : Samples
            The data.
        """
        return self._covariance(Kernel(model), samples)

    def variance(self, model: Model) -> float:
        """The block-to-block covariance: the variance of the sum before any data are used.

        Parameters
        ----------
        model : Model
            The covariance model.
        """
        return self._variance(Kernel(model))

    def _covariance(self, kernel: Kernel, samples: Samples) -> Floats:
        if len(self.seconds) > 1 and self._on_steps_of(kernel, samples):
            assert samples.step is not None
            steps = np.round((self.seconds - self.seconds.min()) / samples.step).astype(int)
            table = np.zeros((steps.max() + 1, len(self.sites)))
            np.add.at(table, steps, self.weights)
            whole, offset = _split(samples.seconds[0] - self.seconds.min(), samples.step)
            ticks, origins = np.arange(samples.ticks[-1] + 1) + whole, self._nodes
            targets = samples.sites
            sums = convolve_in_time(kernel, origins, table, targets, ticks, samples.step, offset)
            return sums[samples.ticks, samples.station]
        return self._with_points(kernel, samples.row_sites, samples.seconds)

    def _variance(self, kernel: Kernel) -> float:
        sites, count = self.sites, len(self.seconds)
        spacing = np.diff(self.seconds)
        if kernel.time_invariant and count > 1 and np.allclose(spacing, spacing[0]):
            arguments = (self.weights, sites, np.arange(count), spacing[0], -self._delay)
            return float(np.sum(self.weights * convolve_in_time(kernel, self._nodes, *arguments)))
        points = (sites[np.tile(np.arange(len(sites)), count)], self.seconds.repeat(len(sites)))
        return float(self.weights.ravel() @ self._with_points(kernel, *points))

    @property
    def _nodes(self) -> Sites:
        locations = self.sites.locations
        nudge = self.region * PAST_THE_NUGGET * np.ptp(locations, axis=0)
        return replace(self.sites, locations=locations + nudge)

    @property
    def _delay(self) -> float:
        return self.interval * PAST_THE_NUGGET * float(np.ptp(self.seconds))

    def _on_steps_of(self, kernel: Kernel, samples: Samples) -> bool:
        if samples.step is None or not kernel.time_invariant or self.interval:
            return False
        steps = (self.seconds - self.seconds[0]) / samples.step
        return bool(np.allclose(steps, np.round(steps), rtol=0, atol=1e-9))

    def _with_points(self, kernel: Kernel, sites: Sites, seconds: Floats) -> Floats:
        result = np.empty(len(seconds))
        nodes = (self._nodes[None, None], self.seconds[None, :, None] + self._delay)
        for part in chunks(len(seconds), CHUNK // self.weights.size):
            points = (sites[part, None, None], seconds[part, None, None])
            result[part] = np.tensordot(kernel.between(*nodes, *points), self.weights, 2)
        return result


def krige_blocks(
    kernel: Kernel,
    samples: Samples,
    drift: Drift,
    blocks: Sequence[Block],
    repairs: Repairs,
    exact: bool = True,
) -> list[Estimate]:
    """Unless `exact`, a large system is solved only until the variances settle."""
    if len(samples) > 5 * MOST_DENSE_ROWS and not has_toeplitz_form(kernel, samples):
        notes.choice(
            "A block with more data than one system can hold is kriged from an even sample of "
            "%d of them; its variance is that of this estimate.",
            MOST_DENSE_ROWS,
        )
        samples = samples.take(sample_of(len(samples), MOST_DENSE_ROWS, np.random.default_rng(0)))
    basis = DriftBasis.over(drift, samples.row_sites, samples.seconds)
    right = np.column_stack(
        [np.concatenate([own._covariance(kernel, samples), own.drift(basis)]) for own in blocks]
    )
    priors = np.array([own._variance(kernel) for own in blocks])
    functions = basis(samples.row_sites, samples.seconds)
    solution = solve_whole(kernel, samples, functions, right, repairs, None if exact else priors)
    means, *errors = replace(samples, auxiliary=None).stack @ solution[: len(samples)]
    variances = np.maximum(priors - np.einsum("ij,ij->j", solution, right), 0.0)
    variances += np.mean(np.square(errors or [0.0]), axis=0)
    return [Estimate(*map(np.asarray, own)) for own in zip(means, variances, strict=True)]


def _split(seconds: float, step: float) -> tuple[int, float]:
    """Whole steps, and the seconds left over: exactly none, where it is only rounding."""
    whole = round(seconds / step)
    return whole, round(seconds / step - whole, 9) * step
