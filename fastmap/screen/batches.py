"""Who is in a batch of samples that counts the other allele at some markers."""

from __future__ import annotations

import math

import numpy as np

from fastmap.arrays import Doubles, Floats, Mask
from fastmap.linkage import Null
from fastmap.screen.centred_calls import CentredCalls
from fastmap.screen.cuts import (
    FEWEST_MEMBERS,
    LINKED,
    differ,
    explained_variance,
    leading_directions,
    separate_regions,
    two_means,
)
from fastmap.screen.sample import MarkerSample, expected_dosages, unit_rows

_MARKERS, _PAIRS = 320, 2000  # enough to span a genome
_LONELY_SHARES = (0.04, 0.12)  # of the markers; within twice any share from 2% to a quarter
_CLOSEST = 0.95  # correlation; errors keep any two markers this far apart
_RISK = 0.01  # of a chance link for a marker
# Two unlinked loci always agree in some individuals and are opposed in the rest.
_FEWEST_REGIONS = 3
_LEFT_OVER = 0.25  # of a batch's rate of impossible calls: the most in others, or once it is mended
_FEWEST_LOCI = 5  # unlinked; one offspring in 1,000 has an impossible call at five null alleles


def batch_by_parents(calls: CentredCalls, full_dosage: int) -> Mask | None:
    """The samples, of any families, whose calls are impossible until some markers are turned.

    Where the parents' mean dosage is p from the middle, an offspring's is at least
    2p - full_dosage / 2 from it on the same side. That binds from p = full_dosage / 4.
    """
    parents = np.nan_to_num(calls.midparent)
    parents = (parents * (4 * np.abs(parents) >= full_dosage))[:, calls.family]
    telling = calls.called & (parents != 0)
    outward, least = calls.values * np.sign(parents), 2 * np.abs(parents) - (full_dosage + 1) / 2
    impossible = telling & (outward < least)
    if np.count_nonzero(impossible.sum(axis=0) >= _FEWEST_LOCI) < FEWEST_MEMBERS:
        return None

    def rate(cells: Mask, side: Mask, axis: int | None = None) -> Doubles:
        return np.asarray(cells[:, side].sum(axis) / np.maximum(telling[:, side].sum(axis), 1))

    members = two_means(np.abs(leading_directions(impossible.astype(np.float32), 1)[0]))
    for _ in range(3):
        swapped = outward[:, members].sum(axis=1) < 0
        swapped &= rate(impossible, ~members, 1) < _LEFT_OVER * rate(impossible, members, 1)
        members = outward[swapped].sum(axis=0) < 0
    if not (swapped.any() and members.any()) or members.all():
        return None
    # Turning does not mend the calls of other parents' offspring.
    after = np.where(swapped[:, None], telling & (-outward < least), impossible)
    usual = rate(impossible, ~members)
    if rate(after, members) - usual >= _LEFT_OVER * (rate(impossible, members) - usual):
        return None
    # It does mend calls that have all failed to one homozygote, but those no longer segregate.
    inside, outside = (
        np.square((calls.values - calls.mean(side))[swapped])[calls.called[swapped] & side].mean()
        for side in (members, ~members)
    )
    if inside < _LEFT_OVER * outside:
        return None
    # It also mends those of a null allele's carriers, but only along one stretch of a homolog.
    seen = calls.called[swapped] & ~members
    scores = unit_rows((calls.values - calls.mean(~members))[swapped], seen)
    loci = separate_regions(np.ones(len(scores)), scores @ scores.T, int((~members).sum()))
    return members if len(loci) >= _FEWEST_LOCI else None


def batch_by_linkage(sample: MarkerSample, full_dosage: int) -> Mask | None:
    """The smaller batch in one stated family.

    A swapped marker and its neighbour agree in one batch and are opposed in the other. So two
    samples are less often very alike or very unlike across the batches than within one, and the
    squares of their similarities show the batches.
    """
    scores = sample.scores[:_MARKERS]
    if not len(sample.pairs):
        return None
    starts = [side > 0 for side in _shared_directions(scores, scores, 2)]
    # A few swapped markers are lost among the rest, but they are those with the least linkage.
    linkage = np.square(np.square(scores @ scores.T)).sum(axis=1).round(3)
    lonely = scores[np.argsort(linkage, kind="stable")]
    for share in _LONELY_SHARES:
        least_linked = lonely[: math.ceil(share * len(lonely))]
        starts += map(two_means, _shared_directions(scores, least_linked, 1))
    # A swap also moves the mean of a marker whose ratio is not symmetric.
    starts += map(two_means, leading_directions(scores, 1))
    for start in [*starts, *_often_opposed(scores)]:
        if (found := _confirmed(scores, start)) is None:
            continue
        members, swapped = found
        sides = np.flatnonzero(members), np.flatnonzero(~members)
        mirrored = explained_variance(_mirrored(sample, members, full_dosage), *sides)
        # Most markers that linkage calls swapped must also have the mirrored ratio.
        if 2 * np.count_nonzero(swapped & ~differ(mirrored, len(members))) > swapped.sum():
            return members
    return None


