"""The table of crossovers."""

from __future__ import annotations

import numpy as np

from fastmap.fit.refinement import Refinement
from fastmap.genotypes import Genotypes
from fastmap.results.tables import Table, text_column
from fastmap.views.layout import OrderedGroup


def crossover_table(genotypes: Genotypes, fit: Refinement, listings: list[OrderedGroup]) -> Table:
    rows = []
    for number, listing in enumerate(listings):
        group = fit.groups[listing.index]
        position = listing.along(group.columns["position_cm"])
        # Markers with the same data share an entry; the one nearest the crossover flanks it.
        last = dict(zip(listing.entries.tolist(), range(len(position)), strict=True))
        first = dict(zip(listing.entries[::-1].tolist(), range(len(position))[::-1], strict=True))
        for individual, parent, *flanks, probability in group.crossovers:
            left, right = sorted(flanks, key=first.__getitem__)
            ends = [last[left], first[right]]
            rows.append(
                (individual, number, *position[ends], parent, *listing.markers[ends], probability)
            )
    columns = np.array(sorted(rows), np.float64).reshape(-1, 8).T
    individual, group_number, parent, left, right = columns[[0, 1, 4, 5, 6]].astype(np.int64)
    names = text_column(genotypes.markers)
    parents = text_column(["P1", "P2"] if fit.panel.cross.two_parents else [""])[parent]
    if (pedigree := genotypes.pedigree) is not None and (families := fit.panel.families).several:
        own, other = families.founders[families.parents[families.family[individual], parent]].T
        parents = text_column([*pedigree.parents, ""])[np.where(other < 0, own, -1)]
    return {
        "individual": text_column(genotypes.individuals)[fit.panel.individuals[individual]],
        "group": text_column([listing.name for listing in listings])[group_number],
        "parent": parents,
        "left_marker": names[left],
        "right_marker": names[right],
        "left_cm": columns[2],
        "right_cm": columns[3],
        "probability": columns[7],
    }
