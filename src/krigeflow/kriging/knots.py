"""Kriging of long, slowly changing records at few sites, with censored values.

The field is lasting(s) + Σ φₖ(t) · changing(s, τₖ): each site's series is a constant plus a curve
through a few knots τₖ in time. All the data then enter through one matrix of sites times knots,
whatever their number and dates. Censored values are treated by expectation propagation (Minka
2001), which stands a Gaussian factor in for each and refines them until their moments agree.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.special import log_ndtr

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks
from krigeflow.errors import SolverError

MOST_SWEEPS, DAMPING = 60, 0.6
TARGETS_AT_ONCE = 256


class KnotPrior(NamedTuple):
    """Covariances of the `lasting` and the `changing` part between sites, and between knots."""

    lasting: Floats
    changing: Floats
    time: Floats


class Factors(NamedTuple):
    """The Gaussian factor of each row: its precision, and that times its mean."""

    precision: Floats
    pull: Floats


@dataclass(frozen=True, eq=False)
class KnotDesign:
    """Each row's `site`, its `weights` on the constant and the knots, and if it is censored."""

    site: Integers
    weights: Floats
    censored: Booleans

    @cached_property
    def by_site(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(self.site)), (self.site, np.arange(len(self.site)))))

    @cached_property
    def products(self) -> Floats:
        return (self.weights[:, :, None] * self.weights[:, None]).reshape(len(self.site), -1)


