"""The design of a multi-parent population, and the sign of one that was not stated."""

from __future__ import annotations

import numpy as np

from fastmap.errors import SettingsError
from fastmap.formats.calls.many_founders import INBRED, heterozygosity_left
from fastmap.genotypes import Genotypes
from fastmap.meiosis.design import Design
from fastmap.populations import funnel_generations
from fastmap.screen.sample import MarkerSample

_LINKED = 0.4  # a correlation; an allele of one founder in four has 0.58 with one of two
_ONE_SIDED, _FEWEST_Z = 0.8, 4.0  # of the lines in which two markers differ; and in standard errors
_MOST_MARKERS = 0.5  # selection gives such pairs too, but only around a lethal locus
_RARE_BAND, _RARE_BANDS = 0.35, 0.15  # of the samples; and of the markers, beyond distortion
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


def shows_many_founders(sample: MarkerSample, design: Design) -> bool:
    """Whether most markers of inbred lines have a linked one with a rarer or commoner allele.

    With two founders, linked markers differ by crossovers, which go both ways alike. With more,
    the founders that have one allele can be among those that have the other.
    """
    calls = sample.calls
    if design.founders or len(calls) < _FEWEST_MARKERS or heterozygosity_left(calls) > INBRED:
        return False
    low, high = ((calls == k) * np.float32(1) for k in (0, max(calls.max(), 1)))
    # Full sibs that are scored by bands have such pairs too, but half or more have every band.
    rare = high.sum(axis=1) < _RARE_BAND * (calls >= 0).sum(axis=1)
    if not design.inbred and (design.ploidy > 2 or rare.mean() < _RARE_BANDS):
        return False
    correlation = sample.scores[:_ANCHORS] @ sample.scores.T
    np.fill_diagonal(correlation, 0)
    one_way, other_way = (
        np.where(correlation > 0, own[:_ANCHORS] @ other.T, own[:_ANCHORS] @ own.T)
        for own, other in ((low, high), (high, low))
    )
    excess, differing = np.abs(one_way - other_way), one_way + other_way
    nested = (excess > _ONE_SIDED * differing) & (excess > _FEWEST_Z * np.sqrt(differing))
    linked = np.abs(correlation) > _LINKED
    judged = max(linked.any(axis=1).sum(), _FEWEST_MARKERS)
    return bool((linked & nested).any(axis=1).sum() > _MOST_MARKERS * judged)
