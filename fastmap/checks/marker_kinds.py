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
from fastmap.evidence.kinds import DOMINANT, NULL_ALLELE, Kinds, dominant_tables
from fastmap.evidence.miscalls import plain_miscall_matrix
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.genome.pieces import Piece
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
_PRIOR_MARKERS = 0.1  # of each kind
# Of a/null x a/b and its mirror, a/null x b/null, and a/b x null/null.
_NULL_RATIOS = np.array([[6, 3, 3], [3, 3, 6], [4, 4, 4], [6, 0, 6]]) / 12


def judge_kinds(
    panel: Panel, pieces: Sequence[Piece], quality: MarkerQuality, runtime: Runtime
) -> Kinds:
    """By variable. Any kinds that the panel has already are ignored."""
    kinds = np.zeros(len(panel.source.calls), np.int8)
    if not len(loci := np.flatnonzero(suspect := _suspects(panel, quality))):
        return kinds
    panel, tasks, tried = panel.with_kinds(None), [], []
    number, _ = likeliest_groups(panel, loci, [piece.haplotypes for piece in pieces], runtime)
    for index, piece in enumerate(pieces):
        host, here = (
            piece.group.take(np.flatnonzero(~suspect[piece.group.loci])),
            loci[number == index],
        )
        if len(here) and len(host):
            tasks.append((np.append(host.loci, here), replace(host, quality=quality), here))
            tried.append(here)
    if not tasks:
        return kinds
    scores, sides = map(
        np.concatenate, zip(*on_groups(runtime, panel, _scores, tasks), strict=True)
    )
    prior = np.append(panel.n_loci - len(scores) + 1, np.full(2, _PRIOR_MARKERS))
    shares = mixture_shares(scores, np.full(3, 1 / 3), prior)
    kind = (scores + np.log(shares)).argmax(axis=1)
    kinds[panel.variables_of(np.concatenate(tried))] = kind * sides[np.arange(len(kind)), kind]
    return kinds


def _suspects(panel: Panel, quality: MarkerQuality) -> Mask:
    """By locus: whether some kind's ratios fit its calls better than the plain ones do."""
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
        if cross.homologs == (2, 2):
            null += np.maximum(fit(_NULL_RATIOS) - plain - families.several, 0)
    biallelic = panel.source.allele[panel.variable[rows]] < 0
    return np.asarray(biallelic & (np.maximum(dominant.max(axis=0), null) > _SUSPECT_NATS))


def _plain_ratios(cross: CrossType) -> Doubles | None:
    """All that a marker can have in one family; None if the calls have only two classes."""
    design = cross.design
    if not design.inbred:
        return offspring_ratios(design.parent_ploidy).reshape(-1, design.classes)
    if not design.breeding.generations:
        return None
    return np.vstack([cross.mendelian_ratios(np.array([1, 2])), np.eye(3)[::2]])


def _scores(panel: Panel, host: GroupMap, loci: Indices) -> tuple[Doubles, Indices]:
    """The log-likelihood (loci, kinds), and the side by which each kind would be fitted."""
    given = open_posterior(host, Strata.of(panel, host.loci))
    by_side = [panel.with_kinds(np.full(len(panel.source.calls), s, np.int8)) for s in (1, -1)]
    scores, sides = [], []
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
        has_null = (counted < not_other).any(axis=1) & (panel.cross.homologs == (2, 2))
        null = np.where(has_null, of_high + of_low - panel.cross.log_phases, -np.inf)
        by_kind = np.column_stack([as_called, dominant.max(axis=0), null])
        side = np.zeros(by_kind.shape, np.int64)
        side[:, DOMINANT], side[:, NULL_ALLELE] = np.where(dominant.argmax(0) < 2, 1, -1), telling
        scores.append(np.maximum(by_kind, -1e9))
        sides.append(side)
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
