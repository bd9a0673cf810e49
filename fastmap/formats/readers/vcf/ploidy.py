"""The samples' ploidies, from GT or else from how many genotypes a call has scores for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Indices
from fastmap.formats.calls.allele_calls import Ploidies, size_counts, usual_ploidies
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.options import Options
from fastmap.formats.pedigree.roles import cross_parents
from fastmap.formats.readers.vcf.batches import SiteBatch
from fastmap.formats.readers.vcf.fields import Kind, fields_of, n_genotypes
from fastmap.formats.readers.vcf.htslib import Variants
from fastmap.formats.readers.vcf.missing import with_a_dot
from fastmap.formats.remedies import passable

_SITES_JUDGED = 200
_FEWEST_DIPLOID = 0.2  # for each haploid call; among haploid offspring only a parent has any


@dataclass(frozen=True)
class Calling:
    """The ploidies that the file was `written` at, and those to `read` it at."""

    written: Ploidies
    read: Ploidies
    has_calls: bool
    """If no GT is called, none was masked either."""

    @property
    def from_reads(self) -> bool:
        return self.read is not self.written


def calling_of(variants: Variants, options: Options) -> Calling:
    source, samples, stated = variants.source, variants.samples, options.ploidy
    called, scored, highest_dosage = _survey(variants, options)
    has_calls, ploidy = bool(called.any()), stated or 2
    assumed = Ploidies(np.full(len(samples), ploidy, np.int64), ploidy, None)
    if not has_calls and not scored.any():
        if highest_dosage > ploidy + 0.5:
            fault = f"DS reaches {highest_dosage:.3g}, which ploidy {ploidy} cannot have"
            enough = 2 * int(np.ceil((min(highest_dosage, MAX_PLOIDY) - 0.5) / 2))
            raise passable(source.error(fault), f"the ploidy is {enough}", ploidy=enough)
        if stated is None:
            source.note(
                "There are no GT calls, so ploidy 2 was assumed; pass --ploidy if it is not."
            )
        return Calling(assumed, assumed, has_calls)
    sizes = called if has_calls else scored
    # The file may start with a sex chromosome, on which half of the samples are haploid.
    if sizes[:, 1].sum() > _FEWEST_DIPLOID * sizes[:, 0].sum() or (stated == 2 and has_calls):
        sizes[:, 1] += sizes[:, 0]
        sizes[:, 0] = 0
    written = usual_ploidies(sizes, samples, options, source.name)
    found = f"{'calls' if has_calls else 'likelihoods'} are of ploidy {written.offspring}"
    if stated in (None, written.offspring) or max(ploidy, written.offspring) < 3:
        if not has_calls:
            source.note(f"There are no GT calls; the {found}.")
        return Calling(written, written, has_calls)
    if written.offspring > 2:
        raise passable(source.error(f"the {found}, not {stated}"), None, ploidy=written.offspring)
    source.note(f"The {found}, so dosages come from the counts of reads.")
    return Calling(written, assumed, has_calls)


def _survey(variants: Variants, options: Options) -> tuple[Indices, Indices, float]:
    """How often each sample has each ploidy in GT, and in its scores; and the highest DS.

    From the first sites, or from as many as it takes to see both parents.
    """
    parents = cross_parents(variants.samples, options, variants.source.name)
    typed = [columns for columns in parents.samples if columns] if parents else []
    called = np.zeros((len(variants.samples), MAX_PLOIDY), np.int64)
    scored, highest_dosage, done = called.copy(), 0.0, 0
    for batch in variants.batches():
        calls = variants.calls(batch, done)
        called += size_counts((calls >= 0).sum(axis=2) * ~with_a_dot(calls))
        if not called.any():
            scored += size_counts(_scored_ploidies(batch))
            highest_dosage = np.fmax.reduce(batch.table("DS"), None, initial=highest_dosage)
        done += len(batch)
        counts = called if "GT" in batch.keys or called.any() else scored
        seen = counts.any() and all(counts[columns].any() for columns in typed)
        only_dots = counts is called and not called.any()  # a filter may have masked the start
        if done >= _SITES_JUDGED and (seen or (done > 50 * _SITES_JUDGED and not only_dots)):
            break
    return called, scored, float(highest_dosage)


def _scored_ploidies(batch: SiteBatch) -> Indices:
    """0 where a call does not show it."""
    ploidies = np.zeros((len(batch), batch.n_samples), np.int64)
    for field in fields_of(batch):
        if field.kind is Kind.SCORES:
            lengths, call_ploidy = field.lengths(), ploidies[field.rows]
            for ploidy in range(1, MAX_PLOIDY + 1):
                fits = (lengths == n_genotypes(field.n_alleles, ploidy)) & (lengths > 1)
                call_ploidy[fits & (call_ploidy == 0)] = ploidy
            ploidies[field.rows] = call_ploidy
    return ploidies
