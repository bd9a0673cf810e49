"""`LinkageMap`: everything that one build found."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastmap.arrays import Doubles, Indices
from fastmap.errors import SettingsError
from fastmap.meiosis.design import Design
from fastmap.notebook import short_table
from fastmap.results.anchors import why_no_genome
from fastmap.results.landscape import Landscape
from fastmap.results.record import MapRecord, tables_of
from fastmap.results.saving import save
from fastmap.results.tables import row_count
from fastmap.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


DROPPED = "dropped"
"""The `reason` of a marker, and the `status` of a sample, that an edit took off the map."""
NOT_IN_ORDER = "not in the given order"
"""The `reason` of a marker that a build with `--order` never tried to place."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LinkageMap(MapRecord):
    """A linkage map. The tables have the columns of the files that `docs/outputs.md` describes.

    Attributes
    ----------
    markers : Table
        `map.csv`, in map order.
    unplaced, groups, individuals, parent_corrections : Table
    phase : Table or None
        `phase.csv`, in map order; None without the multipoint fit.
    network : Network or None
        None when the order was given. For a dense panel it covers representative markers only.
    genotypes : Genotypes
        The input, with the ploidy and population that the build used.
    coding : Coding
        How the fit read those genotypes.
    model : Model or None
        What the tables were computed from. None for a rough map, or one of format 1 or 2.
    summary : Summary
        `summary.json`, as a dict whose keys are typed.
    homolog_probabilities : HomologProbabilities or None
    inheritance : Inheritance or None
        The offspring's haplotypes in short, for the report.
    imputed : int8 (placed markers, individuals) or None
        Corrected dosages in map order; -1 for individuals that were set aside.
    crossovers : Table or None
        `crossovers.csv`.
    families, other_allele : Table or None
        `families.csv` and `other_allele.csv`, for a map of several families.
    reference : Table or None
        The `chromosome` and `position` that a given reference has for each of the input's markers.
    anchors, conflicts : Table or None
        `anchors.csv` and `conflicts.csv`, for a map that a reference has guided.
    sites : SiteMap or None
        For a skim: its sites and bins, from which `map.csv`, `phase.csv`, `unplaced.csv` and
        `imputed.csv` are written. The attributes above are then of its pools.
    """

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result to `folder`, for `fastmap.load`, in place of any earlier result there.

        Other files in the folder are kept. If writing fails, so is the earlier result. It raises
        `OutputError` rather than replace a file that was edited, or an input of this map.
        """
        save(self, folder)

    def to_dataframe(self, table: str = "markers") -> pd.DataFrame:
        """A copy of one table as a pandas DataFrame.

        Parameters
        ----------
        table : str
            `markers`, `unplaced`, `groups`, `individuals`, `parent_corrections`, `phase`,
            `joins`, `edges`, `crossovers`, `families`, `other_allele`, `anchors`, `conflicts`,
            `landscape`, `pools` or `bins`.
        """
        tables = {table: self._landscape.table} if table == "landscape" else tables_of(self)
        if table not in tables:
            names = [*tables, *([] if why_no_genome(self) else ["landscape"])]
            raise SettingsError(f"this map has no table {table!r}; it has {', '.join(names)}")
        try:
            import pandas as pd
        except ImportError as error:
            raise SettingsError("to_dataframe needs pandas: pip install pandas") from error
        frame = pd.DataFrame(tables[table], copy=True)
        for name in {"position_bp", "given"} & set(frame):
            frame[name] = frame[name].astype("Int64").mask(frame[name] < 0)
        return frame

    def interpolate_cm(
        self, chromosome: ArrayLike, position_bp: ArrayLike, *, sex: str | None = None
    ) -> Doubles:
        """The cM at any positions of the reference, linear between the rows of `landscape.csv`.

        Parameters
        ----------
        chromosome : str or array of str
            One reference sequence, or one for each position.
        position_bp : number or array
        sex : {"female", "male", "p1", "p2"}, optional
            Whose map to read, of those that this one has. By default their average.

        Returns
        -------
        float64, in the shape of the positions
            The position on the sequence's group. Beyond the outermost followed marker it is that
            marker's. It is NaN on a sequence that is unknown or has no followed marker, and where
            the parent has no map. The curve keeps the reference's order, so within a stretch of
            `conflicts` it is not where the cross puts the markers.

        Raises
        ------
        SettingsError
            If no reference in base pairs guided the map, or it has no map of `sex`.
        """
        return self._landscape.interpolate(chromosome, position_bp, sex)

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape(self)

    def __repr__(self) -> str:
        return f"<LinkageMap: {self._headline()}>"

    def _repr_html_(self) -> str:
        shown = {name: self.groups[name] for name in ("group", "markers", "length_cm")}
        return short_table("LinkageMap", self._headline(), shown)

    def _headline(self) -> str:
        rough = "" if self.phase is not None else " (rough)"
        return (
            f"{counted(row_count(self.markers), 'marker')} in "
            f"{counted(row_count(self.groups), 'group')}, "
            f"{np.nansum(self.groups['length_cm']):,.0f} cM{rough}, "
            f"{row_count(self.unplaced):,} unplaced"
        )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def design_of(result: LinkageMap) -> Design:
    stated = result.summary["design"]
    first, second = stated["parent_ploidy"]
    return Design(
        stated["ploidy"],
        (first, second),
        stated["population"],
        tuple(stated["inferred"]),
        stated.get("heterozygosity"),
        stated.get("selected_until"),
        stated.get("founders", 0),
        stated.get("generations", 0),
        stated.get("founders_called", False),
    )


def dropped_names(result: LinkageMap) -> tuple[list[str], list[str]]:
    """The markers and the samples that edits have taken off the map."""
    markers, samples = result.unplaced, result.individuals
    return (
        markers["marker"][markers["reason"] == DROPPED].tolist(),
        samples["individual"][samples["status"] == DROPPED].tolist(),
    )


def group_bounds(result: LinkageMap) -> Indices:
    """Group g holds the rows `bounds[g] : bounds[g + 1]` of the marker and phase tables."""
    return np.concatenate([[0], np.cumsum(result.groups["markers"])]).astype(np.int64)


def with_notes(result: LinkageMap, *notes: str) -> LinkageMap:
    return replace(result, summary=result.summary | {"notes": [*result.summary["notes"], *notes]})


def settings_of(result: LinkageMap) -> Settings:
    """Those that it was built with. One that its release did not have takes its default."""
    stated = result.summary["settings"]
    return Settings(**{f.name: stated[f.name] for f in fields(Settings) if f.name in stated})
