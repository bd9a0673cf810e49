"""Two-point estimates against enumeration, and against the truth of simulated crosses."""

import dataclasses
import pickle
from collections import defaultdict
from functools import cache
from itertools import combinations, permutations, product

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.special import logsumexp

import fastmap

R = np.linspace(0, 0.5, 10_001).clip(1e-9)


@cache
def gametes(first, second):
    """P(dosages) as a function of R, over all pairings, chosen chromatids and crossovers."""
    found, orders = defaultdict(lambda: Polynomial([0])), list(permutations(range(len(first))))
    for order in orders:
        bivalents = list(zip(order[::2], order[1::2], strict=True))
        for crossed in product((0, 1), repeat=len(bivalents)):
            ends = [pair[k] for pair, k in zip(bivalents, crossed, strict=True)]
            key = sum(first[pair[0]] for pair in bivalents), sum(second[k] for k in ends)
            chance = Polynomial([0, 1]) ** sum(crossed) * Polynomial([1, -1]) ** crossed.count(0)
            found[key] += chance / len(orders)
    return {key: chance(R) for key, chance in found.items()}


def arrangements(ploidy, first, second):
    """Each placing of the second marker's alleles, given the first's."""
    left = tuple(int(k < first) for k in range(ploidy))
    for chosen in combinations(range(ploidy), second):
        yield left, tuple(int(k in chosen) for k in range(ploidy))


def log_ratio(mother, father, evidence, error_rate=0.0):
    """Along R, for one arrangement of each parent. `evidence` is (2, offspring, classes)."""
    classes = evidence.shape[2]
    joint = np.zeros((classes, classes, len(R)))
    for (egg, p), (pollen, q) in product(gametes(*mother).items(), gametes(*father).items()):
        joint[egg[0] + pollen[0], egg[1] + pollen[1]] += p * q
    errors = np.where(np.eye(classes), 1 - error_rate, error_rate / (classes - 1))
    one, other = evidence @ errors + 1e-14
    apart = (one @ joint[..., 0].sum(axis=1)) * (other @ joint[..., 0].sum(axis=0))
    pairs, counts = np.unique(np.column_stack([one, other, apart]), axis=0, return_counts=True)
    together = np.einsum(
        "ia,ib,abr->ir", pairs[:, :classes], pairs[:, classes:-1], joint, optimize=True
    )
    return counts @ np.log(together / pairs[:, -1:])


def evidence_of(genotypes, pair):
    if genotypes.likelihoods is not None:
        return genotypes.likelihoods[list(pair)].astype(float)
    return np.vstack([np.eye(genotypes.ploidy + 1), np.ones(genotypes.ploidy + 1)])[
        genotypes.dosages[list(pair)]
    ]


def shared(arrangement):
    first, second = np.array(arrangement)
    return int(first @ second) if first.std() and second.std() else -1


@pytest.mark.parametrize(
    ("settings", "error_rate"),
    [
        ({"ploidy": 2}, 0),
        ({"ploidy": 3}, 0),
        ({"ploidy": 4, "quadrivalents": 0.3}, 0),
        ({"ploidy": 4, "error_rate": 0.02}, 0.02),
        ({"ploidy": 4, "population": "f2"}, 0),
        ({"ploidy": 2, "population": "f2", "dominant_markers": 0.5, "coded_by_parent": False}, 0),
    ],
    ids=str,
)
def test_one_family_agrees_with_enumeration(settings, error_rate):
    g = fastmap.simulate(markers=30, chromosomes=1, missing_rate=0.05, **settings).genotypes
    found, informed = fastmap.two_point(g, error_rate=error_rate, threads=1).block(), 0
    selfed = g.population == "f2"
    dosages = g.parent_dosages
    if selfed:
        means = np.ma.masked_less(g.dosages, 0).mean(axis=1) if g.ploidy > 2 else np.ones(30)
        dosages = np.rint(np.c_[means, means]).astype(int)
    ploidies = (4, 2) if g.ploidy == 3 else (g.ploidy,) * 2
    for pair in combinations(range(8), 2):
        mothers, fathers = (
            {shared(own): own for own in arrangements(m, *dosages[list(pair), side].tolist())}
            for side, m in enumerate(ploidies)
        )
        phases = [(k, -1) for k in mothers] if selfed else list(product(mothers, fathers))
        if phases == [(-1, -1)]:
            assert np.isnan(found.fraction[pair]) and found.lod[pair] == 0
            continue
        evidence, informed = evidence_of(g, pair), informed + 1
        curves = np.array(
            [
                log_ratio(mothers[a], mothers[a] if selfed else fathers[b], evidence, error_rate)
                for a, b in phases
            ]
        )
        assert found.fraction[pair] == pytest.approx(R[curves.max(axis=0).argmax()], abs=1e-4)
        assert found.lod[pair] == pytest.approx(max(curves.max(), 0) / np.log(10), abs=1e-3)
        assert curves[phases.index(tuple(found.phase[pair][0]))].max() > curves.max() - 1e-3
    assert informed > 10


