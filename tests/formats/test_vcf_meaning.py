"""Calls without reads, masked calls, the choice of field, and sites with several alleles."""

import numpy as np
import pytest
from click.testing import CliRunner

from fastmap.cli.app import app
from fastmap.formats.readers.vcf import htslib
from formats.writers import vcf_text

pytest.importorskip("cyvcf2")
FLAT = [1, 1, 1]


def said(found):
    return " ".join(found.notes)


def at_one_place(samples, *records):
    text = vcf_text(samples, *records)
    for at in range(2, len(records) + 1):
        text = text.replace(f"c1\t{10 * at}\t", "c1\t10\t")
    return text


def assert_same_calls(first, second):
    np.testing.assert_array_equal(first.dosages, second.dosages)
    np.testing.assert_allclose(first.likelihoods, second.likelihoods, rtol=1e-5)


@pytest.mark.parametrize(
    ("fields", "unread", "read"),
    [
        ("DP", "0", "4"),
        ("AD", "0,0", "0,9"),
        ("RO:AO", "0:0", "0:9"),
        ("LAA:LAD", ".:0", "1:0,9"),
        ("PL", "0,0,0", "90,9,0"),
        ("GL", "-0.48,-0.48,-0.48", "-9,-1,0"),
        ("AD:DP:PL", "0,0:0:.", "0,9:9:90,9,0"),
        ("AD:DP:PL", "0,0:3:0,0,0", "0,9:9:90,9,0"),
        ("DP:GP:DS", "0:0.9,0.1,0:0.1", "9:0,0,1:2"),
    ],
)
def test_a_call_without_reads_is_missing(read_text, fields, unread, read):
    text = vcf_text("a b", f"x C GT:{fields} 0/0:{unread} 1/1:{read}")
    for found in (read_text(text), read_text(text, unmask=True)):
        assert found.dosages.tolist() == [[-1, 2]]
        assert found.likelihoods is None or found.likelihoods[0, 0].tolist() == FLAT
        assert "1 calls have a GT but no reads" in said(found)


def test_parents_and_further_alleles_without_reads_are_missing(read_text):
    record = "x C,G GT:DP 0/0:0 1/2:9 0/1:9 0/2:9 0/0:0"
    found = read_text(vcf_text("P1 P2 a b c", record))
    assert found.parent_dosages.tolist() == [[-1, 1]]
    assert found.alleles.dosages.tolist() == [[1, 1, -1], [1, 0, -1], [0, 1, -1]]


@pytest.mark.parametrize("record", ["x C GT:AD 0/0:0 1/1:9", "x . GT:PL 0/0:0 0/0:0"])
def test_a_lone_zero_is_not_a_lack_of_reads(read_text, record):
    """VarScan's AD counts ALT alone, and a site without ALT has one genotype."""
    assert read_text(vcf_text("a b", record)).dosages[0, 0] == 0


def test_depths_that_are_all_zero_are_named_as_the_cause(refusal):
    assert "no call has any reads" in refusal(vcf_text("a b", "x C GT:DP 0/0:0 0/1:0"))


MASKED = vcf_text(
    "a b c d e f",
    "x C GT:FT:PL ./.:.:10,0,20 0/.:.:10,0,20 0/1:lowGQ;q:10,0,20 "
    "0/1:PASS:10,0,20 0/1:.:10,0,20 ./.:.:.",
)


def test_masked_calls_stay_missing_until_they_are_taken_back(read_text):
    call = [0.1, 1, 0.01]
    found = read_text(MASKED)
    assert found.dosages.tolist() == [[-1, -1, -1, 1, 1, -1]]
    np.testing.assert_allclose(found.likelihoods[0], [FLAT] * 3 + [call] * 2 + [FLAT], 1e-5)
    assert "3 calls that a filter masked" in said(found) and "--unmask" in said(found)
    found = read_text(MASKED, unmask=True)
    assert found.dosages.tolist() == [[1, 1, 1, 1, 1, -1]]
    np.testing.assert_allclose(found.likelihoods[0], [call] * 5 + [FLAT], 1e-5)
    assert "3 calls that a filter masked" in said(found) and "were taken back" in said(found)


