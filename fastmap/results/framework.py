"""A framework: few markers, well apart, that say most about the offspring's haplotypes."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.genotypes import certain_likelihoods
from fastmap.results.calls import placed_calls
from fastmap.results.linkage_map import LinkageMap, design_of, group_bounds
from fastmap.results.tables import take_rows

_CALLS_PER_CHUNK = 500_000
_LEAST_ERROR_RATE = 1e-3
_POOR = 0.65  # of a close marker's worth; one of a single parent has two thirds of one of both
_REPEATED = 0.5  # what a marker is worth for meioses that a close framework marker shows too


def framework_rows(result: LinkageMap, spacing_cm: float | Doubles) -> Mask:
    """Of the map. Those chosen are at least the spacing apart, and leave no room for a good one.

    The spacing is one for all groups, or one for each. The best marker is taken first.
    """
    bounds, cm, worth = group_bounds(result), result.markers["position_cm"], _worth(result)
    chosen, spacings = np.zeros(len(cm), bool), np.broadcast_to(spacing_cm, len(bounds) - 1)
    for (start, stop), spacing in zip(pairwise(bounds), spacings, strict=True):
        position, own = cm[start:stop], worth[start:stop]
        left, score, whole = own.copy(), own.sum(axis=1), own.sum(axis=1)
        while score[best := score.argmax()] >= 0:
            score[best] = -1
            close = position.searchsorted(position[best] + np.array([-0.5, 0.5]) * spacing)
            if whole[best] < _POOR * whole[slice(*close)].max(initial=0):
                continue  # a slightly wider gap does less harm than a poor marker
            chosen[start + best] = True
            near = slice(*position.searchsorted(position[best] + np.array([-2, 2]) * spacing))
            left[near] = np.where(own[best] > 0, _REPEATED * own[near], left[near])
            free = (score[near] >= 0) & (np.abs(position[near] - position[best]) >= spacing)
            score[near] = np.where(free, left[near].sum(axis=1), -1)
    return chosen


def with_rows(result: LinkageMap, rows: Mask) -> LinkageMap:
    """For an export: with only these rows of the map, at their positions."""

    sizes = np.add.reduceat(rows, group_bounds(result)[:-1], dtype=np.int64)
    return replace(
        result,
        markers=take_rows(result.markers, rows),
        phase=result.phase and take_rows(result.phase, rows),
        groups=result.groups | {"markers": sizes},
        imputed=None if result.imputed is None else result.imputed[rows],
        model=None,
    )


def _worth(result: LinkageMap) -> Doubles:
    """Each marker's information on each family's meioses, or on each parent's of a lone family."""
    placed, size = placed_calls(result), len(result.markers["marker"])
    errors = np.nan_to_num(result.markers.get("error_rate", np.zeros(size)))[placed.map_row]
    family = np.zeros(len(placed.individuals), np.int64)
    if result.families is not None:
        family = np.unique(
            result.individuals["family"][result.individuals["used"]], return_inverse=True
        )[1]
    classes = max(int(placed.calls.max()) + 1, 2)
    step, parts = max(_CALLS_PER_CHUNK // len(family), 1), []
    for rows in (slice(start, start + step) for start in range(0, len(errors), step)):
        soft = (
            certain_likelihoods(placed.calls[rows], classes)
            if placed.likelihoods is None
            else placed.likelihoods[rows]
        )
        parts.append(_information(soft, errors[rows], family))
    # A marker's k alleles have a row each, of which the others imply one.
    starts, alleles = np.unique(placed.map_row, return_index=True, return_counts=True)[1:]
    worth = np.add.reduceat(np.concatenate(parts), starts)
    worth *= np.where(alleles > 1, 1 - 1 / alleles, 1)[:, None]
    if (phase := result.phase) is None or result.families or design_of(result).population != "f1":
        return np.asarray(worth)
    sides = [
        np.array([phase[name] for name in phase if name.startswith(p)]) for p in ("P1_", "P2_")
    ]
    varies = np.column_stack([(alleles != alleles[0]).any(axis=0) for alleles in sides])
    return np.asarray(worth * varies / np.maximum(varies.sum(axis=1, keepdims=True), 1))


def _information(likelihoods: Floats, error_rate: Doubles, family: Indices) -> Doubles:
    """The sum over a family's calls of KL(genotype given the call || genotype), in nats.

    For sure calls it is their number times their entropy. Missing, vague and wrong calls lower it.
    """
    members = (family[:, None] == np.arange(family.max() + 1)).astype(np.float32)
    seen = likelihoods / likelihoods.sum(axis=2, keepdims=True)
    weight = 1 - likelihoods.min(axis=2, keepdims=True)  # a missing call says nothing of the shares
    prior = (members.T @ (seen * weight) + 1e-6)[:, family]
    prior /= prior.sum(axis=2, keepdims=True)
    wrong = np.maximum(error_rate, _LEAST_ERROR_RATE)[:, None, None].astype(np.float32)
    posterior = prior * seen
    posterior /= posterior.sum(axis=2, keepdims=True)
    # A wrong call is of another genotype, so it is as if twice as many were drawn at random.
    posterior += np.minimum(2 * wrong, 1) * (prior - posterior)
    return np.asarray(
        (posterior * np.log(posterior / prior)).sum(axis=2).clip(0) @ members, np.float64
    )
