"""The stretches of each offspring that come from the same homologs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastmap.evidence.panel import Panel
from fastmap.model.fitted import Model
from fastmap.results.record import Inheritance
from fastmap.views.description import Description
from fastmap.views.haplotypes import named_copies


def inheritance_of(model: Model, panel: Panel, described: Sequence[Description]) -> Inheritance:
    families, parts = panel.families, []
    for number, found in enumerate(described):
        halves, cm = found.half_copies.transpose(2, 0, 1), found.coarse_cm
        changes = np.ones(halves.shape[:2], bool)
        changes[:, 1:] = (halves[:, 1:] != halves[:, :-1]).any(axis=2)
        column, point = np.nonzero(changes)
        start = np.append(cm[0], (cm[1:] + cm[:-1]) / 2)[point]
        parts.append((column, np.full(len(column), number), start, halves[column, point]))
    column, group, start, halves = map(np.concatenate, zip(*parts, strict=True))
    (homologs, copies), (_, unsure), (_, nothing) = (
        named_copies(
            model.design,
            families,
            model.haplotypes,
            np.float32(0.5) * own[None],
            families.family[column],
        )
        for own in (halves, halves % 2, 0 * halves)
    )
    return Inheritance(
        homologs=homologs,
        individual=panel.individuals[column].astype(np.int32),
        group=group.astype(np.int32),
        start_cm=start.astype(np.float32),
        half_copies=np.rint(2 * copies[0]).astype(np.uint8),
        unsure=unsure[0] != nothing[0],
    )