def test_the_flag_takes_calls_back(tmp_path):
    (path := tmp_path / "calls").write_text(MASKED)
    assert "were taken back" in CliRunner().invoke(app, ["inspect", str(path), "--unmask"]).output


def test_whole_sites_and_polyploids_called_as_diploid_can_be_masked(read_text, monkeypatch):
    monkeypatch.setattr(htslib, "_CALLS_AT_ONCE", 1)
    text = vcf_text("a b", "x C GT:AD ./.:30,10 ./.:9,9", "y C GT:AD 0/1:30,10 ./.:20,20")
    assert read_text(text, ploidy=4).dosages.tolist() == [[-1, -1], [1, -1]]
    assert read_text(text, ploidy=4, unmask=True).dosages.tolist() == [[1, 2], [1, 2]]


def test_ft_masks_a_file_of_hard_calls(read_text, refusal):
    assert read_text(vcf_text("a b", "x C GT:FT 0/1:low 0/1:PASS")).dosages.tolist() == [[-1, 1]]
    assert "masked every call" in refusal(vcf_text("a", "x C GT:FT 0/1:low"))


def test_each_call_takes_its_own_best_field(read_text):
    calls = "0/1:1,0:10,0,20:. 0/0:1,0:.:. 0/0:1,0:0,3:. 0/1:.:.:0.2,0.8,0 0/0:.:.:."
    found = read_text(vcf_text("a b c d e", f"x C GT:AD:PL:GP {calls}"))
    one_read = [1, 0.5 / 0.995, 0.005 / 0.995]
    expected = [[0.1, 1, 0.01], one_read, one_read, [0.25, 1, 0], [1, 0, 0]]
    np.testing.assert_allclose(found.likelihoods[0], expected, rtol=1e-5)
    assert found.notes == ("Likelihoods come from AD and GP and PL.",)


