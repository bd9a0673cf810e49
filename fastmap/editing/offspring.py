"""Judge new offspring on a map that stays as it is, by the checks of a build."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Doubles
from fastmap.checks.samples import SampleEvidence, judge_samples
from fastmap.editing.reopened import Reopened
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.sweeps import Sweeper
from fastmap.model.group_map import GroupMap
from fastmap.model.inference import fitted_part
from fastmap.model.stratum import Strata
from fastmap.screen.duplicates import find_duplicates
from fastmap.screen.parentage import can_check_parents, check_parents

_STRAY_CALL = 0.01  # the least likelihood of any call


@dataclass(frozen=True, eq=False)
class Judged:
    """`moves` are as from `check_parents`. `misfits` counts the new samples that are off-types.

    `other_allele` is the most that any marker would gain if they counted its other allele.
    """

    opened: Reopened
    moves: dict[int, int]
    misfits: int
    other_allele: float


def judged(opened: Reopened, first_new: int) -> Judged:
    """The samples from `first_new` on. The verdicts on the others stay."""
    model, panel, names = opened.model, opened.evidence.panel, opened.genotypes.individuals
    if not (panel.individuals >= first_new).any():
        return Judged(opened, {}, 0, 0.0)
    moves, misfits = (
        check_parents(panel, opened.genotypes) if can_check_parents(panel) else ({}, {})
    )
    flagged = {column: ("off-type", why) for column, why in misfits.items()}
    for pair in (find_duplicates(panel) or {}).items():
        column, original = panel.individuals[list(pair)].tolist()
        column, original = (original, column) if column < first_new else (column, original)
        flagged[column] = "duplicate", f"of {names[original]}"
    hosts = [fitted_part(model, opened.evidence, group) for group in model.groups]
    found = on_groups(opened.runtime, panel, _predicted, [(h.loci, h, first_new) for h in hosts])
    scored, off_types, counts = judge_samples(panel, [e for e, _ in found], hosts[0].quality, True)
    flagged = {column: ("off-type", why) for column, why in off_types.items()} | flagged
    flagged = {column: verdict for column, verdict in flagged.items() if column >= first_new}

    samples, table = model.samples, {k: column.copy() for k, column in opened.individuals.items()}
    used, rates = samples.used.copy(), np.column_stack([samples.crossovers, samples.miscall_share])
    for column, (status, why) in flagged.items():
        table["status"][column], table["detail"][column] = status, why
        used[column], rates[column] = opened.settings.keep_all, counts[column]
    errors = samples.errors
    if scored.sample_errors is not None:
        plain = np.tile(np.eye(panel.classes, dtype=np.float32), (len(names), 1, 1))
        errors, new = plain if errors is None else errors.copy(), panel.individuals >= first_new
        errors[panel.individuals[new]] = scored.sample_errors[new]
    samples = replace(
        samples, used=used, crossovers=rates[:, 0], miscall_share=rates[:, 1], errors=errors
    )
    return Judged(
        replace(opened, model=replace(model, samples=samples), individuals=table),
        {column: like for column, like in moves.items() if column >= first_new},
        sum(status == "off-type" for status, _ in flagged.values()),
        max(float(gains.max()) for _, gains in found),
    )


def _predicted(panel: Panel, group: GroupMap, first_new: int) -> tuple[SampleEvidence, Doubles]:
    """From how well its neighbours predict each call. The second is each row's gain if mirrored."""
    strata = Strata.of(panel, group.loci)
    sweeper = Sweeper(group, strata, np.random.default_rng(0), move=False, predict=True)
    sweeper.sweep(phase=False)
    fit, gains = sweeper.fit(), np.zeros(strata.first_row[-1])
    for part, dosages in zip(strata, fit.predicted, strict=True):
        new = panel.individuals[part.layout.columns] >= first_new
        expected, evidence = (part.from_lanes(x)[..., new] for x in (dosages, part.evidence))
        mirrored, as_read = ((expected * x).sum(axis=1) for x in (evidence[:, ::-1], evidence))
        gains += np.log((mirrored + _STRAY_CALL) / (as_read + _STRAY_CALL)).sum(axis=1)
    return SampleEvidence.of(fit), gains