def _shared_directions(scores: Floats, other: Floats, count: int) -> Floats:
    """Of the samples, along which their similarities at two sets of markers have the same sign.

    Each is compared with a bounded number of others, so that memory is linear in individuals.
    """
    compared = np.arange(0, scores.shape[1], -(-scores.shape[1] // _MARKERS))
    product = (scores[:, compared].T @ scores) * (other[:, compared].T @ other)
    product[np.arange(len(compared)), compared] = 0
    product -= product.mean(axis=0)
    product -= product.mean(axis=1, keepdims=True)
    return leading_directions(product, count)


def _often_opposed(scores: Floats) -> list[Mask]:
    """A small batch leaves the markers linked, and looks recombinant all over the genome."""
    correlation = np.triu(scores @ scores.T, 1)
    first, second = np.nonzero(np.abs(correlation) > Null(scores.shape[1]).by_chance(1, _RISK / 10))
    first, second = (rows[:: len(rows) // _PAIRS + 1] for rows in (first, second))
    if not len(first):
        return []
    products = scores[first] * scores[second] * np.sign(correlation[first, second])[:, None]
    opposed = np.minimum(products, 0)
    opposed -= opposed.mean(axis=1, keepdims=True)
    return [two_means(side) for side in (opposed.sum(axis=0), *leading_directions(opposed, 1))]


def _confirmed(scores: Floats, members: Mask) -> tuple[Mask, Mask] | None:
    """The batch and its swapped markers, each fitted to the other, if they explain enough."""
    for _ in range(3):
        members = members if members.mean() <= 0.5 else ~members
        if members.sum() < FEWEST_MEMBERS:
            return None
        (rest, linked), (inside, also) = (_links(scores[:, side]) for side in (~members, members))
        links = rest * (linked | also)  # either side will do: one that is still mixed shows none
        agreement, sign = links * inside, np.ones(len(scores), np.float32)
        for _ in range(3):  # a marker follows its neighbours, most of which are not swapped
            sign = np.where(agreement @ (sign + 1) < 0, -1, 1).astype(np.float32)
        swapped = sign < 0
        if swapped.sum() < _FEWEST_REGIONS or swapped.all():
            return None
        members = _opposed(scores, members, swapped, links)

    # Each region's log-likelihood ratio, from a swapped marker and its closest sound one.
    closest = np.abs(links * ~swapped).argmax(axis=1)
    pair = np.arange(len(scores)), closest
    close = np.clip(np.abs(links[pair]), 1e-6, _CLOSEST)
    size, count = len(members), int(members.sum())
    seen = (scores[:, members] != 0).mean(axis=1)
    gain = swapped * seen * count * -agreement[pair] / close * np.log((1 + close) / (1 - close))
    regions = separate_regions(gain, rest, size - count)
    choices = math.lgamma(size + 1) - math.lgamma(count + 1) - math.lgamma(size - count + 1)
    # Some set of samples is recombinant in any few places, so the rest must pay for choosing it.
    # A region counts as one of those few only for the samples that have calls in it.
    beyond = np.rint(seen[regions].cumsum() - seen[regions]) >= _FEWEST_REGIONS - 1
    enough = count >= FEWEST_MEMBERS and gain[regions][beyond].sum() > choices
    return (members, swapped & linked.any(axis=1)) if enough else None


def _links(scores: Floats) -> tuple[Floats, Mask]:
    """The markers' correlations in these individuals, and which of them are linkage."""
    unit = unit_rows(scores, scores != 0)
    correlation = unit @ unit.T
    np.fill_diagonal(correlation, 0)
    least = max(LINKED, Null(unit.shape[1]).by_chance(len(unit), _RISK))
    return correlation, np.abs(correlation) > least


def _opposed(scores: Floats, members: Mask, swapped: Mask, links: Floats) -> Mask:
    """The samples whose swapped markers are nearer to the mirror image of what is expected."""
    values, called = scores[swapped], scores[swapped] != 0
    inside, outside = (
        values[:, side].sum(axis=1, keepdims=True)
        / np.maximum(called[:, side].sum(axis=1, keepdims=True), 1)
        for side in (members, ~members)
    )
    weights = links[swapped] * ~swapped
    by_neighbours = weights @ scores / (np.abs(weights).sum(axis=1, keepdims=True) + 1e-6)
    expected = (outside - inside) / 2 + by_neighbours / 2
    return np.asarray(((values - (inside + outside) / 2) * called * expected).sum(axis=0) < 0)


def _mirrored(sample: MarkerSample, members: Mask, full_dosage: int) -> Floats:
    """The markers' scores if the batch counted the other allele at all of them."""
    soft = None if sample.soft is None else sample.soft[:_MARKERS]
    dosages, called = expected_dosages(sample.calls[:_MARKERS], soft)
    return unit_rows(np.where(members, full_dosage - dosages, dosages), called)
