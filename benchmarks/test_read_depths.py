"""What read counts give beyond the calls made from them.

Run `pytest benchmarks/test_read_depths.py`. Each case prints its row of the table in `docs/vcf.md`.
"""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from fastmap.arrays import positions_in
from fastmap.evidence.panel import build_panel
from fastmap.results.linkage_map import design_of
from fastmap.runtime import Runtime
from read_counts import sequenced

SEEDS = range(501, 505)


def figures(population, ploidy, depth, seed, path):
    """The shares of wrong plain, fitted and imputed dosages; then tau from the three sources."""
    cross = fastmap.simulate(
        population=population, ploidy=ploidy, individuals=150, markers=300, chromosomes=2, seed=seed
    )
    from_reads = fastmap.build_map(sequenced(cross, depth, seed=seed).read(path), impute=True)
    genotypes, true = from_reads.genotypes, cross.genotypes.dosages
    source = build_panel(genotypes, design_of(from_reads), Runtime(1)).source
    turned = source.flipped[:, None] & (source.calls >= 0)
    calls = genotypes.dosages, np.where(turned, ploidy - source.calls, source.calls)
    rows = positions_in(genotypes.markers, from_reads.markers["marker"])
    maps = [
        fastmap.build_map(replace(genotypes, dosages=own, likelihoods=None, reads=None))
        for own in calls
    ]
    return [
        *(np.mean((own != true)[own >= 0]) for own in calls),
        np.mean(from_reads.imputed != true[rows]),
        *(fastmap.compare(own, cross).summary["tau"] for own in (*maps, from_reads)),
    ]


@pytest.mark.parametrize(
    ("name", "population", "ploidy", "depth"),
    [
        ("F2", "f2", 2, 3),
        ("Diploid full sibs", "f1", 2, 6),
        ("Tetraploid full sibs", "f1", 4, 20),
        ("Tetraploid full sibs", "f1", 4, 60),
    ],
)
def test_reads_give_the_best_dosages_and_order(tmp_path, capsys, name, population, ploidy, depth):
    by_seed = [figures(population, ploidy, depth, seed, tmp_path / "reads.vcf") for seed in SEEDS]
    wrong, tau = np.mean(by_seed, axis=0).reshape(2, 3)
    cells = [name, str(depth), *map("{:.1%}".format, wrong), *map("{:.3f}".format, tau)]
    with capsys.disabled():
        print("\n|", " | ".join(cells), "|")
    assert wrong.argmin() == tau.argmax() == 2
