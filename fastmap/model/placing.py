"""Place loci on groups that were fitted without them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.evidence.panel import Panel
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import nearest, open_lattice, position_prior
from fastmap.model.likelihood import FittedMap, Posterior, posterior
from fastmap.model.marker_quality import miscall_shares
from fastmap.model.placer import Placer, Placing, new_placements, support_of
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime
from fastmap_kernels.after_sweep import learn_miscalls
from fastmap_kernels.hmm import WIDEST_STEP_CM
from fastmap_kernels.placement import Folds, Placements

_CALLS_PER_CHUNK = 150_000  # bounds the memory of one task


@dataclass(frozen=True, eq=False)
class Placed:
    """Loci on one group. `miscalls` is each one's share of wrong calls; see `GroupFit`."""

    group: GroupMap
    variance: Doubles
    support: Doubles
    miscalls: Doubles

    def take(self, kept: Mask) -> Placed:
        group = self.group.take(np.flatnonzero(kept))
        return Placed(group, self.variance[kept], self.support[kept], self.miscalls[kept])

    def held_within(self, low: float, high: float, held: Mask) -> Placed:
        position = np.where(held, self.group.position.clip(low, high), self.group.position)
        return replace(self, group=replace(self.group, position=position))


def chunks(loci: Indices, individuals: int) -> list[Indices]:
    size = max(_CALLS_PER_CHUNK // individuals, 1)
    return [loci[start : start + size] for start in range(0, len(loci), size)]


def share_out(
    panel: Panel,
    taken: Indices,
    limit: int,
    haplotypes: Sequence[Floats],
    runtime: Runtime,
) -> list[Indices]:
    """Those of the first `limit` loci that are not `taken`, by their `likeliest_groups`."""
    loose = np.arange(panel.n_loci) < limit
    loose[taken] = False
    group, _ = likeliest_groups(panel, loci := np.flatnonzero(loose), haplotypes, runtime)
    return [loci[group == index] for index in range(len(haplotypes))]


def likeliest_groups(
    panel: Panel, loci: Indices, haplotypes: Sequence[Floats], runtime: Runtime
) -> tuple[Indices, Floats]:
    """For each locus, the group whose homologs explain most of its calls at some anchor; how much.

    `haplotypes` has each group's expected copies, (anchors, homologs, individuals).
    """
    if len(loci) == 0:
        return loci, np.empty(0, np.float32)
    copies = np.concatenate(haplotypes)[:, : 1 if panel.cross.contrasts == 1 else None]
    group = np.repeat(np.arange(len(haplotypes)), list(map(len, haplotypes)))
    copies = copies - copies.mean(axis=2, keepdims=True)
    # Scaling by the leading variance gives thinly known anchors their due, but no more.
    variances, axes = np.linalg.eigh(copies @ copies.swapaxes(1, 2))
    copies /= np.sqrt(variances[:, -1, None, None] + 1e-6)
    # A parent's copies have a fixed sum, so the weakest directions are empty.
    strongest = axes[:, :, -panel.cross.contrasts :].swapaxes(1, 2) @ copies
    by_contrast = np.ascontiguousarray(strongest.transpose(1, 2, 0))

    def run(part: Indices) -> tuple[Indices, Floats]:
        rows, starts = panel.rows_of(part)
        if panel.families.several:
            explained = panel.families.sibships.explained(panel.sibship_scores(rows).values, copies)
        else:
            scores = panel.scores(rows)
            explained = reduce(add, (np.square(scores @ contrast) for contrast in by_contrast))
        if len(rows) > len(part):
            explained = np.add.reduceat(explained, starts[:-1])
        best = np.argmax(explained, axis=1)
        return group[best], explained[np.arange(len(best)), best]

    groups, shares = zip(*runtime.map(run, chunks(loci, panel.calls.shape[1])), strict=True)
    return np.concatenate(groups), np.concatenate(shares)


def open_posterior(group: GroupMap, strata: Strata, step: float = WIDEST_STEP_CM) -> Posterior:
    """Of the homologs alone, on an `open_lattice`."""
    return posterior(group, strata, open_lattice(group.position, step, strata))


def place(
    new: Strata, host: GroupMap, given: Posterior, *, markers: int = 0, at: Doubles | None = None
) -> Placed:
    """Positions are posterior means, on the scale of `host`. With `at`, loci are only phased.

    Their support is then for that very place. `markers` is the number that the group will have, if
    that is more than these and the host's.
    """
    return place_and_score(new, host, given, markers, at)[0]


def place_and_score(
    new: Strata, host: GroupMap, given: Posterior, markers: int, at: Doubles | None
) -> tuple[Placed, Doubles]:
    """`place`, and the log probability of each locus's data there."""
    group, placer, found, counts = _placed(new, host, given, markers, at)
    evidence = found.log_evidence if at is None else placer.log_evidence(host.quality)
    miscalls = new.mean_per_locus(miscall_shares(counts))
    support = support_of(placer.against_unlinked(evidence), new, group, FittedMap(host, given))
    return Placed(group, found.variance, support, miscalls), evidence


def placed_map(new: Strata, host: GroupMap, given: Posterior) -> GroupMap:
    """Only the `group` of `place`."""
    return _placed(new, host, given, 0, None)[0]


def _placed(
    new: Strata, host: GroupMap, given: Posterior, markers: int, at: Doubles | None
) -> tuple[GroupMap, Placer, Placements, Floats]:
    size, nodes, quality = len(new.loci), given.lattice.position, host.quality
    group = GroupMap.unphased(new, np.zeros(size), quality)
    placer, found = Placer(group, new), new_placements(size, len(nodes), len(new))
    placer.node[:] = -1 if at is None else nearest(nodes, at)
    if at is not None:
        found.mean[:] = at
    one_fold = Folds(
        np.zeros(size, np.int64), np.zeros(1, np.int64), np.zeros(size, bool), np.full(size, -1.0)
    )
    prior = position_prior(
        host.trust, max(markers, len(host) + size), nearest(nodes, host.position)
    )
    mixture = quality.mixture(new.parts[0].weight, far=True)
    task = Placing(one_fold, given.lattice, prior, mixture, found, move=at is None)
    placer.place(task, given.states)
    counts = placer.confusion_counts()
    learn_miscalls(counts, new.counts, quality.miscall_matrix, quality.prior, placer.miscall_matrix)
    group = group.but(
        position=found.mean,
        p1_recombination_share=host.share_at(found.mean),
        phase=placer.phase,
        error_rate=placer.error_rate.T.copy(),
        miscall_matrix=placer.miscall_matrix,
    )
    return group, placer, found, counts
