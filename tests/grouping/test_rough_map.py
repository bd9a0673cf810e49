import numpy as np
import pytest
from scipy.stats import kendalltau

import fastmap
from crosses import mapped
from fastmap.fit.start.ordering import mds_coordinate

ROUGH = {"refine": False}


@pytest.mark.parametrize("method", ["npn", "approx", "gibbs"])
@pytest.mark.parametrize("solver", ["glasso", "clime"])
def test_each_method_and_solver_finds_the_groups(method, solver):
    options = ROUGH | {"method": method, "solver": solver}
    _, result, score = mapped(options, ploidy=4, chromosomes=3, markers=180, missing_rate=0.05)
    assert (score["groups"], score["ari"]) == (3, 1)
    assert (result.network.method, result.network.solver) == (method, solver)
    assert result.summary["positions"] == "rough"


@pytest.mark.parametrize(("ordering", "least"), [("spectral", 0.96), ("mds", 0.96), ("rcm", 0.75)])
def test_each_ordering(ordering, least):
    assert mapped(ROUGH | {"ordering": ordering}, population="f2")[2]["tau"] > least


def test_a_long_chromosome_is_not_left_in_pieces():
    assert mapped(ROUGH, population="dh", length_cm=400, markers=400)[2]["groups"] == 2


@pytest.mark.parametrize("refine", [False, True])
def test_a_dense_panel_is_mapped_through_a_bounded_network(refine):
    _, result, score = mapped({"refine": refine}, population="dh", markers=6000, error_rate=0.02)
    assert len(result.network.markers) <= 1500
    assert (score["placed"], score["ari"]) == (1, 1)
    assert score["tau"] > (0.98 if refine else 0.94)


@pytest.mark.parametrize(("refine", "individuals"), [(False, 600), (True, 130)])
def test_the_hint_joins_across_a_wide_gap(refine, individuals):
    cross = fastmap.simulate(
        population="dh", chromosomes=2, markers=300, length_cm=200, individuals=individuals
    )
    calls = cross.genotypes.dosages[np.abs(cross.truth["position"] - 100) > 28]
    found = [fastmap.build_map(calls, refine=refine, groups=hint) for hint in (None, 2, 1)]
    assert [len(result.groups["group"]) for result in found] == [4, 2, 2]
    assert "The data support 2 groups, not the 1 asked for." in found[2].summary["warnings"]


def test_the_user_can_give_the_penalties_and_pick_one():
    network = mapped(ROUGH | {"penalties": [0.4, 0.7], "pick": 0}, population="dh")[1].network
    assert ([point.penalty for point in network.path], network.penalty) == ([0.7, 0.4], 0.7)


def test_mds_recovers_exact_distances():
    true = np.random.default_rng(0).uniform(0, 2, 30)
    found = mds_coordinate(np.exp(-np.abs(true[:, None] - true)))
    assert np.abs(found[:, None] - found) == pytest.approx(np.abs(true[:, None] - true), abs=0.01)


def test_order_markers_takes_an_array():
    cross = fastmap.simulate(ploidy=4, chromosomes=1, markers=150)
    order = fastmap.order_markers(cross.genotypes.dosages)
    assert abs(kendalltau(cross.truth["position"][order], np.arange(150)).statistic) > 0.8
