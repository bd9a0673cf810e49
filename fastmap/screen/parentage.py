"""Individuals that the stated parents cannot have produced.

They are removed before the network, since a large share of selfs links every chromosome to every
other. Subtler off-types are left to the multipoint fit.
"""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Floats
from fastmap.evidence.miscalls import plain_miscall_matrix
from fastmap.evidence.origins import infer_origins, origin_log_likelihood
from fastmap.evidence.panel import Panel
from fastmap.meiosis.segregation import offspring_ratios, parent_log_prior, ratio_log_likelihood

_ROWS = 1000  # a random sample, as any leading slice of the panel is


def find_strangers(panel: Panel) -> dict[int, str]:
    """Each such individual's column, and what gave it away."""
    rows = np.flatnonzero((panel.parent_dosages >= 0).all(axis=1))[:_ROWS]
    if len(rows) == 0:
        return {}
    design, ploidies = panel.design, panel.design.parent_ploidy
    # Where most offspring disagree with a parent's call, it is the parent's call that is wrong.
    fit = ratio_log_likelihood(panel.counts[rows], ploidies)
    fit += parent_log_prior(panel.parent_dosages[rows], ploidies)
    first, second = np.divmod(fit.reshape(len(rows), -1).argmax(axis=1), ploidies[1] + 1)
    ratios, copies = offspring_ratios(ploidies), np.arange(design.classes)

    frequency = ((first + second) / sum(ploidies))[:, None]
    ways = np.polynomial.polynomial.polypow([1, 1], design.ploidy)
    others = {
        "does not fit the parents": ways * frequency**copies * (1 - frequency) ** copies[::-1]
    }
    if ploidies[0] == ploidies[1] and panel.cross.two_parents:
        others["resembles a self of parent 1"] = ratios[first, first]
        others["resembles a self of parent 2"] = ratios[second, second]

    evidence, miscall_matrix = panel.evidence(rows), plain_miscall_matrix(design.classes)
    weight = independent_share(panel.scores(rows))
    offspring, *rivals = (
        weight
        * origin_log_likelihood(evidence, shares[:, :, None].astype(np.float32), miscall_matrix)
        for shares in (ratios[first, second], *others.values())
    )
    return infer_origins(offspring, dict(zip(others, rivals, strict=True))).off_types


def independent_share(scores: Floats) -> float:
    """Mendel's ratios take linked markers for independent. This is what each is worth."""
    rows, individuals = scores.shape
    gram = scores.T @ scores if individuals < rows else scores @ scores.T
    alike = np.square(gram).sum() / rows - (rows - 1) / (individuals - 1)
    return 1 / max(float(alike), 1)
