"""Skims, from their files to their maps and exports."""

import csv
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import fastmap
from fastmap.arrays import positions_in
from skims.made_skims import Skim, build, same_pools


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def skim(tmp_path_factory):
    return Skim(tmp_path_factory.mktemp("skim"), population="dh")


@pytest.fixture(scope="module")
def result(skim):
    return build(skim.file, population="dh", crossovers=True, impute=True)


@pytest.mark.parametrize(
    ("settings", "absent"),
    [
        ({"population": "ril", "depth": 0.1}, None),
        ({"population": "f2", "coded_by_parent": False}, None),
        ({"population": "bc"}, None),
        ({"population": "f1", "depth": 0.5, "parent_error_rate": 0.02}, None),
        ({"population": "f1", "depth": 0.8}, "P1,P2"),
        ({"population": "f1", "depth": 0.6}, "P2"),
        ({"population": "f1", "depth": 0.8, "families": 3, "mating": "half_sibs"}, None),
        ({"population": "ril", "families": 3, "mating": "nested"}, None),
        ({"ploidy": 4, "depth": 2, "markers": 5000, "chromosomes": 1}, None),
    ],
)
def test_designs_are_found_and_mapped(tmp_path, settings, absent):
    skim = Skim(tmp_path, **settings)
    found = build(
        fastmap.read(skim.file, pedigree=skim.pedigree, exclude_samples=absent, threads=1)
    )
    skim.check(found)
    assert found.summary["design"]["population"] == settings.get("population", "f1")


@pytest.mark.parametrize(
    "settings",
    [
        {"population": "f1", "sex_system": "XY", "pseudoautosomal_cm": 10},
        {"population": "f1", "sex_system": "ZW", "contig_cm": 5},
        {"population": "bc", "sex_system": "XY"},
    ],
)
def test_a_sex_chromosome_is_named_and_its_single_copies_are_imputed(tmp_path, settings):
    skim = Skim(tmp_path, depth=0.6, **settings)
    found = build(skim.file, pedigree=skim.pedigree)
    skim.check(found, order=0.98)
    assert sorted(found.groups["sex_chromosome"]) == ["", settings["sex_system"][0]]
    (vcf,) = fastmap.export_map(found, tmp_path / "out", to="vcf").files
    written = fastmap.read(vcf).select(found.sites.markers["marker"])
    assert np.array_equal(written.dosages, found.sites.dosages())


@pytest.mark.parametrize("population", ["f1", "f2"])
def test_parents_can_be_as_shallow_as_the_offspring(tmp_path, population):
    skim = Skim(tmp_path, population=population, depth=0.6, contig_cm=4, coded_by_parent=False)
    rng = np.random.default_rng(0)
    for row in skim.rows:
        for column in (9, 10):
            counts = np.array(row[column].split(":")[1].split(","), int)
            row[column] = "./.:{},{}:.".format(*rng.poisson(0.6 * counts / max(counts.sum(), 1)))
    found = build(skim.write(tmp_path / "shallow.vcf", skim.rows))
    skim.check(found)
    assert not len(found.parent_corrections["marker"])


def test_sites_from_elsewhere_are_moved_to_their_place(tmp_path):
    skim = Skim(tmp_path, population="f2", depth=1)
    for first, second in zip(skim.rows[7:3000:100], skim.rows[3007::100], strict=True):
        first[:2], second[:2] = second[:2], ("0", "0")
    found = build(skim.write(tmp_path / "moved.vcf", skim.rows))
    skim.check(found)
    table, truth = found.sites.markers, skim.cross.truth
    moved = np.flatnonzero(table["moved"])
    strays = {row[2] for row in skim.rows[7::100]}
    assert set(table["marker"][moved]) == strays - set(found.sites.unplaced["marker"])
    assert len(moved) > 0.9 * len(strays)  # the others have too few reads of homozygotes
    own, beside = (positions_in(truth["marker"], table["marker"][k]) for k in (moved, moved - 1))
    assert np.array_equal(truth["chromosome"][own], truth["chromosome"][beside])
    assert np.median(abs(truth["position"][own] - truth["position"][beside])) < 2
    assert found.sites.bins["sites"].sum() == len(table["marker"])
    assert (found.sites.bins["chromosome"] == found.sites.bins["group"]).all()
    (agp,) = fastmap.export_map(found, tmp_path / "out", to="agp").files
    assert agp.read_text().count("\tW\t") == 2
    (vcf,) = fastmap.export_map(found, tmp_path / "out", to="vcf").files
    assert len(fastmap.read(vcf).markers) == len(table["marker"])


