"""The table of crossovers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastmap.model.evidence import Evidence
from fastmap.model.fitted import Model
from fastmap.results.tables import Table, text_column
from fastmap.views.description import Description


def crossover_table(model: Model, evidence: Evidence, described: Sequence[Description]) -> Table:
    rows, panel = [], evidence.panel
    for number, (group, found) in enumerate(zip(model.groups, described, strict=True)):
        # Markers with the same data share an entry; the one nearest the crossover flanks it.
        cm, by_row = group.cm, list(enumerate(found.entry.tolist()))
        last = {entry: row for row, entry in by_row}
        first = {entry: row for row, entry in reversed(by_row)}
        for individual, parent, before, after, probability in found.crossovers:
            if group.place_known[ends := [last[before], first[after]]].all():
                rows.append(
                    (individual, number, *cm[ends], parent, *group.marker[ends], probability)
                )
    columns = np.array(sorted(rows), np.float64).reshape(-1, 8).T
    individual, group_number, parent, left, right = columns[[0, 1, 4, 5, 6]].astype(np.int64)
    names = text_column(model.markers)
    parents = text_column(["P1", "P2"] if panel.cross.two_parents else [""])[parent]
    if (pedigree := evidence.genotypes.pedigree) is not None and (
        families := panel.families
    ).several:
        founder, other = families.founders[families.parents[families.family[individual], parent]].T
        parents = text_column([*pedigree.parents, ""])[np.where(other < 0, founder, -1)]
    return {
        "individual": text_column(model.samples.names)[panel.individuals[individual]],
        "group": text_column([group.name for group in model.groups])[group_number],
        "parent": parents,
        "left_marker": names[left],
        "right_marker": names[right],
        "left_cm": columns[2],
        "right_cm": columns[3],
        "probability": columns[7],
    }
