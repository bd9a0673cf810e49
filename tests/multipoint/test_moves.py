"""Each move mends the fault that it is there for, which the sweeps and other moves cannot."""

from dataclasses import replace

import numpy as np
import pytest

from fastmap.fit import search
from fastmap.fit.moves.stretches import reorder_one_parent
from fastmap.fit.sweeps import phased, refit
from fastmap.model.homologs import relabel
from fastmap.model.likelihood import log_posterior
from true_maps import true_map


def reversed_stretch():
    group, strata = true_map("dh", 2, markers=150, length_cm=150, individuals=300)
    inside = np.abs(group.position - 75) < 20
    return (
        group,
        strata,
        replace(group, position=np.where(inside, 150 - group.position, group.position)),
    )


def phase_switch():
    group, strata = true_map("f1", 4, markers=150, individuals=200)
    other = relabel(strata.families, group, np.array([1, 0, 2, 3, 4, 5, 6, 7]))
    return (
        group,
        strata,
        replace(group, phase=np.where(group.position[:, None] > 50, other.phase, group.phase)),
    )


def one_parents_stretch_reversed():
    group, strata = true_map("f1", 2, markers=500, length_cm=120, individuals=300)
    sets, inside = strata.marker_sets(group.phase), np.abs(group.position - 60) < 10
    kept = np.flatnonzero(~(inside & sets.all(axis=1)))
    group, strata, turned = group.take(kept), strata.take(kept), (inside & sets[:, 0])[kept]
    return (
        group,
        strata,
        replace(group, position=np.where(turned, 120 - group.position, group.position)),
    )


def one_parent_reversed():
    group, strata = true_map("f1", 2, markers=60, individuals=200)
    sets = strata.marker_sets(group.phase)
    shared = np.flatnonzero(sets.all(axis=1))
    shared = shared[np.argsort(np.abs(group.position[shared, None] - [42, 58]), axis=0)[0]]
    kept = np.union1d(np.flatnonzero(sets.sum(axis=1) == 1), shared)
    group, strata, turned = group.take(kept), strata.take(kept), ~sets[kept, 1]
    return (
        group,
        strata,
        replace(group, position=np.where(turned, 100 - group.position, group.position)),
    )


def wrapped_round_without_male_crossovers():
    group, strata = true_map("f1", 2, markers=90, length_cm=90, individuals=150, male_share=0)
    kept = np.flatnonzero(strata.marker_sets(group.phase)[:, 0])  # the others have no true place
    group, strata = group.take(kept), strata.take(kept)
    return group, strata, phased(replace(group, position=(group.position + 40) % 91), strata)


def folded_end():
    group, strata = true_map("f1", 4, markers=120, individuals=200)
    folded = replace(group, position=np.abs(group.position - 25))
    return group, strata, phased(folded, strata)


def turned_end():
    group, strata = true_map("f1", 4, markers=150, individuals=300)
    turned = np.where(group.position < 18, 10 - group.position, group.position)
    return group, strata, replace(group, position=turned)


def stragglers():
    group, strata = true_map("dh", 2, markers=150, individuals=200)
    calls, outer = strata.calls.copy(), group.order[-12:-10]
    calls[np.ix_(outer, np.arange(0, 200, 11))] ^= 1
    calls[outer[0], 1::17] ^= 1
    calls[outer[1], 2::17] ^= 1
    strata = replace(strata, parts=(replace(strata.parts[0], calls=calls),))
    position = group.position.copy()
    position[outer] = 125
    return group, strata, replace(group, position=position)


def arm_in_the_centromere(**pedigree):
    cross = {"individuals": 100, "error_rate": 0.02, "seed": 2, **pedigree}
    group, strata = true_map("dh", 2, markers=8000, length_cm=80, **cross)
    cm, order = group.position, group.order
    kept = np.union1d(order[cm[order] < 15][::150], np.flatnonzero(np.abs(cm - 26) < 1))
    kept = np.union1d(kept, order[cm[order] > 27][::150])
    group, strata = group.take(kept), strata.take(kept)
    arm, calls = group.position < 20, strata.calls.copy()
    poor = np.flatnonzero(np.abs(group.position - 26) < 1)[::4]  # they make high rates believable
    wrong = np.random.default_rng(0).random(calls[poor].shape) < 0.15
    calls[poor] = np.where(wrong & (calls[poor] >= 0), calls.max() - calls[poor], calls[poor])
    strata = replace(strata, parts=(replace(strata.parts[0], calls=calls),))
    errors = np.where(arm[:, None], 0.15, group.error_rate)
    folded = replace(group, position=np.where(arm, 26, group.position), error_rate=errors)
    return group, strata, folded


def switches_in_small_families():
    cross = {"families": 60, "mating": "full_sibs", "individuals": 300}
    group, strata = true_map("f1", 2, markers=120, **cross)
    telling = np.flatnonzero(strata.scores.called.sum(axis=1) > 100)
    group, strata = group.take(telling), strata.take(telling)
    beyond = group.position[:, None] > np.linspace(20, 80, 60)
    swapped = relabel(strata.families, group, np.arange(240) ^ 1).phase
    return group, strata, replace(group, phase=np.where(beyond, swapped, group.phase))


