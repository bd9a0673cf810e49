import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.errors import FastmapError, InputError, SettingsError
from fastmap.formats import as_genotypes, limits, read
from fastmap.formats.detection import FORMATS
from fastmap.formats.text import source
from formats import set_writers as s
from formats import writers as w
from formats.damage import PIECES, PROPERTY, garbled

HEADER = "marker,a,b,c\n"
F2 = w.cross("f2", 2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", ": the file is empty"),
        (gzip.compress(b"\n \n"), ": the file is empty"),
        (HEADER, ", line 1: there are no rows below the header"),
        ("marker\nx\ny\n", ", line 1: no column holds calls"),
        (HEADER + "x,0,1,2\n\ny,0,Z,1\n", ", line 4, column 3: 'Z' (marker 'y', sample 'b')"),
        (HEADER + "x,A,H,B\ny,A,B,Q\n", ", line 3, column 4: 'Q'"),
        (HEADER + "x,0,1,2\ny,0,1.5,1\n", ", line 3, column 3: '1.5'"),
        ("id,x,y\nP1,0,1\nP2,1,1\na,1,Z\n", ", line 4, column 3: 'Z' (marker 'y', sample 'a')"),
        (HEADER + "x,0,1,2\nz,0,1,1\ny,0,1", ", line 4, column 4: the row has 3 columns"),
        (HEADER + "x,0,1,2\ny,0,1,1,2\nz,0,0,0\n", ", line 3, column 5: the row has 5 columns"),
        (HEADER + "x,0,1\ny,0,1\n", ", line 1: the header has 4 columns, but line 2 has 3"),
        (HEADER + "x,0,1,1,2\ny,0,1,1,2\n", ", line 1: the header has 4 columns, but the rows"),
        (HEADER + 'x,0,1,2\nz,0,1,2\ny,0,"1,2\n', ", line 4, column 3: a quote is not closed"),
        ("marker,a,b,a\nx,0,1,2\n", ", line 1, column 4: the individual name 'a' is repeated"),
        ("marker,a,,c\nx,0,1,2\n", ", line 1, column 3: the individual has no name"),
        ("marker,P1,P2\nx,0,1\n", " has no offspring"),
        (w.table(F2).partition("\n")[2], ", line 1: the table needs a header"),
        (gzip.compress(w.table(F2).encode())[:-9], ": the compressed file is cut short"),
        (b"\x1f\x8b" + bytes(40), ": the compressed file is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", ", line 3: this is binary data"),
        (w.mstmap(F2).replace("loci 60", "loci 61"), ": the header declares 61 markers"),
        (w.mstmap(F2).replace("dual 80", "dual 79"), ", line 6: there are 80 names"),
        (w.mstmap(F2)[:-3], ", line 66: marker"),
        (w.mapmaker(F2).replace("80 60", "80 59"), ", line 123: the header declares 59"),
        (w.onemap(F2).replace(" ab ", " q ", 1), ", line 4, column"),
        ("popt = CP\nnloc = 1\nnind = 2\nx <lmxll>\nll mm\n", ", line 5, column 2: 'mm'"),
        ("popt = CP\nnloc = 1\nnind = 2\nx ll lm\n", ", line 4, column 1: marker 'x' needs"),
        ("data type outcross\n1 1 0 0 0\na\n*x Z.9 a\n", ", line 4, column 1: 'Z.9'"),
        ("snp,ind,Pr_0,Pr_1\nx,a,0,1\nx,a,1,0\n", ", line 2: marker 'x' of sample 'a' is repeated"),
        ("snp,ind,Pr_0,Pr_1\nx,a,0,1\nx,b,1,7\n", ", line 3, column 4: 7 is not a probability"),
        ("snp,ind,Pr_0,Pr_1\nx,a,0,1\nx,b,1,e\n", ", line 3, column 4: 'e' is not a number"),
    ],
    ids=lambda value: "",
)
def test_message_names_place_and_cause(refusal, text, expected):
    assert refusal(text).startswith(expected)


