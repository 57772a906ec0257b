"""What every solver offers. A solver only says how it weighs the data for a set of targets."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats, Integers, evenly
from krigeflow.errors import SolverError
from krigeflow.kriging.block import Block, krige_block
from krigeflow.kriging.covariances import between
from krigeflow.kriging.drift import Drift
from krigeflow.kriging.samples import Estimate, Samples, Sites
from krigeflow.kriging.system import Repairs
from krigeflow.models import Model

# A variance further below zero than this share of the model's is no rounding error.
NEGATIVE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Piece:
    """The kriging weights, in whatever factored form, of the targets at `where`.

    `means` kriges each row of a stack of values; given None, the solver's own stack.
    """

    where: tuple[Integers, ...]
    means: Callable[[Floats | None], Floats]
    variance: Callable[[], Floats]

    def within(self, rows: Integers | slice, *targets: Integers) -> "Piece":
        """This piece as seen by a solver that passed on only these rows and targets."""
        return Piece(
            tuple(outer[inner] for outer, inner in zip(targets, self.where, strict=True)),
            lambda values: self.means(None if values is None else values[:, rows]),
            self.variance,
        )


class Kriger(ABC):
    """Predicts the process without its measurement error, anywhere and at any time."""

    def __init__(
        self, model: Model, samples: Samples, drift: Drift, repairs: Repairs | None = None
    ) -> None:
        self.model, self.samples, self.drift = model, samples, drift
        self.repairs = repairs or Repairs()

    @property
    @abstractmethod
    def description(self) -> str:
        """Which data each prediction rests on, as a phrase for logs and file attributes."""

    @abstractmethod
    def point_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        """Pieces that cover one target for each site, at the matching time."""

    def lattice_pieces(self, sites: Sites, seconds: Floats, shift: float) -> Iterator[Piece]:
        """Pieces that cover every site at every time."""
        time, site = np.divmod(np.arange(len(seconds) * len(sites)), len(sites))
        for piece in self.point_pieces(sites[site], seconds[time], shift):
            (flat,) = piece.where
            yield Piece((time[flat], site[flat]), piece.means, piece.variance)

    def rows_near(self, block: Block) -> Integers:
        """The data that bear on a block."""
        return np.arange(len(self.samples))

    def points(self, sites: Sites, seconds: Floats, shift: float = 0.0) -> Estimate:
        """Each site at its own time."""
        return self._assemble(self.point_pieces(sites, seconds, shift), (len(sites),))

    def lattice(self, sites: Sites, seconds: Floats, shift: float = 0.0) -> Estimate:
        """Every site at every time, as (time, site).

        `shift` moves the targets in time but not their choice of data, as a derivative needs.
        """
        pieces = self.lattice_pieces(sites, seconds, shift)
        return self._assemble(pieces, (len(seconds), len(sites)))

    def block(self, block: Block) -> Estimate:
        """A weighted sum over sites and times, such as the mean of a region over a period."""
        near = self.samples.take(self.rows_near(block))
        return krige_block(self.model, near, self.drift, block, self.repairs)

    def interpolator(self, sites: Sites, seconds: Floats) -> Callable[[Floats], Floats]:
        """A function that kriges any other values at the data's rows onto this lattice.

        It maps (stack, row) to (stack, time, site), and holds the weights between calls.
        """
        parts = [(piece.where, piece.means) for piece in self.lattice_pieces(sites, seconds, 0.0)]

        def interpolate(values: Floats) -> Floats:
            if len(parts) == 1:
                return parts[0][1](values).reshape(len(values), len(seconds), len(sites))
            result = np.empty((len(values), len(seconds), len(sites)), values.dtype)
            for where, means in parts:
                result[:, where[0], where[1]] = means(values)
            return result

        return interpolate

    def _assemble(self, pieces: Iterable[Piece], shape: tuple[int, ...]) -> Estimate:
        mean: Floats = np.empty(shape)
        variance: Floats = np.empty(shape)
        for piece in pieces:
            means, own_variance = piece.means(None), piece.variance()
            if len(means) > 1:
                own_variance = own_variance + np.mean(means[1:] ** 2, axis=0)
            if own_variance.ndim == 2 and own_variance.shape == shape:
                mean, variance = means[0], own_variance
            else:
                mean[piece.where], variance[piece.where] = means[0], own_variance
        lowest = variance.min(initial=0)
        if not np.isfinite(lowest + mean.sum()) or lowest < -NEGATIVE_TOLERANCE * self._variance:
            raise SolverError(
                "Kriging gave a negative variance or no number at all. Either a target has no "
                "coordinates or covariates, or the model is no valid covariance at these lags: "
                "choose another in model.candidates."
            )
        return Estimate(mean, np.maximum(variance, 0, out=variance) if lowest < 0 else variance)

    @cached_property
    def _variance(self) -> float:
        """The size of the model's covariances over these data."""
        ends = evenly(len(self.samples), 16)
        s, t = self.samples.sites.locations[self.samples.station[ends]], self.samples.seconds[ends]
        matrix = between(self.model, s[:, None], t[:, None], s[None], t[None])
        return float(np.abs(matrix).max(initial=0))


def groups(labels: Integers | Floats) -> Iterator[Integers]:
    """The positions of each distinct label (or row of labels), each in rising order."""
    columns = labels.reshape(len(labels), -1) if len(labels) else np.empty((0, 1))
    order = np.lexsort(columns.T)
    changes = np.flatnonzero((np.diff(columns[order], axis=0) != 0).any(axis=1))
    return (members for members in np.split(order, changes + 1) if len(members))
