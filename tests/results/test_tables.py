import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.errors import InputError
from fastmap.results.tables import labelled, read_table, write_columns, write_table
from results.made_maps import AWKWARD_NAMES, text

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_cells_are_as_documented(path):
    table = {
        "name": text(["a", "-b", "'c"]),
        "position_cm": np.array([0.0, 123.45678, np.nan]),
        "small": np.array([-0.25, -1e-9, 9.99999]),
        "segregation_p": np.array([1.0, 9.996e-12, 0.04321]),
        "position_bp": np.array([100000, -1, 0]),
        "flag": np.array([True, False, True]),
    }
    write_table(path, table)
    assert path.read_text() == (
        "name,position_cm,small,segregation_p,position_bp,flag\n"
        "a,0.0000,-0.2500,1.00e0,100000,TRUE\n"
        "'-b,123.4568,0.0000,1.00e-11,,FALSE\n"
        "'c,,10.0000,4.32e-2,0,TRUE\n"
    )


def test_a_name_is_quoted_wherever_a_spreadsheet_might_split_it(path):
    write_table(path, {"name": text(["a;=b", "a\t=b", "a\r=b", "a b"]), "n": np.arange(4)})
    assert path.read_bytes() == b'name,n\n"a;=b",0\n"a\t=b",1\n"a\r=b",2\na b,3\n'


@quick
@given(st.lists(st.text("'=+-@ \t\r\n\",;a0é") | st.sampled_from(AWKWARD_NAMES)))
def test_names_stay_text_and_come_back(path, names):
    write_table(path, {"name": text(names), "number": np.arange(len(names))})
    assert not any(row[0].lstrip(" \t\r").startswith(tuple("=+-@")) for row in rows_of(path))
    assert read_table(path, {"name": str})["name"].tolist() == names


@quick
@given(st.lists(st.tuples(st.floats(), st.floats(0, 1), st.integers(-(2**62), 2**62)), min_size=1))
def test_numbers_come_back_to_the_stated_precision(path, rows):
    floats, p_values, integers = (np.array(column) for column in zip(*rows, strict=True))
    write_table(path, {"x": floats, "x_p": p_values, "n": integers})
    table = read_table(path, {"x": float, "x_p": float, "n": int})
    huge = any(abs(value) >= 1e14 for value in floats if not math.isnan(value))
    np.testing.assert_allclose(table["x"], floats, atol=5.01e-5, rtol=1e-5 if huge else 1e-15)
    np.testing.assert_allclose(table["x_p"], p_values, atol=1e-300, rtol=5.1e-3)
    assert table["n"].tolist() == integers.tolist()


def test_matrices_and_codes_longer_than_one_block(path):
    codes = np.random.default_rng(0).integers(-1, 2, (900, 200), dtype=np.int8)
    names = text(f"m{index}" for index in range(900))
    header = ["marker", *["same"] * 400]
    write_columns(path, header, [names, codes, labelled(codes, ["A", "BB", "-"])], 900)
    assert rows_of(path) == [header] + [
        [name, *(["0", "1", ""][code] for code in row), *(["A", "BB", "-"][code] for code in row)]
        for name, row in zip(names, codes.tolist(), strict=True)
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no column 'a'"),
        (b"a,b\n1\n", "row 2: 1 cells, but 2 columns"),
        (b"a,b\n1,2\nx,3\n", "row 3, column 'a': cannot read 'x'"),
        (b'a,b\n"1,2', "not a table"),
        (b"a,b\n\xff,2", "not a table"),
    ],
)
def test_a_bad_table_is_named_with_the_place(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(path, {"a": float})
