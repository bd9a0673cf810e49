"""The kernels that give a call's likelihoods, beside their definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from fastmap_kernels.call_likelihoods import HOPELESS_PHRED, read_likelihoods, score_likelihoods

PROPERTY = settings(derandomize=True, deadline=None, database=None)
SCORE = st.integers(0, 500) | st.floats(-50, 500, width=32) | st.just(np.inf)
COPIES = np.array([0, 1, 2, 0, 1, 0])  # of the first ALT, in a diploid with three alleles
UNTOUCHED = 7


def from_scores(scores):
    """The call is the second of two, and goes to the first row of a table with room to spare."""
    table = np.full((2, 4), UNTOUCHED, np.float32)
    both = np.column_stack([np.zeros(len(scores)), scores]).astype(np.float32)
    score_likelihoods(both, np.array([1]), COPIES, 3, np.array([0]), table)
    assert (table.ravel()[3:] == UNTOUCHED).all()
    return table[0, :3]


@PROPERTY
@given(st.lists(SCORE, min_size=6, max_size=6).filter(lambda scores: min(scores) < np.inf))
def test_a_dosage_has_the_likelihood_of_its_best_genotype(scores):
    scores = np.array(scores, np.float32)
    behind = np.array([scores[dosage == COPIES].min() for dosage in range(3)]) - scores.min()
    expected = np.where(behind < HOPELESS_PHRED, 10 ** (-behind.astype(float) / 10), 0)
    assert from_scores(scores) == pytest.approx(expected, rel=1e-4, abs=0)
    assert from_scores(scores).max() == 1


@pytest.mark.parametrize(
    "scores", [[0, 9, 9, np.nan, 9, 9], [np.inf] * 6, [0, -np.inf, 9, 9, 9, 9]]
)
def test_scores_of_no_use_give_no_likelihood(scores):
    assert np.isnan(from_scores(scores)).all()


@PROPERTY
@given(st.integers(0, 40), st.integers(0, 40), st.integers(-1, 4))
def test_reads_follow_their_law_and_allow_a_deep_call(rest, own, called):
    shares, deep, table = np.linspace(0.05, 0.95, 5), 30, np.zeros((2, 6), np.float32)
    reads, factors = np.array([[rest], [own]], np.int32), shares ** np.arange(81)[:, None]
    read_likelihoods(reads, factors, np.array([called], np.int8), deep, np.array([1]), table)
    expected = binom.pmf(own, rest + own, shares)
    expected /= expected.max()
    if rest + own >= deep and called >= 0:
        expected[called] = 1
    assert table[1, :5] == pytest.approx(expected, rel=1e-5, abs=1e-35)
    assert not table[0].any()
    assert table[1, 5] == 0
