import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.covariance import graphical_lasso

from fastmap.errors import InputError, SettingsError
from fastmap.network.arrays import precision_path
from fastmap.network.glasso import Glasso
from fastmap.network.solution import log_determinant, made_definite
from fastmap.runtime import Runtime
from network.reference import chain_covariance, fused_objective, fused_residual, glasso_residual

quick = settings(max_examples=25, deadline=None, derandomize=True)


def solver(fusion=0.0, tolerance=1e-9):
    return Glasso(tolerance=tolerance, max_iterations=1000, runtime=Runtime(), fusion=fusion)


def stack(fits):
    return np.array([fit.precision.toarray() for fit in fits])


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-5)])
def test_path_is_optimal_with_more_variables_than_samples(dtype, tolerance):
    covariance = chain_covariance(150, 60, chains=4)
    fits = precision_path(covariance.astype(dtype), [0.7, 0.5, 0.3], tolerance=tolerance)
    for fit, precision in zip(fits, stack(fits), strict=True):
        assert fit.converged
        assert np.array_equal(precision, precision.T)
        assert np.linalg.eigvalsh(precision)[0] > 0
        assert 300 < fit.precision.nnz < 3000
        assert glasso_residual(covariance, precision, fit.penalty) < 10 * tolerance


@quick
@given(
    st.integers(1, 40),
    st.integers(3, 50),
    st.floats(0, 0.999),
    st.lists(st.floats(0.05, 1.2), min_size=1, max_size=3),
)
def test_any_problem_is_solved(variables, samples, strength, penalties):
    covariance = chain_covariance(variables, samples, strength=strength, chains=2)
    fits = precision_path(covariance, penalties, tolerance=1e-8, max_iterations=2000)
    for penalty, precision in zip(penalties, stack(fits), strict=True):
        assert glasso_residual(covariance, precision, penalty) < 1e-5


@pytest.mark.parametrize("sets", [1, 2])
@pytest.mark.parametrize("excess", [1e-3, 1e-6])
def test_a_pair_just_above_the_penalty_is_linked(sets, excess):
    covariances = np.array([[[1, 0.7 + excess], [0.7 + excess, 1]]] * sets)
    for precision in stack(solver(0.1).fused_path(covariances, [0.7])[0]):
        assert precision[0, 1] == pytest.approx(-excess, rel=1e-3)


def test_agrees_with_scikit_learn_on_unequal_variances():
    spreads = np.linspace(20, 60, 12)
    covariance = chain_covariance(12, 100, strength=0.6) * np.outer(spreads, spreads)
    expected = graphical_lasso(covariance, 200, tol=1e-7, enet_tol=1e-12)[1]
    (fit,) = precision_path(covariance, [200], tolerance=1e-10)
    np.testing.assert_allclose(fit.precision.toarray(), expected, atol=1e-9)


def test_many_copies_of_one_variable_outgrow_the_first_capacity():
    covariance = np.ones((150, 150))
    (fit,) = precision_path(covariance, [0.3], tolerance=1e-8)
    assert fit.precision.nnz == 150**2
    assert glasso_residual(covariance, fit.precision.toarray(), 0.3) < 1e-5


@pytest.mark.parametrize("sets", [1, 2])
def test_splitting_a_sweep_into_short_calls_changes_nothing(monkeypatch, sets):
    covariances = np.array([chain_covariance(70, 60, seed=k) for k in range(sets)])
    whole = stack(solver(0.1).fused_path(covariances, [0.3])[0])
    monkeypatch.setattr("fastmap.network.glasso._WORK_A_CALL", 7 * sets * 64**2)
    assert np.array_equal(stack(solver(0.1).fused_path(covariances, [0.3])[0]), whole)


def test_a_new_covariance_may_split_and_join_the_blocks():
    glasso = solver()
    for seed, chains, penalty in [(0, 1, 0.3), (1, 7, 0.6), (2, 3, 0.2), (3, 60, 0.9)]:
        covariance = chain_covariance(60, 80, seed=seed, chains=chains)
        (precision,) = stack(glasso.path(covariance, [penalty]))
        assert glasso_residual(covariance, precision, penalty) < 1e-7


