"""Small simulated crosses as earlier releases stored them. They must always open.

`format_1` is from fastmap 1.0.0. `format_1_backcross` and `format_2`, which has two families, an X
and a reference, are from 1.1.0. Never write them again: a new format gets a new folder.
"""

import hashlib
import shutil
from pathlib import Path

import pytest

from fastmap.export import export_map
from fastmap.report import write_report
from fastmap.results.calls import placed_calls
from fastmap.stored.loading import load
from fastmap.stored.migration import migrated
from results.made_maps import made_map, with_likelihoods

FOLDER = Path(__file__).with_name("format_1")


def first_row(table):
    return {name: column[0] for name, column in table.items()}


def close_to(values):
    return pytest.approx(values, abs=1e-6)


def test_the_tables_open_whole():
    result = load(FOLDER)
    assert repr(result) == "<LinkageMap: 24 markers in 2 groups, 30 cM, 0 unplaced>"
    assert first_row(result.markers) == close_to(
        {
            "marker": "m20",
            "group": "LG1",
            "position_cm": 0,
            "lower_cm": -5.081199,
            "upper_cm": 5.081199,
            "error_rate": 0.000157,
            "segregation_p": 0.521356,
            "distorted": False,
            "position_p1_cm": 0,
            "position_p2_cm": 0,
        }
    )
    assert list(first_row(result.groups).values()) == close_to(
        ["LG1", 12, 19.727527, 17.606565, 21.848489]
    )
    assert list(first_row(result.individuals).values()) == close_to(
        ["ind01", 0.125777, 0, 0, "used", "", True]
    )
    assert list(first_row(result.phase).values()) == ["m20", "C", "A", "G", "G"]
    assert list(result.unplaced) == ["marker", "reason"]
    assert list(result.parent_corrections) == ["marker", "parent", "given", "used"]
    assert result.imputed[0, :8].tolist() == [0, 0, 0, 0, 1, -1, 0, 0]
    homologs = result.homolog_probabilities
    assert homologs.copies.shape == (32, 40, 4)
    assert homologs.homologs == ("P1_1", "P1_2", "P2_1", "P2_2")
    assert homologs.copies[0, 0].tolist() == close_to([0, 1, 0.000081, 0.999919])


def test_the_genotypes_network_and_summary_open_whole():
    result = load(FOLDER)
    genotypes, network = result.genotypes, result.network
    assert genotypes.markers[:3] == ("=A1", "007", "m03")
    assert (genotypes.parents, genotypes.parent_ploidy) == (("P1", "P2"), (2, 2))
    assert (genotypes.dosages.shape, genotypes.dosages.sum()) == ((24, 40), 648)
    assert genotypes.parent_dosages[:2].tolist() == [[0, 1], [2, 1]]
    assert genotypes.alleles.names[:3] == ("A", "C", "G")
    assert genotypes.alleles.dosages.shape == (45, 40)
    assert network.markers[:2] == ("m03", "m24")
    assert [column[0] for column in network.edges()] == close_to([0, 4, 0.133343])
    assert [point.edges for point in network.path] == [111, 128, 138, 144]
    assert network.penalty == close_to(0.471469)
    assert result.summary["format_version"] == 1
    assert result.summary["design"]["population"] == "f1"


def test_it_can_be_exported_reported_and_replaced(tmp_path):
    result = load(shutil.copytree(FOLDER, tmp_path / "out"))
    calls = export_map(result, tmp_path, to="rqtl").files[0].read_text().splitlines()
    assert calls[1].startswith("m20,LG1,0.0000,")
    write_report(result, tmp_path / "report.html")
    assert "Diploid full-sib family" in (tmp_path / "report.html").read_text(encoding="utf-8")
    result.save(tmp_path / "out")
    assert (tmp_path / "out" / "map.csv").read_bytes() == (FOLDER / "map.csv").read_bytes()


@pytest.mark.parametrize(
    ("folder", "to", "digest"),
    [
        ("format_1", "rqtl", "1e0f551938d5"),
        ("format_1", "polyqtlr", "1b647441bb10"),
        ("format_1", "polyorigin", "633d71dff204"),
        ("format_1_backcross", "rqtl", "49d45777fae8"),
        ("format_1_backcross", "rqtl2", "356ac6cfa6b2"),
        ("format_2", "rqtl", "8a9ffd331800"),
        ("format_2", "polyorigin", "57842cad3be0"),
        ("format_2", "plink", "d7b05e8172f5"),
        ("format_2", "allmaps", "34a730ed625f"),
    ],
)
def test_it_exports_as_its_own_release_did_also_once_saved_again(tmp_path, folder, to, digest):
    old = load(FOLDER.with_name(folder))
    old.save(tmp_path / "again")
    for name, result in {"old": old, "new": load(tmp_path / "again")}.items():
        files = export_map(result, tmp_path / name, to=to).files
        written = b"".join(path.read_bytes() for path in files)
        assert hashlib.sha256(written).hexdigest()[:12] == digest


def test_format_2_opens_whole_and_is_plotted(tmp_path):
    folder = FOLDER.with_name("format_2")
    result = load(folder)
    assert repr(result) == "<LinkageMap: 48 markers in 2 groups, 63 cM, 0 unplaced>"
    assert (result.summary["format_version"], result.model) == (2, None)
    assert result.summary["sex"] == {"system": "XY", "groups": ["2"], "heterogametic_parent": "P2"}
    assert result.families["mother"].tolist() == ["P3", "P1"]
    result.save(tmp_path / "out")
    assert load(tmp_path / "out").summary["format_version"] == 3
    for table in folder.glob("*.csv"):
        assert (tmp_path / "out" / table.name).read_bytes() == table.read_bytes()
    write_report(result, tmp_path / "report.html")
    assert "Sex chromosome" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_call_that_was_stored_without_its_reads_is_missing():
    result = with_likelihoods(made_map())
    result.genotypes.likelihoods[:, 0], result.genotypes.dosages[:, 0] = 1, 1
    parts = {name: part for name, part in vars(result).items() if name not in ("summary", "coding")}
    opened = migrated(result.summary, parts)
    assert (placed_calls(opened).calls[:, 0] == -1).all()
    assert (opened.genotypes.dosages[:, 0] == 1).all()
