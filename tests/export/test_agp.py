import gzip
import tempfile
from itertools import groupby, pairwise
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.cli.export import export
from fastmap.errors import InputError, SettingsError
from fastmap.export import export_map
from fastmap.export.lengths import read_lengths
from fastmap.formats.text import source
from results.made_references import (
    MB,
    Stretch,
    any_stretches,
    draft_map,
    guided_map,
    rearranged_map,
    stretch,
)

SIZES = {f"s{number}": 5 * MB for number in range(1, 9)}


def validated(path):
    """Each object's (component, start, end, orientation), if the file keeps to AGP 2.1."""
    text = path.read_text(encoding="ascii")
    assert text.startswith("##agp-version\t2.1\n")
    assert text.endswith("\n")
    lines = text[:-1].split("\n")
    while lines[0].startswith("#"):  # comments may stand only at the head
        del lines[0]
    objects = {}
    for name, run in groupby((line.split("\t") for line in lines), lambda row: row[0]):
        assert name not in objects
        rows, reached = list(run), 0
        assert not {rows[0][4], rows[-1][4]} & set("NU")
        for index, row in enumerate(rows):
            assert len(row) == 9
            assert all(cell.split() == [cell] for cell in row)
            assert (int(row[1]), int(row[3])) == (reached + 1, index + 1)
            length, reached = int(row[2]) - reached, int(row[2])
            assert length > 0
            if row[4] in "NU":
                assert rows[index - 1][4] not in "NU"
                assert int(row[5]) == length
                assert row[4] == "N" or length == 100
                assert row[6:] in (["contig", "no", "na"], ["scaffold", "yes", "map"])
                continue
            assert row[4] in set("ADFGOPW")
            assert int(row[6]) >= 1
            assert int(row[7]) - int(row[6]) + 1 == length
            assert row[8] in ("+", "-", "?")
            if row[8] == "?":  # only for a component that is not scaffolded to another
                beside = rows[max(index - 1, 0) : index] + rows[index + 1 : index + 2]
                assert all(other[7] == "no" for other in beside)
            objects.setdefault(name, []).append((row[5], int(row[6]), int(row[7]), row[8]))
    assert not objects.keys() & {part[0] for parts in objects.values() for part in parts}
    return objects


def lengths_covered(objects):
    """How far each component is used, if that is from its first base and each base once."""
    covered = {}
    for name, start, end, _ in sorted(part for parts in objects.values() for part in parts):
        assert start == covered.get(name, 0) + 1
        covered[name] = end
    return covered


def test_a_draft_is_ordered_oriented_and_cut(tmp_path):
    written = export_map(draft_map(), tmp_path, to="agp", lengths=SIZES)
    assert validated(written.files[0]) == {
        "LG1": [
            ("s1", 1, 5 * MB, "+"),
            ("s2", 1, 5 * MB, "-"),
            ("s3", 1, 5 * MB, "?"),
            ("s4", 1, 600_000, "+"),
        ],
        "LG2": [("s4", 600_001, 5 * MB, "-"), ("s5", 1, 5 * MB, "+")],
        "LG2_unlocalized_1": [("s6", 1, 5 * MB, "+")],
    }
    assert [note.split(".")[0] for note in written.notes] == [
        "Cut 1 sequence midway between two markers",
        "No crossover tells the orientation of 2 pieces",
        "Written apart, as unlocalized: 1 piece mapped over 5 cM inside another",
        "Left out: 2 sequences (10,000,000 bp) with no anchor",
    ]


def test_an_inversion_is_turned_and_a_moved_stretch_goes_where_the_map_has_it(tmp_path):
    assert validated(export_map(rearranged_map(), tmp_path, to="agp").files[0]) == {
        "chr1_map": [
            ("chr1", 1, 3_500_000, "+"),
            ("chr1", 3_500_001, 6_500_000, "-"),
            ("chr1", 6_500_001, 8_500_000, "+"),
            ("chr2", 3_500_001, 6_500_000, "+"),
            ("chr1", 8_500_001, 10 * MB, "+"),
        ],
        "chr2_map": [("chr2", 1, 3_500_000, "+"), ("chr2", 6_500_001, 10 * MB, "+")],
    }


def test_followed_anchors_are_not_cut_apart_and_orient_each_other(tmp_path):
    stretches = [
        stretch("LG1", "a", "followed", [2], [0]),
        stretch("LG1", "a", "followed", [1], [4]),
        stretch("LG1", "b", "followed", [1], [3]),
        stretch("LG1", "c", "followed", [1], [3]),
        Stretch("LG2", "", "", [-1], [0]),
    ]
    written = export_map(guided_map(stretches, draft=True), tmp_path, to="agp")
    assert validated(written.files[0]) == {
        "LG1": [("a", 1, 2 * MB, "-"), ("b", 1, MB, "?"), ("c", 1, MB, "?")]
    }
    assert "No crossover tells the order across 1 gap." in written.notes
    assert "Left out: 1 group with no anchor." in written.notes


