"""A refusal ends in a command, and that command works."""

import json
import os
import shlex
import subprocess
import sys

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.cli.app import app
from fastmap.errors import InputError
from fastmap.formats import read
from formats import set_writers as s
from formats import writers as w
from formats.damage import PROPERTY

F2, FAMILY, TETRAPLOID = w.cross("f2", 2), w.cross("f1", 2), w.cross("f1", 4)
ROWS = w.table_rows(F2)


def run(words, **more):
    return CliRunner().invoke(app, words, catch_exceptions=False, **more).stdout


def advised(tmp_path, content, *options):
    """The message, and what the command at its end makes of the file."""
    (path := tmp_path / "Ann's calls.txt").write_bytes(s.content(content))
    with pytest.raises(InputError) as caught:
        run(["inspect", str(path), "--json", *options])
    program, *words = shlex.split(str(caught.value).splitlines()[-1])
    assert program == "fastmap"
    return str(caught.value), json.loads(run(words))


def with_cells(cells, rows=ROWS):
    rows = [list(row) for row in rows]
    for at, cell in enumerate(cells):
        rows[2 + at][3 + at] = cell
    return w.lines(rows, "\t")


def with_column(name, cell):
    return w.lines([[*row[:9], cell(at) if at else name, *row[9:]] for at, row in enumerate(ROWS)])


