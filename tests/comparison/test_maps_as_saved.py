"""A map is the same however it was saved."""

import dataclasses

import pandas as pd
import pytest

from fastmap import build_map, compare, simulate
from fastmap.errors import InputError
from fastmap.formats.columns import Column, read_columns
from fastmap.formats.text.source import open_source
from fastmap.places import as_places
from formats.containers import ANY_FILE, workbook
from formats.writers import lines

HEADER = ["marker", "group", "position"]
BODY = [["m1", 2, 36.41], ["007", 1, 0], ["é", 1, 96.5], ["m4", 2, 137.125]]
TEXT = lines([HEADER, *BODY])
COMMAS = [[name, group, str(place).replace(".", ",")] for name, group, place in BODY]
NUMBERED = [[at, *row] for at, row in enumerate(BODY, 1)]
FORMS = {
    **{name: change(TEXT) for name, change in ANY_FILE.items()},
    **{
        f"separator {mark!r}": lines([HEADER, *BODY], mark)
        for mark in ("\t", ";", "|", "  ", " , ")
    },
    **{f"decimal comma {mark!r}": lines([HEADER, *COMMAS], mark) for mark in "\t; "},
    "code page": TEXT.encode("cp1252"),
    "title": "Group map of the cross, 2021,\n,,\n" + TEXT,
    "title about a group": "group report for a marker set\n" + TEXT,
    "separator line": "sep=,\n" + TEXT,
    "comments": "# marker order\n" + TEXT + "# the end\n",
    "commented header": "#" + TEXT,
    "headings": lines([["Marker Name", " CHR", "Position (cM)"], *BODY]),
    "unnamed markers": lines([["", "chr", "pos"], *BODY]),
    "no corner": lines([["chr", "pos"], *BODY], "\t"),
    "units below the header": lines([HEADER, ["", "", "(cM)"], *BODY]),
    "units in the cells": lines([HEADER, *([m, g, f"{p} cM"] for m, g, p in BODY)]),
    "row numbers": lines([["", *HEADER], *NUMBERED]),
    "row numbers without a corner": lines([HEADER, *NUMBERED], " "),
    "quotes": lines([[f'"{cell}"' for cell in row] for row in [HEADER, *COMMAS]]),
    "groups as decimals": lines([HEADER, *([m, float(g), p] for m, g, p in BODY)]),
    "remarks over two lines": lines([[*HEADER, "note"], *([*row, '"a\nb"'] for row in BODY)]),
    "empty columns": lines([["", *row, "", ""] for row in [HEADER, *BODY]]),
    "workbook": workbook(map=[["Title"], [], *([None, *row] for row in [HEADER, *BODY])]),
    "smaller sheet": workbook(calls=[[1] * 9] * 9, map=[HEADER, *BODY]),
}


@pytest.fixture
def places(tmp_path):
    def read(content):
        (tmp_path / "map").write_bytes(content.encode() if isinstance(content, str) else content)
        return as_places(tmp_path / "map", "the map")

    return read


def rows(found):
    groups = [int(found.group_names[at]) for at in found.group]
    return [list(row) for row in zip(found.markers, groups, found.position, strict=True)]


@pytest.mark.parametrize("form", FORMS)
def test_every_form(places, form):
    assert rows(places(FORMS[form])) == BODY


def test_the_sheet_is_named(places):
    (note,) = places(FORMS["smaller sheet"]).notes
    assert note.endswith("sheet map.")


def test_frames():
    frame = pd.DataFrame(BODY, columns=["Marker", "LG", "Position (cM)"])
    indexed = frame.set_index("Marker")
    for form in (frame, indexed, indexed.rename_axis(None), frame.astype({"LG": float})):
        assert rows(as_places(form, "the map")) == BODY


@pytest.mark.parametrize("blank", ["", "n/a", "NA", "#N/A", "-", "?"])
def test_unplaced_markers_are_counted(places, blank):
    found = places(TEXT + f"x,1,{blank}\ny,{blank},3\n")
    assert rows(found) == BODY and "2 without a group or a position" in found.notes[0]


def test_a_row_of_totals_is_no_marker(places):
    found = places(TEXT + "Total,6,270.035\n")
    assert rows(found) == BODY and "'Total'" in found.notes[0]


def test_groups_in_either_case_are_one(places):
    found = places("marker,chr,cM\na,LG1,0\nb,lg1,2\nc,U,0\n")
    assert (found.group_names, found.group.tolist()) == (["LG1", "U"], [0, 0, 1])
    assert "'lg1'" in found.notes[0]


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("pos", ["950", "1,200", "2,500,000"], [950, 1200, 2_500_000]),
        ("pos", ["950", "1.200", "2.500.000"], [950, 1200, 2_500_000]),
        ("bp", ["950", "1,200"], [950, 1200]),
        ("cM", ["950", "1,200"], [950, 1.2]),
        ("pos", ["0,000", "1,200"], [0, 1.2]),
        ("pos", ["950", "1.200"], [950, 1.2]),
    ],
)
def test_thousands_and_decimals(places, name, cells, expected):
    body = [[f"m{at}", 1, cell] for at, cell in enumerate(cells)]
    assert places(lines([["marker", "chr", name], *body], ";")).position.tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("marker;chr;pos\na;1;950\nb;1;1,200\n", "line 3: the comma in '1,200' could mark"),
        ("marker,chr,bp\na,1,5\na,2,5\n", "line 3: marker 'a' is also on line 2, at another"),
        ("marker,chr,bp\na,1,5\nb,1,-1\n", "line 3: it gives 'b' the position -1 bp"),
        ("marker,chr,bp\na,1,0\n", "places no markers: it has 1 at chromosome 0 or position 0"),
        ("marker,chr,pos\na,1,5 kb\nb,1,2 Mb\n", "line 2: the position '5 kb' is not a number"),
        ("a,100,1\nb,200,1\n", "line 1: not a map"),
        ("marker,chr,pos,POS\na,1,1,2\n", "line 1: more than one column is named 'pos'"),
        ("Title\nmarker,chr,lod\na,1,1\n", "line 2: not a map .* position_cm .* 'chr', 'lod'"),
        ("marker,chr,pos\na,1,1\n,1,2\n", "line 3: the marker has no name"),
        ('marker,chr,pos\na,1,1\n"b,1,2\nc,1,3\n', "line 3, column 1: a quote is not closed"),
        ("marker,chr,pos\na,1,1\nb,1,2\nc,1,2,5\n", "line 4: the row has 4 columns"),
    ],
)
def test_faults(places, content, message):
    with pytest.raises(InputError, match=message):
        places(content)


