from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import fastmap
from benchmarks.designs import CONDITIONS, DESIGNS, outcome
from fastmap.findings.design import about_survey
from fastmap.formats import as_genotypes
from fastmap.resampling.replicate import Job
from fastmap.runtime import Runtime
from fastmap.screen.design import infer_design
from fastmap.screen.screening import screen
from fastmap.screen.survey import survey


def simulated(population, **settings):
    usual = {"individuals": 150, "markers": 300, "chromosomes": 6}
    return fastmap.simulate(population=population, **usual | settings).genotypes


def unstated(genotypes):
    return replace(genotypes, population=None, parent_ploidy=None)


def with_strays(genotypes, rate):
    hit = np.random.default_rng(0).random(genotypes.dosages.shape) < rate
    return replace(genotypes, dosages=np.where(hit, np.int8(1), genotypes.dosages))


def said(genotypes):
    found = survey(genotypes)
    facts = found.choice.design, found.facts(genotypes), found.columns(), genotypes.notes
    return {own.code: own.sentence for own in about_survey(*facts)}


def test_the_design_is_right_or_in_doubt_under_every_condition():
    screened = [name for name in DESIGNS if name not in ("rilsib", "ail6")]
    seen = Counter(
        outcome(name, condition, seed)
        for index, name in enumerate(screened)
        for seed, condition in enumerate(CONDITIONS)
        if (index + seed) % 2 == 0
    )
    assert seen["wrong"] <= 0.02 * seen.total()
    assert seen["doubt"] <= 0.2 * seen.total()


@pytest.mark.parametrize("name", ["rilsib", "ail6"])
def test_long_groups_raise_the_designs_that_calls_cannot_show(name):
    assert outcome(name, "1% errors", 0) != "wrong"


def test_a_sparse_map_of_sib_mated_lines_is_judged_with_its_unseen_ends():
    assert outcome("rilsib", "1% errors", 5) != "wrong"


def test_sib_mating_is_named_where_no_heterozygote_is_left():
    lines = unstated(simulated("rilsib", generations=20, markers=120, chromosomes=2))
    lines.dosages[lines.dosages == 1] = -1
    assert "(--population rilsib)" in " ".join(fastmap.build_map(lines).summary["warnings"])


def test_undercalled_heterozygotes_do_not_make_an_f2_an_f3():
    assert infer_design(unstated(simulated("f2", heterozygote_error=0.4))).population == "f2"


@pytest.mark.parametrize("rate", [0, 0.001, 0.04])
def test_doubled_haploids_may_be_inbred_lines_whatever_their_stray_calls(rate):
    genotypes = unstated(with_strays(simulated("dh"), rate))
    assert infer_design(genotypes).population == "dh"
    assert (
        "(--population ril), which would make the map about 0.50"
        in said(genotypes)["design_in_doubt"]
    )


def test_a_few_hybrids_among_doubled_haploids_are_no_residual_heterozygosity():
    genotypes = unstated(simulated("dh"))
    genotypes.dosages[:, :3] = 1
    assert infer_design(genotypes).population == "dh"


@pytest.mark.parametrize(("generations", "left"), [(4, 1 / 8), (6, 1 / 32), (30, 0)])
def test_heterozygosity_is_what_linked_markers_share(generations, left):
    genotypes = with_strays(simulated("ril", generations=generations), 0.02)
    assert infer_design(genotypes).heterozygosity == pytest.approx(left, rel=0.3, abs=0.003)


def test_stray_heterozygotes_do_not_shorten_the_map_of_inbred_lines():
    stray = with_strays(simulated("ril", generations=30, markers=75, chromosomes=3), 0.02)
    blanked = replace(stray, dosages=np.where(stray.dosages == 1, np.int8(-1), stray.dosages))
    first, second = (fastmap.build_map(genotypes).summary for genotypes in (stray, blanked))
    assert first["length_cm"] == pytest.approx(second["length_cm"], rel=0.01)
    assert any("heterozygous calls were taken as missing" in note for note in first["notes"])


def test_neither_row_order_nor_the_counted_allele_reaches_the_design():
    genotypes = unstated(simulated("ril", generations=5, markers=1500, error_rate=0.02))
    random = np.random.default_rng(0)
    dosages = random.permutation(genotypes.dosages)
    dosages[::2] = 2 - dosages[::2]
    assert infer_design(replace(genotypes, dosages=dosages)) == infer_design(genotypes)


