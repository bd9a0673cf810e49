"""Pool a whole skim: choose how its offspring inherit, then take its sequences side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import pairwise

import numpy as np

from fastmap.arrays import Doubles, Indices, run_starts
from fastmap.held import Step, fetched
from fastmap.pooling.inheritance import inheritance
from fastmap.pooling.windows import Learned, Pools, phased, pooled
from fastmap.runtime import Runtime
from fastmap.site_reads import HeldReads, Kinship, SiteReads, batches

_LINES, _F2 = np.array([0.49, 0.02, 0.49]), np.array([0.25, 0.5, 0.25])
_TRIED_STRETCHES, _TRIED_CALLS = 6, 20_000
_RICHER_NATS = 0.005  # for each call: outbred parents can imitate an F2's, and must do better


def pool_genome(
    reads: HeldReads, sequence: Indices, kinships: Sequence[Kinship], runtime: Runtime
) -> tuple[Kinship, Pools]:
    """`sequence` is that of each site which has a position. `kinships` has the simplest first."""
    kinship, state_prior, like = _likeliest(reads, sequence, kinships, runtime)
    pool = partial(pooled, kinship=kinship, state_prior=state_prior, like=like)
    return kinship, in_batches(reads, sequence, pool, runtime)


def in_batches(
    reads: HeldReads, sequence: Indices, pool: Callable[..., Pools], runtime: Runtime
) -> Pools:
    """`pool` is given the reads of some whole sequences, and the site at which each `starts`."""
    starts = run_starts(sequence)
    cuts = batches(reads.first[starts])
    steps = [
        Step(partial(pool, starts=starts[a:b] - starts[a]), reads.at(np.arange(*starts[[a, b]])))
        for a, b in pairwise(cuts.tolist())
    ]
    bounds, parts = starts[cuts], fetched(steps, runtime)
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
    return Pools(**whole | {"first_site": np.append(whole["first_site"], len(sequence))})


def _likeliest(
    reads: HeldReads, sequence: Indices, kinships: Sequence[Kinship], runtime: Runtime
) -> tuple[Kinship, Doubles, Learned | None]:
    """With the prior of the states, and what the trial that chose them learned.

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
    total = reads.first[len(sequence)]
    calls = np.linspace(0, total, _TRIED_STRETCHES, endpoint=False)
    size = min(_TRIED_CALLS * len(reads.samples) // 100, total // _TRIED_STRETCHES)
    spans = reads.first.searchsorted(np.column_stack([calls, calls + size]))
    sites = np.concatenate([np.arange(*span) for span in spans])
    starts = run_starts(sequence[sites], np.arange(len(spans)).repeat(np.diff(spans).ravel()))[:-1]
    steps = (Step(partial(_tried, starts, *rival), reads.at(sites)) for rival in rivals)
    scores, learned = zip(*fetched(steps, runtime), strict=True)
    best = int(np.argmax(scores))
    return *rivals[best], learned[best]


def _tried(
    starts: Indices, kinship: Kinship, state_prior: Doubles, reads: SiteReads
) -> tuple[float, Learned]:
    fit = phased(reads, starts, kinship, state_prior)
    score = fit.log_likelihood / len(reads.sample) - _RICHER_NATS * (kinship.homologs > 1)
    return score, Learned(fit.usual_gap, fit.kind_prior)
