"""What a bootstrap was run on, so that its files are never mixed with those of another."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from fastmap.resampling.replicate import shaping_settings
from fastmap.results.folder import plain
from fastmap.results.linkage_map import LinkageMap, design_of

Origin = dict[str, Any]


def origin_of(original: LinkageMap) -> Origin:
    """A hash of the genotypes, the settings, and the version that built the map, as plain JSON."""
    genotypes, alleles = original.genotypes, original.genotypes.alleles
    texts = [genotypes.markers, genotypes.individuals, genotypes.chromosomes]
    digest = hashlib.sha256(json.dumps(texts).encode())
    arrays = [
        genotypes.dosages,
        genotypes.parent_dosages,
        genotypes.likelihoods,
        genotypes.positions_bp,
        *((alleles.marker, alleles.dosages, alleles.parent_dosages) if alleles else ()),
        *((genotypes.reads.counts, genotypes.reads.parent_counts) if genotypes.reads else ()),
    ]
    if (pedigree := genotypes.pedigree) is not None:
        digest.update(json.dumps([pedigree.parents, pedigree.populations]).encode())
        arrays += [pedigree.mother, pedigree.father, pedigree.dosages, pedigree.allele_dosages]
    if genotypes.sexes:
        digest.update(json.dumps(genotypes.sexes, sort_keys=True).encode())
    if original.reference is not None:
        digest.update(json.dumps(original.reference["chromosome"].tolist()).encode())
        arrays.append(original.reference["position"])
    for array in arrays:
        digest.update(b"none" if array is None else np.ascontiguousarray(array).data)
    design = design_of(original)
    origin = {
        "genotypes_sha256": digest.hexdigest(),
        "ploidy": design.ploidy,
        "parent_ploidy": design.parent_ploidy,
        "population": design.population,
        **asdict(shaping_settings(original)),
        "version": original.summary["fastmap_version"],
    }
    return dict(plain(origin))


def difference(earlier: Origin, now: Origin) -> str:
    """Words for what `earlier` was run on, such as "other genotypes"; empty if it is the same."""
    if earlier.get("genotypes_sha256") != now["genotypes_sha256"]:
        return "other genotypes, or another reference"
    changes = [
        f"{name} was {earlier.get(name)}, and is now {value}"
        for name, value in now.items()
        if earlier.get(name) != value
    ]
    return f"other settings ({'; '.join(changes)})" if changes else ""