@pytest.mark.parametrize(
    ("truth", "ploidy", "stated", "flag"),
    [
        ("f2", 2, {"population": "ril"}, "--population f2"),
        ("f3", 2, {"population": "f2"}, "--population f3"),
        ("dh", 2, {"population": "f2"}, "--population dh"),
        ("ril", 2, {"population": "dh"}, "--population ril"),
        ("bc2f4", 2, {"population": "ril"}, "--population bc2f4"),
        ("f1", 2, {"ploidy": 4}, "--ploidy 2"),
        ("f2", 2, {"ploidy": 4}, "--ploidy 2"),
        ("f1", 4, {"ploidy": 6}, "--ploidy 4"),
        ("f1", 4, {"population": "f2"}, "--population f1"),
    ],
)
def test_a_contradicted_flag_is_answered_with_the_better_one(truth, ploidy, stated, flag):
    genotypes = replace(unstated(simulated(truth, ploidy=ploidy, generations=6)), **stated)
    assert f"({flag})" in said(genotypes)["design_contradicted"]


@pytest.mark.parametrize(
    ("truth", "stated"),
    [
        *((name, name) for name in ("dh", "f7", "bc3", "bil2", "rilsib", "ail8")),
        *[("dh", "ril"), ("dh", "f8"), ("f3", "ril"), ("bc", "dh"), ("dh", "bc"), ("bc", "f1")],
    ],
)
def test_a_flag_that_explains_the_calls_stands(truth, stated):
    assert said(replace(simulated(truth, error_rate=0.01), population=stated)) == {}


@pytest.mark.parametrize("population", ["bc2f4", "bc3"])
def test_sister_lines_are_no_duplicates_but_a_second_sample_is(population):
    assert screen(simulated(population), False, Runtime()).flagged == {}
    twice = simulated(population, chromosomes=20, markers=800, duplicates=2, error_rate=0.002)
    assert len(screen(twice, False, Runtime()).flagged) == 2


def test_lines_that_differ_in_a_segment_are_sisters():
    cross = fastmap.simulate(population="bc2f4", chromosomes=20, markers=800, individuals=150)
    dosages = cross.genotypes.dosages
    donor = np.argsort(np.abs(dosages - np.median(dosages, axis=1)[:, None]).sum(axis=0))[-1]
    line = dosages[:, donor].copy()
    dosages[:, donor - 1] = line
    assert len(screen(cross.genotypes, False, Runtime()).flagged) == 1
    segment = np.argsort(-np.abs(np.corrcoef(dosages)[0]))[:10]
    dosages[segment, donor - 1] = np.where(line[segment] == 0, 2, 0)
    assert screen(cross.genotypes, False, Runtime()).flagged == {}


