"""What the multipoint fit left in doubt, under the map's names and positions, for the summary."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from fastmap.fit.refinement import Refinement
from fastmap.fit.related_strangers import foreign_calls
from fastmap.fit.summaries.description import FittedGroup
from fastmap.genotypes import Genotypes
from fastmap.linkage import SETTLED
from fastmap.views.layout import OrderedGroup


def weakest_link_columns(listed: OrderedGroup, group: FittedGroup) -> dict[str, float]:
    link, length = group.weakest_link, float(group.columns["position_cm"].max())
    return {
        "weakest_link_cm": float(length - link.stop_cm if listed.turned else link.start_cm),
        "weakest_link_gap_cm": float(link.stop_cm - link.start_cm),
        "weakest_link_lod": link.lod,
    }


def evidence_of(
    genotypes: Genotypes, fit: Refinement, listed: list[OrderedGroup]
) -> dict[str, Any]:
    by_index = {group.index: group for group in listed}

    def position(index: int, along: float) -> float:
        length = fit.groups[index].columns["position_cm"].max()
        return float(length * (1 - along if by_index[index].turned else along))

    doubtful = []
    for group in listed:
        link = fit.groups[group.index].weakest_link
        # A join that is no stronger than links between distinct groups must be twice as settled.
        if link.log_odds < SETTLED * (1 + (link.lod < (fit.chance_lod or 0))):
            start, gap, lod = weakest_link_columns(group, fit.groups[group.index]).values()
            where = {"group": group.name, "position_cm": start, "gap_cm": gap}
            doubtful.append(where | {"lod": lod, "probability": _probability(link.log_odds)})
    not_made = [
        {
            "groups": [by_index[index].name for index in join.groups],
            "positions_cm": list(map(position, join.groups, join.along)),
            "end_to_end": join.log_odds is not None,
            "lod": join.lod,
            "probability": None if join.log_odds is None else _probability(join.log_odds),
            "doubtful": bool(join.doubtful),
        }
        for join in fit.open_joins
    ]
    clusters = [np.flatnonzero(np.isin(fit.panel.locus_of_marker, loci)) for loci in fit.artefacts]
    inversions = []
    for group in listed:
        own = fit.groups[group.index]
        along = own.columns["position_cm"] / max(own.columns["position_cm"].max(), 1e-9)
        for family, first, last, spared in own.inversions:
            ends = sorted(position(group.index, along[entry]) for entry in (first, last))
            number = int(fit.panel.families.number[family]) + 1
            where = {"family": number, "group": group.name, "positions_cm": ends}
            inversions.append(where | {"crossovers_spared": spared})
    return ({"inversions": inversions} if fit.panel.families.several else {}) | {
        "joins": {"doubtful": doubtful, "not_made": not_made, "chance_lod": fit.chance_lod},
        "interference": fit.interference and asdict(fit.interference),
        "foreign_calls": foreign_calls(genotypes, fit.panel),
        "two_locus_markers": sorted(
            genotypes.markers[k]
            for k in np.flatnonzero(np.isin(fit.panel.locus_of_marker, fit.two_locus))
        ),
        "shared_errors": _shared_errors(fit),
        "dominant_repulsion": [g.name for g in listed if fit.groups[g.index].loose_repulsion],
        "parents_loosely_tied": [g.name for g in listed if fit.groups[g.index].loose_parents],
        "artefacts": [
            {"markers": len(markers), "example": min(genotypes.markers[k] for k in markers)}
            for markers in clusters
        ],
    }


def _shared_errors(fit: Refinement) -> dict[str, float | None] | None:
    inflations = np.array([group.inflation for group in fit.groups])
    if fit.thinning is None and (inflations == 1).all():
        return None
    lengths = [np.ptp(group.columns["position_cm"]) + 1e-9 for group in fit.groups]
    inflation = float(np.average(inflations, weights=lengths))
    if fit.thinning is None or fit.thinning.runs:
        return {"spacing_cm": None, "inflation": inflation}
    return {"spacing_cm": fit.thinning.spacing_cm, "inflation": fit.thinning.inflation * inflation}


def _probability(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2
