"""Reads of two alleles: in a table's cells, as `24|41`, and what they say of the dosage."""

from __future__ import annotations

import functools
import re

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats
from fastmap.formats.calls.codes import Codes, likeliest_dosages
from fastmap.formats.limits import check_size
from fastmap.genotypes import MISSING, Genotypes, Reads, packed_reads

_READ_ERROR = 0.005
_OVERDISPERSION = 0.004
_MOST_READS = 2000
_PAIR = re.compile(r"(\d{1,8}) ?[|/:,;] ?(\d{1,8})", re.ASCII)
_MARKERS_JUDGED = 200
_ONE_ALLELE_READ = 0.1  # of the calls; every cross has more homozygotes than that
_GENOTYPES_OF_A_CROSS, _ALLELES_OF_A_PEDIGREE = 5, 12  # at a usual marker, with room for errors


@functools.cache
def read_factors(ploidy: int) -> Doubles:
    """The beta-binomial's rising factorials (reads, dosages), relative to an even share.

    Reads vary more than a binomial allows, or deep sequencing would make every call certain.
    """
    share = _READ_ERROR + (1 - 2 * _READ_ERROR) * np.arange(ploidy + 1) / ploidy
    steps = np.arange(_MOST_READS)[:, None] * _OVERDISPERSION
    return np.cumprod(np.vstack([np.ones(ploidy + 1), (share + steps) / (0.5 + steps)]), axis=0)


def likelihoods_of_reads(counts: NDArray[np.integer], ploidy: int) -> Floats:
    """The last axis has the other and the counted allele's reads, and becomes the dosages."""
    from fastmap_kernels.call_likelihoods import read_likelihoods  # loads Numba

    pairs = np.ascontiguousarray(counts.reshape(-1, 2).T, np.int32)
    rows, uncalled = np.arange(pairs.shape[1]), np.full(pairs.shape[1], MISSING, np.int8)
    likelihoods = np.empty((len(rows), ploidy + 1), np.float32)
    read_likelihoods(pairs, read_factors(ploidy), uncalled, 0, rows, likelihoods)
    likelihoods /= likelihoods.max(axis=1, keepdims=True)
    return likelihoods.reshape(*counts.shape[:-1], -1)


def pairs_of(codes: Codes) -> NDArray[np.int32]:
    """(tokens, 2): the two numbers of each, or -1."""
    found = map(_PAIR.fullmatch, codes.tokens)
    return np.array([pair.groups() if pair else (-1, -1) for pair in found]).astype(np.int32)


def are_read_counts(codes: Codes) -> bool:
    """Unlike numbered alleles, they take many values at a marker, and often one of the two is 0."""
    pairs, calls = pairs_of(codes), [*codes.calls]
    weights = codes.counts[calls]
    if (weights[pairs[calls, 0] >= 0].sum()) <= weights.sum() / 2:
        return False
    one_allele = weights[(pairs[calls] == 0).sum(axis=1) == 1].sum() / weights.sum()
    rows = pairs[codes.ids[:: -(-len(codes.markers) // _MARKERS_JUDGED)]]
    rows = [row[row[:, 0] >= 0] for row in np.sort(rows, axis=2)]
    # Several families have many genotypes at a marker, and a slash mostly stands between alleles.
    if codes.options.pedigree or "/" in codes.tokens[calls[weights.argmax()]]:
        varied = np.median([len(np.unique(row)) for row in rows]) > _ALLELES_OF_A_PEDIGREE
    else:
        varied = np.median([len(np.unique(row, axis=0)) for row in rows]) > _GENOTYPES_OF_A_CROSS
    return bool(varied and one_allele > _ONE_ALLELE_READ)


def read_read_counts(codes: Codes) -> Genotypes:
    """The second number is of the counted allele."""
    pairs, ploidy = pairs_of(codes), codes.options.ploidy or 2
    if unknown := [at for at in codes.calls if pairs[at, 0] < 0]:
        raise codes.strangers(unknown, "two counts of reads, such as 24|41", recodable=False)
    check_size(codes.locate(None, None), len(codes.markers), len(codes.samples), 4 * ploidy + 8)
    pairs[np.delete(np.arange(len(pairs)), [*codes.calls])] = 0
    likelihoods = likelihoods_of_reads(pairs, ploidy)
    note = "The cells were read as counts of two alleles' reads; if they name alleles, pass "
    note += "--format table." + " Ploidy 2 was assumed." * (codes.options.ploidy is None)
    return codes.genotypes(
        codes.lookup(likeliest_dosages(likelihoods)),
        likelihoods=codes.lookup(likelihoods),
        reads=Reads(counts=codes.lookup(packed_reads(pairs))),
        ploidy=ploidy,
        notes=(note,),
    )
