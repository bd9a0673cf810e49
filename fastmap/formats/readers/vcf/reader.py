"""VCF and BCF, streamed through htslib a batch of sites at a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.calls.allele_calls import (
    PADDING,
    UNCALLED,
    AlleleCounter,
    Ploidies,
    size_counts,
    usual_ploidies,
)
from fastmap.formats.calls.codes import Reading, certain, first_where
from fastmap.formats.calls.parents import find_parents
from fastmap.formats.limits import MAX_PLOIDY, check_size
from fastmap.formats.options import Options
from fastmap.formats.readers.vcf import htslib
from fastmap.formats.readers.vcf.batches import EVIDENCE, Batch
from fastmap.formats.readers.vcf.htslib import Variants
from fastmap.formats.readers.vcf.likelihoods import evidence_likelihoods
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import clean, listed
from fastmap.genotypes import MISSING, Genotypes

_SITES_JUDGED = 200


def read_vcf(source: Source, options: Options) -> Reading:
    return htslib.read_with(source, lambda variants: _read(variants, options))


def _alleles(variants: Variants, batch: Batch, first: int) -> NDArray[np.int32]:
    calls = batch.calls()
    if calls.shape[2] > MAX_PLOIDY:
        site, sample = first_where(calls[:, :, MAX_PLOIDY] != PADDING)
        fault = f"the call has more alleles than the limit of ploidy {MAX_PLOIDY}"
        raise variants.error(fault, first + site, sample)
    return calls


def _called_ploidies(variants: Variants, options: Options) -> Ploidies | None:
    """From the first sites, or from as many as it takes to see both parents; None without GT."""
    samples, name = variants.samples, variants.source.name
    parents = find_parents(samples, options.parents, name)
    counts = np.zeros((len(samples), MAX_PLOIDY), np.int64)
    first = 0
    for batch in variants.batches(()):
        calls = _alleles(variants, batch, first)
        counts += size_counts((calls >= 0).sum(axis=2) * (calls != UNCALLED).all(axis=2))
        first += len(batch)
        seen = all(counts[own].any() for own in parents.samples) if parents else counts.any()
        if first >= _SITES_JUDGED and (seen or first > 50 * _SITES_JUDGED):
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
        return called, list(EVIDENCE)
    if called is not None and called.offspring > 2:
        raise source.error(f"the calls are of ploidy {called.offspring}, not {stated}")
    if called is None and stated is None:
        source.note("There are no GT calls, so ploidy 2 was assumed; pass --ploidy if it is not.")
    ploidy = stated or 2
    ploidies = Ploidies(np.full(len(samples), ploidy, np.int64), ploidy, None)
    if called is None:
        return ploidies, list(EVIDENCE)
    source.note(
        f"The calls are of ploidy {called.offspring}, so dosages come from the reads in AD."
    )
    return ploidies, ("AD",)


def _read(variants: Variants, options: Options) -> Reading:
    source, samples = variants.source, variants.samples
    ploidies, fields = _ploidies(variants, options)
    top = int(ploidies.samples.max())
    counter = AlleleCounter(ploidies.samples)
    sites = Batch(len(samples))
    dosages: list[NDArray[np.int8]] = []
    likelihoods = _Likelihoods(top)
    used: set[str] = set()
    for batch in variants.batches(fields):
        first = len(sites)
        used.update(field for field, _, _ in batch.values())
        check_size(source.name, first + len(batch), len(samples), 1 + 2 * (top + 1) * bool(used))
        calls, n_alleles = _alleles(variants, batch, first), batch.n_alleles()
        if calls.max() >= n_alleles.min():
            highest = calls.max(axis=(1, 2))
            for site in np.flatnonzero(highest >= n_alleles)[:1].tolist():
                fault = f"the call has allele {highest[site]}, but ALT lists fewer"
                raise variants.error(fault, first + site, int(calls[site].max(axis=1).argmax()))
        counted = counter.add(calls, np.ones(len(batch), np.int64), batch.allele_name)
        dosages.append(counted.dosages)
        likelihoods.add(evidence_likelihoods(batch, counted, ploidies.samples), dosages)
        sites.append(batch)
    if not sites:
        raise source.error("the file has no sites")
    from_reads = list(fields) == ["AD"]
    if from_reads and not used:
        raise source.error(f"the calls are not of ploidy {top}, and there is no AD to recall them")
    _add_notes(source, used, 0 if from_reads else counter.misfits, sites.filtered, dosages)
    genotypes = Genotypes(
        markers=_marker_names(source, sites),
        individuals=tuple(map(clean, samples)),
        likelihoods=likelihoods.whole(len(samples)),
        dosages=np.concatenate(dosages),
        ploidy=ploidies.offspring,
        parent_ploidy=ploidies.parents,
        alleles=counter.alleles(),
        format="vcf",
        **_physical_map(sites),
    )
    return Reading(genotypes, variants.place)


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


class _Likelihoods:
    """Grows in place, so that the largest thing we read is never held twice."""

    def __init__(self, ploidy: int) -> None:
        self._ploidy, self._bytes = ploidy, bytearray()

    def add(self, block: NDArray[np.float32] | None, dosages: list[NDArray[np.int8]]) -> None:
        """`dosages` holds every block so far; the hard calls stand in where `block` is None."""
        if block is not None and not self._bytes:
            for earlier in dosages[:-1]:
                self._bytes += certain(earlier, self._ploidy).data
        if block is not None or self._bytes:
            self._bytes += (certain(dosages[-1], self._ploidy) if block is None else block).data

    def whole(self, n_samples: int) -> NDArray[np.float32] | None:
        if not self._bytes:
            return None
        return np.frombuffer(self._bytes, np.float32).reshape(-1, n_samples, self._ploidy + 1)


def _marker_names(source: Source, sites: Batch) -> tuple[str, ...]:
    """ID, or else CHROM_POS. A site that was split into several records repeats all three."""
    places = zip(sites.names, sites.chromosomes, sites.positions, strict=True)
    names = [name or f"{chromosome}_{position}" for name, chromosome, position in places]
    if len(set(names)) < len(names):
        seen: Counter[tuple[str, str, int]] = Counter()
        split = []
        for at, site in enumerate(zip(names, sites.chromosomes, sites.positions, strict=True)):
            seen[site] += 1
            if seen[site] > 1 and sites.positions[at] > 0:
                split.append(names[at])
                names[at] += f"_{seen[site]}"
        if split:
            source.note(f"Further records of {listed(split)} were given the endings _2 and so on.")
    return tuple(names)


def _physical_map(sites: Batch) -> dict[str, Any]:
    """Chromosome 0 and position 0 are the usual ways to say unknown."""
    known = {name: "" if name in ("0", ".") else name for name in set(sites.chromosomes)}
    if not any(known.values()):
        return {}
    positions = np.array(sites.positions, np.int64)
    positions[positions <= 0] = -1
    return {"chromosomes": tuple(map(known.get, sites.chromosomes)), "positions_bp": positions}
