"""`MapRecord`: the data of a `LinkageMap`, which is all that saving one needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Mask
from fastmap.genotypes import Genotypes
from fastmap.model.fitted import Coding, Model
from fastmap.network.model import Network
from fastmap.results.joins import join_table
from fastmap.results.sites import SiteMap
from fastmap.results.summary import Summary
from fastmap.results.tables import Table, text_column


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
    position_cm: Doubles
    individuals: tuple[str, ...]
    homologs: tuple[str, ...]
    copies: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Inheritance:
    """The stretches along which an offspring has the same homologs, for the report to draw.

    They are sorted by group, offspring and position, and each ends where the next starts.

    Attributes
    ----------
    individual, group : int32 (stretches,)
        Rows of the tables of individuals and of groups.
    half_copies : uint8 (stretches, homologs)
        Twice the expected copies, rounded.
    unsure : bool (stretches, homologs)
        Where the expected copies are far from a whole number.
    """

    homologs: tuple[str, ...]
    individual: NDArray[np.int32]
    group: NDArray[np.int32]
    start_cm: Floats
    half_copies: NDArray[np.uint8]
    unsure: Mask


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MapRecord:
    """The fields of `LinkageMap`, which describes them."""

    markers: Table
    unplaced: Table
    groups: Table
    individuals: Table
    parent_corrections: Table
    phase: Table | None
    network: Network | None
    genotypes: Genotypes
    coding: Coding
    summary: Summary
    model: Model | None = None
    homolog_probabilities: HomologProbabilities | None = None
    inheritance: Inheritance | None = None
    imputed: NDArray[np.int8] | None = None
    crossovers: Table | None = None
    families: Table | None = None
    other_allele: Table | None = None
    reference: Table | None = None
    anchors: Table | None = None
    conflicts: Table | None = None
    sites: SiteMap | None = None


def tables_of(result: MapRecord) -> dict[str, Table]:
    """Every table that `result` has, by name, with rows for what the user left out.

    A skim's markers, phase and unplaced markers are those of its sites.
    """
    genotypes, sites = result.genotypes, result.sites
    tables = {
        "markers": (sites or result).markers,
        "unplaced": _with_rows(
            (sites or result).unplaced, marker=genotypes.excluded_markers, reason="excluded"
        ),
        "groups": result.groups,
        "individuals": _with_rows(
            result.individuals, individual=genotypes.excluded_samples, status="excluded"
        ),
        "parent_corrections": result.parent_corrections,
    }
    for name in ("phase", "crossovers", "families", "other_allele", "anchors", "conflicts"):
        if (table := getattr(result, name)) is not None:
            tables[name] = table
    if (joins := result.summary.get("joins")) is not None:
        tables["joins"] = join_table(joins)
    if sites is not None:
        # An offspring can be named like a column.
        names = [name + "_" * (name in sites.bins) for name in result.genotypes.individuals]
        bins = sites.bins | dict(zip(names, sites.bin_genotypes().T, strict=True))
        tables |= {"phase": sites.phase, "pools": result.markers, "bins": bins}
    if result.network is not None:
        first, second, partial_correlation = result.network.edges()
        nodes = text_column(result.network.markers)
        tables["edges"] = {
            "marker_1": nodes[first],
            "marker_2": nodes[second],
            "partial_correlation": partial_correlation,
        }
    return tables


def _with_rows(table: Table, **given: Sequence[str] | str) -> Table:
    """With a row for each name in the first of `given`. Other columns are blank or false."""
    if not (count := len(next(iter(given.values())))):
        return table
    blanks = {"O": "", "f": np.nan, "i": -1, "b": False}
    return {
        name: np.append(
            cells, np.full(count, given.get(name, blanks[cells.dtype.kind]), cells.dtype)
        )
        for name, cells in table.items()
    }
