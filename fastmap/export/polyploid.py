"""Phased maps with their dosages, for polyqtlR and PolyOrigin."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats
from fastmap.errors import SettingsError
from fastmap.export.calls import carriers, phased_calls, require_phase, used_calls
from fastmap.export.draft import ExportDraft
from fastmap.genotypes import MISSING
from fastmap.meiosis.design import Design
from fastmap.results import cells
from fastmap.results.calls import PlacedCalls
from fastmap.results.families import families_of, is_known, parents_phase
from fastmap.results.linkage_map import counted, design_of
from fastmap.results.sexes import hemizygous_rows
from fastmap.results.tables import Column, labelled, text_column

_PARENTS = ("P1", "P2")

_POLYQTLR_HMM = ((2, 2), (4, 2), (2, 4), (4, 4), (6, 6))
"""The parents' ploidies that `estimate_IBD` takes by its default method."""

_READ_MAP_AND_DOSAGES = """\
# Run with source("polyqtlr.R", chdir = TRUE). The results are `phased_maplist` and `dosages`.
phased_maplist <- local({
  map <- read.csv("polyqtlr_map.csv", encoding = "UTF-8",
                  colClasses = c(group = "character", marker = "character"))
  split(map[-1], factor(map$group, levels = unique(map$group)))
})
dosages <- local({
  table <- read.csv("polyqtlr_dosages.csv", encoding = "UTF-8", check.names = FALSE,
                    colClasses = "character")
  matrix(as.integer(as.matrix(table[-1])), nrow(table),
         dimnames = list(table[[1]], names(table)[-1]))
})"""
_READ_PROBABILITIES = """\
# The calls are uncertain, so use these in place of `dosages`.
probabilities <- local({
  table <- read.csv("polyqtlr_probabilities.csv", encoding = "UTF-8",
                    colClasses = c(MarkerName = "character", SampleName = "character"))
  table$SampleName <- factor(table$SampleName, levels = unique(table$SampleName))
  table
})"""
_NEXT_STEP = """\
# Next: polyqtlR::estimate_IBD(phased_maplist = phased_maplist, genotypes = {},
#                              ploidy = {}, ploidy2 = {}{})"""


def polyqtlr(draft: ExportDraft) -> None:
    design = _outbred_design(draft, "polyqtlR")
    phased = phased_calls(draft)
    markers, groups, positions = _map_columns(draft, phased)
    offspring = draft.names("individual", phased.individuals, reserved=_PARENTS)
    first, second = design.parent_ploidy
    draft.add_csv(
        f"{draft.stem}_map.csv",
        ["group", "marker", "position", *(f"h{number + 1}" for number in range(first + second))],
        [groups, markers, positions, phased.first, phased.second],
    )
    draft.add_csv(
        f"{draft.stem}_dosages.csv",
        ["marker", *_PARENTS, *offspring],
        [markers, phased.first.sum(axis=1), phased.second.sum(axis=1), _dosages(phased, design)],
    )
    script, genotypes, options = [_READ_MAP_AND_DOSAGES], "dosages", ""
    if design.parent_ploidy not in _POLYQTLR_HMM:
        options = ', method = "heur"'
        draft.notes.append(
            f"polyqtlR's estimate_IBD refuses parents of ploidy {first} and {second}, except by "
            'its rougher method = "heur", which takes dosages and no probabilities.'
        )
    elif phased.likelihoods is not None:
        _add_probabilities(draft, phased.likelihoods, markers, offspring)
        script.append(_READ_PROBABILITIES)
        genotypes, options = "probabilities", ', input_type = "probabilistic"'
        draft.notes.append(
            f"The input had likelihoods, so give estimate_IBD genotypes = {genotypes}{options}: "
            "`dosages` takes every uncertain call for sure."
        )
    if draft.is_kosambi:
        options += ', map_function = "kosambi"'
    script.append(_NEXT_STEP.format(genotypes, first, second, options))
    draft.add_r_script(
        f"{draft.stem}.R", [part.replace('"polyqtlr', f'"{draft.stem}') for part in script]
    )


