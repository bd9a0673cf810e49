"""The kernels of pooling, against plain references."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.formats.readers.vcf.sparse import _scanned
from fastmap.formats.site_blocks import SiteBlock
from fastmap.pooling.inheritance import inheritance
from fastmap.pooling.phasing import APART, Phasing, read_likelihoods
from fastmap.site_reads import Kinship
from fastmap_kernels.pooling import MOST_READS, pool_calls
from skims.made_skims import dense

CELLS = (
    st.none()
    | st.just((0, 0, 0))
    | st.tuples(st.integers(0, 400), st.integers(0, 3), st.integers(0, 2))
)
LAYOUTS = {"GT:AD": "0/1:{}", "AD": "{}", "GT:ADF:AD:DP": "./.:9,9:{}:7"}


def sparse(counts):
    size = len(counts)
    return SiteBlock.of_counts(
        tuple(f"s{k}" for k in range(counts.shape[1])),
        counts,
        chromosomes=["c"] * size,
        positions=np.arange(size) + 1,
        names=[None] * size,
        alleles=["A\tC"] * size,
    ).reads


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(list(LAYOUTS)), st.tuples(*[CELLS] * 6)), min_size=1))
def test_the_scan_finds_the_counts_that_were_written(records):
    text = "#CHROM\n"
    for at, (keys, cells) in enumerate(records, 1):
        calls = [LAYOUTS[keys].format(",".join(map(str, c))) if c else "." for c in cells]
        text += "\t".join(["c", str(at), ".", "A", "C,G", ".", ".", "AD=1", keys, *calls]) + "\n"
    block = _scanned(text.encode(), tuple("abcdef"))
    reads = block.reads
    counts = np.array([[(cell or (0, 0))[:2] for cell in cells] for _, cells in records])
    assert np.array_equal(dense(reads), counts * 255 // counts.max(2, keepdims=True).clip(255))
    assert block.sites.names.tolist() == [f"c_{at + 1}" for at in range(len(records))]


def test_the_scan_describes_the_sites():
    fixed = [
        "c 5 x A C . PASS",
        "c 7 . AT A,G . .",
        "scaffold_12 9 . A . . low",
        "scaffold_13 9 .. A C . q.PASS",
    ]
    text = "".join(f"{row} . AD 1,0\n" for row in fixed).replace(" ", "\t")
    block = _scanned(text.encode(), ("a",))
    sites = block.sites
    assert sites.names.tolist() == ["x", "c_7", "scaffold_12_9", ".."]
    assert sites.alleles.tolist() == ["A\tC", "AT\tA,G", "A\t.", "A\tC"]
    assert [sites.sequences[k] for k in sites.sequence] == [row.split()[0] for row in fixed]
    assert (sites.position.tolist(), block.filtered) == ([5, 7, 9, 9], 2)


@pytest.mark.parametrize("end", ["AD\t1,0", "AD\t1,0\t1,0\t1,0", "AD\t1.5,0\t.", "GT\t0\t1", "AD"])
def test_the_scan_leaves_other_records_to_htslib(end):
    assert _scanned(f"c\t1\t.\tA\tC\t.\t.\t.\t{end}\n".encode(), ("a", "b")) is None


def lone_offspring(homologs):
    """One offspring makes a chain without loops, on which the messages are exact."""
    counts = np.random.default_rng(homologs).integers(0, 3, (4, 3, 2)) + np.array([1, 0])
    kinship = Kinship(
        homologs=homologs,
        parents=("a", "b"),
        family=np.array([-1, -1, 0]),
        parent_of=np.array([0, 1, -1]),
        couples=np.array([[0, 1]]),
    )
    states = len(inheritance(homologs).copies)
    prior = np.tile(np.arange(1, states + 1) / np.arange(states + 1).sum(), (3, 1))
    gaps = np.array([APART, 0.1, 0.7, 0.2])
    return counts, Phasing(sparse(counts), kinship, prior, gaps, np.ones((12, states), np.float32))


def enumerated(emissions, prior, gaps):
    """The joint probability of every path of states."""
    joint = np.zeros([len(prior)] * len(gaps))
    for path in itertools.product(range(len(prior)), repeat=len(gaps)):
        steps = zip((-1, *path), path, np.exp(-gaps), emissions, strict=False)
        joint[path] = np.prod([(s * (a == b) + (1 - s) * prior[b]) * e[b] for a, b, s, e in steps])
    return joint


@pytest.mark.parametrize("homologs", [1, 2])
def test_two_sweeps_give_the_posterior_of_an_enumeration(homologs):
    (counts, phasing), rules = lone_offspring(homologs), inheritance(homologs)
    prior, gaps, kinds = phasing.state_prior[2], phasing.gaps, phasing.kind_prior
    phasing._region_prior[1:] = 1e-12  # a second chain would close loops
    size, emissions = 4**homologs, []
    dosages = rules.alleles[:size].reshape(size, 2, homologs).sum(axis=2) * (2 // homologs)
    for site in read_likelihoods(2)[counts @ [MOST_READS + 1, 1]]:
        parents = [site[k, dosages[:, k]] for k in range(2)]
        weight = kinds[:size] * np.prod([(p / p.mean() + 0.002) / 1.002 for p in parents], axis=0)
        emissions.append(weight @ site[2, rules.dosage[:size]] + kinds[-3:] @ site[2, 3:])
    joint = enumerated(emissions, prior, gaps)
    phasing.sweep()
    phasing.kind_prior = kinds
    found = phasing.posterior()[2::3]
    for site, row in enumerate(found):
        expected = joint.sum(axis=tuple(set(range(4)) - {site}))
        assert row == pytest.approx(expected / expected.sum(), abs=1e-4)


def plain_sweep(counts, rules, prior, kinds, regions, gaps):
    """Forward, one call at a time, for a family without parents. Gives what each site found."""
    belief, region, found = prior.copy(), regions, []
    for site, gap in zip(counts, gaps, strict=True):
        belief, region = (
            p + np.exp(-gap) * (b - p) for b, p in ((belief, prior), (region, regions))
        )
        called = np.flatnonzero(site.any(axis=1))
        reads = read_likelihoods(rules.ploidy)[site[called] @ [MOST_READS + 1, 1]].astype(float)
        by_state = reads[:, rules.dosage]
        expected = np.einsum("ips,is->ip", by_state, belief[called])
        plain = kinds[:-3] * region[rules.absent + 1] * expected.prod(axis=0)
        stray = kinds[-3:] @ reads[:, -3:].prod(axis=0)
        total = plain.sum() + stray
        message = (np.einsum("ip,ips->is", plain / expected, by_state) + stray) / total + 1e-6
        belief[called] *= message
        belief /= belief.sum(axis=1, keepdims=True)
        region = np.bincount(rules.absent + 1, plain) / total + region * (stray / total + 1e-3)
        region /= region.sum()
        found.append((np.log(total), message))
    return found


@pytest.mark.parametrize("homologs", [1, 2, 4])
def test_a_sweep_of_a_whole_family_is_that_of_a_plain_loop(homologs):
    rng, rules, size = np.random.default_rng(homologs), inheritance(homologs), 90
    depths = np.array([1, 0.1, 0, 0.5, 2, 1, 0.3])[:, None]
    prior = rng.dirichlet(np.full(len(rules.copies), 0.3), size) + 0.001
    prior /= prior.sum(axis=1, keepdims=True)
    reads, share = rng.poisson(depths, (7, size)), rules.dosage[1, prior.argmax(1)] / rules.ploidy
    counts = np.stack([reads - (alt := rng.binomial(reads, share)), alt], axis=2)
    kinship = Kinship(
        homologs=homologs,
        parents=("a", "b"),
        family=np.zeros(size, int),
        parent_of=np.full(size, -1),
        couples=np.array([[0, 1]]),
    )
    gaps, calls = np.array([APART, 1e-4, 0.02, 0.3, 1e-3, 2, 0.01]), np.count_nonzero(reads)
    guess = np.ones((calls, len(rules.copies)), np.float32)
    phasing = Phasing(sparse(counts), kinship, prior, gaps, guess)
    found = plain_sweep(counts, rules, prior, phasing.kind_prior, phasing._region_prior, gaps)
    phasing.sweep()
    assert phasing.site_likelihood == pytest.approx([log for log, _ in found], abs=2e-3)
    expected = np.vstack([message for _, message in found])
    assert phasing.message == pytest.approx(expected, rel=5e-3, abs=1e-4)


def test_a_pool_has_the_likelihood_of_the_state_at_its_centre():
    _, phasing = lone_offspring(1)
    phasing.sweep()
    reads, place, prior = phasing.reads, phasing.place, phasing.state_prior
    pooled, one = np.ones((1, 3, 3)), np.ones((4, 1), np.int64)
    for half in ([0, 1], [3, 2]):
        pool_calls(
            *(reads.first, reads.sample, phasing.message, place, np.array(half), place[2]),
            *(phasing.kinship.family, one - 1, one, inheritance(1).dosage, prior, pooled),
        )
    expected = enumerated(phasing.message[2::3], prior[2], phasing.gaps).sum((0, 1, 3)) / prior[2]
    assert pooled[0, 2] / pooled[0, 2].sum() == pytest.approx(expected / expected.sum(), abs=1e-5)
