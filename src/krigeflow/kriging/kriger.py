"""The interface that all kriging solvers share. Each supplies only its kriging weights."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from krigeflow.core.arrays import Floats, Integers, evenly
from krigeflow.errors import SolverError
from krigeflow.kriging.block import Block, krige_blocks
from krigeflow.kriging.drift import Drift
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.samples import Estimate, Samples, Sites
from krigeflow.kriging.system import Repairs
from krigeflow.kriging.whole import MOST_DENSE_ROWS, has_toeplitz_form
from krigeflow.models import Model

# A variance further below zero than this share of the model's is no rounding error.
NEGATIVE_TOLERANCE = 1e-3

Weigh = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Piece:
    """The kriging weights of a batch of targets, in whatever factored form the solver has.

    `where` indexes those targets in the result. `means` kriges each row of an array of shape (sets,
    rows), or `Samples.stack` if given None. `variance` gives the kriging variances. Where
    several pieces are blended, `share` is this one's weight, and broadcasts with the targets.
    `detach` gives `means` for values in single precision, in a form that lets the solver go.
    """

    where: tuple[Integers, ...]
    means: Callable[[Floats | None], Floats]
    variance: Callable[[], Floats]
    share: Floats | None = None
    detach: Callable[[], Weigh] | None = None

    def in_single_precision(self) -> Weigh:
        return self.detach() if self.detach else self.means

    def weighted(self, weights: Floats) -> "Piece":
        """As one part of a blend, given its weight at each of the solver's target places."""
        share = weights[self.where[-1]]
        return replace(self, share=share if self.share is None else share * self.share)

    def within(self, rows: Integers | slice, *targets: Integers) -> "Piece":
        """Map a piece that was solved on a subset of rows and targets back to the full sets."""

        def detach() -> Weigh:
            weigh = self.in_single_precision()
            if isinstance(rows, slice):
                return lambda values: weigh(values[:, rows])
            # Simulation holds each row's values side by side, and so they are gathered quickest.
            return lambda values: weigh(values.T.take(rows, axis=0).T)

        return Piece(
            tuple(outer[inner] for outer, inner in zip(targets, self.where, strict=True)),
            lambda values: self.means(None if values is None else values[:, rows]),
            self.variance,
            self.share,
            detach,
        )


