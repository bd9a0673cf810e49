"""What a map has to keep or to follow: nothing, a given order, or a reference."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmap.arrays import Indices
from fastmap.errors import InputError
from fastmap.evidence.panel import Panel
from fastmap.genotypes import Genotypes
from fastmap.model.fitted import Model
from fastmap.places import as_places
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.saving import TABLE_FILES
from fastmap.stored.loading import load

if TYPE_CHECKING:
    from fastmap.reference.positions import Reference


@dataclass(frozen=True, eq=False)
class GivenOrder:
    """Each group's name, and its usable markers of the input in order.

    `model` is that of the result that the order was taken from, if it has one.
    """

    groups: dict[str, Indices]
    notes: tuple[str, ...]
    model: Model | None

    @classmethod
    def of(cls, order: Any, genotypes: Genotypes, panel: Panel) -> GivenOrder:
        """`order` is any map that `compare` takes."""
        places = as_places(order, "the order")
        markers = places.indices_in(genotypes.markers)
        usable = (markers >= 0) & (panel.locus_of_marker[markers] >= 0)
        if not usable.any():
            raise InputError(
                f"the order names no segregating marker of the genotypes: it begins with "
                f"{places.markers[0]!r}, and they with {genotypes.markers[0]!r}"
            )
        groups = {}
        for group, name in enumerate(places.group_names):
            if len(rows := np.flatnonzero(usable & (places.group == group))):
                groups[name] = markers[rows[np.argsort(places.position[rows], kind="stable")]]
        unknown = np.count_nonzero(markers < 0)
        absent = (f"{unknown:,} markers of the given order have no genotypes.",) * bool(unknown)
        return cls(groups, (*places.notes, *absent), model_of(order))


def model_of(order: Any) -> Model | None:
    """That of a result, whether in memory or in its folder."""
    if isinstance(order, str | os.PathLike):
        path = Path(order)
        # A folder whose map.csv was edited does not load, and only gives its order.
        with suppress(InputError):
            return load(path.parent if path.name == TABLE_FILES["markers"] else path).model
    return order.model if isinstance(order, LinkageMap) else None


@dataclass(frozen=True, eq=False)
class Constraint:
    """At most one of the two."""

    order: GivenOrder | None = None
    reference: Reference | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        given = self.order or self.reference
        return given.notes if given else ()
