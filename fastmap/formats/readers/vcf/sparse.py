"""Only the reads of a VCF or BCF, and only the calls that have any."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from fastmap.formats.readers.vcf.fields import fields_of
from fastmap.formats.readers.vcf.htslib import Variants
from fastmap.formats.readers.vcf.lines import FIXED_COLUMNS
from fastmap.formats.readers.vcf.reads import reads_of_calls
from fastmap.formats.site_blocks import SiteBlock
from fastmap.runtime import Runtime, available_cores, checkpoint
from fastmap.site_reads import SiteReads, Sites

_CHUNKS_PER_THREAD = 4


def vcf_blocks(variants: Variants, runtime: Runtime) -> Iterator[SiteBlock]:
    """Plain text with AD is scanned directly, its regions side by side; any rest, htslib reads."""
    samples, done = tuple(variants.samples), 0
    if variants.is_text:
        threads = runtime.threads or available_cores()
        size = 1 if threads == 1 else _CHUNKS_PER_THREAD * threads
        texts = (text for _, text in variants.source.chunks())
        runs = runtime.ahead(iter(lambda: list(islice(texts, size)), []))
        scan = partial(_scanned, samples=samples)
        for block in chain.from_iterable(runtime.map(scan, run) for run in runs):
            if block is None:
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
        rest = block.take(slice(max(len(batch) + done, 0), len(batch)))
        yield replace(rest, filtered=batch.filtered)


def _scanned(text: bytes, samples: tuple[str, ...]) -> SiteBlock | None:
    from fastmap_kernels import allele_depths as scan  # loads Numba

    described, sizes = np.empty((3, len(text)), np.uint8), np.zeros(6, np.int64)
    sites = np.zeros((3, len(text) // (FIXED_COLUMNS + len(samples)) + 1), np.int64)
    sample, counts = np.empty(len(text) // 2, np.uint16), np.empty((len(text) // 2, 2), np.uint8)
    words = np.ndarray(max(len(text) - scan.WORD + 1, 0), "<u8", text, strides=(1,))
    if not scan.scan_depths(
        np.frombuffer(text, np.uint8), words, len(samples), described, sites, sample, counts, sizes
    ):
        return None
    names, alleles, sequences = (
        row[:size].tobytes().decode().split("\n")[:-1]
        for row, size in zip(described, sizes, strict=False)
    )
    sequence, position, ends = sites[:, : sizes[scan.RECORDS]]
    found = Sites(
        sequences=tuple(sequences),
        names=np.array(names, object),
        alleles=np.array(list(map(sys.intern, alleles)), object),
        sequence=sequence.copy(),
        position=position.copy(),
    )
    reads = SiteReads(
        n_samples=len(samples),
        first=np.append(0, ends),
        sample=sample[: sizes[scan.CALLS]].copy(),
        counts=counts[: sizes[scan.CALLS]].copy(),
    )
    return SiteBlock(samples, found, reads, int(sizes[scan.FILTERED]))