class KnotPosterior:
    """The field at the sites, given `values` with independent errors of variance `noise`.

    A censored row's value is the limit that its measurement lay below. `start` may hold the
    factors of a similar problem. Sweeps end when no moment is off by `tolerance` deviations.
    """

    def __init__(
        self,
        design: KnotDesign,
        prior: KnotPrior,
        values: Floats,
        noise: Floats,
        start: Factors | None = None,
        tolerance: float = 0.02,
    ) -> None:
        self.design, self.prior, self._values, self._noise = design, prior, values, noise
        self.inverses = KnotPrior(*map(np.linalg.inv, prior))
        self.shape = (len(prior.time) + 1, len(prior.lasting))
        cut = design.censored
        precision, pull = start or self._first_factors()
        self.factors = Factors(
            np.where(cut, precision, 1 / noise), np.where(cut, pull, values / noise)
        )
        for _ in range(MOST_SWEEPS):
            self._solve()
            if self._refine(tolerance):
                break

    def log_evidence(self) -> float:
        """The log-likelihood of the data, less a constant."""
        (knots, sites), cut = self.shape, self.design.censored
        counts = (1, knots - 1, sites)
        total = -sum(n * np.linalg.slogdet(m)[1] for n, m in zip(counts, self.prior, strict=True))
        total += 2 * np.log(self.root.diagonal()).sum() + self._pull @ self.mean.ravel()
        total -= (np.log(self._noise) + self._values**2 / self._noise)[~cut].sum()
        (free_mean, free_variance), (mean, variance) = self._cavity, (p[cut] for p in self._rows)
        total += np.sum(np.log(free_variance / variance) + free_mean**2 / free_variance)
        total -= np.sum(mean**2 / variance)
        return float(total / 2 + self._log_chances(self._values, self._noise).sum())

    def change_of_evidence(self, prior: KnotPrior, values: Floats, noise: Floats) -> float:
        """To first order, for a slightly different problem (Fisher's identity)."""
        triples = zip(self._sensitivities, prior, self.prior, strict=True)
        change = sum(np.sum(slope * (new - old)) for slope, new, old in triples)
        return float(change + self._fit(values, noise) - self._own_fit)

    def at(self, lasting: Floats, changing: Floats) -> tuple[Floats, Floats]:
        """What the sites say of each target's constant and knots, given kriging weights on them.

        The weights are (site, target). The mean is (target, term), and the covariance that the
        sites' own uncertainty causes is (target, term, term).
        """
        terms, root = self.shape[0], self.root.reshape(-1, *self.shape)
        mean = np.column_stack([self.mean[0] @ lasting, (self.mean[1:] @ changing).T])
        covariance = np.empty((len(mean), terms, terms))
        for part in chunks(len(mean), TARGETS_AT_ONCE):
            weights = [lasting[:, part].T, *[changing[:, part].T] * (terms - 1)]
            spread = np.stack([own @ root[:, k].T for k, own in enumerate(weights)], axis=1)
            covariance[part] = spread @ spread.transpose(0, 2, 1)
        return mean, covariance

    def information(self) -> Floats:
        """The precision that a site's own rows give its constant and knots: (site, term, term)."""
        design, (terms, sites) = self.design, self.shape
        blocks = design.by_site @ (design.products * self.factors.precision[:, None])
        return blocks.reshape(sites, terms, terms)

    def draw(self, random: np.random.Generator) -> Floats:
        """One realisation at the sites, as (term, site)."""
        return self.mean + (random.standard_normal(self.mean.size) @ self.root).reshape(self.shape)

    def _first_factors(self) -> Factors:
        """Each site's censored rows together count as one value a little below their limit."""
        design, deviation = self.design, np.sqrt(self.prior.lasting.diagonal().mean())
        counts = np.bincount(design.site, design.censored)[design.site]
        precision = 8 / deviation**2 / np.maximum(counts, 1)
        return Factors(precision, precision * (self._values - deviation / 3))

    def _solve(self) -> None:
        design, (terms, sites), inverses = self.design, self.shape, self.inverses
        matrix, own = np.zeros((terms, sites, terms, sites)), np.arange(sites)
        matrix[0, :, 0] = inverses.lasting
        matrix[1:, :, 1:] = inverses.time[:, None, :, None] * inverses.changing[None, :, None]
        matrix[:, own, :, own] += self.information()
        factor, failed = lapack.dpotrf(matrix.reshape(terms * sites, -1).T, True, overwrite_a=True)
        if failed:
            raise SolverError("The wells' covariance is singular. Merge wells that share a place.")
        # The posterior covariance is root' root.
        self.root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._pull = (design.by_site @ (design.weights * self.factors.pull[:, None])).T.ravel()
        self.mean = (self.root.T @ (self.root @ self._pull)).reshape(self.shape)
        by_site = self.root.T.reshape(terms, sites, -1).transpose(1, 0, 2)
        covariances = (by_site @ by_site.transpose(0, 2, 1)).reshape(sites, -1)
        self._rows = (
            np.einsum("ij,ij->i", design.weights, self.mean.T[design.site]),
            np.einsum("ij,ij->i", design.products, covariances[design.site]),
        )

    def _refine(self, tolerance: float) -> bool:
        """Move the censored rows' factors towards the right moments, unless they are there."""
        cut = self.design.censored
        (precision, pull), (mean, variance) = self.factors, (part[cut] for part in self._rows)
        free_variance = 1 / np.maximum(1 / variance - precision[cut], 1e-6 / variance)
        free_mean = free_variance * (mean / variance - pull[cut])
        self._cavity = free_mean, free_variance
        deviation = np.sqrt(free_variance + self._noise[cut])
        room = (self._values[cut] - free_mean) / deviation
        hazard = np.exp(-(room**2) / 2 - log_ndtr(room)) / np.sqrt(2 * np.pi)
        lost = free_variance / deviation**2 * np.clip(hazard * (hazard + room), 0, 1 - 1e-6)
        right_mean = free_mean - free_variance * hazard / deviation
        right_variance = free_variance * (1 - lost)
        misses = [(right_mean - mean) / np.sqrt(variance), np.log(right_variance / variance) / 2]
        if np.abs(misses).max(initial=0) < tolerance:
            return True
        precision[cut] += DAMPING * (1 / right_variance - 1 / free_variance - precision[cut])
        pull[cut] += DAMPING * (right_mean / right_variance - free_mean / free_variance - pull[cut])
        return False

    def _log_chances(self, values: Floats, noise: Floats) -> Floats:
        """Of each censored row lying below its limit, given all the other rows."""
        cut, (mean, variance) = self.design.censored, self._cavity
        return log_ndtr((values[cut] - mean) / np.sqrt(variance + noise[cut]))

    def _fit(self, values: Floats, noise: Floats) -> float:
        mean, variance = self._rows
        misfit = np.log(noise) + ((values - mean) ** 2 + variance) / noise
        return float(
            self._log_chances(values, noise).sum() - misfit[~self.design.censored].sum() / 2
        )

    @cached_property
    def _own_fit(self) -> float:
        return self._fit(self._values, self._noise)

    @cached_property
    def _sensitivities(self) -> list[Floats]:
        """The derivative of the log evidence by each entry of the prior's three matrices."""
        (terms, sites), inverses, mean = self.shape, self.inverses, self.mean.ravel()
        second = (self.root.T @ self.root + np.outer(mean, mean)).reshape(*self.shape, *self.shape)
        moments = (
            second[0, :, 0],
            np.einsum("kl,kalb->ab", inverses.time, second[1:, :, 1:]),
            np.einsum("ab,kalb->kl", inverses.changing, second[1:, :, 1:]),
        )
        triples = zip(inverses, moments, (1, terms - 1, sites), strict=True)
        return [(inverse @ moment @ inverse - n * inverse) / 2 for inverse, moment, n in triples]
