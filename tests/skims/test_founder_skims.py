"""Skims of many founders' descendants."""

from functools import reduce

import numpy as np
import pytest
from scipy.stats import spearmanr

import fastmap
from fastmap.arrays import positions_in
from fastmap.errors import InputError
from fastmap.pooling.many_founders import FounderPhasing
from fastmap.report import write_report
from fastmap.site_reads import Kinship, SiteReads
from fastmap_kernels.founder_reads import pool_founders

SMALL = {"individuals": 100, "markers": 6000, "chromosomes": 2, "length_cm": 50, "founders": 6}
STATED = {"founders": "P*", "generations": 4, "reference": "input", "threads": 1}


@pytest.mark.parametrize("haplotypes", [1, 2])
def test_the_chain_is_that_of_independent_haplotypes(haplotypes):
    """One sample of three deep founders, against full matrices over its ordered haplotypes."""
    rng, size = np.random.default_rng(haplotypes), 9
    alleles, counts = rng.integers(2, size=(size, 3)), rng.integers(3, size=(size, 4, 2))
    counts[:, :3] = 20 * np.stack([1 - alleles, alleles], axis=2)
    reads = SiteReads(
        n_samples=4,
        first=4 * np.arange(size + 1),
        sample=np.tile(np.arange(4, dtype=np.uint16), size),
        counts=counts.reshape(-1, 2).astype(np.uint8),
    )
    kinship = Kinship(
        homologs=1,
        parents=("P1", "P2", "P3"),
        family=np.array([-1, -1, -1, 0]),
        parent_of=np.array([0, 1, 2, -1]),
        couples=np.empty((0, 2), np.int64),
    )
    phasing = FounderPhasing(reads, kinship, haplotypes, rng.uniform(0.05, 0.6, size))
    for _ in range(30):
        found = phasing.posterior()[3::4]

    ordered = np.indices([3] * haplotypes).reshape(haplotypes, -1)
    state = (np.sort(ordered, axis=0)[::-1, :, None] == phasing.members[:, None]).all(axis=0)
    emitted = phasing.message[3::4] @ state.T
    share = 0.01 + 0.98 * alleles[:, ordered].mean(axis=1)
    plain = share ** counts[:, 3, 1:] * (1 - share) ** counts[:, 3, :1]
    for site in np.flatnonzero(np.ptp(plain, axis=1) > 0.5):  # strays only add a constant
        assert np.corrcoef(plain[site], emitted[site])[0, 1] > 0.999
    steps = [
        reduce(np.kron, [stay * np.eye(3) + (1 - stay) / 3] * haplotypes)
        for stay in np.exp(-phasing.gaps)
    ]
    for site in range(size):
        left, right = np.ones((2, len(state)))
        for before in range(site):
            left = steps[before + 1] @ (left * emitted[before])
        for after in range(size - 1, site, -1):
            right = steps[after] @ (right * emitted[after])
        joint = (left * emitted[site] * right) @ state
        np.testing.assert_allclose(found[site], joint / joint.sum(), atol=1e-3)
        pooled, place = np.ones((4, len(joint))), phasing.place
        for half in (np.arange(site), np.arange(size - 1, site - 1, -1)):
            pool_founders(
                *(reads.first, reads.sample, phasing.message, place, half, place[site]),
                *(phasing.members, phasing.prior, pooled),
            )
        weights = pooled[3] * phasing.prior
        np.testing.assert_allclose(weights / weights.sum(), joint / joint.sum(), atol=1e-6)


class Skim:
    def __init__(self, folder, population, depth):
        settings = SMALL | {"population": population, "generations": 4}
        self.cross = fastmap.simulate(depth=depth, bp_per_cm=1e5, contig_cm=10, **settings)
        self.clean, self.file = fastmap.simulate(**settings).genotypes, self.cross.save(folder)
        self.population = population
        # This cross's own junctions, which differ by chance from those expected.
        full = fastmap.build_map(self.clean.select(slice(400)), threads=1)
        self.length_cm = full.summary["length_cm"]

    def checked(self, file, **options):
        result = fastmap.build_map(file, population=self.population, **STATED | options)
        sites, used = result.sites, result.individuals["used"]
        rows = positions_in(self.clean.markers, sites.markers["marker"])
        assert len(result.groups["group"]) == 2 and len(rows) > 5500
        for group in result.groups["group"]:
            own = sites.markers["group"] == group
            true = self.cross.truth["position"][rows[own]]
            assert abs(spearmanr(sites.markers["position_cm"][own], true)[0]) > 0.99
        assert result.summary["length_cm"] == pytest.approx(self.length_cm, rel=0.2)
        assert np.mean((sites.dosages() != self.clean.dosages[rows])[:, used]) < 0.03
        alleles = np.column_stack([sites.phase[name] for name in self.cross.homologs])
        assert np.mean(alleles == self.cross.phase[rows]) > 0.98
        return result


