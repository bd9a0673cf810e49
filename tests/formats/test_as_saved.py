"""Files as people, Windows, R and spreadsheets save them."""

import os
import re
import threading

import numpy as np
import pytest

from fastmap.formats import read
from fastmap.formats.text import source
from formats import writers as w
from formats.containers import ANY_FILE, workbook

TRUTH = w.cross("f1", 4)
ROWS = w.table_rows(TRUTH)
TEXT = w.lines(ROWS)


def second_sheet(rows):
    return workbook(about=[["About this file"]], calls=rows)


def calls_as(spell):
    return [
        ROWS[0],
        *([row[0], *(spell(c) if c != "NA" else c for c in row[1:])] for row in ROWS[1:]),
    ]


TABLES = {
    "semicolons and decimal commas": w.lines(calls_as("{},0".format), ";"),
    "points": w.lines(calls_as("{:.1f}".format)),
    "exponents": w.lines(calls_as("{:.18e}".format)),
    "quotes": w.lines([[f'"{cell}"' for cell in row] for row in ROWS]),
    "padding": w.lines(ROWS, " ,\t"),
    "no-break spaces": w.lines(ROWS, "\xa0,"),
    "aligned": w.lines([[f"{cell:>9}" for cell in row] for row in ROWS], " "),
    "bars": w.lines(ROWS, "|"),
    "title": "Cross of 2021, second scoring\n" + TEXT,
    "title like a map's": "Group A\n" + TEXT,
    "title like a setting": "geno: second run\n" + TEXT,
    "padded title": w.lines([["Potato"] + [""] * 82, [""] * 83, *ROWS, [""] * 83]),
    "comments": "# made by hand\nsep=,\n" + TEXT + "# the end\n",
    "no corner": TEXT.removeprefix("marker,"),
    "empty corner": TEXT.removeprefix("marker"),
    "row numbers": w.lines([[at or "", *row] for at, row in enumerate(ROWS)]),
    "trailing commas": TEXT.replace("\n", ",,\n"),
    "trailing commas in the body": w.lines([ROWS[0], *([*row, ""] for row in ROWS[1:])]),
    "empty columns": w.lines([["", *row[:9], "", *row[9:]] for row in ROWS]),
    "names last": w.lines([[*row[1:], row[0]] for row in ROWS]),
    "remarks": w.lines([[*row, "seen" if at else "status"] for at, row in enumerate(ROWS)]),
    "turned, corner kept": w.lines(zip(*ROWS, strict=True)),
    "workbook": second_sheet([["Potato"], [], *([None, *row] for row in ROWS)]),
    **{
        f"missing {code}": TEXT.replace("NA", code)
        for code in ("", "na", "NaN", "-", ".", "U", "#N/A", "-1", "?")
    },
}


def assert_same(found, truth=TRUTH):
    assert (found.markers, found.individuals) == (truth.markers, truth.individuals)
    np.testing.assert_array_equal(found.dosages, truth.dosages)
    np.testing.assert_array_equal(found.parent_dosages, truth.parent_dosages)


@pytest.mark.parametrize("change", ANY_FILE)
@pytest.mark.parametrize("writer", [w.table, w.vcf, w.joinmap, w.rqtl, w.mstmap, w.onemap])
def test_any_file(read_text, writer, change):
    truth = w.cross("f2", 2)
    assert_same(read_text(ANY_FILE[change](writer(truth))), truth)


@pytest.mark.parametrize("change", TABLES)
def test_table(read_text, change):
    assert_same(read_text(TABLES[change]))


@pytest.mark.parametrize("size", [61, 62, 1000])
@pytest.mark.parametrize("change", ["crlf", "utf-16", "blank lines"])
def test_chunk_borders_do_not_matter(read_text, monkeypatch, change, size):
    monkeypatch.setattr(source, "CHUNK_BYTES", size)
    assert_same(read_text(ANY_FILE[change](TEXT)))


def test_letter_case(read_text):
    truth = w.cross("f2", 2)
    assert_same(
        read_text(re.sub(r",[AH]\b", lambda call: call[0].lower(), w.letters(truth))), truth
    )


@pytest.mark.parametrize("save", [w.lines, second_sheet])
def test_names_stay_text(read_text, save):
    found = read_text(save([["marker", "007", "1E5", "NA"], ["1.0", 0, 1, 2], ["01", 1, 1, 0]]))
    assert (found.individuals, found.markers) == (("007", "1E5", "NA"), ("1.0", "01"))


def test_quoted_and_guarded_names(read_text):
    found = read_text('marker,"a,b","say ""x""",\'=c\n"m,""1""",0,1,2\n\'-m,0,1,1\n="007",1,1,0\n')
    assert found.individuals == ("a,b", 'say "x"', "=c")
    assert found.markers == ('m,"1"', "-m", "007")


def test_code_pages(read_text):
    guessed = read_text("marker,Müller,Ærø\nm1,0,1\n".encode("cp1252"))
    assert guessed.individuals == ("Müller", "Ærø") and "--encoding" in guessed.notes[0]
    stated = read_text("marker,Łódź,b\nm1,0,1\n".encode("cp1250"), encoding="cp1250")
    assert stated.individuals == ("Łódź", "b") and not stated.notes


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16-le", "utf-32-be"])
@pytest.mark.parametrize("name", ["é", "Müller", "Š1", "µ°±", "€5", "Ñandú"])
def test_one_accented_name_far_into_a_file(read_text, monkeypatch, name, encoding):
    text = TEXT.replace(TRUTH.markers[-1], name)
    first_byte = len(text[: text.index(name)].encode(encoding))
    for size in (first_byte + 1, 500, 2**19):
        monkeypatch.setattr(source, "CHUNK_BYTES", size)
        found = read_text(text.encode(encoding))
        assert found.markers == (*TRUTH.markers[:-1], name)
        assert ("Windows-1252" in " ".join(found.notes)) == (encoding == "cp1252")


def test_text_that_changes_its_encoding_is_refused_at_that_line(refusal, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 500)
    content = TEXT.replace(TRUTH.markers[0], "é").encode() + "ü,0\n".encode("cp1252")
    assert refusal(content).startswith(f", line {len(ROWS) + 1}: not utf-8 text")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=[TEXT], daemon=True)
    writer.start()
    assert_same(read(pipe))
