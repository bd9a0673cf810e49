"""What stands around a table's calls: row numbers, coordinates, sums and remarks."""

import numpy as np
import pandas as pd
import pytest

from fastmap.errors import InputError
from fastmap.formats import as_genotypes, limits
from fastmap.formats.readers import orientation
from fastmap.formats.text import grid
from formats import writers as w

F2 = w.cross("f2", 2)
ROWS = w.table_rows(F2)


def frame_of(rows):
    return pd.DataFrame(rows[1:], columns=rows[0]).replace("NA", np.nan).infer_objects()


@pytest.fixture(params=["file", "frame"])
def read_rows(request, read_text):
    """A frame gets the same checks as a file."""
    if request.param == "file":
        return lambda rows: read_text(w.lines(rows))
    return lambda rows: as_genotypes(frame_of(rows))


def with_column(name, cells, rows=ROWS):
    return [[*row, cell] for row, cell in zip(rows, [name, *cells], strict=True)]


@pytest.mark.parametrize(("markers", "individuals"), [(3, 5), (8, 400), (30, 24), (1500, 12)])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("writer", ["pandas", "write.csv", "write.table", "read back"])
def test_row_numbers(read_text, markers, individuals, turned, writer):
    truth = w.cross("f1", 4, markers, individuals)
    header, *rows = w.table_rows(truth)
    if turned:
        header, *rows = zip(["sample", *header[1:]], *rows, strict=True)
    corner = {"write.table": [], "read back": ["Unnamed: 0"]}.get(writer, [""])
    numbered = ([at, *row] for at, row in enumerate(rows, writer != "pandas"))
    found = read_text(w.lines([[*corner, *header], *numbered]), ploidy=4)
    assert (found.markers, found.individuals) == (truth.markers, truth.individuals)
    np.testing.assert_array_equal(found.dosages, truth.dosages)


@pytest.mark.parametrize("markers", [2, 10, 60])
def test_row_numbers_before_names_of_any_heading(read_text, markers):
    rows = [[at or "", *row] for at, row in enumerate([["name", *ROWS[0][1:]], *ROWS[1:]])]
    assert read_text(w.lines(rows[: markers + 1])).markers == F2.markers[:markers]


def test_numeric_marker_names(read_rows):
    found = read_rows([ROWS[0], *([at, *row[1:]] for at, row in enumerate(ROWS[1:], 1))])
    assert found.markers == tuple(map(str, range(1, 61)))
    np.testing.assert_array_equal(found.dosages, F2.dosages)


@pytest.mark.parametrize(
    ("names", "position"),
    [
        (["chr", "bin-mid", "bin-start", "bin-end"], 1),
        (["Chrom", "Start", "End", "Size"], 1),
        (["chr", "cM", "start_bp", "pos"], 3),
    ],
)
def test_several_coordinates(read_text, names, position):
    rows = [["c1", *(1000 * at + k for k in (1, 2, 3)), *row[1:]] for at, row in enumerate(ROWS)]
    found = read_text(w.lines([[*names, *ROWS[0][1:]], *rows[1:]]))
    assert found.markers[:2] == (f"c1_100{position}", f"c1_200{position}")
    assert (found.positions_bp[0], found.individuals) == (1000 + position, F2.individuals)
    assert all(repr(names[at]) in found.notes[0] for at in {1, 2, 3} - {position})


@pytest.mark.parametrize("name", ["n_missing", "% missing", "Total", "nHet", "status"])
def test_a_summary_column_is_no_sample(read_rows, name):
    cells = ["seen"] * 60 if name == "status" else [at % 3 for at in range(60)]
    found = read_rows(with_column(name, cells))
    assert (found.individuals, found.notes) == (F2.individuals, (f"Not read as calls: {name!r}.",))


def test_a_column_named_unlike_the_samples_is_pointed_out(read_rows):
    found = read_rows(with_column("flags", [at % 3 for at in range(60)]))
    assert found.individuals[-1] == "flags" and "unlike all the others: 'flags'" in found.notes[0]


@pytest.mark.parametrize("turned", [False, True])
def test_a_summary_row_is_left_out(read_text, turned):
    rows = list(zip(["sample", *ROWS[0][1:]], *ROWS[1:], strict=True)) if turned else ROWS
    found = read_text(w.lines([*rows, ["n missing", *[2] * (len(rows[0]) - 1)]]))
    np.testing.assert_array_equal(found.dosages, F2.dosages)
    assert "Not read as calls: 'n missing'." in found.notes


def test_a_summary_row_of_a_frame_is_left_out():
    found = as_genotypes(frame_of([*ROWS, ["Total", *[99] * 80]]))
    assert (found.markers, found.notes) == (F2.markers, ("Not read as calls: 'Total'.",))


