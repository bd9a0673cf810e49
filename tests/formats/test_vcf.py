import gzip
import lzma
import tempfile

import numpy as np
import pytest
from scipy.stats import betabinom

from fastmap.errors import InputError
from fastmap.formats import read
from fastmap.formats.readers.vcf import htslib
from fastmap.simulation import simulate
from formats import writers as w
from formats.writers import vcf_text

cyvcf2 = pytest.importorskip("cyvcf2")
DECLARED = '\n##contig=<ID=c1>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n#C'


def test_calls(read_text, capfd):
    found = read_text(vcf_text("a b c d", "x C GT 0|1 1/1 ./0 .", ". C GT |0|0 0/1 1 0/0"))
    assert found.dosages.tolist() == [[1, 2, -1, -1], [0, 1, 2, 0]]
    assert (found.markers, found.ploidy, found.likelihoods) == (("x", "c1_20"), 2, None)
    assert (found.chromosomes, found.positions_bp.tolist()) == (("c1", "c1"), [10, 20])
    assert "1 haploid calls" in found.notes[0]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("field", "values", "expected"),
    [
        ("PL", "10,0,20", [0.1, 1, 0.01]),
        ("GL", "-2,-1,-3", [0.1, 1, 0.01]),
        ("GL", "-inf,-1,-3", [0, 1, 0.01]),
        ("GP", "0.2,0.8,0", [0.25, 1, 0]),
        ("GP", "10,0,20", [0.1, 1, 0.01]),
        ("DS", "1.2", [0, 1, 0.25]),
    ],
)
def test_likelihood_fields(read_text, field, values, expected):
    found = read_text(vcf_text("a b c", f"x C GT:{field} 0/1:{values} 1/1 ./.:."))
    np.testing.assert_allclose(found.likelihoods[0], [expected, [0, 0, 1], [1, 1, 1]], rtol=1e-5)
    without_calls = read_text(vcf_text("a b", f"x C {field} {values} ."))
    assert without_calls.dosages.tolist() == [[1, -1]]


@pytest.mark.parametrize("ploidy", [2, 4, 6])
def test_reads_follow_the_beta_binomial(read_text, ploidy):
    reads = [(3, 1), (0, 7), (400, 90), (0, 0)]
    calls = " ".join(f"./.:{ref},{alt}" for ref, alt in reads)
    found = read_text(vcf_text("a b c d", f"x C GT:AD {calls}"), ploidy=ploidy)
    share = 0.005 + 0.99 * np.arange(ploidy + 1) / ploidy
    for (ref, alt), likelihoods in zip(reads, found.likelihoods[0], strict=True):
        expected = betabinom.pmf(alt, ref + alt, share / 0.004, (1 - share) / 0.004)
        np.testing.assert_allclose(likelihoods, expected / expected.max(), rtol=1e-4, atol=1e-30)


def test_deep_call_stands_against_its_reads(read_text):
    found = read_text(vcf_text("a b", "x C GT:AD 0/1:13,287 0/1:90000,90000"))
    np.testing.assert_allclose(found.likelihoods[0], [[0, 1, 1], [0, 1, 0]], atol=1e-6)


def test_polyploids_called_as_diploid(read_text, refusal):
    text = vcf_text("a b c", "x C GT:AD:PL 0/1:30,10:9,0,9 0/1:10,30:9,0,9 0/0:40,0:0,9,9")
    found = read_text(text, ploidy=4)
    assert (found.dosages.tolist(), found.likelihoods.shape) == ([[1, 3, 0]], (1, 3, 5))
    assert "no AD" in refusal(vcf_text("a b", "x C GT 0/1 0/0"), ploidy=4)
    assert "ploidy 4, not 2" in refusal(vcf_text("a", "x C GT 0/1/1/1"), ploidy=2)


def test_haploids_called_as_diploid(read_text):
    text = vcf_text("a b c", "x C GT:PL 0/0:0,3,10 1/1:20,6,0 ./.:.")
    found = read_text(text, population="haploid")
    assert found.dosages.tolist() == [[0, 1, -1]]
    np.testing.assert_allclose(found.likelihoods, [[[1, 0.1], [0.01, 1], [1, 1]]], rtol=1e-5)


def test_multiallelic_sites(read_text):
    found = read_text(
        vcf_text(
            "P1 P2 a b",
            "x C,G GT:PL 0/1:. 2/2:. 0/2:. 1/2:50,40,30,20,0,60",
            "y C,G GT:PL 0/2:. 0/0:. 0/0:. 0/2:10,90,90,0,90,20",
        )
    )
    assert (found.alleles.marker.tolist(), found.alleles.names) == ([0, 0, 0], ("A", "C", "G"))
    assert found.alleles.dosages.tolist() == [[1, 0], [0, 1], [1, 1]]
    assert found.alleles.parent_dosages.tolist() == [[1, 0], [1, 0], [0, 2]]
    assert found.dosages.tolist() == [[0, 1], [0, 1]]  # y varies in G alone
    np.testing.assert_allclose(found.likelihoods[:, 1], [[0.01, 1, 1e-3], [0.1, 1, 0.01]], 1e-5)


def test_replicated_parents_multiply(read_text):
    text = vcf_text("P1 P1_rep2 P2 a", "x C GT:PL 0/0:0,9,90 0/0:0,9,90 0/0:0,9,90 0/1:9,0,9")
    assert read_text(text).parent_dosages.tolist() == [[0, -1]]