def test_off_types_are_set_aside(tmp_path):
    skim = Skim(tmp_path, depth=0.5, selfs=2, unrelated=2)
    people = build(skim.file).individuals
    assert set(people["individual"][~people["used"]]) == {*skim.cross.selfs, *skim.cross.unrelated}


def test_without_a_reference_the_positions_only_pool(skim):
    found = build(skim.file, reference=None)
    skim.check(found, order=0.97)  # windows with no crossover between them have no order
    assert any("gave the windows no order" in note for note in found.summary["notes"])


def test_repeats_are_left_out_and_a_chimeric_contig_is_cut(skim, tmp_path):
    rows, rng = [row.copy() for row in skim.rows], np.random.default_rng(0)
    for row in rows[50::100]:
        row[9:] = [f"./.:{a},{b}:." for a, b in rng.poisson(1, (len(row) - 9, 2))]
    # Ten contigs, of which the first has a piece of the other chromosome at its end.
    for at, row in enumerate(rows):
        piece, place = divmod(at, 600)
        row[:2] = (
            ("ctg0", f"{601 + place}000") if piece == 8 else (f"ctg{piece}", f"{1 + place}000")
        )
    found = build(skim.write(tmp_path / "draft.vcf", rows), population="dh")
    skim.check(found)
    assert {row[2] for row in rows[50::100]} <= set(found.sites.unplaced["marker"])
    (agp,) = fastmap.export_map(found, tmp_path, to="agp").files
    parts = [line.split("\t")[5:8] for line in agp.read_text().splitlines() if "\tctg0\t" in line]
    assert len(parts) == 2
    assert min(int(end) for _, _, end in parts) == pytest.approx(600_000, abs=5000)
    groups = dict(zip(*(found.sites.markers[key] for key in ("marker", "group")), strict=True))
    first, second = ([groups.get(row[2]) for row in rows[at : at + 600]] for at in (0, 4800))
    assert first.count(first[0]) > 585
    assert second.count(first[0]) < 10


def test_a_draft_is_ordered_and_oriented(tmp_path):
    skim = Skim(tmp_path, population="f2", depth=0.5, contig_cm=4)
    skim.check(build(skim.file))


def test_crossovers_lie_in_their_intervals_and_bound_the_bins(skim, result):
    sites, true = result.sites, fastmap.simulate(**skim.settings).genotypes
    dosages = true.select(sites.markers["marker"], list(result.genotypes.individuals)).dosages
    founder = dosages == 2 * sites.phase["P1_1"][:, None]
    inside = (sites.markers["group"][1:] == sites.markers["group"][:-1])[:, None]
    changes, found = (founder[1:] != founder[:-1]) & inside, result.crossovers
    ends = [positions_in(sites.markers["marker"], found[f"{s}_marker"]) for s in ("left", "right")]
    columns = positions_in(result.genotypes.individuals, found["individual"])
    covered = [changes[a:b, column].any() for a, b, column in zip(*ends, columns, strict=True)]
    assert len(covered) == pytest.approx(changes.sum(), rel=0.05)
    assert np.mean(covered) > 0.88
    assert np.median(found["right_bp"] - found["left_bp"]) < 1e5
    same_group = sites.bins["group"][1:] == sites.bins["group"][:-1]
    assert (sites.states[1:] != sites.states[:-1])[same_group].any(axis=1).all()


