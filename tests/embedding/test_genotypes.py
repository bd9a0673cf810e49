"""Genotypes are sliced and joined, and built from the containers of other libraries."""

import dataclasses
import inspect
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmap
from fastmap import InputError, SettingsError, as_genotypes, join_genotypes, make_genotypes

SMALL = {"individuals": 24, "markers": 12, "chromosomes": 2, "missing_rate": 0.1}
KINDS = {
    "calls": {"ploidy": 4},
    "dominant": {"population": "f2", "dominant_markers": 0.5},
    "reads": {"depth": 10},
    "alleles": {"alleles": 4},
    "sexes": {"sex_system": "XY"},
    "pedigree": {"families": 3, "mating": "half_sibs", "depth": 10},
    "pedigree of alleles": {"families": 3, "alleles": 4},
}


@pytest.fixture(scope="module", params=KINDS)
def whole(request, tmp_path_factory):
    cross, folder = fastmap.simulate(**SMALL, **KINDS[request.param]), tmp_path_factory.mktemp("x")
    if "depth" not in KINDS[request.param]:
        return cross.genotypes
    path, pedigree = cross.save(folder), folder / "pedigree.csv"
    return fastmap.read(path, pedigree=pedigree if pedigree.exists() else None)


def facts(genotypes):
    """Everything by name, so that the order of the markers, samples and parents is no matter."""
    g = genotypes.select(sorted(genotypes.markers), sorted(genotypes.individuals))
    found = [g.markers, g.individuals, g.dosages, g.likelihoods, g.parents, g.parent_dosages]
    found += [g.ploidy, g.population, g.chromosomes, g.positions_bp, g.sexes]
    found += [g.reads.counts, g.reads.parent_counts] if g.reads else []
    found += dataclasses.astuple(g.alleles) if g.alleles else []
    if (pedigree := g.pedigree) is not None:
        for side in (pedigree.mother, pedigree.father):
            tables = pedigree.dosages, pedigree.allele_dosages, pedigree.read_counts
            found += [np.array(pedigree.parents)[side], pedigree.populations]
            found += [table[:, side] for table in tables if table is not None]
    return found


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), rows=st.integers(1, 11), columns=st.integers(1, 23))
def test_the_quarters_of_a_set_join_to_it(whole, seed, rows, columns):
    random = np.random.default_rng(seed)
    by_marker = np.split(random.permutation(len(whole.markers)), [rows])
    by_sample = np.split(random.permutation(len(whole.individuals)), [columns])
    quarters = [whole[some, few] for some in by_marker for few in by_sample]
    np.testing.assert_equal(facts(as_genotypes(join_genotypes(*quarters))), facts(whole))
    np.testing.assert_equal(facts(join_genotypes(quarters[0], whole)), facts(whole))


def test_a_slice_keeps_its_reads_unless_the_calls_were_edited(tmp_path):
    genotypes = fastmap.read(fastmap.simulate(depth=10, **SMALL).save(tmp_path))
    part = as_genotypes(genotypes[::-2, 3:])
    np.testing.assert_array_equal(part.reads.counts, genotypes.reads.counts[::-2, 3:])
    edited = dataclasses.replace(genotypes, dosages=genotypes.dosages[::-1].copy())
    assert as_genotypes(edited[::-2, 3:]).reads is None


def test_the_ways_to_choose_agree():
    g = fastmap.simulate(**SMALL).genotypes
    for key in (slice(2), [0, 1], g.markers[:2], list(g.markers[:2]), np.arange(12) < 2):
        assert g[key].markers == g.markers[:2] and g[key].individuals == g.individuals
    assert g[g.markers[3], g.individuals[-1]].dosages.tolist() == [[g.dosages[3, -1]]]
    assert "<th>" + g.individuals[0] in g._repr_html_()
    wrong = {"no marker 'x'": ["x"], "chosen twice": [1, 1], "of 12 markers": [12], "flat": [[1]]}
    for message, key in wrong.items():
        with pytest.raises(SettingsError, match=message):
            g[key]


