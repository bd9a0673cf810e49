"""A fault is planted, the advice is followed as the terminal prints it, and the map is right.

Where the map has allowed for the fault, it is right already, and the files that the advice names
must show what was planted.
"""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastmap
from fastmap.findings.codes import CODES
from findings.following import (
    User,
    along,
    assert_right,
    bracketed,
    genome_of,
    quoted,
    simulated,
    table,
    truth_of,
    with_genome,
    write,
)
from read_counts import sequenced

TRIED = {"stored_warning"}  # no command prints it, so its test has no user


def advice_of(*codes):
    """Marks a test in which the user must meet these findings."""
    TRIED.update(codes)
    return pytest.mark.parametrize("user", [codes], ids=["+".join(codes)], indirect=True)


@pytest.fixture
def user(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield (user := User())
    assert user.warned >= set(request.param)


def summary(folder="map"):
    return json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def test_the_advice_of_every_code_is_tried():
    assert set(CODES) == TRIED


@advice_of("many_founders")
def test_many_founders_are_stated(user):
    write(cross := simulated(population="magicdh", founders=4, chromosomes=2, markers=200))
    said = user.build()
    assert list(said) == ["many_founders"] and "magicdh" in said["many_founders"]
    flags = quoted(said["many_founders"], "--population", magic="magicdh", NAMES="4", N="2")
    assert user.build(flags) == {}
    assert_right("map", cross)


@advice_of("design_contradicted")
def test_a_contradicted_design_is_replaced(user):
    write(cross := simulated())
    said = user.build("--population ril")
    assert next(iter(said)) == "design_contradicted"
    assert user.build(bracketed(said["design_contradicted"])) == {}
    assert_right("map", cross)


@advice_of("design_in_doubt")
def test_a_design_in_doubt_is_stated(user):
    write(cross := simulated(population="ril", generations=20, length_cm=55))
    said = user.build()["design_in_doubt"]
    assert user.build(bracketed(said)) == {}
    assert_right("map", cross)


@advice_of("several_families")
def test_pooled_families_get_their_pedigree(user):
    cross = simulated(population="f1", families=2, mating="half_sibs", individuals=160, markers=300)
    write(cross := replace(cross, genotypes=replace(cross.genotypes, pedigree=None)))
    said = user.build()
    assert list(said) == ["several_families"]
    dams = "dam" + table("individuals")["family"].astype(str)
    pd.DataFrame({"mother": dams, "father": "sire"}).to_csv("pedigree.csv")
    assert user.build(quoted(said["several_families"], "--pedigree", FILE="pedigree.csv")) == {}
    assert_right("map", cross)


@advice_of("not_a_cross", "missing_calls")
def test_missing_calls_are_no_longer_written_as_zeros(user):
    write(cross := simulated(missing_rate=0.5, individuals=200))
    pd.read_csv("calls.csv", index_col=0).fillna(0).astype(int).to_csv("zeros.csv")
    said = user.build(file="zeros.csv")
    assert next(iter(said)) == "not_a_cross" and "missing calls are not 0" in said["not_a_cross"]
    assert list(user.build()) == ["missing_calls"]
    assert_right("map", cross)


@advice_of("no_multipoint_model")
def test_a_pentaploid_has_its_groups_and_order(user):
    write(cross := simulated(population="f1", ploidy=5, chromosomes=2, markers=300))
    assert "use only the groups and the order" in user.build()["no_multipoint_model"]
    assert_right("map", cross, length=False, correlation=0.9)


@advice_of("parents_contradicted")
def test_the_right_parents_are_named(user):
    cross = simulated(population="f1", markers=240)
    father = cross.genotypes.parent_dosages[:, 1]
    write(cross, P2=np.random.default_rng(0).permutation(father), sire=father)
    said = user.build("--parents P1 P2 --exclude-samples sire")["parents_contradicted"]
    named = quoted(said, "--parents A B", A="P1", B="sire")
    assert user.build(f"{named} {quoted(said, '--exclude-samples', NAMES='P2')}") == {}
    assert_right("map", cross)
    assert table("parent_corrections").empty


@advice_of("off_types_kept", "many_set_aside")
def test_off_types_are_left_out_and_listed(user):
    write(cross := simulated(population="f1", markers=240, selfs=20))
    assert "without `--keep-all`" in user.build("--keep-all")["off_types_kept"]
    said = user.build()
    assert list(said) == ["many_set_aside"] and "individuals.csv" in said["many_set_aside"]
    assert set(table("individuals").query("status == 'off-type'").index) == set(cross.selfs)
    assert_right("map", cross)


@advice_of("few_individuals")
def test_a_genome_stands_in_for_individuals(user):
    write(cross := simulated(individuals=24))
    said = user.build()["few_individuals"]
    assert "Only more individuals" in said
    assert list(user.build(with_genome(said, cross))) == ["few_individuals"]
    assert_right("map", cross, correlation=0.9)


@advice_of("doubtful_join", "long_group")
def test_a_false_join_is_cut(user):
    write(cross := simulated(markers=200))
    user.build()
    said = user.run("fastmap edit map --out 'my map' --merge LG1 LG2")
    for code in ("doubtful_join", "long_group"):
        assert user.follow(said[code]) == set()
        assert_right("my map_2", cross)


@advice_of("doubtful_join")
def test_a_join_of_two_reference_sequences_is_cut(user):
    cross = simulated()
    write(cross, chromosome=truth_of(cross)["chromosome"])
    user.build()
    said = user.run("fastmap edit map --out fused --merge 1 2")["doubtful_join"]
    assert user.follow(said[said.index("Unless two sequences") :]) == set()
    assert_right("fused_2", cross)


@advice_of("possible_join")
def test_a_missing_join_is_made(user):
    write(cross := simulated())
    user.build()
    said = user.run("fastmap edit map --out cut --split LG1:30 --split LG2:60 --flip LG2.1")
    assert user.follow(said["possible_join"]) == set()
    assert_right("cut_2", cross)


def with_a_gap():
    """A cross, and the markers that leave its first chromosome only its two ends."""
    cross = simulated(markers=320)
    truth = truth_of(cross)
    return cross, (truth["chromosome"] != "1") | ~truth["position"].between(8, 92)


@advice_of("possible_join")
def test_the_pieces_of_a_named_chromosome_are_joined(user):
    cross, kept = with_a_gap()
    write(cross, rows=kept, chromosome=truth_of(cross)["chromosome"])
    said = user.build()["possible_join"]
    assert "--reference input" not in said
    user.follow(said[said.index("The groups of one sequence") :])
    assert_right("map_2", cross, correlation=0.9)


@advice_of("possible_join", "reference_gap")
def test_the_pieces_of_a_chromosome_with_positions_are_joined(user):
    cross, kept = with_a_gap()
    write(cross, rows=kept, **genome_of(cross))
    flag = quoted(user.build()["possible_join"], "--reference input")
    assert "Only more markers" in user.build(flag)["reference_gap"]
    assert_right("map", cross)


@advice_of("groups_not_as_asked")
def test_a_genome_gives_the_groups_that_were_asked_for(user):
    cross = simulated(population="dh", chromosomes=2, length_cm=190, gap_cm=130)
    write(cross)
    said = user.build("--population dh --groups 2")["groups_not_as_asked"]
    assert list(user.build(f"--population dh --groups 2 {with_genome(said, cross)}")) == [
        "reference_gap"
    ]
    assert_right("map", cross, length=False)


@advice_of("unstable_groups")
def test_unstable_groups_need_more_data(user):
    write(simulated(population="dh", individuals=50, markers=80, gap_cm=30))
    said = user.run("fastmap bootstrap calls.csv --out map --population dh --replicates 4")
    assert "Only more data" in said["unstable_groups"]


@advice_of("linked_groups")
def test_groups_under_selection_together_need_no_change(user):
    write(cross := simulated(population="dh", coselection=0.8, individuals=200))
    said = user.build("--population dh")
    assert list(said) == ["linked_groups"] and "needs no change" in said["linked_groups"]
    assert_right("map", cross)


@advice_of("reference_misfit")
def test_a_reference_whose_columns_were_sorted_apart_is_mended(user):
    write(cross := simulated())
    genome = genome_of(cross)
    genome.set_axis(genome.index[::-1]).to_csv("genome.csv")
    assert "sorted apart" in user.build("--reference genome.csv")["reference_misfit"]
    assert_right("map", cross)
    genome.to_csv("genome.csv")
    assert user.build("--reference genome.csv") == {}


@advice_of("reference_order", "reference_overruled")
def test_the_inputs_positions_are_tested(user):
    cross = simulated()
    genome, arm = genome_of(cross), along(cross)[0, :30]
    genome.iloc[arm] = genome.iloc[arm[::-1]].to_numpy()
    write(cross, **genome)
    said = user.build(quoted(user.build()["reference_order"], "--reference input"))
    assert list(said) == ["reference_overruled"] and "conflicts.csv" in said["reference_overruled"]
    assert set(pd.read_csv("map/conflicts.csv")["chromosome"]) == {1}
    assert_right("map", cross)


@advice_of("family_order_differs")
def test_a_family_with_an_inversion_is_mapped_apart(user):
    cross = simulated(population="f1", families=3, chromosomes=2, individuals=240, spacing="even")
    calls, rows = cross.genotypes, along(cross)[0, 28:52]
    turned = (pedigree := calls.pedigree).families() == 2
    couple = [pedigree.mother[turned][0], pedigree.father[turned][0]]
    for dosages, columns in ((calls.dosages, np.flatnonzero(turned)), (pedigree.dosages, couple)):
        dosages[np.ix_(rows, columns)] = dosages[np.ix_(rows[::-1], columns)]
    file = f"{cross.save('cross')} --pedigree cross/pedigree.csv"
    said = user.build(file=file)["family_order_differs"]
    (found,) = summary()["inversions"]
    assert (found["family"], np.diff(found["positions_cm"])[0]) == (3, pytest.approx(30, abs=12))
    Path("them.txt").write_text("\n".join(table("individuals").query("family == 3").index))
    mother, father = re.search(r"\((\S+) x (\S+)\)", said).groups()
    assert user.build(quoted(said, "--exclude-samples", FILE="them.txt"), file) == {}
    assert_right("map", cross, placed=0.8)
    assert user.build(quoted(said, "--parents", A=mother, B=father), file) == {}
    names = np.array(calls.markers)
    own = dict(zip(names[rows], names[rows[::-1]], strict=True))
    truth = cross.truth | {"marker": [own.get(name, name) for name in cross.truth["marker"]]}
    assert_right("map", replace(cross, truth=truth), placed=0.5)


@advice_of("loosely_tied")
def test_a_genome_ties_dominant_markers_together(user):
    cross = simulated(chromosomes=2, individuals=250, dominant_markers=1)
    said = user.build(file=(file := cross.save("cross")))
    assert list(said) == ["loosely_tied"]
    assert_right("map", cross, correlation=0.9)
    assert user.build(with_genome(said["loosely_tied"], cross), file) == {}
    assert_right("map", cross)


@advice_of("one_parent_groups")
def test_markers_of_both_parents_tie_their_maps_together(user):
    cross = simulated(population="f1", chromosomes=2)
    write(cross, rows=(cross.genotypes.parent_dosages == 1).sum(axis=1) == 1)
    assert "Only more markers" in user.build()["one_parent_groups"]
    write(cross)
    assert user.build() == {}
    assert_right("map", cross)


@advice_of("stretched_end")
def test_the_markers_that_stretch_an_end_are_dropped(user):
    cross = simulated(markers=400, individuals=200)
    ends, shuffled = along(cross)[0, :2], np.arange(200)
    shuffled[:120] = np.random.default_rng(0).permutation(120)
    cross.genotypes.dosages[ends] = cross.genotypes.dosages[ends][:, shuffled]
    write(cross)
    assert user.follow(user.build()["stretched_end"]) == set()
    assert_right("map_2", cross)
    assert set(table("unplaced", "map_2").index) == set(truth_of(cross).index[ends])


@advice_of("shared_errors")
def test_one_marker_of_each_tag_is_kept(user):
    cross, random = simulated(markers=360, chromosomes=3), np.random.default_rng(0)
    dosages, tags = cross.genotypes.dosages, along(cross).reshape(-1, 4)
    for tag in tags:
        failed = np.flatnonzero(random.random(120) < 0.04)
        dosages[np.ix_(tag, failed)] = dosages[np.ix_(tag, random.choice(120, len(failed)))]
    write(cross)
    said = user.build()["shared_errors"]
    assert_right("map", cross)
    Path("first.txt").write_text("\n".join(truth_of(cross).index[tags[:, 0]]))
    assert user.build(quoted(said, "--markers", FILE="first.txt")) == {}
    assert_right("map", cross, placed=0.24)


@advice_of("markers_unplaced")
def test_markers_that_are_linked_to_nothing_do_no_harm(user):
    cross = simulated()
    junk = cross.genotypes.dosages[:30]
    junk[:] = np.random.default_rng(0).permuted(junk, axis=1)
    write(cross)
    assert "the map is right without them" in user.build()["markers_unplaced"]
    assert set(table("unplaced").index) == set(cross.genotypes.markers[:30])
    assert_right("map", cross, placed=0.8)


@advice_of("widespread_distortion")
def test_selection_on_every_chromosome_does_no_harm(user):
    cross = simulated(population="f2", individuals=500)
    calls = cross.genotypes
    against = (calls.dosages[along(cross)[:, 20]] == 0).sum(axis=0)
    alive = np.random.default_rng(0).random(500) < 0.2**against
    names = tuple(np.array(calls.individuals)[alive])
    write(
        replace(cross, genotypes=replace(calls, individuals=names, dosages=calls.dosages[:, alive]))
    )
    assert "do no harm" in user.build()["widespread_distortion"]
    assert_right("map", cross)


def half_sibs(**options):
    """The cross, and the words that name its files."""
    cross = simulated(population="f1", families=2, mating="half_sibs", markers=240, **options)
    return cross, f"{cross.save('cross')} --pedigree cross/pedigree.csv"


@advice_of("not_in_pedigree")
def test_a_misspelt_sample_is_corrected_or_left_out(user):
    cross, file = half_sibs()
    pedigree = Path("cross/pedigree.csv")
    right, name = pedigree.read_text(), cross.genotypes.individuals[7]
    pedigree.write_text(right.replace(f"\n{name},", f"\n{name}x,"))
    said = user.build(file=file)["not_in_pedigree"]
    assert name in said
    assert user.build(quoted(said, "--exclude-samples", NAMES=name), file) == {}
    pedigree.write_text(right)
    assert user.build(file=file) == {}
    assert_right("map", cross)


@advice_of("records_contradicted")
def test_the_pedigree_is_corrected_from_the_table_of_individuals(user):
    cross, file = half_sibs(wrong_parents=3)
    assert "individuals.csv" in user.build(file=file)["records_contradicted"]
    assert_right("map", cross)
    table("individuals")[["mother", "father"]].to_csv("cross/pedigree.csv")
    assert user.build(file=file) == {}


@advice_of("solver_not_converged")
def test_a_larger_penalty_is_taken(user):
    write(cross := simulated(individuals=50, markers=120))
    said = user.build("--method approx --penalties 0.01")["solver_not_converged"]
    assert user.build(f"--method approx {quoted(said, '--pick')}") == {}
    assert_right("map", cross, correlation=0.95)


def test_an_old_warning_gets_its_advice_from_a_new_build():
    old = fastmap.load(Path(__file__).parents[1] / "results/format_1")
    stored = old.summary["findings"][0]
    assert stored["code"] == "stored_warning" and stored["advice"].startswith("Build the map again")
    again = fastmap.build_map(old.genotypes, threads=1).summary["findings"][0]
    assert (again["code"], again["sentence"]) == ("few_individuals", stored["sentence"])


@advice_of("swapped_batch")
def test_a_swapped_batch_is_turned_round_in_the_file(user):
    cross = simulated()
    cross.genotypes.dosages[::4, :40] = 2 - cross.genotypes.dosages[::4, :40]
    write(cross)
    said = user.build()["swapped_batch"]
    assert "`batch` of individuals.csv is 2" in said and "`survey`" in said
    assert_right("map", cross)
    cells = summary()["survey"]["swapped"]["markers"], table("individuals")["batch"] == 2
    calls = table("calls", ".")
    calls.loc[cells] = 2 - calls.loc[cells]
    calls.to_csv("calls.csv")
    assert user.build() == {}


def write_reads(reads, *, counts):
    """A VCF whose GT is the likeliest call, and whose AD has these `counts`."""
    other, own = reads.counts.transpose(2, 0, 1)
    calls = np.select([own + other == 0, own == 0, other == 0], ["./.", "0/0", "1/1"], "0/1")
    lines = reads.write(Path("reads.vcf")).read_text().splitlines()
    lines.insert(1, '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">')
    for row, (called, pairs) in enumerate(zip(calls, counts.tolist(), strict=True)):
        cells = (f"{call}:{a},{b}" for call, (a, b) in zip(called, pairs, strict=True))
        lines[row - len(calls)] = "\t".join([*lines[row - len(calls)].split()[:8], "GT:AD", *cells])
    Path("reads.vcf").write_text("\n".join(lines) + "\n")


@advice_of("reads_against_calls")
def test_the_map_holds_where_reads_run_against_the_calls(user):
    reads = sequenced(cross := simulated(), 20, bias=0)
    counts = reads.counts.copy()
    counts[:20] = counts[:20, :, ::-1]
    write_reads(reads, counts=counts)
    said = user.build(file="reads.vcf")
    assert list(said) == ["reads_against_calls"] and "At 20 sites" in said["reads_against_calls"]
    assert_right("map", cross)


@advice_of("many_errors", "missing_calls")
def test_shallow_reads_are_given_instead_of_their_calls(user):
    reads = sequenced(cross := simulated(), 3, bias=0)
    other, own = reads.counts.transpose(2, 0, 1)
    calls = np.select([own + other < 2, own == 0, other == 0], [-1, 0, 2], 1)
    calls[np.random.default_rng(0).random(calls.shape) < 0.15] = -1
    write(replace(cross, genotypes=replace(cross.genotypes, dosages=calls.astype(np.int8))))
    said = user.build("--population f2")
    assert all("a VCF that has PL or AD" in said[code] for code in ("many_errors", "missing_calls"))
    assert user.build("--population f2 --ploidy 2", reads.write(Path("reads.vcf"))) == {}
    assert_right("map", cross)


@advice_of("foreign_haplotypes")
def test_foreign_haplotypes_are_listed(user):
    cross = simulated(markers=360, chromosomes=3, individuals=150)
    cross.genotypes.dosages[np.random.default_rng(0).random(360) < 0.1, :30] = 0
    write(cross)
    said = user.build()
    assert list(said) == ["foreign_haplotypes"] and "`foreign_calls`" in said["foreign_haplotypes"]
    listed = set(summary()["foreign_calls"]["individuals"])
    assert len(listed) > 15 and listed <= set(cross.genotypes.individuals[:30])
    assert_right("map", cross)


@advice_of("two_locus_markers")
def test_markers_that_read_two_loci_are_listed(user):
    write(cross := simulated(markers=320, two_locus_markers=0.2))
    assert "`two_locus_markers`" in user.build()["two_locus_markers"]
    listed, planted = set(summary()["two_locus_markers"]), dict(cross.two_locus_markers).keys()
    assert len(listed ^ planted) <= 0.1 * len(planted)
    assert_right("map", cross, leaving_out=listed | planted)


@advice_of("artefact_cluster")
def test_an_artefact_cluster_is_listed(user):
    write(cross := simulated(artefact_clusters=1, individuals=150))
    said = user.build()
    assert list(said) == ["artefact_cluster"] and '"artefact cluster"' in said["artefact_cluster"]
    reasons = table("unplaced")["reason"]
    assert set(reasons.index) == set(cross.artefact_clusters[0])
    assert (reasons == "artefact cluster").sum() > 10
    assert_right("map", cross, placed=0.8)
