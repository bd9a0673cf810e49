"""Place loci on groups that were fitted without them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.multipoint.draft import Draft, Posterior
from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.lattice import nearest
from fastmap.multipoint.miscalls import error_rates
from fastmap.multipoint.observations import Observations
from fastmap.multipoint.sampler import new_placements, pattern_confusion
from fastmap.runtime import Runtime
from fastmap_kernels.placement import place

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]

_CALLS_PER_CHUNK = 400_000


@dataclass(frozen=True, eq=False)
class Located:
    """Loci placed on one group, with each one's posterior variance (cM squared) and error rate."""

    draft: Draft
    variance: Doubles
    error_rate: Doubles

    def take(self, kept: NDArray[np.bool_]) -> Located:
        draft = self.draft.take(np.flatnonzero(kept))
        return Located(draft, self.variance[kept], self.error_rate[kept])


def least_support(model: Inheritance, loci: int) -> float:
    """The log-likelihood ratio that an unlinked marker seldom reaches anywhere in the genome."""
    patterns = sum(model.homologs) - 1
    return float(np.log(min(loci, 300)) + 0.35 * patterns + 3.0)


def chunks(loci: Indices, individuals: int) -> list[Indices]:
    size = max(_CALLS_PER_CHUNK // individuals, 16)
    return [loci[start : start + size] for start in range(0, len(loci), size)]


def likeliest_groups(
    panel: Panel, loci: Indices, haplotypes: Sequence[NDArray[np.float32]], runtime: Runtime
) -> Indices:
    """For each locus, the group with the anchor whose homologs explain most of its calls.

    `haplotypes` has each group's expected copies, (anchors, homologs, individuals).
    """
    copies = np.concatenate(haplotypes)[:, : 1 if panel.design.inbred else None]
    group = np.repeat(np.arange(len(haplotypes)), list(map(len, haplotypes)))
    copies = copies - copies.mean(axis=2, keepdims=True)
    # Scaling by the leading variance gives thinly known anchors their due, but no more.
    gram = copies @ copies.swapaxes(1, 2)
    copies /= np.sqrt(np.linalg.eigvalsh(gram)[:, -1, None, None] + 1e-6)
    by_homolog = np.ascontiguousarray(copies.swapaxes(0, 1))

    def run(part: Indices) -> Indices:
        rows, starts = panel.rows_of(part)
        scores = panel.scores(rows)
        explained = sum(np.square(scores @ homolog.T) for homolog in by_homolog)
        if len(rows) > len(part):
            explained = np.add.reduceat(explained, starts[:-1])
        return group[np.argmax(explained, axis=1)]

    return np.concatenate([loci[:0], *runtime.map(run, chunks(loci, panel.calls.shape[1]))])


def locate(
    model: Inheritance,
    data: Observations,
    host: Draft,
    posterior: Posterior,
    *,
    at: Doubles | None = None,
) -> Located:
    """Positions are posterior means, on the scale of `host`. With `at`, loci are only phased."""
    draft = replace(Draft.unphased(data, np.zeros(len(data.loci))), errors=host.errors)
    draft.confusion[:] = host.errors.softened(0.002)
    markers, found = data.for_kernels(model, draft.pattern, draft.confusion), new_placements(data)
    common, best_node = pattern_confusion(host.errors), np.full(len(data.loci), -1.0)
    again = np.arange(len(data.loci))
    if at is not None:
        markers.node[:], found.mean[:] = nearest(posterior.lattice.position, at), at
    for _ in range(2):
        place(
            model.chains, markers, again, posterior.states, data.present(), posterior.lattice,
            common, data.weight, best_node, at is None, found,
        )  # fmt: skip
        # A poor marker is placed once more, now that its own error rate is known.
        markers.confusion[:], membership = host.errors.shrink(found.confusions)
        again = np.unique(data.locus_of_row[membership[:, 0] < 0.5])
    draft = replace(
        draft,
        position=found.mean,
        first_share=host.share_at(found.mean),
        support=(found.log_likelihood - data.unlinked_log_likelihood()) * data.weight,
        pattern=markers.pattern,
        confusion=markers.confusion,
    )
    return Located(draft, found.variance, data.mean_per_locus(error_rates(found.confusions)))
