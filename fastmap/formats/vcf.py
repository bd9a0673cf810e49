"""VCF and BCF, streamed through htslib a batch of sites at a time."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.formats import htslib
from fastmap.formats.allele_calls import (
    PADDING,
    UNCALLED,
    AlleleCounter,
    Ploidies,
    size_counts,
    usual_ploidies,
)
from fastmap.formats.codes import Reading, certain, first_where
from fastmap.formats.htslib import Site, Variants
from fastmap.formats.limits import MAX_PLOIDY, check_size
from fastmap.formats.options import Options
from fastmap.formats.parents import find_parents
from fastmap.formats.source import Source
from fastmap.formats.spelling import clean, listed
from fastmap.formats.vcf_likelihoods import EVIDENCE, evidence_likelihoods, stacked
from fastmap.genotypes import MISSING, Genotypes

_CALLS_AT_ONCE = 2**16
_SITES_JUDGED = 500


def read_vcf(source: Source, options: Options) -> Reading:
    return htslib.read_with(source, lambda variants: _read(variants, options))


def _alleles(variants: Variants, sites: Sequence[Site], first: int) -> NDArray[np.int32]:
    """(sites, samples, alleles) from GT."""
    absent = np.full((len(variants.samples), 2), UNCALLED, np.int16)
    calls = stacked([absent if site.calls is None else site.calls for site in sites], PADDING, 1)
    if calls.shape[2] > MAX_PLOIDY:
        site, sample = first_where(calls[:, :, MAX_PLOIDY] != PADDING)
        fault = f"the call has more alleles than the limit of ploidy {MAX_PLOIDY}"
        raise variants.error(fault, first + site, sample)
    return calls.astype(np.int32)


def _called_ploidies(variants: Variants, options: Options) -> Ploidies | None:
    """From the first sites, or from as many as it takes to see both parents; None without GT."""
    samples, name = variants.samples, variants.source.name
    parents = find_parents(samples, options.parents, name)
    counts = np.zeros((len(samples), MAX_PLOIDY), np.int64)
    first = 0
    for sites in variants.batches(max(_CALLS_AT_ONCE // len(samples), 1), ()):
        calls = _alleles(variants, sites, first)
        counts += size_counts((calls >= 0).sum(axis=2) * (calls != UNCALLED).all(axis=2))
        first += len(sites)
        seen = all(counts[own].any() for own in parents.samples) if parents else counts.any()
        if first >= _SITES_JUDGED and (seen or first > 20 * _SITES_JUDGED):
            break
    return usual_ploidies(counts, samples, options, name) if counts.any() else None


def _ploidies(variants: Variants, options: Options) -> tuple[Ploidies, Sequence[str]]:
    """The ploidies to read at, and the fields that can give likelihoods at them."""
    source, samples = variants.source, variants.samples
    called = _called_ploidies(variants, options)
    stated = options.ploidy
    if called is not None and (
        stated in (None, called.offspring) or max(stated or 0, called.offspring) < 3
    ):
        return called, EVIDENCE
    if called is not None and called.offspring > 2:
        raise source.error(f"the calls are of ploidy {called.offspring}, not {stated}")
    if called is None and stated is None:
        source.note("There are no GT calls, so ploidy 2 was assumed; pass --ploidy if it is not.")
    ploidy = stated or 2
    ploidies = Ploidies(np.full(len(samples), ploidy, np.int64), ploidy, None)
    if called is None:
        return ploidies, EVIDENCE
    source.note(
        f"The calls are of ploidy {called.offspring}, so dosages come from the reads in AD."
    )
    return ploidies, ("AD",)


def _read(variants: Variants, options: Options) -> Reading:
    source, samples = variants.source, variants.samples
    ploidies, fields = _ploidies(variants, options)
    top = int(ploidies.samples.max())
    counter = AlleleCounter(ploidies.samples)
    identities: list[tuple[str | None, str, int]] = []
    dosages: list[NDArray[np.int8]] = []
    likelihoods: list[NDArray[np.float32] | None] = []
    used: set[str] = set()
    filtered = 0
    for sites in variants.batches(max(_CALLS_AT_ONCE // len(samples), 1), fields):
        first = len(identities)
        used.update(site.field for site in sites if site.field)
        check_size(source.name, first + len(sites), len(samples), 1 + 4 * (top + 1) * bool(used))
        calls = _alleles(variants, sites, first)
        n_alleles = np.array([len(site.alternatives) + 1 for site in sites])
        if (beyond := calls.max(axis=(1, 2)) >= n_alleles).any():
            site, sample = first_where((calls >= n_alleles[:, None, None]).any(axis=2))
            fault = f"the call has allele {calls[site, sample].max()}, but ALT lists fewer"
            raise variants.error(fault, first + int(beyond.argmax()), sample)
        counted = counter.add(calls, np.ones(len(sites), np.int64), _allele_namer(sites))
        dosages.append(counted.dosages)
        likelihoods.append(evidence_likelihoods(sites, counted, ploidies.samples))
        identities += [site[:3] for site in sites]
        filtered += sum(site.filtered for site in sites)
    if not identities:
        raise source.error("the file has no sites")
    if tuple(fields) == ("AD",) and not used:
        raise source.error(
            f"the calls are diploid and have no AD, so they say too little for ploidy {top}"
        )
    _add_notes(source, used, counter.misfits * (tuple(fields) != ("AD",)), filtered, dosages)
    genotypes = Genotypes(
        markers=_marker_names(source, identities),
        individuals=tuple(map(clean, samples)),
        likelihoods=_joined(likelihoods, dosages, top) if used else None,
        dosages=np.concatenate(dosages),
        ploidy=ploidies.offspring,
        parent_ploidy=ploidies.parents,
        alleles=counter.alleles(),
        format="vcf",
        **_physical_map(identities),
    )
    return Reading(genotypes, variants.place)


def _allele_namer(sites: Sequence[Site]) -> Any:
    return lambda row, allele: [sites[row].reference, *sites[row].alternatives][allele]


def _add_notes(
    source: Source, used: set[str], misfits: int, filtered: int, dosages: list[NDArray[np.int8]]
) -> None:
    if all((block == MISSING).all() for block in dosages):
        raise source.error(f"no sample has a call in GT or any of {', '.join(EVIDENCE)}")
    if used:
        source.note(f"Likelihoods come from {' and '.join(sorted(used))}.")
    if misfits:
        source.note(
            f"{misfits:,} calls have another ploidy than the offspring's, and their GT was not "
            "used. Parents of another ploidy must be named with --parents."
        )
    if filtered:
        source.note(f"{filtered:,} sites did not pass their FILTER, and were kept.")


def _joined(
    blocks: list[NDArray[np.float32] | None], dosages: list[NDArray[np.int8]], ploidy: int
) -> NDArray[np.float32]:
    """Frees each block as it is copied, so that the likelihoods are never held twice."""
    ends = list(itertools.accumulate(map(len, dosages)))
    joined = np.empty((ends[-1], dosages[0].shape[1], ploidy + 1), np.float32)
    for end, calls in zip(ends[::-1], dosages[::-1], strict=True):
        block = blocks.pop()
        joined[end - len(calls) : end] = certain(calls, ploidy) if block is None else block
    return joined


def _marker_names(
    source: Source, identities: Sequence[tuple[str | None, str, int]]
) -> tuple[str, ...]:
    """ID, or else CHROM_POS. A site that was split into several records repeats all three."""
    names = [name or f"{chromosome}_{position}" for name, chromosome, position in identities]
    if len(set(names)) < len(names):
        seen: dict[tuple[str | None, str, int], int] = {}
        split = []
        for at, identity in enumerate(identities):
            seen[identity] = seen.get(identity, 0) + 1
            if seen[identity] > 1 and identity[2] > 0:
                split.append(names[at])
                names[at] += f"_{seen[identity]}"
        if split:
            source.note(f"Further records of {listed(split)} were given the endings _2 and so on.")
    return tuple(names)


def _physical_map(identities: Sequence[tuple[str | None, str, int]]) -> dict[str, Any]:
    """Chromosome 0 and position 0 are the usual ways to say unknown."""
    known = {name: "" if name in ("0", ".") else name for name in {own[1] for own in identities}}
    if not any(known.values()):
        return {}
    positions = np.array([position or -1 for _, _, position in identities], np.int64)
    return {"chromosomes": tuple(known[own[1]] for own in identities), "positions_bp": positions}