def test_odd_names_come_back_from_a_folder(tmp_path):
    calls = simulate(population="dh", markers=20, chromosomes=1, spacing="even").genotypes
    odd = (" lead", "a\rb", " =x", "'q'", "two  words ")
    calls = dataclasses.replace(calls, markers=(*odd, *calls.markers[len(odd) :]))
    built = build_map(calls, threads=1)
    built.save(tmp_path)
    assert compare(tmp_path, built).summary["shared_markers"] == 20
    again = build_map(calls, order=tmp_path, threads=1)
    assert sorted(again.markers["marker"]) == sorted(calls.markers)


def test_any_table_of_headings_can_be_read(tmp_path):
    (tmp_path / "table").write_bytes("Cross 7\nID ; Dam\nk1;a\nk2;\n".encode("utf-16"))
    wanted = {
        "individual": Column(("individual", "id")),
        "mother": Column(("mother", "dam")),
        "sex": Column(("sex",), required=False),
    }
    with open_source(tmp_path / "table", None) as source:
        table = read_columns(source, wanted, "a pedigree")
    assert table.cells == {"individual": ["k1", "k2"], "mother": ["a", ""]}
    assert table.places == [3, 4]


def listing(found):
    groups = [found.group_names[at] for at in found.group]
    return " ".join(map("{}:{}:{:g}".format, found.markers, groups, found.position))


@pytest.mark.parametrize(
    ("text", "as_order", "as_reference"),
    [
        ("marker,chr,bp a,1,0 b,0,9 c,1,7 d,0.0,0", "c:1:7", None),
        ("marker,chr,Mb a,1,0 b,1,0.5", "b:1:0.5", None),
        ("marker,chr,pos a,1,0 b,1,20000", "b:1:20000", None),
        ("marker,chr,pos a,0,0 b,0,20", "a:0:0 b:0:20", None),
        ("marker,LG,bp a,0,5 b,1,6", "a:0:5 b:1:6", None),
        ("marker,chr,cM a,0,0 b,0,0 c,1,0 d,1,2", "c:1:0 d:1:2", None),
        ("marker,chr,cM a,0,0 b,0,2", "a:0:0 b:0:2", None),
        ("marker,chr,Position,cM a,1,30000,0 b,1,20000,2", "a:1:0 b:1:2", "a:1:30000 b:1:20000"),
        ("marker,chr,cM,Position a,1,0,30000 b,1,0,20000", "a:1:30000 b:1:20000", None),
        ("marker,chr,cM,bp a,1,NA,3 b,1,NA,2", "a:1:3 b:1:2", None),
        ("marker,LG,chr,bp a,1,c7,3", "a:1:3", "a:c7:3"),
        ("marker,chr,bp a,1,3 b,1,4 marker,chr,bp a,1,3", "a:1:3 b:1:4", None),
        ("LG,marker,cM 1,a,0 ,b,1 ,c,2 2,d,0 ,e,3", "a:1:0 b:1:1 c:1:2 d:2:0 e:2:3", None),
        ("LG,marker,cM 1,a,0 NA,b,1 NA,c,2", "a:1:0", None),
        ("marker,group,cM,place_known a,1,0,TRUE b,1,4,FALSE", "a:1:0 b:1:4", "a:1:0"),
        ("marker,chr,pos a,1,0Mb b,1,2.5Mb", "b:1:2.5", None),
        ("Name,Chr,MapInfo a,X,30000 b,0,0", "a:X:30000", None),
    ],
)
def test_which_cells_are_places(tmp_path, text, as_order, as_reference):
    (path := tmp_path / "map.csv").write_text(text.replace(" ", "\n"))
    for reference, expected in ((False, as_order), (True, as_reference or as_order)):
        found = as_places(path, "the map", reference=reference)
        assert listing(found) == expected
        assert len(found.markers) == text.count(" ") or "Left out" in found.notes[0]


@pytest.mark.parametrize(("name", "alleles"), [("x.bim", "\tA\tG"), ("x.map", "")])
def test_plinks_files_need_no_header(tmp_path, name, alleles):
    body = ["1\ta\t0\t900", "0\tb\t0\t0", "2\tc\t0\t70"]
    (tmp_path / name).write_text("".join(f"{line}{alleles}\r\n" for line in body))
    for reference in (False, True):
        found = as_places(tmp_path / name, "the map", reference=reference)
        assert (listing(found), found.unit) == ("a:1:900 c:2:70", "bp")


@pytest.mark.parametrize("text", ["a,c1,9\nb,c1,70000\n", "c1\t9\ta\nc1\t70000\tb\n"])
def test_three_columns_need_no_header(places, text):
    found = places(text)
    assert (listing(found), found.unit) == ("a:c1:9 b:c1:70000", "bp")
    assert found.notes[0].endswith("'a' was taken for a marker on 'c1' at '9'.")
