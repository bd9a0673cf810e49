"""A model for a result of format 1 or 2, which stored only its tables and genotypes.

A fit in the stored order gives the errors. Positions and phases are then those of the tables.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from fastmap.arrays import Indices, positions_in, ragged_take
from fastmap.model.evidence import Evidence
from fastmap.model.fitted import FREE, Interference, LinkageGroup, Model, Scale
from fastmap.results.linkage_map import LinkageMap, group_bounds
from fastmap.results.tables import Table, take_rows, text_column
from fastmap.route.building import Cross, build
from fastmap.route.constraint import Constraint, GivenOrder
from fastmap.runtime import Runtime
from fastmap.settings import Settings
from fastmap.views.haplotypes import Haplotypes


def model_from_tables(
    result: LinkageMap, cross: Cross, settings: Settings, runtime: Runtime
) -> Model:
    assert result.phase is not None
    markers, people = (
        positions_in(cross.genotypes.markers, result.markers["marker"]),
        result.individuals,
    )
    rows = np.split(np.arange(len(markers)), group_bounds(result)[1:-1])
    order = {name: markers[part] for name, part in zip(result.groups["group"], rows, strict=True)}
    panel = cross.panel.with_columns(np.flatnonzero(people["used"][cross.panel.individuals]))
    constraint, settings = Constraint(GivenOrder(order, (), None)), replace(settings, keep_all=True)
    model = build(replace(cross, panel=panel), constraint, settings, runtime).model
    assert model is not None
    evidence = Evidence.of_panel(model, cross.genotypes, cross.panel)
    columns = {k: name for name, k in Haplotypes(model, evidence, ()).columns().items()}
    phase = np.column_stack([result.phase[columns[k]] for k in range(len(model.haplotypes))])
    fitted, groups = {group.name: group for group in model.groups}, []
    for name, part in zip(order, rows, strict=True):
        table = take_rows(result.markers, part)
        group = _at_stored_positions(fitted[name], table)
        groups.append(
            replace(
                group,
                alleles=_stored_alleles(cross, group, phase[part]),
                other_allele=_stored_other_alleles(result, model, group),
            )
        )
    stated = result.summary.get("interference")
    return replace(
        model,
        groups=tuple(groups),
        samples=replace(
            model.samples,
            off_type=np.full(len(people["used"]), "", object),  # the table has the stored verdicts
            crossovers=people["crossovers"],
            miscall_share=people["error_rate"],
        ),
        interference=Interference(**stated, estimated=True) if stated else model.interference,
        fingerprint="",
    )


def _at_stored_positions(group: LinkageGroup, table: Table) -> LinkageGroup:
    """The chain keeps its fitted length, and takes the stored map's proportions."""
    cm = table["position_cm"]
    parents = [table[name] for name in ("position_p1_cm", "position_p2_cm") if name in table]
    known = [column for column in parents if not np.isnan(column).any()] or [cm]
    along = np.maximum.accumulate(np.mean(known, axis=0)) + 1e-9 * cm
    stretch = (np.ptp(group.position) + 1e-6) / (np.ptp(along) + 1e-6)
    knots, first = np.unique(stretch * along, return_index=True)
    parent_cm = np.reshape(parents, (len(parents), len(cm)))[:, first]
    silent = group.silent_parent
    return replace(
        group,
        position=stretch * along,
        p1_position=stretch * known[0],
        interval_cm=np.column_stack([table["lower_cm"], table["upper_cm"]]),
        place_known=table.get("place_known", np.ones(len(cm), bool)),
        miscall_share=table["error_rate"],
        scale=Scale(knots=knots, cm=cm[first], parent_cm=parent_cm),
        # Without the parents' calls, the new fit may have them in the other order.
        silent_parent=silent if silent is None else int(np.nan_to_num(parent_cm[:, -1]).argmin()),
    )


def _stored_alleles(
    cross: Cross, group: LinkageGroup, phase: NDArray[np.generic]
) -> NDArray[np.int8]:
    """From the group's rows of the phase table. The alleles that a Y was given are the fit's."""
    source, table, families = cross.panel.source, cross.genotypes.alleles, cross.panel.families
    starts = source.marker.searchsorted(np.arange(len(cross.genotypes.markers) + 1))
    allele = source.allele[ragged_take(starts, group.marker)[0]]
    counted = text_column([*(table.names if table else ()), "1"])[allele]
    cells = phase.astype(str).repeat(np.diff(group.first_row), axis=0)
    stored = np.where(np.isin(cells, ["", "-1"]), FREE, cells == counted[:, None]).astype(np.int8)
    if cross.sex is None or not families.cross.two_parents:
        return stored
    on_x = cross.sex.hemizygous[group.marker].repeat(np.diff(group.first_row))
    for pair in np.arange(stored.shape[1]).reshape(-1, 2):
        hidden = on_x & (stored[:, pair[0]] == stored[:, pair[1]])
        fitted = group.alleles[:, pair]
        fitted = fitted[:, _matched(stored[~hidden][:, pair], fitted[~hidden])]
        stored[:, pair] = np.where(hidden[:, None], fitted, stored[:, pair])
    return stored


def _matched(stored: NDArray[np.int8], fitted: NDArray[np.int8]) -> Indices:
    agreement = (stored[:, :, None] == fitted[:, None]).sum(axis=0)
    return np.asarray(linear_sum_assignment(agreement, maximize=True)[1])


def _stored_other_alleles(
    result: LinkageMap, model: Model, group: LinkageGroup
) -> NDArray[np.bool_]:
    other = np.zeros((len(model.markers), len(model.families)), bool)
    if (table := result.other_allele) is not None:
        families = positions_in(model.families, table["family"].astype(str))
        other[positions_in(model.markers, table["marker"]), families] = True
    return other[group.marker].repeat(np.diff(group.first_row), axis=0)
