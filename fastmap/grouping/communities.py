"""Linkage groups: the network's communities, with the pieces of each chromosome joined again.

Modularity cuts false bridges well, but it also cuts long chains.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from fastmap.cross.panel import Panel
from fastmap.grouping.representatives import strongest_by_locus
from fastmap.grouping.spectral import homolog_contrasts
from fastmap.network.model import Network
from fastmap.screen.significance import (
    LEAST_JOINING_CORRELATION,
    chance_correlation,
    independent_loci,
)

Indices = NDArray[np.int64]

_NEIGHBOURS = 4
_MOST_ROWS = 500
_SMALL_SHARE = 0.15
_SMALLEST_BRIDGE = 3  # a smaller piece may be one multi-locus marker, so it joins only one group


def find_groups(panel: Panel, loci: Indices, network: Network, hint: int | None) -> Indices:
    """A group label for each of the network's `loci`; a locus linked to none is alone in one."""
    size, tests = panel.effective_size, independent_loci(len(loci))
    linked = chance_correlation(size, tests * (tests - 1) / 2, 0.02)
    piece = _communities(network)
    pieces = [np.flatnonzero(piece == label) for label in range(piece.max() + 1)]
    pieces, profiles = _profiles(panel, loci, pieces, linked)
    starts = np.cumsum([0] + [len(profile) for profile in profiles])
    stacked = np.concatenate(profiles)
    link = strongest_by_locus(np.abs(stacked @ stacked.T), starts, starts)
    np.fill_diagonal(link, 0)

    large = np.array([len(members) >= _SMALLEST_BRIDGE for members in pieces])
    joining = max(linked, LEAST_JOINING_CORRELATION)
    label = np.arange(len(pieces))
    _join(label, link, large, joining if hint is None else chance_correlation(size, 50, 0.05), hint)
    # Markers that sit on a few homologs only correlate weakly with the rest, however close.
    sizes = np.bincount(label, [len(members) for members in pieces])[label]
    if not panel.design.inbred and hint is None:
        large &= sizes >= _SMALL_SHARE * sizes.max()
    alone = ~large
    if large.any():
        best = np.flatnonzero(large)[link[:, large].argmax(axis=1)]
        # A lone locus may well be unlinked, but a linked few are seldom a whole chromosome.
        lone, few = (chance_correlation(size, tests, risk) for risk in (0.002, 0.03))
        least = np.select([sizes == 1, sizes < _SMALLEST_BRIDGE], [lone, few], linked)
        strength = link[:, large].max(axis=1)
        for index in np.argsort(-strength, kind="stable"):
            if alone[index] and strength[index] > least[index]:
                moved = label == label[index]
                label[moved], alone[moved] = label[best[index]], False
    _join(label, link, alone, joining, None)
    if panel.design.ploidy > 2 and large.any() and alone.any():
        _attach_by_regression(panel, label, profiles, alone)
    by_locus = np.empty(len(loci), np.int64)
    for members, group in zip(pieces, label, strict=True):
        by_locus[members] = group
    return by_locus


def _attach_by_regression(
    panel: Panel, label: Indices, profiles: list[NDArray[np.float32]], alone: NDArray[np.bool_]
) -> None:
    """A polyploid marker can resemble no single other, and still be a mix of a group's homologs."""
    size, groups = panel.effective_size, np.unique(label[~alone])
    rank = int(min(2 * homolog_contrasts(panel.design), size / 4))
    bases = []
    for group in groups:
        rows = np.concatenate([profiles[piece] for piece in np.flatnonzero(label == group)])
        bases.append(np.linalg.svd(rows[:_MOST_ROWS], full_matrices=False)[2][:rank])
    least = betaincinv(rank / 2, (size - 1 - rank) / 2, 1 - 1e-4 / len(groups))
    for stray in np.unique(label[alone]):
        rows = np.concatenate([profiles[piece] for piece in np.flatnonzero(label == stray)])
        explained = [np.square(rows @ basis.T).sum(axis=1).mean() for basis in bases]
        if max(explained) > least:
            label[label == stray] = groups[np.argmax(explained)]


def _communities(network: Network) -> Indices:
    import igraph

    first, second, partial = network.edges()
    graph = igraph.Graph(n=len(network.markers), edges=np.column_stack([first, second]).tolist())
    merges = graph.community_fastgreedy(weights=np.abs(partial).tolist() or None)
    return np.array(merges.as_clustering().membership)


def _profiles(
    panel: Panel, loci: Indices, pieces: list[Indices], linked: float
) -> tuple[list[Indices], list[NDArray[np.float32]]]:
    """Each piece's rows, averaged with their neighbours in it.

    Averaging strengthens a real link, which neighbours share, and dilutes that of a lone marker.
    A piece with no significant link inside falls apart into single loci.
    """
    kept, profiles = [], []
    for members in pieces:
        rows, starts = panel.rows_of(loci[members])
        scores = panel.scores(rows)
        within = scores @ scores.T
        owner = np.repeat(np.arange(len(members)), np.diff(starts))
        within[owner[:, None] == owner] = 0
        strength = np.abs(within)
        if strength.max() < linked:
            kept += np.split(members, len(members))
            profiles += np.split(scores, starts[1:-1])
            continue
        count = min(_NEIGHBOURS, len(rows) - 1)
        near = np.argpartition(-strength, count - 1, axis=1)[:, :count]
        weights = np.take_along_axis(within, near, axis=1) ** 3
        averaged = np.abs(weights).max(axis=1, keepdims=True) * scores
        averaged += (weights[:, None] @ scores[near])[:, 0]
        kept.append(members)
        profiles.append(averaged / (np.linalg.norm(averaged, axis=1, keepdims=True) + 1e-20))
    return kept, profiles


def _join(
    label: Indices,
    link: NDArray[np.float32],
    eligible: NDArray[np.bool_],
    least: float,
    stop_at: int | None,
) -> None:
    """Merge labels along the strongest links first."""
    first, second = np.nonzero(np.triu(link >= least) & eligible & eligible[:, None])
    count = np.count_nonzero(eligible)
    for pair in np.argsort(-link[first, second], kind="stable"):
        if stop_at is not None and count <= stop_at:
            return
        if label[first[pair]] != label[second[pair]]:
            label[label == label[second[pair]]] = label[first[pair]]
            count -= 1
