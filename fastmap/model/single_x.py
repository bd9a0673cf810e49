"""A male's single X in an outbred stock, on the chain of pairs of founders.

With the likelihood L(a) L(b), the two haplotypes are independent, and each has the posterior of a
single X. That is then given to the homozygous states.
"""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Floats
from fastmap.model.stratum import Stratum


def as_two_copies(part: Stratum, likelihoods: Floats) -> Floats:
    """Of the dosages (..., blocks, 3, LANES), with those of the single X's replaced in place."""
    if part.single_x is not None:
        alleles = likelihoods[..., ::2, :] / likelihoods[..., ::2, :].max(axis=-2, keepdims=True)
        pairs = alleles[..., [0, 0, 1], :] * alleles[..., [0, 1, 1], :]
        np.copyto(likelihoods, pairs, where=_lanes(part))
    return likelihoods


def as_one_copy(part: Stratum, states: Floats) -> Floats:
    """The same for the probabilities (..., blocks, states, LANES) that follow from those."""
    if part.single_x is not None:
        copies = part.cross.chains.copies[0].astype(np.float32)
        np.copyto(states, (copies == 2) @ copies.T / 2 @ states, where=_lanes(part))
    return states


def _lanes(part: Stratum) -> np.ndarray:
    assert part.single_x is not None
    return part.layout.spread(part.single_x[None], False).reshape(len(part.present), 1, -1)
