from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from fastmap.cli.export import export
from fastmap.errors import OutputError, SettingsError
from fastmap.export import export_map
from fastmap.results.tables import read_table
from fastmap.stored.migration import migrated
from results.made_maps import awkward_map, made_map, renamed, unrefined, with_likelihoods


def lines_of(path):
    return path.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize(("to", "keyword"), [("mapchart", "GROUP"), ("joinmap", "group")])
def test_listings_of_positions(tmp_path, to, keyword):
    written = export_map(unrefined(made_map(groups=2, size=2)), tmp_path, to=to)
    assert lines_of(written.files[0])[1:] == [
        *("", f"{keyword} LG1", "m0\t0.000", "m1\t95.000"),
        *("", f"{keyword} LG2", "m2\t0.000", "m3\t95.000"),
    ]
    assert written.notes == (
        "The map was not refined, so its positions are rough.",
        "Left out: 2 unplaced markers.",
    )


def test_allmaps_has_whole_positions_and_counts_what_it_leaves_out(tmp_path):
    result = renamed(made_map(groups=1, size=3), {"chr1": "ctg:1"})
    result.markers["position_bp"][:] = [100000, -1, 7]
    written = export_map(result, tmp_path, to="allmaps")
    assert lines_of(written.files[0])[1:] == ["ctg_1,100000,LG1,0.0000", "ctg_1,7,LG1,95.0000"]
    assert "Left out: 1 marker with no physical position." in written.notes


def test_allmaps_anchors_no_marker_whose_place_is_unknown(tmp_path):
    result = made_map(groups=1, size=4)
    result.markers["position_bp"][:] = [10, 20, 30, 40]
    result.markers["chromosome"][3] = "0"
    result.markers["place_known"] = np.array([True, False, False, True])
    written = export_map(result, tmp_path, to="allmaps")
    assert lines_of(written.files[0])[1:] == ["chr1,10,LG1,0.0000"]
    assert "Left out: 2 markers with a group but no known place." in written.notes
    assert "Left out: 1 marker with no physical position." in written.notes
    assert "of 2 markers is not known" in export_map(result, tmp_path, to="mapchart").notes[0]
    result.markers["place_known"][0] = False
    with pytest.raises(SettingsError, match="has a known place"):
        export_map(result, tmp_path, to="allmaps")


@pytest.mark.parametrize(("population", "parents"), [("f1", ["P1", "P2"]), ("f2", ["P1"])])
def test_polyorigin_has_phased_parents_and_a_matching_pedigree(tmp_path, population, parents):
    result = made_map(population, 4)
    calls, pedigree = export_map(result, tmp_path, to="polyorigin").files
    header, *rows = (line.split(",") for line in lines_of(calls))
    assert [line.split(",")[0] for line in lines_of(pedigree)[1:]] == header[3:]
    assert lines_of(pedigree)[-1] == f"plant39,1,P1,{parents[-1]},4"
    for index, row in enumerate(rows):
        for parent, cell in zip(parents, row[3:], strict=False):
            assert cell == "|".join(str(result.phase[f"{parent}_{h}"][index] + 1) for h in "1234")
        dosages = np.delete(result.genotypes.dosages[result.genotypes.markers.index(row[0])], 1)
        assert row[3 + len(parents) :] == [str(value).replace("-1", "NA") for value in dosages]


def test_polyorigin_gets_likelihoods_that_sum_to_one(tmp_path):
    result = made_map()
    likelihoods = np.tile(np.float32([1, 0.25, 0]), (62, 40, 1))
    result = replace(result, genotypes=replace(result.genotypes, likelihoods=likelihoods))
    calls = export_map(result, tmp_path, to="polyorigin").files[0]
    assert lines_of(calls)[1].split(",")[5:] == ["0.8000|0.2000|0.0000"] * 39


def test_polyqtlr_gets_probabilities_where_the_input_had_likelihoods(tmp_path):
    result = with_likelihoods(made_map("f1", 4))
    written = export_map(result, tmp_path, to="polyqtlr")
    header, *rows = (line.split(",") for line in lines_of(tmp_path / "polyqtlr_probabilities.csv"))
    assert header == ["MarkerName", "SampleName", "P0", "P1", "P2", "P3", "P4"]
    assert len({(marker, sample) for marker, sample, *_ in rows}) == len(rows) == 60 * 39
    genotypes = result.genotypes
    for marker, sample, *shares in rows:
        own = genotypes.likelihoods[
            genotypes.markers.index(marker), genotypes.individuals.index(sample)
        ]
        assert list(map(float, shares)) == pytest.approx(own / own.sum(), abs=1e-4)
    assert 'input_type = "probabilistic"' in lines_of(tmp_path / "polyqtlr.R")[-1]
    assert any("input had likelihoods" in note for note in written.notes)
    export_map(made_map("f1", 4), tmp_path, to="polyqtlr")
    assert not (tmp_path / "polyqtlr_probabilities.csv").exists()


