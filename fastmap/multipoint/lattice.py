"""The grid of loci on which the hidden chains run."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.multipoint.inheritance import Inheritance
from fastmap_kernels.placement import Lattice
from fastmap_kernels.smearing import smear

Doubles = NDArray[np.float64]

WIDEST_STEP_CM = 1.5
_ANCHOR_SPACING_CM = 4.0
_STRAY_MARKERS_PER_CM = 0.02
_MOST_NODES = 3000


def build_lattice(position: Doubles, step: float, offset: float, margin_cm: float) -> Lattice:
    """Nodes `step` apart across the markers, shifted by `offset` steps; wider in the margins."""
    low, high = float(position.min()), float(position.max())
    step = min(max(step, (high - low) / _MOST_NODES), WIDEST_STEP_CM)
    inner = low + (np.arange(int((high - low) / step) + 3) - offset) * step
    margin = np.minimum(step * 1.4 ** np.arange(48), WIDEST_STEP_CM).cumsum()
    margin = margin[margin < margin_cm]
    nodes = np.concatenate([inner[0] - margin[::-1], inner, inner[-1] + margin])
    return _furnish(nodes, position)


def lattice_through(position: Doubles, step: float) -> tuple[Lattice, NDArray[np.int64]]:
    """A node at each position and enough between them, and each position's node."""
    distinct, which = np.unique(position, return_inverse=True)
    distinct = np.append(distinct + 1e-7 * np.arange(len(distinct)), distinct[-1] + step)
    node = np.concatenate([[0], np.ceil(np.diff(distinct) / step).cumsum()]).astype(np.int64)
    return _furnish(np.interp(np.arange(node[-1] + 1), node, distinct), position), node[which]


def _furnish(nodes: Doubles, position: Doubles) -> Lattice:
    low, high = position.min(), position.max()
    spans = int((high - low) / _ANCHOR_SPACING_CM) + 1
    anchors = nearest(nodes, low + np.arange(spans + 1) * ((high - low) / spans))
    return Lattice(nodes, _log_prior(nodes, position), anchors, nearest(nodes[anchors], nodes))


def nearest(nodes: Doubles, position: Doubles) -> NDArray[np.int64]:
    return np.searchsorted((nodes[1:] + nodes[:-1]) / 2, position)


def _log_prior(nodes: Doubles, position: Doubles) -> Doubles:
    """A marker most likely lies where others do; without this, noisy ones drift off the ends."""
    reach = min(max(likely_gap(position) / 2, 0.4), 10.0)
    counts = np.bincount(nearest(nodes, position), minlength=len(nodes))
    density = smear(nodes, counts.astype(np.float64), reach) / (2 * reach)
    widths = np.concatenate(
        [nodes[1:2] - nodes[0], (nodes[2:] - nodes[:-2]) / 2, nodes[-1:] - nodes[-2]]
    )
    return np.log((density + _STRAY_MARKERS_PER_CM) * widths)


def likely_gap(position: Doubles) -> float:
    """The widest gap that chance would leave between markers as dense as these."""
    return 6 * float(position.max() - position.min()) / len(position)


def confine(lattice: Lattice, position: Doubles) -> Lattice:
    """Close the margins but for a likely gap: of very many markers, a poor one would go there."""
    reach = likely_gap(position) + 0.5
    beyond = np.abs(lattice.position - np.clip(lattice.position, position.min(), position.max()))
    return lattice._replace(log_prior=lattice.log_prior - 1e3 * np.maximum(beyond - reach, 0))


def stragglers(position: Doubles) -> NDArray[np.bool_]:
    """The few markers strung out beyond the ends of a far denser map.

    Distance can explain a poor marker's errors only there, so that is where such markers collect.
    """
    astray, order = np.zeros(len(position), bool), np.argsort(position, kind="stable")
    for inward in (order, order[::-1]):
        depth = np.abs(position[inward[: len(order) // 10]] - position[inward[0]])
        surplus = depth - likely_gap(position) * np.arange(len(depth))
        if len(depth) and surplus.max() > 2:
            astray[inward[: surplus.argmax()]] = True
    return astray


def parent_steps(
    model: Inheritance, width_cm: Doubles, first_share: Doubles
) -> NDArray[np.float32]:
    """Each parent's crossover probability per interval; `first_share` is the first's part."""
    split = np.stack([first_share, 1 - first_share], axis=1) * 2 if model.two_parents else [1, 0]
    morgans = width_cm[:, None] / 100 * split
    return (-np.expm1(-2 * morgans) / 2).astype(np.float32)


def parent_widths(model: Inheritance, crossovers: Doubles, individuals: int) -> Doubles:
    """The cM, per interval and parent, that expected crossover counts amount to."""
    rate = np.maximum(model.crossover_rate, 1e-9)
    widths = -50 * np.log1p(-2 * np.minimum(crossovers / (individuals * rate), 0.4))
    return widths if model.two_parents else widths[:, [0, 0]]
