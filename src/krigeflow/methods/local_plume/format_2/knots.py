"""Kriging of long, slowly changing records at few sites, with censored values.

The field is static(s) + Σ φₖ(t) · changing(s, τₖ): each site's series is a constant plus a curve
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

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks
from krigeflow.errors import SolverError
from krigeflow.kriging.truncation import Factors, Moments, cavities, factor_steps, truncated

MOST_SWEEPS, MOST_ROUNDS, DAMPING = 60, 8, 0.6
TARGETS_AT_ONCE = 256


class KnotPrior(NamedTuple):
    """Covariances of the `static` and the `changing` part between sites, and between knots."""

    static: Floats
    changing: Floats
    time: Floats


@dataclass(frozen=True, eq=False)
class KnotDesign:
    """Each row's `site`, its `weights` on the constant and the knots, and if it is censored."""

    site: Integers
    weights: Floats
    censored: Booleans
    sites: int = 0

    @cached_property
    def of_censored(self) -> "KnotDesign":
        """The censored rows alone."""
        cut = self.censored
        return KnotDesign(self.site[cut], self.weights[cut], cut[cut], self.site.max() + 1)

    def summed(self, factors: Factors) -> Factors:
        """The factors of each site's rows together: (site, term, term) and (site, term)."""
        by_site, terms = self._by_site, self.weights.shape[1]
        precision, natural_mean = (
            sparse.csr_array((own[by_site.indices], by_site.indices, by_site.indptr), by_site.shape)
            for own in factors
        )
        return Factors(
            (precision @ self._products).reshape(-1, terms, terms), natural_mean @ self.weights
        )

    def moments(self, means: Floats, covariances: Floats) -> Moments:
        """Each row's mean and variance, from the sites' as (site, term) and (site, term, term)."""
        return Moments(self._loadings[0] @ means.ravel(), self._loadings[1] @ covariances.ravel())

    @cached_property
    def _by_site(self) -> sparse.csr_array:
        rows = len(self.site)
        shape = (self.sites or self.site.max() + 1, rows)
        return sparse.csr_array((np.ones(rows), (self.site, np.arange(rows))), shape)

    @cached_property
    def _products(self) -> Floats:
        terms = self.weights.shape[1]
        return (self.weights[:, :, None] * self.weights[:, None]).reshape(-1, terms * terms)

    @cached_property
    def _loadings(self) -> list[sparse.csr_array]:
        sites, rows = self._by_site.shape
        return [
            sparse.bsr_array(
                (own[:, None], self.site, np.arange(rows + 1)), (rows, sites * own.shape[1])
            ).tocsr()
            for own in (self.weights, self._products)
        ]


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
        self.shape = (len(prior.time) + 1, len(prior.static))
        cut = design.censored
        precision, natural_mean = start or self._first_factors()
        self.factors = Factors(
            np.where(cut, precision, 1 / noise), np.where(cut, natural_mean, values / noise)
        )
        for _ in range(MOST_SWEEPS):
            means, covariances = self._solve()
            self._marginals = Moments(*(part[cut] for part in design.moments(means, covariances)))
            if self._refine(means, covariances, tolerance):
                break

    def at(self, static: Floats, changing: Floats) -> tuple[Floats, Floats]:
        """What the sites say of each target's constant and knots, given kriging weights on them.

        The weights are (site, target). The mean is (target, term), and the covariance that the
        sites' own uncertainty causes is (target, term, term).
        """
        (terms, sites), whole = self.shape, self._covariance
        mean = np.column_stack([self.mean[0] @ static, (self.mean[1:] @ changing).T])
        covariance = np.empty((len(mean), terms, terms))
        for part in chunks(len(mean), TARGETS_AT_ONCE):
            first, rest = (np.ascontiguousarray(own[:, part].T) for own in (static, changing))
            covariance[part, 0, 0] = np.vecdot(first @ whole[:sites, :sites], first)
            for k in range(1, terms):
                with_earlier = rest @ whole[k * sites : (k + 1) * sites, : (k + 1) * sites]
                with_earlier = with_earlier.reshape(len(rest), -1, sites)
                row = covariance[part, k, : k + 1]
                row[:, 0] = np.vecdot(with_earlier[:, 0], first)
                row[:, 1:] = np.vecdot(with_earlier[:, 1:], rest[:, None])
                covariance[part, :k, k] = row[:, :k]
        return mean, covariance

    def information(self) -> Floats:
        """The precision that a site's own rows give its constant and knots: (site, term, term)."""
        return self.design.summed(self.factors).precision

    def draw(self, random: np.random.Generator) -> Floats:
        """One realisation at the sites, as (term, site)."""
        return self.mean + (random.standard_normal(self.mean.size) @ self.root).reshape(self.shape)

    def _first_factors(self) -> Factors:
        """Each site's censored rows together count as one value a little below their limit."""
        design, deviation = self.design, np.sqrt(self.prior.static.diagonal().mean())
        counts = np.bincount(design.site, design.censored)[design.site]
        precision = 8 / deviation**2 / np.maximum(counts, 1)
        return Factors(precision, precision * (self._values - deviation / 3))

    def _solve(self) -> tuple[Floats, Floats]:
        """Each site's means, (site, term), and covariances, (site, term, term)."""
        (terms, sites), inverses = self.shape, self.inverses
        information, natural_mean = self.design.summed(self.factors)
        matrix, own = np.zeros((terms, sites, terms, sites)), np.arange(sites)
        matrix[0, :, 0] = inverses.static
        # LAPACK reads one triangle.
        for k, later in enumerate(inverses.time, 1):
            np.multiply(later[k - 1 :, None], inverses.changing[:, None], out=matrix[k, :, k:])
        matrix[:, own, :, own] += information
        factor, failed = lapack.dpotrf(matrix.reshape(terms * sites, -1).T, True, overwrite_a=True)
        if failed:
            raise SolverError("The wells' covariance is singular. Merge wells that share a place.")
        # The posterior covariance is root' root.
        self.root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self.mean = (self.root.T @ (self.root @ natural_mean.T.ravel())).reshape(self.shape)
        by_site = self.root.T.reshape(terms, sites, -1).transpose(1, 0, 2)
        return self.mean.T, by_site @ by_site.transpose(0, 2, 1)

    def _refine(self, means: Floats, covariances: Floats, tolerance: float) -> bool:
        """Move the censored rows' factors towards the right moments, unless they are there.

        Rows mostly bear on others of their own site. So further rounds hold what the other sites
        say of each, which takes no large solve.
        """
        cut, design = self.design.censored, self.design.of_censored
        moments = self._marginals
        moved = np.zeros((2, len(design.site)))
        for done in range(MOST_ROUNDS):
            if done:
                added, natural_mean = design.summed(Factors(*moved))
                shifted = means[..., None] + covariances @ natural_mean[..., None]
                right = np.dstack([covariances, shifted])
                solved = np.linalg.solve(np.eye(self.shape[0]) + covariances @ added, right)
                moments = design.moments(solved[..., -1], solved[..., :-1])
            miss, steps = self._matching(moments)
            if miss < tolerance / (2 if done else 1):
                return not done
            for factor, total, step in zip(self.factors, moved, steps, strict=True):
                factor[cut] += DAMPING * step
                total += DAMPING * step
        return False

    @property
    def _censored_factors(self) -> Factors:
        return Factors(*(own[self.design.censored] for own in self.factors))

    def _matching(self, marginals: Moments) -> tuple[float, Factors]:
        """How far the censored rows' moments are off, and the steps that would set each right."""
        cut, factors = self.design.censored, self._censored_factors
        cavity = cavities(marginals, factors)
        wanted = truncated(cavity, self._values[cut], self._noise[cut])
        misses = [
            (wanted.mean - marginals.mean) / np.sqrt(marginals.variance),
            np.log(wanted.variance / marginals.variance) / 2,
        ]
        return np.abs(misses).max(initial=0), factor_steps(factors, cavity, wanted)

    @cached_property
    def _covariance(self) -> Floats:
        """Between all terms and sites. Of the blocks of two terms, the upper ones are left zero."""
        whole = lapack.dlauum(self.root, lower=True)[0]
        for own in chunks(len(whole), self.shape[1]):
            whole[own, own] += np.tril(whole[own, own], -1).T
        return whole