def _add_probabilities(
    draft: ExportDraft, likelihoods: Floats, markers: NDArray[Any], offspring: NDArray[Any]
) -> None:
    """No prior goes in, since polyqtlR's model of inheritance brings its own.

    The parents stay out: it takes them from the map, and would count P2 among the offspring.
    """
    calls = likelihoods.reshape(-1, likelihoods.shape[2])
    draft.add_csv(
        f"{draft.stem}_probabilities.csv",
        ["MarkerName", "SampleName", *(f"P{dosage}" for dosage in range(calls.shape[1]))],
        [
            np.repeat(markers, len(offspring)),
            np.tile(offspring, len(markers)),
            lambda rows: _shares(calls[rows]),
        ],
    )


def polyorigin(draft: ExportDraft) -> None:
    design = design_of(draft.result)
    if draft.result.families is None:
        _outbred_design(draft, "PolyOrigin")
    if design.parent_ploidy not in ((2, 2), (4, 4), (6, 6)):
        raise SettingsError(
            "PolyOrigin needs parents of one ploidy, 2, 4 or 6, and these have "
            f"{design.parent_ploidy[0]} and {design.parent_ploidy[1]}"
            + "; try polyqtlr instead"
            * (design.parent_ploidy[1] > 0)
        )
    placed, phases, descent = (_one_cross if draft.result.families is None else _families)(draft)
    header = ["marker", "chromosome", "position"]
    names = dict(zip(phases, draft.names("parent", phases, reserved=(*header, "0")), strict=True))
    header += names.values()
    offspring = draft.names("individual", placed.individuals, reserved=(*header, "0"))

    # PolyOrigin numbers the alleles 1 and 2, and its dosages count allele 2.
    def phase(homologs: NDArray[np.int8]) -> Column:
        return lambda rows: _barred(cells.numbers(homologs[rows] + 1))

    def likelihoods(values: Floats) -> Column:
        return lambda rows: _barred(_shares(values[rows]))

    draft.add_csv(
        "polyorigin_geno.csv",
        [*header, *offspring],
        [
            *_map_columns(draft, placed),
            *map(phase, phases.values()),
            _dosages(placed, design)
            if placed.likelihoods is None
            else likelihoods(placed.likelihoods),
        ],
    )
    draft.add_text(
        "polyorigin_pedigree.csv",
        [
            "individual,population,motherid,fatherid,ploidy",
            *(f"{parent},0,0,0,{design.ploidy}" for parent in names.values()),
            *(
                f"{name},{label},{names[mother]},{names[father]},{design.ploidy}"
                for name, (label, mother, father) in zip(offspring, descent, strict=True)
            ),
        ],
    )


class _Pedigreed(NamedTuple):
    """The calls, each parent's homologs in their rows, and each offspring's family and parents."""

    placed: PlacedCalls
    phases: dict[str, NDArray[np.int8]]
    descent: list[tuple[str, str, str]]


def _one_cross(draft: ExportDraft) -> _Pedigreed:
    phased = phased_calls(draft)
    parents = _PARENTS[:1] if design_of(draft.result).selfed_polyploid else _PARENTS
    phases = dict(zip(parents, (phased.first, phased.second), strict=False))
    return _Pedigreed(phased, phases, [("1", parents[0], parents[-1])] * len(phased.individuals))


