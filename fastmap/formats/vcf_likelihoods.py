"""Genotype likelihoods from VCF's fields PL, GL, AD, GP and DS."""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.allele_calls import Counted
from fastmap.formats.codes import certain

if TYPE_CHECKING:
    from fastmap.formats.htslib import Site

EVIDENCE = ("PL", "GL", "AD", "GP", "DS")
"""Best first: the last two are posteriors, which already hold a prior."""

_READ_ERROR = 0.005
_OVERDISPERSION = 0.004
_MOST_READS = 2000
_DEEP = 30
_LN10 = np.float32(math.log(10))
Scores = NDArray[np.float32]
"""Natural logarithms of likelihoods, (dosages, sites, samples); NaN where there is none."""


def stacked(arrays: Sequence[NDArray[Any]], filling: float, dropped: int = 0) -> NDArray[Any]:
    """One array from each site's (samples, values), without the last `dropped` values."""
    widths = {array.shape[1] for array in arrays}
    if len(widths) == 1:
        return np.array(arrays)[:, :, : widths.pop() - dropped]
    result = np.full((len(arrays), len(arrays[0]), max(widths) - dropped), filling, arrays[0].dtype)
    for row, array in zip(result, arrays, strict=True):
        row[:, : array.shape[1] - dropped] = array[:, : array.shape[1] - dropped]
    return result


def evidence_likelihoods(
    sites: Sequence[Site], counted: Counted, ploidies: NDArray[np.int64]
) -> NDArray[np.float32] | None:
    """Likelihoods of the counted allele's dosage; a call without usable values keeps its GT.

    A site without any GT gets the likeliest dosages in `counted.dosages`.
    """
    groups = defaultdict(list)
    for row, (site, allele) in enumerate(zip(sites, counted.counted.tolist(), strict=True)):
        if site.field:
            groups[site.field, len(site.alternatives) + 1, allele, site.values.shape[1]].append(row)
    if not groups:
        return None
    dosages, top = counted.dosages, int(ploidies.max())
    scores = np.full((top + 1, *dosages.shape), np.nan, np.float32)
    for (field, n_alleles, allele, _), rows in groups.items():
        values = np.array([sites[row].values for row in rows]).transpose(2, 0, 1)
        values = _as_floats(values)
        for ploidy in np.unique(ploidies).tolist() if allele < n_alleles else ():
            own = _scores(field, values, n_alleles, allele, ploidy)
            if own is not None:
                if field == "AD":
                    _allow_deep_calls(own, dosages[rows], np.nansum(values, axis=0))
                fitting = ploidies == ploidy
                chosen = (rows,) if fitting.all() else np.ix_(rows, fitting)
                scores[:, *chosen] = -np.inf
                scores[: ploidy + 1, *chosen] = own if fitting.all() else own[:, :, fitting]
    with np.errstate(invalid="ignore"):
        scores -= scores.max(axis=0)
    unknown = np.isnan(scores[0])
    if (uncalled := (dosages < 0).all(axis=1)).any():
        own = scores[:, uncalled]
        telling = (own == 0).sum(axis=0) == 1
        dosages[uncalled] = np.where(telling, own.argmax(axis=0), -1)
    likelihoods = np.ascontiguousarray(np.exp(scores).transpose(1, 2, 0))
    likelihoods[unknown] = certain(dosages[unknown], top)
    return likelihoods


def _as_floats(values: NDArray[Any]) -> NDArray[np.float32]:
    """htslib marks a missing integer, and the end of a short list, with the lowest integers."""
    floats = values.astype(np.float32, order="C")
    floats[np.abs(floats) > 2e9] = np.nan
    return floats


def _scores(
    field: str, values: NDArray[np.float32], n_alleles: int, allele: int, ploidy: int
) -> Scores | None:
    if field == "AD":
        if len(values) < n_alleles:
            return None
        others = np.nansum(values, axis=0) - values[allele]
        return _read_scores(values[allele], others, ploidy)
    with np.errstate(all="ignore"):
        if field == "DS":  # an expected dosage is shared between the two nearest
            steps = np.arange(ploidy + 1, dtype=np.float32)[:, None, None]
            usable = len(values) == n_alleles - 1
            return np.log((1 - np.abs(values[allele - 1] - steps)).clip(0)) if usable else None
        size = math.comb(ploidy + n_alleles - 1, ploidy)
        if len(values) < size:
            return None
        # A longer list belongs to a call of higher ploidy.
        longer = ~np.isnan(values[size]) if len(values) > size else False
        values = values[:size]
        if field == "GP":  # phred-scaled until version 4.2, whatever the header says
            plain = np.abs(values.sum(axis=0) - 1) < 0.05
            logs = np.where(plain, np.log(values), values * (-_LN10 / 10))
        else:
            logs = values * (-_LN10 / 10 if field == "PL" else _LN10)
    if n_alleles > 2:
        copies = _copies(ploidy, n_alleles, allele)
        logs = np.stack([logs[copies == dosage].max(axis=0) for dosage in range(ploidy + 1)])
    logs[:, longer] = np.nan
    return logs


@functools.lru_cache(256)
def _copies(ploidy: int, n_alleles: int, allele: int) -> NDArray[np.int64]:
    """The allele's count in each genotype, in VCF's order: the highest allele varies slowest."""
    genotypes = itertools.combinations_with_replacement(range(n_alleles), ploidy)
    return np.array([own.count(allele) for own in sorted(genotypes, key=lambda own: own[::-1])])


@functools.cache
def _rising_logs(ploidy: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The beta-binomial's two factors that depend on the dosage, by count of reads."""
    share = _READ_ERROR + (1 - 2 * _READ_ERROR) * np.arange(ploidy + 1)[:, None] / ploidy
    steps = np.arange(_MOST_READS + 1) * _OVERDISPERSION
    terms = np.log((share + steps) / (0.5 + steps))
    sums = (np.cumsum(terms, axis=1) - terms).astype(np.float32)
    return sums, sums[::-1].copy()


def _read_scores(reads: NDArray[np.float32], others: NDArray[np.float32], ploidy: int) -> Scores:
    """Reads vary more than a binomial allows, or deep sequencing would make every call certain."""
    usable = (reads >= 0) & (others >= 0) & (reads + others > 0)
    scale = np.where(usable, _MOST_READS / np.maximum(reads + others, _MOST_READS), 0)
    counts = (np.rint(np.nan_to_num(own * scale)).astype(np.intp) for own in (reads, others))
    first, second = (
        table.take(own, axis=1) for table, own in zip(_rising_logs(ploidy), counts, strict=True)
    )
    return np.where(usable, first + second, np.float32(np.nan))


def _allow_deep_calls(scores: Scores, dosages: NDArray[np.int8], depth: NDArray[Any]) -> None:
    """Where many reads disagree with GT, the caller may know of a bias between the alleles."""
    site, sample = np.nonzero((depth >= _DEEP) & (dosages >= 0) & (dosages < len(scores)))
    scores[dosages[site, sample], site, sample] = scores[:, site, sample].max(axis=0)
