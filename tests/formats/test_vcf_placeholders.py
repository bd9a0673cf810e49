"""Values that say nothing about GT are not used, and real ones are."""

import functools

import numpy as np
import pytest

import fastmap
from fastmap.formats.readers.vcf import htslib
from formats.writers import vcf_text

pytest.importorskip("cyvcf2")
NOTE = "says nothing about the calls in GT"


@functools.cache
def cross(population="f2", ploidy=2, individuals=80):
    return fastmap.simulate(
        population=population,
        ploidy=ploidy,
        individuals=individuals,
        markers=90,
        chromosomes=3,
        seed=1,
    ).genotypes


def everyone(truth):
    founders = np.tile([0, 2], (len(truth.markers), 1))
    parents = founders if truth.parent_dosages is None else truth.parent_dosages
    return np.hstack([parents, truth.dosages])


def real_reads(truth, depth=12, bias=1.0):
    random, share = np.random.default_rng(0), everyone(truth) / truth.ploidy
    total = random.poisson(depth, share.shape)
    alt = random.binomial(total, 0.005 + 0.99 * bias * share / (bias * share + 1 - share))
    return np.stack([total - alt, alt], axis=2)


def text_of(truth, key, values):
    def call(dosage, numbers):
        alleles = "/".join("0" * (truth.ploidy - dosage) + "1" * dosage)
        return f"{alleles}:{','.join(map(str, numbers))}"

    records = (
        f"{marker} C GT:{key} " + " ".join(map(call, dosages, row))
        for marker, dosages, row in zip(truth.markers, everyone(truth), values, strict=True)
    )
    return vcf_text(" ".join(["P1", "P2", *truth.individuals]), *records)


def notes(found):
    return [note.partition(f" {NOTE}")[0] for note in found.notes if NOTE in note]


MADE_UP = {
    "even": lambda reads, random: [50, 50],
    "uneven": lambda reads, random: [7, 0],
    "zero": lambda reads, random: [0, 0],
    "random": lambda reads, random: random.integers(1, 30, reads.shape),
    "by site": lambda reads, random: reads.sum(axis=1, keepdims=True),
    "by sample": lambda reads, random: random.integers(1, 30, reads.shape[1:]),
    "shuffled": lambda reads, random: random.permuted(reads, axis=1),
}


@pytest.mark.parametrize("design", [("f2", 2, 80), ("bc", 2, 30), ("f1", 4, 80)], ids=str)
@pytest.mark.parametrize("first", [0, 2], ids=["parents too", "offspring only"])
@pytest.mark.parametrize("kind", MADE_UP)
def test_made_up_counts_are_not_reads(read_text, kind, first, design):
    truth = cross(*design)
    reads = real_reads(truth)
    reads[:, first:] = MADE_UP[kind](reads[:, first:], np.random.default_rng(1))
    found = read_text(text_of(truth, "AD", reads))
    assert (found.reads, found.likelihoods, notes(found)) == (None, None, ["AD"])
    np.testing.assert_array_equal(found.dosages, truth.dosages)


@pytest.mark.parametrize(
    ("key", "values"),
    [("PL", [30, 0, 30]), ("PL", [0, 0, 0]), ("GP", [1, 0, 0]), ("DS", [1]), ("DP", [0])],
)
def test_other_constant_fields_are_not_used(read_text, key, values):
    truth = cross()
    found = read_text(text_of(truth, key, np.tile(values, (*everyone(truth).shape, 1))))
    assert (found.likelihoods, notes(found)) == (None, [key])
    np.testing.assert_array_equal(found.dosages, truth.dosages)


@pytest.mark.parametrize("calls_at_once", [500, 2**16])
@pytest.mark.parametrize("part", ["sites", "samples", "calls"])
def test_real_reads_beside_placeholders_are_kept(
    read_text, monkeypatch, tmp_path, part, calls_at_once
):
    monkeypatch.setattr(htslib, "_CALLS_AT_ONCE", calls_at_once)
    truth = cross()
    reads = real_reads(truth) + np.eye(2, dtype=int)[everyone(truth) // 2]
    site, sample = np.indices(reads.shape[:2])
    made_up, note = {
        "sites": (site % 3 == 0, "AD at 30 sites"),
        "samples": (sample >= 80, "AD of 'ind79', 'ind80'"),
        "calls": ((site + sample) % 4 == 0, "AD of 50,50"),
    }[part]
    reads[made_up] = 50 if part == "calls" else [40, 0]
    found = read_text(text_of(truth, "AD", reads))
    assert notes(found) == [note]
    reads[made_up] = 0
    np.testing.assert_array_equal(found.reads.counts, reads[:, 2:])
    certain = np.eye(3)[truth.dosages]
    np.testing.assert_array_equal(found.likelihoods[made_up[:, 2:]], certain[made_up[:, 2:]])


@pytest.mark.parametrize("design", [("f2", 2, 80), ("bc", 2, 30), ("f1", 4, 80)], ids=str)
@pytest.mark.parametrize(("depth", "bias"), [(0.1, 1), (1, 1), (4, 1), (30, 0.2), (30, 5)])
def test_shallow_or_biased_reads_are_real(read_text, design, depth, bias):
    truth = cross(*design)
    reads = real_reads(truth, depth, bias)
    found = read_text(text_of(truth, "AD", reads))
    assert notes(found) == []
    np.testing.assert_array_equal(found.reads.counts, reads[:, 2:])


def test_a_file_with_made_up_counts_gives_the_map_of_its_calls(read_text):
    truth = cross()
    reads = real_reads(truth)
    reads[:, 2:] = 50
    found = fastmap.build_map(read_text(text_of(truth, "AD", reads)))
    assert found.groups["markers"].tolist() == [30, 30, 30]
