"""The founder haplotypes of a finished group: which alleles are known, and how they are numbered.

The likelihood is the same under any numbering of a parent's homologs, so the numbering follows from
the calls, and not from the course of the search.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, Mask
from fastmap.evidence.panel import Panel
from fastmap.genotypes import Genotypes
from fastmap.meiosis.families import Families
from fastmap.model.fitted import FREE


def founder_alleles(
    genotypes: Genotypes, panel: Panel, variables: Indices, phase: Indices, *, renumber: bool = True
) -> NDArray[np.int8]:
    """`LinkageGroup.alleles`, from the `phase` of these variables of the panel."""
    families = panel.families
    alleles = families.alleles(phase)
    if renumber:
        alleles = _renumbered(genotypes, panel, variables, alleles)
    else:
        alleles = alleles ^ panel.source.flipped[variables, None]
    if families.several:
        alleles[~_known(panel, variables).repeat(families.ploidy, axis=1)] = FREE
    return alleles


def _renumbered(
    genotypes: Genotypes, panel: Panel, variables: Indices, alleles: NDArray[np.int8]
) -> NDArray[np.int8]:
    """From the panel's counted alleles to the input's, too."""
    families, source = panel.families, panel.source
    if panel.design.inbred and not families.several:
        order = np.arange(2)  # the founders are told apart below
    else:
        order = _by_alleles(families, alleles, panel.locus_of_marker[source.marker[variables]])
    alleles = alleles[:, order] ^ source.flipped[variables, None]
    size = families.cross.homologs[0]
    for parent in _founders_reversed(genotypes, panel, variables, alleles).tolist():
        alleles[:, parent * size : parent * size + 2] = alleles[
            :, [parent * size + 1, parent * size]
        ]
    return alleles


def _by_alleles(families: Families, alleles: NDArray[np.int8], locus: Indices) -> Indices:
    """Each parent's homologs, sorted by their alleles at the loci that are phased most surely.

    Those are the loci at which fewest homologs differ from the rest of their parent's.
    """
    sizes = (
        [families.ploidy] * len(families.founders) if families.several else families.cross.homologs
    )
    parents = [
        part for part in np.split(np.arange(alleles.shape[1]), np.cumsum(sizes)[:-1]) if len(part)
    ]
    dosages = [alleles[:, part].sum(axis=1) for part in parents]
    differing = np.sum(
        [np.minimum(d, len(part) - d) for d, part in zip(dosages, parents, strict=True)], axis=0
    )
    keys = np.packbits(alleles[np.lexsort((locus, differing))].T.view(bool), axis=1)
    return np.concatenate(
        [
            sorted(part, key=lambda homolog: keys[homolog].tobytes()) if free else part
            for part, free in zip(parents, families.exchangeable, strict=True)
        ]
    )


def _founders_reversed(
    genotypes: Genotypes, panel: Panel, variables: Indices, alleles: NDArray[np.int8]
) -> Indices:
    """The parents whose first homolog is their father's. A recurrent founder's stays first."""
    families, markers = panel.families, panel.source.marker[variables]
    if families.several:
        assert genotypes.pedigree is not None
        stated = np.pad(genotypes.pedigree.dosages[markers], ((0, 0), (0, 1)), constant_values=-1)
        first, second = (
            np.where(stated[:, column] < 0, 0, np.sign(stated[:, column] - 0.75))
            for column in families.founders.T
        )
        expected = (first - second) * (families.founders[:, 1] >= 0)
    elif panel.design.inbred:
        expected = panel.source.founder[variables, None].astype(np.int64)
    else:
        expected = np.zeros((len(markers), len(families.founders)), np.int64)
    if (known := genotypes.grandparent_dosages) is not None and set(families.cross.homologs) <= {
        0,
        2,
    }:
        first, second = np.moveaxis(known[markers][:, families.founders[:, 0]], 2, 0)
        outbred = (families.founders[:, 1] < 0) & (families.several or not panel.design.inbred)
        side = np.where(first < 0, 1, first) - np.where(second < 0, 1, second)
        expected = expected + side * outbred
    if not expected.any():
        return np.empty(0, np.int64)
    by_parent = alleles.reshape(len(alleles), len(families.founders), -1)
    votes = (expected * (by_parent[:, :, 0] - by_parent[:, :, 1])).sum(axis=0)
    return np.flatnonzero((votes < 0) & families.exchangeable)


def _known(panel: Panel, variables: Indices) -> Mask:
    """By parent. Without a call among its offspring, only a homozygous parent's alleles are."""
    families, stated = panel.families, panel.source.parent_dosages[variables]
    called = (panel.source.calls[variables][:, panel.individuals] >= 0).astype(np.float32)
    seen = families.by_parent(0, called) + families.by_parent(1, called) > 0
    first, second = (stated[:, column] % families.ploidy == 0 for column in families.founders.T)
    return np.asarray(seen | first & (second | (families.founders[:, 1] < 0)))