def test_one_family_of_a_pedigree_is_mapped_alone_and_families_join_to_a_pedigree():
    cross = fastmap.simulate(families=2, mating="half_sibs", markers=60, chromosomes=2)
    family = cross.genotypes.pedigree.families()
    parts = [cross.genotypes[:, family == k] for k in range(2)]
    assert fastmap.compare(fastmap.build_map(parts[0], threads=1), cross).summary["tau"] > 0.85
    joined = join_genotypes(*(dataclasses.replace(part, pedigree=None) for part in parts))
    np.testing.assert_equal(facts(joined), facts(cross.genotypes))


def test_what_a_part_excludes_stays_listed_unless_another_has_it():
    whole = fastmap.simulate(markers=9, individuals=20, chromosomes=1).genotypes
    markers, samples = ("gone", whole.markers[8]), ("lost",)
    first = dataclasses.replace(whole[:5], excluded_markers=markers, excluded_samples=samples)
    joined = join_genotypes(first, dataclasses.replace(whole[5:], excluded_samples=samples))
    assert (joined.excluded_markers, joined.excluded_samples) == (("gone",), ("lost",))


def test_parts_that_contradict_each_other_are_refused():
    g, other = (fastmap.simulate(**SMALL, seed=seed).genotypes for seed in (0, 1))
    other = dataclasses.replace(other, markers=g.markers, individuals=g.individuals)
    with pytest.raises(InputError, match="different calls for"):
        join_genotypes(g, other)
    with pytest.raises(InputError, match="calls of the parent 'P1'"):
        join_genotypes(g[:, :5], other[:, 5:])
    with pytest.raises(InputError, match="differ in the ploidy: 2 and 4"):
        join_genotypes(g, dataclasses.replace(g, ploidy=4))
    assert (join_genotypes(g[:6, :9], g[6:, 9:]).dosages[:6, 9:] == -1).all()


TRUTH = fastmap.simulate(ploidy=4, individuals=60, markers=40, missing_rate=0.1).genotypes
SAMPLES = [*TRUTH.parents, *TRUTH.individuals]
VALUES = np.hstack([TRUTH.parent_dosages, TRUTH.dosages])
COLUMNS = {"marker": list(TRUTH.markers), "chrom": ["c1"] * 40, "pos": list(range(1, 41))} | {
    name: [None if call < 0 else call for call in calls]
    for name, calls in zip(SAMPLES, VALUES.T.tolist(), strict=True)
}
ARRAY = xr.DataArray(VALUES, {"marker": list(TRUTH.markers), "sample": SAMPLES})
NAMES = {"markers": TRUTH.markers, "individuals": SAMPLES}


def sgkit_dataset(calls, alleles="AC", **more):
    size = len(calls)
    return xr.Dataset(
        {
            "call_genotype": (("variants", "samples", "ploidy"), calls),
            "sample_id": ("samples", SAMPLES[: calls.shape[1]]),
            "variant_id": ("variants", list(TRUTH.markers[:size])),
            "variant_allele": (("variants", "alleles"), np.array([list(alleles)] * size, "S")),
            "variant_contig": ("variants", np.zeros(size, int)),
            "variant_position": ("variants", np.arange(1, size + 1)),
            "contig_id": ("contigs", ["c1"]),
            **more,
        }
    )


