"""Offspring that belong to another family of the pedigree, or to none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.arrays import Doubles, Indices
from fastmap.evidence.miscalls import ERROR_RATES, plain_miscall_matrix
from fastmap.evidence.origins import infer_origins, origin_log_likelihood
from fastmap.evidence.panel import Panel
from fastmap.genotypes import Pedigree
from fastmap.screen.parentage import independent_share

_ROWS = 1000  # a random sample, as any leading slice of the panel is
_STRAY_CALLS = 0.03  # errors and double reduction, when ratios alone must tell families apart
_ELSEWHERE, _NOWHERE = "belongs to another family", "does not fit its parents"


def find_wrong_parents(panel: Panel) -> tuple[dict[int, int], dict[int, str]]:
    """By input column: a member of the family that each misfit fits; and why the rest fit none."""
    families, rows = panel.families, np.arange(min(len(panel.calls), _ROWS))
    ratios, miscall_matrix = _family_ratios(panel, rows), plain_miscall_matrix(panel.classes)
    evidence = panel.evidence(rows)
    # A call that is certain in its own family, and missing elsewhere, favours neither.
    noisy = np.log(
        ratios @ (np.eye(panel.classes) + _STRAY_CALLS * miscall_matrix), dtype=np.float32
    )
    shares = evidence / evidence.sum(axis=1, keepdims=True) * (evidence.min(axis=1) < 1)[:, None]
    fit = np.tensordot(shares, noisy, ((0, 1), (0, 2)))
    fit[np.arange(len(fit)), families.family] = -np.inf
    other = fit.argmax(axis=1)

    scores = panel.sibship_scores(rows).values
    weight = independent_share(scores / (np.linalg.norm(scores, axis=1, keepdims=True) + 1e-9))
    pooled = (panel.counts[rows] + 0.1) / (panel.counts[rows] + 0.1).sum(axis=1, keepdims=True)
    by_class = ratios.swapaxes(1, 2)
    own, elsewhere, nowhere = (
        weight * origin_log_likelihood(evidence, predicted.astype(np.float32), miscall_matrix)
        for predicted in (by_class[:, :, families.family], by_class[:, :, other], pooled[..., None])
    )
    found = infer_origins(own, {_ELSEWHERE: elsewhere, _NOWHERE: nowhere}).off_types
    # Lines that are less inbred than their sisters have odd ratios too; the map will judge them.
    inbred = families.founders[families.parents[families.family, 0], 1] >= 0
    found = {k: why for k, why in found.items() if why in (_ELSEWHERE, _NOWHERE) or not inbred[k]}
    # A half sib of a family fits it better than a stranger does, but with too many wrong calls.
    usual = min(int(np.median(own.argmax(axis=1))) + 2, np.searchsorted(ERROR_RATES, _STRAY_CALLS))
    fits = elsewhere.argmax(axis=1) <= max(usual, np.median(own.argmax(axis=1)) + 1)
    moved = [column for column, why in found.items() if why == _ELSEWHERE and fits[column]]
    members = panel.individuals[families.starts[other[moved]]]
    return dict(zip(panel.individuals[moved].tolist(), members.tolist(), strict=True)), {
        int(panel.individuals[column]): _NOWHERE if why == _ELSEWHERE else why
        for column, why in found.items()
        if column not in moved
    }


def reassigned(pedigree: Pedigree, moves: dict[int, int]) -> Pedigree:
    """Each of `moves` gets the parents and population that its value had."""
    like = np.arange(len(pedigree.mother))
    like[list(moves)] = list(moves.values())
    populations = tuple(pedigree.populations[column] for column in like.tolist())
    return replace(
        pedigree,
        mother=pedigree.mother[like],
        father=pedigree.father[like],
        populations=populations,
    )


def _family_ratios(panel: Panel, rows: Indices) -> Doubles:
    """(rows, families, classes), over the parents' dosages as stated and as the calls suggest."""
    families, classes = panel.families, panel.classes
    ploidy, every = families.ploidy, (1 << families.ploidy) - 1
    patterns = np.arange(4) if ploidy == 2 else (1 << np.arange(ploidy + 1)) - 1
    sides = [side.ravel() for side in np.meshgrid(patterns, patterns)]
    phase = np.tile((sides[0] | sides[1] << ploidy)[:, None], len(families))
    ratios = families.mendelian_ratios(phase, classes)
    log_ratios = np.log(ratios @ (np.eye(classes) + _STRAY_CALLS * plain_miscall_matrix(classes)))
    counts = np.stack([families.by_family(panel.calls[rows] == k) for k in range(classes)], axis=2)
    stated, found = families.statements(panel.parent_dosages[rows]), np.empty(counts.shape)
    for family, parents in enumerate(families.parents):
        plain, flipped = (
            sum(
                families.pattern_prior[:, side ^ flip][stated[:, parent]]
                for parent, side in zip(parents, sides, strict=True)
                if parent >= 0
            )
            for flip in (0, every)
        )
        score = np.maximum(plain, flipped - families.flip_cost[family])
        score = score + counts[:, family] @ log_ratios[:, family].T
        weight = np.exp(score - score.max(axis=1, keepdims=True))
        found[:, family] = weight @ ratios[:, family] / weight.sum(axis=1, keepdims=True)
    return found
