"""Saying what a file is: its codes, what to skip, and which samples and markers to read."""

import csv
import dataclasses

import cyvcf2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmap
from fastmap.errors import OutputError, SettingsError
from fastmap.formats import as_genotypes
from formats import set_writers as s
from formats import writers as w
from formats.containers import workbook
from formats.damage import PROPERTY

F2, FAMILY = w.cross("f2", 2), w.cross("f1", 2)
ROWS = w.table_rows(F2)


def assert_same(found, truth=F2):
    assert (found.markers, found.individuals) == (truth.markers, truth.individuals)
    np.testing.assert_array_equal(found.dosages, truth.dosages)


def turned(rows):
    return list(zip(["sample", *rows[0][1:]], *rows[1:], strict=True))


CODE = st.text("ABHUNabx012-?*/ ,=é", min_size=1, max_size=4).filter(lambda own: own == own.strip())


@settings(PROPERTY, max_examples=60)
@given(codes=st.lists(CODE, min_size=4, max_size=4, unique=True), in_rows=st.booleans())
def test_any_codes_mean_what_is_stated(read_text, codes, in_rows):
    rows = w.table_rows(F2, codes[:3], codes[3])
    text = w.lines([[f'"{cell}"' for cell in row] for row in (rows if in_rows else turned(rows))])
    assert_same(read_text(text, codes=dict(zip(codes, [0, 1, 2, None], strict=True))))


@pytest.mark.parametrize(
    ("calls", "codes"),
    [
        (("D", "H", "B6"), "D=0,H=1,B6=2"),
        (("d", "h", "b6"), ["D = 0, H = 1", "B6=2"]),
        (("0", "2", "1"), {0: 0, 2: 1, 1: 2}),
        (("1,1", "1,2", "2,2"), "1,1=0,1,2=1,2,2=2"),
        (("A", "both", "B"), "both=1"),
        (("0", "both", "2"), "both=1"),
    ],
)
def test_ways_to_state_codes(read_text, calls, codes):
    assert_same(read_text(w.lines(w.table_rows(F2, calls), "\t"), codes=codes))


@pytest.mark.parametrize(
    ("writer", "old", "new"),
    [
        (w.rqtl, ",H", ",het"),
        (w.rqtl_numbers, ",2,", ",het,"),
        (w.mstmap, "\tX", "\thet"),
        (w.onemap, " ab", " het"),
        (w.dart, ",2,", ",het,"),
        (s.genenetwork, "\tB", "\thet"),
    ],
)
def test_codes_add_to_a_format_s_own(read_text, writer, old, new):
    assert_same(read_text(writer(F2).replace(old, new), codes="het=1"))


def test_dominant_and_polyploid_codes(read_text):
    found = read_text("marker,a,b,c\nx,band,none,?\n", codes="band=1/2,none=0")
    assert found.dosages.tolist() == [[-1, 0, -1]]
    assert found.likelihoods.tolist() == [[[0, 1, 1], [1, 0, 0], [1, 1, 1]]]
    found = read_text("marker,a,b\nx,+,-\n", codes={"+": range(1, 5), "-": 0})
    assert (found.ploidy, found.likelihoods.tolist()) == (4, [[[0, 1, 1, 1, 1], [1, 0, 0, 0, 0]]])


def test_stated_classes_leave_no_usual_meaning(refusal):
    assert "'A' (1)" in refusal("marker,a,b,c,d\nx,B,D,B,A\n", codes="B=0,D=2")


def test_what_a_format_has_no_use_for_is_refused(read_text, refusal):
    with pytest.raises(SettingsError, match="--codes"):
        read_text(w.vcf(F2), codes="A=0")
    with pytest.raises(SettingsError, match="--exclude-samples"):
        read_text(w.mstmap(F2), skip_columns=3)
    assert "segregation types" in refusal(w.joinmap(FAMILY), codes="lm=1")


