"""A finished map's columns on sex: female and male maps, the sex chromosome and who has which."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask, positions_in
from fastmap.fit.genome.pieces import Outline
from fastmap.genotypes import Genotypes
from fastmap.model.distortion import distorted
from fastmap.model.fitted import Model
from fastmap.results.linkage_map import LinkageMap, counted, design_of, group_bounds, with_notes
from fastmap.results.sexes import SEXES_BY_SYSTEM
from fastmap.results.tables import Table, text_column
from fastmap.screen.sex.chromosome import (
    SexChromosome,
    holds_the_hemizygous,
    stated_males,
    system_of,
)
from fastmap.screen.sex.mixture import SURE_NATS
from fastmap.views.x_alleles import without_y_alleles
from fastmap_kernels.tails import chi_square_tail

_BOTH_GAMETES = 1.5  # expected copies; more is nearer to 2 than to 1
_LEAST_EXPECTED, _STRAY_SHARE = 8.0, 0.1  # chance then gives so few once in 3,000 crosses
_CHROMOSOMES = {"XY": "X", "ZW": "Z", "": "X or Z"}
_NOTES = re.compile(
    r"The [XZ or]+ chromosome is |There are no female and male maps|For want of crossovers"
    r"|One sex is haploid|.* no crossovers, so `position_cm`"
)


def without_sexes(result: LinkageMap) -> LinkageMap:
    """Without what `with_sexes` has added to the summary and to the table of individuals."""
    summary = result.summary | {
        "notes": [note for note in result.summary["notes"] if not _NOTES.match(note)]
    }
    summary.pop("sex", None)
    individuals = {
        name: column
        for name, column in result.individuals.items()
        if name not in ("sex", "sex_contradicted")
    }
    return replace(result, summary=summary, individuals=individuals)


def with_sexes(result: LinkageMap, sex: SexChromosome | None) -> LinkageMap:
    """`result` is the map of `sex.as_diploid`, and its tables get the input's coding back."""
    genotypes, model = result.genotypes, result.model
    groups = model.groups if model else ()
    marked = np.array([group.sex_chromosome for group in groups], bool)
    if _names_the_sexes(genotypes):
        result = replace(result, markers=_by_sex(result.markers), groups=_by_sex(result.groups))
    elif genotypes.pedigree is not None and "length_p1_cm" in result.groups:
        result = with_notes(
            result, "There are no female and male maps, since neither parent has calls."
        )
    if sex is not None:
        result = _with_hemizygous(result, sex, marked)
    elif model is not None and (log_odds := model.samples.male_log_odds) is not None:
        named = genotypes.several_families or _has_parents_calls(genotypes)
        system = system_of(genotypes, model.sex_parent if named else None)
        sexes = _sexes(log_odds, stated_males(genotypes), "XY")
        result = _marked(
            result, marked, system, model.sex_parent, sexes, "its homologs foretell sex"
        )
    if (
        silent := next((g.silent_parent for g in groups if not g.sex_chromosome), None)
    ) is not None:
        result = _with_silent_parent(result, silent)
    if vague := int((~result.markers.get("place_known", np.ones(0, bool))).sum()):
        note = f"For want of crossovers, {counted(vague, 'marker')} got a group but no known place"
        result = with_notes(result, f"{note}: see `place_known`.")
    return result


def _noted(result: LinkageMap, note: str, **facts: Any) -> LinkageMap:
    summary = result.summary | {"sex": result.summary.get("sex", {}) | facts}
    return with_notes(replace(result, summary=summary), note)


def _has_parents_calls(genotypes: Genotypes) -> bool:
    return genotypes.parent_dosages is not None and bool((genotypes.parent_dosages >= 0).any())


def _names_the_sexes(genotypes: Genotypes) -> bool:
    """Whether the first parent is the mother in every group. One family's needs calls for that."""
    return genotypes.several_families or bool(genotypes.pedigree and _has_parents_calls(genotypes))


def _by_sex(table: Table) -> Table:
    """The parents' columns again under the names of their sexes, right after them."""
    named: Table = {}
    for name, column in table.items():
        named[name] = column
        if name.endswith("_p2_cm"):
            named[name.replace("_p2_", "_female_")] = table[name.replace("_p2_", "_p1_")].copy()
            named[name.replace("_p2_", "_male_")] = column.copy()
    return named


def _with_hemizygous(result: LinkageMap, sex: SexChromosome, marked: Mask) -> LinkageMap:
    rows = positions_in(result.genotypes.markers, result.markers["marker"])
    hemizygous, male = sex.hemizygous[rows], stated_males(result.genotypes)
    result = replace(
        without_y_alleles(result, sex, rows),
        markers=result.markers | _segregation_on_x(result, sex, rows) | {"hemizygous": hemizygous},
        imputed=None if result.imputed is None else sex.as_called(result.imputed, rows),
    )
    counts = np.add.reduceat(hemizygous, group_bounds(result)[:-1], dtype=np.int64)
    single = {"XY": male, "ZW": 1 - male}.get(sex.system, male * np.nan)
    if sex.haploid:
        return _with_haploid_sex(result, sex, _sexes(sex.log_odds, single, sex.system))
    return _marked(
        result,
        marked if result.phase is not None else holds_the_hemizygous(counts),
        sex.system,
        sex.parent,
        _sexes(sex.log_odds, single, sex.system),
        counted(int(sex.hemizygous.sum()), "hemizygous marker"),
    )


