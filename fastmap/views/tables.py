"""The tables of markers, groups and individuals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from fastmap.checks.samples import POOR_FIT
from fastmap.evidence.kinds import DOMINANT, KIND_NAMES, PLAIN
from fastmap.evidence.panel import Panel
from fastmap.genotypes import Genotypes
from fastmap.model.distortion import distorted
from fastmap.model.fitted import LinkageGroup, Model
from fastmap.results.tables import Table, text_column
from fastmap.route.building import RoughGroup
from fastmap.screen.screening import Screening
from fastmap.views.description import Description
from fastmap.views.doubts import WeakestLink
from fastmap.views.families import pedigree_columns

Groups = Sequence[LinkageGroup | RoughGroup]


def marker_table(genotypes: Genotypes, groups: Groups, fitted: Table) -> Table:
    """`fitted` has the columns that only a refined map has."""
    markers = np.concatenate([group.marker for group in groups])
    names = text_column([group.name for group in groups])
    table: Table = {
        "marker": text_column(genotypes.markers)[markers],
        "group": np.repeat(names, [len(group.marker) for group in groups]),
        "position_cm": np.concatenate([group.cm for group in groups]),
        **fitted,
    }
    if genotypes.chromosomes is not None:
        table["chromosome"] = text_column(genotypes.chromosomes)[markers]
    if genotypes.positions_bp is not None:
        table["position_bp"] = genotypes.positions_bp[markers]
    return table


def fitted_columns(model: Model, described: Sequence[Description]) -> Table:
    groups = model.groups
    lower, upper = np.concatenate([group.interval_cm for group in groups]).T.copy()
    p_values = np.concatenate([found.segregation_p[found.entry] for found in described])
    kinds = marker_kinds(model)[np.concatenate([group.marker for group in groups])]
    dominant = np.concatenate([found.dominant[found.entry] for found in described])
    table: Table = {
        "lower_cm": lower,
        "upper_cm": upper,
        "error_rate": np.concatenate([group.miscall_share for group in groups]),
        "segregation_p": p_values,
        "distorted": distorted(p_values),
        "kind": np.where(dominant & (kinds == KIND_NAMES[PLAIN]), KIND_NAMES[DOMINANT], kinds),
    }
    by_parent = np.hstack([group.scale.of_parents(group.position) for group in groups])
    table |= {f"position_p{parent + 1}_cm": cm for parent, cm in enumerate(by_parent)}
    if any(group.silent_parent is not None for group in groups):
        table["place_known"] = np.concatenate([group.place_known for group in groups])
    return table


def marker_kinds(model: Model) -> NDArray[np.object_]:
    """The name of each of the model's markers' kind."""
    names = text_column(KIND_NAMES)[np.abs(model.kinds)]
    names[model.artefact > 0], names[model.two_locus] = "follows samples", "two loci"
    return names


def unplaced_table(
    genotypes: Genotypes, panel: Panel, groups: Groups, model: Model | None, reason: str
) -> Table:
    """`reason` is that of a usable marker, if the model knows no better one."""
    reasons = np.where(panel.locus_of_marker >= 0, reason, panel.reasons)
    if model is not None:
        reasons[model.artefact > 0] = "artefact cluster"
        reasons[model.two_locus] = "reads two loci"
    unplaced = np.ones(len(reasons), bool)
    unplaced[np.concatenate([group.marker for group in groups])] = False
    table = {"marker": text_column(genotypes.markers), "reason": reasons}
    if model is not None:
        table["kind"] = np.where(panel.locus_of_marker >= 0, marker_kinds(model), "")
        table["kind"][model.samples.masked_calls[:, 0]] = "follows samples"
        table["kind"][reasons == "reads two loci"] = "two loci"
    return {name: column[unplaced] for name, column in table.items()}


def group_table(groups: Groups) -> Table:
    return {
        "group": text_column([group.name for group in groups]),
        "markers": np.array([len(group.marker) for group in groups]),
        "length_cm": np.array([np.ptp(group.cm) for group in groups]),
    }


def fitted_group_columns(
    model: Model, described: Sequence[Description], links: Sequence[WeakestLink]
) -> Table:
    rows: list[dict[str, float | str]] = []
    for group, found, link in zip(model.groups, described, links, strict=True):
        lengths = np.ptp(group.scale.parent_cm, axis=1)
        row: dict[str, float | str] = {f"length_p{k + 1}_cm": cm for k, cm in enumerate(lengths)}
        row |= found.pairing
        if len(lengths):
            row["parent"] = (
                f"P{np.isnan(lengths).argmin() + 1}" if np.isnan(lengths).sum() == 1 else ""
            )
        row["weakest_link_cm"], row["weakest_link_gap_cm"] = link.start_cm, link.gap_cm
        rows.append(row | {"weakest_link_lod": link.lod})
    return {
        name: np.array(
            [row[name] for row in rows], object if isinstance(example, str) else np.float64
        )
        for name, example in rows[0].items()
    }


def screened_individuals(genotypes: Genotypes, screening: Screening) -> Table:
    """The table of individuals before there is a map."""
    size = len(genotypes.individuals)
    status, detail = np.full(size, "used", object), np.full(size, "", object)
    for column, (verdict, reason) in screening.flagged.items():
        status[column], detail[column] = verdict, reason
    return {
        "individual": text_column(genotypes.individuals),
        "crossovers": np.full(size, np.nan),
        "error_rate": np.full(size, np.nan),
        "missing_rate": screening.missing_rate,
        "status": status,
        "detail": detail,
        "used": np.isin(np.arange(size), screening.panel.individuals),
        **(pedigree_columns(screening.pedigree) if screening.pedigree else {}),
        **screening.survey.columns(),
    }


def individual_table(
    screened: Table, model: Model | None, panel: Panel, described: Sequence[Description]
) -> Table:
    """`panel` has those that the map rests on."""
    if model is None:
        return screened
    samples, counts = model.samples, reduce(add, (found.counts for found in described))
    crossovers, error_rate = samples.crossovers.copy(), samples.miscall_share.copy()
    crossovers[panel.individuals] = counts.crossovers
    error_rate[panel.individuals] = counts.miscalls / np.maximum(counts.calls, 1)
    off_type, reasons = samples.off_type != "", samples.off_type.copy()
    typical = np.median(crossovers[panel.individuals]), np.median(error_rate[panel.individuals])
    for row in np.flatnonzero(reasons == POOR_FIT):
        reasons[row] = (
            f"{crossovers[row]:.0f} crossovers and {error_rate[row]:.1%} errors, "
            f"against a typical {typical[0]:.0f} and {typical[1]:.1%}"
        )
    return screened | {
        "crossovers": crossovers,
        "error_rate": error_rate,
        "status": np.where(off_type, "off-type", screened["status"]),
        "detail": np.where(off_type, reasons, screened["detail"]),
        "used": samples.used.copy(),
    }
