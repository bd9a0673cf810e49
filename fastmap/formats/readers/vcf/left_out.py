"""Scores and reads that leave out an allele, and so would make a homozygote of a call like 1/2.

`bcftools norm` splits a site into a record for each ALT. GT then has 0 for the other ALT alleles,
and counts its own correctly, but PL and AD just lose them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap.formats.calls.allele_calls import PADDING, UNCALLED
from fastmap.formats.readers.vcf.batches import SiteBatch
from fastmap.formats.readers.vcf.fields import Field, Kind

_POOR_SCORE = 15
"""The best genotype is scored 0, so a call whose lowest score is this high has lost it."""
_FEWEST_LOST_READS = 2


def mend(
    batch: SiteBatch,
    calls: NDArray[np.int32],
    fields: Sequence[Field],
    depths: Floats,
    ploidies: Indices,
) -> int:
    """Complete or discard such values, in place. Returns the number of records that had them."""
    mended = np.zeros(len(batch), bool)
    for rows in _split_sites(batch, calls):
        mended[rows] = _rejoin(rows, calls, fields)
    for field in fields:
        if field.kind is Kind.SCORES and field.local is None:
            filled = _filled_up(field, calls, ploidies)
            field.discard(filled)
            mended[field.rows[filled]] = True
    # The other records of a site may have been filtered out, or moved by left-alignment.
    lost = np.zeros(calls.shape[:2], bool)
    for field in fields:
        if field.kind is not Kind.DOSAGES and field.local is None:
            lost[field.rows] |= _at_odds_with_gt(field, calls, depths)
    if lost.any():
        for field in fields:
            if field.kind is not Kind.DOSAGES:
                field.discard(lost[field.rows])
    return int((mended | lost.any(axis=1)).sum())


def _split_sites(batch: SiteBatch, calls: NDArray[np.int32]) -> Iterator[slice]:
    """Runs of records at one place, each of another ALT, that fit into the same genotypes."""
    positions = np.array(batch.positions)
    continues = (positions[1:] == positions[:-1]) & (positions[1:] > 0)
    for row in np.flatnonzero(continues):
        continues[row] = batch.chromosomes[row] == batch.chromosomes[row + 1]
    edges = np.flatnonzero(np.diff(continues, prepend=False, append=False))
    for start, last in edges.reshape(-1, 2).tolist():
        rows = slice(start, last + 1)
        alternatives = batch.alternatives[rows]
        distinct = {allele[0] for allele in alternatives if len(allele) == 1}
        copies = (calls[rows] > 0).sum(axis=(0, 2))
        sizes = (calls[rows] != PADDING).sum(axis=2).max(axis=0)
        if len(distinct) == len(alternatives) and (copies <= sizes).all():
            yield rows


def _rejoin(rows: slice, calls: NDArray[np.int32], fields: Sequence[Field]) -> Mask:
    """Count the other records' ALT reads with REF, and discard the scores of the calls with any."""
    site = calls[rows]
    copies = (site > 0).sum(axis=2)
    others = copies.sum(axis=0) - copies
    # Some tools write a dot for the other ALT alleles instead.
    dots = site == UNCALLED
    site[dots & (dots.sum(axis=2) == others)[:, :, None]] = 0

    affected = others > 0
    scored = np.zeros(len(site), bool)
    incomplete = []
    for field in fields:
        if field.kind is Kind.DOSAGES:  # these are of one allele anyway
            continue
        start, stop = np.searchsorted(field.rows, [rows.start, rows.stop])
        values, own_rows = field.values[:, start:stop], field.rows[start:stop] - rows.start
        scored[own_rows] = True
        whole = stop - start == len(site) and len(values) == 2 and field.local is None
        if field.kind is Kind.READS and whole:
            depths = np.nan_to_num(values[1]).clip(0, 1e9)
            of_others = depths.sum(axis=0) - depths
            values[0] += of_others
            affected |= of_others > 0
        else:
            incomplete.append((values, own_rows))
    for values, own_rows in incomplete:
        values[:, affected[own_rows]] = np.nan
    return scored & affected.any(axis=1)


def _filled_up(field: Field, calls: NDArray[np.int32], ploidies: Indices) -> Mask:
    """Rows scored for REF and the first ALT only, as by TASSEL, and filled up to their length."""
    filled = np.zeros(len(field.rows), bool)
    if len(several := np.flatnonzero(field.n_alleles > 2)):
        scores = field.values[:, several]
        later = np.arange(len(scores))[:, None, None] > ploidies  # genotypes with a later ALT
        best_later = np.fmin.reduce(np.where(later, scores, np.nan), axis=0)
        carriers = (calls[field.rows[several]] > 1).any(axis=2) & ~np.isnan(best_later)
        denied = carriers & (best_later >= np.fmin.reduce(scores, axis=0) + 2 * _POOR_SCORE)
        filled[several] = 2 * denied.sum(axis=1) > carriers.sum(axis=1)
    return filled


def _at_odds_with_gt(field: Field, calls: NDArray[np.int32], depths: Floats) -> Mask:
    """Calls of a two-allele record that show signs of a third, and whose values deny their GT."""
    values = field.values
    if field.kind is Kind.SCORES:
        suspect = np.fmin.reduce(values, axis=0) >= _POOR_SCORE
    else:
        unexplained = depths[field.rows] >= values[-1] + _FEWEST_LOST_READS
        suspect = (values[0] == 0) & (values[-1] > 0) & unexplained
    suspect &= field.n_alleles == 2
    if suspect.any():
        rows, samples = np.nonzero(suspect)
        own = calls[field.rows[rows], samples]
        if field.kind is Kind.SCORES:
            scores = values[:, rows, samples]
            called = np.arange(len(scores))[:, None] == (own > 0).sum(axis=1)
            of_gt = np.fmin.reduce(np.where(called, scores, np.nan), axis=0)
            denied = (~called & (scores <= of_gt)).any(axis=0)
        else:
            denied = (own == 0).any(axis=1)
        suspect[rows, samples] = denied & (own != UNCALLED).all(axis=1)
    return suspect
