"""What is said of joins, on maps that were built."""

import math

import numpy as np
import pytest

import fastmap
from fastmap.checks.open_joins import join_probability
from fastmap.fit.genome.links import Link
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
    def given(evidence, log_odds, sides_cm, apart=10):
        link = Link(evidence, evidence, 30.0, np.arange(2), 0.0)
        return join_probability(link, log_odds, sides_cm, apart)

    short, long = (given(5, 0, [20, longer]) for longer in (40, 120))
    assert given(5, -1e9, [20, 120]) == 0 < long < short < given(5, 3, [40, 20])
    assert given(5, 0, [20, 40], apart=40) < short < given(8, 0, [20, 40])
    assert given(25, 20, [900, 900]) > 0.999  # giant chromosomes are not in doubt
    assert given(90, -12, [60, 60]) < 0.5  # the test has put this link down to selection


@pytest.mark.parametrize("chromosomes", [2, 5])
@pytest.mark.parametrize("seed", range(3))
def test_short_whole_chromosomes_are_not_said_to_belong_together(chromosomes, seed):
    sizes = {"chromosomes": chromosomes, "markers": 40 * chromosomes, "length_cm": 55}
    cross = fastmap.simulate(population="f2", individuals=150, seed=seed, **sizes)
    result = fastmap.build_map(cross.genotypes, population="f2", threads=1)
    assert (len(result.groups["group"]), result.summary["findings"]) == (chromosomes, [])
