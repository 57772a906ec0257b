"""Global dual kriging: one function of space and time (Myers 2002, sections 13 and 14)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.errors import ModelError
from krigeflow.kriging.block import Block
from krigeflow.kriging.drift import Drift, DriftBasis
from krigeflow.kriging.kernel import CHUNK, Kernel
from krigeflow.kriging.kriger import Kriger, Piece, groups
from krigeflow.kriging.samples import Estimate, Samples, Sites
from krigeflow.kriging.system import Repairs
from krigeflow.kriging.toeplitz import convolve_in_time
from krigeflow.kriging.whole import solve_whole
from krigeflow.models import Model

# Of the model's time scale: the error of a central difference is then about 1e-8.
DERIVATIVE_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class DualFunction:
    """The kriging predictor from all the data, as one function of space and time.

    Z*(s, t) = Σ b_i C(s - s_i, t - t_i) + Σ a_j f_j(s, t): Myers's equation 65. It gives no
    variance. Build one with `through`.

    Parameters
    ----------
    model : Model
        The covariance C.
    knots : Samples
        The data's places and times, with the dual weights b_i as values.
    basis : DriftBasis
        The k drift functions f_j.
    coefficients : ndarray, shape (k,)
        Their coefficients a_j.
    """

    model: Model
    knots: Samples
    basis: DriftBasis
    coefficients: Floats

    @classmethod
    def through(
        cls, model: Model, samples: Samples, drift: Drift, repairs: Repairs | None = None
    ) -> "DualFunction":
        """Solve the dual kriging system of all the data.

        Parameters
        ----------
        model : Model
            The covariance model.
        samples : Samples
            The data.
        drift : Drift
            The form of the unknown mean.
        repairs : Repairs, optional
            A shared record of the jitter added to ill-conditioned systems, so that many of them
            give one warning.
        """
        basis = DriftBasis.over(drift, samples.row_sites, samples.seconds)
        right = np.concatenate([samples.values, np.zeros(basis.size)])
        functions = basis(samples.row_sites, samples.seconds)
        solution = solve_whole(Kernel(model), samples, functions, right, repairs or Repairs())
        weights, coefficients = np.split(solution, [len(samples)])
        knots = replace(samples, values=weights, errors=None, auxiliary=None, noise=None)
        return cls(model, knots, basis, coefficients)

    def points(self, sites: Sites, seconds: Floats) -> Floats:
        """The prediction at each site at its own time, shape (n,).

        Parameters
        ----------
        sites : Sites
            The n target places.
        seconds : ndarray, shape (n,)
            The time of each, in seconds on the axis of the data.
        """
        knots, result = self.knots, self.basis(sites, seconds) @ self.coefficients
        kernel, origins = Kernel(self.model), (knots.row_sites, knots.seconds)
        for part in chunks(len(sites), CHUNK // len(knots)):
            targets = (sites[part, None], seconds[part, None])
            result[part] += kernel.between(*origins, *targets) @ knots.values
        return result

    def lattice(self, sites: Sites, seconds: Floats) -> Floats:
        """The prediction at every site at every time, shape (m, n).

        Parameters
        ----------
        sites : Sites
            The n target places.
        seconds : ndarray, shape (m,)
            The target times, in seconds on the axis of the data.
        """
        knots, kernel = self.knots, Kernel(self.model)
        if knots.step is None or not kernel.time_invariant:
            return np.array([self.points(sites, np.full(len(sites), time)) for time in seconds])
        table = np.zeros((knots.ticks[-1] + 1, len(knots.sites)))
        table[knots.ticks, knots.station] = knots.values
        position = (seconds - knots.seconds[0]) / knots.step
        ticks = np.round(position).astype(int)
        offsets = np.round(position - ticks, 9) * knots.step
        result = self.basis(sites[None], seconds[:, None]) @ self.coefficients
        for times in groups(offsets):
            arguments = (sites, ticks[times], knots.step, offsets[times[0]])
            result[times] += convolve_in_time(kernel, knots.sites, table, *arguments)
        return result

    def rate(self, sites: Sites, seconds: Floats) -> Floats:
        """The prediction's time derivative, per second, at every site and time, shape (m, n).

        The model must be differentiable in time.

        Parameters
        ----------
        sites : Sites
            The n target places.
        seconds : ndarray, shape (m,)
            The target times, in seconds on the axis of the data.
        """
        if not self.model.differentiable_in_time:
            raise ModelError(
                "This model has no time derivative at the data's own times. Take the difference "
                "of two values a stated step apart, or fit a model that is smooth in time."
            )
        step = derivative_step(self.model, self.knots)
        later, earlier = (self.lattice(sites, seconds + shift) for shift in (step, -step))
        return (later - earlier) / (2 * step)

    def integral(self, block: Block) -> float:
        """The weighted sum of the function over a block, which equals block kriging.

        Parameters
        ----------
        block : Block
            The sites, times and weights.
        """
        random = block.covariance(self.model, self.knots) @ self.knots.values
        return float(random + block.drift(self.basis) @ self.coefficients)


def derivative_step(model: Model, samples: Samples) -> float:
    """A time step in seconds, so short that a central difference over it is the derivative.

    Parameters
    ----------
    model : Model
        The covariance model, whose time scale sets the step.
    samples : Samples
        The data.
    """
    scale = Kernel(model).axis_scales(samples.row_sites, samples.seconds)[-1]
    step = DERIVATIVE_STEP * min(scale, np.ptp(samples.seconds) or scale)
    # Solvers round times to a billionth of the data's step.
    return float(
        step if samples.step is None else max(round(step / samples.step, 7), 1e-7) * samples.step
    )


class GlobalKriger(Kriger):
    """The mean from all the data, with the variance of a `local` solver, which bounds its own."""

    def __init__(self, local: Kriger, function: DualFunction | None = None) -> None:
        super().__init__(local.model, local.samples, local.drift, local.repairs)
        self.local = local
        self.function = function or DualFunction.through(
            self.model, self.samples, self.drift, self.repairs
        )

    @property
    def description(self) -> str:
        return (
            "all values at once for the mean; the variance is an upper bound, "
            f"from {self.local.description}"
        )

    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        return self.local.point_pieces(sites, seconds, shift)

    def rows_near(self, block: Block) -> Integers:
        return self.local.rows_near(block)

    def with_auxiliary(
        self, sites: Sites, seconds: Floats, shift: float = 0.0, *, lattice: bool = False
    ) -> tuple[Estimate, Floats]:
        local, auxiliary = self.local.with_auxiliary(sites, seconds, shift, lattice=lattice)
        mean = (self.function.lattice if lattice else self.function.points)(sites, seconds + shift)
        return Estimate(mean, local.variance), auxiliary

    def block(self, block: Block) -> Estimate:
        return Estimate(np.asarray(self.function.integral(block)), self.local.block(block).variance)

    def interpolator(
        self, sites: Sites, seconds: Floats, *, single: bool = False
    ) -> Callable[[Floats], Floats]:
        return self.local.interpolator(sites, seconds, single=single)
