"""Two sets of markers that are each in order, but not with each other.

These are each parent's own markers in a full-sib family, and dominant markers in repulsion.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.fit.sweeps import GroupFit, phased
from fastmap.model.group_map import GroupMap

ENOUGH_SHARED = 20  # so many markers in both sets tie them together from the start
_TIED_CM = 30.0  # shared markers so far apart could not both fit well if one set were turned


def invert_one_set(fit: GroupFit) -> list[GroupMap]:
    """Turn the first set round, and lay it over the second if the two lie side by side."""
    position, (first, second) = fit.group.position, fit.strata.marker_sets(fit.group.phase).T
    first_only, shared = first & ~second, first & second
    if first_only.sum() < 2 or not second.any() or shared.sum() > ENOUGH_SHARED:
        return []
    if len(ties := position[shared & (fit.group.trust > 0.5)]) and np.ptp(ties) > _TIED_CM:
        return []

    def middle(chosen: np.ndarray) -> float:
        return (position[chosen].min() + position[chosen].max()) / 2

    layouts = [2 * middle(first_only) - position]
    if shared.any():
        layouts.append(2 * middle(shared) - position)
    if abs(middle(first_only) - middle(second)) > fit.group.length / 4:
        layouts += [middle(second) + way * (position - middle(first_only)) for way in (1, -1)]
    rivals = [replace(fit.group, position=np.where(first_only, x, position)) for x in layouts]
    return [phased(rival, fit.strata) for rival in rivals]
