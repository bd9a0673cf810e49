"""What is said of joins, on maps that were built."""

import math

import pytest

import fastmap
from fastmap.checks.open_joins import join_probability
from fastmap.route import regrouping


def test_a_join_that_the_last_fit_refutes_is_not_kept(monkeypatch):
    monkeypatch.setattr(regrouping, "WORTH_JOINING", -math.inf)
    monkeypatch.setattr("fastmap.fit.genome.joins.WORTH_JOINING", -math.inf)
    cross = fastmap.simulate(population="f2", chromosomes=3, markers=120, individuals=150)
    result = fastmap.build_map(cross.genotypes, threads=1)
    assert any("." in name for name in result.groups["group"])
    score = fastmap.compare(result, cross).summary
    assert (score["groups"], score["ari"], result.summary["findings"]) == (3, 1, [])
    assert score["length_cm"] == pytest.approx(cross.length_cm, rel=0.15)


def test_a_join_is_likelier_with_more_evidence_and_between_short_pieces():
    short, long = (join_probability(0, [20, longer]) for longer in (40, 120))
    assert join_probability(-1e9, [20, 120]) == 0 < long < short < join_probability(3, [40, 20])
    assert join_probability(20, [900, 900]) > 0.999  # giant chromosomes are not in doubt
