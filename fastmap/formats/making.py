"""`make_genotypes`: `Genotypes` from arrays and their names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastmap.errors import SettingsError
from fastmap.formats import as_genotypes
from fastmap.formats.options import Options
from fastmap.formats.readers.arrays import from_array
from fastmap.formats.readers.coordinates import physical_map
from fastmap.formats.readers.labelled import (
    names_for,
    read_counts,
    scaled_likelihoods,
    texts,
    with_evidence,
)
from fastmap.genotypes import MISSING, Genotypes
from fastmap.sources import PedigreeLike


def make_genotypes(
    calls: ArrayLike | None = None,
    *,
    likelihoods: ArrayLike | None = None,
    reads: ArrayLike | None = None,
    markers: Sequence[str] | None = None,
    individuals: Sequence[str] | None = None,
    chromosomes: Sequence[str] | None = None,
    positions_bp: ArrayLike | None = None,
    ploidy: int | None = None,
    population: str | None = None,
    parents: Sequence[str] | None = None,
    pedigree: PedigreeLike | None = None,
) -> Genotypes:
    """Genotypes from arrays of calls, likelihoods or read counts: one of them, or several.

    Parameters
    ----------
    calls : array (markers, individuals), optional
        Dosages, with NaN or -1 where missing, or letter codes. By default the likeliest dosages.
    likelihoods : array (markers, individuals, ploidy + 1), optional
        P(data | dosage), on any scale but a logarithmic one. NaN is missing.
    reads : array (markers, individuals, 2), optional
        Of the other allele and of the counted one. They need `ploidy` or `likelihoods`.
    markers, individuals : sequence of str, optional
        By default m1, m2, ... and ind1, ind2, ... The parents are among the individuals.
    chromosomes, positions_bp : optional
        Each marker's place on a reference.
    ploidy, population, parents, pedigree : optional
        As for `read`.
    """
    options = Options.checked(
        ploidy=ploidy, population=population, parents=parents, pedigree=pedigree
    )
    soft = None if likelihoods is None else scaled_likelihoods(likelihoods)
    counts = None if reads is None else read_counts(reads)
    if calls is not None:
        genotypes = from_array(calls, options, markers, individuals).genotypes
    elif (given := counts if soft is None else soft) is not None:
        rows, columns = names_for(given.shape, markers, individuals)
        uncalled = np.full(given.shape[:2], MISSING, np.int8)
        genotypes = Genotypes(markers=rows, individuals=columns, dosages=uncalled)
    else:
        raise SettingsError("give calls, likelihoods or reads")
    notes = list(genotypes.notes)
    cells = (None if own is None else texts(own) for own in (chromosomes, positions_bp))
    places = physical_map(notes, *cells)
    genotypes = replace(
        genotypes, ploidy=genotypes.ploidy or options.ploidy, notes=tuple(notes), **places
    )
    genotypes = with_evidence(genotypes, soft, counts, call=calls is None)
    return as_genotypes(
        genotypes, ploidy=ploidy, population=population, parents=parents, pedigree=pedigree
    )