def test_an_indefinite_covariance_is_solved_or_refused():
    covariance = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    (precision,) = stack(precision_path(covariance, [0.5], tolerance=1e-9))
    assert glasso_residual(covariance, precision, 0.5) < 1e-7
    with pytest.raises(InputError, match="positive definite"):
        precision_path(covariance, [0.1])


def test_running_out_of_sweeps_is_reported(caplog):
    (fit,) = precision_path(chain_covariance(50, 30), [0.1], max_iterations=1)
    assert (fit.iterations, fit.converged) == (1, False)
    assert fit.residual > 1e-3
    assert "stopped at residual" in caplog.text


@pytest.mark.parametrize(
    ("covariance", "options", "error", "words"),
    [
        (np.ones((2, 3)), {}, InputError, "square"),
        (np.empty((0, 0)), {}, InputError, "with entries"),
        ([["a"]], {}, InputError, "real numbers"),
        ([[1, 0.5], [0, 1]], {}, InputError, "not symmetric"),
        ([[1, np.nan], [np.nan, 1]], {}, InputError, "NaN"),
        ([[1, 0], [0, 0]], {}, InputError, "variable 1 has no positive variance"),
        (np.eye(2), {"penalties": [0]}, SettingsError, "above 0"),
        (np.eye(2), {"penalties": []}, SettingsError, "one or more"),
        (np.eye(2), {"solver": "lars"}, SettingsError, "glasso, clime"),
        (np.eye(2), {"ridge": -1}, SettingsError, "ridge"),
    ],
)
def test_bad_arguments_are_named(covariance, options, error, words):
    with pytest.raises(error, match=words):
        precision_path(covariance, **{"penalties": [0.5], **options})


@quick
@given(st.integers(2, 6), st.integers(2, 30), st.floats(0.1, 0.7), st.floats(0, 1.5))
def test_fused_fits_are_optimal(sets, variables, penalty, fusion):
    covariances = np.array(
        [chain_covariance(variables, 25, seed=k, strength=0.95 - k / 9) for k in range(sets)]
    )
    for fits in solver(fusion).fused_path(covariances, [1.3 * penalty, penalty]):
        level = fits[0].penalty
        assert fits[0].converged
        assert fused_residual(covariances, stack(fits), level, fusion * level) < 1e-6


def test_fusion_runs_from_separate_fits_to_one_shared_network():
    covariances = np.array([chain_covariance(90, 200, seed=k, strength=0.99) for k in range(3)])
    separate = np.array([stack(solver().path(each, [0.4]))[0] for each in covariances])
    free, tied = (stack(solver(fusion).fused_path(covariances, [0.4])[0]) for fusion in (0, 5))
    np.testing.assert_allclose(free, separate, atol=1e-6)
    links = tied * (1 - np.eye(90))
    assert np.abs(np.diff(links, axis=0)).max() < 1e-7 < np.abs(links).max()
    assert fused_residual(covariances, separate, 0.4, 2) > 0.1
    assert fused_objective(covariances, tied, 0.4, 2) < fused_objective(covariances, free, 0.4, 2)


def test_log_determinant_and_repair():
    (fit,) = precision_path(chain_covariance(40, 50), [0.2])
    dense = fit.precision.toarray()
    assert log_determinant(fit.precision) == pytest.approx(np.linalg.slogdet(dense)[1])
    assert made_definite(fit.precision) is fit.precision
    for share in (0.4, 0):
        broken = fit.precision.copy()
        broken.setdiag(share * dense.diagonal())
        assert log_determinant(broken) == -np.inf
        repaired = made_definite(broken).toarray()
        assert np.linalg.eigvalsh(repaired)[0] > 0
        assert np.array_equal(np.triu(repaired, 1), np.triu(dense, 1))
