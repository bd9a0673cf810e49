"""What is unlinked must not look linked: through structure, distortion or a free phase."""

import numpy as np
import pytest

from fastmap.fit.genome.association import Association
from fastmap.fit.genome.links import Tip, link_between
from fastmap.fit.genome.pieces import Outline
from fastmap.model.placing import open_posterior, place
from true_maps import true_map

SIZE = 200


@pytest.fixture(scope="module")
def doubled_haploids():
    return true_map("dh", 2, individuals=SIZE, markers=20)


@pytest.mark.parametrize("shift", [0, 0.15])
def test_the_null_of_a_map_is_learned_from_its_distinct_groups(doubled_haploids, shift):
    """Two halves whose allele shares are 1/2 +- shift correlate by 4 shift ** 2 everywhere."""
    (group, strata), random = doubled_haploids, np.random.default_rng(0)
    share, pieces = 0.5 + shift * np.resize([1, -1], SIZE), []
    for _ in range(20):
        first = random.random((5, SIZE)) < share
        copies = np.stack([first, ~first], axis=1).astype(np.float32)
        pieces.append(Outline(group=group, haplotypes=copies, tips=None, gaps=[]))
    null = Association.of(pieces, SIZE, strata.families).null
    assert null.inflation == pytest.approx(1 + SIZE * (4 * shift**2) ** 2, rel=0.3)


def tip_of(first_homolog, strata):
    states = np.stack([first_homolog, ~first_homolog]).astype(np.float32)
    centred = states - states.mean(axis=1, keepdims=True)
    return Tip(
        strata.families,
        centred,
        [(strata.cross, 1.0, states[None])],
        letters=(0, 0),
        distortion=np.zeros(2),
    )


@pytest.mark.parametrize("share", [0.5, 0.7, 0.85])
def test_two_distorted_ends_are_no_evidence_of_a_link(doubled_haploids, share):
    _, strata = doubled_haploids
    random = np.random.default_rng(0)
    left, right = random.random((2, 20, SIZE)) < share
    links = [
        link_between(tip_of(a, strata), tip_of(b, strata)) for a, b in zip(left, right, strict=True)
    ]
    assert np.median([link.log_ratio for link in links]) < 1
    near = np.where(random.random(SIZE) < 0.3, right[0], left[0])
    assert link_between(tip_of(left[0], strata), tip_of(near, strata)).log_ratio > 15


def test_an_unlinked_marker_gains_nothing_from_its_choice_of_phase():
    """A Bayes factor against the truth has a mean of at most 1. Few calls let chance show."""
    group, strata = true_map("f1", 4, individuals=96, markers=100, seed=1)
    _, unlinked = true_map("f1", 4, individuals=96, markers=1000, missing_rate=0.87, seed=2)
    middle = np.full(len(unlinked.loci), group.position.mean())
    placed = place(unlinked, group, open_posterior(group, strata), at=middle)
    assert np.exp(placed.support).mean() < 1.5
