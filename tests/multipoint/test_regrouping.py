"""The multipoint stage, given groups that are wrong in one way each."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import fastmap
from fastmap.checks.artefacts import find_small_fragments
from fastmap.route.drafting import draft_genome
from fastmap.route.finishing import finish_freely
from fastmap.runtime import Runtime
from fastmap.screen.screening import screen
from fastmap.settings import Settings


def regrouped(mistake, population="dh", ploidy=2, noise=0, **cross):
    """The true chromosomes in each group. `mistake` labels loci by chromosome and position."""
    cross = {"chromosomes": 3, "markers": 150, "individuals": 160} | cross
    simulation = fastmap.simulate(population=population, ploidy=ploidy, **cross)
    genotypes, random = simulation.genotypes, np.random.default_rng(0)
    _, chromosome = np.unique(simulation.truth["chromosome"].astype(str), return_inverse=True)
    if noise:
        genotypes.dosages[:noise] = random.permuted(genotypes.dosages[:noise], axis=1)
    panel = screen(replace(genotypes, population=population), True, Runtime()).panel
    first = panel.first_markers()
    label = mistake(chromosome[first], simulation.truth["position"][first])
    groups = [np.flatnonzero(label == k) for k in np.unique(label[label >= 0])]
    draft = draft_genome(panel, groups, False, Settings(), Runtime(1))
    fitted = [done.estimate.group for done in finish_freely(draft, Settings(), Runtime(1))[1]]
    true = np.where(first < noise, -1, chromosome[first])
    assert sum(len(group.loci) for group in fitted) >= np.count_nonzero(true >= 0) - 1
    longest = max(group.length for group in fitted)
    assert longest < 1.25 * simulation.settings["length_cm"]
    return sorted(sorted(set(true[group.loci].tolist())) for group in fitted)


RIGHT = [[0], [1], [2]]


def test_markers_that_are_linked_to_nothing_are_evicted():
    assert regrouped(lambda chromosome, _: chromosome, noise=6) == RIGHT


def test_two_chromosomes_in_one_group_are_cut_apart():
    assert regrouped(lambda chromosome, _: np.minimum(chromosome, 1)) == RIGHT


@pytest.mark.parametrize(("population", "ploidy"), [("dh", 2), ("f1", 2), ("f1", 4)])
def test_the_two_sides_of_a_gap_are_joined(population, ploidy):
    def halves(chromosome, position):
        return 2 * chromosome + (position > 50)

    assert regrouped(halves, population, ploidy, gap_cm=25, markers=240) == RIGHT


@pytest.mark.parametrize(("population", "ploidy"), [("dh", 2), ("f1", 4)])
def test_a_stretch_that_lies_over_another_is_merged(population, ploidy):
    def thinned(chromosome, position):
        apart = (
            (chromosome == 0) & (np.abs(position - 150) < 20) & (np.arange(len(position)) % 2 > 0)
        )
        return np.where(apart, 3, chromosome)

    assert regrouped(thinned, population, ploidy, length_cm=300, markers=600) == RIGHT


def test_loose_markers_are_attached_step_by_step_beyond_an_end():
    def stump(chromosome, position):
        return np.where((chromosome == 0) & (position > 15), -1, chromosome)

    assert regrouped(stump, individuals=100) == RIGHT


@pytest.mark.parametrize(
    ("length", "deviation", "is_fragment"),
    [(5, 0, True), (15, 1, False), (15, 6, True), (40, 6, False)],
)
def test_two_markers_are_a_group_only_if_they_surely_lie_apart(length, deviation, is_fragment):
    def piece(loci, length):
        group = SimpleNamespace(loci=loci, position=np.linspace(0, length, len(loci)))
        return SimpleNamespace(group=group, variance=np.full(len(loci), deviation**2))

    pieces = [piece(np.arange(100), 100), piece(np.array([100, 101]), length)]
    found = find_small_fragments(np.ones(102, int), pieces, SimpleNamespace(shares=np.ones(1)), 0)
    assert found.tolist() == [False, is_fragment]
    thinned = [piece(np.arange(20), 100), pieces[1]]
    found = find_small_fragments(np.ones(102, int), thinned, SimpleNamespace(shares=np.ones(1)), 80)
    assert found.tolist() == [False, is_fragment]
