"""The counts of reads that a VCF hands to the read model."""

import numpy as np
import pytest

from fastmap.evidence.panel import build_panel
from fastmap.formats.readers.vcf import htslib
from fastmap.meiosis.design import Design
from fastmap.runtime import Runtime
from formats.writers import vcf_text

pytest.importorskip("cyvcf2")
SAMPLES = " ".join(f"s{number}" for number in range(30))


def test_reads_are_kept_beside_scores_and_summed_over_a_parents_replicates(read_text):
    calls = "0/0:9,0:0,27,99 0/0:5,1:0,9,99 0/1:4,4:99,0,99 0/1:2,3:60,0,40 ./.:7,7:99,0,99"
    reads = read_text(vcf_text("P1 P1_rep2 P2 a b", f"x C GT:AD:PL {calls}")).reads
    assert reads.counts.tolist() == [[[2, 3], [0, 0]]]
    assert reads.parent_counts.tolist() == [[[14, 1], [4, 4]]]


def test_sites_without_reads_have_zeros_and_huge_counts_keep_their_ratio(read_text, monkeypatch):
    monkeypatch.setattr(htslib, "_CALLS_AT_ONCE", 2)
    text = vcf_text("a b", "x C GT 0/1 0/0", "y C GT:AD 0/1:300000,100000 0/0:.", "z C GT 0/1 0/0")
    none = [[0, 0], [0, 0]]
    assert read_text(text).reads.counts.tolist() == [none, [[65535, 21845], [0, 0]], none]
    assert read_text(vcf_text("a b", "x C GT:PL 0/1:9,0,9 0/0:0,9,9")).reads is None


def test_reads_that_run_against_gt_are_turned_round(read_text):
    sound, swapped = "0/0:9,0 0/1:6,3 1/1:0,9 " * 10, "0/0:0,9 0/1:3,6 1/1:9,0 " * 10
    biased = "0/0:30,0 0/1:28,2 1/1:20,10 " * 10
    records = (
        f"{name} C GT:AD {own.strip()}"
        for name, own in zip("xyz", (sound, swapped, biased), strict=True)
    )
    found = read_text(vcf_text(SAMPLES, *records))
    np.testing.assert_array_equal(found.reads.counts[1], found.reads.counts[0])
    np.testing.assert_array_equal(found.likelihoods[1], found.likelihoods[0])
    assert found.reads.swapped_sites == 1
    assert "run against GT" in " ".join(found.notes)


def test_a_call_without_counts_keeps_its_other_evidence(read_text):
    calls = "0/0:9,0 0/1:5,4 1/1:0,9 " * 9 + "0/0:. 0/1:. 1/1:."
    hard = "0/0 0/1 0/1 1/1 0/1 " * 6
    found = read_text(vcf_text(SAMPLES, f"x C GT:AD {calls}", f"y C GT {hard.strip()}"))
    source = build_panel(found, Design(2, (2, 2), "f2"), Runtime(1)).source
    np.testing.assert_array_equal(
        np.where(source.flipped[:, None], 2 - source.calls, source.calls), found.dosages
    )
