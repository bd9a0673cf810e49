"""A sex chromosome whose X and Y are both called, as in many fishes, frogs and plants.

No marker is hemizygous there. It shows only in that one parent's homolog foretells the stated sex.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Floats
from fastmap.evidence.panel import Panel
from fastmap.screen.sex.mixture import PROOF_NATS, WRONG_SEX

_BEYOND_THE_MARKERS = (0.002, 0.05, 0.15)  # recombination fractions with the nearest place


@dataclass(frozen=True, eq=False)
class SexLocus:
    """`parent` is the heterogametic one, unless there is just an F1.

    `male_log_odds` is by individual of the input, from its homolog and its sibs' stated sexes.
    """

    group: int
    parent: int | None
    male_log_odds: Doubles


def find_sex_locus(copies: Sequence[Floats], panel: Panel, male: Doubles) -> SexLocus | None:
    """`copies` are the homologs along each group. `male` is 1, 0 or NaN, by input column."""
    stated, families = male[panel.individuals], panel.families
    if not 0 < (share := np.nansum(stated) / max(int((stated >= 0).sum()), 1)) < 1:
        return None
    stated = np.where(np.isnan(stated), share, stated.clip(WRONG_SEX, 1 - WRONG_SEX))
    as_male, as_female = stated / share, (1 - stated) / (1 - share)
    best, least = None, PROOF_NATS
    # An F2's heterozygote has either homolog from its father.
    most = np.array([cross.chains.copies[:, :, 1].max() for cross in families.crosses])
    for side, homologs in enumerate(panel.cross.parents):
        parent = families.parents[families.family, side]
        for index, along in enumerate(copies):
            second = along[:, homologs.start + 1] / most[families.stratum[families.family]]
            for apart in _BEYOND_THE_MARKERS:
                chance = apart + (1 - 2 * apart) * second.clip(0, 1)
                chance = np.stack([chance, 1 - chance])  # of a Y, if it is either homolog
                terms = np.log(chance * as_male + (1 - chance) * as_female)
                phases = families.by_parent(side, terms)
                log_ratio = (np.logaddexp(*phases) - math.log(2)).sum(axis=1)
                if log_ratio.max(initial=0) > least:
                    node, least = log_ratio.argmax(), float(log_ratio.max())
                    others = phases[:, node, parent] - terms[:, node]
                    weights = np.exp(others - np.logaddexp(*others))
                    by_homolog = np.where(parent < 0, 0.5, (weights * chance[:, node]).sum(axis=0))
                    log_odds = np.zeros(len(male))
                    log_odds[panel.individuals] = np.log(by_homolog / (1 - by_homolog))
                    best = SexLocus(index, side if panel.cross.two_parents else None, log_odds)
    return best
