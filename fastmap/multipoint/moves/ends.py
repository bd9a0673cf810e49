"""Ends are where a first order folds back on itself."""

from __future__ import annotations

import numpy as np

from fastmap.multipoint.fit.placing import open_posterior, place
from fastmap.multipoint.fit.sweeps import GroupFit
from fastmap.multipoint.model.group_map import GroupMap

_END_CM = 28.0  # as far as the markers inside can still place others
_SWEEP_REACH_CM = 3.0  # markers that have less far to go, on average, get there by sweeps


def replace_end_markers(fit: GroupFit) -> list[GroupMap]:
    """Place each end's markers afresh from the inside, if that changes their order."""
    group, strata, rivals = fit.group, fit.strata, []
    for outward in (-group.position, group.position):
        depth = outward.max() - outward
        at_end = depth < min(_END_CM, 0.4 * group.length)
        outer, inner = np.flatnonzero(at_end), np.flatnonzero(~at_end)
        if len(outer) < 2:
            continue
        core = group.take(inner)
        new = place(strata.take(outer), core, open_posterior(core, strata.take(inner))).group
        rival = core.plus(new).take(np.argsort(np.concatenate([inner, outer])))
        # Where each marker's new rank lies on the old map.
        by_rank = np.sort(group.position)[np.argsort(rival.order)]
        if np.abs(by_rank - group.position)[outer].mean() > _SWEEP_REACH_CM:
            rivals.append(rival)
    return rivals
