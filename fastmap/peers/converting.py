"""`convert`: genotypes as another mapper's input."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from fastmap.arguments import check_choice
from fastmap.blocks.crosses import cross_of
from fastmap.errors import SettingsError
from fastmap.formats import as_genotypes
from fastmap.genotypes import Genotypes
from fastmap.meiosis.design import Design
from fastmap.peers import PEERS
from fastmap.results.folder import refuse_existing, write_file
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.sources import GenotypesLike, PathLike


def convert(genotypes: GenotypesLike, path: PathLike, *, to: str) -> tuple[str, ...]:
    """Write the genotypes as another mapper's input. An existing file is never replaced.

    Parameters
    ----------
    genotypes : Genotypes, or anything that `as_genotypes` takes
    path
    to : {"mstmap", "netgwas", "mappoly2", "lepmap3", "rqtl"}

    Returns
    -------
    tuple of str
        Notes on what was inferred, changed or left out, and on how to load the file.
    """
    check_choice("to", to, list(PEERS))
    refuse_existing(Path(path))
    calls = as_genotypes(genotypes)
    with single_threaded_blas:
        design = cross_of(calls, Runtime(), multipoint=False).panel.design
        if objection := PEERS[to].objection(calls := with_design(calls, design)):
            raise SettingsError(f"{to} {objection}; this is {described(calls, design)}")
    notes = [f"The cross was taken for {described(calls, design)}."] * bool(design.inferred)
    if calls.likelihoods is not None:
        notes.append("Only calls were written: no likelihoods or reads, and no dominant calls.")
    if calls.alleles is not None:
        notes.append("A marker of more than two alleles was written as the dosage of one.")
    write_file(Path(path), lambda file: PEERS[to].write(calls, file, notes))
    return tuple(dict.fromkeys(notes))


def with_design(genotypes: Genotypes, design: Design) -> Genotypes:
    """With the ploidy and each family's population stated, as a `Peer` takes them."""
    if (pedigree := genotypes.pedigree) is not None:
        populations = tuple(own or design.population for own in pedigree.populations)
        pedigree = replace(pedigree, populations=populations)
    population = genotypes.population if genotypes.several_families else design.population
    return replace(genotypes, ploidy=design.ploidy, population=population, pedigree=pedigree)


def described(genotypes: Genotypes, design: Design) -> str:
    several = " in several families" * genotypes.several_families
    return f"population {design.population} of ploidy {design.ploidy}{several}"
