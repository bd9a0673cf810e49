"""The tables of markers, groups and individuals."""

from __future__ import annotations

from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles
from fastmap.fit.refinement import Refinement
from fastmap.fit.summaries.distortion import distorted
from fastmap.genotypes import Genotypes
from fastmap.results.tables import Table, text_column
from fastmap.screen.screening import Screening
from fastmap.views.evidence import weakest_link_columns
from fastmap.views.families import pedigree_columns
from fastmap.views.layout import OrderedGroup


def marker_table(
    genotypes: Genotypes,
    names: NDArray[np.object_],
    listings: list[OrderedGroup],
    columns: list[dict[str, Doubles]],
) -> Table:
    """`columns` holds each fit's values by entry."""
    markers = np.concatenate([listing.markers for listing in listings])
    groups = text_column([listing.name for listing in listings])
    table: Table = {
        "marker": names[markers],
        "group": np.repeat(groups, [len(listing.markers) for listing in listings]),
    }
    parts = [_oriented(listing, columns[listing.index]) for listing in listings]
    for name in parts[0]:
        table[name] = np.concatenate([part[name] for part in parts])
        if name == "segregation_p":
            table["distorted"] = distorted(table[name])
        elif name == "place_known":
            table[name] = table[name] > 0
    if genotypes.chromosomes is not None:
        table["chromosome"] = text_column(genotypes.chromosomes)[markers]
    if genotypes.positions_bp is not None:
        table["position_bp"] = genotypes.positions_bp[markers]
    return table


def _oriented(listing: OrderedGroup, columns: dict[str, Doubles]) -> dict[str, Doubles]:
    listed = {
        name: listing.along(values) if name.startswith("position") else values[listing.entries]
        for name, values in columns.items()
    }
    if listing.turned and "lower_cm" in listed:
        length = columns["position_cm"].max()
        listed["lower_cm"], listed["upper_cm"] = (
            length - listed["upper_cm"],
            length - listed["lower_cm"],
        )
    return listed


def group_table(
    listings: list[OrderedGroup], columns: list[dict[str, Doubles]], fit: Refinement | None
) -> Table:
    table: Table = {
        "group": text_column([listing.name for listing in listings]),
        "markers": np.array([len(listing.markers) for listing in listings]),
    }
    for name in columns[0]:
        if name.startswith("position"):
            spans = [np.ptp(columns[listing.index][name]) for listing in listings]
            table[name.replace("position", "length")] = np.array(spans)
    if fit is not None:
        facts = [
            fit.groups[listing.index].facts
            | weakest_link_columns(listing, fit.groups[listing.index])
            for listing in listings
        ]
        for name, example in facts[0].items():
            values = [row[name] for row in facts]
            table[name] = np.array(values, object if isinstance(example, str) else np.float64)
    return table


def individual_table(genotypes: Genotypes, screening: Screening, fit: Refinement | None) -> Table:
    size = len(genotypes.individuals)
    crossovers, error_rate = np.full((2, size), np.nan)
    status, detail = np.full(size, "used", object), np.full(size, "", object)
    for column, (verdict, reason) in screening.flagged.items():
        status[column], detail[column] = verdict, reason
    used = screening.panel.individuals
    if fit is not None:
        final = reduce(add, (group.counts for group in fit.groups))
        for columns, counts in ((used, fit.screening), (fit.panel.individuals, final)):
            crossovers[columns] = counts.crossovers
            error_rate[columns] = counts.miscalls / np.maximum(counts.calls, 1)
        for column, reason in fit.off_types.items():
            status[column], detail[column] = "off-type", reason
        used = fit.panel.individuals
    return {
        "individual": text_column(genotypes.individuals),
        "crossovers": crossovers,
        "error_rate": error_rate,
        "missing_rate": screening.missing_rate,
        "status": status,
        "detail": detail,
        "used": np.isin(np.arange(size), used),
        **(pedigree_columns(screening.pedigree) if screening.pedigree else {}),
        **screening.survey.columns(),
    }
