"""How a VCF is cut into pieces, batches and slabs changes nothing that is read or said."""

import dataclasses

import numpy as np
import pytest

from fastmap.formats.readers.vcf import growing, htslib, lines

pytest.importorskip("cyvcf2")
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
    random, position, rows = np.random.default_rng(seed), 1, []
    for site in range(14):
        keys, alleles = random.choice(FORMATS), 2 + (random.random() < 0.2)
        position += random.integers(3)
        name, passed = random.choice([".", f"m{site}"]), random.choice([".", "PASS", "q10"])
        alternatives = ",".join(random.permutation([*"CGT"])[: alleles - 1])
        calls = [call(random, keys.split(":"), alleles) for _ in range(6)]
        rows.append(["c1", str(position), name, "A", alternatives, "9", passed, ".", keys, *calls])
    return "".join("\t".join(cells) + "\n" for cells in rows)


@pytest.mark.parametrize("seed", range(10))
def test_neither_threads_nor_sizes_change_what_is_read(read_text, monkeypatch, seed):
    whole = read_text(HEADER + records(seed), threads=1)
    monkeypatch.setattr(htslib, "_CALLS_AT_ONCE", 24)
    monkeypatch.setattr(lines, "_PIECE_BYTES", 30 * seed)
    monkeypatch.setattr(growing, "_SLAB_BYTES", 97)
    cut = read_text(HEADER + records(seed), threads=2)
    np.testing.assert_equal(dataclasses.asdict(cut), dataclasses.asdict(whole))


@pytest.mark.parametrize(
    ("ending", "message"),
    [("0/x", "column 15: '0/x' is not a valid GT"), ("0/1\t0/1", "column 16: the row has 16")],
)
def test_a_fault_in_a_late_piece_has_its_line(refusal, monkeypatch, ending, message):
    monkeypatch.setattr(lines, "_PIECE_BYTES", 500)
    row = "c1 10 . A C . . . GT 0/0 0/1 0/0 0/1 0/0 ".replace(" ", "\t")
    text = HEADER + f"{row}0/1\n" * 200 + f"{row}{ending}\n" + f"{row}0/1\n" * 20
    assert refusal(text).startswith(f", line 210, {message}")
