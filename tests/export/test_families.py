"""Maps of several families: all in one for PolyOrigin, and each by itself for the others."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fastmap
from export.test_rqtl import rows_of, run_r
from fastmap.errors import SettingsError
from fastmap.evidence.swaps import turned_round
from fastmap.export.imputed import with_imputed_calls
from fastmap.results.calls import placed_calls
from results.made_families import made_families


def test_polyorigin_gets_every_family_with_one_phase_for_a_shared_parent(tmp_path):
    result, cross = made_families(ploidy=4, mating="diallel")
    for k in range(1, 5):
        result.phase[f"P3_{k}"][0] = -1
    notes = fastmap.export_map(result, tmp_path, to="polyorigin").notes
    header, *rows = rows_of(tmp_path / "polyorigin_geno.csv")
    geno = dict(zip(header, np.array(rows).T, strict=True))
    order = [cross.genotypes.markers.index(name) for name in geno["marker"]]
    assert geno["P2"].tolist() == ["|".join(map(str, own + 1)) for own in cross.phase[order, 4:8]]
    back = fastmap.read(
        cross.save(tmp_path / "made"), pedigree=tmp_path / "polyorigin_pedigree.csv"
    )
    assert back.individuals == cross.genotypes.individuals[1:] == tuple(header[6:])
    for role in ("mother", "father"):
        stated = np.array(back.pedigree.parents)[getattr(back.pedigree, role)]
        assert stated.tolist() == result.individuals[role][1:].tolist()
    calls, true = np.array(rows)[:, 6:], cross.genotypes.dosages[order, 1:].astype(str)
    true = np.where(
        (np.arange(60) == 0)[:, None] & (result.individuals["father"][1:] == "P3"), "NA", true
    )
    assert np.array_equal(calls, true)
    assert any("at which a parent's phase is unknown" in note for note in notes)


@pytest.mark.parametrize(
    "settings",
    [
        {"population": "bc", "mating": "nested", "coded_by_parent": False},
        {"population": "dh", "mating": "diallel"},
        {"mating": "half_sibs", "alleles": 3},
        {"mating": "selfs"},
    ],
)
def test_rqtl_finds_each_family_s_calls_true_to_the_joint_map(tmp_path, settings):
    result, _ = made_families(**settings)
    notes = fastmap.export_map(result, tmp_path, to="rqtl").notes
    assert not any("cannot have" in note for note in notes)
    listing = rows_of(tmp_path / "rqtl_families.csv")[1:]
    assert [row[0] for row in listing] == [f"rqtl_family{k}" for k in (1, 2, 3)]
    found, _ = run_r(
        tmp_path,
        """
        cat(sapply(1:3, function(k) {
          source(sprintf("rqtl_family%d.R", k))
          c(nind(cross), totmar(cross), mean(countXO(cross)))
        }))""",
    )
    individuals, markers, crossovers = np.array(found, float).reshape(3, 3).T
    assert individuals.tolist() == result.families["offspring"].tolist()
    assert markers.tolist() == [int(row[-1]) for row in listing]
    meioses = 1 if "population" in settings else 2
    assert (crossovers > 0.5 * meioses).all() and (crossovers < 2.5 * meioses).all()


def test_the_two_directions_of_an_f2_are_one_cross(tmp_path):
    result, _ = made_families(
        population="f2", families=[("A", "B", 30), ("B", "A", 20), ("A", "C", 20)]
    )
    fastmap.export_map(result, tmp_path, to="rqtl2")
    listing = rows_of(tmp_path / "rqtl2_families.csv")[1:]
    stems = {row[2] + row[3]: row[0] for row in listing}
    assert stems["AB"] == stems["BA"] != stems["AC"]
    assert json.loads((tmp_path / f"{stems['AB']}.json").read_text())["crosstype"] == "f2"
    assert len(fastmap.read(tmp_path / f"{stems['AB']}.json").individuals) in (49, 50)


def test_polyqtlr_s_script_reads_its_own_family(tmp_path):
    result, _ = made_families(ploidy=4, mating="nested")
    fastmap.export_map(result, tmp_path, to="polyqtlr")
    found, _ = run_r(tmp_path, 'source("polyqtlr_family2.R"); cat(ncol(dosages))')
    assert int(found[0]) == 2 + result.families["offspring"][1]


@pytest.mark.parametrize(
    ("settings", "to", "message"),
    [
        ({"population": "dh"}, "polyorigin", "outbred families"),
        ({"ploidy": 4}, "rqtl", "polyploid"),
    ],
)
def test_a_format_that_holds_none_of_the_families_says_so(tmp_path, settings, to, message):
    with pytest.raises(SettingsError, match=message):
        fastmap.export_map(made_families(**settings)[0], tmp_path, to=to)


def test_each_family_s_export_has_a_swapped_batch_turned_round(tmp_path):
    sound, _ = made_families(mating="half_sibs")
    markers, samples = np.arange(0, 60, 2), np.arange(1, 20)
    spoilt = replace(
        sound,
        genotypes=turned_round(sound.genotypes, markers, samples, 2),
        coding=replace(sound.coding, swapped_markers=markers, swapped_samples=samples),
    )
    for name, result in (("sound", sound), ("spoilt", spoilt)):
        fastmap.export_map(result, tmp_path / name, to="rqtl")
    assert rows_of(tmp_path / "spoilt/rqtl_family1.csv") == rows_of(
        tmp_path / "sound/rqtl_family1.csv"
    )


@pytest.mark.parametrize("families", [1, 2])
def test_every_export_reads_a_null_allele_as_the_fit_did(tmp_path, families):
    size = {"markers": 80, "chromosomes": 1, "individuals": 120 * families}
    cross = fastmap.simulate(null_alleles=0.2, families=families, seed=1, **size)
    result = fastmap.build_map(cross.genotypes, impute=True, threads=1)
    null = result.markers["kind"] == "null allele"
    assert null.sum() >= 10
    for name, options in (("all", {}), ("framework", {"spacing": 1e-6})):
        export = fastmap.export_map(result, tmp_path / name, to="rqtl", **options)
        file = tmp_path / name / ("rqtl.csv" if families == 1 else "rqtl_family1.csv")
        assert file in export.files
        cells = [row[3:] for row in rows_of(file) if row[0] in result.markers["marker"][null]]
        # Read as dosages, many of these calls are impossible in the cross, and would be missing.
        assert np.mean(np.array(cells) == "-") < 0.02, name
    assert np.array_equal(
        placed_calls(with_imputed_calls(result)).calls[null], result.imputed[null]
    )