@pytest.mark.parametrize("skipped", ["5,7", [5, 7], "weight,score*", ["weight", "7-7"]])
@pytest.mark.parametrize("save", [w.lines, lambda rows: workbook(calls=rows)])
def test_skipped_columns_and_rows(read_text, skipped, save):
    rows = [[*row[:4], at % 3, row[4], "?!", *row[5:]] for at, row in enumerate(ROWS)]
    rows[0][4], rows[0][6] = "weight", "score 1"
    found = read_text(save(rows), skip_columns=skipped)
    assert_same(found)
    assert found.notes == ("Columns skipped: 'weight', 'score 1'.",)
    found = read_text(save(list(zip(*rows, strict=True))), skip_rows=skipped)
    assert_same(found)
    assert "Lines skipped: 5, 7." in found.notes


def test_places_are_the_file_s_after_skipping(refusal):
    text = "junk,more\nmarker,x,,a,b\nm1,7,,0,1\nm2,8,,1,Q\n"
    assert refusal(text, skip_rows=1, skip_columns="x").startswith(", line 4, column 5: 'Q'")


def test_remarks_beyond_the_header_and_below_the_calls(read_text):
    rows = [*ROWS[:5], [*ROWS[5], "check", "again"], *ROWS[6:], ["Scored by A"], ["in May"]]
    assert_same(read_text(w.lines(rows), skip_columns="82-", skip_rows="62-"))


EVERY = [(F2, writer) for writer in (*w.INBRED, *s.INBRED)]
EVERY += [(FAMILY, writer) for writer in (*w.DIPLOID, *s.DIPLOID, w.mappoly, w.onemap, s.crimap)]
EVERY += [(w.cross("f1", 4), writer) for writer in (s.mappoly_text, s.tetraploidsnpmap)]


@pytest.mark.parametrize(("truth", "writer"), EVERY, ids=lambda own: getattr(own, "__name__", ""))
def test_a_part_of_any_format(read_text, truth, writer):
    whole, rng = read_text(writer(truth)), np.random.default_rng(0)
    rows, columns = (rng.random(size) < 0.7 for size in whole.dosages.shape)
    markers, samples = np.array(whole.markers), np.array(whole.individuals)
    for choices in (
        {"markers": markers[rows], "samples": samples[columns]},
        {"exclude_markers": markers[~rows], "exclude_samples": ",".join(samples[~columns])},
    ):
        part = as_genotypes(read_text(writer(truth), **choices))
        assert (part.markers, part.individuals) == (tuple(markers[rows]), tuple(samples[columns]))
        assert part.excluded_markers == tuple(markers[~rows])
        assert part.excluded_samples == tuple(samples[~columns])
        np.testing.assert_array_equal(part.dosages, whole.dosages[rows][:, columns])
        for name in ("parent_dosages", "chromosomes", "positions_bp"):
            if (values := getattr(whole, name)) is not None:
                np.testing.assert_array_equal(getattr(part, name), np.array(values)[rows])


def test_patterns_and_files(read_text, refusal, tmp_path):
    text = "marker,P1,P2,a1,a2,b 1,b*\nx,0,1,0,1,1,0\ny,1,1,2,1,0,0\n"
    assert read_text(text, samples="a*", exclude_samples="a1").individuals == ("a2",)
    assert read_text(text, exclude_samples="b*").individuals == ("a1", "a2", "b 1")
    (listing := tmp_path / "keep.txt").write_bytes("# good\r\nb 1\r\na1\r\nzz\r\n".encode("utf-16"))
    found = read_text(text, samples=str(listing))
    assert (found.parents, found.individuals) == (("P1", "P2"), ("a1", "b 1"))
    assert found.notes[0] == "Listed for --samples, but not in the input: 'zz'."
    assert "did you mean 'a1'?" in refusal(text, exclude_samples="A1")
    assert "of --markers" in refusal(text, markers=listing)
    assert "leaves nothing" in refusal(text, exclude_markers="*")


