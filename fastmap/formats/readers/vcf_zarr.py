"""VCF Zarr, as bio2zarr writes it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastmap.errors import InputError
from fastmap.formats.readers.labelled import from_sgkit, texts
from fastmap.formats.site_blocks import SiteBlock
from fastmap.genotypes import Genotypes


def is_store(path: Path) -> bool:
    return os.path.isdir(path / "variant_position")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import zarr
    except ImportError:
        raise InputError(f"{path}: reading VCF Zarr needs zarr: pip install zarr") from None
    try:
        yield zarr.open_group(path, mode="r")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: the store is damaged, or is not VCF Zarr ({error})") from None


def read_calls(path: Path) -> Genotypes:
    with _opened(path) as store:
        return replace(from_sgkit(store), format="vcf-zarr")


def called_ploidy(path: Path) -> int:
    with _opened(path) as store:
        return int(store["call_genotype"].shape[2]) if "call_genotype" in store else 2


def zarr_blocks(path: Path) -> Iterator[SiteBlock]:
    """A chunk of sites at a time; none if the store has no reads."""
    with _opened(path) as store:
        if "call_AD" not in store or store["call_AD"].shape[2] < 2:
            return
        depths, samples = store["call_AD"], texts(store["sample_id"][:])
        contigs = np.array(texts(store["contig_id"][:]), object)
        for start in range(0, depths.shape[0], depths.chunks[0]):
            rows = slice(start, start + depths.chunks[0])
            alleles = store["variant_allele"][rows].tolist()
            yield SiteBlock.of_counts(
                samples,
                depths[rows, :, :2].clip(0),
                chromosomes=contigs[store["variant_contig"][rows]].tolist(),
                positions=store["variant_position"][rows],
                names=texts(store["variant_id"][rows]),
                alleles=[f"{ref}\t{','.join(filter(None, alts)) or '.'}" for ref, *alts in alleles],
            )
