"""Only the reads of a VCF or BCF, and only the calls that have any."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from fastmap.formats.readers.vcf.fields import fields_of
from fastmap.formats.readers.vcf.htslib import Variants
from fastmap.formats.readers.vcf.lines import FIXED_COLUMNS
from fastmap.formats.readers.vcf.reads import reads_of_calls
from fastmap.formats.site_blocks import SiteBlock
from fastmap.runtime import Runtime, checkpoint


def vcf_blocks(variants: Variants, runtime: Runtime) -> Iterator[SiteBlock]:
    """Plain text with AD is scanned directly. From the first record that is not, htslib reads."""
    samples, done = tuple(variants.samples), 0
    if variants.is_text:
        for _, text in runtime.ahead(variants.source.chunks()):
            checkpoint()
            if (block := _scanned(text, samples)) is None:
                break
            done += len(block.reads)
            yield from [block] * bool(len(block.reads))
        else:
            return
    for batch in variants.batches(runtime):
        checkpoint()
        if (done := done - len(batch)) >= 0:
            continue
        every = np.ones((len(batch), len(samples)), bool)
        counts = reads_of_calls(list(fields_of(batch)), every, np.ones(len(batch), np.int64))
        block = SiteBlock.of_counts(
            samples,
            np.zeros((*every.shape, 2)) if counts is None else counts,
            chromosomes=batch.chromosomes,
            positions=batch.positions,
            names=batch.names,
            alleles=[
                f"{reference}\t{','.join(others) or '.'}"
                for reference, others in zip(batch.references, batch.alternatives, strict=True)
            ],
        )
        yield SiteBlock(block.reads.span(max(len(batch) + done, 0), len(batch)), batch.filtered)


def _scanned(text: bytes, samples: tuple[str, ...]) -> SiteBlock | None:
    from fastmap_kernels.allele_depths import scan_depths  # loads Numba

    described, sizes = np.empty(len(text), np.uint8), np.zeros(3, np.int64)
    first = np.zeros(len(text) // (FIXED_COLUMNS + len(samples)) + 2, np.int64)
    sample, counts = np.empty(len(text) // 2, np.uint16), np.empty((len(text) // 2, 2), np.uint8)
    if not scan_depths(
        np.frombuffer(text, np.uint8), len(samples), described, first[1:], sample, counts, sizes
    ):
        return None
    written, records, calls = sizes.tolist()
    cells = described[:written].tobytes().decode().split("\t")[:-1]
    if not re.fullmatch(r"(\d{1,18}\t)*", "\t".join([*cells[1::6], ""])):
        return None
    return SiteBlock.of(
        samples,
        (first[: records + 1].copy(), sample[:calls].copy(), counts[:calls].copy()),
        chromosomes=cells[::6],
        positions=list(map(int, cells[1::6])),
        names=cells[2::6],
        alleles=list(map("\t".join, zip(cells[3::6], cells[4::6], strict=True))),
        filtered=records - cells[5::6].count("PASS") - cells[5::6].count("."),
    )
