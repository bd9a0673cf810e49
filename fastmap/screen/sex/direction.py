"""Which founder's Y each F2 son has, where neither a pedigree nor his X says.

That is so for all sons if the cross was made in both directions, and for an offspring with one
founder's whole X, who may be a daughter. Any choice gives the X the same map. But a wrong one looks
like a crossover at the pseudoautosomal end, and a one-sided one like distortion.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, Mask
from fastmap.evidence.panel import unit_scores
from fastmap.screen.sex.calls import SexCalls

_MOST_PROBES = 100
_ADJOINING = 0.6  # correlation of a pseudoautosomal marker with the nearest hemizygous one


def with_the_other_y(
    calls: SexCalls,
    rows: Indices,
    diploid: NDArray[np.int8],
    y_allele: NDArray[np.int8],
    free: Mask,
) -> Mask:
    """Those of the `free` whose Y is better not `y_allele`, with which `rows` are `diploid`."""
    probes = np.arange(0, len(rows), -(-len(rows) // _MOST_PROBES))
    scores, best, excess = unit_scores(diploid[probes][:, ~free]), _ADJOINING, None
    for part in calls.chunks(np.setdiff1d(np.arange(len(calls.dosages)), rows)):
        strength = unit_scores(calls.dosages[part][:, ~free]) @ scores.T
        if np.abs(strength).max(initial=0) > best:
            row, probe = np.unravel_index(np.abs(strength).argmax(), strength.shape)
            best, paired, on_x = (
                float(abs(strength[row, probe])),
                calls.dosages[part[row]],
                diploid[probes[probe]],
            )
            excess = np.where(strength[row, probe] > 0, paired, 2 - paired) - on_x
            excess = excess * (1 - 2 * y_allele[probes[probe]]) * ((paired >= 0) & (on_x >= 0))
    if excess is not None:
        return np.asarray(free & (excess > 0))
    # Else as many as give either founder half of the offspring.
    towards_y = np.where(diploid < 0, 0, (diploid - 1) * (2 * y_allele - 1)).mean(axis=0).sum()
    return np.asarray(free & (free.cumsum() <= towards_y))
