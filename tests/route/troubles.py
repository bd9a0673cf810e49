"""One cross, with one trouble planted in it, as it comes in by each route."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import fastmap
from read_counts import sequenced

SIZE, MARKERS = 150, 360
PLOIDIES = {"diploid": ("f2", 2, 25), "tetraploid": ("f1", 4, 80)}  # population, ploidy, depth
FINDINGS = {
    "impure_founder": "foreign_haplotypes",
    "shared_errors": "shared_errors",
    "two_locus_markers": "two_locus_markers",
    "biased_reads": None,
    "swapped_batch": "swapped_batch",
}


def planted(trouble, kind, seed):
    population, ploidy, _ = PLOIDIES[kind]
    cross = fastmap.simulate(
        population=population,
        ploidy=ploidy,
        individuals=SIZE,
        markers=MARKERS,
        chromosomes=3,
        two_locus_markers=0.2 * (trouble == "two_locus_markers"),
        seed=seed,
    )
    dosages, random = cross.genotypes.dosages, np.random.default_rng(seed)
    if trouble == "impure_founder":
        # A fifth of the samples come from a plant that lacks the allele at some markers.
        parents = cross.genotypes.parent_dosages
        from_one = np.ones(MARKERS, bool) if parents is None else parents[:, 1] == 0
        dosages[from_one & (random.random(MARKERS) < 0.15 / from_one.mean()), : SIZE // 5] = 0
    elif trouble == "shared_errors":
        # The markers of one tag fail together, and show another sample's genotypes.
        along = np.lexsort((cross.truth["position"], cross.truth["chromosome"].astype(str)))
        for tag in along.reshape(-1, 4):
            failed = np.flatnonzero(random.random(SIZE) < 0.04)
            dosages[np.ix_(tag, failed)] = dosages[np.ix_(tag, random.choice(SIZE, len(failed)))]
    elif trouble == "swapped_batch":
        cells = np.ix_(random.random(MARKERS) < 0.25, np.arange(SIZE) % 3 == 0)
        dosages[cells] = ploidy - dosages[cells]
    if cross.genotypes.parents:
        return cross
    founders = np.tile(np.int8([0, 2]), (MARKERS, 1))
    named = replace(
        cross.genotypes, parents=("P1", "P2"), parent_dosages=founders, parent_ploidy=(2, 2)
    )
    return replace(cross, genotypes=named)


@cache
def as_read(trouble, kind, families, seed):
    """From a VCF. Two `families` are the same offspring, with their parents under two names."""
    cross, (population, ploidy, depth) = planted(trouble, kind, seed), PLOIDIES[kind]
    reads = sequenced(cross, depth, bias=0.5 * (trouble == "biased_reads"), dispersion=0, seed=seed)
    names, pedigree = cross.genotypes.individuals, None
    if families == 2:
        parents = ("P1", "P2", "P3", "P4")
        counts = np.concatenate([reads.counts[:, :2], reads.counts], axis=1)
        twice = replace(cross, genotypes=replace(cross.genotypes, parents=parents))
        reads = replace(reads, cross=twice, counts=counts)
        pedigree = {
            "individual": names,
            "mother": [parents[k % 2 * 2] for k in range(SIZE)],
            "father": [parents[k % 2 * 2 + 1] for k in range(SIZE)],
        }
    with tempfile.TemporaryDirectory() as folder:
        path = reads.write(Path(folder, "reads.vcf"))
        return cross, fastmap.read(path, ploidy=ploidy, population=population, pedigree=pedigree)


@cache
def mapped(trouble, kind, families, evidence, constraint, seed=0):
    """The length, the codes of the findings, and the number of groups."""
    cross, genotypes = as_read(trouble, kind, families, seed)
    if evidence != "reads":
        genotypes = replace(genotypes, reads=None)
    if evidence == "calls":
        genotypes = replace(genotypes, likelihoods=None)
    given = {} if constraint == "free" else {constraint: cross.truth}
    summary = fastmap.build_map(genotypes, threads=1, **given).summary
    codes = {finding["code"] for finding in summary["findings"]}
    return summary["length_cm"], codes, len(summary["groups"])