def test_dosage_above_the_ploidy(refusal):
    assert refusal(HEADER + "x,0,1,3\n", ploidy=2).startswith(", line 2, column 4: the dosage 3")
    assert "dosage 2" in refusal(w.table(F2), ploidy=1)
    assert "diploid" in refusal(w.letters(F2), ploidy=4)


def test_nearest_parent_is_suggested(refusal):
    message = refusal("marker,Atlantic,Superior,a\nx,0,1,1\n", parents=("atlantik", "Superior"))
    assert "'atlantik' is not among the samples; did you mean 'Atlantic'?" in message


def test_unreadable_paths(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="cannot read"):
            read(path)


@pytest.mark.parametrize(
    "option",
    [{"ploidy": 0}, {"ploidy": 13}, {"ploidy": 2.5}, {"population": "g9"}, {"format": "doc"},
     {"parents": "ab"}, {"markers_in": "up"}, {"encoding": "hex"},
     {"ploidy": 2, "population": "haploid"}, {"ploidy": 1, "population": "dh"},
     {"codes": "A"}, {"codes": "A=x"}, {"codes": "A=0,A=1"}, {"codes": "A=3", "ploidy": 2},
     {"samples": []}],
)  # fmt: skip
def test_bad_arguments(read_text, option):
    with pytest.raises(SettingsError):
        read_text(HEADER + "x,0,1,2\n", **option)


def test_limits(refusal, monkeypatch):
    assert "limit of 100,000 individuals" in refusal("data type ri self\n999999999 5 0\n*x A\n")
    assert "GB of memory" in refusal("popt = F2\nnloc = 9999999\nnind = 99999\nx a\n")
    monkeypatch.setattr(limits, "MAX_MARKERS", 50)
    assert "limit of 50 markers" in refusal(w.table(F2))
    monkeypatch.setattr(source, "MAX_LINE_BYTES", 1000)
    assert "line is past the limit" in refusal(gzip.compress(b"x" * 10**7))


SMALL = {"markers": 6, "individuals": 32}
SEEDS = [writer(w.cross("f2", 2, **SMALL)).encode() for writer in w.INBRED]
SEEDS += [writer(w.cross("f1", 2, **SMALL)).encode() for writer in (w.joinmap, w.onemap, w.mappoly)]
SEEDS += [
    writer(w.cross("f2", 2, **SMALL)).encode()
    for writer in (s.lepmap, s.cartographer, s.report_rows)
]
SEEDS.append(w.vcf_text("P1 P2 a", "x C,G GT:AD:PL 0/1:1,2,0:. 2/2 0/2:.:5,4,3,2,0,6").encode())
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "ploidy": st.sampled_from([1, 2, 3, 4]),
        "population": st.sampled_from(["dh", "f1"]),
        "markers_in": st.sampled_from(["rows", "columns"]),
    },
)


def assert_data_or_our_error(read_text, content, options):
    with contextlib.suppress(FastmapError):
        found = read_text(content, **options)
        try:
            again = as_genotypes(found)
        except FastmapError as error:
            pytest.fail(f"the reader's own result is invalid: {error}")
        np.testing.assert_array_equal(again.dosages, found.dosages)


@settings(PROPERTY, max_examples=400)
@given(content=st.sampled_from(SEEDS).flatmap(garbled), options=OPTIONS)
def test_damaged_file_gives_data_or_our_error(read_text, content, options):
    assert_data_or_our_error(read_text, content, options)


@settings(PROPERTY, max_examples=250)
@given(
    start=st.sampled_from([b"", b"\x1f\x8b", b"PK\x03\x04", b"BCF\x02\x02", b"\xff\xfe", *SEEDS]),
    rest=st.binary(max_size=60) | st.lists(PIECES, max_size=40).map(b"".join),
    format=st.sampled_from([None, *FORMATS]),
)
def test_any_bytes_in_any_format(read_text, start, rest, format):
    assert_data_or_our_error(read_text, start + rest, {"format": format})