def half_sibs(sizes, ploidy):
    """Families of one mother, made of gametes from crosses with a parent that has no allele."""
    random, markers, families = np.random.default_rng(0), 360, []
    alleles = random.random((len(sizes) + 1, ploidy, markers)) < random.uniform(0.1, 0.6, markers)
    switch = np.where(np.arange(markers) % 60, 0.02, 0.5)
    for father, size in enumerate(sizes, 1):
        dosages = np.zeros((markers, size), np.int8)
        for parent in (0, father):
            homologs = random.permuted(np.tile(np.arange(ploidy), (size, 1)), axis=1)
            for pair in np.hsplit(homologs, ploidy // 2):
                side = (random.random((size, markers)) < switch).cumsum(axis=1) % 2
                dosages += alleles[parent, np.take_along_axis(pair, side, 1), np.arange(markers)].T
        families.append(dosages)
    return as_genotypes(np.hstack(families))


@pytest.mark.parametrize(
    ("sizes", "ploidy"), [((60, 60), 2), ((70, 40, 25, 15), 2), ((40, 40, 40), 4)]
)
def test_families_are_counted_without_their_parents(sizes, ploidy):
    genotypes = half_sibs(sizes, ploidy)
    found = survey(genotypes)
    assert found.family.tolist() == np.repeat(range(len(sizes)), sizes).tolist()
    assert found.choice.design.ploidy == ploidy
    assert f"look like {len(sizes)} families" in said(genotypes)["several_families"]


def inbred_families(population, count, size=60):
    """Of one common founder. Each other founder has its allele at half of the markers."""
    random, families = np.random.default_rng(0), []
    for seed in range(count):
        cross = fastmap.simulate(
            population=population,
            individuals=size,
            markers=400,
            chromosomes=8,
            spacing="even",
            seed=seed,
        )
        row = {name: k for k, name in enumerate(cross.genotypes.markers)}
        dosages = cross.genotypes.dosages[[row[name] for name in cross.truth["marker"]]]
        families.append(dosages * (random.random((400, 1)) < 0.5))
    return families


@pytest.mark.parametrize("population", ["dh", "f2", "bc"])
def test_two_equal_families_of_inbreds_are_no_backcross(population):
    found = survey(as_genotypes(np.hstack(inbred_families(population, 2))))
    assert found.family.tolist() == [0] * 60 + [1] * 60
    assert found.choice.design.population == population


def test_copies_of_a_founder_are_no_family():
    genotypes = as_genotypes(np.hstack([*inbred_families("dh", 2), np.full((400, 20), 2)]))
    sentence = said(genotypes)["several_families"]
    assert "2 families, of 60 and 60 individuals. Another 20 (family 3) do not" in sentence


def called_apart(genotypes):
    """The two halves of the samples share a fifth of the markers."""
    half, own = len(genotypes.individuals) // 2, np.arange(len(genotypes.markers)) % 5
    genotypes.dosages[own < 2, :half] = genotypes.dosages[own > 2, half:] = -1
    return genotypes


def test_families_that_share_few_markers_are_told_from_one_on_two_arrays():
    assert survey(called_apart(half_sibs((60, 60), 2))).family.tolist() == [0] * 60 + [1] * 60
    for population in ("f1", "ril"):
        assert survey(called_apart(simulated(population, error_rate=0.02))).columns() == {}


@pytest.mark.parametrize("seed", range(4))
def test_chance_makes_no_batch_in_a_small_cross(seed):
    genotypes = simulated("dh", individuals=25, chromosomes=20, markers=1200, seed=seed)
    assert survey(genotypes).columns() == {}


@pytest.mark.parametrize(("population", "ploidy"), [("dh", 2), ("f1", 2), ("f1", 4), ("bc3", 2)])
@pytest.mark.parametrize("chromosomes", [1, 3])
def test_the_halves_of_one_family_are_no_families_or_batches(population, ploidy, chromosomes):
    genotypes = simulated(population, ploidy=ploidy, chromosomes=chromosomes, error_rate=0.02)
    assert survey(genotypes).columns() == {}


@pytest.mark.parametrize("seed", range(3))
def test_wrong_calls_in_regions_without_crossovers_make_no_families(seed):
    genotypes = simulated("dh", chromosomes=5, markers=1200, seed=seed)
    random, dosages = np.random.default_rng(seed), genotypes.dosages
    dosages[300:] = dosages[random.integers(4, size=900)]
    wrong = random.random(dosages.shape) < random.gamma(0.7, 0.06, (1200, 1))
    dosages[wrong] = dosages.max() - dosages[wrong]
    assert survey(genotypes).columns() == {}


def swapped(genotypes, size):
    rows = np.random.default_rng(0).random(len(genotypes.markers)) < 0.2
    genotypes.dosages[rows, :size] = genotypes.ploidy - genotypes.dosages[rows, :size]
    return genotypes, set(np.flatnonzero(rows))


@pytest.mark.parametrize(("population", "ploidy"), [("dh", 2), ("f2", 2), ("f1", 2), ("f1", 4)])
@pytest.mark.parametrize("size", [25, 60])
def test_a_batch_with_swapped_alleles_is_found(population, ploidy, size):
    genotypes, rows = swapped(simulated(population, ploidy=ploidy, markers=420), size)
    batch = survey(genotypes).batch
    assert np.flatnonzero(batch.members).tolist() == list(range(size))
    assert len(set(batch.rows) ^ rows) <= 0.02 * len(rows)


def test_a_stored_map_says_who_is_in_the_batch(tmp_path):
    fastmap.build_map(swapped(simulated("dh"), 40)[0], refine=False).save(tmp_path)
    result = fastmap.load(tmp_path)
    assert result.individuals["batch"].tolist() == [2] * 40 + [1] * 110
    assert result.summary["findings"][0]["code"] == "swapped_batch"
    assert "batch" in (tmp_path / "individuals.csv").read_text().splitlines()[0]


def test_a_swapped_batch_is_mapped_exported_and_resampled_as_if_it_were_sound(tmp_path):
    settings = {"markers": 150, "chromosomes": 3, "individuals": 100}
    spoilt = swapped(simulated("f2", **settings), 40)[0]
    fastmap.build_map(spoilt).save(tmp_path / "map")
    mended, sound = fastmap.load(tmp_path / "map"), fastmap.build_map(simulated("f2", **settings))
    assert np.array_equal(mended.genotypes.dosages, spoilt.dosages)
    assert "are turned round" in mended.summary["warnings"][0]
    files = []
    for name, result in (("mended", mended), ("sound", sound)):
        fastmap.export_map(result, tmp_path / name, to="rqtl")
        files.append((tmp_path / name / "rqtl.csv").read_text())
    assert files[0] == files[1]
    assert np.array_equal(*(Job.of(own, Runtime()).cross.panel.calls for own in (mended, sound)))


def counted(tmp_path, ploidy, *, first=0):
    """A VCF with reads alone, in which parent `first` is P1."""
    genotypes, random = (
        simulated("f1", ploidy=ploidy, markers=120, chromosomes=2),
        np.random.default_rng(0),
    )
    parents = (genotypes.parent_dosages / genotypes.parent_ploidy)[:, [first, 1 - first]]
    shares = np.column_stack([parents, genotypes.dosages / ploidy])
    reads = random.binomial(30, 0.005 + 0.99 * shares)
    lines = [
        "##fileformat=VCFv4.2\n##contig=<ID=0>",
        '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads">',
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT P1 P2 " + " ".join(genotypes.individuals),
    ]
    for k, row in enumerate(reads, 1):
        lines.append(f"0 {k} m{k} A C . . . AD " + " ".join(f"{30 - n},{n}" for n in row))
    (tmp_path / "reads.vcf").write_text("\n".join(lines).replace(" ", "\t") + "\n")
    return tmp_path / "reads.vcf"


@pytest.mark.parametrize(("first", "ploidies"), [(0, (4, 2)), (1, (2, 4))])
def test_reads_tell_which_parent_of_a_triploid_is_tetraploid(tmp_path, first, ploidies):
    genotypes = fastmap.read(counted(tmp_path, 3, first=first), ploidy=3)
    assert infer_design(genotypes).parent_ploidy == ploidies


@pytest.mark.parametrize(("truth", "stated"), [(4, None), (6, 4), (2, 4)])
def test_reads_contradict_the_ploidy_that_they_were_called_at(tmp_path, truth, stated):
    file = counted(tmp_path, truth)
    assert said(fastmap.read(file, ploidy=truth)) == {}
    (sentence,) = said(fastmap.read(file, ploidy=stated)).values()
    assert f"(--ploidy {truth})" in sentence


def with_samples(genotypes, **samples):
    dosages = np.column_stack([*samples.values(), genotypes.dosages]).astype(np.int8)
    names = (*samples, *genotypes.individuals)
    return as_genotypes(
        fastmap.Genotypes(markers=genotypes.markers, individuals=names, dosages=dosages)
    )


def test_a_replicate_of_another_plant_is_named_and_outvoted():
    genotypes = simulated("f1")
    first, second = genotypes.parent_dosages.T
    noisy = np.where(np.arange(300) % 12, first, 1)
    assert said(with_samples(genotypes, P1_rep1=first, P1_rep2=noisy, P2=second)) == {}
    read = with_samples(genotypes, P1_rep1=first, P1_rep2=first, P1_rep3=second, P2=second)
    assert said(read)["parents_contradicted"].endswith(": 'P1_rep3'.")
    assert np.array_equal(read.parent_dosages, genotypes.parent_dosages)
    two = with_samples(genotypes, P1_rep1=first, P1_rep2=second, P2=second)
    assert "nothing tells which is P1" in said(two)["parents_contradicted"]


@pytest.mark.parametrize(
    ("population", "parents"), [("f2", ("P1", "P1")), ("f1", ("P1", "unknown"))]
)
def test_a_lone_parent_is_no_offspring(population, parents):
    cross = fastmap.simulate(population=population, ploidy=4, markers=200, individuals=100)
    read = with_samples(cross.genotypes, P1=cross.phase[:, :4].sum(axis=1))
    assert (read.parents, len(read.individuals)) == (parents, 100)
    assert infer_design(read).population == population
    assert any(note.startswith("P1 was taken as") for note in read.notes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (2, 40), (30, 5), (40, 20)])
@pytest.mark.parametrize("classes", [0, 1, 2, 3, 5])
def test_any_table_gets_a_design(shape, classes):
    random = np.random.default_rng(0)
    row = random.integers(-1, classes, shape[1])
    calls = np.where(random.random(shape) < 0.9, row, random.integers(-1, classes, shape))
    names = [tuple(map(str, range(size))) for size in shape]
    hard = fastmap.Genotypes(markers=names[0], individuals=names[1], dosages=calls.astype(np.int8))
    ploidy = max(classes - 1, 2)
    certain = (calls[..., None] == np.arange(ploidy + 1)) | (calls[..., None] < 0)
    soft = replace(hard, ploidy=ploidy, likelihoods=certain.astype(np.float32))
    for genotypes in (hard, soft):
        assert survey(genotypes).choice.design.ploidy >= calls.max()
        if ploidy == 2:
            assert infer_design(replace(genotypes, population="ril")).population == "ril"


@pytest.mark.parametrize("condition", ["5% errors", "2x"])
def test_rare_donor_segments_do_not_part_a_backcross_into_families(condition):
    assert outcome("bc2f4", condition, 4) != "wrong"
