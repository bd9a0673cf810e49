import dataclasses

import numpy as np
import pandas as pd
import pytest

from fastmap.errors import InputError
from fastmap.formats import as_genotypes
from fastmap.genotypes import Genotypes
from formats import writers as w

TRUTH = w.cross("f1", 4)
VALUES = np.hstack([TRUTH.parent_dosages, TRUTH.dosages])
FRAME = pd.DataFrame(
    np.where(VALUES < 0, np.nan, VALUES), TRUTH.markers, [*TRUTH.parents, *TRUTH.individuals]
)


@pytest.mark.parametrize(
    "data",
    [
        VALUES,
        np.asfortranarray(VALUES, int),
        FRAME.to_numpy(),
        np.ma.masked_less(VALUES, 0),
        VALUES.tolist(),
    ],
    ids=lambda value: "",
)
def test_arrays(data):
    before = np.array(data)
    found = as_genotypes(data, ploidy=4, parents=("ind1", "ind2"))
    np.testing.assert_array_equal(found.dosages, TRUTH.dosages)
    np.testing.assert_array_equal(found.parent_dosages, TRUTH.parent_dosages)
    np.testing.assert_array_equal(data, before)
    assert (found.ploidy, found.population, found.notes) == (4, None, ())


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype("Int8"),
        FRAME.astype("string"),
        FRAME.rename_axis("marker").reset_index(),
        FRAME.assign(chrom="c1", pos=range(len(FRAME))),
    ],
    ids=lambda value: "",
)
def test_data_frames(frame):
    found = as_genotypes(frame)
    assert (found.markers, found.individuals) == (TRUTH.markers, TRUTH.individuals)
    np.testing.assert_array_equal(found.dosages, TRUTH.dosages)


def test_turned_input_is_pointed_out():
    with pytest.raises(InputError, match="markers belong in rows"):
        as_genotypes(FRAME.T)
    with pytest.warns(UserWarning, match="markers belong in rows"):
        assert (
            "markers belong in rows" in as_genotypes(w.cross("f1", 4, 200, 150).dosages.T).notes[0]
        )


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ([[0, 1], [2, 0.5]], "row 1, column 1: '0.5'"),
        ([[0, np.inf]], "row 0, column 1: 'inf'"),
        ([[0, 257]], "'257'"),
        ([[0, 3]], "the dosage 3"),
        ([0, 1], "2-D array"),
        ([[0, 1], [1]], "differ in length"),
        (np.empty((0, 4)), "is empty"),
        (None, "NoneType"),
        (pd.DataFrame([[0, 1], [1, 1]], columns=["x", "x"]), "'x' is repeated"),
        (dataclasses.replace(TRUTH, markers=("x",) * 60), "'x' is repeated"),
        (dataclasses.replace(TRUTH, markers=("x",)), "must have the shape"),
        (dataclasses.replace(TRUTH, dosages=TRUTH.dosages / 2), "must be integers"),
        (dataclasses.replace(TRUTH, likelihoods=np.full((60, 80, 5), np.nan)), "between 0 and 1"),
    ],
    ids=lambda value: "",
)
def test_faults(data, expected):
    with pytest.raises(InputError, match=expected):
        as_genotypes(data, ploidy=2)


def test_genotypes_pass_through_without_a_copy():
    found = as_genotypes(TRUTH, parents=TRUTH.parents)
    assert found.dosages is TRUTH.dosages and found.notes == TRUTH.notes


def test_parents_are_moved_out_of_genotypes():
    names = tuple(f"ind{k + 1}" for k in range(VALUES.shape[1]))
    calls = np.nan_to_num(VALUES, nan=-1).astype(np.int8)
    mixed = Genotypes(markers=TRUTH.markers, individuals=names, dosages=calls)
    found = as_genotypes(mixed, parents=("ind1", "ind2"), population="f1")
    np.testing.assert_array_equal(found.dosages, TRUTH.dosages)
    np.testing.assert_array_equal(mixed.dosages, VALUES)