def test_without_lengths_a_scaffold_ends_at_its_last_marker_placed_or_not(tmp_path):
    written = export_map(draft_map(), tmp_path, to="agp")
    assert lengths_covered(validated(written.files[0]))["s1"] == MB
    assert any("ends at its last marker" in note for note in written.notes)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(any_stretches(), st.booleans())
def test_any_agp_is_valid_has_each_base_once_and_follows_the_map(stretches, draft):
    sizes = {own.chromosome: 99 * MB for own in stretches}
    with tempfile.TemporaryDirectory() as folder:
        export_map(guided_map(stretches, draft=draft), folder, to="agp", lengths=sizes)
        objects = validated(Path(folder, "scaffolds.agp"))
    assert lengths_covered(objects) == sizes
    # Of markers at one base only one counts, so which is left open.
    markers = [
        (own, bp, cm)
        for own in stretches
        for bp, cm in zip(own.bp, own.cm, strict=True)
        if own.kind != "stray"
    ]
    for name, parts in objects.items():
        middles = []
        for component, start, end, sign in parts:
            held = [m for m in markers if m[0].chromosome == component and start <= m[1] <= end]
            assert len({(own.group, own.kind) for own, _, _ in held}) == 1
            assert name.startswith(held[0][0].group)
            first, last = ([m[2] for m in held if m[1] == held[at][1]] for at in (0, -1))
            assert sign != "+" or min(first) <= max(last)
            assert sign != "-" or max(first) >= min(last)
            middles.append((min(first) + min(last), max(first) + max(last)))
        assert all(before[0] <= after[1] for before, after in pairwise(middles))


@pytest.mark.parametrize(
    "content",
    [
        "a\t12\t3\t60\t61\nb\t5\t20\t60\t61\n",
        "# sizes\na 12\n\nb 5",
        '"name","length"\r\n"a",12\r\n"b",5\r\n',
        ">a first > second\nACGTAC\nGTNNnn\n\n>b\r\nACGTA",
        "##fileformat=VCFv4.2\n##contig=<ID=a,length=12>\n##contig=<length=5,ID=b>\n"
        "##contig=<ID=c>\n#CHROM\n",
    ],
)
def test_lengths_are_read_from_each_kind_of_file(tmp_path, content):
    (tmp_path / "plain").write_bytes(content.encode())
    (tmp_path / "packed.gz").write_bytes(gzip.compress(content.encode()))
    for name in ("plain", "packed.gz"):
        assert read_lengths(tmp_path / name) == {"a": 12, "b": 5}


@pytest.mark.parametrize("size", range(1, 12))
def test_a_fasta_file_may_break_into_blocks_anywhere(tmp_path, monkeypatch, size):
    monkeypatch.setattr(source, "CHUNK_BYTES", size)
    (tmp_path / "a.fa").write_text(">one x\nACGTACGTACGTA\n>two\n>three\nAC\nG\n")
    assert read_lengths(tmp_path / "a.fa") == {"one": 13, "two": 0, "three": 3}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read"),
        ("", "there is no sequence"),
        ("s1\t5\ns2\t1.5e6\n", "line 2, column 2: '1.5e6' is not a length"),
        ("s1\t5\ns1\t6\n", "line 2: 's1' is given a second"),
        (">s1\nAC\n>\nAC\n", "line 3: a sequence has no name"),
        ("##fileformat=VCFv4.2\n##contig=<ID=s1>\n", "no ##contig line with a length"),
        ("s1\t9000000\n", "no length for 's2', nor for 4 more"),
        ("".join(f"{name}\t999999\n" for name in SIZES), "'s1' is 999,999 bp long, but has a"),
    ],
)
def test_bad_lengths_get_a_clear_message(tmp_path, content, message):
    if content is not None:
        (tmp_path / "sizes").write_text(content)
    with pytest.raises(InputError, match=message) as raised:
        export_map(draft_map(), tmp_path / "out", to="agp", lengths=tmp_path / "sizes")
    assert "sizes" in str(raised.value)
    assert not (tmp_path / "out").exists()


def test_lengths_are_whole_numbers_and_only_for_agp(tmp_path):
    with pytest.raises(InputError, match="'s2' has '7', not a whole number"):
        export_map(draft_map(), tmp_path, to="agp", lengths=SIZES | {"s2": "7"})
    with pytest.raises(SettingsError, match="--lengths applies to --to agp"):
        export_map(draft_map(), tmp_path, to="plink", lengths=SIZES)


def test_the_command_takes_lengths(tmp_path):
    draft_map().save(tmp_path)
    (tmp_path / "sizes").write_text("".join(f"{name}\t{size}\n" for name, size in SIZES.items()))
    arguments = [str(tmp_path), "--to", "agp", "--lengths", str(tmp_path / "sizes")]
    assert "Cut 1 sequence" in CliRunner().invoke(export, arguments).output
    assert set(lengths_covered(validated(tmp_path / "export/scaffolds.agp")).values()) == {5 * MB}
