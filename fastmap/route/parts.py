"""Some of a group's markers as a group, with nothing fitted again."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from fastmap.arrays import Indices, Mask
from fastmap.model.fitted import LinkageGroup, Scale
from fastmap.route.finishing import scaffold_of


def part_of(group: LinkageGroup, rows: Indices) -> LinkageGroup:
    """Its positions are measured from the first of the rising `rows`."""
    part, scale, runs = group.take(rows), group.scale, None
    knots = np.unique(part.position)
    cm, parent_cm = scale(knots), scale.of_parents(knots)
    if group.runs is not None and np.ptp(true := group.runs.true_position(knots)) > 0:
        runs = replace(group.runs, apparent=knots - knots[0], true=true - true[0])
    interval = part.interval_cm - cm[0]
    interval[~part.place_known] = interval[~part.place_known].clip(0, np.ptp(cm))
    return replace(
        part,
        position=part.position - knots[0],
        p1_position=part.p1_position - part.p1_position.min(),
        interval_cm=interval,
        scale=Scale(knots=knots - knots[0], cm=cm - cm[0], parent_cm=parent_cm - parent_cm[:, :1]),
        runs=runs,
    )


def pieces_of(
    group: LinkageGroup, loci: Indices, cuts: Sequence[int], taken: Container[str]
) -> list[LinkageGroup]:
    """Cut before these rows. The pieces of LG1 are LG1.1, LG1.2 and so on, unless that is taken."""
    names = (name for number in count(1) if (name := f"{group.name}.{number}") not in taken)
    return [
        with_fit_of(replace(part_of(group, rows), name=name), loci[rows], group.in_fit[rows])
        for rows, name in zip(np.split(np.arange(len(loci)), cuts), names, strict=False)
    ]


def flipped(group: LinkageGroup) -> LinkageGroup:
    return group.mirrored().take(np.arange(len(group.marker))[::-1])


def with_fit_of(group: LinkageGroup, loci: Indices, wanted: Mask) -> LinkageGroup:
    """With one marker `in_fit` for each of the `wanted` ones' `loci`, or else for any loci."""
    if not wanted.any():
        wanted = np.isin(loci, scaffold_of(loci))
    ranked = np.argsort(~(wanted & group.in_fit), kind="stable")
    ranked = ranked[wanted[ranked]]
    in_fit = np.zeros(len(loci), bool)
    in_fit[ranked[np.unique(loci[ranked], return_index=True)[1]]] = True
    return replace(group, in_fit=in_fit)
