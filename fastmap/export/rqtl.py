"""R/qtl's csvr file and R/qtl2's set of files, with calls coded by parental origin."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles
from fastmap.errors import SettingsError
from fastmap.export.calls import PhasedCalls, phased_calls
from fastmap.export.draft import ExportDraft
from fastmap.export.many_founders import add_founders
from fastmap.export.x_chromosome import XChromosome
from fastmap.genotypes import POPULATIONS
from fastmap.results.linkage_map import counted, design_of
from fastmap.results.sexes import hemizygous_rows
from fastmap.results.tables import Column, labelled, text_column

_CROSS_TYPES = {"ril": "riself", "rilsib": "risib", "f1": "4way"}
_FULLY_INBRED = 0.001  # heterozygosity
_PLAUSIBLE = 0.05
"""An uncertain call allows each genotype with at least this share of the best likelihood."""

# Codes by the set of genotypes that a call allows, one bit a genotype. Any other set is missing.
_HOMOZYGOTES = {0b01: "A", 0b10: "B"}
_FOUR_WAY_SETS = (1, 2, 4, 8, 5, 10, 3, 12, 9, 6, 14, 13, 11, 7)  # bits: AC, BC, AD, BD
_CODES = {
    "haploid": _HOMOZYGOTES,
    "dh": _HOMOZYGOTES,
    "ril": _HOMOZYGOTES,
    "bc": {0b01: "A", 0b10: "H"},
    "f2": {0b001: "A", 0b010: "H", 0b100: "B", 0b011: "D", 0b110: "C"},
    "f1": {allowed: str(code) for code, allowed in enumerate(_FOUR_WAY_SETS, 1)},
}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Cross:
    """Names as they are written. `covariates` are `sex` and `pgm`, as text, if there is an X."""

    individuals: NDArray[Any]
    markers: NDArray[Any]
    chromosomes: NDArray[Any]
    position_cm: Doubles
    calls: Column
    codes: list[str]
    covariates: dict[str, NDArray[Any]]
    x: XChromosome | None


def rqtl(draft: ExportDraft) -> None:
    population = _diploid_population(draft, "R/qtl")
    if design_of(draft.result).founders:
        raise SettingsError("R/qtl has no general cross of many founders; export to rqtl2 instead")
    # R/qtl would expect a sex chromosome's codes in any group of this name.
    cross, file = _coded(draft, population, reserved=("X", "x")), f"{draft.stem}.csv"
    draft.add_csv(
        file,
        ["id", "", "", *cross.individuals],
        [cross.markers, cross.chromosomes, cross.position_cm, cross.calls],
    )
    if cross.covariates:
        rows = [",".join([name, "", "", *cells]) for name, cells in cross.covariates.items()]
        draft.files[file] = partial(_with_rows_below_header, write=draft.files[file], rows=rows)
    cross_type = _rqtl_cross_type(draft)
    letters = ", ".join(f'"{code}"' for code in cross.codes)
    genotypes = "NULL" if population == "f1" else f"c({letters})"
    draft.add_r_script(
        f"{draft.stem}.R",
        [
            f'# Run with source("{draft.stem}.R", chdir = TRUE). The result is `cross`.',
            "library(qtl)",
            f'cross <- jittermap(read.cross("csvr", file = "{file}", estimate.map = FALSE,',
            f"  genotypes = {genotypes}, {cross_type}))",
            *(_sex_maps(draft, cross) if population == "f1" else ()),
        ],
    )


def _with_rows_below_header(path: Path, write: Callable[[Path], object], rows: list[str]) -> None:
    write(path)
    header, _, body = path.read_bytes().partition(b"\n")
    path.write_bytes(b"\n".join([header, *map(str.encode, rows), body]))


def _sex_maps(draft: ExportDraft, cross: _Cross) -> list[str]:
    """A four-way cross has a map for each parent, of which the csvr file can hold only one."""
    table, file = draft.result.markers, f"{draft.stem}_maps.csv"
    if "position_female_cm" not in table:
        return []
    maps = np.column_stack([table["position_female_cm"], table["position_male_cm"]])
    maps = np.where(np.isnan(maps), cross.position_cm[:, None], maps)
    if cross.x is not None:
        maps[cross.x.rows] = cross.position_cm[cross.x.rows, None] * [1, 0]
    draft.add_csv(file, ["marker", "female", "male"], [cross.markers, maps])
    return [
        "cross <- local({",
        f'  maps <- read.csv("{file}", colClasses = c(marker = "character"))',
        "  for (chr in names(cross$geno)) {",
        "    rows <- match(colnames(cross$geno[[chr]]$map), maps$marker)",
        "    cross$geno[[chr]]$map[] <- t(maps[rows, -1])",
        "  }",
        "  jittermap(cross)",
        "})",
    ]


def rqtl2(draft: ExportDraft) -> None:
    add_calls = add_founders if design_of(draft.result).founders else _add_two_founders
    settings, markers, groups, position_cm = add_calls(draft)
    table, header = draft.result.markers, ["marker", "chr", "pos"]
    draft.add_csv(f"{draft.stem}_gmap.csv", header, [markers, groups, position_cm])
    control = {
        "crosstype": settings.pop("crosstype"),
        "geno": f"{draft.stem}_geno.csv",
        "geno_transposed": True,
        "gmap": f"{draft.stem}_gmap.csv",
        "genotypes": settings.pop("genotypes"),
        "alleles": settings.pop("alleles"),
        "na.strings": ["-", "NA"],
        "sep": ",",
        **settings,
    }
    if (bp := table.get("position_bp")) is not None:
        if _in_physical_order(groups, table.get("chromosome", groups), bp):
            megabases = labelled(np.arange(len(bp)), [f"{value / 1e6:.6f}" for value in bp])
            draft.add_csv(f"{draft.stem}_pmap.csv", header, [markers, groups, megabases])
            control["pmap"] = f"{draft.stem}_pmap.csv"
        else:
            draft.notes.append("No physical map: R/qtl2 needs every marker, in the map's order.")
    draft.add_text(f"{draft.stem}.json", [json.dumps(control, indent=2)])
    draft.notes.append(
        f"In R: cross <- qtl2::read_cross2({draft.quoted_path(draft.stem + '.json')})"
    )


def _add_two_founders(draft: ExportDraft) -> tuple[dict[str, Any], Any, Any, Doubles]:
    """As `add_founders`."""
    population = _diploid_population(draft, "R/qtl2")
    if population == "f1":
        raise SettingsError("R/qtl2 has no full-sib cross type; export to rqtl instead")
    design = design_of(draft.result)
    advanced = design.breeding.mating == "random"
    if not advanced and design.population not in (*POPULATIONS, "rilsib"):
        raise SettingsError(
            f"R/qtl2 has no cross type for population {design.population}; export to rqtl instead"
        )
    cross = _coded(draft, population, reserved=("X",) * bool(hemizygous_rows(draft.result).any()))
    individuals = cross.individuals
    markers, groups = cross.markers, cross.chromosomes
    draft.add_csv(f"{draft.stem}_geno.csv", ["marker", *individuals], [markers, cross.calls])
    control = {
        "crosstype": "ail" if advanced else _CROSS_TYPES.get(design.population, population),
        "genotypes": {code: number for number, code in enumerate(cross.codes, 1)},
        "alleles": ["A", "B"],
    }
    if cross.covariates:
        control["covar"] = file = f"{draft.stem}_covar.csv"
        covariates = dict(cross.covariates)
        # R/qtl2 loads nothing without everyone's sex. Their calls are coded as a female's.
        if (unknown := covariates["sex"] == "-").any():
            covariates["sex"] = np.where(unknown, "0", covariates["sex"])
            covariates["sex_known"] = text_column(["1", "0"])[unknown * 1]
        draft.add_csv(file, ["id", *covariates], [individuals, *covariates.values()])
        control |= {"x_chr": "X", "sex": {"covar": "sex", "0": "female", "1": "male"}}
    if "pgm" in cross.covariates:
        control["cross_info"] = {"covar": "pgm", "0": 0, "1": 1}
    if advanced:
        generation = np.full(len(individuals), (design.breeding.generations or 0) + 1)
        draft.add_csv(
            f"{draft.stem}_cross_info.csv", ["id", "generation"], [individuals, generation]
        )
        control["cross_info"] = {"file": f"{draft.stem}_cross_info.csv"}
    return control, markers, groups, cross.position_cm


def _in_physical_order(groups: NDArray[Any], sequences: NDArray[Any], bp: NDArray[Any]) -> bool:
    """Whether each group runs up one sequence. The markers of an X need not be adjacent."""
    rows = np.argsort(groups, kind="stable")
    groups, sequences, bp = groups[rows], sequences[rows], bp[rows]
    rises = (np.diff(bp) >= 0) & (sequences[1:] == sequences[:-1])
    return bool((bp > 0).all() and (rises | (groups[1:] != groups[:-1])).all())


def _rqtl_cross_type(draft: ExportDraft) -> str:
    """The arguments of `read.cross` that name the cross."""
    design = design_of(draft.result)
    breeding, selfings = design.breeding, design.breeding.generations
    if design.population in (*POPULATIONS, "rilsib"):
        return f'crosstype = "{_CROSS_TYPES.get(design.population, design.population)}"'
    if breeding.mating == "random":
        draft.notes.append(
            "R/qtl has no advanced intercross, so it is written as an F2, which expects fewer "
            "crossovers than these positions stand for. R/qtl2 has one: export to rqtl2."
        )
        return 'crosstype = "f2"'
    if selfings is None:
        selfings = round(-math.log2(design.heterozygosity or _FULLY_INBRED)) - breeding.backcrosses
    # R/qtl counts the F1 among the filial generations only if there was no backcross.
    return f"BC.gen = {breeding.backcrosses}, F.gen = {selfings + (not breeding.backcrosses)}"


def _diploid_population(draft: ExportDraft, program: str) -> str:
    """The population in `_CODES` that has the same genotypes."""
    design = design_of(draft.result)
    if design.ploidy > 2:
        raise SettingsError(
            f"{program} has no polyploid cross type, and this map has ploidy {design.ploidy}; "
            "export to polyqtlr or polyorigin instead"
        )
    if design.population in _CODES:
        return design.population
    return "ril" if design.population == "rilsib" else "bc" if design.two_class else "f2"


def _coded(draft: ExportDraft, population: str, reserved: Sequence[str]) -> _Cross:
    result, codes, covariates = draft.result, _CODES[population], {}
    x = XChromosome.of(draft)
    phased = phased_calls(draft)
    dosages = _genotype_dosages(phased, population)
    allowed = _allowed(
        phased, x.four_way_dosages(phased, dosages) if x and population == "f1" else dosages
    )
    if x is not None:
        covariates["sex"] = text_column(["-", "1", "0"])[x.copies]
        used = result.individuals["used"]
        pgm = x.directions(allowed, result.individuals.get("family", used)[used])
        x.restrict(allowed, population, pgm)
        if population == "f2":
            covariates["pgm"] = text_column(["0", "1"])[pgm]
        elif population == "bc":
            codes = codes | {0b100: "B"}
    if impossible := int(np.count_nonzero(allowed == 0)):
        draft.notes.append(
            f"Written as missing: {counted(impossible, 'call')} that this cross type cannot have."
        )
    if draft.is_kosambi:
        draft.notes.append(
            "The positions allow for interference, so choose Kosambi's function in R."
        )
    individuals = draft.names("individual", phased.individuals)
    markers = draft.names("marker", result.markers["marker"], reserved=covariates)
    groups = draft.names("group", result.markers["group"], reserved=reserved)
    groups, shift = x.placed(draft, groups) if x else (groups, np.zeros(1))
    return _Cross(
        individuals=individuals,
        markers=markers,
        chromosomes=groups,
        position_cm=result.markers["position_cm"] + shift,
        calls=labelled(allowed, [codes.get(genotypes, "-") for genotypes in range(16)]),
        codes=list(codes.values()),
        covariates=covariates,
        x=x,
    )


def _allowed(phased: PhasedCalls, dosages: list[NDArray[Any]]) -> NDArray[np.uint8]:
    """For each marker and individual, a bit for each genotype that its call allows."""
    allowed = np.zeros(phased.calls.shape, np.uint8)
    for bit, dosage in enumerate(dosages):
        if phased.likelihoods is None:
            fits = (phased.calls == dosage[:, None]) | (phased.calls < 0)
        else:
            fits = phased.likelihoods[np.arange(len(dosage)), :, dosage] >= _PLAUSIBLE
        allowed |= fits.view(np.uint8) << bit
    if phased.allele.any():
        first_rows = np.flatnonzero(np.diff(phased.map_row, prepend=-1))
        allowed = np.bitwise_and.reduceat(allowed, first_rows, axis=0)
    return allowed


def _genotype_dosages(phased: PhasedCalls, population: str) -> list[NDArray[Any]]:
    """The call that each genotype gives at each row, in the order of the bits."""
    a, b = phased.first[:, 0], phased.second[:, 0]
    if population == "f1":
        return [phased.first[:, i] + phased.second[:, j] for j in (0, 1) for i in (0, 1)]
    if population == "f2":
        return [2 * a, a + b, 2 * b]
    return [2 * a, 2 * b] if population == "ril" else [a, b]