def test_half_sibs_share_the_phase_of_their_common_parent():
    g = fastmap.simulate(
        families=6, mating="nested", individuals=60, markers=60, chromosomes=1
    ).genotypes
    found, pedigree = fastmap.two_point(g, threads=1).block(), g.pedigree
    common, others = sorted((pedigree.mother, pedigree.father), key=lambda side: len(set(side)))
    assert len(set(common)) == 1
    for pair in combinations(range(7), 2):
        evidence, dosages = evidence_of(g, pair), pedigree.dosages[list(pair)].T.tolist()

        def mean(curves):
            return logsumexp(curves, axis=0) - np.log(len(curves))

        curve = mean(
            [
                sum(
                    mean(
                        [
                            log_ratio(first, second, evidence[:, others == k])
                            for second in arrangements(2, *dosages[k])
                        ]
                    )
                    for k in set(others)
                )
                for first in arrangements(2, *dosages[common[0]])
            ]
        )
        assert found.lod[pair] == pytest.approx(curve.max() / np.log(10), abs=1e-3)
        if curve.max() > 1:
            assert found.fraction[pair] == pytest.approx(R[curve.argmax()], abs=1e-4)


DESIGNS = [
    *({"population": name} for name in ("haploid", "dh", "bc", "f2", "ril", "rilsib", "f3")),
    *({"population": name, "individuals": 600} for name in ("bc2", "bc1f4", "ail4")),
    {"ploidy": 6, "individuals": 600},
    {"ploidy": 5, "individuals": 600},
    {"alleles": 4},
    {"population": "f2", "depth": 5},
    {"families": 4, "mating": "half_sibs", "ploidy": 4},
    {"families": 30},
    {"families": 3, "mating": "nested", "population": "ril"},
    {"families": 3, "mating": "nested", "population": "dh"},
    {"families": 3, "mating": "selfs", "ploidy": 4},
]


@pytest.mark.parametrize("settings", DESIGNS, ids=str)
def test_every_design_gives_the_true_fractions(settings):
    cross = fastmap.simulate(
        **{"markers": 60, "individuals": 300} | settings,
        chromosomes=2,
        length_cm=40,
        coded_by_parent=False,
    )
    names, truth = cross.truth["marker"], cross.truth
    found = fastmap.two_point(cross.genotypes, threads=1).block(names)
    true = -np.expm1(-0.02 * np.abs(truth["position"][:, None] - truth["position"])) / 2
    together = truth["chromosome"][:, None] == truth["chromosome"]
    linked = np.triu(together & (found.lod > 6), 1)
    assert linked.sum() > len(names) and found.lod[~together].max() < 5
    errors = (found.fraction - true)[linked]
    assert abs(errors.mean()) < 0.025 and errors.std() < 0.05


def test_without_parents_a_marker_may_belong_to_either():
    g = fastmap.simulate(markers=40, chromosomes=1, length_cm=30).genotypes
    orphans = dataclasses.replace(g, parents=(), parent_dosages=None)
    known, unknown = (fastmap.two_point(own, threads=1).block() for own in (g, orphans))
    linked = known.lod > 5
    assert linked.mean() > 0.3
    np.testing.assert_allclose(unknown.fraction[linked], known.fraction[linked], atol=1e-4)


@pytest.mark.parametrize("ploidy", [2, 4])
def test_a_dominant_marker_of_full_sibs_gives_what_its_dosages_give(ploidy):
    g = fastmap.simulate(
        ploidy=ploidy, markers=60, individuals=400, chromosomes=2, length_cm=40
    ).genotypes
    rows = np.flatnonzero(
        np.isin(g.parent_dosages.sum(axis=1), (1, 2)) & (g.dosages == 0).any(axis=1)
    )[::2]
    calls, parents = g.dosages.copy(), g.parent_dosages.copy()
    likelihoods = np.eye(ploidy + 1, dtype=np.float32)[calls]
    likelihoods[rows] = (calls[rows, :, None] > 0) == (np.arange(ploidy + 1) > 0)
    calls[rows], parents[rows] = -np.sign(calls[rows]), -np.sign(parents[rows])
    bands = dataclasses.replace(g, dosages=calls, likelihoods=likelihoods, parent_dosages=parents)
    full, found = (fastmap.two_point(own, threads=1).block(rows, slice(None)) for own in (g, bands))
    linked = full.lod > 25
    assert np.abs(found.fraction - full.fraction)[linked].mean() < 0.015


def test_blocks_of_any_size_make_up_the_whole():
    g = fastmap.simulate(ploidy=4, markers=45, chromosomes=2, missing_rate=0.1).genotypes
    g.dosages[3], g.dosages[9] = 1, g.dosages[8]
    pairs = pickle.loads(pickle.dumps(fastmap.two_point(g, threads=2)))
    whole, seen = pairs.block(), np.zeros((45, 45), int)
    for block in pairs.blocks(20):
        cells = np.ix_(block.rows, block.columns)
        seen[cells] += 1
        for name in ("fraction", "lod", "phase"):
            np.testing.assert_array_equal(getattr(block, name), getattr(whole, name)[cells])
    assert (seen[np.triu_indices(45)] == 1).all() and np.isnan(whole.fraction[3]).all()
    np.testing.assert_allclose(pairs.block(slice(None), slice(None)).lod, whole.lod.T, atol=1e-4)
    table = pairs.linked(min_lod=4)
    one, other = np.nonzero(np.triu(whole.lod >= 4, 1))
    assert list(table["marker"]) == [g.markers[k] for k in one]
    np.testing.assert_array_equal(table["phase_p2"], whole.phase[one, other, 0, 1])
    assert pairs.block([3], [3]).lod.tolist() == [[0]] and pairs.block([]).lod.shape == (0, 0)
