"""The parsing kernels beside the standard library."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap_kernels.allele_counts import count_alleles
from fastmap_kernels.text import number_cells, parse_numbers, split_cells

PROPERTY = settings(derandomize=True, deadline=None, database=None)
CELL = st.text('ab1é ,;"\t', max_size=6).map(str.strip)


def split(text, delimiter):
    data = np.frombuffer(text.encode(), np.uint8)
    starts, ends = np.empty((2, len(data)), np.uint32)
    lines = np.empty((text.count("\n"), 3), np.int64)
    assert split_cells(data, ord(delimiter), starts, ends, lines) == len(lines)
    return data, starts, ends, lines


@PROPERTY
@given(st.lists(st.lists(CELL, min_size=2, max_size=5), max_size=5), st.sampled_from(",;\t"))
def test_split_undoes_csv_writer(rows, delimiter):
    csv.writer(out := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(rows)
    data, starts, ends, lines = split(out.getvalue(), delimiter)
    found = [
        [bytes(data[starts[at] : ends[at]]).decode().replace('""', '"') for at in range(a, a + n)]
        for a, n, _ in lines
    ]
    assert found == rows


@PROPERTY
@given(st.lists(st.text("ab01", max_size=12), min_size=1, max_size=60))
def test_cells_are_numbered_in_order_of_appearance(cells):
    data, starts, ends, _ = split(",".join(cells) + "\n", ",")
    numbers, examples = np.empty((1, len(cells)), np.uint32), np.empty(len(cells), np.uint32)
    rows, columns = np.zeros(1, np.uint32), np.arange(len(cells), dtype=np.uint32)
    slots = np.zeros(64, np.uint32)  # nearly full, to force collisions
    kinds = number_cells(data, starts, ends, rows, columns, slots, examples, numbers)
    distinct = list(dict.fromkeys(cells))
    assert [cells[at] for at in examples[:kinds]] == distinct
    assert numbers[0].tolist() == [distinct.index(cell) for cell in cells]


@PROPERTY
@given(st.floats(-1e100, 1e100).map(repr) | st.text("0123.,-+eEx", max_size=4))
def test_numbers_match_float(cell):
    data, starts, ends, _ = split(cell + "\n", ";")
    parse_numbers(data, starts[:1], ends[:1], values := np.empty(1))
    try:
        expected = float(cell.replace(",", "."))
    except ValueError:
        expected = np.nan
    assert values[0] == pytest.approx(expected, rel=1e-12, abs=1e-280, nan_ok=True)


@PROPERTY
@given(st.lists(st.lists(st.integers(-1, 4), min_size=1, max_size=3), min_size=1, max_size=8))
def test_allele_counts(calls):
    padded = np.array([call + [-2] * (3 - len(call)) for call in calls], np.int32)
    counted, summary = np.ones(1, np.int64), np.empty((1, 3), np.int64)
    dosages = np.empty((1, len(calls)), np.int8)
    count_alleles(padded.T[None].copy(), np.full(len(calls), 2), counted, summary, dosages)
    whole = [call for call in calls if -1 not in call]
    seen = sorted({allele for call in whole if len(call) == 2 for allele in call})
    allele = 1 if 1 in seen or len(seen) < 2 else seen[1]
    if len(seen) > 2:  # one that hardly varies gives way to the one that varies most
        pairs = [call for call in whole if len(call) == 2]
        spread = {own: np.var([call.count(own) for call in pairs]) for own in seen}
        most = max(spread[own] for own in seen[1:])
        if spread[allele] < most / 4 + 1e-9 and counted[0] != allele:
            allele = counted[0]
            assert spread[allele] == pytest.approx(most)
        assert spread[allele] > most / 4 - 1e-9
    expected = [call.count(allele) if call in whole and len(call) == 2 else -1 for call in calls]
    assert (counted[0], dosages[0].tolist()) == (allele, expected)
    misfits = sum(len(call) != 2 for call in whole)
    assert summary[0].tolist() == [[*seen, -1, -1][1], max(seen, default=-1), misfits]
