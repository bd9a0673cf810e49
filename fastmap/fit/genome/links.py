"""The likelihood ratio of two pieces being neighbours, at their best distance and labelling."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.evidence.panel import Panel
from fastmap.fit.genome.family_links import family_link
from fastmap.linkage import NEARLY_FIXED, LinkageTest
from fastmap.meiosis.chains import spectrum
from fastmap.meiosis.families import Families
from fastmap.meiosis.types import CrossType
from fastmap.model.group_map import GroupMap
from fastmap.model.homologs import best_labels
from fastmap.model.messages import Messages, expected_copies
from fastmap_kernels.phasing import BELIEF

GAPS_CM = np.geomspace(0.5, 110, 28)  # no cross shows linkage beyond the last
TIP_LOCI = 100  # markers further inside add nothing to what is known of an end
# Where letters follow the founders: the share of markers that have them exchanged, and the odds
# that they are so in a whole block that begins at a given gap.
_MISCODED, _MISCODED_BLOCK = 0.03, 1e-4
_LEAST_CHANCE = 1e-9
_FAULTY_TIP_ODDS = 0.03  # that the markers to one depth are at an end only through shared errors


@dataclass(frozen=True, eq=False)
class Tip:
    """What a piece's markers say of the homologs at one of its ends."""

    families: Families
    copies: Floats  # (homologs, individuals), centred
    states: list[tuple[CrossType, float, Floats]]  # by stratum: weight, (chains, states, people)
    distortion: Doubles  # each homolog's z score
    letters: tuple[int, int]  # loci at which the file has the first homolog as P1's, and as P2's
    left_out: int = 0  # the outermost loci that it ignores

    @property
    def prior_odds(self) -> float:
        return _FAULTY_TIP_ODDS if self.left_out else 1.0


@dataclass(frozen=True, eq=False)
class Link:
    """Homolog `h` of the first piece is homolog `labels[h]` of the second.

    `log_ratio` is against no linkage; `evidence` is what is left after choosing the labels, and
    `by_gap` the same at each gap that was tried.
    """

    log_ratio: float
    evidence: float
    gap_cm: float
    labels: Indices
    distortion: float  # see `LinkageTest.join`
    log_prior: float = 0.0  # of the markers that it ignores being at fault
    by_gap: Doubles = field(default_factory=lambda: np.empty(0))

    def log_odds(self, test: LinkageTest, sides_cm: Sequence[float], apart: int) -> float:
        odds = test.join(self.evidence, self.gap_cm, sides_cm, apart, distortion=self.distortion)
        return odds + self.log_prior

    def with_prior(self, odds: float) -> Link:
        return replace(self, log_prior=self.log_prior + math.log(odds))


def tips_along(
    messages: Messages, group: GroupMap, outward: Indices, counts: set[int]
) -> dict[int, Tip]:
    """For each count, the tip given only so many of the loci `outward`."""
    stops, strata = sorted(counts), messages.strata
    belief, kept, reached = messages.prior_belief(), [], 0
    for stop in stops:
        start = max(stop - TIP_LOCI, reached)
        after = int(outward[reached - 1]) if reached else None
        messages.filter(group, outward[start:stop], belief, after=after, wanted=BELIEF)
        kept.append([states.copy() for states in belief])
        reached = stop
    beliefs = [np.concatenate(states, axis=1) for states in zip(*kept, strict=True)]
    copies = expected_copies(strata, beliefs, np.arange(len(stops)))
    centred, z = copies - copies.mean(axis=2, keepdims=True), strata.families.distortion(copies)
    letters = (strata.founder * (2 * (group.phase[:, 0] & 1) - 1))[group.first_row[outward]]
    of_p1, of_p2 = ((letters * sign > 0).cumsum().tolist() for sign in (1, -1))
    states = [
        (part, part.from_lanes(stacked)) for part, stacked in zip(strata, beliefs, strict=True)
    ]
    return {
        stop: Tip(
            strata.families,
            centred[index],
            [(part.cross, part.weight, stacked[:, index]) for part, stacked in states],
            z[index],
            (of_p1[stop - 1], of_p2[stop - 1]),
        )
        for index, stop in enumerate(stops)
    }


def parents_unnamed(panel: Panel) -> bool:
    """Whether nothing but the offspring tells the two parents apart."""
    first, second = panel.cross.homologs
    return bool(first == second and np.mean(panel.parent_dosages >= 0) < 0.5)


def link_between(
    first: Tip, second: Tip, *, swap: bool = False, gaps_cm: Doubles | None = None
) -> Link:
    """With `swap`, the parents may change places too: nothing but the offspring names them.

    `gaps_cm` are for the two sides of one group, whose distance and labels are known.
    """
    labelled, gaps_cm = gaps_cm is not None, GAPS_CM if gaps_cm is None else gaps_cm
    if first.families.several:
        ratio, by_gap, labels = family_link(
            first.families,
            (first.copies, second.copies),
            (first.states, second.states),
            gaps_cm,
            labelled,
        )
        distortion = _shared_distortion(first.distortion, second.distortion[labels])
        best = int(by_gap.argmax())
        link = Link(ratio, float(by_gap[best]), gaps_cm[best], labels, distortion, by_gap=by_gap)
    else:
        links = [_link(first, second, swapped, gaps_cm) for swapped in (False, True)[: 1 + swap]]
        link = max(links, key=lambda link: link.evidence)
        choice = math.log(1 + swap)
        link = replace(link, evidence=link.evidence - choice, by_gap=link.by_gap - choice)
    return link.with_prior(first.prior_odds * second.prior_odds)


