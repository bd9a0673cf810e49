"""Our own reader of large VCFs gives what htslib gives, or leaves the file to it."""

import dataclasses

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fastmap.errors import InputError
from fastmap.formats.readers.vcf import growing, htslib

HEADER = """##fileformat=VCFv4.2
##contig=<ID=c1>
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=AD,Number=R,Type=Integer,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=PL,Number=G,Type=Integer,Description="">
##FORMAT=<ID=GL,Number=G,Type=Float,Description="">
##FORMAT=<ID=XX,Number=1,Type=String,Description="">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d e f
""".replace(" ", "\t")
FORMATS = ["GT", "GT:AD:DP", "GT:XX:PL", "GT:AD:DP:XX:GL", "AD:PL", "GT:DS"]


def call(random, keys, alleles):
    def listed(count, spell):
        return "." if random.random() < 0.1 else ",".join(spell() for _ in range(count))

    genotypes = alleles * (alleles + 1) // 2
    style = random.choice(["{:.0f}", "{:.3f}", "{:.5e}", "{:g}"])
    fields = {
        "GT": random.choice(["/", "|"]).join(random.choice([*"012"[:alleles] * 4, "."], 2)),
        "AD": listed(alleles, lambda: str(random.integers(30))),
        "DP": listed(1, lambda: str(random.integers(60))),
        "PL": listed(genotypes, lambda: str(random.integers(500))),
        "GL": listed(genotypes, lambda: style.format(-(10 ** random.uniform(-7, 2)))),
        "DS": listed(alleles - 1, lambda: style.format(random.uniform(0, 2))),
        "XX": "1_a,b/c",
    }
    kept = len(keys) if random.random() < 0.9 else random.integers(1, len(keys) + 1)
    return ":".join(fields[key] for key in keys[:kept])


def records(seed):
    random, position, lines = np.random.default_rng(seed), 1, []
    for site in range(14):
        keys, alleles = random.choice(FORMATS), 2 + (random.random() < 0.2)
        position += random.integers(3)
        name, passed = random.choice([".", f"m{site}"]), random.choice([".", "PASS", "q10"])
        alternatives = ",".join(random.permutation([*"CGT"])[: alleles - 1])
        calls = [call(random, keys.split(":"), alleles) for _ in range(6)]
        lines.append(["c1", str(position), name, "A", alternatives, "9", passed, ".", keys, *calls])
    return "".join("\t".join(cells) + "\n" for cells in lines)


@pytest.fixture
def both_ways(read_text, monkeypatch):
    """Checks that the results are equal, and says whether htslib read the records after all."""
    monkeypatch.setattr(htslib, "_CALLS_AT_ONCE", 24)
    read_batches, by_htslib = htslib.read_batches, []
    monkeypatch.setattr(
        htslib, "read_batches", lambda *given: by_htslib.append(given[1]) or read_batches(*given)
    )

    def outcome(text, large):
        monkeypatch.setattr(htslib, "LARGE_BYTES", large)
        by_htslib.clear()
        try:
            return dataclasses.asdict(read_text(text))
        except InputError as error:
            return str(error)

    def compared(text):
        theirs, ours = outcome(text, 2**40), outcome(text, 0)
        np.testing.assert_equal(ours, theirs)
        return bool(by_htslib)

    return compared


seeded = settings(
    derandomize=True,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@seeded
@given(seed=st.integers(0, 9999))
def test_plain_records_are_read_alike_without_htslib(both_ways, seed):
    assert not both_ways(HEADER + records(seed))


@seeded
@given(
    seed=st.integers(0, 9999),
    share=st.floats(0, 1),
    dropped=st.integers(0, 2),
    added=st.sampled_from([*"\t\n ,:/|.-+ex9#", "", "nan", "1e99", "99999999999", "\n\n"]),
)
def test_a_damaged_record_gives_the_same_calls_or_message(both_ways, seed, share, dropped, added):
    text = records(seed)
    at = int(share * len(text))
    both_ways(HEADER + text[:at] + added + text[at + dropped :])


@pytest.mark.parametrize("seed", range(3))
def test_neither_threads_nor_the_size_of_slabs_change_what_is_read(read_text, monkeypatch, seed):
    monkeypatch.setattr(htslib, "_CALLS_AT_ONCE", 24)
    monkeypatch.setattr(htslib, "LARGE_BYTES", 0)
    plain = read_text(HEADER + records(seed), threads=1)
    monkeypatch.setattr(growing, "_SLAB_BYTES", 97)
    other = read_text(HEADER + records(seed), threads=2)
    assert (other.markers, other.notes) == (plain.markers, plain.notes)
    assert np.array_equal(other.likelihoods, plain.likelihoods)
    assert np.array_equal(other.reads.counts, plain.reads.counts)


def test_a_filter_on_calls_is_left_to_htslib(both_ways):
    assert both_ways(HEADER + records(0).replace(":XX:", ":FT:"))
