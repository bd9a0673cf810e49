"""Reading 200 individuals by 100,000 markers: tables, and VCF beside a bare pass by cyvcf2.

Run `pytest benchmarks/test_reading.py`. Times are CPU time, without compilation.
"""

import gzip
import re
import shutil
import time

import pytest

from fastmap.formats import read
from fastmap.simulation import simulate

pytestmark = pytest.mark.benchmark(timer=time.process_time)

SIZE = {"individuals": 200, "markers": 100_000, "chromosomes": 12}
ROUNDS = {"rounds": 3, "warmup_rounds": 1}
DROPPED = {"GT": rb":[^\t\n]*", "GT:AD": rb":[^\t\n:]*(?=[\t\n])", "GT:AD:PL": None}


def _gzipped(path):
    packed = path.with_name(path.name + ".gz")
    with path.open("rb") as plain, gzip.open(packed, "wb", compresslevel=1) as out:
        shutil.copyfileobj(plain, out)
    return packed


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return simulate(ploidy=4, missing_rate=0.03, **SIZE).save(tmp_path_factory.mktemp("table"))


@pytest.fixture(scope="module")
def full_vcf(tmp_path_factory):
    return simulate(ploidy=2, depth=8, **SIZE).save(tmp_path_factory.mktemp("vcf"))


@pytest.fixture(scope="module", params=DROPPED)
def vcf(request, full_vcf):
    if (dropped := DROPPED[request.param]) is None:
        return full_vcf
    path = full_vcf.with_name("fewer_fields.vcf")
    with full_vcf.open("rb") as lines, path.open("wb") as out:
        out.writelines(line if line[:1] == b"#" else re.sub(dropped, b"", line) for line in lines)
    return path


@pytest.mark.parametrize("form", ["plain", "gzip", "markers in columns"])
def test_table(benchmark, table, form):
    path = _gzipped(table) if form == "gzip" else table
    if form == "markers in columns":
        rows = [line.split(",") for line in table.read_text().splitlines()]
        path = table.with_name("turned.csv")
        path.write_text("".join(",".join(cells) + "\n" for cells in zip(*rows, strict=True)))
    benchmark.group = "table"
    assert benchmark.pedantic(read, [path], **ROUNDS).dosages.shape == (100_000, 200)


def _bare_pass(path):
    import cyvcf2

    return sum(1 for _ in cyvcf2.VCF(str(path)))


@pytest.mark.parametrize("reader", ["fastmap", "bare pass"])
def test_vcf(benchmark, request, vcf, reader):
    benchmark.group = f"VCF with {request.node.callspec.params['vcf']}"
    count = _bare_pass if reader == "bare pass" else lambda path: len(read(path).markers)
    assert benchmark.pedantic(count, [vcf], **ROUNDS) == 100_000
