"""Each trouble on each route: the clean cross's length to a tenth, and the same finding."""

import os
from itertools import product

import pytest

from route.troubles import FINDINGS, PLOIDIES, mapped

ROUTES = list(
    product(PLOIDIES, (1, 2), ("calls", "likelihoods", "reads"), ("free", "order", "reference"))
)
# In these, any two choices meet at least once. FASTMAP_ALL_ROUTES=1 runs all 36.
COVERING = [
    ("diploid", 1, "calls", "free"),
    ("diploid", 2, "calls", "order"),
    ("tetraploid", 2, "calls", "reference"),
    ("tetraploid", 1, "likelihoods", "order"),
    ("diploid", 2, "likelihoods", "free"),
    ("diploid", 1, "likelihoods", "reference"),
    ("tetraploid", 2, "reads", "free"),
    ("diploid", 1, "reads", "order"),
    ("diploid", 2, "reads", "reference"),
]


def cases():
    for route in ROUTES if os.environ.get("FASTMAP_ALL_ROUTES") else COVERING:
        for trouble in FINDINGS:
            if route[0] == "tetraploid" and trouble == "biased_reads" and route[2] != "reads":
                continue  # without the counts, nothing tells such calls from wrong ones
            yield pytest.param(trouble, route, id="-".join(map(str, (trouble, *route))))


@pytest.mark.parametrize(("trouble", "route"), list(cases()))
def test_a_trouble_costs_no_route_its_length_and_is_named(trouble, route):
    clean_cm, clean_codes, _ = mapped("none", *route)
    length_cm, codes, groups = mapped(trouble, *route)
    assert (groups, clean_codes) == (3, set())
    assert length_cm == pytest.approx(clean_cm, rel=0.1)
    assert codes & set(FINDINGS.values()) == {FINDINGS[trouble]} - {None}


@pytest.mark.parametrize("seed", [3, 23])
def test_an_impure_founder_is_found_although_it_bends_a_tetraploid_pedigrees_rough_order(seed):
    route = ("tetraploid", 2, "calls", "free", seed)
    length_cm, codes, groups = mapped("impure_founder", *route)
    assert (groups, codes) == (3, {"foreign_haplotypes"})
    assert length_cm == pytest.approx(mapped("none", *route)[0], rel=0.1)
