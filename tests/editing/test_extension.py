"""New markers and new offspring on each kind of map."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fastmap
from kinds import KINDS, assert_same, built, built_from, reference_of, simulated, tau

every_kind = pytest.mark.parametrize("kind", KINDS)
OLD_MARKERS, NEW_MARKERS = slice(140), slice(140, None)
OLD, NEW = slice(120), slice(120, None)


@cache
def first_map(kind, markers=True):
    """Of two thirds of the markers, or of all offspring but ten."""
    calls = simulated(kind).genotypes
    return built_from(kind, calls[OLD_MARKERS] if markers else calls[:, OLD], impute=True)


def extended(kind, result, calls, **options):
    return fastmap.extend(result, calls, reference=reference_of(kind), threads=1, **options)


def assert_frozen(result, before):
    rows = np.isin(result.markers["marker"], before.markers["marker"])
    assert_same({name: column[rows] for name, column in result.phase.items()}, before.phase)
    for name in before.markers.keys() - {"segregation_p", "distorted"}:
        assert_same({name: result.markers[name][rows]}, {name: before.markers[name]}, atol=1e-9)


def by_marker(result, values):
    return values[np.argsort(result.markers["marker"])]


def other_allele(calls, rows=slice(None)):
    """As another caller would have written these markers."""

    def turned(dosages, full=calls.ploidy or 2):
        if dosages is None:
            return None
        dosages = dosages.copy()
        dosages[rows] = np.where(dosages[rows] < 0, -1, full - dosages[rows])
        return dosages

    def reversed_(values):
        if values is None:
            return None
        values = values.copy()
        values[rows] = values[rows][..., ::-1]
        return values

    reads, pedigree = calls.reads, calls.pedigree
    return replace(
        calls,
        dosages=turned(calls.dosages),
        parent_dosages=turned(calls.parent_dosages),
        likelihoods=reversed_(calls.likelihoods),
        pedigree=pedigree and replace(pedigree, dosages=turned(pedigree.dosages)),
        reads=reads and replace(reads, counts=reversed_(reads.counts), checksum=None),
    )


def without_parents(calls):
    pedigree = calls.pedigree
    pedigree = pedigree and replace(pedigree, dosages=np.full_like(pedigree.dosages, -1))
    return replace(calls, parents=(), parent_dosages=None, pedigree=pedigree)


@every_kind
def test_new_markers_are_placed_as_well_as_the_old_ones(kind, tmp_path):
    cross, before = simulated(kind), first_map(kind)
    before.save(tmp_path / "first")
    result = extended(kind, tmp_path / "first", cross.genotypes[NEW_MARKERS])
    assert_frozen(result, before)
    assert result.summary["placed"] >= built(kind).summary["placed"] - 2
    assert tau(result, cross) > tau(before, cross) - 0.01  # whose order stays
    assert result.summary["length_cm"] == pytest.approx(built(kind).summary["length_cm"], rel=0.1)
    assert result.genotypes.markers == cross.genotypes.markers
    if result.summary["placed"] == built(kind).summary["placed"]:
        same = by_marker(result, result.imputed) == by_marker(built(kind), built(kind).imputed)
        assert same.mean() > 0.98
        for name in {"place_known", "hemizygous", "reference"} & result.markers.keys():
            columns = [by_marker(r, r.markers[name]) for r in (result, built(kind))]
            assert np.mean(columns[0] == columns[1]) > 0.97
    result.save(tmp_path / "second")
    assert_same(fastmap.edit(tmp_path / "second", threads=1).markers, result.markers)


@every_kind
@pytest.mark.parametrize("count", [1, 10])
def test_new_offspring_are_scored_as_by_a_build(kind, count):
    before, whole, size = first_map(kind, False), built(kind), 120 + count
    result = extended(kind, before, simulated(kind).genotypes[:, 120:size], crossovers=True)
    assert_frozen(result, before)
    table = result.individuals
    assert table["individual"].tolist() == whole.individuals["individual"][:size].tolist()
    assert table["used"][NEW].all()
    assert np.abs(table["crossovers"][NEW] - whole.individuals["crossovers"][120:size]).mean() < 0.6
    assert np.median(np.abs(table["crossovers"][OLD] - before.individuals["crossovers"])) < 0.02
    same = by_marker(result, result.imputed)[:, NEW] == by_marker(whole, whole.imputed)[:, 120:size]
    assert same.mean() > 0.98
    if "sex" in table:
        assert (table["sex"] == whole.individuals["sex"][:size]).all()
    if count > 1:
        assert set(result.crossovers["individual"]) & set(table["individual"][NEW])


@every_kind
def test_a_refit_keeps_the_old_order_and_gives_the_length_of_a_build(kind):
    cross = simulated(kind)
    before = built_from(kind, cross.genotypes[:100, :80])
    result = extended(kind, before, cross.genotypes, refit=True)
    old = np.isin(result.markers["marker"], before.markers["marker"])
    assert result.markers["marker"][old].tolist() == before.markers["marker"].tolist()
    assert result.groups["group"].tolist() == before.groups["group"].tolist()
    assert np.mean([result.phase[k][old] == before.phase[k] for k in before.phase]) > 0.97
    assert result.markers["position_cm"].min() == 0
    assert result.summary["length_cm"] == pytest.approx(built(kind).summary["length_cm"], rel=0.1)
    assert tau(result, cross) > tau(before, cross) - 0.01


WITH_PARENTS = ["full_sibs", "tetraploid", "selfed", "pedigree", "sexes"]


@pytest.mark.parametrize("kind", [*WITH_PARENTS, "backcross"])
@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize("parents", [True, False])
def test_a_file_that_counts_the_other_allele(kind, count, parents):
    calls = simulated(kind).genotypes[:, 120 : 120 + count]
    calls = replace(calls, ploidy=first_map(kind, False).genotypes.ploidy)
    turned = other_allele(calls if parents else without_parents(calls))
    result = extended(kind, first_map(kind, False), turned)
    np.testing.assert_array_equal(result.genotypes.dosages[:, NEW], calls.dosages)
    assert result.individuals["used"][NEW].all()
    assert any("count the other allele" in note for note in result.summary["notes"])


@pytest.mark.parametrize("kind", [*WITH_PARENTS, "dh", "ril", "reads", "backcross"])
@pytest.mark.parametrize("share", [0.02, 0.2])
def test_markers_that_count_the_other_allele_are_found_by_linkage(kind, share):
    calls = simulated(kind).genotypes[:, NEW]
    calls = replace(without_parents(calls), ploidy=first_map(kind, False).genotypes.ploidy)
    rows = np.random.default_rng(0).random(len(calls.markers)) < share
    result = extended(kind, first_map(kind, False), other_allele(calls, rows))
    found = result.genotypes.dosages[:, NEW]
    assert ((found != calls.dosages) & (found >= 0)).any(axis=1).sum() <= 1
    assert (found < 0).mean() < 0.02 and result.individuals["used"][NEW].all()


def test_inbred_lines_need_a_known_sample_if_either_allele_is_counted_at_random():
    before, calls = first_map("dh", False), simulated("dh").genotypes
    turned = other_allele(without_parents(calls), np.arange(210) % 2 == 0)
    with pytest.raises(fastmap.InputError, match="a few of the map's offspring"):
        fastmap.extend(before, turned[:, NEW])
    result = fastmap.extend(before, turned[:, 117:])
    np.testing.assert_array_equal(result.genotypes.dosages, calls.dosages)


def test_new_samples_that_are_no_offspring_are_set_aside():
    cross = fastmap.simulate(
        individuals=110, markers=400, chromosomes=8, selfs=2, unrelated=2, seed=3
    )
    whole = fastmap.build_map(cross.genotypes, threads=1).individuals
    sound, odd = np.flatnonzero(whole["used"]), np.flatnonzero(~whole["used"])
    before = fastmap.build_map(cross.genotypes[:, sound[:100]], threads=1)
    new = cross.genotypes[:, [*sound[100:103], *odd, sound[0]]]
    result = fastmap.extend(before, replace(new, individuals=(*new.individuals[:-1], "again")))
    assert result.individuals["status"][100:].tolist() == ["used"] * 3 + ["off-type"] * 4 + [
        "duplicate"
    ]
    assert result.individuals["used"].sum() == 103
    np.testing.assert_array_equal(result.genotypes.dosages[:, 100:], new.dosages)
    for column in odd:
        alone = fastmap.extend(before, without_parents(cross.genotypes[:, [column]]))
        assert alone.individuals["status"][-1] == "off-type"


@pytest.mark.parametrize("strangers", ["selfs", "unrelated"])
def test_a_file_of_strangers_is_not_taken_for_one_of_the_other_allele(strangers):
    cross = fastmap.simulate(individuals=100, markers=400, chromosomes=8, seed=3, **{strangers: 8})
    used = fastmap.build_map(cross.genotypes, threads=1).individuals["used"]
    before, new = fastmap.build_map(cross.genotypes[:, used], threads=1), cross.genotypes[:, ~used]
    result = fastmap.extend(before, without_parents(new))
    assert result.individuals["status"][100:].tolist() == ["off-type"] * 8
    np.testing.assert_array_equal(result.genotypes.dosages[:, 100:], new.dosages)


def test_the_threads_do_not_change_the_result():
    calls = simulated("tetraploid").genotypes
    before = built_from("tetraploid", calls[:60, :100])
    first, second = (fastmap.extend(before, calls, refit=True, threads=k) for k in (1, 3))
    assert_same(first.markers, second.markers)
    assert_same(first.individuals, second.individuals)


def test_markers_that_lacked_calls_or_were_not_in_the_order_are_tried():
    calls = simulated("dh").genotypes
    dosages = calls.dosages.copy()
    dosages[:5, 5:] = -1
    order = {name: column[:100] for name, column in simulated("dh").truth.items()}
    before = built_from("dh", replace(calls, dosages=dosages), order=order)
    assert set(before.unplaced["reason"]) == {"too few calls", "not in the given order"}
    result = fastmap.extend(before, calls)
    assert result.summary["unplaced"] == 0 and tau(result, simulated("dh")) > 0.97
    assert result.summary["edits"][0]["calls_filled"] == 5 * 125
