"""Kriging through knots in time, against dense solves and rejection sampling."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from krigeflow.kriging.knots import KnotDesign, KnotPosterior, KnotPrior

SITES, KNOTS = 4, 3


def problem(seed, rows=14, censored=0, sill=1.0):
    """The posterior's arguments, and the dense covariance of all terms and the rows' loadings."""
    random = np.random.default_rng(seed)
    along, when = random.uniform(0, 1, SITES), np.arange(KNOTS)
    apart = np.abs(along[:, None] - along)
    prior = KnotPrior(
        sill * np.exp(-apart), 0.4 * np.exp(-3 * apart), 0.6 ** np.abs(when[:, None] - when)
    )
    site = np.arange(rows) % SITES
    weights = np.column_stack([np.ones(rows), random.dirichlet(np.ones(KNOTS), rows)])
    design = KnotDesign(site, weights, np.arange(rows) < censored)
    covariance = np.zeros(((KNOTS + 1) * SITES,) * 2)
    covariance[:SITES, :SITES] = prior.lasting
    covariance[SITES:, SITES:] = np.kron(prior.time, prior.changing)
    loadings = (weights[:, :, None] * np.eye(SITES)[site][:, None]).reshape(rows, -1)
    values, noise = random.normal(0, 0.5, rows), random.uniform(0.05, 0.3, rows)
    return (design, prior, values, noise), covariance, loadings


@pytest.mark.parametrize("seed", range(4))
def test_without_censoring_it_is_simple_kriging(seed):
    (*given, values, noise), covariance, loadings = problem(seed)
    posterior = KnotPosterior(*given, values, noise)
    of_rows = loadings @ covariance @ loadings.T + np.diag(noise)
    gain = covariance @ loadings.T @ np.linalg.inv(of_rows)
    np.testing.assert_allclose(posterior.mean.ravel(), gain @ values, atol=1e-9)
    left = covariance - gain @ loadings @ covariance
    np.testing.assert_allclose(posterior.root.T @ posterior.root, left, atol=1e-9)
    constant = len(values) / 2 * np.log(2 * np.pi)
    exact = multivariate_normal(cov=of_rows).logpdf(values)
    assert posterior.log_evidence() - constant == pytest.approx(exact)


@pytest.mark.parametrize("seed", range(3))
def test_censored_values_agree_with_rejection_sampling(seed):
    (*given, values, noise), covariance, loadings = problem(seed, rows=4, censored=4)
    posterior, random = (
        KnotPosterior(*given, values, noise, tolerance=1e-4),
        np.random.default_rng(0),
    )
    fields = random.multivariate_normal(np.zeros(len(covariance)), covariance, 300_000)
    below = (fields @ loadings.T + random.normal(0, noise**0.5, (len(fields), 4)) < values).all(1)
    np.testing.assert_allclose(posterior.mean.ravel(), fields[below].mean(axis=0), atol=0.02)
    deviations = np.linalg.norm(posterior.root, axis=0)
    np.testing.assert_allclose(deviations, fields[below].std(axis=0), rtol=0.04)
    assert posterior.log_evidence() == pytest.approx(np.log(below.mean()), abs=0.03)


def test_the_evidences_gradient_is_its_finite_difference():
    (design, prior, values, noise), step = problem(0, censored=5)[0], 1e-4
    near = problem(0, censored=5, sill=1 + step)[0][1], values + step, noise * (1 + step)
    here = KnotPosterior(design, prior, values, noise, tolerance=1e-9)
    there = KnotPosterior(design, *near, tolerance=1e-9)
    difference = there.log_evidence() - here.log_evidence()
    assert here.change_of_evidence(*near) == pytest.approx(difference, rel=0.01)
