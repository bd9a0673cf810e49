"""Crossovers that leave no trace, where an offspring has two chromatids of one meiosis.

An exchange between those very two changes no copy number. Each model says how often that happens
beside a change that is seen, so the number follows from the map.

Quadrivalents. A strand crosses over with the gamete's other strand as often as with that one's
sister, which begins a stretch of double reduction. Such a stretch is left at 2 a Morgan. So a
gamete hides 2 L x (mean share) + (the shares at the two ends) crossovers, beside the k L that its k
strands show over L Morgans.

Half-tetrads. Going out from the centromere, every crossover in a homozygous stretch is seen, and
half of those in a heterozygous one. With J changes in all, and the shares H of heterozygotes at the
two ends, (J - H1 - H2) / 2 lead back to a homozygote, and as many are hidden.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.founder_types import Intercross
from fastmap.model.fitted import Unseen
from fastmap.model.likelihood import Posterior

_SHARES = np.linspace(0, 0.2, 21)  # of double reduction; its limit is 1/6
_PLACES = 8  # along a group, with both ends
_LEAST_FACTOR = 1.03  # wrong calls alone can give this
# Of heterozygotes: a half-tetrad's rise from 0 at the centromere to 2/3, and an F2's stay near 1/2.
_AT_CENTROMERE, _FAR_FROM_IT = 0.2, 0.4
_MOST_GROUPS = 0.6  # a few may lack markers near the centromere


@dataclass(frozen=True, eq=False)
class Traces:
    """Of one group.

    `double_reduction` (parents, 2, shares) has the log-likelihood of each of `_SHARES`, inside the
    group and at its ends. `genotypes` (anchors, 3) has the shares of an F2's classes.
    """

    morgans: float
    double_reduction: Doubles
    genotypes: Doubles

    @classmethod
    def of(cls, posterior: Posterior) -> Traces:
        strata, anchors = posterior.strata, posterior.lattice.anchors
        part, states = strata.parts[0], posterior.states[0]
        morgans = float(np.ptp(posterior.lattice.position[anchors])) / 100
        by_share, genotypes = np.zeros((2, 2, len(_SHARES))), np.empty((0, 3))
        if isinstance(part.cross, Intercross):
            genotypes = part.from_lanes(states[0, anchors]).mean(axis=2, dtype=np.float64)
        elif part.cross.design.population == "f1":
            nodes = anchors[np.linspace(0, len(anchors) - 1, _PLACES).astype(int)]
            for parent, homologs in enumerate(part.cross.parents):
                chain, doubled = np.nonzero(part.cross.chains.copies[..., homologs].max(axis=2) > 1)
                if len(chain):
                    prior = part.cross.chains.stationary[chain, doubled].sum()
                    chance = part.from_lanes(states[chain[0], nodes][:, :, doubled]).sum(axis=1)
                    ratio = np.multiply.outer(chance / prior, _SHARES)
                    ratio += np.multiply.outer((1 - chance) / (1 - prior), 1 - _SHARES)
                    by_place = np.log(ratio.clip(1e-9)).sum(axis=1)
                    by_share[parent] = by_place[1:-1].sum(axis=0), by_place[0] + by_place[-1]
        return cls(morgans, by_share, genotypes)


def unseen_crossovers(cross: CrossType, traces: Sequence[Traces]) -> Unseen | None:
    """From the autosomes'."""
    if not traces or (morgans := float(np.mean([group.morgans for group in traces]))) == 0:
        return None
    if all(len(group.genotypes) for group in traces):
        return _in_half_tetrads([group.genotypes for group in traces], morgans)
    inside, at_ends = _SHARES[np.sum([g.double_reduction for g in traces], axis=0).argmax(axis=2)].T
    factors = [
        1 + (2 * inside[k] + 2 * at_ends[k] / morgans) / (homologs / 2)
        for k, homologs in enumerate(cross.homologs[: len(cross.parents)])
    ]
    factors = [float(factor) if factor > _LEAST_FACTOR else 1.0 for factor in factors]
    return Unseen("quadrivalents", tuple(factors)) if max(factors) > 1 else None


def _in_half_tetrads(genotypes: Sequence[Doubles], morgans: float) -> Unseen | None:
    """Selection also makes heterozygotes rare at a place, but there it favours one homozygote."""

    def has_centromere(shares: Doubles) -> bool:
        first, heterozygous, second = shares[shares[:, 1].argmin()]
        even = min(first, second) > _AT_CENTROMERE
        return bool(heterozygous < _AT_CENTROMERE and even and shares[:, 1].max() > _FAR_FROM_IT)

    if sum(map(has_centromere, genotypes)) <= max(_MOST_GROUPS * len(genotypes), 1):
        return None
    at_ends = float(np.mean([shares[0, 1] + shares[-1, 1] for shares in genotypes]))
    return Unseen("half-tetrads", (max(1.5 - at_ends / (4 * morgans), 1.0),))