@pytest.mark.parametrize("ploidy", [2, 4])
@pytest.mark.parametrize(
    "record",
    [
        "GT:RO:AO 0/2:3:0,2 0/0:4:0,0 2/2:0:1,5",
        "GT:LAA:LAD 0/2:2:3,2 0/0:.:4 2/2:2,1:0,5,1",
        "GT:LAA:LAD 0/2:2:3,2 0/0::4 2/2:1,2:0,1,5",
    ],
)
def test_other_spellings_of_reads_are_as_ad(read_text, record, ploidy):
    plain = vcf_text("a b c", "x C,G GT:AD 0/2:3,0,2 0/0:4,0,0 2/2:0,1,5")
    expected = read_text(plain, ploidy=ploidy)
    assert expected.dosages.tolist() == [[ploidy // 2, 0, 2 if ploidy == 2 else 3]]
    assert_same_calls(read_text(vcf_text("a b c", f"x C,G {record}"), ploidy=ploidy), expected)


def test_local_scores_are_used_where_they_cover_the_counted_allele(read_text):
    calls = "0/2:2:1,1:10,0,20 2/2:2,1:0,2,0:30,10,0,40,20,50 0/0:.:1:0"
    found = read_text(vcf_text("a b c", f"x C,G GT:LAA:LAD:LPL {calls}"))
    expected = [[0.1, 1, 0.01], [1e-3, 0.1, 1], [1, 0.5 / 0.995, 0.005 / 0.995]]
    np.testing.assert_allclose(found.likelihoods[0], expected, rtol=1e-5)


def test_a_field_declared_as_text_is_noted_and_na_is_a_dot(read_text):
    declared = '\n##FORMAT=<ID=AD,Number=.,Type=String,Description="">\n#C'
    text = vcf_text("a b", "x C GT:AD:DP 0/1:2,2:4 0/0:3,0:3")
    assert "AD was not used" in said(read_text(text.replace("\n#C", declared)))
    assert read_text(text.replace("3,0:3", "NA:NA")).likelihoods[0, 1].tolist() == [1, 0, 0]


def test_a_field_is_not_taken_for_the_info_field_of_its_name(read_text):
    declared = '\n##INFO=<ID=DP,Number=1,Type=Integer,Description="">\n#C'
    text = vcf_text("a b", "x C GT:DP 0/1:4 0/0:0").replace("\n#C", declared)
    assert read_text(text).dosages.tolist() == [[1, -1]]


def test_a_site_without_a_format_is_missing(read_text):
    assert read_text(vcf_text("a", "x C . .", "y C GT 0/1")).dosages.tolist() == [[-1], [1]]


SPLIT = {  # P1 is 1/2 and P2 0/1; then 0/2, 1/1, 1/2 and 2/2
    "GT": ("0/1 0/1 0/0 1/1 0/1 0/0", "0/1 0/0 0/1 0/0 0/1 1/1"),
    "AD": ("0,9 9,9 9,0 0,20 0,9 0,0", "0,9 9,0 9,9 0,0 0,9 0,20"),
    "DP": ("18 18 18 20 18 20",) * 2,
    "PL": (
        "255,230,200 200,0,200 200,230,255 255,60,0 255,230,200 255,255,255",
        "255,230,200 200,230,255 200,0,200 255,255,255 255,230,200 255,60,0",
    ),
}
SPLIT_SAMPLES = "P1 P2 a b c d"


def split_records(keys):
    for record, allele in enumerate("CG"):
        columns = (SPLIT[key][record].split() for key in keys.split(":"))
        yield f". {allele} {keys} " + " ".join(map(":".join, zip(*columns, strict=True)))


@pytest.mark.parametrize("calls_at_once", [1, 1000])
@pytest.mark.parametrize("keys", ["GT:PL", "GT:AD", "GT:AD:DP:PL"])
def test_a_split_site_keeps_its_genotypes(read_text, monkeypatch, keys, calls_at_once):
    monkeypatch.setattr(htslib, "_CALLS_AT_ONCE", calls_at_once)
    found = read_text(at_one_place(SPLIT_SAMPLES, *split_records(keys)))
    assert found.parent_dosages.tolist() == [[1, 1], [1, 0]]
    assert found.dosages.tolist() == [[0, 2, 1, 0], [1, 0, 1, 2]]
    np.testing.assert_allclose(found.likelihoods, np.eye(3)[found.dosages], atol=0.01)
    assert "2 records have likelihoods that leave out an allele" in said(found)


def test_a_split_sites_reads_are_rejoined_so_that_few_stay_uncertain(read_text):
    split = at_one_place("a b", ". C GT:AD 0/0:0,0 1/1:0,2", ". G GT:AD 1/1:0,1 0/0:0,0")
    whole = vcf_text("a b", "x C GT:AD 0/0:1,0 1/1:0,2", "y G GT:AD 1/1:0,1 0/0:2,0")
    assert_same_calls(read_text(split), read_text(whole))


def test_dots_for_the_other_allele_of_a_split_site(read_text):
    found = read_text(at_one_place("a b c d", ". C GT 1/. ./. 0/1 ./.", ". G GT ./1 1/1 0/. ./."))
    assert found.dosages.tolist() == [[1, 0, 1, -1], [1, 2, 0, -1]]
    assert "leave out" not in said(found)


@pytest.mark.parametrize(("keys", "last"), [("GT:PL", 0), ("GT:AD:DP:PL", 0), ("GT:AD:DP", -1)])
def test_a_split_record_whose_fellow_was_filtered_out(read_text, keys, last):
    found = read_text(vcf_text(SPLIT_SAMPLES, next(split_records(keys))))
    assert found.parent_dosages.tolist() == [[1, 1]]
    assert found.dosages.tolist() == [[0, 2, 1, last]]
    assert found.likelihoods[0, 2].tolist() == [0, 1, 0]


def test_unrelated_records_at_one_place_keep_their_likelihoods(read_text):
    records = "x C GT:PL 1/1:20,10,0", "y G GT:PL 0/1:10,0,20"
    found = read_text(at_one_place("a", *records))
    assert_same_calls(found, read_text(vcf_text("a", *records)))


@pytest.mark.parametrize("filling", ["", ",255,255,255"])
def test_tassels_scores_of_two_alleles_give_way_to_its_reads(read_text, filling):
    calls = ["1/2:0,5,5", "2/2:0,0,9", "1/1:0,9,0"]
    scores = [f":{own}{filling}" for own in ("180,15,0", "0,0,0", "255,27,0")]
    record = "x C,G GT:AD:PL " + " ".join(map(str.__add__, calls, scores))
    found = read_text(vcf_text("a b c", record))
    assert found.dosages.tolist() == found.likelihoods.argmax(axis=2).tolist() == [[1, 0, 2]]
    assert_same_calls(found, read_text(vcf_text("a b c", "x C,G GT:AD " + " ".join(calls))))


def test_a_stray_allele_is_not_the_one_counted(read_text):
    calls = ["0/1", *["0/0", "0/2", "0/2", "2/2"] * 10]
    samples = " ".join(f"s{at}" for at in range(len(calls)))
    found = read_text(vcf_text(samples, "x *,C GT " + " ".join(calls)))
    assert (found.dosages.tolist(), found.alleles) == ([[-1, *[0, 1, 1, 2] * 10]], None)
    assert "1 calls have a stray third allele" in said(found)


def test_a_table_of_bases_counts_the_allele_that_segregates(read_text):
    calls = ["AC", *["AA", "AG", "AG", "GG"] * 10]
    header = ",".join(["marker", *(f"s{at}" for at in range(len(calls)))])
    found = read_text("\n".join([header, *(",".join([m, *calls]) for m in ("m1", "m2"))]))
    assert found.dosages[0, 1:].tolist() == [0, 1, 1, 2] * 10


def test_without_gt_the_reads_show_which_allele_segregates(read_text):
    found = read_text(vcf_text("a b c", "x *,C AD 20,1,0 10,0,10 0,0,20"))
    assert found.dosages.tolist() == [[0, 1, 2]]


@pytest.mark.parametrize(
    "record",
    [
        "x C PL 90,0,90,90,90 90,90,90,0,90",
        "x C GT:GL .:-9,0,-9,-9,-9 .:-9,-9,-9,0,-9",
        "x C AD:GP 30,10:0,1,0,0,0 10,30:0,0,0,1,0",
        "x C,G PL 9,0,9,9,9,9,9,9,9,9,9,9,9,9,9 9,9,9,0,9,9,9,9,9,9,9,9,9,9,9",
    ],
)
def test_the_ploidy_shows_in_the_likelihoods_length(read_text, refusal, record):
    found = read_text(vcf_text("a b", record))
    assert (found.ploidy, found.dosages.tolist()) == (4, [[1, 3]])
    assert "likelihoods are of ploidy 4, not 6" in refusal(vcf_text("a b", record), ploidy=6)


def test_parents_of_two_ploidies_without_gt(read_text):
    found = read_text(vcf_text("P1 P2 a", "x C PL 90,90,0,90,90 0,90,90 90,0,90,90"))
    assert (found.ploidy, found.parent_ploidy) == (3, (4, 2))
    assert (found.parent_dosages.tolist(), found.dosages.tolist()) == ([[2, 0]], [[1]])


def test_diploid_scores_without_gt_give_way_to_reads_at_a_stated_ploidy(read_text):
    found = read_text(vcf_text("a b", "x C PL:AD 90,0,90:30,10 90,0,90:10,30"), ploidy=4)
    assert found.dosages.tolist() == [[1, 3]]


def test_expected_dosages_past_the_ploidy_are_refused(read_text, refusal):
    text = vcf_text("a b", "x C DS 1 3.9")
    assert "DS reaches 3.9" in refusal(text)
    assert read_text(text, ploidy=4).dosages.tolist() == [[1, 4]]
