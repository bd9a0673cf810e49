"""Maps and dosages from counts of reads whose bias, errors and spread differ by marker."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from fastmap.arrays import positions_in
from fastmap.evidence.panel import build_panel
from fastmap.resampling.origin import origin_of
from fastmap.resampling.replicate import Job
from fastmap.results.linkage_map import design_of
from fastmap.runtime import Runtime
from read_counts import sequenced

pytest.importorskip("cyvcf2")


def rows_of(result):
    return positions_in(result.genotypes.markers, result.markers["marker"])


def length_of(result):
    return result.groups["length_cm"].sum()


@pytest.fixture(scope="module")
def tetraploid(tmp_path_factory):
    cross = fastmap.simulate(ploidy=4, markers=300, chromosomes=2, individuals=150, seed=1)
    reads = sequenced(cross, depth=20, seed=1)
    genotypes = reads.read(tmp_path_factory.mktemp("reads") / "reads.vcf")
    return reads, fastmap.build_map(genotypes, impute=True)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    cross = fastmap.simulate(markers=80, chromosomes=2, individuals=80, seed=2)
    reads = sequenced(cross, depth=8, seed=2)
    return reads, fastmap.build_map(reads.read(tmp_path_factory.mktemp("reads") / "reads.vcf"))


def test_imputed_dosages_have_under_a_third_of_the_errors_of_calls_by_marker(tetraploid):
    reads, result = tetraploid
    true, rows = reads.cross.genotypes.dosages, rows_of(result)
    # The plain caller takes the likeliest dosage without bias. The fair one fits each marker's
    # bias, errors and spread under Mendel's ratios, and lacks only the map.
    plain = result.genotypes.dosages
    source = build_panel(result.genotypes, design_of(result), Runtime(1)).source
    fair = np.where(source.flipped[:, None], 4 - source.calls, source.calls)
    plain_errors = np.mean((plain != true)[plain >= 0])
    fair_errors = np.mean((fair != true)[source.calls >= 0])
    assert len(rows) >= 295
    assert np.mean(result.imputed != true[rows]) < fair_errors / 3 < plain_errors / 4


def test_the_map_tells_a_bias_from_other_dosages(tetraploid):
    reads, result = tetraploid
    error = np.log(result.markers["allele_bias"] / reads.bias[rows_of(result)])
    assert np.mean(np.abs(error) > 0.4) < 0.02
    assert np.median(result.markers["overdispersion"]) == pytest.approx(0.01, rel=0.3)
    assert np.median(result.markers["read_error"]) == pytest.approx(0.004, rel=0.5)
    assert result.summary["findings"] == []


def test_reads_map_better_than_the_calls_made_from_them(tetraploid):
    reads, result = tetraploid
    from_calls = fastmap.build_map(replace(result.genotypes, likelihoods=None, reads=None))
    ours, theirs = (
        fastmap.compare(each, reads.cross.truth).summary["tau"] for each in (result, from_calls)
    )
    assert 1 - ours < 0.75 * (1 - theirs)
    assert length_of(result) == pytest.approx(reads.cross.length_cm, rel=0.08)


def test_a_given_order_learns_the_biases_too(tetraploid):
    reads, result = tetraploid
    fixed = fastmap.build_map(result.genotypes, order=reads.cross.truth, impute=True)
    assert np.mean(fixed.imputed != reads.cross.genotypes.dosages[rows_of(fixed)]) < 0.025


@pytest.mark.parametrize(
    ("population", "ploidy", "depth"), [("dh", 2, 10), ("f2", 2, 10), ("f1", 4, 60)]
)
def test_homoeologs_neither_join_nor_stretch_chromosomes(tmp_path, population, ploidy, depth):
    facts = {"population": population, "ploidy": ploidy}
    cross = fastmap.simulate(**facts, markers=200, chromosomes=2, individuals=150, seed=3)
    reads = sequenced(cross, depth, bias=0.3, two_loci=0.2)
    result = fastmap.build_map(reads.read(tmp_path / "reads.vcf"))
    named = result.unplaced["marker"][result.unplaced["reason"] == "reads two loci"]
    left_out = np.isin(cross.genotypes.markers, named)
    assert np.mean(left_out == reads.second_locus) > 0.96
    assert len(result.groups["group"]) == 2
    assert length_of(result) == pytest.approx(
        length_of(fastmap.build_map(cross.genotypes)), rel=0.1
    )
    assert [found["code"] for found in result.summary["findings"]] == ["two_locus_markers"]


def test_a_marker_with_a_fixed_paralog_is_mapped_and_called(tmp_path):
    cross = fastmap.simulate(population="f2", markers=150, chromosomes=1, individuals=150, seed=4)
    reads = sequenced(cross, depth=15, paralogs=0.15)
    result = fastmap.build_map(reads.read(tmp_path / "reads.vcf"), impute=True)
    doubled = reads.second_locus[rows := rows_of(result)]
    assert doubled.sum() >= 0.9 * reads.second_locus.sum()
    assert np.mean((result.imputed != cross.genotypes.dosages[rows])[doubled]) < 0.03
    assert np.median(result.markers["read_error"][doubled]) > 0.15


def test_strangers_that_share_a_haplotype_do_not_bend_the_order(tmp_path):
    cross = fastmap.simulate(population="f2", markers=200, chromosomes=1, individuals=100, seed=5)
    gametes = fastmap.simulate(population="haploid", markers=200, chromosomes=1, individuals=15)
    ours, theirs = (
        positions_in(
            each.genotypes.markers, each.truth["marker"][np.argsort(each.truth["position"])]
        )
        for each in (cross, gametes)
    )
    pollen = np.random.default_rng(0).integers(2, size=(200, 1))
    cross.genotypes.dosages[ours, :15] = gametes.genotypes.dosages[theirs] + pollen
    result = fastmap.build_map(sequenced(cross, depth=6, bias=0.2).read(tmp_path / "reads.vcf"))
    used = result.individuals["used"]
    assert not used[:15].any()
    assert used[15:].mean() > 0.97
    assert fastmap.compare(result, cross.truth).summary["tau"] > 0.95


def test_a_founder_that_was_not_pure_does_not_bend_the_order(tmp_path):
    cross = fastmap.simulate(population="f2", markers=400, chromosomes=2, individuals=100, seed=3)
    alike = np.random.default_rng(3).random(400) < 0.15  # in the F1 plant behind 25 of the samples
    cross.genotypes.dosages[alike, :25] = 0
    result = fastmap.build_map(sequenced(cross, depth=8, bias=0.2).read(tmp_path / "reads.vcf"))
    assert fastmap.compare(result, cross.truth).summary["tau"] > 0.97
    assert length_of(result) == pytest.approx(cross.length_cm, rel=0.15)
    # Beside the foreign calls, a sound sample with many crossovers can pass for an off-type.
    assert np.count_nonzero(~result.individuals["used"][25:]) <= 1
    foreign = result.summary["foreign_calls"]
    assert set(foreign["individuals"]) <= set(cross.genotypes.individuals[:25])
    assert foreign["markers"] == pytest.approx(alike.sum(), rel=0.2)
    assert "foreign_haplotypes" in [found["code"] for found in result.summary["findings"]]


def test_neither_the_rows_order_nor_the_counted_allele_reaches_the_map(small, tmp_path):
    reads, result = small
    rng = np.random.default_rng(0)
    turned = rng.random(80) < 0.5
    other = replace(
        reads, counts=np.where(turned[:, None, None], reads.counts[..., ::-1], reads.counts)
    )
    again = fastmap.build_map(other.read(tmp_path / "other.vcf", rng.permutation(80)))
    rows = positions_in(tuple(again.markers["marker"]), result.markers["marker"])
    np.testing.assert_array_equal(again.markers["position_cm"][rows], result.markers["position_cm"])
    signs = np.where(turned[rows_of(result)], -1, 1)
    np.testing.assert_allclose(
        again.markers["allele_bias"][rows], result.markers["allele_bias"] ** signs
    )


def test_a_stored_result_keeps_its_reads_for_the_bootstrap(small, tmp_path):
    _, result = small
    result.save(tmp_path / "out")
    loaded = fastmap.load(tmp_path / "out")
    first, second = (Job.of(each, Runtime(1)).run(0) for each in (result, loaded))
    assert first.n_groups == 2
    np.testing.assert_array_equal(first.position, second.position)
    without = replace(loaded, genotypes=replace(loaded.genotypes, reads=None))
    assert origin_of(result) == origin_of(loaded) != origin_of(without)


def test_reads_are_not_used_once_the_calls_were_edited(small):
    genotypes = small[1].genotypes
    edits = {name: getattr(genotypes, name)[::-1] for name in ("markers", "dosages", "likelihoods")}
    result = fastmap.build_map(replace(genotypes, **edits, parent_dosages=None))
    assert "allele_bias" not in result.markers
    assert "counts of reads were not used" in " ".join(result.genotypes.notes)


def test_markers_with_about_one_read_a_call_are_still_placed(tmp_path):
    cross = fastmap.simulate(population="f2", markers=150, chromosomes=1, individuals=100, seed=6)
    reads = sequenced(cross, depth=4, bias=0.2)
    reads.counts[:30] = sequenced(cross, depth=0.8, bias=0.2).counts[:30]
    assert len(fastmap.build_map(reads.read(tmp_path / "reads.vcf")).unplaced["marker"]) <= 1