def one_family_reversed():
    group, strata = true_map("f1", 2, markers=120, families=2, individuals=300)
    shown = strata.families_shown(group.phase)
    shared = np.flatnonzero(shown.all(axis=1))
    shared = shared[np.argsort(np.abs(group.position[shared, None] - [45, 55]), axis=0)[0]]
    kept = np.union1d(np.flatnonzero(shown.sum(axis=1) == 1), shared)
    group, strata, turned = group.take(kept), strata.take(kept), ~shown[kept, 1]
    faulty = replace(group, position=np.where(turned, 100 - group.position, group.position))
    return group, strata, phased(faulty, strata)


FAULTS = {
    "realign_one_family": one_family_reversed,
    "phase_afresh": switches_in_small_families,
    "reorder_stretches": reversed_stretch,
    "fix_phase_switch": phase_switch,
    "reorder_one_parent": one_parents_stretch_reversed,
    "invert_one_set": one_parent_reversed,
    "follow_longer_parent": wrapped_round_without_male_crossovers,
    "replace_end_markers": folded_end,
    "turn_ends": turned_end,
    "pull_in_stragglers": stragglers,
    "draw_out_arm": arm_in_the_centromere,
}


def is_right(fit, true):
    line = np.polyval(np.polyfit(true.position, fit.mean, 1), true.position)
    error = np.abs(fit.mean - line)
    return error.max() < 12 and fit.group.length < 1.13 * true.length


def test_every_move_has_a_fault():
    assert {move.__name__ for move in search.MOVES} == set(FAULTS)


@pytest.mark.parametrize(
    ("name", "pedigree"),
    [
        *((name, {}) for name in FAULTS),
        ("draw_out_arm", {"families": 2, "mating": "nested", "seed": 7}),
    ],
)
def test_the_move_mends_its_fault(name, pedigree):
    (true, strata, faulty), random = FAULTS[name](**pedigree), np.random.default_rng(0)
    stuck = refit(faulty, strata, random, 4)
    assert not is_right(stuck, true)
    own = [move for move in search.MOVES if move.__name__ == name]
    assert is_right(refit(search.improve(stuck, random, own).group, strata, random, 2), true)


@pytest.mark.parametrize("seed", range(4))
def test_one_parents_arm_returns_from_the_wrong_side_of_a_few_shared_markers(seed):
    group, strata = true_map("f1", 2, markers=90, length_cm=120, individuals=400, seed=seed)
    sets, cm = strata.marker_sets(group.phase), group.position
    shared, second = sets.all(axis=1), ~sets[:, 0]
    ties = np.flatnonzero(shared)[np.argsort(np.abs(cm[shared] - 45))[:3]]
    kept = np.flatnonzero(~(second | shared) | (np.abs(cm - 45) < 12) | second & (cm > 80))
    kept = np.union1d(kept, ties)
    true, strata, arm = group.take(kept), strata.take(kept), (second & (cm > 80))[kept]
    faulty = phased(
        replace(true, position=np.where(arm, 90 - true.position, true.position)), strata
    )
    random = np.random.default_rng(0)
    stuck = refit(faulty, strata, random, 4)
    assert abs(np.corrcoef(stuck.mean, true.position)[0, 1]) < 0.7
    mended = search.improve(stuck, random, [reorder_one_parent])
    assert abs(np.corrcoef(mended.mean, true.position)[0, 1]) > 0.98


@pytest.mark.parametrize("seed", range(3))
def test_an_arm_is_turned_back_although_one_mothers_homologs_change_names_at_its_start(seed):
    group, strata = true_map("f1", 2, markers=120, families=2, individuals=300, seed=seed)
    kept = np.flatnonzero(strata.marker_sets(group.phase)[:, 0])
    true, strata = group.take(kept), strata.take(kept)
    renamed = relabel(strata.families, true, np.array([1, 0, *range(2, 8)])).phase
    arm, random = true.position > 50, np.random.default_rng(0)
    faulty = replace(
        true,
        position=np.where(arm, 200 - true.position, true.position),
        phase=np.where(arm[:, None], renamed, true.phase),
    )
    stuck = refit(faulty, strata, random, 2)
    assert abs(np.corrcoef(stuck.mean, true.position)[0, 1]) < 0.9
    mended = search.improve(stuck, random, [reorder_one_parent])
    assert abs(np.corrcoef(mended.mean, true.position)[0, 1]) > 0.98


def test_a_move_that_changes_nothing_never_wins():
    group, strata = true_map("f2", 2, markers=50, error_rate=0.02)
    for seed in range(5):
        scores = search.judge([group, replace(group)], strata, np.random.default_rng(seed))
        assert scores[0][0] == scores[1][0] == log_posterior(scores[0][1].at_means, strata)
