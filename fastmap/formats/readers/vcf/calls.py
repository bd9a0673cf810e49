"""From a batch of records to dosages and likelihoods, with a count of all that was set aside."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap.formats.calls.allele_calls import UNCALLED, AlleleCounter
from fastmap.formats.calls.codes import likeliest_dosages
from fastmap.formats.readers.vcf import left_out
from fastmap.formats.readers.vcf.batches import SiteBatch
from fastmap.formats.readers.vcf.fields import Field, Kind, discard_misshapen, fields_of
from fastmap.formats.readers.vcf.hemizygous import doubled, with_diploid_scores
from fastmap.formats.readers.vcf.likelihoods import dosage_likelihoods
from fastmap.formats.readers.vcf.missing import with_a_dot, with_a_stray_allele, without_reads
from fastmap.formats.readers.vcf.placeholders import PlaceholderFilter, Placeholders
from fastmap.formats.readers.vcf.ploidy import Calling
from fastmap.formats.readers.vcf.reads import reads_of_calls, unswap
from fastmap.genotypes import MISSING, certain_likelihoods

_NOTES = {
    "unread": "{:,} calls have a GT but no reads (DP 0, AD all 0 or a flat PL), and are missing.",
    "masked": "{:,} calls that a filter masked (a dot in GT, or a failed FT) are missing; "
    "--unmask takes them back.",
    "unmasked": "{:,} calls that a filter masked (a dot in GT, or a failed FT) were taken back.",
    "stray": "{:,} calls have a stray third allele, and are missing.",
    "mended": "{:,} records have likelihoods that leave out an allele, as after `bcftools norm`; "
    "the calls concerned rest on the site's reads or on GT.",
    "swapped": "At {:,} sites the counts of reads run against GT, as if REF and ALT were exchanged "
    "in one of them; they were turned round to agree with GT.",
    "haploid": "{:,} haploid calls, as on a sex chromosome, were read as homozygous.",
    "misfits": "{:,} calls have another ploidy than the offspring's, and their GT was not used. "
    "Parents of another ploidy must be named with --parents.",
}


class CallReader:
    """`sources` are the fields that gave likelihoods so far, and `counts` is for the notes."""

    def __init__(self, calling: Calling, placeholders: Placeholders, *, unmask: bool) -> None:
        self._calling, self._unmask = calling, unmask
        self._ploidies = calling.read.samples
        self.alleles = AlleleCounter(self._ploidies)
        self.placeholders = PlaceholderFilter(placeholders, len(self._ploidies))
        self.sources: set[str] = set()
        self.counts: Counter[str] = Counter()

    def read(
        self, batch: SiteBatch, calls: NDArray[np.int32]
    ) -> tuple[NDArray[np.int8], Floats | None, NDArray[np.uint16] | None]:
        """Dosages, likelihoods and reads. `calls` is GT, and is overwritten.

        A call without other usable values keeps its GT.
        """
        written, n_alleles = self._calling.written.samples, batch.n_alleles()
        calls, single = doubled(calls, written)
        self._count("haploid", single & (calls[:, :, 0] != UNCALLED))
        fields = [with_diploid_scores(field, single) for field in fields_of(batch)]
        for field in fields:
            discard_misshapen(field, written)
        depths = np.fmax.reduce(batch.table("DP"), axis=0)
        fields = self.placeholders.kept(calls, with_a_dot(calls), fields, depths)
        self.counts["mended"] += left_out.mend(batch, calls, fields, depths, written)
        missing = without_reads(fields, depths)
        if self._calling.from_reads:
            fields = [field for field in fields if field.kind is Kind.READS]
        dotted = with_a_dot(calls)
        self._count("unread", missing & ~dotted)
        masked = self._masked(batch, dotted, fields) & ~missing
        self._count("unmasked" if self._unmask else "masked", masked)
        if not self._unmask:
            missing |= masked
        np.copyto(calls[:, :, 0], UNCALLED, where=missing)
        stray = with_a_stray_allele(calls, n_alleles) & ~missing & ~dotted
        self._count("stray", stray)
        missing |= stray
        np.copyto(calls[:, :, 0], UNCALLED, where=stray)

        counted = self.alleles.add(calls, np.ones(len(batch), np.int64), batch.allele_name)
        dosages, alleles = counted.dosages, counted.counted
        if not fields:
            return dosages, None, None
        if (undecided := (counted.highest < 0) & (n_alleles > 2)).any():
            wanted = undecided[:, None] & ~missing
            best = self._most_varied(fields, wanted, int(n_alleles[undecided].max()))
            alleles = np.where(undecided, best, alleles)
        if (reads := reads_of_calls(fields, ~missing, alleles)) is not None:
            self._count("swapped", unswap(fields, reads, dosages))
        found = dosage_likelihoods(fields, ~missing, alleles, dosages, self._ploidies)
        if not found.sources:
            return dosages, None, None
        self.sources |= found.sources
        uncalled = found.known & (dosages == MISSING)
        dosages[uncalled] = likeliest_dosages(found.values[uncalled])
        rest, classes = np.flatnonzero(~found.known), found.values.shape[2]
        found.values.reshape(-1, classes)[rest] = certain_likelihoods(
            dosages.ravel()[rest], classes
        )
        return dosages, found.values, reads

    def notes(self) -> Iterator[str]:
        if self.sources:
            yield f"Likelihoods come from {' and '.join(sorted(self.sources))}."
        self.counts["misfits"] = 0 if self._calling.from_reads else self.alleles.misfits
        yield from (
            note.format(self.counts[key]) for key, note in _NOTES.items() if self.counts[key]
        )

    def _count(self, key: str, calls: Mask) -> None:
        self.counts[key] += int(np.count_nonzero(calls))

    def _masked(self, batch: SiteBatch, dotted: Mask, fields: Sequence[Field]) -> Mask:
        """The calls that a filter took out, and of which something is left."""
        masked = dotted & (batch.has_gt() & self._calling.has_calls)[:, None]
        for row, failed in batch.failed.items():
            masked[row] |= failed
        left = ~dotted
        for field in fields:
            left[field.rows] |= field.present()
        return masked & left

    def _most_varied(self, fields: Sequence[Field], wanted: Mask, n_alleles: int) -> Indices:
        """For sites without a usable GT: the ALT allele whose likeliest dosage varies most."""
        spreads = np.zeros((n_alleles - 1, len(wanted)))
        for allele in range(1, n_alleles):
            dosages = np.full(wanted.shape, MISSING, np.int8)
            counted = np.full(len(wanted), allele)
            found = dosage_likelihoods(fields, wanted, counted, dosages, self._ploidies)
            dosages[found.known] = likeliest_dosages(found.values[found.known])
            spreads[allele - 1] = np.ma.masked_less(dosages, 0).var(axis=1).filled(0)
        return spreads.argmax(axis=0) + 1