CASES = {
    "codes": (with_cells(["Not Done", "-9", "Not Done"]), [], "'Not Done' (2), '-9' (1)"),
    "words": (w.lines(w.table_rows(F2, ("red", "pink", "white"))), [], "pink=1"),
    "signs": (w.lines(w.table_rows(F2, ("+", "~", "<"))), [], "~=1"),
    "another heterozygote": (w.lines(w.table_rows(F2, ("A", "seg", "B"))), [], "A=0,seg=1,B=2"),
    "numbers and H": (w.lines(w.table_rows(F2, "1H2")), [], "1=0,H=1,2=2"),
    "taqman": (w.lines(w.table_rows(F2, ("Hom 1/1", "Het 1/2", "Hom 2/2"))), [], "Het 1/2=1"),
    "plexes": (
        w.lines(w.table_rows(TETRAPLOID, ("nulliplex", "simplex", "duplex", "triplex", "quad"))),
        [],
        "triplex=3",
    ),
    "unlisted": (w.lines(w.table_rows(F2, "BHD")), ["--codes", "B=0,D=2"], "H=1"),
    "nine": (w.lines(w.table_rows(F2, missing=9)), [], "--missing 9"),
    "nine, with a ploidy": (w.lines(w.table_rows(F2, missing=9)), ["--ploidy=2"], "--missing 9"),
    "minus one": (w.lines(w.table_rows(w.cross("bc", 2), missing=-1)), [], "--missing -1"),
    "dart": (w.lines(w.table_rows(F2, "021")), [], "2=1,1=2"),
    "two faults": (with_cells(["oops"], w.table_rows(F2, missing=9)), [], "--missing 9"),
    "trait": (with_column("height", lambda at: at * 1.7), [], "--exclude-samples height"),
    "nameless": (with_column("", lambda at: 1), [], "--exclude-samples ''"),
    "footer": (w.table(F2) + "scored,by Ann\nin May\n", [], "--skip-rows 62,63"),
    "ploidy": (w.table(TETRAPLOID), ["--ploidy", "2"], "--ploidy 4"),
    "letters": (w.letters(F2), ["--ploidy", "4"], "--ploidy 2"),
    "bases": (w.bases(TETRAPLOID), ["--ploidy", "6"], "--ploidy 4"),
    "parent": (
        w.table(FAMILY).replace("P1", "Atlantic"),
        ["--parents", "atlantik", "P2"],
        "Atlantic P2",
    ),
    "vcf ploidy": (w.vcf(TETRAPLOID), ["--ploidy", "2"], "--ploidy 4"),
    "vcf row": (w.vcf(F2) + "c1\t5\n", [], "--skip-rows 63"),
    "X beside H": (w.lines(w.table_rows(F2, "AHB", "X")), [], "--missing X"),
    "no header": (w.lines(ROWS[1:]), [], "--no-header"),
    "chromosome": (with_column("Ch", lambda at: 1 + at // 21), [], "--exclude-samples Ch"),
    "scores": (
        w.lines(
            [row[0], *(own for cell in row[1:] for own in (cell, at / 97 or f"{cell}.Score"))]
            for at, row in enumerate(w.table_rows(F2, "AHB"))
        ),
        [],
        "--exclude-samples '*.Score'",
    ),
    "outcross": (w.joinmap(FAMILY).replace(" ll ", " ?x ", 1), [], "--missing '?x'"),
    "mstmap": (w.mstmap(F2).replace("\tU", "\tQ"), [], "--missing Q"),
    "report": (s.report_matrix(F2).replace("SNPs,60", "SNPs,99"), [], "--skip-rows 3"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_command_reads_the_file(tmp_path, case):
    content, options, expected = CASES[case]
    message, facts = advised(tmp_path, content, *options)
    assert expected in message and (facts["markers"], facts["individuals"]) == (60, 80)
    assert facts["missing_rate"] < 0.04


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (",a,b,c\nx,0,1,2\ny,1,1,0\n", "--markers-in columns"),
        (w.table(F2).replace("ind07,", "ind06,"), "--exclude-samples ind06"),
        (w.joinmap(FAMILY).replace(" ll ", " hk ", 1), "--exclude-markers"),
        (w.vcf_text("a b", "x C GT:AD ./.:9,0 ./.:4,5", "y C GT:FT 0/1:low 0/0:low"), "--unmask"),
    ],
    ids=lambda value: "",
)
def test_other_ways_past(tmp_path, content, expected):
    message, facts = advised(tmp_path, content)
    assert expected in message.splitlines()[-1] and facts["markers"]


@pytest.mark.parametrize(
    ("codes", "missing"),
    [
        (("11", "12", "22"), "00"),
        (("0101", "0102", "0202"), "0000"),
        (("-0.5", "0", "0.5"), "NA"),
        (("FAM", "Both", "HEX"), "NTC"),
        (("+/+", "+/-", "-/-"), "?"),
    ],
)
def test_the_guessed_codes_are_those_of_the_cross(tmp_path, codes, missing):
    message, _ = advised(tmp_path, w.lines(w.table_rows(F2, codes, missing)))
    found = read(tmp_path / "Ann's calls.txt", codes=shlex.split(message.splitlines()[-1])[-1])
    assert (found.dosages == F2.dosages).all()


def test_a_founder_that_is_written_like_a_missing_call(tmp_path):
    message, facts = advised(tmp_path, w.lines(w.table_rows(w.cross("ril", 2), "UHW", "-")))
    assert "with 'U' read as missing" in message and facts["missing_rate"] < 0.04


def test_scattered_remarks_in_one_column_are_left_out_together(tmp_path):
    rows = w.table_rows(w.cross("f2", 2, markers=400))
    for at in range(70, 400, 7):
        rows[at][9] = f"see plate {at}"
    message, facts = advised(tmp_path, w.lines(rows))
    assert message.endswith("--exclude-samples ind09") and facts["individuals"] == 79


STRANGER = st.text("xyz9-'$`;&=,!\\ ", min_size=2, max_size=5).map(lambda own: f"{own.strip()}q")


@settings(PROPERTY, max_examples=20)
@given(cells=st.lists(STRANGER, min_size=1, max_size=6, unique=True))
def test_all_unknown_codes_are_listed_and_quoted(tmp_path, cells):
    cells = [cell.lstrip("' ") for cell in cells]
    message, facts = advised(tmp_path, with_cells(cells))
    assert all(f"{cell!r} (" in message for cell in cells) and facts["markers"] == 60


def test_no_command_is_given_if_none_works(tmp_path):
    (path := tmp_path / "calls").write_text("marker,P1,P2\nx,0,1\ny,1,1\nz,1,Q\n")
    with pytest.raises(InputError, match=r"has no offspring$"):
        run(["inspect", str(path)])


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
def test_a_shell_builds_the_map_with_it(tmp_path):
    (tmp_path / "my calls").write_text(with_cells(["isn't $sure", "Not Done"]))
    start = f'fastmap() {{ {shlex.quote(sys.executable)} -m fastmap "$@"; }}; '

    def shell(command):
        return subprocess.run(
            ["sh", "-c", start + command], cwd=tmp_path, capture_output=True, text=True
        )

    refused = shell("fastmap build --out 'a map' --no-refine --no-report --threads 1 -- 'my calls'")
    assert refused.returncode == 3
    assert shell(refused.stderr.splitlines()[-1]).returncode == 0
    assert (tmp_path / "a map" / "map.csv").exists()


def test_the_standard_input(tmp_path):
    assert json.loads(run(["inspect", "-", "--json"], input=w.vcf(F2)))["markers"] == 60
    (path := tmp_path / "calls").write_text(w.table(FAMILY))
    pedigree = "id,dam,sire\nind01,P1,P2\nind02,P1,P2\n"
    facts = json.loads(run(["inspect", str(path), "--json", "--pedigree", "-"], input=pedigree))
    assert facts["individuals"] == 2
    with pytest.raises(
        InputError, match=r"(?s)^the standard input, line 3.*inspect - --missing Q$"
    ):
        run(["inspect", "-"], input=with_cells(["Q"]))
