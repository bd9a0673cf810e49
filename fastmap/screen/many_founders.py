"""The design of a multi-parent population, and the sign of one that was not stated."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Floats, Indices
from fastmap.errors import SettingsError
from fastmap.formats.calls.many_founders import INBRED, heterozygosity_left
from fastmap.genotypes import Genotypes
from fastmap.meiosis.design import Design
from fastmap.populations import funnel_generations
from fastmap.screen.sample import MarkerSample

_LINKED = 0.4  # a correlation; an allele of one founder in four has 0.58 with one of two
# Of the haplotypes in which two markers differ, by those of a sample; and in standard errors.
_ONE_SIDED, _FEWEST_Z = {1: 0.8, 2: 0.6}, 4.0
_MOST, _MANY = 0.5, 0.4  # of the markers; selection gives nested pairs only around a lethal locus
_RARE, _RARE_MARKERS = 0.35, 0.15  # an allele's frequency; and a share beyond that of distortion
_RAREST_IN_SIBS = 0.21  # an allele's frequency, with the usual distortion
_OUTBRED = 0.85  # of random mating's heterozygotes
_FEWEST_MARKERS, _ANCHORS = 30, 100


def founders_design(genotypes: Genotypes) -> Design:
    """As stated, unless the heterozygotes contradict it."""
    founders, population = genotypes.founders, genotypes.population
    assert founders is not None and population is not None
    count = len(founders.names)
    generations = founders.generations or funnel_generations(count)
    if population == "hs" and generations < 2:
        raise SettingsError(
            "an outbred stock has at least 2 generations, since F1s show no meiosis"
        )
    left = heterozygosity_left(genotypes.dosages)
    if (left < INBRED) == (population == "hs") and genotypes.likelihoods is None:
        raise SettingsError(
            f"population {population} does not fit: the samples have {left:.0%} of the "
            "heterozygous calls that random mating gives. Use --population "
            + ("magic for inbred lines" if population == "hs" else "hs for an outbred stock")
        )
    return Design(
        2,
        (2, 2),
        population,
        inferred=("generations",) * (founders.generations is None),
        founders=count,
        generations=generations,
        founders_called=founders.called,
    )


def unstated_population(sample: MarkerSample, design: Design) -> str | None:
    """`magic` or `hs`, if the samples have more founders than one cross of the `design` has."""
    calls = sample.calls
    if len(calls) < _FEWEST_MARKERS or design.ploidy > 2 or calls.max() > 2:
        return None
    called, left = (calls >= 0) * np.float32(1), heterozygosity_left(calls)
    if left <= INBRED:
        called *= (calls == 0) | (calls == calls.max())
    else:  # of a dominant marker, only the recessive quarter is called
        called *= called.sum(axis=1, keepdims=True) > called.sum(axis=1).max() / 2
    # Each sample's share of the counted allele.
    shares = calls * called / max(calls.max(), 1)
    if left <= INBRED:
        # Full sibs that are scored by bands have nested pairs too, but no rare bands.
        rare = shares.sum(axis=1) < _RARE * called.sum(axis=1)
        possible = design.inbred or rare.mean() >= _RARE_MARKERS
        return "magic" if possible and _nested(sample, shares, called, 1)[1] > _MOST else None
    drifted = design.breeding.mating == "random" and "population" not in design.inferred
    if drifted or left < _OUTBRED:
        return None
    nested, share = _nested(sample, shares, called, 2)
    return "hs" if share > _MANY and _no_full_sibs(sample, shares, called, nested) else None


def _nested(
    sample: MarkerSample, shares: Floats, called: Floats, haplotypes: int
) -> tuple[Indices, float]:
    """The markers with a linked one that differs in one direction only; and their share.

    With two founders, linked markers differ by crossovers, which go both ways alike. With more,
    the founders that have one allele can be among those that have the other. Haplotypes with both
    alleles have the frequency p q + D, and D is `haplotypes` times the covariance of the shares.
    """
    correlation = sample.scores[:_ANCHORS] @ sample.scores.T
    np.fill_diagonal(correlation, 0)
    count = np.maximum(called[:_ANCHORS] @ called.T, 1)
    own, other = shares[:_ANCHORS] @ called.T / count, called[:_ANCHORS] @ shares.T / count
    linkage = haplotypes * np.abs(shares[:_ANCHORS] @ shares.T / count - own * other)
    other = np.where(correlation > 0, other, 1 - other)
    excess = np.abs(own - other)
    differing = np.maximum(own + other - 2 * (own * other + linkage), excess)
    linked = (np.abs(correlation) > _LINKED) & (count > 1)
    nested = linked & (excess > _ONE_SIDED[haplotypes] * differing)
    nested &= excess > _FEWEST_Z * np.sqrt(differing / (haplotypes * count))
    found = np.flatnonzero(nested.any(axis=1))
    return found, len(found) / max(int(linked.any(axis=1).sum()), _FEWEST_MARKERS)


def _no_full_sibs(sample: MarkerSample, shares: Floats, called: Floats, rows: Indices) -> bool:
    """Whether these markers have rare alleles that two outbred parents cannot give.

    Among full sibs, a rare allele has the frequency 1/4 and no homozygotes. Shallow reads fake
    those, but the closest marker then shows them to be heterozygotes.
    """
    frequency = shares[rows].sum(axis=1) / called[rows].sum(axis=1)
    turn = np.where(frequency > 0.5, -1, 1)
    frequency = np.minimum(frequency, 1 - frequency)
    rare, enough = frequency < _RARE, _RARE_MARKERS * max(len(rows), 2 * _FEWEST_MARKERS)
    size, rows, turn = called[rows].sum(axis=1), rows[rare], turn[rare]
    if np.count_nonzero(frequency + 2 / np.sqrt(16 * size) < _RAREST_IN_SIBS) >= enough:
        return True
    if len(rows) < enough:
        return False
    copies = np.where(called[rows] > 0, (sample.calls[rows] - 1) * turn[:, None] + 1, -1)
    has = copies == np.arange(3)[:, None, None]
    homozygotes = has[2].sum(axis=1)
    at_random = np.median(homozygotes / (frequency**2 * size)[rare])
    correlation = sample.scores[rows] @ sample.scores.T * turn[:, None]
    correlation[np.arange(len(rows)), rows] = 0
    closest = np.abs(correlation).argmax(axis=1)
    beside = sample.scores[closest] * np.sign(correlation[np.arange(len(rows)), closest, None])
    first, second = np.diff((has * beside).sum(axis=2) / has.sum(axis=2).clip(1), axis=0)
    return bool(abs(at_random - 1) < 0.5 and homozygotes @ (2 * second - first) > 0)
