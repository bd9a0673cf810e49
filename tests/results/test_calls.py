"""How the genotypes of a result read under its coding."""

from dataclasses import replace

import numpy as np
import pytest

from fastmap.results.calls import coding_of, placed_calls
from fastmap.results.linkage_map import design_of
from results.made_maps import made_map


def with_calls(population, dosages, likelihoods=None):
    """Two placed markers of five individuals, of which the second was set aside."""
    result = made_map(population, groups=1, size=2, individuals=5)
    genotypes = replace(
        result.genotypes, markers=("m1", "m0"), dosages=np.int8(dosages), likelihoods=likelihoods
    )
    coding = coding_of(genotypes, design_of(result))
    return placed_calls(replace(result, genotypes=genotypes, coding=coding))


@pytest.mark.parametrize(
    ("population", "dosages", "expected"),
    [
        ("dh", [[0, 0, 2, 1, -1], [2, 2, 0, 0, 2]], [[1, 0, 0, 1], [0, 1, -1, -1]]),
        ("dh", [[0, 0, 1, 1, -1], [1, 1, 0, 0, 1]], [[1, 0, 0, 1], [0, 1, 1, -1]]),
        ("bc", [[0, 0, 1, 1, 2], [2, 2, 1, 0, 1]], [[1, 0, -1, 0], [0, 1, 1, -1]]),
        ("f2", [[0, 0, 1, 2, -1], [2, 2, 1, 0, 1]], [[2, 1, 0, 1], [0, 1, 2, -1]]),
    ],
)
def test_calls_are_classes_in_map_order(population, dosages, expected):
    np.testing.assert_array_equal(
        with_calls(population, dosages).calls, np.int8(expected), strict=True
    )


def test_likelihoods_are_those_of_each_markers_two_classes():
    likelihoods = np.tile(np.float32([1, 0.5, 0.1]), (2, 5, 1))
    placed = with_calls("bc", [[0, 0, 1, 1, 0], [2, 2, 1, 1, 2]], likelihoods)
    np.testing.assert_allclose(placed.likelihoods, [[[1, 0.2]] * 4, [[1, 0.5]] * 4], rtol=1e-6)
