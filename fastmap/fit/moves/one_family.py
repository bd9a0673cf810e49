"""Markers that segregate in one family alone, which the other families' crossovers do not hold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.fit.moves.stretches import reordered
from fastmap.fit.sweeps import GroupFit, phased
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import carried_over

_OWN_SHARE = 0.15  # of a group's loci; fewer lie among the shared ones, and follow them
_TIED_SHARE = 0.15  # of a family's span: shared markers with less spread leave its direction open


def realign_one_family(fit: GroupFit) -> list[GroupMap]:
    """Give a family the order that suits it alone, laid along the markers that it shares."""
    group, strata, families = fit.group, fit.strata, fit.strata.families
    if not families.several:
        return []
    informs = strata.families_shown(group.phase)
    alone, rivals = informs & (informs.sum(axis=1) == 1)[:, None], []
    for family in np.flatnonzero(alone.mean(axis=0) > _OWN_SHARE):
        columns, chosen = slice(*families.starts[family : family + 2]), informs[:, family]
        rate = families.crosses[families.stratum[family]].crossover_rate.sum()
        moved = reordered(fit, chosen, slice(None), rate * (columns.stop - columns.start), columns)
        old, shared = group.position[chosen], ~alone[chosen, family]
        if not shared.any():
            continue
        new_position = old if moved is None else moved
        new_position = (
            new_position
            if (new_position - new_position[shared].mean())[shared] @ old[shared] >= 0
            else -new_position
        )
        ties = np.sort(new_position[shared]), np.sort(old[shared])
        layouts = [] if moved is None else [carried_over(new_position, *ties)]
        if new_position[shared].std() < _TIED_SHARE * np.ptp(new_position):
            layouts.append(old[shared].mean() + new_position[shared].mean() - new_position)
        for layout in layouts:
            position = group.position.copy()
            position[alone[:, family]] = layout[~shared]
            rivals.append(phased(replace(group, position=position), strata))
    return rivals
