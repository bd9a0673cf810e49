"""The test of linkage: its null against simulation, and the directions of its prior."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.checks.open_joins import open_joins
from fastmap.fit.genome.association import Association
from fastmap.fit.genome.joins import Join
from fastmap.fit.genome.links import Link
from fastmap.linkage import LinkageTest, Null, chi_square


def correlations(size, spread=0.0, pairs=4000):
    """Of normal pairs whose true correlations have this standard deviation."""
    random = np.random.default_rng(0)
    true = np.clip(random.normal(0, 1, (pairs, 1)) * spread, -0.9, 0.9)
    x, noise = random.normal(size=(2, pairs, size))
    x, y = (z - z.mean(1, keepdims=True) for z in (x, true * x + np.sqrt(1 - true**2) * noise))
    return (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))


def fitted(correlation, size):
    return Null.fit(correlation, np.zeros(len(correlation), bool), size, len(correlation))


def genome(lengths, gap_cm=1.0, null=None, **options):
    positions = [np.arange(0, length + 1, gap_cm) for length in lengths]
    return LinkageTest.of(null or Null(200), positions, **options)


def test_chance_has_the_stated_risk():
    found = correlations(60)
    assert chi_square(found, 60).mean() == pytest.approx(1, abs=0.07)
    assert np.mean(np.abs(found) > Null(60).by_chance(1, 0.05)) == pytest.approx(0.05, abs=0.012)


def test_the_null_learns_structure_and_selection():
    plain, structured = (fitted(correlations(200, spread), 200) for spread in (0, 0.05))
    assert (plain.inflation, structured.inflation) == pytest.approx((1, 1.5), abs=0.1)
    selected = fitted(correlations(200, 0.2 * (np.arange(4000)[:, None] < 200)), 200)
    assert plain.selected < 0.002 < 0.01 < selected.selected < 0.07
    assert selected.discount(15.0) < plain.discount(15.0) - 2
    assert structured.discount(5.0) < plain.discount(5.0) - 1


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(-20, 300), st.floats(0.5, 110), st.floats(0, 200), st.floats(0, 200))
def test_odds_rise_with_the_evidence_and_never_exceed_it(evidence, gap_cm, first, second):
    test = genome([100] * 8 + [first, second])
    odds = test.join(evidence, gap_cm, (first, second), 10)
    assert math.isfinite(odds)
    assert odds < evidence
    assert odds < test.join(evidence + 1, gap_cm, (first, second), 10)
    assert odds == pytest.approx(test.join(evidence, gap_cm, (second, first), 10))


def test_a_join_and_a_cut_are_the_same_test():
    apart, whole = genome([100] * 10 + [60, 25]), genome([100] * 10 + [100])
    assert apart.join(8, 15, (60, 25), 12) == pytest.approx(
        whole.join(8, 15, (60, 25), 12), abs=0.2
    )


def test_the_same_evidence_joins_fragments_but_not_whole_chromosomes():
    assert genome([100] * 8 + [55, 15]).join(8, 30, (55, 15), 10) > 0
    assert genome([100] * 10).join(8, 30, (100, 100), 10) < -5


def test_a_wide_gap_is_likelier_in_a_sparse_map():
    dense, sparse = (genome([100] * 10, gap_cm).join(8, 30, (100, 100), 10) for gap_cm in (1, 25))
    assert sparse > dense + 3


def test_the_stated_number_of_groups_is_a_prior():
    fewer, none, more = (
        genome([100] * 10, hint=hint).join(8, 30, (100, 100), 10) for hint in (9, None, 10)
    )
    assert (fewer - none, none - more) == pytest.approx((math.log(100),) * 2)


def test_nearly_lethal_selection_at_both_ends_speaks_for_a_join_and_mild_does_not():
    test = genome([100] * 10, end_distortion=[1.0] * 18 + [12.0] * 2)
    none, mild, lethal = (test.join(4, 25, (100, 100), 10, distortion=z) for z in (0, 5, 12))
    assert mild < none < lethal - 1


def test_a_fragments_likeliest_join_is_a_doubt_at_longer_odds_than_a_chromosomes():
    link, association = Link(5.0, 4.0, 30.0, np.arange(2), 0.0), Association(Null(200), [], 3.0)
    joins = [Join((k, 1), (2, 0), link, -3.0 - k / 10, (0, 0)) for k in (0, 1)]
    for last_cm, doubtful in ((15.0, [True, False]), (80.0, [False, False])):
        found = open_joins(joins, association, [100.0, 100.0, last_cm])
        assert [join.doubtful for join in found] == doubtful
