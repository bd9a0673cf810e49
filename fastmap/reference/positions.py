"""`Reference`: where a genome or another map has each of the input's markers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.errors import InputError, SettingsError
from fastmap.genotypes import Genotypes
from fastmap.places import as_places, natural_order
from fastmap.results.anchors import on_genome
from fastmap.results.linkage_map import LinkageMap, counted
from fastmap.results.tables import Table, text_column

FROM_INPUT = "input"
_BASES = {"kb": 1e3, "Mb": 1e6}


@dataclass(frozen=True, eq=False)
class Reference:
    """By input marker. `sequence` indexes `names`, and is -1 where `position` is NaN."""

    sequence: Indices
    position: Doubles
    names: tuple[str, ...]
    unit: str
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, chromosomes: Any, position: Doubles, unit: str) -> Reference:
        names = sorted(set(chromosomes) - {""}, key=lambda name: (natural_order(name), name))
        index = {name: at for at, name in enumerate(names)}
        sequence = np.array([index.get(name, -1) for name in chromosomes], np.int64)
        return cls(sequence, position, tuple(names), unit).without(
            (sequence < 0) | np.isnan(position)
        )

    @classmethod
    def stored_in(cls, result: LinkageMap) -> Reference | None:
        if (table := result.reference) is None:
            return None
        return cls.of(table["chromosome"], table["position"], result.summary["reference"]["unit"])

    def without(self, markers: Mask) -> Reference:
        return replace(
            self,
            sequence=np.where(markers, -1, self.sequence),
            position=np.where(markers, np.nan, self.position),
        )

    @cached_property
    def lengths(self) -> Doubles:
        """From each sequence's first marker to its last."""
        known = self.sequence >= 0
        first, last = np.full((2, len(self.names)), [[np.inf], [-np.inf]])
        np.minimum.at(first, self.sequence[known], self.position[known])
        np.maximum.at(last, self.sequence[known], self.position[known])
        return np.asarray(np.maximum(last - first, 0))

    def table(self) -> Table:
        names = text_column([*self.names, ""])
        return {"chromosome": names[self.sequence], "position": self.position}

    def as_reported(self, position: Doubles) -> NDArray[Any]:
        """Base pairs are whole numbers, and -1 where unknown."""
        if self.unit != "bp":
            return position
        return np.asarray(np.rint(np.nan_to_num(position, nan=-1)), np.int64)


def as_reference(source: Any, genotypes: Genotypes) -> Reference:
    """`source` is "input", or any map that `compare` takes."""
    if isinstance(source, str) and source == FROM_INPUT:
        return _from_input(genotypes)
    places = as_places(source, "the reference", reference=True)
    markers = places.indices_in(genotypes.markers)
    if not (known := markers >= 0).any():
        raise InputError(
            f"the reference names no marker of the genotypes: it begins with "
            f"{places.markers[0]!r}, and they with {genotypes.markers[0]!r}"
        )
    notes, unit, values = list(places.notes), places.unit, places.position
    if not unit:
        unit = "cM"
        notes.append(
            "The reference's positions have no unit and are small, so they were taken as cM. "
            "If they are physical, head their column position_bp or position_mb."
        )
    if unit in _BASES:
        unit, values = "bp", np.rint(values * _BASES[unit])
    sequence, position = (
        np.full(len(genotypes.markers), -1),
        np.full(len(genotypes.markers), np.nan),
    )
    sequence[markers[known]], position[markers[known]] = places.group[known], values[known]
    if absent := int((sequence < 0).sum()):
        notes.append(f"The reference has no position for {counted(absent, 'marker')}.")
    return Reference(sequence, position, tuple(places.group_names), unit, tuple(notes))


def file_of(source: Any) -> Any:
    """None for "input", which names no file even where one has that name."""
    return None if isinstance(source, str) and source == FROM_INPUT else source


def has_positions(genotypes: Genotypes) -> bool:
    return bool(on_genome(genotypes.chromosomes, genotypes.positions_bp).any())


def _from_input(genotypes: Genotypes) -> Reference:
    chromosomes, base_pairs = genotypes.chromosomes, genotypes.positions_bp
    if chromosomes is None or base_pairs is None or not has_positions(genotypes):
        raise SettingsError(
            "the reference was to come from the input, but that gives no marker both a chromosome "
            "and a position in base pairs; give a table of marker, chromosome and position"
        )
    names = ["" if name == "0" else name for name in chromosomes]
    return Reference.of(names, np.where(base_pairs > 0, base_pairs, np.nan), "bp")