def _segregation_on_x(result: LinkageMap, sex: SexChromosome, rows: Indices) -> Table:
    """An F2's X gives 1:2:1 only if the sexes are equally many, but half of each are heterozygous.

    That holds for the calls as they were fitted, with an allele given to the Y. A marker is
    distorted if it fails both ratios.
    """
    pedigree, on_x = result.genotypes.pedigree, sex.hemizygous[rows]
    populations = pedigree.populations if pedigree else ()
    if result.phase is None or "f2" not in (design_of(result).population, *populations):
        return {}
    sibs = sex.single + 2 * (pedigree.families() if pedigree else 0)
    statistic, sexes = np.zeros(on_x.sum()), np.unique(sibs)
    for number in sexes:
        calls = result.genotypes.dosages[rows[on_x]][:, sibs == number]
        size = np.count_nonzero(calls >= 0, axis=1)
        statistic += (2 * np.count_nonzero(calls == 1, axis=1) - size) ** 2 / np.maximum(size, 1)
    p_values = result.markers["segregation_p"].copy()
    within_sexes = chi_square_tail(len(sexes), statistic)
    p_values[on_x] = np.maximum(p_values[on_x], within_sexes)
    return {"segregation_p": p_values, "distorted": distorted(p_values)}


def _with_haploid_sex(result: LinkageMap, sex: SexChromosome, sexes: Table) -> LinkageMap:
    unplaced = result.unplaced
    if "kind" in unplaced:
        rows = positions_in(result.genotypes.markers, unplaced["marker"])
        by_sex = sex.hemizygous[rows] & (unplaced["reason"] == "does not segregate")
        unplaced = unplaced | {"kind": np.where(by_sex, "follows sex", unplaced["kind"])}
    return _noted(
        replace(result, unplaced=unplaced, individuals=result.individuals | sexes),
        "One sex is haploid, so there is no sex chromosome, and the map is the diploid parent's.",
        system=sex.system or None,
        groups=[],
        haploid=True,
        heterogametic_parent=None if sex.parent is None else f"P{sex.parent + 1}",
    )


def _marked(
    result: LinkageMap,
    marked: Mask,
    system: str,
    parent: int | None,
    sexes: Table,
    evidence: str,
) -> LinkageMap:
    name, groups = _CHROMOSOMES[system], result.groups["group"][marked].tolist()
    result = replace(
        result,
        groups=result.groups | {"sex_chromosome": text_column(["", name])[marked * 1]},
        individuals=result.individuals | sexes,
    )
    return _noted(
        result,
        f"The {name} chromosome is {' and '.join(groups) or 'not on the map'}: {evidence}.",
        system=system or None,
        groups=groups,
        heterogametic_parent=None if parent is None else f"P{parent + 1}",
    )


def _sexes(log_odds: Doubles, stated: Doubles, system: str) -> Table:
    """Both arrays are of being heterogametic. Where the calls are unsure, the stated sex stands."""
    stated, found = np.nan_to_num(2 * stated - 1), np.sign(log_odds) * (abs(log_odds) > SURE_NATS)
    double, single = SEXES_BY_SYSTEM[system]
    names = text_column([double, "", single])
    return {
        "sex": names[1 + np.where(found == 0, stated, found).astype(np.int64)],
        "sex_contradicted": found * stated < 0,
    }


def _with_silent_parent(result: LinkageMap, parent: int) -> LinkageMap:
    genotypes, label, who = result.genotypes, "one parent", "One parent has"
    if _names_the_sexes(genotypes):
        label = ("female", "male")[parent]
        who = f"The {label}s have"
    elif _has_parents_calls(genotypes):
        label, who = f"P{parent + 1}", f"{(genotypes.parents or ('P1', 'P2'))[parent]} has"
    note = f"{who} no crossovers, so `position_cm` on an autosome is half of the other's map."
    return _noted(result, note, without_crossovers=label)


def with_silent_sex(result: LinkageMap, model: Model, outlines: Sequence[Outline]) -> LinkageMap:
    """In an F2, a chromosome goes from one homozygote to the other only if both gametes recombine.

    Between places with the recombination fraction r, a share r^2 / 2 of the offspring does so.
    """
    if model.strata != ("f2",) or model.design.ploidy != 2:
        return result
    expected = seen = 0.0
    for group, outline in zip(model.groups, outlines, strict=True):
        if not group.sex_chromosome:
            first, last = outline.haplotypes[[0, -1], 0]
            expected += np.square(np.abs(first - last).mean() / 2) / 2 * len(first)
            seen += int(np.count_nonzero(np.abs(first - last) > _BOTH_GAMETES))
    if expected < _LEAST_EXPECTED or seen > _STRAY_SHARE * expected:
        return result
    note = "One sex has no crossovers, so `position_cm` on an autosome is half of the other's map."
    return _noted(result, note, without_crossovers="one sex")
