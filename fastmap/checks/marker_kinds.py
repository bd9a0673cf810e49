"""Each marker's kind, from the haplotypes that the other markers show.

A kind is a table from homologs to calls; see `fastmap.evidence.kinds`. A diploid call says whether
each of the two alleles is present. With a null allele, each of those has a phase of its own, so

    P(calls | null allele) = P(presence of a | haplotypes) x P(presence of b | haplotypes)

and some homolog has neither. The shares of the kinds are learned from the cross. Only markers whose
ratios suggest another kind are tried, and none of them shapes the haplotypes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.evidence.kinds import DOMINANT, NULL_ALLELE, PLAIN, Kinds, dominant_tables
from fastmap.evidence.miscalls import plain_miscall_matrix
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.genome.pieces import Outline
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.segregation import class_counts, offspring_ratios
from fastmap.model.group_map import GroupMap
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.placing import chunks, likeliest_groups, open_posterior, place, place_and_score
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime
from fastmap_kernels.mixtures import mixture_shares

_STRAY = 0.01  # share of the calls that no table explains
_SUSPECT_NATS = 2.0  # by which a kind's ratios must fit better
_FEWEST_SIBS, _MOST_FAMILIES = 10, 16  # the largest; ratios in smaller ones suggest nothing
_FEWEST_SOUND = 0.1  # of a group's loci, to show its haplotypes
_NEVER = -1e9
_PRIOR_MARKERS = 0.1  # of each kind
# Of a/null x a/b and its mirror, a/null x b/null, and a/b x null/null.
_NULL_RATIOS = np.array([[6, 3, 3], [3, 3, 6], [4, 4, 4], [6, 0, 6]]) / 12
_FREQUENCIES = np.linspace(0.01, 0.99, 99)  # of an allele in an outbred stock, after drift


def judge_kinds(
    panel: Panel,
    pieces: Sequence[Outline],
    quality: MarkerQuality,
    runtime: Runtime,
    among: Indices | None = None,
) -> Kinds:
    """By variable, for all loci or those `among` them. Any kinds that the panel has are ignored."""
    kinds, panel = np.zeros(len(panel.source.calls), np.int8), panel.with_kinds(None)
    suspect, dominant = _by_ratios(panel, quality)
    loci = np.flatnonzero(suspect) if among is None else np.unique(among[suspect[among]])
    if not len(loci):
        return kinds
    # Where nearly all markers of a group are suspects, their ratios must decide.
    scores, sides = _by_kind(np.zeros(len(loci)), dominant[:, loci], _NEVER, 1)
    number, _ = likeliest_groups(panel, loci, [piece.haplotypes for piece in pieces], runtime)
    tasks, tried = [], []
    for index, piece in enumerate(pieces):
        sound, here = np.flatnonzero(~suspect[piece.group.loci]), np.flatnonzero(number == index)
        if len(here) and len(sound) > _FEWEST_SOUND * len(piece.group):
            host = replace(piece.group.take(sound), quality=quality)
            tasks.append((np.append(host.loci, loci[here]), host, loci[here]))
            tried.append(here)
    for here, found in zip(tried, on_groups(runtime, panel, _on_map, tasks), strict=True):
        scores[here], sides[here] = found
    prior = np.append(panel.n_loci - len(loci) + 1, np.full(2, _PRIOR_MARKERS))
    kind = (scores + np.log(mixture_shares(scores, np.full(3, 1 / 3), prior))).argmax(axis=1)
    kinds[panel.variables_of(loci)] = kind * sides[np.arange(len(kind)), kind]
    return kinds


def _by_kind(
    plain: Doubles, dominant: Doubles, null: Doubles | float, null_side: Indices | int
) -> tuple[Doubles, Indices]:
    """The log-likelihood (loci, kinds), and the side by which each kind would be fitted.

    `dominant` has a row for each of `dominant_tables`.
    """
    scores, sides = np.empty((len(plain), 3)), np.zeros((len(plain), 3), np.int64)
    scores[:, PLAIN], scores[:, DOMINANT], scores[:, NULL_ALLELE] = plain, dominant.max(0), null
    sides[:, DOMINANT], sides[:, NULL_ALLELE] = np.where(dominant.argmax(0) < 2, 1, -1), null_side
    return scores, sides


def _by_ratios(panel: Panel, quality: MarkerQuality) -> tuple[Mask, Doubles]:
    """By locus: whether some kind's ratios fit better than plain ones, and each dominant's gain."""
    families, classes, rows = panel.families, panel.classes, panel.first_row[:-1]
    sizes, confusion = np.diff(families.starts), quality.usual_confusion()
    confusion = confusion + _STRAY * confusion @ plain_miscall_matrix(classes)
    dominant, null = np.zeros((4, len(rows))), np.zeros(len(rows))
    for family in np.argsort(-sizes, kind="stable")[:_MOST_FAMILIES].tolist():
        cross = families.crosses[families.stratum[family]]
        if sizes[family] < _FEWEST_SIBS or (ratios := _plain_ratios(cross)) is None:
            continue
        counts = panel.counts[rows]
        if families.several:
            counts = class_counts(panel.calls[rows, slice(*families.starts[family:][:2])], classes)

        def fit(ratios: Doubles, counts: Indices = counts.T) -> Doubles:
            return np.asarray((np.log(ratios @ confusion) @ counts).max(axis=0))

        plain = fit(ratios)
        dominant += [fit(ratios @ table) - plain for table in dominant_tables(classes)]
        if (with_null := _null_ratios(cross)) is not None:
            null += np.maximum(fit(with_null) - plain - families.several, 0)
    biallelic = panel.source.allele[panel.variable[rows]] < 0
    suspect = biallelic & (np.maximum(dominant.max(axis=0), null) > _SUSPECT_NATS)
    if panel.source.on_x is not None:  # males have no heterozygotes there
        suspect &= ~panel.source.on_x[panel.variable[rows]]
    if panel.source.likelihoods is not None:  # the file may have coded them as dominant
        for loci in chunks(np.flatnonzero(suspect), len(panel.individuals)):
            suspect[loci] = Strata.of(panel, loci).parts[0].dominance == 0
    return suspect, dominant


def _plain_ratios(cross: CrossType) -> Doubles | None:
    """All that a marker can have in one family; None if the calls have only two classes."""
    design = cross.design
    if design.population == "hs":  # by Hardy and Weinberg, and as a funnel gives them
        shares = np.column_stack([1 - _FREQUENCIES, _FREQUENCIES])
        ratios = shares[:, [0, 0, 1]] * shares[:, [0, 1, 1]] * [1, 2, 1]
        excess = shares.prod(axis=1, keepdims=True) / (design.founders - 1) * [-1, 2, -1]
        return np.vstack([ratios, (ratios + excess).clip(0)])
    if design.founders:
        return None
    if not design.inbred:
        return offspring_ratios(design.parent_ploidy).reshape(-1, design.classes)
    if not design.breeding.generations:
        return None
    on_x = [[0.5, 0.5, 0], [0, 0.5, 0.5]]  # in daughters, who all have the father's allele
    return np.vstack([cross.mendelian_ratios(np.array([1, 2])), np.eye(3)[::2], on_x])


def _null_ratios(cross: CrossType) -> Doubles | None:
    """Those of a marker with a null allele; None where no sample has one beside another allele."""
    if cross.design.population != "hs":
        return _NULL_RATIOS if cross.homologs == (2, 2) else None
    null = np.array([1, 2]).repeat(len(_FREQUENCIES)) / max(cross.design.founders, 4)
    counted = np.tile(_FREQUENCIES, 2) * (1 - null)
    other = 1 - null - counted
    ratios = [other * (other + 2 * null), 2 * other * counted, counted * (counted + 2 * null)]
    return np.asarray(np.transpose(ratios / (1 - null**2)))


def _on_map(panel: Panel, host: GroupMap, loci: Indices) -> tuple[Doubles, Indices]:
    """`_by_kind`, against the haplotypes of the `host`."""
    given = open_posterior(host, Strata.of(panel, host.loci))
    by_side = [panel.with_kinds(np.full(len(panel.source.calls), s, np.int8)) for s in (1, -1)]
    found = []
    for part in chunks(loci, len(panel.individuals)):
        plain, high, low = (Strata.of(view, part) for view in (panel, *by_side))
        first, second = (place(strata, host, given) for strata in (high, low))
        telling = np.where(first.support >= second.support, 1, -1)
        at = np.where(telling > 0, first.group.position, second.group.position)
        (_, as_called), (first, of_high), (second, of_low) = (
            place_and_score(strata, host, given, 0, at) for strata in (plain, high, low)
        )
        dominant = np.array([of_high, of_high, of_low, of_low]) + _calls_of_carriers(panel, part)
        counted, not_other = (panel.families.alleles(x.group.phase) for x in (first, second))
        has_null = (counted < not_other).any(axis=1) & (_null_ratios(panel.cross) is not None)
        null = np.where(has_null, of_high + of_low - panel.cross.log_phases, _NEVER)
        found.append(_by_kind(as_called, dominant, null, telling))
    scores, sides = zip(*found, strict=True)
    return np.concatenate(scores), np.concatenate(sides)


def _calls_of_carriers(panel: Panel, loci: Indices) -> Doubles:
    """For each of `dominant_tables`, log P(calls | who carries the allele): (tables, loci)."""
    evidence, found = panel.evidence(panel.rows_of(loci)[0]), []
    for oriented in (evidence, evidence[:, ::-1]):
        best = oriented[:, 1:].max(axis=1) + np.float32(1e-12)
        for called in (1, -1):
            chance = (1 - _STRAY) * oriented[:, called] / best + _STRAY
            found.append(np.log(chance).sum(axis=1, where=best > oriented[:, 0] + 1e-6))
    return np.array(found) * panel.effective_size / evidence.shape[2]
