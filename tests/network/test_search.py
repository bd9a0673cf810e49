from dataclasses import replace

import numpy as np
import pytest

from fastmap.errors import InputError
from fastmap.network import search
from fastmap.network.fit import fit_network
from fastmap.network.model import PathPoint
from fastmap.network.selection import Ladder
from fastmap.results.archive import read_archive, write_archive
from fastmap.runtime import Runtime
from results.made_maps import made_map

LADDER = Ladder((0.6, 0.5, 0.4, 0.3), 0.2)


def walk(minimum, penalties=LADDER, *, pick=None, work=lambda penalty: 1, solvable=0):
    def fit(penalty):
        if penalty < solvable:
            raise InputError("indefinite")
        return penalty, PathPoint(penalty, (penalty - minimum) ** 2, 1, 1, 0.0, True)

    outcome = search.search(fit, penalties, pick=pick, work=work, runtime=Runtime(1))
    assert outcome.precision == outcome.penalty
    return outcome.penalty, [point.penalty for point in outcome.path], outcome.end


@pytest.mark.parametrize(
    ("minimum", "path"),
    [(0.3, [0.4, 0.3, 0.2]), (0.4, [0.6, 0.4, 0.3]), (0.5, [0.6, 0.5, 0.4, 0.3])],
)
@pytest.mark.parametrize("offset", [-0.04, 0.04])
def test_a_minimum_inside_is_bracketed_with_few_fits(minimum, path, offset):
    assert walk(minimum + offset) == (minimum, path, search.BRACKETED)


def test_each_limit_is_named():
    assert walk(0.9) == (0.6, [0.6, 0.4, 0.3], search.SPARSITY_LIMIT)
    assert walk(0.1) == (0.2, [0.4, 0.3, 0.2], search.CHANCE_LIMIT)
    at_noise = (0.3, [0.4, 0.3])
    assert walk(0.1, replace(LADDER, below=None)) == (*at_noise, search.CHANCE_LIMIT)
    assert walk(0.1, work=lambda penalty: 1 / penalty) == (*at_noise, search.WORK_LIMIT)
    assert walk(0.1, work=None) == (*at_noise, search.WORK_LIMIT)
    assert walk(0.1, solvable=0.25) == (*at_noise, search.SOLVER_LIMIT)


@pytest.mark.parametrize("pick", range(-4, 4))
def test_a_pick_counts_the_rungs(pick):
    assert walk(0.1, pick=pick) == (LADDER.rungs[pick], [*LADDER.rungs], search.PICK_GIVEN)


def test_given_penalties_are_all_fitted():
    given = [0.9, 0.7, 0.5, 0.3, 0.1]
    assert walk(0.7, given) == (0.7, given, search.PENALTIES_GIVEN)
    assert walk(0.7, given, pick=4) == (0.1, given, search.PICK_GIVEN)


def test_the_end_of_the_path_is_stored(tmp_path):
    calls = np.random.default_rng(0).integers(0, 3, (20, 50))
    network = fit_network(calls, markers=[f"m{j}" for j in range(20)])
    write_archive(tmp_path / "result.npz", replace(made_map(), network=network))
    assert read_archive(tmp_path / "result.npz")["network"].path_end == network.path_end != ""