def test_a_table_is_never_turned_against_its_header_in_silence(read_text):
    rows = w.table_rows(w.cross("f1", 4))
    found = read_text(w.lines(zip(*rows, strict=True)))
    assert len(found.markers) == 60 and "though the rows are headed 'marker'" in found.notes[0]


def test_too_many_individuals_do_not_turn_a_table(read_text, refusal, monkeypatch):
    for module in (limits, orientation, grid):
        monkeypatch.setattr(module, "MAX_INDIVIDUALS", 70)
    assert "limit of 70 individuals" in refusal(w.table(F2))
    nameless = [["", *(f"q{at}" for at in range(80))], *([f"z{r[0]}", *r[1:]] for r in ROWS[1:])]
    assert "--markers-in rows" in read_text(w.lines(nameless)).notes[0]


@pytest.mark.parametrize("change", ["names", "heading", "column", "calls"])
def test_a_frame_with_individuals_in_rows_is_refused(change):
    truth = w.cross("f1", 4, 200, 150) if change == "calls" else w.cross("f2", 2, 15, 18)
    frame = pd.DataFrame(truth.dosages.T)
    if change == "names":
        frame = pd.DataFrame(truth.dosages.T, truth.individuals, truth.markers)
    elif change != "calls":
        frame = frame.rename_axis("sample")
    with pytest.raises(InputError, match="look like individuals"):
        as_genotypes(frame.reset_index() if change == "column" else frame)


def test_a_frame_that_says_marker_is_believed():
    frame = pd.DataFrame(w.cross("f1", 4, 200, 150).dosages.T).rename_axis("marker")
    found = as_genotypes(frame)
    assert len(found.markers) == 150 and "with some doubt" in found.notes[0]


@pytest.mark.parametrize("population", ["f2", "dh", "ril", "bc"])
def test_the_scale_from_minus_one(read_rows, population):
    truth = w.cross(population, 2)
    found = read_rows(w.table_rows(truth, (-1, 0, 1)))
    np.testing.assert_array_equal(found.dosages, truth.dosages)
    assert "-1, 0, 1 were read as the dosages" in found.notes[0]


def test_minus_one_stays_missing_in_a_backcross_array():
    truth = w.cross("bc", 2).dosages.copy()
    assert as_genotypes(truth).notes == ()
    truth[:, ::3] = -1
    found = as_genotypes(truth)
    np.testing.assert_array_equal(found.dosages, truth)
    assert "add 1 to every call" in found.notes[0]


@pytest.mark.parametrize("code", [9, -9, 3])
def test_advice_for_a_frame_names_no_flag(code):
    with pytest.raises(InputError, match="make it NaN") as caught:
        as_genotypes(frame_of(w.table_rows(F2, missing=code)))
    assert "--" not in str(caught.value)


def rqtl_rows(blank):
    header, *rows = w.table_rows(F2, "AHB", "-")
    sexes = ["sex", blank, blank, *("01"[at % 2] for at in range(80))]
    markers = ([row[0], 1 + at // 20, at / 2, *row[1:]] for at, row in enumerate(rows))
    return [["id", blank, blank, *header[1:]], sexes, *markers]


@pytest.mark.parametrize("blank", ["", "NA"])
@pytest.mark.parametrize("form", ["csvr", "csv", "row numbers", "no corner", "remarks"])
def test_rqtl_as_r_and_people_write_it(read_text, blank, form):
    rows = rqtl_rows(blank) if form == "csvr" else list(zip(*rqtl_rows(blank), strict=True))
    if form in ("row numbers", "no corner"):
        rows = [[at or "", *row] for at, row in enumerate(rows)]
        rows[0] = rows[0][form == "no corner" :]
    elif form == "remarks":
        rows = with_column("Remarks", ["checked"] * 82, rows)
    found = read_text(w.lines(rows))
    assert (found.markers, found.individuals) == (F2.markers, F2.individuals)
    np.testing.assert_array_equal(found.dosages, F2.dosages)
    assert [found.sexes[name] for name in F2.individuals[:3]] == ["F", "M", "F"]
    assert found.notes == ("Not read as calls: 'Remarks'.",) * (form == "remarks")


@pytest.mark.parametrize("blank", ["", "NA"])
@pytest.mark.parametrize("heading", ["marker", "name"])
def test_a_missing_first_call_does_not_make_a_table_rqtl(read_text, blank, heading):
    rows = [[*row[1:], row[0]] for row in ROWS]
    rows[0][-1], rows[1][0] = heading, blank
    found = read_text(w.lines(rows))
    assert (found.markers, found.individuals) == (F2.markers, F2.individuals)
