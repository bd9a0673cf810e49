"""The model of read counts, against SciPy and against what was simulated."""

import numpy as np
import pytest
from scipy import optimize, stats

from fastmap.evidence.reads.markers import _as_fitted
from fastmap.evidence.reads.mendelian import fit_alone
from fastmap.evidence.reads.model import ReadPrior, ReadProblem, evidence_of, rates_of
from fastmap.evidence.reads.ratios import Ratios

OUTLIERS = 0.002
PARAMETERS = np.array([0.4, -4.0, -6.0, -4.5])


def chances(counts, parameters, ploidy):
    """(dosages, calls)."""
    bias, (gained, lost, rho) = np.exp(parameters[0]), 1 / (1 + np.exp(-parameters[1:]))
    dosage, depth = np.arange(ploidy + 1)[:, None], counts.sum(axis=1, dtype=int)
    drawn = bias * dosage / (bias * dosage + ploidy - dosage)
    share, size = drawn * (1 - lost) + (1 - drawn) * gained, 1 / rho - 1
    law = stats.betabinom.pmf(counts[:, 1], depth, share * size, (1 - share) * size)
    return (1 - OUTLIERS) * law + OUTLIERS / (depth + 1)


def drawn(rng, dosages, ploidy, depth, bias, rho=0.01):
    share = 0.005 + 0.99 * bias * dosages / (bias * dosages + ploidy - dosages)
    total = rng.poisson(depth, share.shape)
    own = rng.binomial(total, rng.beta(share * (1 / rho - 1), (1 - share) * (1 / rho - 1)))
    return np.stack([total - own, own], axis=-1).astype(np.uint16)


@pytest.mark.parametrize("ploidy", [1, 2, 6])
@pytest.mark.parametrize("dispersion", [-9.0, -4.0, 0.0])
def test_evidence_is_the_beta_binomial_at_any_depth(ploidy, dispersion):
    counts = np.array([[0, 0], [1, 0], [3, 9], [0, 1000], [1000, 0], [480, 520]], np.uint16)
    parameters = np.append(PARAMETERS[:3], dispersion)
    found = evidence_of(counts[None], parameters[None], ploidy)[0]
    np.testing.assert_allclose(found, chances(counts, parameters, ploidy), rtol=1e-5)
    chosen = np.array([ploidy, 0])
    relative = evidence_of(counts[None], parameters[None], ploidy, chosen[None])[0]
    np.testing.assert_allclose(relative, found[chosen] / found[chosen].max(axis=0), rtol=1e-6)


def test_deeper_calls_are_scaled_to_what_the_kernels_take():
    counts = np.array([[[65535, 65535], [3000, 1000], [600, 400]]], np.uint16)
    assert _as_fitted(counts, np.array([True])).tolist() == [[[500, 500], [250, 750], [400, 600]]]


@pytest.mark.parametrize("linked", [False, True])
def test_scores_slopes_and_the_top_are_those_of_the_plain_formula(linked):
    rng, prior = np.random.default_rng(0), ReadPrior()
    counts = drawn(rng, rng.binomial(2, 0.5, 130) + 1, 4, 40, bias=1.3)
    ratios = np.array([[0.5, 0.4, 0.05, 0.04, 0.01], [0.01, 0.24, 0.5, 0.24, 0.01]])
    problem, weights = ReadProblem([counts[None]], prior, ratios, np.zeros(2)), ratios[:, :, None]
    if linked:
        weights = rng.dirichlet(np.ones(5), 130).T[None].astype(np.float32)
        problem = ReadProblem.given(counts[None], prior, weights)

    def by_call(parameters):
        return np.log((weights * chances(counts, parameters, 4)).sum(axis=1))

    def posterior(parameters):
        return by_call(parameters)[-1].sum() + prior.log_density(parameters)

    first = np.zeros(1, np.int64)
    fit = problem.evaluate(first, PARAMETERS[None])
    expected = by_call(PARAMETERS).sum(axis=1) + prior.log_density(PARAMETERS)
    np.testing.assert_allclose(fit.by_ratio[0, 0], expected, rtol=1e-7)
    steps = 1e-5 * np.eye(4)
    slopes = np.array([by_call(PARAMETERS + h) - by_call(PARAMETERS - h) for h in steps])[:, -1]
    slopes /= 2e-5
    np.testing.assert_allclose(fit.moments[0, 4], slopes.sum(axis=1), atol=1e-4)
    np.testing.assert_allclose(fit.moments[0, :4], slopes @ slopes.T, rtol=1e-4, atol=1e-4)
    top = -optimize.minimize(lambda parameters: -posterior(parameters), PARAMETERS).fun
    assert problem.climb(first, fit, 20).score[0] == pytest.approx(top, abs=0.2)


def test_two_loci_give_the_sum_of_two_ratios():
    two = Ratios.of_inbreds(np.array([[0.25, 0.5, 0.25]])).of_two_loci
    np.testing.assert_allclose(two.exact, [stats.binom.pmf(range(5), 4, 0.5)])
    family = Ratios.of_family((2, 2)).of_two_loci
    (simplex,) = np.flatnonzero((family.exact == [0.25, 0.5, 0.25, 0, 0]).all(axis=1))
    assert np.argwhere(family.parents[simplex]).tolist() == [[0, 2], [1, 1], [2, 0]]


@pytest.mark.parametrize(("spread", "rho"), [(0.1, 0.003), (0.5, 0.02)])
def test_biases_and_their_prior_are_learned_without_a_map(spread, rho):
    rng, ratios, prior = np.random.default_rng(1), Ratios.of_family((4, 4)), ReadPrior()
    bias, parents = np.exp(rng.normal(0, spread, (150, 1))), rng.integers(1, 3, (150, 2))
    dosages = sum(rng.hypergeometric(p, 4 - p, 2, (150, 200)) for p in parents.T[:, :, None])
    counts, of_parents = (drawn(rng, own, 4, 60, bias, rho) for own in (dosages, parents))
    for _ in range(3):
        (_, fit), *_ = fit_alone([counts], of_parents[:, None], ratios, prior)
        prior = prior.learn(fit.parameters, fit.moments)
    assert np.quantile(np.abs(fit.parameters[:, 0] - np.log(bias[:, 0])), 0.9) < 0.1
    assert 0.6 * spread < prior.scale[0] < 1.2 * spread
    assert rates_of(prior.centre[None])[0, 3] == pytest.approx(rho, rel=0.3)
