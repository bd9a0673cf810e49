import numpy as np
import pytest
from scipy import stats
from scipy.sparse import csr_array, eye_array

from fastmap.errors import InputError, SettingsError
from fastmap.network.arrays import expected_correlation
from fastmap.network.correlation import class_shares, skeptic
from fastmap.network.latent import UNBOUNDED, conditionals, in_batches
from fastmap_kernels.latent import gibbs_sweeps, mean_field_sweep

FAR = UNBOUNDED
INTERVALS = [
    (-FAR, FAR), (0, FAR), (-FAR, -0.3), (-1, 2), (-6, FAR), (-3, -2.9), (5, FAR), (8, 8.5),
    (-FAR, -40), (40, 40.03), (200, FAR), (-0.01, 0.01),
]  # fmt: skip


def independent(low, high, markers):
    bounds = (np.full((markers, 16), bound, np.float32) for bound in (low, high))
    model = conditionals(csr_array(eye_array(markers)))
    return *model, *bounds, np.zeros((markers, 16), np.float32)


@pytest.mark.parametrize(("low", "high"), INTERVALS)
def test_draws_have_the_exact_quantiles_and_moments(low, high):
    shares = (np.arange(2**14) + 0.5) / 2**14
    *arguments, latent = independent(low, high, 2**10)
    gibbs_sweeps(*arguments, latent, shares.astype(np.float32).reshape(1, -1, 16))
    draws, exact = np.sort(latent.ravel().astype(float)), stats.truncnorm(low, high)
    quantiles = exact.ppf(shares)
    assert np.abs(draws - quantiles).max() < 0.005 * quantiles.std()
    assert draws.mean() == pytest.approx(exact.mean(), abs=0.002 * quantiles.std())
    assert draws.std() == pytest.approx(quantiles.std(), rel=0.002)


@pytest.mark.parametrize(("low", "high"), [*INTERVALS, (1, 1), (9000, FAR)])
def test_the_most_extreme_uniforms_stay_inside(low, high):
    *arguments, latent = independent(low, high, 1)
    gibbs_sweeps(*arguments, latent, np.tile(np.float32([0, 1 - 2**-24]), 8).reshape(1, 1, 16))
    assert (latent >= max(np.float32(low), min(high, 0) - 6)).all()
    assert (latent <= min(np.float32(high), max(low, 0) + 6)).all()


@pytest.mark.parametrize(("low", "high"), INTERVALS)
def test_the_approximate_step_has_the_truncated_moments(low, high):
    *arguments, latent = independent(low, high, 1)
    variances = np.zeros_like(latent)
    mean_field_sweep(*arguments, latent, variances)
    quantiles = stats.truncnorm(low, high).ppf((np.arange(2**14) + 0.5) / 2**14)
    assert latent[0, 0] == pytest.approx(quantiles.mean(), abs=0.005 * quantiles.std())
    assert variances[0, 0] == pytest.approx(quantiles.var(), rel=0.01)


def test_chains_match_rejection_sampling():
    rng = np.random.default_rng(0)
    precision = np.array([[2, -1.2, 0], [-1.2, 2.5, 0.9], [0, 0.9, 1.5]])
    low, high = np.array([0.3, -FAR, -1]), np.array([FAR, FAR, 0.2])
    free = rng.multivariate_normal(np.zeros(3), np.linalg.inv(precision), 400_000)
    kept = free[((free > low) & (free < high)).all(axis=1)]
    bounds = [in_batches(np.tile(bound[:, None], 16), 0)[0] for bound in (low, high)]
    model, latent, states = conditionals(csr_array(precision)), np.zeros((3, 16), np.float32), []
    for _ in range(4000):
        gibbs_sweeps(*model, *bounds, latent, rng.random((3, 3, 16), np.float32))
        states.append(latent.copy())
    draws = np.hstack(states[10:])
    np.testing.assert_allclose(draws.mean(axis=1), kept.mean(axis=0), atol=0.012)
    np.testing.assert_allclose(np.cov(draws), np.cov(kept.T), atol=0.012)


@pytest.fixture(scope="module")
def ordinal():
    """Calls with 2, 3, 5 and 9 classes, a fifth of them missing, and their latent correlation."""
    rng = np.random.default_rng(1)
    correlation = (-0.7) ** np.abs(np.subtract.outer(range(4), range(4)))
    latent = rng.multivariate_normal(np.zeros(4), correlation, 3001)
    cuts = [[0.4], [-0.7, 0.7], [-1.5, -0.5, 0.5, 1.5], np.linspace(-2, 2, 8)]
    data = np.column_stack([np.digitize(*pair) for pair in zip(latent.T, cuts, strict=True)])
    return np.where(rng.random(data.shape) < 0.2, np.nan, data), correlation


def test_the_true_model_is_a_fixed_point_of_the_gibbs_step(ordinal):
    data, correlation = ordinal
    expected = expected_correlation(data, np.linalg.inv(correlation), iterations=10)
    np.testing.assert_allclose(expected, correlation, atol=0.025)


def test_the_approximate_step_matches_a_plain_version(ordinal):
    data, correlation = ordinal
    data, precision = data[:37], np.linalg.inv(correlation)
    counts = (~np.isnan(data)).sum(axis=0)
    low = stats.norm.ppf((data[:, None] > data).sum(axis=1) / counts)
    high = stats.norm.ppf((data[:, None] >= data).sum(axis=1) / counts)
    high[np.isnan(data)] = np.inf
    means, variances = stats.truncnorm.stats(low, high)
    for j in [0, 1, 2, 3] * 2:
        spread = precision[j, j] ** -0.5
        centre = means[:, j] - means @ precision[j] / precision[j, j]
        bounds = (low[:, j] - centre) / spread, (high[:, j] - centre) / spread
        means[:, j], variances[:, j] = stats.truncnorm.stats(*bounds, centre, spread)
    moments = means.T @ means + np.diag(variances.sum(axis=0))
    plain = moments / np.sqrt(np.outer(moments.diagonal(), moments.diagonal()))
    found = expected_correlation(data, csr_array(precision), method="approx", iterations=2)
    np.testing.assert_allclose(found, plain, atol=1e-5)


def test_a_bad_model_is_refused(ordinal):
    with pytest.raises(InputError, match="not positive definite"):
        expected_correlation(ordinal[0], np.ones((4, 4)) - 2 * np.eye(4))
    with pytest.raises(SettingsError, match="3 variables, and data 4"):
        expected_correlation(ordinal[0], np.eye(3))


def test_cut_points_count_observed_calls_only():
    below, through = class_shares(np.array([[0, 2, -1, 2, 2, -1]], np.int8))
    assert below.tolist() == [[0, 0.25, 0, 0.25, 0.25, 0]]
    assert through.tolist() == [[0.25, 1, 1, 1, 1, 1]]


def test_the_skeptic_is_the_sine_of_spearman_with_missing_calls_at_the_mean_rank():
    calls = np.random.default_rng(2).integers(-1, 5, (40, 50), dtype=np.int8)
    ranks = stats.rankdata(np.where(calls < 0, np.nan, calls), axis=1, nan_policy="omit")
    ranks = np.where(calls < 0, np.nanmean(ranks, axis=1, keepdims=True), ranks)
    expected = 2 * np.sin(np.pi / 6 * np.corrcoef(ranks))
    np.testing.assert_allclose(skeptic(calls), expected, atol=1e-6)
