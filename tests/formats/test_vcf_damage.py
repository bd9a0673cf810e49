"""A cut or garbled VCF is read, or refused with its place. Nothing else may happen."""

import gzip
import random
import re
import struct
import zlib

import numpy as np
import pytest

from fastmap.errors import InputError
from fastmap.formats.readers.vcf import htslib
from fastmap.formats.text import source
from formats.writers import vcf_text

cyvcf2 = pytest.importorskip("cyvcf2")
pytestmark = pytest.mark.filterwarnings("error")

RECORDS = [
    "a C GT:AD:DP:FT:PL 0/1:5,4:9:PASS:90,0,99 0/0:7,0:7:.:0,21,200 ./.:0,0:0:low:0,0,0",
    "b C,G GT:AD:GL 1/2:0,4,4:-9,-5,-4,-5,0,-4 0/0:3,0,0:0,-1,-9,-1,-9,-9 0/2:1,0,1:.",
    "c C GT:AD:PL 0/1:0,9:255,230,200 0/0:9,0:0,27,255 0/0:0,0:255,255,255",
    "d G GT:AD:PL 0/1:0,9:255,230,200 0/0:9,0:0,27,255 1/1:0,9:255,27,0",
    "e C,G GT:LAA:LAD:LPL 0/2:2:3,3:60,0,60 0/0:.:4:0 2/2:2:0,5:99,15,0",
    "f C GT:RO:AO 0/1:3:3 0/0:5:0 1/1:0:2",
    "g C,T GP:DS 0.1,0.9,0,0,0,0:0.9,0 1,0,0,0,0,0:0,0 .:2,0",
]
TEXT = vcf_text("P1 P2 s", *RECORDS).replace("c1\t40", "c1\t30")
JUNK = [*'\t\n :,./|-0129e#*"\0\xff', "", "nan", "inf", "-inf", "1e39", "9" * 12, ",1" * 20, "GT"]


def blocked(data, size=200):
    """As bgzip writes it."""
    blocks = []
    for part in (*(data[at : at + size] for at in range(0, len(data), size)), b""):
        packed = zlib.compress(part, wbits=-15)
        header = htslib._BGZF_END[:16] + struct.pack("<H", len(packed) + 25)
        blocks.append(header + packed + struct.pack("<II", zlib.crc32(part), len(part)))
    return b"".join(blocks)


def garbled(text, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(JUNK) + text[at + rng.choice([0, 1, 1, 2, 12]) :]
    return text


def outcome(read_text, content, **options):
    try:
        found = read_text(content, format="vcf", **options)
    except InputError as error:
        assert "\n" not in str(error)
        return str(error)
    assert -1 <= found.dosages.min() <= found.dosages.max() <= found.ploidy
    if found.likelihoods is not None:
        assert (found.likelihoods >= 0).all()
        np.testing.assert_allclose(found.likelihoods.max(axis=2), 1, rtol=1e-6)
    return found


@pytest.mark.parametrize("options", [{}, {"unmask": True}], ids=str)
def test_garbled_text(read_text, capfd, options):
    rng, start = random.Random(len(options)), TEXT.index("\nc1") + 1
    refused = 0
    for trial in range(300):
        head, body = TEXT[:start], TEXT[start:]
        text = head + garbled(body, rng) if trial % 5 else garbled(head, rng) + body
        if isinstance(found := outcome(read_text, text.encode("latin-1"), **options), str):
            assert re.search(r"input, line \d+" if trial % 5 else "input[,:]", found)
            refused += 1
    assert 60 < refused < 280
    assert capfd.readouterr() == ("", "")


def test_text_that_is_cut_before_a_rows_last_call(read_text):
    last_row = TEXT.rindex("\n", 0, -1) + 1
    for end in range(last_row + 1, TEXT.rindex("\t") + 2):
        assert re.search(r"line 9\b.*cut short", outcome(read_text, TEXT[:end]))


@pytest.mark.parametrize("pack", [gzip.compress, blocked])
def test_a_compressed_file_that_is_cut_or_changed_is_never_misread(read_text, capfd, pack):
    whole, rng = pack(TEXT.encode()), random.Random(1)
    expected = read_text(whole)
    for end in rng.sample(range(2, len(whole)), 40):
        assert "cut short" in outcome(read_text, whole[:end])
    for at in rng.sample(range(len(whole)), 80):
        changed = whole[:at] + bytes([whole[at] ^ 1 << rng.randrange(8)]) + whole[at + 1 :]
        if not isinstance(found := outcome(read_text, changed), str):
            assert found.markers == expected.markers
            np.testing.assert_array_equal(found.likelihoods, expected.likelihoods)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, blocked])
def test_the_limit_on_a_line_holds_far_into_a_file(read_text, refusal, monkeypatch, pack):
    monkeypatch.setattr(source, "MAX_LINE_BYTES", 4000)
    monkeypatch.setattr(source, "CHUNK_BYTES", 500)

    def with_allele(length):
        records = [f". {'C' * (length if at == 300 else 1)} GT 0/1" for at in range(400)]
        return pack(vcf_text("a", *records).replace("\n#C", "\n##contig=<ID=c1>\n#C").encode())

    assert len(read_text(with_allele(3000)).markers) == 400
    assert refusal(with_allele(4100)).startswith(", line 304: the line is past the limit")
