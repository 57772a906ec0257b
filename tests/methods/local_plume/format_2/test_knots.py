"""Kriging through knots in time, against dense solves and rejection sampling."""

import numpy as np
import pytest

from krigeflow.methods.local_plume.format_2.knots import KnotDesign, KnotPosterior, KnotPrior

SITES, KNOTS = 4, 3


def problem(seed, rows=14, censored=0):
    """The posterior's arguments, and the dense covariance of all terms and the rows' loadings."""
    random = np.random.default_rng(seed)
    along, when = random.uniform(0, 1, SITES), np.arange(KNOTS)
    apart = np.abs(along[:, None] - along)
    prior = KnotPrior(np.exp(-apart), 0.4 * np.exp(-3 * apart), 0.6 ** np.abs(when[:, None] - when))
    site = np.arange(rows) % SITES
    weights = np.column_stack([np.ones(rows), random.dirichlet(np.ones(KNOTS), rows)])
    design = KnotDesign(site, weights, np.arange(rows) < censored)
    covariance = np.zeros(((KNOTS + 1) * SITES,) * 2)
    covariance[:SITES, :SITES] = prior.static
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


def test_the_moments_at_targets_are_those_of_the_weighted_sites():
    posterior = KnotPosterior(*problem(0, censored=5)[0])
    static, changing = np.random.default_rng(0).normal(size=(2, SITES, 300))
    weights = np.stack([static.T, *[changing.T] * KNOTS], axis=1)
    whole = (posterior.root.T @ posterior.root).reshape(*posterior.shape, *posterior.shape)
    mean, covariance = posterior.at(static, changing)
    np.testing.assert_allclose(mean, np.sum(weights * posterior.mean, axis=2), atol=1e-12)
    expected = np.einsum("tka,kalb,tlb->tkl", weights, whole, weights)
    np.testing.assert_allclose(covariance, expected, atol=1e-12)


def test_rounds_within_each_site_end_where_plain_sweeps_do(monkeypatch):
    given = problem(0, rows=40, censored=25)[0]
    fast = KnotPosterior(*given, tolerance=1e-9)
    monkeypatch.setattr("krigeflow.methods.local_plume.format_2.knots.MOST_ROUNDS", 1)
    plain = KnotPosterior(*given, tolerance=1e-9)
    np.testing.assert_allclose(fast.factors, plain.factors, atol=1e-6)