def test_polyqtlr_is_said_to_refuse_octoploids(tmp_path):
    written = export_map(with_likelihoods(made_map("f1", 8)), tmp_path, to="polyqtlr")
    assert any("refuses parents of ploidy 8 and 8" in note for note in written.notes)
    assert 'ploidy2 = 8, method = "heur"' in lines_of(tmp_path / "polyqtlr.R")[-1]
    assert not (tmp_path / "polyqtlr_probabilities.csv").exists()


def test_a_stored_call_without_reads_is_exported_as_missing(tmp_path):
    result = with_likelihoods(made_map("f1", 4))
    result.genotypes.likelihoods[:, 0] = 1
    parts = {name: part for name, part in vars(result).items() if name not in ("summary", "coding")}
    export_map(migrated(result.summary, parts), tmp_path, to="polyqtlr")
    rows = [line.split(",") for line in lines_of(tmp_path / "polyqtlr_dosages.csv")[1:]]
    assert {row[3] for row in rows} == {"NA"} != {row[4] for row in rows}


@pytest.mark.parametrize("to", ["rqtl", "polyqtlr", "polyorigin", "mapchart", "joinmap"])
def test_awkward_names_are_made_readable_distinct_and_listed(tmp_path, to):
    names = {"m30": "g_h", "m31": "group", "m32": "subgroup1", "plant30": "P1", "LG3": "X"}
    result = renamed(awkward_map(), names)
    first = export_map(result, tmp_path, to=to).files[0]
    table = read_table(
        tmp_path / f"{to}_renamed.csv", {"kind": str, "name": str, "written_as": str}
    )
    changes = {(kind, name): new for kind, name, new in zip(*table.values(), strict=True)}
    assert changes["marker", "g,h"] == "g_h_2"
    assert changes["marker", "=1+1"] == "_=1+1"
    assert (("group", "X") in changes) == (to == "rqtl")
    assert (("individual", "P1") in changes) == to.startswith("poly")
    assert (("marker", "subgroup1") in changes) == (to == "joinmap")
    if first.suffix == ".csv":
        found = [line.split(",")[to == "polyqtlr"] for line in lines_of(first)[1:]]
    else:
        found = [line.split()[0] for line in lines_of(first) if "\t" in line]
    assert found == [changes.get(("marker", name), name) for name in result.markers["marker"]]
    assert len(set(found)) == 60


@pytest.mark.parametrize(
    ("result", "to", "message"),
    [
        (made_map(), "merlin", "the formats are rqtl, rqtl2"),
        (made_map("f1", 4), "rqtl", "no polyploid cross type"),
        (made_map(), "rqtl2", "no full-sib cross type"),
        (made_map("dh"), "polyqtlr", "not population dh"),
        (made_map("f1", 8), "polyorigin", "2, 4 or 6"),
        (unrefined(made_map()), "rqtl", "without --no-refine"),
        (unrefined(made_map()), "allmaps", "scaffold and position"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, result, to, message):
    with pytest.raises(SettingsError, match=message):
        export_map(result, tmp_path / "out", to=to)
    assert not (tmp_path / "out").exists()


def test_phenotypes_added_to_an_export_are_not_lost(tmp_path):
    path = export_map(made_map(), tmp_path, to="rqtl").files[0]
    path.write_text("yield,,,1,2\n")
    with pytest.raises(OutputError, match="was edited"):
        export_map(made_map(), tmp_path, to="rqtl")
    assert path.read_text() == "yield,,,1,2\n"


def test_the_command_writes_beside_the_result(tmp_path):
    made_map().save(tmp_path)
    output = CliRunner().invoke(export, [str(tmp_path), "--to", "rqtl"]).output
    assert f"Wrote {tmp_path / 'export' / 'rqtl.csv'}" in output
    assert "Left out: 1 individual that the map set aside." in output
    assert len(lines_of(tmp_path / "export" / "rqtl.csv")) == 61
