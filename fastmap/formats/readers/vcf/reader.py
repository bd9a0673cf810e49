"""VCF and BCF, streamed through htslib a batch of sites at a time."""

from __future__ import annotations

import dataclasses
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.calls.codes import Reading
from fastmap.formats.limits import check_size
from fastmap.formats.options import Options
from fastmap.formats.pedigree.table import Entry, PedigreeTable
from fastmap.formats.readers.vcf.batches import Batch
from fastmap.formats.readers.vcf.calls import CallReader
from fastmap.formats.readers.vcf.fields import EVIDENCE
from fastmap.formats.readers.vcf.growing import GrowingLikelihoods, GrowingReads
from fastmap.formats.readers.vcf.htslib import Variants, open_variants
from fastmap.formats.readers.vcf.ploidy import Calling, calling_of
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import clean, listed
from fastmap.genotypes import MISSING, Genotypes


def read_vcf(source: Source, options: Options) -> Reading:
    with open_variants(source) as variants:
        return _read(variants, options)


def _read(variants: Variants, options: Options) -> Reading:
    source, samples = variants.source, variants.samples
    own_pedigree = None if options.pedigree else _header_pedigree(variants, options)
    options = dataclasses.replace(options, pedigree=options.pedigree or own_pedigree)
    calling = calling_of(variants, options)
    top = int(calling.read.samples.max())
    calls = CallReader(calling, unmask=options.unmask)
    sites = Batch(len(samples))
    dosages: list[NDArray[np.int8]] = []
    likelihoods = GrowingLikelihoods(top)
    reads = GrowingReads(len(samples))
    for batch in variants.batches(options.runtime):
        own_dosages, own_likelihoods, own_reads = calls.read(
            batch, variants.calls(batch, len(sites))
        )
        reads.add(own_reads, len(sites))
        sites.append(batch)
        check_size(source.name, len(sites), len(samples), 1 + 2 * (top + 1) * bool(calls.sources))
        dosages.append(own_dosages)
        likelihoods.add(own_likelihoods, dosages)
    if not sites:
        raise source.error("the file has no sites")
    if all((block == MISSING).all() for block in dosages):
        raise source.error(_why_no_calls(calling, calls))
    for note in calls.notes():
        source.note(note)
    for field in sorted(variants.unreadable & sites.keys):
        source.note(f"{field} was not used, since the header gives it the wrong Type.")
    if sites.filtered:
        source.note(f"{sites.filtered:,} sites did not pass their FILTER, and were kept.")
    genotypes = Genotypes(
        markers=_marker_names(source, sites),
        individuals=tuple(map(clean, samples)),
        likelihoods=likelihoods.whole(len(samples)),
        reads=reads.whole(len(sites), calls.counts["swapped"]),
        dosages=np.concatenate(dosages),
        ploidy=calling.read.offspring,
        parent_ploidy=calling.read.parents,
        alleles=calls.alleles.alleles(),
        format="vcf",
        **_physical_map(sites),
    )
    return Reading(genotypes, variants.place, pedigree=own_pedigree)


def _header_pedigree(variants: Variants, options: Options) -> PedigreeTable | None:
    """The lines such as `##PEDIGREE=<ID=child,Mother=a,Father=b>`, if most samples have one."""
    source, entries = variants.source, []
    for line in re.findall(r"(?m)^##PEDIGREE=<(.*)>", variants.header):
        own = {key.lower(): name.strip('"') for key, name in re.findall(r"(\w+)=([^,]*)", line)}
        couple = own.get("mother", ""), own.get("father", "")
        if any(couple) and (child := own.get("child") or own.get("id")):
            entries.append(Entry(child, *couple, place=f"{source.name}, ##PEDIGREE"))
    if not entries:
        return None
    table = PedigreeTable.of(source.name, entries)
    if sum(name in table.names for name in variants.samples) <= len(variants.samples) / 2:
        source.note("The pedigree was not used, as it names no parents for most samples.")
        return None
    couples = {frozenset(entry.couple) for entry in entries}
    return table if options.parents is None or frozenset(options.parents) in couples else None


def _why_no_calls(calling: Calling, calls: CallReader) -> str:
    if calls.counts["masked"]:
        return "a filter has masked every call; --unmask takes them back"
    if calling.from_reads:
        ploidy = calling.read.offspring
        return f"the calls are not of ploidy {ploidy}, and there is no AD to recall them"
    if calls.counts["unread"]:
        return (
            "no call has any reads (DP 0, AD all 0 or a flat PL); if these fields are mere "
            "placeholders, keep GT alone with `bcftools annotate -x FORMAT`"
        )
    return f"no sample has a call in GT or any of {', '.join(EVIDENCE)}"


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
