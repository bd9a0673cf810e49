"""`LinkageMap`: everything that one build found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.genotypes import Genotypes
from fastmap.network.model import Network

Table = dict[str, NDArray[Any]]
"""Columns of equal length by name. Text columns have dtype object; an unknown number is NaN."""


@dataclass(frozen=True, eq=False, kw_only=True)
class HomologProbabilities:
    """Expected copies of each parental homolog in each offspring, on a grid along the map.

    Attributes
    ----------
    group : object (loci,)
    position_cm : float64 (loci,)
    individuals, homologs : tuple of str
        The homologs are the columns of the phase table, or `P1` and `P2` for inbred founders.
    copies : float32 (loci, individuals, homologs)
        The probability of carrying the homolog, wherever it cannot be carried twice.
    """

    group: NDArray[Any]
    position_cm: NDArray[np.float64]
    individuals: tuple[str, ...]
    homologs: tuple[str, ...]
    copies: NDArray[np.float32]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LinkageMap:
    """A linkage map. The tables have the columns of the files that `docs/outputs.md` describes.

    Attributes
    ----------
    markers : Table
        `map.csv`, in map order.
    unplaced, groups, individuals, parent_corrections : Table
    phase : Table or None
        `phase.csv`, in map order; None without the multipoint fit.
    network : Network or None
        None when the order was given. For a dense panel it covers representative markers only.
    genotypes : Genotypes
        The input, with the ploidy and population that the build used.
    summary : dict
        `summary.json`.
    homolog_probabilities : HomologProbabilities or None
    imputed : int8 (placed markers, individuals) or None
        Corrected dosages in map order; -1 for individuals that were set aside.
    """

    markers: Table
    unplaced: Table
    groups: Table
    individuals: Table
    parent_corrections: Table
    phase: Table | None
    network: Network | None
    genotypes: Genotypes
    summary: dict[str, Any]
    homolog_probabilities: HomologProbabilities | None = None
    imputed: NDArray[np.int8] | None = None
