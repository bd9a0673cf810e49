"""Two sets of markers in one group that are each in order, but hardly tied to each other."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Doubles, Mask
from fastmap.linkage import NARROW_GAP_CM, SETTLED
from fastmap.model.likelihood import FittedMap, log_spread
from fastmap.model.stratum import Strata

_CODOMINANT_REACH_CM = 20.0  # beyond this, a codominant marker does not tie the two phases together
_ORIENTING_CROSSOVERS = 10  # in each parent; a marker of both shows only half of them plainly
_ORIENTING_NATS = 2 * SETTLED  # since the lengths are themselves estimates


def loose_repulsion(fit: FittedMap, sets: Mask) -> bool:
    """Whether it has dominant markers of both phases, and too few codominant ones to tie them."""
    position, shared = fit.group.position, sets[:, 0] & sets[:, 1]
    if fit.strata.cross.two_parents or (sets & ~shared[:, None]).sum(axis=0).min() == 0:
        return False
    reach = np.abs(position[~shared, None] - position[shared]).min(axis=1, initial=np.inf)
    return bool(np.median(reach) > _CODOMINANT_REACH_CM)


def tied_at_one_place(position: Doubles, strata: Strata, sets: Mask) -> bool:
    """Whether the markers that segregate in both parents have too few crossovers between them.

    Only those tell which way one parent's map runs against the other's.
    """
    shared = sets.all(axis=1)
    if not (strata.cross.two_parents and shared.any()):
        return False
    crossovers = np.ptp(position[shared]) / 100 * strata.crossovers_per_morgan.min()
    offset = np.abs(position - position[shared].mean())
    reach = min(offset[in_set].max() for in_set in sets.T)  # with little, a turn changes little
    return bool(crossovers < _ORIENTING_CROSSOVERS and reach > NARROW_GAP_CM)


def loose_parents(fit: FittedMap, sets: Mask) -> bool:
    """Whether one parent's map may as well run the other way.

    Two maps that are tied near one end are likelier to lie side by side than end to end.
    """
    if not tied_at_one_place(fit.group.position, fit.strata, sets):
        return False
    offset = fit.group.position - fit.group.position[sets.all(axis=1)].mean()
    turned = np.where(sets[:, 1], offset, -offset)
    return log_spread(offset) - log_spread(turned) < _ORIENTING_NATS