class Kriger(ABC):
    """A kriging predictor of the process without its measurement error, at any place and time.

    `build_kriger` makes the kind that suits the data.

    Parameters
    ----------
    model : Model
        The covariance model.
    samples : Samples
        The data.
    drift : Drift
        The form of the unknown mean.
    repairs : Repairs, optional
        A shared record of the jitter added to ill-conditioned systems, so that many of them give
        one warning.
    """

    def __init__(
        self, model: Model, samples: Samples, drift: Drift, repairs: Repairs | None = None
    ) -> None:
        self.model, self.samples, self.drift = model, samples, drift
        self.kernel, self.repairs = Kernel(model), repairs or Repairs()

    @property
    @abstractmethod
    def description(self) -> str:
        """Which data each prediction rests on, as a phrase for logs and file attributes."""

    @abstractmethod
    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        """The kriging weights behind `points`, in batches of targets. Each solver defines this.

        Parameters
        ----------
        sites : Sites
            The n target places.
        seconds : ndarray, shape (n,)
            The time of each, in seconds on the axis of the data.
        shift : float
            As for `points`.
        """

    def lattice_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        """The kriging weights behind `lattice`, in batches of targets.

        Parameters
        ----------
        sites : Sites
            The n target places.
        seconds : ndarray, shape (m,)
            The target times, in seconds on the axis of the data.
        shift : float
            As for `lattice`.
        """
        time, site = np.divmod(np.arange(len(seconds) * len(sites)), len(sites))
        for piece in self.point_pieces(sites[site], seconds[time], shift):
            (flat,) = piece.where
            yield replace(piece, where=(time[flat], site[flat]))

    def rows_near(self, block: Block) -> Integers:
        """The indices of the data's rows from which a block is kriged.

        Parameters
        ----------
        block : Block
            The target.
        """
        return np.arange(len(self.samples))

    def points(self, sites: Sites, seconds: Floats, shift: float = 0.0) -> Estimate:
        """Krige each site at its own time.

        Parameters
        ----------
        sites : Sites
            The n target places.
        seconds : ndarray, shape (n,)
            The time of each, in seconds on the axis of the data.
        shift : float
            Seconds by which the targets move while their neighbourhoods stay, as a time derivative
            needs.

        Returns
        -------
        Estimate
            `mean` and `variance`, each of shape (n,).
        """
        return self.with_auxiliary(sites, seconds, shift)[0]

    def lattice(self, sites: Sites, seconds: Floats, shift: float = 0.0) -> Estimate:
        """Krige every site at every time.

        Parameters
        ----------
        sites : Sites
            The n target places.
        seconds : ndarray, shape (m,)
            The target times, in seconds on the axis of the data.
        shift : float
            Seconds by which the targets move while their neighbourhoods stay, as a time derivative
            needs.

        Returns
        -------
        Estimate
            `mean` and `variance`, each of shape (m, n).
        """
        return self.with_auxiliary(sites, seconds, shift, lattice=True)[0]

    def with_auxiliary(
        self, sites: Sites, seconds: Floats, shift: float = 0.0, *, lattice: bool = False
    ) -> tuple[Estimate, Floats]:
        """Krige the values, and with the same weights the k quantities in `Samples.auxiliary`.

        Parameters
        ----------
        sites, seconds, shift
            As for `points` or `lattice`.
        lattice : bool
            Whether to krige every site at every time.

        Returns
        -------
        Estimate
            That of `points` or `lattice`.
        ndarray, shape (k, n) or (k, m, n)
            The kriged auxiliary quantities.
        """
        if lattice:
            pieces = self.lattice_pieces(sites, seconds, shift)
            return self._assemble(pieces, (len(seconds), len(sites)))
        return self._assemble(self.point_pieces(sites, seconds, shift), (len(sites),))

    def with_companions(
        self, sites: Sites, seconds: Floats, shift: float = 0.0, *, lattice: bool = False
    ) -> tuple[Estimate, Floats]:
        """Another name for `with_auxiliary`.

        Parameters
        ----------
        sites, seconds, shift, lattice
            As for `with_auxiliary`.
        """
        return self.with_auxiliary(sites, seconds, shift, lattice=lattice)

    def block(self, block: Block) -> Estimate:
        """Krige a weighted sum over sites and times, such as a region's mean over a period.

        Parameters
        ----------
        block : Block
            The sites, times and weights.

        Returns
        -------
        Estimate
            `mean` and `variance`, each of shape ().
        """
        near = self.samples.take(self.rows_near(block))
        return krige_blocks(self.kernel, near, self.drift, [block], self.repairs)[0]

    def blocks(self, blocks: Sequence[Block]) -> list[Estimate]:
        """Krige several blocks of one period, for little more than the cost of one.

        A large system is solved only until each variance is within about 0.1% of the least.

        Parameters
        ----------
        blocks : sequence of Block
            The targets.

        Returns
        -------
        list of Estimate
            As `block` gives them.
        """
        rows = [self.rows_near(block) for block in blocks]
        together = reduce(np.union1d, rows)
        if len(together) > MOST_DENSE_ROWS and has_toeplitz_form(
            self.kernel, self.samples.take(together)
        ):
            rows = [together] * len(blocks)
        found: dict[int, Estimate] = {}
        for members in groups(np.array([zlib.crc32(own.tobytes()) for own in rows])):
            near, own = self.samples.take(rows[members[0]]), [blocks[k] for k in members]
            estimates = krige_blocks(self.kernel, near, self.drift, own, self.repairs, exact=False)
            found |= dict(zip(members.tolist(), estimates, strict=True))
        return [found[place] for place in range(len(blocks))]

    def interpolator(self, sites: Sites, seconds: Floats, *, single: bool = False) -> Weigh:
        """Keep the kriging weights of a lattice, to apply them to other values, as simulation does.

        Parameters
        ----------
        sites : Sites
            The n target places.
        seconds : ndarray, shape (m,)
            The target times, in seconds on the axis of the data.
        single : bool
            Whether the values will be in single precision. Far less is then kept in memory.

        Returns
        -------
        callable
            Maps sets of values at the data's rows, shape (sets, rows), to shape (sets, m, n).
        """
        parts = [
            (piece.where, piece.in_single_precision() if single else piece.means, piece.share)
            for piece in self.lattice_pieces(sites, seconds, 0.0)
        ]

        def interpolate(values: Floats) -> Floats:
            if len(parts) == 1:
                return parts[0][1](values).reshape(len(values), len(seconds), len(sites))
            result = np.zeros((len(values), len(seconds), len(sites)), values.dtype)
            for (time, site), means, share in parts:
                if share is None:
                    result[:, time, site] = means(values)
                else:
                    result[:, time, site] += means(values) * share.astype(values.dtype)
            return result

        return interpolate

    def _assemble(self, pieces: Iterable[Piece], shape: tuple[int, ...]) -> tuple[Estimate, Floats]:
        mean: Floats = np.zeros(shape)
        variance: Floats = np.zeros(shape)
        count = 0 if self.samples.auxiliary is None else len(self.samples.auxiliary)
        auxiliary: Floats = np.zeros((count, *shape))
        for piece in pieces:
            stack, own_variance = piece.means(None), piece.variance()
            means, carried = stack[: len(stack) - count], stack[len(stack) - count :]
            if len(means) > 1:
                own_variance = own_variance + np.mean(means[1:] ** 2, axis=0)
            if piece.share is not None:
                pairs = (mean, means[0]), (variance, own_variance)
                for whole, part in (*pairs, *zip(auxiliary, carried, strict=True)):
                    whole[piece.where] += piece.share * part
            elif own_variance.ndim == 2 and own_variance.shape == shape:
                mean, variance, auxiliary = means[0], own_variance, carried
            else:
                mean[piece.where], variance[piece.where] = means[0], own_variance
                for whole, part in zip(auxiliary, carried, strict=True):
                    whole[piece.where] = part
        lowest = variance.min(initial=0)
        if not np.isfinite(lowest + mean.sum()) or lowest < -NEGATIVE_TOLERANCE * self._variance:
            raise SolverError(
                "Kriging gave a negative variance or no number at all. Either a target has no "
                "coordinates or covariates, or the model is no valid covariance at these lags: "
                "choose another in model.candidates."
            )
        variance = np.maximum(variance, 0, out=variance) if lowest < 0 else variance
        return Estimate(mean, variance), auxiliary

    @cached_property
    def _variance(self) -> float:
        """The size of the model's covariances over these data."""
        ends = evenly(len(self.samples), 16)
        s, t = self.samples.sites[self.samples.station[ends]], self.samples.seconds[ends]
        matrix = self.kernel.between(s[:, None], t[:, None], s[None], t[None])
        return float(np.abs(matrix).max(initial=0))


def groups(labels: Integers | Floats) -> Iterator[Integers]:
    """The positions of each distinct label (or row of labels), each in rising order."""
    columns = labels.reshape(len(labels), -1) if len(labels) else np.empty((0, 1))
    order = np.lexsort(columns.T)
    changes = np.flatnonzero((np.diff(columns[order], axis=0) != 0).any(axis=1))
    return (members for members in np.split(order, changes + 1) if len(members))
