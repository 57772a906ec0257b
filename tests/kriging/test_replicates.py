import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.kriging.replicates import ReplicateSystem


@given(st.integers(0, 10_000), st.floats(0, 1), st.integers(1, 25))
def test_any_gaps_give_what_a_solve_of_each_replicate_gives(seed, share, size):
    random = np.random.default_rng(seed)
    root = random.normal(size=(size + 3, size + 6))
    whole = root @ root.T
    matrix, cross = whole[:size, :size], whole[:size, size:]
    table = np.where(random.random((12, size)) < share, np.nan, random.normal(size=(12, size)))
    solved = ReplicateSystem.of(matrix).given(table)
    (mean, explained), (deviance, slope) = solved.kriged(cross), solved.deviance()
    total, derivative = 0, np.zeros_like(matrix)
    for row, values in enumerate(table):
        seen = np.flatnonzero(~np.isnan(values))
        inverse = np.linalg.inv(matrix[np.ix_(seen, seen)])
        dual = inverse @ values[seen]
        np.testing.assert_allclose(mean[row], dual @ cross[seen], atol=1e-8)
        np.testing.assert_allclose(
            explained[row], np.diag(cross[seen].T @ inverse @ cross[seen]), atol=1e-8
        )
        total += dual @ values[seen] - np.linalg.slogdet(inverse)[1]
        derivative[np.ix_(seen, seen)] += inverse - np.outer(dual, dual)
    assert deviance == pytest.approx(total, abs=1e-7)
    np.testing.assert_allclose(slope, derivative, atol=1e-8)