def _link(first: Tip, second: Tip, swapped: bool, gaps_cm: Doubles) -> Link:
    ((cross, weight, left),), ((_, _, right),) = first.states, second.states
    alike = first.copies @ second.copies.T
    fixed = min(np.abs(tip.distortion).max() for tip in (first, second)) ** 2
    if fixed := fixed > NEARLY_FIXED * first.copies.shape[1]:
        alike = np.outer(first.distortion, second.distortion).astype(np.float32)
    labels = best_labels(cross, alike, swapped=swapped)
    by_chain = weight * _log_ratios(cross, left, _relabelled(cross, right, tuple(labels)), gaps_cm)
    cost = np.array([math.lgamma(count + 1) for count in cross.homologs])
    cost *= not cross.named_homologs
    cost = cost[:, None] if len(by_chain) > 1 else cost.sum()
    # A parent that shows nothing fits every labelling alike, and pays for none.
    evidence = np.maximum(by_chain - cost, np.minimum(by_chain, 0)).sum(axis=0)
    best = int(np.argmax(evidence))
    gap_cm = gaps_cm[best]
    if fixed:  # the two sides of a selected locus are independent, but each shows how far off it is
        gap_cm = _to_selected_cm(first) + _to_selected_cm(second)
    distortion = _shared_distortion(first.distortion, second.distortion[labels])
    ratio = float(by_chain[:, best].sum())
    link = Link(ratio, evidence[best], gap_cm, labels, distortion, by_gap=evidence)
    return link.with_prior(_odds_of_letters(first.letters, second.letters, labels[0] == 0))


def _to_selected_cm(tip: Tip) -> float:
    """Were the favoured homolog fixed there, its excess would decay as a correlation does."""
    cross, homolog = tip.families.cross, int(tip.distortion.argmax())
    mean, variance = (moment[homolog] for moment in cross.copy_moments)
    excess = tip.distortion[homolog] * math.sqrt(variance / tip.copies.shape[1])
    return -math.log(min(max(excess / mean, 1e-3), 1)) / cross.decay_per_cm


def _odds_of_letters(first: tuple[int, int], second: tuple[int, int], kept: bool) -> float:
    """For a link that has `kept` the labels or not, against one in a file of any letters.

    Whether the letters follow the founders is learned from the two pieces themselves.
    """
    if ((first[0] - first[1]) * (second[0] - second[1]) > 0) == kept:
        return 1.0
    most, fewest = max(first) + max(second), min(first) + min(second)
    follow = most * math.log(2 - 2 * _MISCODED) + fewest * math.log(2 * _MISCODED)
    at_random = 1 / (1 + math.exp(min(follow, 50))) if most > 2 else 1.0
    return at_random + (1 - at_random) * _MISCODED_BLOCK


def _shared_distortion(first: Doubles, second: Doubles) -> float:
    return float((np.minimum(np.abs(first), np.abs(second)) * (first * second > 0)).max())


def _log_ratios(cross: CrossType, left: Floats, right: Floats, gaps_cm: Doubles) -> Doubles:
    """For each chain and gap, log P(both pieces) - log P(left) - log P(right).

    Two distorted loci agree more often than Mendel's ratios predict, linked or not. So each
    individual's ratio is divided by those that it has with the other piece's average individual.
    """
    ratios, size = np.empty((len(left), len(gaps_cm))), left.shape[2]
    for chain, (values, vectors) in enumerate(_spectra(cross)):
        a, b = vectors @ left[chain, : len(values)], vectors @ right[chain, : len(values)]
        mean_a, mean_b = a.sum(axis=1, keepdims=True) / size, b.sum(axis=1, keepdims=True) / size
        decay = np.exp(gaps_cm[:, None] * values, dtype=np.float32)
        chances = decay @ np.concatenate((a * b, a * mean_b, b * mean_a, mean_a * mean_b), axis=1)
        np.maximum(chances, _LEAST_CHANCE, out=chances)
        apart = chances[:, size : 2 * size] * chances[:, 2 * size : -1]
        ratios[chain] = np.log(chances[:, :size] * chances[:, -1:] / apart).sum(axis=1)
    return ratios


@functools.lru_cache(maxsize=16)
def _spectra(cross: CrossType) -> list[tuple[Doubles, Floats]]:
    """Each chain's eigenvalues per cM, and its eigenvectors as rows."""
    spectra = map(spectrum, cross.hidden_chains())
    return [(values / 100, vectors.T.astype(np.float32)) for values, vectors in spectra]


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
