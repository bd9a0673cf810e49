"""A group is cut where one marker is all that holds it together."""

from dataclasses import replace

import numpy as np
import pytest

from fastmap.fit.genome.gaps import gaps_and_ends, weakest_gap
from fastmap.linkage import WORTH_JOINING, LinkageTest, Null
from true_maps import true_map


@pytest.mark.parametrize("bridge_cm", [62, 77], ids=["beside one side", "midway"])
@pytest.mark.parametrize("linked", [False, True])
def test_one_marker_between_two_stretches_does_not_hold_them_together(linked, bridge_cm):
    group, strata = true_map("ril", 2, markers=221, length_cm=220, individuals=400)
    cm, calls, random = group.position, strata.calls.copy(), np.random.default_rng(0)
    bridge, left, right = (np.abs(cm - at).argmin() for at in (bridge_cm, 60, 94))
    if not linked:
        calls[cm > 93] = calls[cm > 93][:, random.permutation(400)]
        calls[bridge] = np.where(random.random(400) < 0.5, calls[left], calls[right])
    strata = replace(strata, parts=(replace(strata.parts[0], calls=calls),))
    # Three true gaps are wider than either half of the one in question.
    in_gap = (np.abs(cm[:, None] - [20, 130, 180]) < 9.5).any(axis=1) | (np.abs(cm - 77) < 16.5)
    kept = np.union1d(np.flatnonzero(~in_gap), bridge)
    errors = np.where(np.arange(len(cm)) == bridge, 0.2, 0.002)[:, None]
    group, strata = replace(group, error_rate=errors).take(kept), strata.take(kept)
    test = LinkageTest.of(Null(400), [group.position, *[np.arange(110.0)] * 9])
    log_odds, gap = weakest_gap(group, gaps_and_ends(group, strata, 8.0)[0], test, 10)
    assert (log_odds > WORTH_JOINING) == linked
    if not linked:
        assert bridge_cm in np.sort(group.position)[gap.start - 1 : gap.stop + 1]
