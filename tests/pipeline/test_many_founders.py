"""Multi-parent populations, from the calls to everything that follows from a map."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastmap
from fastmap.errors import InputError, SettingsError
from fastmap.populations import junctions_per_morgan
from fastmap.report import write_report
from fastmap.screen.survey import survey

SMALL = {"individuals": 200, "markers": 240, "chromosomes": 2, "length_cm": 60, "error_rate": 0.005}


def true_order(result, cross) -> float:
    """The least correlation of a group with its chromosome, which must be one."""
    rows = [cross.genotypes.markers.index(name) for name in result.markers["marker"]]
    found = []
    for group in set(result.markers["group"]):
        here = result.markers["group"] == group
        assert len(set(cross.truth["chromosome"][rows][here])) == 1
        true = cross.truth["position"][rows][here]
        found.append(abs(np.corrcoef(true, result.markers["position_cm"][here])[0, 1]))
    assert len(found) == cross.settings["chromosomes"]
    return min(found)


@pytest.fixture(scope="module", params=["magic", "hs"])
def built(request):
    cross = fastmap.simulate(population=request.param, generations=5, founders=6, **SMALL)
    tables = {"impute": True, "crossovers": True, "homolog_probabilities": True}
    return cross, fastmap.build_map(cross.genotypes, threads=1, **tables)


@pytest.mark.parametrize(
    ("population", "founders", "generations"),
    [("magic", 3, 2), ("magic", 32, 5), ("magicdh", 4, 2), ("magicsib", 8, 3), ("hs", 12, 8)],
)
def test_order_and_length(population, founders, generations):
    settings = {"population": population, "founders": founders, "generations": generations}
    cross = fastmap.simulate(**settings, **SMALL)
    result = fastmap.build_map(cross.genotypes, threads=1)
    assert true_order(result, cross) > 0.99
    junctions = junctions_per_morgan(**settings) * 200 * cross.length_cm / 100
    spread = 3 / np.sqrt(junctions)  # standard errors of their count
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=spread)
    assert result.summary["findings"] == []


def test_junctions_of_published_designs():
    """Broman 2005, Genetics 169:1133."""
    assert [junctions_per_morgan("magic", 2**n, n) for n in (2, 3, 4)] == [3, 4, 5]
    assert [junctions_per_morgan("magicsib", 2**n, n) for n in (2, 3)] == [6, 7]


def test_founders_that_were_not_genotyped(tmp_path):
    cross = fastmap.simulate(population="magic", founders=4, **SMALL)
    lines = replace(cross.genotypes, founders=None)
    result = fastmap.build_map(lines, founders=4, threads=1)
    assert true_order(result, cross) > 0.99
    assert any("plain funnel" in note for note in result.summary["notes"])
    group = result.model.groups[0]
    agree = (group.alleles[:, :, None] == cross.phase[group.marker, None]).mean(axis=0)
    assert sorted(agree.argmax(axis=1)) == [0, 1, 2, 3] and agree.max(axis=1).min() > 0.97


def test_founders_calls_are_corrected():
    cross = fastmap.simulate(population="magic", parent_error_rate=0.02, **SMALL)
    stated = cross.genotypes.founders.dosages.copy()
    chance = np.random.default_rng(0).random(stated.shape)
    stated[chance < 0.05], stated[chance > 0.98] = -1, 1
    genotypes = replace(cross.genotypes, founders=replace(cross.genotypes.founders, dosages=stated))
    result = fastmap.build_map(genotypes, threads=1)
    for group in result.model.groups:
        assert (group.alleles == cross.phase[group.marker]).mean() > 0.995
    listed = result.parent_corrections
    assert {-1, 0, 1, 2} == set(listed["given"]) and set(listed["used"]) == {0, 2}


def test_sisters_and_unequal_founders_join_no_chromosomes():
    """Four sets of funnels, each of its own five founders out of eight."""
    whole = fastmap.simulate(population="magic", **SMALL | {"chromosomes": 3, "markers": 300})
    parts, truth = [], whole.truth
    rng = np.random.default_rng(1)
    for first in range(4):
        labels = np.empty((300, 150), np.int64)
        for chromosome in "123":
            rows = np.flatnonzero(truth["chromosome"] == chromosome)
            rows = rows[np.argsort(truth["position"][rows])]
            gaps = np.diff(truth["position"][rows], prepend=-1e9)
            drawn = rng.random((len(rows), 150)) > np.exp(-0.05 * gaps)[:, None]
            last = np.maximum.accumulate(drawn * np.arange(len(rows))[:, None])
            labels[rows] = np.take_along_axis(rng.integers(5, size=drawn.shape), last, axis=0)
        parts.append(2 * np.take_along_axis(whole.phase, (labels + 2 * first) % 8, axis=1))
    dosages = np.hstack(parts)
    names = tuple(f"line{k}" for k in range(dosages.shape[1]))
    result = fastmap.build_map(
        replace(whole.genotypes, dosages=dosages, individuals=names), threads=1
    )
    assert true_order(result, whole) > 0.98


def test_tables(built):
    cross, result = built
    assert list(result.phase) == ["marker", *cross.homologs]
    copies = result.homolog_probabilities.copies
    assert result.homolog_probabilities.homologs == cross.homologs
    np.testing.assert_allclose(copies.sum(axis=2), 2, atol=1e-4)
    clean = fastmap.simulate(**cross.settings | {"error_rate": 0}).genotypes
    true = clean.select(markers=result.markers["marker"].tolist()).dosages
    sure = (true != 1) | (cross.settings["population"] == "hs")
    assert (result.imputed != true)[sure].mean() < 0.003
    haplotypes = 1 + (cross.settings["population"] == "hs")
    junctions = junctions_per_morgan(cross.settings["population"], 6, 5) * cross.length_cm / 100
    assert 0.7 < len(result.crossovers["group"]) / (200 * haplotypes * junctions) < 1.1


def test_saved_reported_and_edited(built, tmp_path):
    cross, result = built
    result.save(tmp_path / "map")
    loaded = fastmap.load(tmp_path / "map")
    assert loaded.model.design == result.model.design
    write_report(loaded, tmp_path / "report.html")
    assert "of 6 founders" in (tmp_path / "report.html").read_text(encoding="utf-8")
    edited = fastmap.edit(loaded, drop_markers=result.markers["marker"][5:8].tolist())
    assert edited.summary["placed"] == result.summary["placed"] - 3
    assert true_order(edited, cross) > 0.99


def test_extended_by_markers_and_samples(built, tmp_path):
    cross, _ = built
    first = fastmap.build_map(cross.genotypes.select(slice(160), slice(150)), threads=1)
    for more in (cross.genotypes, cross.save(tmp_path)):
        whole = fastmap.extend(first, more, threads=1)
        assert whole.summary["placed"] > 230 and whole.individuals["used"].sum() > 195
        assert true_order(whole, cross) > 0.99
        np.testing.assert_array_equal(whole.genotypes.founders.dosages, 2 * cross.phase)


def test_order_reference_and_bootstrap(built):
    cross, result = built
    for constraint in ("order", "reference"):
        other = fastmap.build_map(cross.genotypes, threads=1, **{constraint: cross.truth})
        assert true_order(other, cross) > 0.995
        assert other.summary["length_cm"] == pytest.approx(result.summary["length_cm"], rel=0.06)
    assert len(fastmap.bootstrap(result, replicates=2, threads=1).markers["marker"]) > 230


def test_probabilities_on_any_map(built):
    cross, result = built
    own = fastmap.genotype_probabilities(cross.genotypes, result, threads=1)
    exact = fastmap.genotype_probabilities(cross.genotypes, result, error_rate=0.005, threads=1)
    assert own.genotypes == exact.genotypes and own.genotypes[0] == "P1/P1"
    sure = exact.probabilities.max(axis=2) > 0.95
    assert sure.mean() > 0.3
    assert (own.probabilities.argmax(axis=2) == exact.probabilities.argmax(axis=2))[
        sure
    ].mean() > 0.99


def test_two_point(built):
    cross, _ = built
    pairs = fastmap.two_point(cross.genotypes, error_rate=0.005, threads=1)
    block, truth = pairs.block(), cross.truth
    cm = np.abs(truth["position"][:, None] - truth["position"])
    same = truth["chromosome"][:, None] == truth["chromosome"]
    near = same & (cm > 2) & (cm < 10) & (np.abs(np.corrcoef(cross.phase)) > 0.6)
    assert near.sum() > 500 and block.lod[~same].max() < 6
    assert np.median(100 * block.fraction[near] / cm[near]) == pytest.approx(1, abs=0.15)
    assert (block.phase[:, :, 0, 0] == cross.phase @ cross.phase.T)[near].all()
    assert len(pairs.linked(5)["lod"]) == np.triu(block.lod >= 5, 1).sum()
    assert pairs.block([], [3]).lod.shape == (0, 1)
    unseen = fastmap.as_genotypes(replace(cross.genotypes, founders=None), founders=6)
    with pytest.raises(SettingsError, match="needs the founders' calls"):
        fastmap.two_point(unseen)


def test_two_point_of_four_way_lines_is_bromans():
    """Selfed lines keep their founder with the probability (1 - r) / (1 + 2 r)."""
    cross = fastmap.simulate(population="magic", founders=4, **SMALL | {"error_rate": 0})
    block = fastmap.two_point(cross.genotypes, threads=1).block([0], slice(1, 40))
    calls, r = cross.genotypes.dosages, np.linspace(1e-9, 0.5, 2001)[:, None, None]
    kept = (1 - r) / (1 + 2 * r)
    founders = np.where(np.eye(4), kept, (1 - kept) / 3) / 4
    for other in range(1, 40):
        first, second = (np.eye(2)[cross.phase[row]] for row in (0, other))
        counts = np.array([calls[0] == 0, calls[0] == 2]) * 1 @ (calls[other, :, None] == [0, 2])
        curve = (counts * np.log10(first.T @ founders @ second)).sum(axis=(1, 2))
        assert block.lod[0, other - 1] == pytest.approx(curve.max() - curve[-1], abs=0.02)


def test_dominant_markers_and_null_alleles_of_a_stock():
    cross = fastmap.simulate(population="hs", founders=4, generations=5, **SMALL)
    calls, rows = cross.genotypes.dosages.copy(), np.flatnonzero(cross.phase.sum(axis=1) == 2)
    dominant, null = rows[:8], rows[8:16]
    calls[dominant] = np.where(calls[dominant] == 1, 2, calls[dominant])
    plain = fastmap.build_map(cross.genotypes, threads=1)
    own = fastmap.genotype_probabilities(cross.genotypes, plain, threads=1)
    for row in null:  # the first founder's allele is not seen
        at = own.positions["marker"].tolist().index(cross.genotypes.markers[row])
        seen = own.copies[own.probabilities[at].argmax(axis=1), 1:]
        low, high = (seen @ (cross.phase[row, 1:] == allele) > 0 for allele in (0, 1))
        calls[row] = np.where(low | high, 1 + 1 * high - low, -1)
    result = fastmap.build_map(replace(cross.genotypes, dosages=calls), threads=1)
    kind = dict(zip(result.markers["marker"], result.markers["kind"], strict=True))
    found = np.array([kind.get(name, "") for name in cross.genotypes.markers])
    assert (found[dominant] == "dominant").all() and (found[null] == "null allele").sum() >= 6
    assert np.isin(np.delete(found, rows[:16]), ["plain", ""]).all()
    assert result.summary["length_cm"] == pytest.approx(plain.summary["length_cm"], rel=0.05)


def test_a_males_x_is_one_haplotype():
    """Doubled haploids of the generation before have the same chain."""
    sizes = SMALL | {"chromosomes": 1, "markers": 100, "founders": 5}
    stock = fastmap.simulate(population="hs", generations=5, **sizes)
    lines = fastmap.simulate(population="magicdh", generations=4, **sizes)
    assert (stock.phase == lines.phase).all()
    names, calls = stock.genotypes.individuals, stock.genotypes.dosages.copy()
    calls[:, :60] = np.where(lines.genotypes.dosages == 1, -1, lines.genotypes.dosages)[:, :60]
    sexed = replace(
        stock.genotypes,
        dosages=calls,
        sexes={name: "MF"[k >= 60] for k, name in enumerate(names)},
        founders=replace(stock.genotypes.founders, on_x=np.ones(100, bool)),
    )
    exact, single = (
        fastmap.genotype_probabilities(own, stock.truth, error_rate=0.01, threads=1)
        for own in (sexed, lines.genotypes)
    )
    homozygous = exact.copies.max(axis=1) == 2
    differences = exact.probabilities[:, :60, homozygous] - single.probabilities[:, :60]
    assert np.abs(differences).mean() < 0.005  # the two share a wrong call out differently
    result = fastmap.build_map(sexed, impute=True, crossovers=True, threads=1)
    fitted = fastmap.genotype_probabilities(sexed, result, threads=1).probabilities
    assert fitted[:, :60, ~homozygous].max() == 0 < fitted[:, 60:, ~homozygous].mean()
    assert (result.imputed[:, :60] != 1).all()
    counts = result.individuals["crossovers"]
    assert counts[:60].mean() / counts[60:].mean() == pytest.approx(0.5, abs=0.12)


def test_rqtl2_bundle_goes_out_and_in(built, tmp_path):
    cross, result = built
    fastmap.export_map(result, tmp_path, to="rqtl2")
    again = fastmap.read(next(tmp_path.glob("[!.]*.json")))
    assert (again.population, again.founders.generations) == (cross.settings["population"], 5)
    given = cross.genotypes.select(list(again.markers), list(again.individuals))
    np.testing.assert_array_equal(
        again.dosages[again.dosages >= 0], given.dosages[again.dosages >= 0]
    )
    assert (again.founders.dosages == given.founders.dosages).mean() > 0.999
    for other in ("rqtl", "polyqtlr", "polyorigin"):
        with pytest.raises(SettingsError, match="rqtl2"):
            fastmap.export_map(result, tmp_path / other, to=other)


def bundle(folder: Path, kind: str, founders: int) -> Path:
    (folder / "g.csv").write_text("id,m1,m2\na,A,B\nb,B,A\n")
    (folder / "f.csv").write_text("id,m2,m1\n" + "".join(f"f{k},A,B\n" for k in range(founders)))
    (folder / "c.csv").write_text("id,sex,ngen\na,f,4\nb,m,4\n")
    (folder / "map.csv").write_text("marker,chr,pos\nm1,1,0\nm2,X,0\n")
    control = {
        "crosstype": kind,
        "geno": "g.csv",
        "founder_geno": "f.csv",
        "covar": "c.csv",
        "gmap": "map.csv",
        "x_chr": "X",
        "genotypes": {"A": 1, "H": 2, "B": 3},
        "sex": {"covar": "sex", "f": "female", "m": "male"},
        "cross_info": {"covar": "ngen"},
    }
    (folder / "cross.json").write_text(json.dumps(control))
    return folder / "cross.json"


@pytest.mark.parametrize(
    ("kind", "founders", "population", "generations"),
    [
        *(("riself4", 4, "magic", 2), ("riself8", 8, "magic", 3), ("riself16", 16, "magic", 4)),
        *(("risib4", 4, "magicsib", 2), ("risib8", 8, "magicsib", 3), ("magic19", 19, "magic", 4)),
        *(("dh6", 6, "magicdh", 3), ("do", 8, "hs", 10), ("hs", 8, "hs", 7)),
        *(("genril5", 5, "magic", 2), ("genail7", 7, "hs", 5)),
    ],
)
def test_rqtl2_cross_types(tmp_path, kind, founders, population, generations):
    read = fastmap.read(bundle(tmp_path, kind, founders))
    assert (read.population, read.founders.generations) == (population, generations)
    assert read.founders.dosages.tolist() == [[2] * founders, [0] * founders]
    assert read.founders.on_x.tolist() == [False, True] and read.sexes == {"a": "F", "b": "M"}
    with pytest.raises(InputError, match=f"has {founders} founders"):
        fastmap.read(bundle(tmp_path, kind, founders + 1))


def test_the_x_is_on_the_females_scale(built):
    cross, result = built
    on_x = cross.truth["chromosome"] == "2"
    marked = replace(cross.genotypes, founders=replace(cross.genotypes.founders, on_x=on_x))
    ratios = fastmap.build_map(marked, threads=1).groups["length_cm"] / result.groups["length_cm"]
    assert sorted(ratios) == pytest.approx([1, 1.5], abs=0.02)


def test_plain_founders_are_used(built, tmp_path):
    cross, _ = built
    read = fastmap.read(cross.save(tmp_path))
    assert (read.population, read.founders.names) == (cross.settings["population"], cross.homologs)


def test_parents_of_a_pedigree_are_no_founders(tmp_path):
    cross = fastmap.simulate(population="dh", families=3, mating="diallel", **SMALL)
    assert fastmap.read(cross.save(tmp_path)).founders is None


@pytest.mark.parametrize(
    ("population", "founders", "generations", "flag"),
    [("magicdh", 8, 3, "magic"), ("hs", 8, 3, "hs"), ("hs", 3, 4, "hs"), ("hs", 8, 10, "hs")],
)
def test_unstated_founders_get_one_finding(population, founders, generations, flag):
    cross = fastmap.simulate(
        population=population, founders=founders, generations=generations, markers=400
    )
    result = fastmap.build_map(cross.genotypes.dosages, impute=True, threads=1)
    (found,) = result.summary["findings"]
    assert found["code"] == "many_founders" and f"`--population {flag} " in found["advice"]


@pytest.mark.parametrize(
    "settings",
    [
        {"population": "f1", "error_rate": 0.08},
        {"population": "f1", "depth": 4},
        {"population": "f1", "individuals": 40},
        {"population": "f1", "null_alleles": 0.2},
        {"population": "f2", "dominant_markers": 0.5},
        {"population": "ail10", "individuals": 100},
    ],
    ids=str,
)
def test_crosses_of_two_are_no_stock(settings):
    assert survey(fastmap.simulate(markers=600, **settings).genotypes).many_founders is None


@pytest.mark.parametrize(("generations", "why"), [(2, "plain funnel"), (8, "usual length")])
def test_a_stock_without_generations(generations, why):
    sizes = SMALL | {"length_cm": 100, "individuals": 80}
    cross = fastmap.simulate(population="hs", founders=4, generations=generations, **sizes)
    founders = replace(cross.genotypes.founders, generations=None)
    result = fastmap.build_map(replace(cross.genotypes, founders=founders), threads=1)
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.4)
    (found,) = result.summary["findings"]
    assert found["code"] == "design_in_doubt" and why in found["sentence"]
    edited = fastmap.edit(result, drop_markers=[result.markers["marker"][9]])
    assert edited.summary["length_cm"] == pytest.approx(result.summary["length_cm"], rel=0.05)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"population": "magic"}, "needs --founders"),
        ({"population": "ril", "founders": "P*"}, "need --population"),
        ({"population": "magic", "founders": "P1,P2"}, "3 to 32 founders, not 2"),
        ({"population": "magic", "founders": 33}, "from 3 to 32"),
        ({"population": "magic", "founders": "Q*"}, "nothing matches"),
        ({"population": "magic", "founders": "P*", "generations": 0}, "from 1 to 100"),
        ({"population": "magic", "founders": "P*", "parents": ("P1", "P2")}, "no parents"),
        ({"population": "magic", "founders": "P*", "ploidy": 4}, "ploidy 2"),
        ({"population": "hs", "founders": "P*"}, "Use --population magic"),
    ],
)
def test_refusals(tmp_path, stated, message):
    path = fastmap.simulate(population="magic", individuals=30, markers=30).save(tmp_path)
    with pytest.raises((InputError, SettingsError), match=message):
        fastmap.build_map(path, threads=1, **stated)
