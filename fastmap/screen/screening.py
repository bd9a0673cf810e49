"""The first stage as one step."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from fastmap.arrays import Doubles
from fastmap.errors import InputError, NoLinkageError
from fastmap.evidence.panel import Panel, build_panel
from fastmap.genotypes import Genotypes, Pedigree
from fastmap.runtime import Runtime
from fastmap.screen.duplicates import find_duplicates
from fastmap.screen.fixed_markers import without_fixed_calls
from fastmap.screen.parentage import can_check_parents, check_parents, reassigned
from fastmap.screen.survey import Survey, survey

FEWEST_INDIVIDUALS = 15

_CHUNK = 8192


@dataclass(frozen=True, eq=False)
class Screening:
    """`flagged` maps an individual's column to its status and the reason.

    `pedigree` is that of several families as they are mapped, with each one's population.
    `not_run` maps the name of each check that the data do not allow to the reason.
    """

    panel: Panel
    flagged: dict[int, tuple[str, str]]
    missing_rate: Doubles
    survey: Survey
    pedigree: Pedigree | None = None
    not_run: dict[str, str] = field(default_factory=dict)


def screen(
    genotypes: Genotypes, keep_all: bool, runtime: Runtime, surveyed: Survey | None = None
) -> Screening:
    size = len(genotypes.individuals)
    _require_individuals(size, "")
    surveyed = surveyed or survey(genotypes)
    pedigree, not_run = surveyed.pedigree, dict(surveyed.not_run)
    genotypes = replace(surveyed.mended(genotypes), pedigree=pedigree or genotypes.pedigree)
    panel = build_panel(genotypes, surveyed.choice.design, runtime)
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
    if genotypes.pooled is not None:  # a pool's calls take the stated parents for granted
        unfit = np.flatnonzero(np.isin(genotypes.individuals, genotypes.pooled.misfits)).tolist()
        moves: dict[int, int] = {}
        misfits = dict.fromkeys(unfit, "its reads fit no homologs of its parents")
    elif can_check_parents(panel):
        moves, misfits = check_parents(panel, genotypes)
    else:
        moves, misfits = {}, {}
        inbred = "the offspring are one cross of two founders"
        not_run["parentage"] = inbred if panel.design.inbred else "no parent has calls"
        if panel.design.founders:
            not_run["parentage"] = "the founders are not the parents"
    moved: dict[int, tuple[str, str]] = {}
    if pedigree is not None and moves:
        for column in moves:
            stated = (pedigree.parents[side[column]] for side in (pedigree.mother, pedigree.father))
            moved[column] = "moved", f"from {' x '.join(stated)}"
        pedigree = reassigned(pedigree, moves)
        panel = build_panel(replace(genotypes, pedigree=pedigree), panel.design, runtime)
    flagged = {column: ("off-type", why) for column, why in misfits.items()}
    if (duplicates := find_duplicates(panel)) is None:
        not_run["duplicates"] = "the genome is so small that sibs can match by chance"
    for pair in (duplicates or {}).items():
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
    if surveyed.family is not None:
        family = np.where(np.isin(surveyed.family, surveyed.uniform), -1, surveyed.family)
        panel = without_fixed_calls(panel, family)
    return Screening(panel, moved | flagged, missing_rate, surveyed, pedigree, not_run)


def _require_individuals(count: int, besides: str) -> None:
    if count < FEWEST_INDIVIDUALS:
        raise InputError(
            f"too few individuals: there are {count}{besides}, and linkage cannot be told from "
            f"chance with under {FEWEST_INDIVIDUALS}"
        )
