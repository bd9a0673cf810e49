"""The grid of nodes on which the chains run: its layout, and sums and steps along it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import brief_kernel, helper, lean_helper
from fastmap_kernels.scalars import larger, smaller, whole
from fastmap_kernels.scratch import new_doubles, new_floats, new_indices, new_zeros

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

_ANCHOR_SPACING_CM = 4.0  # markers this close to an anchor are phased well against it
_MARGIN_GROWTH = 1.4


class Lattice(NamedTuple):
    """The nodes that markers can take."""

    position: Doubles  # cM
    anchors: Indices  # a few nodes, a few cM apart
    nearest_anchor: Indices  # by node


@lean_helper
def preceding(rising: Doubles, value: float) -> int:
    """The start of the interval that holds the value, or of the outermost on its side."""
    low, high = 0, len(rising) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if rising[middle] <= value:
            low = middle
        else:
            high = middle
    return low


@lean_helper
def interpolated(rising: Doubles, values: Doubles, at: float) -> float:
    """As `np.interp`."""
    if at >= rising[-1] or at < rising[0]:
        return values[-1] if at >= rising[-1] else values[0]
    low = preceding(rising, at)
    slope = (values[low + 1] - values[low]) / (rising[low + 1] - rising[low])
    return values[low] + slope * (at - rising[low])


@lean_helper
def _nearest(nodes: Doubles, at: float) -> int:
    low = preceding(nodes, at)
    return low + (at > (nodes[low] + nodes[low + 1]) / 2)


@brief_kernel
def spread_anchors(nodes: Doubles, low: float, high: float) -> tuple[Indices, Indices]:
    """The fields of `Lattice`, for anchors that lie evenly from `low` to `high`."""
    spans = whole((high - low) / _ANCHOR_SPACING_CM) + 1
    anchors, nearest = new_indices((spans + 1,)), new_indices((len(nodes),))
    for index in range(spans + 1):
        anchors[index] = _nearest(nodes, low + index * ((high - low) / spans))
    index = 0
    for node in range(len(nodes)):
        while index < spans and 2 * nodes[node] > nodes[anchors[index]] + nodes[anchors[index + 1]]:
            index += 1
        nearest[node] = index
    return anchors, nearest


@brief_kernel
def even_lattice(
    low: float, high: float, step: float, offset: float, room: float, widest: float
) -> tuple[Doubles, Indices, Indices]:
    """The fields of `Lattice`, for nodes `step` apart from `offset` steps before `low` to `high`.

    Within `room` of each end there are more, whose steps grow up to the `widest`.
    """
    margin, beyond, reached, width = new_doubles((whole(room / step) + 1,)), 0, step, step
    while reached < room:
        margin[beyond], width = reached, smaller(width * _MARGIN_GROWTH, larger(step, widest))
        beyond, reached = beyond + 1, reached + width
    count, start = whole((high - low) / step) + 3, low - offset * step
    nodes, last = new_doubles((count + 2 * beyond,)), beyond + count - 1
    for index in range(count):
        nodes[beyond + index] = start + index * step
    for index in range(beyond):
        nodes[beyond - 1 - index] = start - margin[index]
        nodes[last + 1 + index] = nodes[last] + margin[index]
    anchors, nearest = spread_anchors(nodes, low, high)
    return nodes, anchors, nearest


@lean_helper
def smear(nodes: Doubles, mass: Doubles, reach: float, smeared: Doubles, decay: Doubles) -> None:
    """At each of the rising `nodes`, the sum of `mass` weighted by exp(-distance / reach).

    `decay` is scratch.
    """
    smeared[0] = mass[0]
    for node in range(1, len(nodes)):
        decay[node] = np.exp((nodes[node - 1] - nodes[node]) / reach)
        smeared[node] = mass[node] + smeared[node - 1] * decay[node]
    beyond = 0.0
    for node in range(len(nodes) - 1, 0, -1):
        beyond = (beyond + mass[node]) * decay[node]
        smeared[node - 1] += beyond


@helper
def fill_log_density(
    nodes: Doubles, mass: Doubles, markers: float, reach: float, floor: float, out: Doubles
) -> None:
    """Each node's log share of a density: `floor`, and `markers` spread as the smeared `mass`."""
    size, summed, total = len(nodes), 0.0, 0.0
    smear(nodes, mass, reach, out, new_doubles((size,)))
    for node in range(size):
        summed += mass[node]
    for node in range(size):
        low, high = node - (node > 0), node + (node < size - 1)
        density = out[node] * (markers / (2 * reach * summed)) + floor
        out[node] = density * (nodes[high] - nodes[low]) / (high - low)
        total += out[node]
    for node in range(size):
        out[node] = np.log(out[node] / total)


