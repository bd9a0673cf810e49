"""Pool a whole skim: choose how its offspring inherit, then take its sequences side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np

from fastmap.arrays import Doubles, Indices, run_starts
from fastmap.pooling.inheritance import inheritance
from fastmap.pooling.phasing import CALLS_AT_ONCE, Phasing
from fastmap.pooling.windows import Pools, phased, pooled
from fastmap.runtime import Runtime
from fastmap.site_reads import Kinship, SiteReads

_LINES, _F2 = np.array([0.49, 0.02, 0.49]), np.array([0.25, 0.5, 0.25])
_TRIED_STRETCHES, _TRIED_CALLS = 6, 20_000
_RICHER_NATS = 0.005  # for each call: outbred parents can imitate an F2's, and must do better


def pool_genome(
    reads: SiteReads, kinships: Sequence[Kinship], runtime: Runtime
) -> tuple[Kinship, Pools]:
    """`reads` are in the order of their positions. `kinships` has the simplest first."""
    kinship, state_prior, like = _likeliest(reads, kinships, runtime)
    return kinship, in_batches(reads, lambda own: pooled(own, kinship, state_prior, like), runtime)


def in_batches(reads: SiteReads, pool: Callable[[SiteReads], Pools], runtime: Runtime) -> Pools:
    bounds = _batches(reads)
    parts = runtime.map(lambda span: pool(reads.span(*span)), pairwise(bounds.tolist()))
    windows = np.cumsum([0, *(len(part.joined) for part in parts)])
    parts = [
        replace(
            part,
            first_site=part.first_site[:-1] + site,
            site=part.site + site,
            window=part.window + window,
        )
        for part, site, window in zip(parts, bounds, windows, strict=False)
    ]
    whole = {f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Pools)}
    return Pools(**whole | {"first_site": np.append(whole["first_site"], len(reads))})


def _batches(reads: SiteReads) -> Indices:
    """Whole sequences, in runs with about the same number of calls."""
    starts = run_starts(reads.sequence)
    count = -(-len(reads.sample) // CALLS_AT_ONCE)
    middles = (reads.first[starts[:-1]] + reads.first[starts[1:]]) // 2
    return starts[run_starts(middles * count // (len(reads.sample) + 1))]


def _likeliest(
    reads: SiteReads, kinships: Sequence[Kinship], runtime: Runtime
) -> tuple[Kinship, Doubles, Phasing | None]:
    """With the prior of the states, and the trial that chose them.

    This only serves the pooling: the map settles the design.
    """
    rivals = []
    for kinship in kinships:
        states = len(inheritance(kinship.homologs).copies)
        priors = [_LINES, _F2] if kinship.homologs == 1 else [np.full(states, 1 / states)]
        rivals += [(kinship, prior) for prior in priors]
    if len(rivals) == 1:
        return *rivals[0], None
    # Stretches spread evenly over the calls; each counts as a sequence of its own.
    calls = np.linspace(0, len(reads.sample), _TRIED_STRETCHES, endpoint=False)
    size = min(_TRIED_CALLS * len(reads.samples) // 100, len(reads.sample) // _TRIED_STRETCHES)
    spans = reads.first.searchsorted(np.column_stack([calls, calls + size]))
    tried = reads.take(np.concatenate([np.arange(*span) for span in spans]))
    stretch = np.arange(len(spans)).repeat(np.diff(spans).ravel())
    tried = replace(tried, sequence=tried.sequence * len(spans) + stretch)
    fits = runtime.map(lambda rival: phased(tried, *rival), rivals)
    scores = [
        fit.log_likelihood / len(tried.sample) - _RICHER_NATS * (fit.kinship.homologs > 1)
        for fit in fits
    ]
    best = int(np.argmax(scores))
    return *rivals[best], fits[best]
