"""Calls that name a founder, and the codes that they must not be confused with."""

import numpy as np
import pytest

from formats import writers as w


def written(population, codes, missing="-"):
    return w.lines(w.table_rows(w.cross(population, 2), codes, missing))


@pytest.mark.parametrize("population", ["f2", "ril", "dh", "bc"])
@pytest.mark.parametrize("missing", ["-", "N"])
@pytest.mark.parametrize(
    "codes",
    ["CHL", "MHS", "KHW", ("Col", "Het", "Ler"), ("B73", "B73/Mo17", "Mo17"), ("9311", "H", "Nip")],
)
def test_founders_and_their_hybrid(read_text, population, codes, missing):
    if population == "bc" and codes[0] in ("B73", "9311"):
        codes = ("B73", "H", "Mo17")  # one founder alone has to be known as a name
    found = read_text(written(population, codes, missing))
    np.testing.assert_array_equal(found.dosages, w.cross(population, 2).dosages)
    assert f"{codes[0]!r}" in found.notes[0] and found.likelihoods is None


@pytest.mark.parametrize("population", ["f2", "ril", "dh"])
@pytest.mark.parametrize("codes", ["BHD", "AHC", "KHN"])
def test_letters_that_mean_something_else_elsewhere(read_text, population, codes):
    found = read_text(written(population, codes))
    np.testing.assert_array_equal(found.dosages, w.cross(population, 2).dosages)
    assert found.likelihoods is None


@pytest.mark.parametrize(("codes", "recessive"), [("DDB", 2), ("ACC", 0)])
def test_three_to_one_is_still_dominant(read_text, codes, recessive):
    truth, found = w.cross("f2", 2).dosages, read_text(written("f2", codes))
    np.testing.assert_array_equal(found.dosages, np.where(truth == recessive, truth, -1))
    assert "dominant" in found.notes[0]


def test_a_slip_is_no_founder(refusal):
    assert "'Q'" in refusal(written("f2", "CHL").replace(",L,", ",Q,", 1))
    assert "pass --missing ND" in refusal(written("bc", "AHB", "ND"))
    assert "pass --missing Z" in refusal(written("bc", "AHB", "Z"))


def test_founders_with_markers_in_columns(read_text):
    truth = w.cross("f2", 2)
    rows = w.table_rows(truth, ("Col", "H", "Ler"))
    found = read_text(w.lines(zip(["line", *rows[0][1:]], *rows[1:], strict=True)))
    np.testing.assert_array_equal(found.dosages, truth.dosages)
