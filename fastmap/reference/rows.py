"""The final order and positions of a guided map's markers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask, run_middles, run_starts
from fastmap.evidence.panel import Panel
from fastmap.fit.summaries.description import FittedGroup, describe_group
from fastmap.fit.summaries.finishing import SettledGroup
from fastmap.linkage import LinkageTest
from fastmap.reference.anchors import Anchors
from fastmap.settings import Settings
from fastmap_kernels.collinear import rising_fit

_PINNED = 1e8  # the weight of a locus whose distances were fitted in this order


def map_order(anchors: Anchors, kept: Mask) -> tuple[list[Indices], list[Doubles]]:
    """Each group's markers in turn, and their cM.

    The loci that were `kept` in order pin the others. A short anchor stays in one piece.
    """
    seen, rows, weight = anchors.seen, anchors.rows, anchors.weight.copy()
    weight[seen.one_per_entry(rows[kept[seen.locus[rows]]])] = _PINNED
    cm = anchors.monotone(weight)
    mass = np.add.reduceat(weight[rows], anchors.starts[:-1])
    centre = np.add.reduceat((weight * cm)[rows], anchors.starts[:-1]) / mass
    key, rank = cm.copy(), seen.locus.copy()
    long = np.repeat(anchors.long, anchors.size)
    key[rows] = np.where(long, cm[rows], np.repeat(centre, anchors.size))
    rank[rows] = np.repeat(anchors.way, anchors.size) * np.arange(len(rows))
    order = np.lexsort((rank, anchors.label, key, seen.group))
    starts = run_starts(seen.group[order])
    final = rising_fit(starts, cm[order], weight[order])
    return np.split(order, starts[1:-1]), np.split(final, starts[1:-1])


def describe_rows(
    panel: Panel,
    settled: SettledGroup,
    entries: Indices,
    cm: Doubles,
    test: LinkageTest,
    settings: Settings,
) -> tuple[FittedGroup, Indices]:
    """The group of markers at these `entries` and `cm`, and each one's entry in it."""
    order = np.argsort(entries, kind="stable")
    middle = order[run_middles(run_starts(entries[order]))]
    bounds = np.cumsum([len(part.group) for part in settled.parts])
    used = np.isin(np.arange(bounds[-1]), entries)
    parts = [
        part.take(own) for part, own in zip(settled.parts, np.split(used, bounds[:-1]), strict=True)
    ]
    position, entries = cm[middle], used.cumsum()[entries] - 1
    group = describe_group(panel, settled.fit, parts, position, settled.to_average, test, settings)
    apart = np.flatnonzero(cm != position[entries])
    group = _with_copies(group, position, entries[apart], cm[apart])
    entries[apart] = len(position) + np.arange(len(apart))
    return group, entries


def _with_copies(
    group: FittedGroup, position: Doubles, copied: Indices, cm: Doubles
) -> FittedGroup:
    """Markers with the same calls are one locus, but the reference can put others between them."""
    entries, order = np.concatenate([np.arange(len(position)), copied]), np.argsort(position)
    columns = {name: values[entries] for name, values in group.columns.items()}
    for name, values in group.columns.items():
        if name.startswith("position"):
            columns[name][len(position) :] = np.interp(cm, position[order], values[order])
    shift = columns["position_cm"] - group.columns["position_cm"][entries]
    columns |= {name: columns[name] + shift for name in ("lower_cm", "upper_cm")}
    return replace(
        group,
        loci=group.loci[entries],
        columns=columns,
        phase=group.phase[entries],
        segregates=group.segregates[entries],
        other_allele=group.other_allele[entries],
        informs=group.informs[entries],
        imputed=None if group.imputed is None else group.imputed[entries],
    )
