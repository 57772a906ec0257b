"""The banded solver against dense Gaussian conditioning."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.methods.gap_filling import autoregression
from krigeflow.methods.gap_filling.autoregression import Autoregression, GapPosterior, stacked
from krigeflow.methods.gap_filling.memory import LongMemory, running_means
from krigeflow.methods.gap_filling.relations import estimated_levels


def random_process(stations, order, steps, random):
    """A process, and its table's covariance from the recursion that defines it."""
    root = random.normal(size=(stations * (order + 1), 3 * stations * (order + 1)))
    run, before = root @ root.T / root.shape[1], stations * order
    slopes = np.linalg.solve(run[:before, :before], run[:before, before:])
    left = run[before:, before:] - run[before:, :before] @ slopes
    whole = run[:before, :before]
    for _ in range(steps - order):
        cross = whole[:, -before:] @ slopes
        whole = np.block([[whole, cross], [cross.T, slopes.T @ cross[-before:] + left]])
    return Autoregression(run, order), whole


def conditioned(covariance, table, missing):
    gap, known = missing.ravel(), ~missing.ravel()
    weights = np.linalg.solve(covariance[np.ix_(known, known)], covariance[np.ix_(known, gap)])
    left = covariance[np.ix_(gap, gap)] - covariance[np.ix_(gap, known)] @ weights
    return table.ravel()[known] @ weights, left


@given(
    st.integers(1, 4), st.integers(1, 3), st.integers(1, 25), st.floats(0.1, 0.9), st.integers(1, 9)
)
def test_gaps_are_as_a_dense_solve_has_them(stations, order, further, share, block):
    random, steps = np.random.default_rng([stations, order, further]), order + further
    process, covariance = random_process(stations, order, steps, random)
    table, missing = random.normal(size=(steps, stations)), random.random((steps, stations)) < share
    missing[0, 0], missing[-1, -1] = True, False
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(autoregression, "BLOCK", block)
        posterior = GapPosterior(process, missing)
    mean, left = conditioned(covariance, table, missing)
    np.testing.assert_allclose(posterior.completed(table)[missing], mean, atol=1e-7)
    np.testing.assert_allclose(posterior.variances()[missing], left.diagonal(), rtol=1e-6)


def test_draws_have_the_joint_covariance(monkeypatch):
    monkeypatch.setattr(autoregression, "BLOCK", 2)
    random = np.random.default_rng(0)
    process, covariance = random_process(2, 2, 8, random)
    table, missing = random.normal(size=(8, 2)), random.random((8, 2)) < 0.6
    posterior = GapPosterior(process, missing)
    draws = np.array([posterior.completed(table, random)[missing] for _ in range(4000)])
    np.testing.assert_allclose(
        np.cov(draws.T), conditioned(covariance, table, missing)[1], atol=0.1
    )


@pytest.mark.parametrize("steps", [4, 5, 12])
def test_the_levels_error_is_that_of_a_random_effect(steps, monkeypatch):
    monkeypatch.setattr("krigeflow.methods.gap_filling.relations.FURTHER_LEVEL_VARIANCES", [0.0])
    random = np.random.default_rng(steps)
    process, covariance = random_process(3, 2, steps, random)
    missing, prior = random.random((steps, 3)) < 0.4, np.diag([0.5, 1, 2])
    table = np.where(missing, np.nan, random.normal(5, 1, (steps, 3)))
    posterior = GapPosterior(process, missing)
    levels, variance = estimated_levels(posterior, table, prior)
    lasting = np.kron(np.ones((steps, steps)), prior + 100 * np.nanvar(table))
    mean, left = conditioned(covariance + lasting, table, missing)
    np.testing.assert_allclose((posterior.completed(table - levels) + levels)[missing], mean)
    np.testing.assert_allclose((variance + posterior.variances())[missing], left.diagonal())


def test_long_memory_carries_a_stations_slow_departure_into_its_gap():
    random, steps = np.random.default_rng(1), 1200
    slow = np.sin(np.arange(steps)[:, None] / 70 + random.uniform(0, 6, 5))
    table = slow + random.normal(size=(steps, 5))
    missing = (np.arange(steps)[:, None] + 17 * np.arange(5)) % 100 < 12
    runs = stacked(table, 1)
    process = Autoregression(runs.T @ runs / len(runs), 1)
    short = GapPosterior(process, missing)
    long = LongMemory(table, process, 0.5, running_means(steps, 1, 7))
    start = short.completed(table)
    errors = [np.std((mean - slow)[missing]) for mean in (start, long.completed(start, short))]
    assert errors[1] < 0.85 * errors[0]
    first, second = random.normal(size=(2, steps, 5))
    there, back = first * long.precision_times(second), second * long.precision_times(first)
    assert there.sum() == pytest.approx(back.sum())
