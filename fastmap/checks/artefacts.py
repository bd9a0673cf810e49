"""Markers that go together, but not because they share a chromosome.

Assays that fail in the same samples agree with each other. A chromosome can be sparse, noisy or
distorted too, but such a cluster is short and non-Mendelian, and either often without a call, or at
one spot where it sets a minority apart. So are a few poorly called markers far beyond an end.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from fastmap.arrays import Indices, Mask
from fastmap.evidence.miscalls import ERROR_RATES
from fastmap.evidence.panel import Panel
from fastmap.fit.genome.pieces import Piece
from fastmap.linkage import WIDE_GAP_CM
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.model.distortion import segregation_p
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import TAG_LOCI
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.stratum import Strata

_SHORT = 2 / 3  # of a typical chromosome's length
_USUAL_MISSING = 0.75  # a cluster's median marker lacks more calls than this quantile of the others
_NON_MENDELIAN_P = 0.01  # of the cluster's median marker
_FRAGMENT_CM = 10.0  # miscalls alone spread the SNPs of one tag this far
_MINORITY = 0.28  # of the samples; a lethal homozygote leaves the other one a third
_END_Z = 2.5  # standard errors of the missing calls, where nothing else speaks against a cluster
_CONFIDENCE = 0.95
_FRAGMENT_SHARE = 0.03  # of a typical group's markers


def find_artefacts(
    panel: Panel, pieces: list[Piece], typical_cm: float, quality: MarkerQuality
) -> list[Mask]:
    """For each piece, the loci of such a cluster: all of it, or what hangs on an end."""
    calls = [panel.counts[panel.first_row[piece.group.loci]].sum(axis=1) for piece in pieces]
    plain = panel.with_kinds(None)  # a quarter of the samples would pass for a recessive class
    found = [np.zeros(len(piece.group), bool) for piece in pieces]
    markers = panel.markers_per_locus()

    def poorly_called(index: int, chosen: Indices, z: float) -> bool:
        others = [*calls[:index], np.delete(calls[index], chosen), *calls[index + 1 :]]
        usual = np.quantile(np.concatenate(others), 1 - _USUAL_MISSING)
        return bool(
            np.median(calls[index][chosen]) < usual - z * np.sqrt(panel.calls.shape[1] - usual)
        )

    for index, piece in enumerate(pieces):
        group = piece.group
        short = len(pieces) > 1 and group.length < _SHORT * typical_cm
        many = short and markers[group.loci].sum() > 2 * TAG_LOCI
        at_one_spot = many and _least_length(piece, quality) < _FRAGMENT_CM
        at_one_spot = at_one_spot and _one_rare_class(panel.counts[panel.first_row[group.loci]])
        if at_one_spot or (short and poorly_called(index, group.order, 1)):
            p_values = segregation_p(Strata.of(plain, group.loci), group)
            found[index][:] = np.median(p_values) < _NON_MENDELIAN_P
        for end in _far_ends(group):
            found[index][end] |= poorly_called(index, end, _END_Z)
    return found


def _one_rare_class(counts: Indices) -> bool:
    """Whether the typical marker only sets a minority apart. Selection leaves the other classes."""
    shares = np.median(np.sort(counts, axis=1) / counts.sum(axis=1, keepdims=True).clip(1), axis=0)
    return bool(shares[-1] > 1 - _MINORITY and shares[:-2].sum() < _MINORITY / 4)


def _far_ends(group: GroupMap) -> list[Indices]:
    """The loci beyond a wide gap, where they are so few that they may all have failed alike."""
    order, few = group.order, _FRAGMENT_SHARE * len(group)
    cuts = (np.flatnonzero(np.diff(group.position[order]) > WIDE_GAP_CM) + 1).tolist()
    return [order[:k] for k in cuts if k < few] + [order[k:] for k in cuts if len(order) - k < few]


def find_small_fragments(
    markers: Indices, pieces: list[Piece], quality: MarkerQuality, outside: int
) -> Mask:
    """A few markers at one spot are a single loose locus. `markers` counts each locus's.

    So many markers are linked to the pieces but `outside` them, as after thinning.
    """
    sizes = np.array([markers[piece.group.loci].sum() for piece in pieces])
    lengths = np.array([_least_length(piece, quality) for piece in pieces])
    typical = np.median(np.repeat(sizes, sizes)) * (1 + outside / sizes.sum())
    return (sizes < _FRAGMENT_SHARE * typical) & (lengths < _FRAGMENT_CM)


def _least_length(piece: Piece, quality: MarkerQuality) -> float:
    """The outermost loci may be drawn far out by chance, or have errors that pass for distance."""
    position = piece.group.position
    error_rate = ERROR_RATES[np.searchsorted(quality.shares.cumsum(), _CONFIDENCE)]
    doubt = NormalDist().inv_cdf(_CONFIDENCE) * np.sqrt(piece.variance)
    doubt -= math.log(1 - 2 * error_rate) / DECAY_PER_CM
    inner = np.ptp(np.sort(position)[1:-1]) if len(position) > 2 else 0
    return float(max(inner, (position - doubt).max() - (position + doubt).min()))
