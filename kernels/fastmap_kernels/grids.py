"""Sums and steps along an uneven grid of nodes."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]


@lean_helper
def _smear(nodes: Doubles, mass: Doubles, reach: float, smeared: Doubles) -> None:
    smeared[0] = mass[0]
    for node in range(1, len(nodes)):
        smeared[node] = mass[node] + smeared[node - 1] * np.exp(
            (nodes[node - 1] - nodes[node]) / reach
        )
    beyond = 0.0
    for node in range(len(nodes) - 2, -1, -1):
        beyond = (beyond + mass[node + 1]) * np.exp((nodes[node] - nodes[node + 1]) / reach)
        smeared[node] += beyond


@kernel
def smear(nodes: Doubles, mass: Doubles, reach: float) -> Doubles:
    """At each of the rising `nodes`, the sum of `mass` weighted by exp(-distance / reach)."""
    smeared = np.empty((len(nodes),), np.float64)
    _smear(nodes, mass, reach, smeared)
    return smeared


@kernel
def log_density(
    nodes: Doubles, occupied: NDArray[np.int64], weights: Doubles, reach: float, floor: float
) -> Doubles:
    """The log share of each node in a density: `floor`, and `weights` smeared from the occupied."""
    size = len(nodes)
    mass, density = np.empty((size,), np.float64), np.empty((size,), np.float64)
    for node in range(size):
        mass[node] = 0.0
    for index, node in enumerate(occupied):
        mass[node] += weights[index] / (2 * reach)
    _smear(nodes, mass, reach, density)
    total = 0.0
    for node in range(size):
        low, high = max(node - 1, 0), min(node + 1, size - 1)
        density[node] = (density[node] + floor) * (nodes[high] - nodes[low]) / (high - low)
        total += density[node]
    for node in range(size):
        density[node] = np.log(density[node] / total)
    return density


@lean_helper
def set_step(width_cm: float, p1_share: float, two_parents: bool, step: Floats) -> None:
    """Each parent's recombination fraction across an interval, by Haldane's function."""
    if two_parents:
        step[0] = -np.expm1(-width_cm * p1_share / 25) / 2
        step[1] = -np.expm1(-width_cm * (1 - p1_share) / 25) / 2
    else:
        step[0], step[1] = -np.expm1(-width_cm / 50) / 2, 0.0


@kernel
def parent_steps(nodes: Doubles, p1_share: Doubles, two_parents: bool) -> Floats:
    """`set_step` for each interval."""
    steps = np.empty((len(nodes) - 1, 2), np.float32)
    for index in range(len(steps)):
        set_step(nodes[index + 1] - nodes[index], p1_share[index], two_parents, steps[index])
    return steps
