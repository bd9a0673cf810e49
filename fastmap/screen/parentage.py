"""Individuals that the stated parents cannot have produced.

They are removed before the network, since a large share of selfs links every chromosome to every
other. Subtler off-types are left to the multipoint fit.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.design import Design
from fastmap.cross.panel import Panel
from fastmap.cross.segregation import offspring_ratios

_ROWS = 5000
_FEWEST_ROWS = 50
_LEAST_LEAN = 0.2
_DEVIATIONS = 6.0
_LEAST_EXCESS = 0.04


def find_strangers(panel: Panel) -> dict[int, str]:
    """Each such individual's column, and what gave it away."""
    rows = np.flatnonzero((panel.parent_dosages[:_ROWS] >= 0).all(axis=1))
    if len(rows) < _FEWEST_ROWS:
        return {}
    calls, parents = panel.calls[rows], panel.parent_dosages[rows]
    # A call made from few reads can contradict the parents without its individual doing so.
    hard = panel.source.likelihoods is None
    found = _contradicting(calls, parents, panel.design) if hard else {}
    return found | _selfs(calls, parents, panel.design)


def _selfs(calls: NDArray[np.int8], parents: NDArray[np.int8], design: Design) -> dict[int, str]:
    """A self leans toward one parent, even if a caller has blanked its impossible calls."""
    shares = parents / design.parent_ploidy
    contrast = (shares[:, 0] - shares[:, 1]) * design.ploidy
    surplus = (calls - parents.sum(axis=1, keepdims=True) / 2) * (calls >= 0)
    toward_first = contrast @ surplus / (contrast**2 @ (calls >= 0) + 10)  # 0.5 for its self
    found = {}
    for parent, lean in enumerate((toward_first, -toward_first), 1):
        if (lean < _LEAST_LEAN).sum() < 10:
            continue
        usual = np.median(lean[lean < _LEAST_LEAN])
        spread = np.sqrt(np.mean((lean[lean <= usual] - usual) ** 2))
        for column in np.flatnonzero(lean > max(_LEAST_LEAN, usual + 5 * spread)):
            found[int(column)] = f"resembles a self of parent {parent}"
    return found


def _contradicting(
    calls: NDArray[np.int8], parents: NDArray[np.int8], design: Design
) -> dict[int, str]:
    ruled_out = offspring_ratios(design.parent_ploidy)[parents[:, 0], parents[:, 1]] == 0
    impossible = np.take_along_axis(ruled_out, np.maximum(calls, 0), axis=1) & (calls >= 0)
    # Where most offspring disagree, it is the parent's call that is wrong.
    telling = ruled_out.any(axis=1) & (impossible.mean(axis=1) < 0.3)
    counted = np.maximum((calls[telling] >= 0).sum(axis=0), 1)
    rate = impossible[telling].sum(axis=0) / counted
    # The lower quantiles belong to true offspring even when half the samples are not.
    low, usual = np.sqrt(np.quantile(rate, [0.1, 0.4]))
    spread = np.maximum(usual - low, 0.5 / np.sqrt(counted))
    strange = (np.sqrt(rate) > usual + _DEVIATIONS * spread) & (rate > usual**2 + _LEAST_EXCESS)
    return {
        int(column): f"{rate[column]:.1%} of calls contradict the parents, against a typical "
        f"{usual**2:.1%}"
        for column in np.flatnonzero(strange)
    }
