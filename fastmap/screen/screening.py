"""The first stage as one step."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Doubles
from fastmap.errors import InputError, NoLinkageError
from fastmap.evidence.panel import Panel, build_panel
from fastmap.genotypes import Genotypes, Pedigree
from fastmap.runtime import Runtime
from fastmap.screen.duplicates import find_duplicates
from fastmap.screen.family_designs import with_populations
from fastmap.screen.parentage import find_strangers
from fastmap.screen.survey import Survey, survey
from fastmap.screen.wrong_parents import find_wrong_parents, reassigned

FEWEST_INDIVIDUALS = 15

_CHUNK = 8192


@dataclass(frozen=True, eq=False)
class Screening:
    """`flagged` maps an individual's column to its status and the reason.

    `pedigree` is that of several families as they are mapped, with each one's population.
    """

    panel: Panel
    flagged: dict[int, tuple[str, str]]
    missing_rate: Doubles
    survey: Survey
    pedigree: Pedigree | None = None


def screen(genotypes: Genotypes, keep_all: bool, runtime: Runtime) -> Screening:
    size = len(genotypes.individuals)
    _require_individuals(size, "")
    surveyed = survey(genotypes)
    if genotypes.several_families:
        genotypes = replace(genotypes, pedigree=with_populations(genotypes, surveyed.choice))
    panel = build_panel(surveyed.mended(genotypes), surveyed.choice.design, runtime)
    if np.count_nonzero(panel.locus_of_marker >= 0) < 2:
        raise NoLinkageError(
            f"no map can be built: of {len(genotypes.markers):,} markers, fewer than two "
            "segregate with enough calls"
        )
    calls = panel.source.calls
    missing = sum(
        (calls[start : start + _CHUNK] < 0).sum(axis=0, dtype=np.int32)
        for start in range(0, len(calls), _CHUNK)
    )
    missing_rate = np.asarray(missing) / len(calls)
    moved: dict[int, tuple[str, str]] = {}
    if (pedigree := genotypes.pedigree if panel.families.several else None) is None:
        strangers = find_strangers(panel)
    else:
        moves, strangers = find_wrong_parents(panel)
        for column in moves:
            stated = (pedigree.parents[side[column]] for side in (pedigree.mother, pedigree.father))
            moved[column] = "moved", f"from {' x '.join(stated)}"
        if moves:
            pedigree = reassigned(pedigree, moves)
            panel = build_panel(replace(genotypes, pedigree=pedigree), panel.design, runtime)
    flagged = {column: ("off-type", why) for column, why in strangers.items()}
    for pair in find_duplicates(panel).items():
        column, original = panel.individuals[list(pair)].tolist()
        flagged[column] = "duplicate", f"of {genotypes.individuals[original]}"
    empty = np.flatnonzero(missing_rate == 1).tolist()
    dropped = empty + ([] if keep_all else list(flagged))
    flagged |= dict.fromkeys(empty, ("no calls", ""))
    if dropped:
        _require_individuals(
            size - len(set(dropped)), " besides off-types, duplicates and empty samples"
        )
        panel = panel.with_columns(np.flatnonzero(~np.isin(panel.individuals, dropped)))
    return Screening(panel, moved | flagged, missing_rate, surveyed, pedigree)


def _require_individuals(count: int, besides: str) -> None:
    if count < FEWEST_INDIVIDUALS:
        raise InputError(
            f"too few individuals: there are {count}{besides}, and linkage cannot be told from "
            f"chance with under {FEWEST_INDIVIDUALS}"
        )
