"""Findings on the kind of cross, and on samples that are not all of one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fastmap.arrays import Indices
from fastmap.findings.finding import Finding, finding, listed
from fastmap.formats.calls.parent_checks import REPLICATE_DISAGREES
from fastmap.formats.pedigree.roles import NOT_IN_PEDIGREE
from fastmap.meiosis.design import Design
from fastmap.populations import described, funnel_generations
from fastmap.results.linkage_map import LinkageMap, design_of
from fastmap.screen.cuts import FEWEST_MEMBERS
from fastmap.screen.stated_parents import NOT_THE_PARENTS
from fastmap.screen.swapped_markers import NEARLY_HALF

_EXAMPLES = 3


def about_design(result: LinkageMap) -> Iterator[Finding]:
    design, table = design_of(result), result.individuals
    kept = table["used"] & (table["status"] != "moved")
    names = ("batch", "family" if result.families is None else "subfamily")
    together = {name: table[name][kept] for name in names if name in table}
    facts = result.summary.get("survey", {})
    yield from about_survey(design, facts, together, result.genotypes.notes)


def about_survey(
    design: Design,
    facts: Mapping[str, Any],
    together: Mapping[str, Indices],
    notes: Sequence[str],
) -> Iterator[Finding]:
    """What is known before there is a map, from a `Survey`'s facts and columns."""
    if "family" in together:
        yield from _families("The samples", together["family"], facts, "family")
    if "subfamily" in together:
        subfamily, parents = together["subfamily"], np.array(["", *facts["subfamily_parents"]])
        for couple in dict.fromkeys(facts["subfamily_parents"]):
            within = subfamily[parents[subfamily] == couple]
            yield from _families(f"The offspring of {couple}", within, facts, "subfamily")
    if (swapped := facts.get("swapped")) and (size := np.count_nonzero(together["batch"] == 2)):
        yield _swapped_batch(int(size), swapped, design)
    if facts.get("many_founders") == "hs":
        yield finding(
            "many_founders",
            "These samples are an outbred stock of more than two founders, but were taken for a "
            "cross of two.",
            advice="Build the map again with `--population hs --founders NAMES --generations N`. "
            "Give the founders' number if they were not genotyped. If the samples are families of "
            "known parents, give `--pedigree FILE` instead.",
        )
    elif facts.get("many_founders"):
        yield finding(
            "many_founders",
            "These lines have more than two founders, but were taken for a cross of two.",
        )
    if "generations" in design.inferred:
        yield from _generations(design)
    if ploidy := facts.get("read_ploidy"):
        yield finding(
            "design_contradicted",
            f"The counts of reads contradict ploidy {design.ploidy}: they look like ploidy "
            f"{ploidy} (--ploidy {ploidy}), which would change the phases and the distances.",
        )
    if better := facts.get("better"):
        yield finding(
            "design_contradicted",
            f"The calls contradict {_stated(design)}: they look like "
            f"{_named(design, better)}{_effect(better)}.",
        )
    if rival := facts.get("rival"):
        mapped = {"ploidy": design.ploidy, "population": design.population}
        yield finding(
            "design_in_doubt",
            f"This was mapped as {_words(mapped)}, but the calls also fit "
            f"{_named(design, rival)}{_effect(rival)}.",
        )
    for note in notes:
        if note.startswith((REPLICATE_DISAGREES, NOT_THE_PARENTS)):
            yield finding("parents_contradicted", note)
        elif note.startswith(NOT_IN_PEDIGREE):
            yield finding("not_in_pedigree", note)


def _generations(design: Design) -> Iterator[Finding]:
    """Lines mostly come straight from a funnel, and a stock seldom does."""
    funnel = design.generations == funnel_generations(design.founders)
    if design.population == "hs" or not funnel:
        why = "as in a plain funnel" if funnel else "which gives the groups a usual length"
        yield finding(
            "design_in_doubt",
            f"The scale of the map is a guess: {design.generations} generations of crossing were "
            f"assumed, {why}. The groups and the order hardly depend on it.",
            advice="Build the map again with `--generations N`, counting the founders' F1s as the "
            "first.",
        )


def _families(
    who: str, family: Indices, facts: Mapping[str, Any], column: str
) -> Iterator[Finding]:
    numbers, sizes = np.unique(family, return_counts=True)
    left = 2 * sizes >= FEWEST_MEMBERS  # what is left of a family of off-types does not count
    alike = np.isin(numbers, facts.get("uniform_families", []))
    if left.sum() < 2:
        return
    counted = sizes[left & ~alike]
    sentence = (
        f"{who} look like {len(counted)} {'family' if len(counted) == 1 else 'families'}, of "
        f"{listed(map(str, counted)) if len(counted) else 0} individuals."
    )
    if (copies := left & alike).any():
        sentence += (
            f" Another {sizes[copies].sum()} ({column} {listed(map(str, numbers[copies]))}) do not "
            "segregate, as copies of one plant or the selfs of an inbred parent."
        )
    if column != "family":
        sentence += f" The column `{column}` of individuals.csv tells them apart."
    if facts.get("same_founders"):
        yield finding("foreign_haplotypes", f"{sentence} They share most markers, and are one map.")
    else:
        yield finding("several_families", sentence)


def _swapped_batch(size: int, swapped: Mapping[str, Any], design: Design) -> Finding:
    markers = swapped["markers"]
    sentence = (
        f"A batch of {size} samples counts the other allele at {len(markers):,} markers, such as "
        f"{listed(markers[:_EXAMPLES])}. Its calls there are turned round for the map and its "
        "exports; the stored genotypes stay as read."
    )
    if swapped["undecided"]:
        sentence += f" At {swapped['undecided']:,} more the allele is in doubt, and none is turned."
    if swapped["share"] > NEARLY_HALF and design.inbred and not design.breeding.backcrosses:
        sentence += (
            " With so many, the other half of a chromosome's markers may be the swapped ones: "
            "that gives the same map, but exchanges the founders in the batch."
        )
    return finding("swapped_batch", sentence)


def _stated(design: Design) -> str:
    names = [name for name in ("ploidy", "population") if name not in design.inferred]
    return "the stated " + " and ".join(f"{name} {getattr(design, name)}" for name in names)


def _words(other: Mapping[str, Any]) -> str:
    if (ploidy := other["ploidy"]) > 2:
        kind = "selfed progeny" if other["population"] == "f2" else "a full-sib family"
        return f"{kind} of ploidy {ploidy}"
    words = described(other["population"])
    if words.endswith(("lines", "haploids", "progeny")):
        return words
    return f"{'an' if words[0] == 'F' else 'a'} {words}"


def _named(design: Design, other: Mapping[str, Any]) -> str:
    if generation := other.get("selected_until"):
        return f"lines that were selected for heterozygotes (--population f{generation})"
    if design.selected_until and other["population"] == design.population:
        return "lines that were not selected for heterozygotes"
    differing = [name for name in ("ploidy", "population") if other[name] != getattr(design, name)]
    return f"{_words(other)} ({' '.join(f'--{name} {other[name]}' for name in differing)})"


def _effect(other: Mapping[str, Any]) -> str:
    if (ratio := other["length_ratio"]) is None or round(ratio, 2) == 1:
        return ", which would change the phases and the distances"
    return f", which would make the map about {ratio:.2f} times as long"
