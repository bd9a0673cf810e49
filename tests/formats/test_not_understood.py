"""A file that holds no calls is told for what it is."""

import gzip

import numpy as np
import pytest

from formats import set_writers as s
from formats import writers as w

F2 = w.cross("f2", 2)


def table_of(cells):
    return w.lines([["marker", *"abcdef"], *([f"m{at}", *row] for at, row in enumerate(cells))])


RANDOM = np.random.default_rng(0).random((20, 6))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("version https://git-lfs.example/spec/v1\noid sha256:4d\nsize 12\n", "a Git LFS pointer"),
        ("<!DOCTYPE html>\n<html lang='en'>\n", "a web page"),
        (">chr1 assembled\nACGT\nACGT\n", "FASTA"),
        ("@read1\nACGT\n+\nIIII\n", "FASTQ"),
        ('{\n "calls": [0, 1]\n}\n', "JSON"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "a saved R object"),
        (b"\x89HDF\r\n\x1a\n\0\0", "an HDF5 file"),
        (b"l\x1b\x10\x05\0\0", ".pgen"),
        (s.bed(F2)["x.bim"], "PLINK's list of markers"),
        ("marker,group,position_cm\na,1,0\nb,1,2\n", "a map"),
        ("group 1\na 0.0\nb 2.0\n", "a map"),
        ("individual,mother,father,sex\na,Col,Ler,F\nb,Col,Ler,M\n", "a pedigree"),
        ("Title\nloc1\nloc2\nPop\na, 0101 0102\n", "Genepop"),
        (table_of((RANDOM * 90).round(1)), "measurements"),
        (table_of(RANDOM.round(2)), "probabilities"),
        (table_of((RANDOM * 900).astype(int)), "read counts"),
        (table_of([[f"word{int(x * 99)}" for x in row] for row in RANDOM]), "text"),
    ],
    ids=lambda value: "",
)
def test_says_what_it_looks_like(refusal, content, kind):
    message = refusal(content)
    assert message.startswith(", line ") and "--missing" not in message
    assert kind in message.partition(" like ")[2]
    assert "binary" in message or "Expected" in message


@pytest.mark.parametrize("code", ["-9", "99", "ND", "Z", "failed", "Not Called"])
def test_missing_is_offered_for_what_could_be_missing(refusal, read_text, code):
    text = w.lines(w.table_rows(F2, missing=code))
    assert "pass --missing" in refusal(text)
    np.testing.assert_array_equal(read_text(text, missing=[code]).dosages, F2.dosages)


@pytest.mark.parametrize("cell", ["0.5", "5000", "plant17", "checked"])
def test_and_for_nothing_else(refusal, cell):
    rows = w.table_rows(F2)
    rows[5][9] = cell
    message = refusal(w.lines(rows))
    assert message.startswith(f", line 6, column 10: {cell!r}") and "--missing" not in message