@pytest.fixture(scope="module", params=[("magic", 0.3), ("hs", 0.6)], ids=lambda own: own[0])
def skim(request, tmp_path_factory):
    return Skim(tmp_path_factory.mktemp("skim"), *request.param)


def test_from_reads_to_sites_and_exports(skim, tmp_path):
    skim.checked(skim.file, crossovers=True, impute=True).save(tmp_path / "map")
    result = fastmap.load(tmp_path / "map")
    names = result.sites.genotype_names
    assert names[:2] == (["P1/P1", "P1/P2"] if skim.population == "hs" else ["P1", "P2"])
    write_report(result, tmp_path / "report.html")
    assert "Colours are the founders" in (tmp_path / "report.html").read_text(encoding="utf-8")
    fastmap.export_map(result, tmp_path / "r", to="rqtl2")
    again = fastmap.read(next((tmp_path / "r").glob("[!.]*.json")))
    rows = positions_in(skim.clean.markers, again.markers)
    assert np.mean(again.founders.dosages == 2 * skim.cross.phase[rows]) > 0.999
    fastmap.export_map(result, tmp_path / "v", to="vcf")
    imputed = fastmap.read(tmp_path / "v" / "imputed.vcf")
    imputed = imputed.select(list(again.markers), list(again.individuals))
    np.testing.assert_array_equal(imputed.dosages, again.dosages)


def test_shallow_founders_and_repeats(skim, tmp_path):
    """A founder has one read at half of the sites, and every 50th site is a repeat."""
    rng, lines, repeats = np.random.default_rng(0), skim.file.read_text().splitlines(), []
    start = next(k for k, line in enumerate(lines) if line.startswith("#CHROM"))
    founders = [k for k, name in enumerate(lines[start].split("\t")) if name in skim.cross.homologs]
    for number in range(start + 1, len(lines)):
        cells = lines[number].split("\t")
        alleles = skim.cross.phase[skim.clean.markers.index(cells[2])]
        reads = rng.integers(2, size=(len(alleles), 1)) * np.eye(2, dtype=int)[alleles]
        at = cells[8].split(":").index("AD")
        depths = [[*cell.split(":"), *"..."][at].replace(".", "0,0") for cell in cells[9:]]
        if number % 50 == 0:
            repeats.append(cells[2])
            depths = ["{},{}".format(*rng.poisson(1, 2)) for _ in depths]
        cells[8:] = ["GT:AD", *(f"./.:{own}" for own in depths)]
        for column, own in zip(founders, reads, strict=True):
            cells[column] = "./.:{},{}".format(*own)
        lines[number] = "\t".join(cells)
    (tmp_path / "shallow.vcf").write_text("\n".join([*lines, ""]))
    result = skim.checked(tmp_path / "shallow.vcf")
    fastmap.export_map(result, tmp_path / "v", to="vcf")
    imputed = fastmap.read(tmp_path / "v" / "imputed.vcf")
    imputed = imputed.select(result.sites.markers["marker"].tolist())
    np.testing.assert_array_equal(imputed.dosages, result.sites.dosages())
    unplaced = result.sites.unplaced
    strays = unplaced["marker"][unplaced["reason"] == "does not follow its neighbours"]
    assert np.isin(repeats, strays).mean() > 0.9 and np.isin(strays, repeats).mean() > 0.8


def test_sites_without_a_position_are_moved_only_if_they_are_linked(skim, tmp_path):
    rng, lines = np.random.default_rng(0), skim.file.read_text().splitlines()
    start = next(k for k, line in enumerate(lines) if line.startswith("#CHROM"))
    header, *rows = (line.split("\t") for line in lines[start:])
    offspring = [k for k in range(9, len(header)) if header[k] not in skim.cross.homologs]
    for row in rows[::20]:
        row[:2] = "0", "0"
    for row in rows[::40]:
        for column, cell in zip(
            offspring, [row[k] for k in rng.permutation(offspring)], strict=True
        ):
            row[column] = cell
    text = "\n".join([*lines[: start + 1], *map("\t".join, rows), ""])
    (tmp_path / "lost.vcf").write_text(text)
    table = skim.checked(tmp_path / "lost.vcf").sites.markers
    moved = table["moved"]
    assert np.isin([row[2] for row in rows[20::40]], table["marker"][moved]).mean() > 0.6
    assert np.isin([row[2] for row in rows[::40]], table["marker"]).mean() <= 0.01
    true = skim.cross.truth["position"][positions_in(skim.clean.markers, table["marker"])]
    assert np.median(abs(true - np.roll(true, 1))[moved]) < 3


def test_a_skim_needs_its_founders_named(tmp_path):
    file = fastmap.simulate(population="magic", depth=0.1, bp_per_cm=1e5, **SMALL).save(tmp_path)
    with pytest.raises(InputError, match="look like the founders"):
        fastmap.read(file)
    with pytest.raises(InputError, match="needs the founders' reads"):
        fastmap.read(file, population="magic", founders=6)
    with pytest.raises(InputError, match="3 to 32 founders, not 2"):
        fastmap.read(file, population="magic", founders="P1,P2")
