import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.errors import InputError
from fastmap.network.arrays import precision_path
from fastmap.network.clime import ClimeSolver
from fastmap.network.correlation import skeptic
from fastmap.runtime import Runtime
from network.reference import chain_covariance, clime_norm


def check_columns(covariance, penalties, ridge, compared):
    clime = ClimeSolver(tolerance=1e-6, ridge=ridge, runtime=Runtime())
    solutions, reports = clime.columns(covariance, penalties)
    identity = np.eye(len(covariance))
    ridged = covariance + ridge * identity
    assert reports[:, 1].max() < 1e-5
    for penalty, sparse in zip(penalties, solutions, strict=True):
        rows = sparse.toarray()
        assert np.abs(rows @ ridged - identity).max() < penalty + 1e-7
        for column in compared:
            expected = clime_norm(ridged, column, penalty)
            assert np.abs(rows[column]).sum() == pytest.approx(expected, rel=1e-5, abs=1e-8)
    return solutions


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 25), st.integers(3, 60), st.floats(0, 0.99), st.floats(0.01, 0.6))
def test_columns_are_feasible_and_as_short_as_a_general_solver_finds(
    variables, samples, strength, penalty
):
    covariance = chain_covariance(variables, samples, strength=strength)
    check_columns(covariance, [2 * penalty, penalty], 0.05, {0, variables - 1})


def test_a_dense_answer_outgrows_the_first_capacity():
    (rows,) = check_columns(chain_covariance(80, 200), [0.003], 0, [0, 40])
    assert np.diff(rows.indptr).max() > 64


def test_ties_between_copied_and_mirrored_markers():
    rng = np.random.default_rng(0)
    calls = (rng.random((30, 40)) < 0.05).cumsum(axis=0) + rng.integers(0, 2, 40)
    calls = np.vstack([calls % 2, 1 - calls % 2, calls[:10] % 2])
    check_columns(skeptic(calls).astype(float), [0.3, 0.2, 0.1], 0.2, range(0, 70, 9))


def test_the_estimate_keeps_the_entry_nearer_zero():
    covariance = chain_covariance(30, 100)
    rows = check_columns(covariance, [0.1], 0, [])[0].toarray()
    (fit,) = precision_path(4 * covariance, [0.1], solver="clime")
    expected = np.where(np.abs(rows) <= np.abs(rows.T), rows, rows.T)
    np.testing.assert_allclose(4 * fit.precision.toarray(), expected, atol=1e-9)
    assert fit.converged
    assert fit.precision.nnz > 60


def test_an_infeasible_problem_is_explained():
    with pytest.raises(InputError, match=r"variable 0 .* singular"):
        precision_path(np.ones((2, 2)), [0.3], solver="clime")
