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
from fastmap.formats.readers.vcf.batches import SiteBatch
from fastmap.formats.readers.vcf.calls import CallReader
from fastmap.formats.readers.vcf.fields import EVIDENCE
from fastmap.formats.readers.vcf.growing import GrowingLikelihoods, GrowingReads
from fastmap.formats.readers.vcf.htslib import Variants, open_variants
from fastmap.formats.readers.vcf.placeholders import Placeholders
from fastmap.formats.readers.vcf.ploidy import Calling, calling_of
from fastmap.formats.remedies import passable
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import listed
from fastmap.genotypes import MISSING, Genotypes


def read_vcf(source: Source, options: Options) -> Reading:
    with open_variants(source) as variants:
        pedigree = None if options.pedigree else header_pedigree(variants, options)
        options = dataclasses.replace(options, pedigree=options.pedigree or pedigree)
        excluded = variants.choose(options)
        calling = calling_of(variants, options)
        gathered = _FilePass(variants, options, calling, Placeholders())
        if placeholders := gathered.calls.placeholders.found():
            del gathered  # so that two passes are not held at once
            gathered = _FilePass(variants, options, calling, placeholders)
        genotypes = _genotypes(variants, calling, gathered)
        genotypes = dataclasses.replace(genotypes, excluded_samples=excluded)
        return Reading(genotypes, variants.place, pedigree=pedigree)


class _FilePass:
    """What one pass over the records gathers, without these `placeholders`."""

    def __init__(
        self, variants: Variants, options: Options, calling: Calling, placeholders: Placeholders
    ) -> None:
        n_samples, top = len(variants.samples), int(calling.read.samples.max())
        self.calls = CallReader(calling, placeholders, unmask=options.unmask)
        self.sites = SiteBatch(n_samples)
        self.dosages: list[NDArray[np.int8]] = []
        self.likelihoods = GrowingLikelihoods(top)
        self.reads = GrowingReads(n_samples)
        for batch in variants.batches(options.runtime):
            first = len(self.sites)
            dosages, likelihoods, reads = self.calls.read(batch, variants.calls(batch, first))
            self.reads.add(reads, first)
            self.sites.append(batch)
            width = 1 + 2 * (top + 1) * bool(self.calls.sources)
            check_size(variants.source.name, len(self.sites), n_samples, width)
            self.dosages.append(dosages)
            self.likelihoods.add(likelihoods, self.dosages)


def _genotypes(variants: Variants, calling: Calling, gathered: _FilePass) -> Genotypes:
    source, samples = variants.source, variants.samples
    calls, sites, dosages = gathered.calls, gathered.sites, gathered.dosages
    if not sites:
        raise source.error("the file has no sites")
    if all((block == MISSING).all() for block in dosages):
        error = source.error(_why_no_calls(calling, calls))
        raise passable(error, None, unmask=True) if calls.counts["masked"] else error
    for note in (*calls.notes(), *calls.placeholders.notes(samples)):
        source.note(note)
    for field in sorted(variants.unreadable & sites.keys):
        source.note(f"{field} was not used, since the header gives it the wrong Type.")
    if sites.filtered:
        source.note(f"{sites.filtered:,} sites did not pass their FILTER, and were kept.")
    return Genotypes(
        markers=_marker_names(source, sites),
        individuals=tuple(samples),
        likelihoods=gathered.likelihoods.whole(len(samples)),
        reads=gathered.reads.whole(len(sites), calls.counts["swapped"]),
        dosages=np.concatenate(dosages),
        ploidy=calling.read.offspring,
        parent_ploidy=calling.read.parents,
        alleles=calls.alleles.alleles(),
        format="vcf",
        **_physical_map(sites),
    )


def header_pedigree(variants: Variants, options: Options) -> PedigreeTable | None:
    """The lines such as `##PEDIGREE=<ID=child,Mother=a,Father=b>`, if most samples have one."""
    source, entries = variants.source, []
    for line in re.findall(r"(?m)^##PEDIGREE=<(.*)>", variants.header):
        stated = {key.lower(): name.strip('"') for key, name in re.findall(r"(\w+)=([^,]*)", line)}
        couple = stated.get("mother", ""), stated.get("father", "")
        if any(couple) and (child := stated.get("child") or stated.get("id")):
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
        return (
            f"the calls are not of ploidy {ploidy}, and there is no AD of real reads to recall them"
        )
    if calls.counts["unread"]:
        return (
            "no call has any reads (DP 0, AD all 0 or a flat PL); if these fields are mere "
            "placeholders, keep GT alone with `bcftools annotate -x FORMAT`"
        )
    return f"no sample has a call in GT or any of {', '.join(EVIDENCE)}"


def _marker_names(source: Source, sites: SiteBatch) -> tuple[str, ...]:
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


def _physical_map(sites: SiteBatch) -> dict[str, Any]:
    """Chromosome 0 and position 0 are the usual ways to say unknown."""
    known = {name: "" if name in ("0", ".") else name for name in set(sites.chromosomes)}
    if not any(known.values()):
        return {}
    positions = np.array(sites.positions, np.int64)
    positions[positions <= 0] = -1
    return {"chromosomes": tuple(map(known.get, sites.chromosomes)), "positions_bp": positions}
