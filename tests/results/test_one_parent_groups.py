"""A group that one parent informs has no positions for the other, and may have no weakest link."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fastmap.comparison import compare
from fastmap.errors import SettingsError
from fastmap.export import export_map
from fastmap.stored.loading import load
from results.made_maps import one_parent_map


def lines_of(path):
    return path.read_text(encoding="utf-8").splitlines()


def test_it_is_saved_with_empty_cells_and_loads_whole(tmp_path):
    result = one_parent_map()
    result.save(tmp_path)
    assert lines_of(tmp_path / "groups.csv")[1:] == [
        "LG1,20,95.0000,95.0000,,P1,42.5000,5.0000,8.2500",
        "LG2,20,95.0000,,95.0000,P2,,,",
        "LG3,20,95.0000,95.0000,95.0000,,7.5000,5.0000,",
    ]
    ends = [line.split(",")[-2:] for line in lines_of(tmp_path / "map.csv")[20::20]]
    assert ends == [["95.0000", ""], ["", "95.0000"], ["95.0000", "95.0000"]]
    first = json.loads((tmp_path / "summary.json").read_text())["groups"][0]
    assert (first["parent"], first["length_p2_cm"]) == ("P1", None)
    loaded = load(tmp_path)
    for table in ("markers", "groups"):
        for name, column in getattr(result, table).items():
            np.testing.assert_array_equal(getattr(loaded, table)[name], column, strict=True)
    assert "3 groups, 285 cM" in repr(loaded)
    assert compare(tmp_path, result).summary["shared_markers"] == 60


def test_columns_that_are_empty_throughout_keep_their_types(tmp_path):
    result = one_parent_map()
    result.groups["parent"][:], result.groups["weakest_link_lod"][:] = "", np.nan
    result.save(tmp_path)
    assert lines_of(tmp_path / "groups.csv")[2] == "LG2,20,95.0000,,95.0000,,,,"
    for name, column in load(tmp_path).groups.items():
        np.testing.assert_array_equal(column, result.groups[name], strict=True)


@pytest.mark.parametrize("to", ["rqtl", "polyqtlr", "polyorigin", "mapchart", "joinmap", "allmaps"])
def test_exports_hold_every_marker_and_ignore_the_parents_columns(tmp_path, to):
    result = one_parent_map()
    bare = replace(
        result,
        markers={name: rows for name, rows in result.markers.items() if "position_p" not in name},
        groups={name: result.groups[name] for name in ("group", "markers", "length_cm")},
    )
    result.save(tmp_path / "map")
    found = export_map(load(tmp_path / "map"), tmp_path / "a", to=to).files
    expected = export_map(bare, tmp_path / "b", to=to).files
    assert list(map(lines_of, found)) == list(map(lines_of, expected))
    assert found[0].read_text().count("95.000") == 3


def test_rqtl_gets_the_informing_parents_allele_only(tmp_path):
    rows = lines_of(export_map(one_parent_map(), tmp_path, to="rqtl").files[0])[1:]
    codes = [{call for row in rows[at : at + 20] for call in row.split(",")[3:]} for at in (0, 20)]
    assert codes == [{"5", "6"}, {"7", "8"}]


def test_rqtl2_refuses_as_for_any_full_sibs(tmp_path):
    with pytest.raises(SettingsError, match="no full-sib cross type"):
        export_map(one_parent_map(), tmp_path, to="rqtl2")
