"""The tables and columns of a map of several families."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.genotypes import Pedigree
from fastmap.meiosis.families import Families
from fastmap.model.fitted import Model
from fastmap.results.tables import Table, text_column
from fastmap.views.description import Description


def pedigree_columns(pedigree: Pedigree) -> Table:
    """For the table of individuals. Families are numbered from 1."""
    names = text_column(pedigree.parents)
    return {
        "family": pedigree.families() + 1,
        "mother": names[pedigree.mother],
        "father": names[pedigree.father],
    }


def family_table(
    pedigree: Pedigree, individuals: Table, families: Families, described: Sequence[Description]
) -> Table:
    """`markers` are those on the map that segregate in the family. The rest are means."""
    number, used = pedigree.families(), individuals["used"]
    first = np.unique(number, return_index=True)[1]
    table = {name: values[first] for name, values in pedigree_columns(pedigree).items()}
    table["population"] = text_column(pedigree.populations)[first]
    table["offspring"] = offspring = np.bincount(number[used], minlength=len(first))
    table["markers"] = np.zeros(len(first), np.int64)
    table["markers"][families.number] = sum(d.segregates[d.entry].sum(axis=0) for d in described)
    for name in ("crossovers", "error_rate"):
        sums = np.bincount(number[used], individuals[name][used], len(first))
        table[name] = sums / np.where(offspring > 0, offspring, np.nan)
    return table


def other_allele_table(model: Model, names: NDArray[np.object_]) -> Table:
    """The markers at which a family counts another allele than its parents' phase does."""
    flipped = [group.other_allele[group.first_row[:-1]] for group in model.groups]
    row, family = np.nonzero(np.concatenate(flipped))
    return {"marker": names[row], "family": np.array(model.families, np.int64)[family]}