def test_split_site_gets_distinct_names(read_text):
    text = vcf_text("a", ". C GT 0/1", ". G GT 0/1").replace("c1\t20", "c1\t10")
    assert read_text(text).markers == ("c1_10", "c1_10_2")


@pytest.mark.parametrize("ploidy", [3, 4])
def test_simulated_reads_in_many_batches(tmp_path, monkeypatch, ploidy):
    monkeypatch.setattr(htslib, "_CALLS_AT_ONCE", 300)
    simulation = simulate(ploidy=ploidy, markers=50, individuals=40, depth=6)
    truth, found = simulation.genotypes, read(simulation.save(tmp_path))
    assert (found.ploidy, found.parent_ploidy) == (ploidy, truth.parent_ploidy)
    np.testing.assert_array_equal(found.dosages, truth.dosages)
    np.testing.assert_array_equal(found.parent_dosages, truth.parent_dosages)
    np.testing.assert_allclose(found.likelihoods, truth.likelihoods, rtol=0.13, atol=1e-9)
    assert found.chromosomes is None


def test_likelihoods_that_start_late(read_text, monkeypatch):
    monkeypatch.setattr(htslib, "_CALLS_AT_ONCE", 1)
    found = read_text(vcf_text("a", "x C GT 0/0", "y C GT:PL 0/1:10,0,10", "z C GT 1/1"))
    np.testing.assert_allclose(found.likelihoods[:, 0], [[1, 0, 0], [0.1, 1, 0.1], [0, 0, 1]], 1e-5)


@pytest.mark.parametrize("mode", ["wb", "wz", "wbu"])
def test_bcf_and_blocked_gzip(tmp_path, mode):
    truth = w.cross("f1", 4)
    (text := tmp_path / "text").write_text(w.vcf(truth).replace("\n#C", DECLARED))
    source, path = cyvcf2.VCF(str(text)), tmp_path / "binary"
    writer = cyvcf2.Writer(str(path), source, mode=mode)
    for record in source:
        writer.write_record(record)
    writer.close()
    np.testing.assert_array_equal(read(path).dosages, truth.dosages)
    whole = path.read_bytes()
    (packed := tmp_path / "packed").write_bytes(lzma.compress(whole))
    np.testing.assert_array_equal(read(packed).dosages, truth.dosages)
    for cut in (28, 500):
        path.write_bytes(whole[:-cut])
        with pytest.raises(InputError, match="cut short"):
            read(path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (vcf_text("a b", "x C GT 0/0 0/1", "y C GT 0/0"), ", line 4, column 11: the row has 10"),
        (vcf_text("a b", "x C GT 0/0 0/1 1/1"), ", line 3, column 12: the row has 12"),
        (vcf_text("a b", "x C GT 0/0 A/C"), ", line 3, column 11: 'A/C' is not a valid GT"),
        (vcf_text("a b", "x C GT:PL 0/0 0/1:x"), ", line 3, column 11: 'x' is not a valid PL"),
        (vcf_text("a b", "x C GT 0/0 0/2"), ", line 3, column 11: the call has allele 2"),
        (vcf_text("a", "x C GT 0/x").replace("\n#C", DECLARED), ", line 5, column 10: '0/x'"),
        (vcf_text("a", "x C GT 0/x").replace("\n#C", DECLARED.replace("c1", "c2")), ", line 5"),
        (
            vcf_text("a a", "x C GT 0/0 0/1"),
            ", line 2, column 11: the individual name 'a' is repeated",
        ),
        (vcf_text("a", "x C GT " + "/".join("0" * 13)), ", line 3, column 10: the call has more"),
        (vcf_text("a"), ": the file has no sites"),
        (vcf_text("a", "x C DP 5"), ": no sample has a call"),
        (vcf_text(""), ", line 2: the file has no samples"),
        ("##fileformat=VCFv4.2\n", ": the line #CHROM"),
        (gzip.compress(w.vcf(w.cross("f2", 2)).encode())[:-40], ": the compressed file is cut"),
    ],
    ids=lambda value: "",
)
def test_faults(refusal, capfd, text, expected):
    assert refusal(text).startswith(expected)
    assert capfd.readouterr() == ("", "")


def test_any_chromosome_name_and_decimals_in_a_field_of_integers(read_text):
    declared = '\n##FORMAT=<ID=PL,Number=G,Type=Integer,Description="">\n#C'
    text = vcf_text("a", "x C GT:PL 0/1:10.0,0,20").replace("\n#C", declared)
    found = read_text(text.replace("c1", "contig 1,len=5"))
    assert found.chromosomes == ("contig 1,len=5",)
    np.testing.assert_allclose(found.likelihoods[0, 0], [0.1, 1, 0.01], rtol=1e-5)


def test_a_temporary_folder_that_cannot_be_written_is_named(refusal, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert "TMPDIR" in refusal(vcf_text("a", "x C GT 0/1"))


def test_parents_called_at_an_impossible_ploidy_are_unknown(read_text):
    found = read_text(vcf_text("P1 P2 a", "x C GT 0/1 0/0 0/0/0/1"))
    assert (found.ploidy, found.parent_dosages.tolist()) == (4, [[-1, -1]])
    assert "2 calls have another ploidy" in found.notes[0]