def test_the_folder_has_sites_and_bins_and_can_be_edited(result, tmp_path):
    result.save(tmp_path)
    bins, markers = table(tmp_path / "bins.csv"), table(tmp_path / "map.csv")
    assert sum(int(row["sites"]) for row in bins) == len(markers)
    assert len(markers) == len(table(tmp_path / "imputed.csv")) > len(table(tmp_path / "pools.csv"))
    assert {row[name] for row in bins for name in result.genotypes.individuals} == {"A", "B"}
    fastmap.write_report(result, tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count(" cM</h3><img") == 2
    dropped = result.genotypes.individuals[0]
    edited = fastmap.edit(fastmap.load(tmp_path), drop_samples=[dropped], threads=1)
    assert len(edited.sites.site) == pytest.approx(len(markers), rel=0.01)
    assert set(edited.sites.bin_genotypes()[:, 0]) == {""}


def test_exports_have_sites_or_bins(result, tmp_path):
    (chart,) = fastmap.export_map(result, tmp_path, to="joinmap", bins=True).files
    assert chart.read_text().count("\t") == len(result.sites.states)
    for name in ("rqtl", "rqtl2", "mapchart", "allmaps"):
        assert fastmap.export_map(result, tmp_path, to=name, bins=True).files
    assert fastmap.export_map(result, tmp_path, to="rqtl", spacing=5).files
    (plink,) = fastmap.export_map(result, tmp_path, to="plink").files
    assert len(plink.read_text().splitlines()) == len(result.sites.site)
    (vcf,) = fastmap.export_map(result, tmp_path, to="vcf").files
    written = fastmap.read(vcf).select(result.sites.markers["marker"])
    assert np.array_equal(written.dosages, result.sites.dosages())
    if shutil.which("bcftools"):
        done = subprocess.run(["bcftools", "view", "-Hp", vcf], capture_output=True, check=True)
        assert (done.stdout.count(b"\n"), done.stderr) == (len(written.markers), b"")


def test_files_of_chromosomes_or_of_samples_make_one_input(skim, tmp_path):
    whole = fastmap.read(skim.file)
    files = [
        skim.write(tmp_path / f"{name}.vcf", [row for row in skim.rows if row[0] == name])
        for name in ("chr2", "chr1")
    ]
    assert same_pools(whole, fastmap.read(files))
    assert same_pools(whole, fastmap.read(tmp_path))
    with ProcessPoolExecutor(1, get_context("spawn")) as workers:
        assert same_pools(whole, fastmap.read(files, executor=workers))
    columns = range(9, 40), [9, 10, *range(40, len(skim.names))]
    batches = [skim.write(tmp_path / f"{k}.vcf", skim.rows, own) for k, own in enumerate(columns)]
    assert same_pools(whole, joined := fastmap.read(batches))
    assert any("given twice" in note for note in joined.notes)
    with pytest.raises(fastmap.InputError, match="is given twice"):
        fastmap.read([files[0], files[0]])


def test_deep_files_are_joined_site_by_site(tmp_path):
    skim = Skim(tmp_path, depth=20, markers=60)
    files = [skim.write(tmp_path / f"{k}.vcf", skim.rows[k : k + 30]) for k in (0, 30)]
    whole, joined = fastmap.read(skim.file), fastmap.read(files)
    assert joined.pooled is None
    assert same_pools(whole, joined)
    assert np.array_equal(whole.parent_dosages, joined.parent_dosages)
    with pytest.raises(fastmap.InputError, match="only VCF"):
        fastmap.read([files[0], tmp_path / "truth.csv"])


def test_regions_of_a_file_are_read_side_by_side(skim):
    assert same_pools(fastmap.read(skim.file, threads=1), fastmap.read(skim.file, threads=2))


def test_records_that_only_htslib_reads_give_the_same_pools(skim, tmp_path):
    rows = [row.copy() for row in skim.rows]
    rows[4000][9] = rows[4000][9].replace(",", ".0,", 1)
    assert same_pools(fastmap.read(skim.file), fastmap.read(skim.write(tmp_path / "a.vcf", rows)))
    rows[4000] = rows[4000][:20] + rows[4000][19:]
    rows[4000][20] = "0/0:x,1"
    with pytest.raises(fastmap.InputError, match=r"line 40\d\d, column 21"):
        fastmap.read(skim.write(tmp_path / "a.vcf", rows))


def test_a_zarr_store_gives_the_same_pools(skim, tmp_path):
    store = pytest.importorskip("zarr").open_group(tmp_path / "skim.vcz", mode="w")
    depths = [[cell.split(":")[1].split(",") for cell in row[9:]] for row in skim.rows]
    for name, values in {
        "call_AD": np.array(depths, np.int16),
        "sample_id": np.array(skim.names[9:], "T"),
        "contig_id": np.array(["chr1", "chr2"], "T"),
        "variant_contig": np.array([int(row[0][3:]) - 1 for row in skim.rows]),
        "variant_position": np.array([int(row[1]) for row in skim.rows]),
        "variant_id": np.array([row[2] for row in skim.rows], "T"),
        "variant_allele": np.array([row[3:5] for row in skim.rows], "T"),
    }.items():
        store.create_array(name, data=values)
    assert same_pools(fastmap.read(skim.file), fastmap.read(tmp_path / "skim.vcz"))


def test_a_skim_without_positions_is_refused(skim, tmp_path):
    path = skim.write(tmp_path / "a.vcf", [["0", "0", *row[2:]] for row in skim.rows])
    with pytest.raises(fastmap.InputError, match="most have no position"):
        fastmap.read(path)


def test_pools_are_not_joined_to_other_calls(result):
    with pytest.raises(fastmap.InputError, match="build again"):
        fastmap.extend(result, result.genotypes)
    with pytest.raises(fastmap.InputError, match="all the files at once"):
        fastmap.join_genotypes(result.genotypes, result.genotypes)
