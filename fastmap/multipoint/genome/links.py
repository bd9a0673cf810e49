"""The likelihood ratio of two pieces being neighbours, at their best distance and labelling."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.types import CrossType
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.homologs import best_labels
from fastmap.multipoint.model.likelihood import expected_copies
from fastmap.multipoint.model.messages import Messages
from fastmap.multipoint.model.stratum import Strata

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

_GAPS_CM = np.geomspace(0.5, 110, 28)
_TIP_LOCI = 100  # markers further inside add nothing to what is known of an end
_SUSPECTS = 3  # the widest gaps of a group that are tested at a time
_TWO_LOCUS_MARKERS = 0.01  # the prior share of markers that read two unlinked loci at once


@dataclass(frozen=True, eq=False)
class Tip:
    """What a piece's markers say of the homologs at one of its ends."""

    copies: Floats  # (homologs, individuals), centred
    states: list[tuple[CrossType, float, Floats]]  # by stratum: weight, (chains, states, people)


@dataclass(frozen=True, eq=False)
class Link:
    """Homolog `h` of the first piece is homolog `labels[h]` of the second.

    `log_ratio` is against no linkage; `evidence` is what is left after choosing the labels.
    """

    log_ratio: float
    evidence: float
    gap_cm: float
    labels: Indices


@dataclass(frozen=True, eq=False)
class Gap:
    """A link inside a group, before the locus of rank `stop`.

    If the loci from rank `start` lie between, the link is that of the two sides without them.
    """

    start: int
    stop: int
    link: Link


def tip_of(messages: Messages, group: GroupMap, outward: Indices) -> Tip:
    """Given only the loci `outward`, which lead to the end."""
    belief, strata = messages.prior_belief(), messages.strata
    messages.filter(group, outward[-_TIP_LOCI:].copy(), belief)
    copies = expected_copies(strata, belief)[0]
    states = [
        (part.cross, part.weight, part.from_lanes(own[:, 0]))
        for part, own in zip(strata, belief, strict=True)
    ]
    return Tip(copies - copies.mean(axis=1, keepdims=True), states)


def link_between(
    first: Tip, second: Tip, *, swap: bool = False, gap_cm: float | None = None
) -> Link:
    """With `swap`, the parents may change places too: nothing but the offspring names them."""
    cross, agreement = first.states[0][0], first.copies @ second.copies.T
    gaps = _GAPS_CM if gap_cm is None else np.array([gap_cm])
    links = []
    for swapped in range(1 + swap):
        labels = best_labels(cross, agreement, swapped=bool(swapped))
        by_chain = sum(
            weight * _log_ratios(kind, left, _relabelled(kind, right, tuple(labels)), gaps)
            for (kind, weight, left), (_, _, right) in zip(first.states, second.states, strict=True)
        )
        cost = np.array([math.lgamma(count + 1) for count in cross.homologs])
        cost = cost[:, None] if len(by_chain) > 1 else cost.sum()
        # A parent that shows nothing fits every labelling alike, and pays for none.
        evidence = np.maximum(by_chain - cost, np.minimum(by_chain, 0)).sum(axis=0)
        best = int(np.argmax(evidence))
        total = float(by_chain[:, best].sum())
        links.append(Link(total, evidence[best] - math.log(1 + swap), gaps[best], labels))
    return max(links, key=lambda link: link.evidence)


def _log_ratios(cross: CrossType, left: Floats, right: Floats, gaps_cm: Doubles) -> Doubles:
    """For each chain and gap, log P(both pieces) - log P(left) - log P(right).

    Two distorted loci agree more often than Mendel's ratios predict, linked or not. So each
    individual's ratio is divided by those that it has with the other piece's average individual.
    """
    ratios = []
    for (values, vectors), a, b in zip(_spectra(cross), left, right, strict=True):
        a, b = (side[: len(values)].T @ vectors for side in (a, b))
        decay, mean_a, mean_b = np.exp(values[:, None] * gaps_cm / 100), a.mean(0), b.mean(0)
        own, with_b, with_a, means = (
            np.maximum(product @ decay, 1e-9)
            for product in (a * b, a * mean_b, b * mean_a, mean_a * mean_b)
        )
        ratios.append(np.log(own * means / (with_a * with_b)).sum(axis=0))
    return np.array(ratios)


@functools.lru_cache(maxsize=16)
def _spectra(cross: CrossType) -> list[tuple[Doubles, Doubles]]:
    """Each chain's eigenvalues per Morgan, and eigenvectors over the root of the stationary law."""
    spectra = []
    for chain in cross.hidden_chains():
        rates, root = chain.rates.sum(axis=0), np.sqrt(chain.stationary)
        values, vectors = np.linalg.eigh(
            (rates - np.diag(rates.sum(axis=1))) * root[:, None] / root
        )
        spectra.append((values, vectors / root[:, None]))
    return spectra


def _relabelled(cross: CrossType, states: Floats, labels: tuple[int, ...]) -> Floats:
    flat = states.reshape(-1, states.shape[2])
    return flat[_state_order(cross, labels)].reshape(states.shape)


@functools.lru_cache(maxsize=1024)
def _state_order(cross: CrossType, labels: tuple[int, ...]) -> Indices:
    copies = cross.chains.copies.reshape(-1, len(labels))
    digits = (int(copies.max()) + 1) ** np.arange(len(labels))
    wanted, offered = copies @ digits, copies[:, labels] @ digits
    order = np.argsort(offered)
    return order[np.searchsorted(offered[order], wanted)]


def widest_gaps(messages: Messages, group: GroupMap, least_cm: float) -> list[Gap]:
    """The links across the widest gaps, if they are `least_cm` wide, and across pairs of those."""
    order, widths = group.order, _gap_widths(group, messages.strata)
    ranks = np.sort(np.argsort(-widths, kind="stable")[:_SUSPECTS]) + 1
    ranks = ranks[widths[ranks - 1] >= least_cm].tolist()
    before = {rank: tip_of(messages, group, order[:rank]) for rank in ranks}
    after = {rank: tip_of(messages, group, order[rank:][::-1]) for rank in ranks}
    gaps = [Gap(rank, rank, link_between(before[rank], after[rank])) for rank in ranks]
    # A marker that reads two loci is linked to both, yet they are not linked to each other.
    for start, stop in combinations(ranks, 2):
        if stop - start <= _SUSPECTS:
            across = float(group.position[order[stop]] - group.position[order[start - 1]])
            link = link_between(before[start], after[stop], gap_cm=across)
            unlikely = -(stop - start) * math.log(_TWO_LOCUS_MARKERS)
            gaps.append(Gap(start, stop, replace(link, evidence=link.evidence + unlikely)))
    return gaps


def _gap_widths(group: GroupMap, strata: Strata) -> Doubles:
    """After each locus, the cM to bridge between markers of one set, in the better set."""
    order = group.order
    position, sets = group.position[order, None], strata.marker_sets(group.phase)[order]
    last = np.maximum.accumulate(np.where(sets, position, -np.inf))[:-1]
    following = np.minimum.accumulate(np.where(sets, position, np.inf)[::-1])[::-1][1:]
    return (following - last).min(axis=1)
