"""The likelihood ratio of two pieces being neighbours, at their best distance and labelling."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.types import CrossType
from fastmap.linkage import NARROW_GAP_CM, LinkageTest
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
_TUFT_LOCI = 4  # so many SNPs of one tag or probe can share a fault
_TWO_LOCUS_ODDS = 0.01  # that a tuft reads the ends of two chromosomes at once
_TIP_DEPTHS_CM = (10.0, 25.0)
_FAULTY_TIP_ODDS = 0.1  # that markers are at an end only through errors that they share
_INTERFERENCE = 1.5  # it makes the correlation across two gaps like that across this much more


@dataclass(frozen=True, eq=False)
class Tip:
    """What a piece's markers say of the homologs at one of its ends."""

    copies: Floats  # (homologs, individuals), centred
    states: list[tuple[CrossType, float, Floats]]  # by stratum: weight, (chains, states, people)
    distorted: bool
    left_out: int = 0  # the outermost loci that it ignores


@dataclass(frozen=True, eq=False)
class Link:
    """Homolog `h` of the first piece is homolog `labels[h]` of the second.

    `log_ratio` is against no linkage; `evidence` is what is left after choosing the labels.
    """

    log_ratio: float
    evidence: float
    gap_cm: float
    labels: Indices
    distorted: bool  # at both ends

    def log_odds(self, test: LinkageTest, sides_cm: Sequence[float], apart: int) -> float:
        return test.join(self.evidence, self.gap_cm, sides_cm, apart, distorted=self.distorted)

    def with_prior(self, odds: float) -> Link:
        return replace(self, evidence=self.evidence + math.log(odds))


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
    return Tip(
        copies - copies.mean(axis=1, keepdims=True), states, bool(strata.cross.distorted(copies))
    )


def link_between(
    first: Tip, second: Tip, *, swap: bool = False, gaps_cm: Doubles = _GAPS_CM
) -> Link:
    """With `swap`, the parents may change places too: nothing but the offspring names them."""
    cross, agreement = first.states[0][0], first.copies @ second.copies.T
    links = []
    for swapped in range(1 + swap):
        labels = best_labels(cross, agreement, swapped=bool(swapped))
        by_chain = sum(
            weight * _log_ratios(kind, left, _relabelled(kind, right, tuple(labels)), gaps_cm)
            for (kind, weight, left), (_, _, right) in zip(first.states, second.states, strict=True)
        )
        cost = np.array([math.lgamma(count + 1) for count in cross.homologs])
        cost = cost[:, None] if len(by_chain) > 1 else cost.sum()
        # A parent that shows nothing fits every labelling alike, and pays for none.
        evidence = np.maximum(by_chain - cost, np.minimum(by_chain, 0)).sum(axis=0)
        best = int(np.argmax(evidence))
        total = float(by_chain[:, best].sum())
        links.append(
            Link(
                total,
                evidence[best] - math.log(1 + swap),
                gaps_cm[best],
                labels,
                first.distorted and second.distorted,
            )
        )
    link = max(links, key=lambda link: link.evidence)
    return link.with_prior(_FAULTY_TIP_ODDS ** (bool(first.left_out) + bool(second.left_out)))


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
    """The links across the widest gaps that are `least_cm` wide, also without the loci beside."""
    order, widths = group.order, _gap_widths(group, messages.strata)
    position = group.position[order]
    before = functools.cache(lambda rank: tip_of(messages, group, order[:rank]))
    after = functools.cache(lambda rank: tip_of(messages, group, order[rank:][::-1]))
    ranks = np.argsort(-widths, kind="stable")[:_SUSPECTS] + 1
    ranks = ranks[widths[ranks - 1] >= least_cm].tolist()
    gaps = [Gap(rank, rank, link_between(before(rank), after(rank))) for rank in ranks]
    # A marker that reads two loci is linked to both, yet they are not linked to each other.
    spans = {}
    for gap in gaps[::-1]:
        if count := _tuft(position[: gap.stop][::-1]):
            spans[gap.stop - count, gap.stop] = gap.link.gap_cm
        if count := _tuft(position[gap.stop :]):
            spans[gap.stop, gap.stop + count] = gap.link.gap_cm
    for (start, stop), width in spans.items():
        if min(start, len(order) - stop) <= _TUFT_LOCI:
            continue
        across = (position[stop] - position[start - 1]) * np.array([1, _INTERFERENCE])
        link = replace(link_between(before(start), after(stop), gaps_cm=across), gap_cm=width)
        gaps.append(Gap(start, stop, link.with_prior(1 / _TWO_LOCUS_ODDS)))
    return gaps


def end_tips(messages: Messages, group: GroupMap, outward: Indices) -> list[Tip]:
    """The end as it is, and from further inside, since markers that err alike can blur an end."""
    depth = np.abs(group.position[outward] - group.position[outward[-1]])
    counts = {int(np.count_nonzero(depth < cm)) for cm in _TIP_DEPTHS_CM if cm < group.length / 3}
    return [
        replace(tip_of(messages, group, outward[: len(outward) - count]), left_out=count)
        for count in sorted(counts | {0})
        if count < len(outward) / 3
    ]


def _tuft(position: Doubles) -> int:
    """How many of the first few loci lie at one spot, apart from the rest; 0 if none do."""
    apart = np.flatnonzero(np.abs(np.diff(position[: _TUFT_LOCI + 1])) >= NARROW_GAP_CM)
    at_one_spot = len(apart) > 0 and abs(position[apart[0]] - position[0]) < NARROW_GAP_CM
    return int(apart[0]) + 1 if at_one_spot else 0


def _gap_widths(group: GroupMap, strata: Strata) -> Doubles:
    """After each locus, the cM to bridge between markers of one set, in the better set."""
    order = group.order
    position, sets = group.position[order, None], strata.marker_sets(group.phase)[order]
    last = np.maximum.accumulate(np.where(sets, position, -np.inf))[:-1]
    following = np.minimum.accumulate(np.where(sets, position, np.inf)[::-1])[::-1][1:]
    return (following - last).min(axis=1)
