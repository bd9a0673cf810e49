"""Simulated crosses against the closed forms of genetics, within four standard errors."""

import numpy as np
import pytest
from scipy.stats import hypergeom

from fastmap.simulation import simulate
from fastmap.simulation.pedigree import Inheritance
from fastmap.simulation.recipe import Recipe

N = 20_000


def along(**settings):
    """Dosages and phase of one evenly marked chromosome, in map order."""
    cross = simulate(**{"individuals": N, "chromosomes": 1, "spacing": "even"} | settings)
    order = np.argsort(cross.truth["position"])
    return cross.genotypes.dosages[order], cross.phase[order]


def assert_rate(events, expected):
    error = np.sqrt(expected * (1 - expected) / events.size)
    assert events.mean() == pytest.approx(expected, abs=4 * error)


def haldane(cm):
    return (1 - np.exp(-cm / 50)) / 2


def simplex_pair(cm, homologs, ploidy=4, **settings):
    """Dosages at two markers `cm` apart whose only copies lie on the given homologs."""
    rng = np.random.default_rng(0)
    defaults = simulate(ploidy=ploidy, individuals=1, markers=5, **settings).settings
    inheritance = Inheritance(Recipe(**defaults | {"individuals": N}), N, rng)
    inherited, stretch = inheritance.at(np.array([50.0, 50.0 + cm]))
    return [(inherited[s] == h).sum(axis=1) for s, h in zip(stretch, homologs, strict=True)]


@pytest.mark.parametrize("population", ["haploid", "dh", "bc"])
def test_one_meiosis_recombines_as_haldane_says(population):
    dosages, _ = along(population=population, markers=11)
    assert set(np.unique(dosages)) == {0, 2 if population == "dh" else 1}
    for first, second in [(0, 1), (4, 6), (0, 5), (2, 9), (0, 10)]:
        assert_rate(dosages[first] != dosages[second], haldane(10 * (second - first)))


def test_f2_has_two_independent_meioses():
    dosages, _ = along(population="f2", markers=6)
    r = haldane(20)
    assert_rate(dosages[0] == 1, 0.5)
    assert_rate((dosages[0] == 0) & (dosages[1] == 0), (1 - r) ** 2 / 4)
    assert_rate(abs(dosages[0] - dosages[1]) == 2, r**2 / 2)


def test_chromosomes_assort_freely():
    dosages, _ = along(population="dh", markers=2, chromosomes=2)
    assert_rate(dosages[0] != dosages[1], 0.5)


def test_ril_map_expands_as_haldane_and_waddington_found():
    dosages, _ = along(population="ril", markers=11, generations=13, individuals=N // 4)
    for step in (1, 3):
        r = haldane(10 * step)
        assert_rate(dosages[0] != dosages[step], 2 * r / (1 + 2 * r))


@pytest.mark.parametrize("generations", [2, 3, 6])
def test_selfing_halves_the_heterozygotes(generations):
    dosages, _ = along(population="ril", markers=2, generations=generations)
    assert_rate(dosages[0] == 1, 0.5 ** (generations - 1))


@pytest.mark.parametrize("ploidy", [2, 4, 6, 8])
def test_bivalents_in_coupling_and_repulsion(ploidy):
    r = haldane(20)
    assert_rate(np.not_equal(*simplex_pair(20, (0, 0), ploidy)), r)
    partners = 1 / (ploidy - 1)
    assert_rate(np.equal(*simplex_pair(20, (0, 1), ploidy)), partners * r + (1 - partners) / 2)


@pytest.mark.parametrize("preference", [0.5, 1])
def test_preferred_partners_part_more_often(preference):
    together = np.equal(*simplex_pair(0, (0, 1), preferential_pairing=preference))
    assert_rate(together, (1 - preference) / 3)


@pytest.mark.parametrize(("ploidy", "share"), [(4, 0), (4, 0.25), (4, 1), (6, 1), (8, 1)])
def test_double_reduction_rises_from_the_centromere(ploidy, share):
    centromere, end = simplex_pair(50, (0, 0), ploidy, quadrivalents=share)
    in_quadrivalent = share * (ploidy // 4 * 4) / ploidy
    assert centromere.max() == 1
    assert_rate(end == 2, in_quadrivalent * (1 - np.exp(-7 * 0.5 / 3)) / 7 / 4)
    assert end.mean() == pytest.approx(0.5, abs=0.012)


@pytest.mark.parametrize("ploidy", range(2, 9))
def test_full_sib_dosages_are_hypergeometric(ploidy):
    cross = simulate(ploidy=ploidy, individuals=N // 4, markers=8, seed=ploidy)
    genotypes = cross.genotypes
    assert genotypes.parent_ploidy == (ploidy + ploidy % 2, ploidy - ploidy % 2)
    for dosages, parents in zip(genotypes.dosages, genotypes.parent_dosages, strict=True):
        gametes = [
            hypergeom.pmf(np.arange(q // 2 + 1), q, int(copies), q // 2)
            for q, copies in zip(genotypes.parent_ploidy, parents, strict=True)
        ]
        for dosage, expected in enumerate(np.convolve(*gametes)):
            assert_rate(dosages == dosage, expected)


def test_phase_gives_the_sign_of_linkage():
    dosages, phase = along(markers=60, length_cm=1, individuals=2000)
    contrast = np.stack([phase[:, 0] - phase[:, 1], phase[:, 2] - phase[:, 3]], axis=1)
    np.testing.assert_allclose(np.cov(dosages), contrast @ contrast.T / 4, atol=0.05)


@pytest.mark.parametrize(
    "settings",
    [{"population": p} for p in ("haploid", "dh", "bc", "f2")]
    + [{"ploidy": 4}, {"population": "bc", "coded_by_parent": False}],
)
def test_errors_and_gaps_come_at_their_rates(settings):
    clean = simulate(**settings).genotypes.dosages
    noisy = simulate(error_rate=0.05, missing_rate=0.1, **settings).genotypes.dosages
    assert_rate(noisy == -1, 0.1)
    shifts = abs(noisy - clean)[noisy >= 0]
    assert_rate(shifts > 0, 0.05)
    assert shifts.max() == (2 if settings.get("population") == "dh" else 1)
    if "population" in settings:
        assert all(set(a[a >= 0]) == set(b) for a, b in zip(noisy, clean, strict=True))


def test_heterozygote_errors_are_the_papers():
    clean = simulate(population="f2").genotypes.dosages
    noisy = simulate(population="f2", heterozygote_error=0.3).genotypes.dosages
    assert (noisy == clean)[clean != 1].all()
    assert_rate(noisy[clean == 1] == 0, 0.15)
    assert_rate(noisy[clean == 1] == 2, 0.15)


def test_read_likelihoods_are_calibrated():
    true = simulate(population="f2").genotypes.dosages
    cross = simulate(population="f2", depth=3)
    likelihoods, calls = cross.genotypes.likelihoods, cross.genotypes.dosages
    assert cross.reads.sum(axis=2).mean() == pytest.approx(3, abs=0.02)
    assert_rate(calls == -1, np.exp(-3))
    assert (likelihoods[calls == -1] == 1).all()
    assert (likelihoods.argmax(axis=2) == calls)[calls >= 0].all()
    two_alike = (cross.reads == [2, 0]).all(axis=2)
    posterior = likelihoods[two_alike][0] * [1, 2, 1]
    assert (true[two_alike] == 1).mean() == pytest.approx(posterior[1] / posterior.sum(), abs=0.02)