def test_what_is_left_out_does_not_sway_the_rest(read_text, tmp_path):
    text = w.vcf_text("a b c d e", "x C GT 0/1 0/0 0/0 0/0/1/1 0/1/1/1")
    found = read_text(text, samples="d,e")
    assert (found.ploidy, found.dosages.tolist()) == (4, [[2, 3]])
    (tmp_path / "text").write_text(
        text.replace(
            "#CHROM",
            '##contig=<ID=c1>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n#CHROM',
        )
    )
    records = cyvcf2.VCF(str(tmp_path / "text"))
    writer = cyvcf2.Writer(str(tmp_path / "binary"), records, mode="wb")
    writer.write_record(next(records))
    writer.close()
    assert fastmap.read(tmp_path / "binary", exclude_samples="[abc]").dosages.tolist() == [[2, 3]]


def test_markers_are_chosen_with_their_alleles_and_reads(read_text):
    text = w.vcf_text(
        "a b",
        "x C,G GT:AD 0/1:3,4,0 1/2:0,2,2",
        "y C GT:AD 0/1:5,6 0/0:7,0",
        "z C,G GT:AD 0/2:1,0,1 1/1:0,9,0",
    )
    whole, part = read_text(text), as_genotypes(read_text(text, exclude_markers="x"))
    assert part.alleles.marker.tolist() == [1] * 3
    np.testing.assert_array_equal(part.alleles.dosages, whole.alleles.dosages[3:])
    np.testing.assert_array_equal(part.reads.counts, whole.reads.counts[1:])
    assert read_text(text, markers="y").alleles is None


def test_the_result_lists_what_was_left_out(read_text, tmp_path):
    found = read_text(w.table(F2), exclude_samples="ind03,ind05", exclude_markers=F2.markers[4])
    fastmap.build_map(found, refine=False, threads=1).save(tmp_path / "map")
    fastmap.load(tmp_path / "map").save(tmp_path / "again")

    def rows(name):
        return list(csv.DictReader((tmp_path / "again" / name).read_text().splitlines()))

    assert rows("unplaced.csv")[-1] == {"marker": F2.markers[4], "reason": "excluded"}
    last = [(row["individual"], row["status"], row["used"]) for row in rows("individuals.csv")[78:]]
    assert last == [("ind03", "excluded", "FALSE"), ("ind05", "excluded", "FALSE")]


def test_a_map_does_not_replace_the_file_that_was_read(tmp_path):
    fastmap.build_map(F2, impute=True, threads=1).save(tmp_path)
    again = fastmap.build_map(fastmap.read(tmp_path / "imputed.csv"), refine=False, threads=1)
    with pytest.raises(OutputError):
        again.save(tmp_path)


def test_a_list_of_names_is_an_input_too(read_text, tmp_path):
    (listing := tmp_path / "controls").write_text("ind03,ind05\n")
    found = read_text(w.table(F2), exclude_samples=listing)
    assert found.excluded_samples == ("ind03", "ind05") and listing in found.files


def test_repeated_markers(read_text):
    found = read_text("marker,a,b,c\nx,0,1,2\nx_rep2,1,1,1\nx,0,1,2\nx,0,1,1\nx,0,1,1\n")
    assert found.markers == ("x", "x_rep2", "x_rep3") and found.dosages[2].tolist() == [0, 1, 1]
    assert [note.split()[0] for note in found.notes] == ["Identical", "Repeats"]
    elsewhere = read_text(w.vcf_text("a", "x C GT 0/1", "x C GT 0/1"))
    assert (elsewhere.markers, elsewhere.positions_bp.tolist()) == (("x", "x_rep2"), [10, 20])


@pytest.mark.parametrize("writer", [w.turned, w.rqtl, w.joinmap, w.mstmap, w.mapmaker])
def test_a_copied_marker_of_any_format_is_read_once(read_text, writer):
    rows = [*range(60), 7]
    twice = dataclasses.replace(
        F2, markers=[F2.markers[at] for at in rows], dosages=F2.dosages[rows]
    )
    np.testing.assert_array_equal(read_text(writer(twice)).dosages, F2.dosages)
