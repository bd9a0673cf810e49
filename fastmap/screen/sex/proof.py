"""Whether hemizygous-looking markers are a chromosome, when no stated sexes vouch for them.

A null allele, a distorted locus or undercalled heterozygotes give such ratios too. Each family has
its own phase, so pairs of markers are compared within families, and the counts are pooled.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices
from fastmap.evidence.panel import unit_scores
from fastmap.genotypes import MISSING
from fastmap.screen.sex.calls import SexCalls
from fastmap.screen.sex.mixture import (
    MOTHER,
    PROOF_NATS,
    RECIPROCAL,
    SINGLE,
    X_ALLELE,
    Hemizygosity,
)

_TWO_STEP_ERRORS = 0.005  # share of calls that are the wrong homozygote
_LEAST_HETEROZYGOSITY = 0.3  # with less, an F3's or a thinly read autosome looks hemizygous
_FEW_HETEROZYGOTES = 0.2  # of the usual share; so many can be wrong calls
_CHANCE_NEIGHBOURS = 0.1  # the risk that an unlinked marker passes for one's neighbour
_MOST_PROBES = 60


def _oriented(calls: SexCalls, found: Hemizygosity) -> NDArray[np.int8]:
    """The calls that show the mother's gamete, counting the allele that the father lacks."""
    kind, dosages = found.kind[:, calls.family], calls.dosages[found.rows]
    dosages = np.where(X_ALLELE[kind] == 1, 2 - dosages, dosages)
    return np.where((calls.dosages[found.rows] >= 0) & (MOTHER[kind] == 1), dosages, MISSING)


def _members(calls: SexCalls) -> list[Indices]:
    return [np.flatnonzero(calls.family == family) for family in range(len(calls.couples))]


def has_crossovers(calls: SexCalls, found: Hemizygosity) -> bool:
    """Whether one crossover takes a call from one homozygote to the other.

    On an autosome that takes two: if a share s of the calls differs by one step between two
    markers, at most s^2 / 8h^2 differs by two, where h is the share of heterozygotes.
    """
    if (usual := calls.usual_heterozygosity(found.rows)) < _LEAST_HETEROZYGOSITY:
        return False
    dosages = _oriented(calls, found)
    # A heterozygote that was called as either homozygote shows itself at the other markers.
    elsewhere = (dosages == 1).sum(axis=0) / np.maximum((dosages >= 0).sum(axis=0) - 2, 1)
    totals = np.full((4, len(dosages), len(dosages)), 1e-9)
    for members in _members(calls):
        low, middle, high = ((dosages[:, members] == k).astype(np.float64) for k in range(3))
        called, other = low + middle + high, middle + high
        coupled = low @ low.T + other @ other.T > low @ other.T + other @ low.T
        pairs = (
            [called / 2, middle, low, low * elsewhere[members]],
            [called, low + high, high, high],
        )
        counts = np.array(pairs[0]) @ np.array(pairs[1]).swapaxes(1, 2)
        totals += (counts + counts.swapaxes(1, 2)) * coupled
    both, one_step, two_steps, heterozygous = totals
    expected = one_step**2 / (8 * usual**2 * both) + _TWO_STEP_ERRORS * both
    excess = np.maximum(two_steps, expected)
    proving = excess * np.log(excess / expected) - excess + expected > PROOF_NATS
    return bool(heterozygous[proving].sum() < _FEW_HETEROZYGOTES * usual * two_steps[proving].sum())


def stands_alone(calls: SexCalls, found: Hemizygosity) -> bool:
    """Whether most markers near the hemizygous ones are so too, unlike those near a null allele."""
    from scipy.special import chdtri  # slow to import, and rarely needed

    oriented, kind = _oriented(calls, found), found.posterior.argmax(axis=1)
    gametes = np.where(kind == SINGLE, oriented / 2, oriented - (kind == RECIPROCAL))
    gametes = np.where(np.isin(gametes, (0, 1)), gametes, MISSING).astype(np.int8)
    if not len(gametes := gametes[(gametes >= 0).any(axis=1)]):
        return False
    probes, families = np.arange(0, len(gametes), -(-len(gametes) // _MOST_PROBES)), _members(calls)
    scores = [unit_scores(gametes[probes][:, members]) for members in families]
    by_chance = chdtri(
        np.arange(len(families) + 1).clip(1), _CHANCE_NEIGHBOURS / len(calls.dosages)
    )

    def nearness(dosages: NDArray[np.int8]) -> Doubles:
        """To each probe: the fourth power of the correlation, where that is no chance."""
        statistic, freedom, size = np.zeros((3, len(dosages), len(probes)))
        for members, theirs in zip(families, scores, strict=True):
            ours = unit_scores(dosages[:, members])
            varies = np.outer(ours.any(axis=1), theirs.any(axis=1))
            statistic += np.square(ours @ theirs.T) * (len(members) - 1)
            freedom += varies
            size += varies * (len(members) - 1)
        linked = statistic > by_chance[freedom.astype(np.int64)]
        return np.asarray(np.square(statistic / np.maximum(size, 1)) * linked)

    among = nearness(gametes)
    among[probes, np.arange(len(probes))] = 0
    others = np.setdiff1d(np.arange(len(calls.dosages)), found.rows)
    near = sum(nearness(calls.dosages[rows]).sum(axis=0) for rows in calls.chunks(others))
    return bool(np.mean(among.sum(axis=0) > near) > 0.5)