CALLS = np.where(VALUES[:, :, None] < 0, -1, VALUES[:, :, None] > np.arange(4))
CONTAINERS = {
    "polars": pl.DataFrame(COLUMNS),
    "lazy polars": pl.LazyFrame(COLUMNS),
    "polars of text": pl.DataFrame(COLUMNS).cast(pl.String),
    "arrow": pa.table(COLUMNS),
    "xarray": ARRAY,
    "xarray by sample": ARRAY.T,
    "sgkit": sgkit_dataset(CALLS),
    "R's integers": pd.DataFrame(
        np.where(VALUES < 0, -(2**31), VALUES.astype(np.int32)), TRUTH.markers, SAMPLES
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_containers_keep_their_names(name):
    found = as_genotypes(CONTAINERS[name], ploidy=4.0)
    assert (found.markers, found.individuals) == (TRUTH.markers, TRUTH.individuals)
    np.testing.assert_array_equal(found.dosages, TRUTH.dosages)
    np.testing.assert_array_equal(found.parent_dosages, TRUTH.parent_dosages)
    if name in ("polars", "arrow", "sgkit"):
        assert found.chromosomes == ("c1",) * 40 and found.positions_bp[-1] == 40


def test_sgkit_gives_its_alleles_and_reads():
    calls = np.array([[[0, 1], [2, 3], [0, 2], [1, -1]], [[0, 1], [0, 0], [1, -2], [0, 1]]])
    depths = np.arange(32).reshape(2, 4, 4)
    found = as_genotypes(
        sgkit_dataset(calls, "ACGT", call_AD=(("variants", "samples", "alleles"), depths))
    )
    assert found.alleles.names == tuple("ACGT")
    assert found.alleles.dosages.T.tolist() == [[1, 0, 1, 0], [-1] * 4]
    assert found.dosages[1].tolist() == [2, 1]
    assert found.reads.counts.tolist() == [[[0, 0]] * 2, [[0, 0], [28, 29]]]


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table])
def test_frames_serve_as_maps_and_pedigrees(table):
    cross = fastmap.simulate(markers=20)
    truth = table({name: column.tolist() for name, column in cross.truth.items()})
    assert fastmap.compare(truth, cross).summary["tau"] == 1
    pedigree = table({"individual": SAMPLES[2:], "mother": ["P2"] * 60, "father": ["P1"] * 60})
    assert make_genotypes(VALUES, **NAMES, pedigree=pedigree).parents == ("P2", "P1")


def test_arrays_of_reads_and_likelihoods_map_as_the_file_does(tmp_path):
    cross = fastmap.simulate(population="f2", depth=4, markers=80, chromosomes=2)
    read = fastmap.read(cross.save(tmp_path))
    names = {"markers": read.markers, "individuals": read.individuals, "population": "f2"}
    made = make_genotypes(reads=read.reads.counts, ploidy=2, **names)
    np.testing.assert_array_equal(made.reads.counts, read.reads.counts)
    scaled = make_genotypes(likelihoods=read.likelihoods * 0.01, **names)
    np.testing.assert_allclose(scaled.likelihoods, read.likelihoods, atol=1e-6)
    for genotypes in (made, scaled):
        summary = fastmap.compare(fastmap.build_map(genotypes, threads=1), cross).summary
        assert summary["tau"] > 0.95 and 160 < summary["length_cm"] < 240


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reads": np.ones((3, 4, 2))}, "need the ploidy"),
        ({"reads": np.full((3, 4, 2), 0.5), "ploidy": 2}, "whole numbers"),
        ({"likelihoods": -np.ones((3, 4, 3))}, "no logarithms"),
        ({"likelihoods": np.ones((3, 4))}, "must have the shape"),
        ({"likelihoods": np.ones((3, 4, 3)), "ploidy": 4}, "of ploidy 2, not 4"),
        ({"calls": VALUES, "likelihoods": np.ones((3, 4, 5))}, "of 3 markers and 4 individuals"),
        ({"calls": VALUES, "markers": ["a"]}, "1 markers are named"),
        ({"calls": VALUES, "chromosomes": ["a"]}, "1 entries for 40 markers"),
    ],
    ids=lambda value: "",
)
def test_arrays_that_do_not_fit_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        make_genotypes(**arguments)


def test_whole_numbers_may_come_as_floats():
    cross = fastmap.simulate(ploidy=2.0, markers=40.0, chromosomes=2.0, families=1.0, seed=1.0)
    result = fastmap.build_map(cross.genotypes, ploidy=2.0, groups=2.0, seed=1.0, threads=1.0)
    assert len(result.groups["group"]) == 2


def test_no_public_argument_is_typed_any():
    for name in fastmap.__all__:
        value = getattr(fastmap, name)
        members = vars(value).items() if inspect.isclass(value) else [(name, value)]
        for own, function in members:
            if inspect.isfunction(function) and own[0] != "_":
                types = dict(function.__annotations__, **{"return": ""})
                assert not re.search(r"\bAny\b", str(types)), (name, own)
