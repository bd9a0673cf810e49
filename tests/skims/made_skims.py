"""Small simulated skims, and ways to compare what is read from them."""

import numpy as np
import pytest
from scipy.stats import spearmanr

import fastmap
from fastmap.arrays import positions_in

SMALL = {"individuals": 70, "markers": 6000, "chromosomes": 2, "length_cm": 50, "seed": 1}


class Skim:
    def __init__(self, folder, depth=0.3, contig_cm=0, **settings):
        self.settings = SMALL | settings
        self.cross = fastmap.simulate(
            depth=depth, bp_per_cm=1e5, contig_cm=contig_cm, **self.settings
        )
        self.file = self.cross.save(folder)
        self.pedigree = self.cross.genotypes.pedigree and folder / "pedigree.csv"
        lines = self.file.read_text().splitlines()
        self.header = [line for line in lines if line.startswith("##")]
        self.names, *self.rows = (line.split("\t") for line in lines[len(self.header) :])

    def write(self, path, rows, columns=None):
        kept = [*range(9), *(columns or range(9, len(self.names)))]
        lines = ("\t".join(row[k] for k in kept) for row in [self.names, *rows])
        path.write_text("\n".join([*self.header, *lines, ""]))
        return path

    def check(self, result, order=0.99):
        sites, used = result.sites, result.individuals["used"]
        rows = positions_in(self.cross.genotypes.markers, sites.markers["marker"])
        assert len(result.groups["group"]) == self.settings["chromosomes"]
        assert len(rows) > 0.95 * len(self.rows)
        for group in result.groups["group"]:
            own = sites.markers["group"] == group
            true = self.cross.truth["position"][rows[own]]
            assert abs(spearmanr(sites.markers["position_cm"][own], true)[0]) > order
        assert result.summary["length_cm"] == pytest.approx(self.cross.length_cm, rel=0.25)
        true = fastmap.simulate(**self.settings).genotypes
        true = true.select(individuals=list(result.genotypes.individuals)).dosages[rows]
        assert np.mean((sites.dosages() != true)[:, used]) < 0.015


def build(data, **options):
    return fastmap.build_map(data, **{"reference": "input", "threads": 1} | options)


def same_pools(first, second):
    second = second.select(individuals=list(first.individuals))
    return first.markers == second.markers and np.array_equal(first.likelihoods, second.likelihoods)


def dense(reads):
    counts = np.zeros((len(reads), reads.n_samples, 2), int)
    counts[np.arange(len(reads)).repeat(np.diff(reads.first)), reads.sample] = reads.counts
    return counts
