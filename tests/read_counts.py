"""Read counts with each marker's own bias, error and spread, drawn from a simulated cross."""

from dataclasses import dataclass

import numpy as np

import fastmap


@dataclass
class Sequenced:
    """`counts` is (markers, samples, 2), with the two parents first if the cross has them."""

    cross: fastmap.Simulation
    counts: np.ndarray
    bias: np.ndarray
    second_locus: np.ndarray

    def write(self, path, rows=slice(None)):
        """A VCF that has AD alone."""
        genotypes = self.cross.genotypes
        lines = [
            "##fileformat=VCFv4.2\n##contig=<ID=0>",
            '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads">',
            "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"
            + "\t".join(genotypes.parents + genotypes.individuals),
        ]
        for name, calls in zip(np.array(genotypes.markers)[rows], self.counts[rows], strict=True):
            cells = "\t".join(f"{rest},{own}" for rest, own in calls.tolist())
            lines.append(f"0\t0\t{name}\tA\tC\t.\t.\t.\tAD\t{cells}")
        path.write_text("\n".join(lines) + "\n")
        return path

    def read(self, path, rows=slice(None)):
        genotypes = self.cross.genotypes
        facts = {"ploidy": genotypes.ploidy, "population": genotypes.population}
        return fastmap.read(self.write(path, rows), **facts)


def homoeologs(cross):
    """For each marker, the nearest in position on its chromosome's partner: 1 with 2, 3 with 4."""
    rows = [list(cross.truth["marker"]).index(name) for name in cross.genotypes.markers]
    chromosome = np.unique(cross.truth["chromosome"][rows].astype(str), return_inverse=True)[1]
    position = cross.truth["position"][rows]
    apart = np.abs(position[:, None] - position)
    return np.where(chromosome[:, None] ^ 1 == chromosome, apart, np.inf).argmin(axis=1)


def sequenced(cross, depth, *, bias=0.5, dispersion=0.01, two_loci=0.0, paralogs=0.0, seed=0):
    """`bias` is the SD of the log bias. Shares of markers also read their homoeolog
    (`two_loci`), or a locus that is fixed for either allele (`paralogs`)."""
    rng, genotypes = np.random.default_rng(seed), cross.genotypes
    share = genotypes.dosages / genotypes.ploidy
    if genotypes.parents:
        share = np.hstack([genotypes.parent_dosages / genotypes.parent_ploidy, share])
    size = len(share)
    kind, other = rng.random(size), homoeologs(cross)
    second = np.where(kind[:, None] < two_loci, share[other], rng.integers(2, size=(size, 1)))
    doubled = kind < two_loci + paralogs
    share = np.where(doubled[:, None], (share + second) / 2, share)
    odds = np.exp(rng.normal(0, bias, (size, 1)))
    share = odds * share / (odds * share + 1 - share)
    error = 0.004 * np.exp(rng.normal(0, 0.7, (size, 1)))
    share = error + (1 - 2 * error) * share
    if dispersion:
        spread = dispersion * np.exp(rng.normal(0, 0.7, (size, 1)))
        share = rng.beta(share / spread, (1 - share) / spread)
    total = rng.poisson(depth * rng.gamma(8, 1 / 8, (size, 1)) * rng.gamma(8, 1 / 8, share.shape))
    own = rng.binomial(total, share)
    return Sequenced(cross, np.stack([total - own, own], axis=2), odds[:, 0], doubled)
