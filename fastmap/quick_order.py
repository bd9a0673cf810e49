"""Ordering for callers who have only arrays."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Indices
from fastmap.errors import InputError
from fastmap.evidence.panel import unit_scores
from fastmap.fit.start.ordering import spectral_coordinate
from fastmap.formats import as_genotypes
from fastmap.meiosis.segregation import class_counts
from fastmap.meiosis.types import cross_type
from fastmap.runtime import single_threaded_blas
from fastmap.screen.design import infer_design
from fastmap.sources import GenotypesLike

_MOST_MARKERS = 10_000  # the order takes a square matrix of them


def order_markers(
    dosages: GenotypesLike, *, ploidy: int | None = None, population: str | None = None
) -> Indices:
    """A quick spectral order for the markers of one linkage group.

    Parameters
    ----------
    dosages : array (markers, individuals)
        NaN or -1 is missing. Time and memory grow with the square of the markers.
    ploidy, population : optional
        As for `read`.

    Returns
    -------
    int64 (markers,)
        Row indices from one end of the chromosome to the other.
    """
    genotypes = as_genotypes(dosages, ploidy=ploidy, population=population)
    if len(genotypes.markers) > _MOST_MARKERS:
        raise InputError(f"order_markers takes up to {_MOST_MARKERS:,} markers; use build_map")
    with single_threaded_blas:
        cross = cross_type(infer_design(genotypes), class_counts(genotypes.dosages, 3))
        coordinate = spectral_coordinate(unit_scores(genotypes.dosages), cross)
    return np.argsort(coordinate, kind="stable")