def _families(draft: ExportDraft) -> _Pedigreed:
    require_phase(draft)
    result, everyone = draft.result, families_of(draft.result)
    if not (families := [family for family in everyone if not family.inbred]):
        raise SettingsError(
            "PolyOrigin takes outbred families, not those of inbred lines; "
            "export to rqtl or rqtl2 instead"
        )
    if inbred := [family.label for family in everyone if family.inbred]:
        draft.notes.append(f"Left out: the inbred families {', '.join(inbred)}.")
    # The largest family may be inbred, and would put the calls on its own scale.
    outbred = result.summary | {"design": result.summary["design"] | {"population": "f1"}}
    placed = used_calls(replace(draft, result=replace(result, summary=outbred)))
    column = np.cumsum(result.individuals["used"]) - 1
    phases: dict[str, NDArray[np.int8]] = {}
    descent: dict[int, tuple[str, str, str]] = {}
    unknown = 0
    for family in families:
        member_columns = column[family.members]
        descent |= dict.fromkeys(
            member_columns.tolist(), (family.label, family.mother, family.father)
        )
        first, second = parents_phase(result, family)
        phases |= {family.mother: carriers(placed, first), family.father: carriers(placed, second)}
        # PolyOrigin has no code for an unknown phase, but without calls none is needed.
        blind = np.ix_(~(is_known(first) & is_known(second))[placed.map_row], member_columns)
        unknown += int(np.count_nonzero(placed.calls[blind] >= 0))
        placed.calls[blind] = MISSING
        if placed.likelihoods is not None:
            placed.likelihoods[blind] = 1
    if unknown:
        draft.notes.append(
            f"Written as missing: {counted(unknown, 'call')} at which a parent's phase is unknown."
        )
    kept = [at for at in sorted(descent) if placed.individuals[at] not in phases]
    if both := len(descent) - len(kept):
        draft.notes.append(
            f"Written only as parents, since PolyOrigin's are founders: {both:,} of the offspring."
        )
    placed = replace(
        placed,
        calls=placed.calls[:, kept],
        likelihoods=None if placed.likelihoods is None else placed.likelihoods[:, kept],
        individuals=[placed.individuals[at] for at in kept],
    )
    rows = [descent[at] for at in kept]
    return _Pedigreed(placed, {name: phases[name] for row in rows for name in row[1:]}, rows)


def _outbred_design(draft: ExportDraft, program: str) -> Design:
    design = design_of(draft.result)
    if design.inbred or design.founders:
        raise SettingsError(
            f"{program} takes full-sib families and selfed polyploids, not population "
            f"{design.population}; export to rqtl or rqtl2 instead"
        )
    return design


def _map_columns(draft: ExportDraft, phased: PlacedCalls) -> list[NDArray[Any]]:
    """Marker, group and position. Each allele of a multi-allelic locus is a marker of its own."""
    table = draft.result.markers
    names = table["marker"][phased.map_row]
    if (split := phased.allele != "").any():
        taken = set(names[~split])
        for row in np.flatnonzero(split):
            name = f"{names[row]}_{phased.allele[row]}"
            while name in taken:
                name += "_"
            taken.add(name)
            names[row] = name
        draft.notes.append("Each allele of a multi-allelic locus is a marker named LOCUS_ALLELE.")
    if hemizygous := int(hemizygous_rows(draft.result).sum()):
        draft.notes.append(
            f"This program knows no sex chromosome, and will misread the {hemizygous:,} "
            "markers that map.csv has as `hemizygous`."
        )
    return [
        draft.names("marker", names),
        draft.names("group", table["group"][phased.map_row]),
        table["position_cm"][phased.map_row],
    ]


def _dosages(phased: PlacedCalls, design: Design) -> Column:
    return labelled(phased.calls, [*map(str, range(design.ploidy + 1)), "NA"])


def _shares(likelihoods: Floats) -> cells.Texts:
    return cells.numbers(likelihoods / likelihoods.sum(axis=-1, keepdims=True))


def _barred(numbers: cells.Texts) -> cells.Texts:
    """Join the numbers along the last axis of cells into one cell, as `1|2|1|1`."""
    joined = text_column(map("|".join, numbers.reshape(-1, numbers.shape[-1]).tolist()))
    return joined.reshape(numbers.shape[:-1])
