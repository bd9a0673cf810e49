"""`export_map`: choose a format's writer, and put its files in a folder."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np

from fastmap.arrays import Indices, Mask
from fastmap.errors import SettingsError
from fastmap.export import genetic_maps, polyploid, positions, rqtl, skims
from fastmap.export.agp import Lengths, agp
from fastmap.export.by_family import write_each_family
from fastmap.export.draft import ExportDraft
from fastmap.export.imputed import with_imputed_calls
from fastmap.results.anchors import follows_the_input
from fastmap.results.calls import with_mapped_calls
from fastmap.results.families import counting_one_allele
from fastmap.results.folder import write_folder
from fastmap.results.framework import framework_rows, with_rows
from fastmap.results.linkage_map import LinkageMap, counted, design_of
from fastmap.results.saving import files_among

_log = logging.getLogger(__name__)

_OF_THE_REFERENCE: dict[str, Callable[[ExportDraft], None]] = {
    "plink": genetic_maps.plink,
    "beagle": genetic_maps.beagle,
    "shapeit": genetic_maps.shapeit,
    "bedgraph": genetic_maps.bedgraph,
    "agp": agp,
}
_WRITERS: dict[str, Callable[[ExportDraft], None]] = {
    "rqtl": rqtl.rqtl,
    "rqtl2": rqtl.rqtl2,
    "mapchart": positions.mapchart,
    "joinmap": positions.joinmap,
    "allmaps": positions.allmaps,
    "polyqtlr": polyploid.polyqtlr,
    "polyorigin": polyploid.polyorigin,
    **_OF_THE_REFERENCE,
}
_ONE_CROSS_ONLY = ("rqtl", "rqtl2", "polyqtlr")
_WITH_CALLS = (*_ONE_CROSS_ONLY, "polyorigin")


@dataclass(frozen=True)
class Export:
    """The `files` written, and `notes` on what was changed or left out and how to load them."""

    files: tuple[Path, ...]
    notes: tuple[str, ...]


def export_map(
    result: LinkageMap,
    folder: str | os.PathLike[str],
    *,
    to: str,
    lengths: Lengths | None = None,
    spacing: float | None = None,
    imputed: bool = False,
    bins: bool = False,
) -> Export:
    """Write `result` for another program.

    Parameters
    ----------
    result : LinkageMap
    folder : path
        An earlier export of this format there is replaced, unless it was edited. Other files
        are kept.
    to : str
        `rqtl`, `rqtl2`, `mapchart`, `joinmap`, `allmaps`, `polyqtlr` or `polyorigin`; for a map
        that a reference in bp has guided, also `plink`, `beagle`, `shapeit`, `bedgraph` or `agp`;
        for a skim, also `vcf`.
    lengths : path or mapping, optional
        For `agp`, the length of each sequence: a .fai or a table of sizes, a FASTA file, a VCF
        with `##contig` lines, or bp by name. Without it a sequence ends at its last marker.
    spacing : float, optional
        Write only the most informative and reliable markers, at least so many cM apart.
    imputed : bool
        Write the corrected, imputed calls instead of the input's. A skim's always are.
    bins : bool
        Of a skim's sites, write only those that stand for its bins.

    Raises
    ------
    SettingsError
        If the format is unknown, or cannot hold this map.
    InputError
        If `lengths` cannot be read, or is not of the map's reference.
    """
    name = to.lower().replace("/", "")
    if name not in (known := [*_WRITERS, "vcf"]):
        raise SettingsError(f"cannot export to {to!r}; the formats are {', '.join(known)}")
    if lengths is not None and name != "agp":
        raise SettingsError(f"--lengths applies to --to agp, not to {name}")
    notes: list[str] = []
    if bins or name == "vcf" or result.sites is not None:
        result, rows = _of_skim(result, name, bins, spacing, notes)
    prepared = _imputed(result, name, notes) if imputed and name != "vcf" else result
    if name in _WITH_CALLS:
        prepared = with_mapped_calls(prepared)
    if spacing is not None:
        prepared = with_rows(prepared, _framework(result, name, spacing, notes))
    draft = ExportDraft(counting_one_allele(prepared), name, Path(folder), notes=notes)
    if result.families is not None and name in _ONE_CROSS_ONLY:
        write_each_family(draft, _WRITERS[name])
    elif name == "vcf":
        skims.vcf(draft, rows)
    elif name == "agp":
        agp(draft, lengths)
    else:
        _WRITERS[name](draft)
    draft.finish(lists_markers=name not in (*_OF_THE_REFERENCE, "vcf"))
    manifest = f".fastmap-{name}.json"
    inputs = files_among([lengths, *result.genotypes.files])
    write_folder(draft.folder, draft.files, {"format_version": 1}, manifest=manifest, inputs=inputs)
    for note in draft.notes:
        _log.info("%s", note)
    return Export(tuple(draft.folder / file for file in draft.files), tuple(draft.notes))


def _of_skim(
    result: LinkageMap, name: str, bins: bool, spacing: float | None, notes: list[str]
) -> tuple[LinkageMap, Indices]:
    """What to export in place of a skim's pools, and which of its sites that has."""
    sites = skims.require_sites(result, "--bins" if bins else "--to vcf")
    if bins and name in _OF_THE_REFERENCE:
        raise SettingsError(f"--bins does not apply to {name}, which follows the whole genome")
    if spacing is not None and name == "vcf":
        raise SettingsError("--spacing does not apply to vcf; --bins gives fewer sites")
    rows = skims.bin_rows(sites) if bins or spacing is not None else np.arange(len(sites.site))
    if name in _OF_THE_REFERENCE:  # one site is too little to move a part of a sequence
        rows = rows[~sites.markers["moved"][rows]]
    if bins:
        notes.append(f"{counted(len(rows), 'site')} stand for {counted(len(sites.states), 'bin')}.")
    if name == "vcf" or (name in _OF_THE_REFERENCE and not follows_the_input(result)):
        return result, rows
    if name in _WITH_CALLS:
        notes.append("A skim's calls are imputed from its bins.")
    return skims.of_sites(result, rows, calls=name in _WITH_CALLS or spacing is not None), rows


def _imputed(result: LinkageMap, name: str, notes: list[str]) -> LinkageMap:
    if name not in _WITH_CALLS:
        raise SettingsError(f"--imputed applies to {', '.join(_WITH_CALLS)}; {name} has no calls")
    if result.phase is None:
        raise SettingsError("--imputed needs the multipoint fit, and this map was not refined")
    notes.append("The calls are corrected and imputed, so a program will take every one for sure.")
    if (alleles := result.genotypes.alleles) is not None and not design_of(result).inbred:
        count = counted(len(set(alleles.marker.tolist())), "marker")
        notes.append(f"The calls of {count} with three or more alleles are the input's.")
    return with_imputed_calls(result)


def _framework(result: LinkageMap, name: str, spacing: float, notes: list[str]) -> Mask:
    if name in _OF_THE_REFERENCE:
        raise SettingsError(f"--spacing does not apply to {name}, which follows the whole genome")
    if not (isinstance(spacing, Real) and 0 < spacing < math.inf):
        raise SettingsError(f"--spacing is a number of cM above 0, not {spacing!r}")
    rows = framework_rows(result, spacing)
    count = f"{int(rows.sum()):,} of the {len(rows):,} markers"
    notes.append(f"A framework of {count}, at least {spacing:g} cM apart.")
    return rows