@lean_helper
def fractions(width_cm: float, p1_share: float, two_parents: bool) -> tuple[np.float32, np.float32]:
    """Each parent's recombination fraction across an interval, by Haldane's function."""
    share = p1_share if two_parents else 0.5
    first, second = np.expm1(-width_cm * share / 25), np.expm1(-width_cm * (1 - share) / 25)
    return np.float32(-first / 2), np.float32(-second / 2 if two_parents else 0.0)


@brief_kernel
def parent_steps(nodes: Doubles, p1_share: Doubles, two_parents: bool) -> Floats:
    """The `fractions` of each interval."""
    steps = new_floats((len(nodes) - 1, 2))
    for index in range(len(steps)):
        width = nodes[index + 1] - nodes[index]
        steps[index, 0], steps[index, 1] = fractions(width, p1_share[index], two_parents)
    return steps


@helper
def _by_node(node: Indices) -> Indices:
    """As a stable `np.argsort`, which would take seconds to compile."""
    highest, order = 0, new_indices((len(node),))
    for locus in range(len(node)):
        highest = larger(highest, node[locus])
    first = new_zeros((highest + 2,), node)
    for locus in range(len(node)):
        first[node[locus] + 1] += 1
    for index in range(highest):
        first[index + 1] += first[index]
    for locus in range(len(node)):
        order[first[node[locus]]] = locus
        first[node[locus]] += 1
    return order


@lean_helper
def _finish_sorting(order: Indices, keys: Doubles) -> None:
    """By insertion, which is quick where each item is near its place."""
    for start in range(1, len(order)):
        item, at = order[start], start
        while at > 0 and keys[order[at - 1]] > keys[item]:
            order[at], at = order[at - 1], at - 1
        order[at] = item


@brief_kernel
def set_on_nodes(nodes: Doubles, position: Doubles, p1_share: Doubles, node: Indices) -> Doubles:
    """Give each locus the nearest `node`, and return the first parent's share in each interval."""
    for locus in range(len(node)):
        node[locus] = _nearest(nodes, position[locus])
    order, shares = _by_node(node), new_doubles((len(nodes) - 1,))
    _finish_sorting(order, position)
    rising, own = new_doubles((len(order),)), new_doubles((len(order),))
    for rank in range(len(order)):
        rising[rank], own[rank] = position[order[rank]], p1_share[order[rank]]
    for interval in range(len(shares)):
        shares[interval] = interpolated(rising, own, nodes[interval + 1])
    return shares


@brief_kernel
def deal_folds(node: Indices, folds: int, uniform: Doubles) -> Indices:
    """Neighbours mostly fall in different folds, but not always, so that pairs can move too.

    `uniform` has two random numbers for each locus.
    """
    size, order = len(node), _by_node(node)
    keys, fold = new_doubles((size,)), new_indices((size,))
    for locus in range(size):
        keys[locus] = node[locus] + uniform[locus]
    _finish_sorting(order, keys)
    for rank in range(size):
        keys[order[rank]] = rank + 2 * uniform[size + rank]
    _finish_sorting(order, keys)
    for rank in range(size):
        fold[order[rank]] = rank % folds
    return fold
