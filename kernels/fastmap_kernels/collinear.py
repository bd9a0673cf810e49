"""Follow map positions along a reference sequence.

Each kernel takes many runs of markers at once: run k is `starts[k]:starts[k + 1]`, in the
reference's order.
"""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import helper, kernel

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

FINEST_STEP_CM, MOST_NODES = 0.5, 400


@kernel
def find_clusters(
    starts: Indices, rank: Indices, gain: float, loss: float, cost: float, inside: Mask
) -> None:
    """Mark the markers that lie close together among all those of their sequence.

    The best set of clusters is taken. Each has a `cost`, a `gain` for every marker, and a `loss`
    for every other marker in between, as `rank` shows them.
    """
    continues, ends = np.empty(len(rank), np.bool_), np.empty(len(rank), np.bool_)
    for run in range(len(starts) - 1):
        best, open_cluster = 0.0, -np.inf
        for row in range(starts[run], starts[run + 1]):
            if row > starts[run]:
                open_cluster -= loss * (rank[row] - rank[row - 1] - 1)
            continues[row] = open_cluster > best - cost
            open_cluster = max(open_cluster, best - cost) + gain
            ends[row] = open_cluster > best
            best = max(best, open_cluster)
        within = False
        for row in range(starts[run + 1] - 1, starts[run] - 1, -1):
            inside[row] = within or ends[row]
            within = inside[row] and continues[row]


@kernel
def trace_curves(
    starts: Indices,
    cm: Doubles,
    sd: Doubles,
    slack: Doubles,
    stray_cost: float,
    break_cost: float,
    breaks: Mask,
    strays: Mask,
) -> float:
    """The cheapest curve through each run, in pieces that each rise or fall; and the total cost.

    A marker costs half its squared distance from the curve in `sd`, or `stray_cost` if that is
    less. The curve costs 1 for each `slack` cM that it moves on to a marker, and `break_cost` to
    start afresh there.
    """
    total = 0.0
    for run in range(len(starts) - 1):
        own = slice(starts[run], starts[run + 1])
        total += _trace(
            cm[own], sd[own], slack[own], stray_cost, break_cost, breaks[own], strays[own]
        )
    return total


@helper
def _trace(
    cm: Doubles,
    sd: Doubles,
    slack: Doubles,
    stray_cost: float,
    break_cost: float,
    breaks: Mask,
    strays: Mask,
) -> float:
    """Viterbi's algorithm. The first half of the states rise through the nodes, the rest fall."""
    low, high = np.inf, -np.inf
    for value in cm:
        low, high = min(low, value), max(high, value)
    step = max(FINEST_STEP_CM, (high - low) / MOST_NODES)
    nodes = int((high - low) / step) + 2
    at, cost = np.empty(2 * nodes), np.empty(2 * nodes)
    for node in range(nodes):
        at[node] = at[2 * nodes - 1 - node] = low + node * step
        cost[node] = cost[nodes + node] = 0.0
    came_from = np.empty((len(cm), 2 * nodes), np.int16)  # negative after a break
    cheapest = 0
    for row in range(len(cm)):
        afresh, origin = cost[cheapest] + break_cost, -1 - cheapest
        climb, weight = step / slack[row], 0.5 / sd[row] ** 2
        carried, source, cheapest = np.inf, 0, 0
        for state in range(2 * nodes):
            carried += climb
            if state == nodes or cost[state] <= carried:
                carried, source = cost[state], state
            came_from[row, state] = source if carried <= afresh else origin
            misfit = min(weight * (cm[row] - at[state]) ** 2, stray_cost)
            cost[state] = min(carried, afresh) + misfit
            if cost[state] < cost[cheapest]:
                cheapest = state
    state = cheapest
    for row in range(len(cm) - 1, -1, -1):
        strays[row] = 0.5 * ((cm[row] - at[state]) / sd[row]) ** 2 > stray_cost
        state = came_from[row, state]
        breaks[row] = state < 0 or row == 0
        if state < 0:
            state = -1 - state
    return float(cost[cheapest])


@kernel
def rising_fit(starts: Indices, values: Doubles, weights: Doubles) -> Doubles:
    """Weighted least squares that never fall within a run, by pooling adjacent violators."""
    fit, mass = np.empty(len(values)), np.empty(len(values))
    first = np.empty(len(values), np.int64)  # of the pool that ends at a row
    for run in range(len(starts) - 1):
        for row in range(starts[run], starts[run + 1]):
            fit[row], mass[row], first[row] = values[row], weights[row], row
            while first[row] > starts[run] and fit[first[row] - 1] > fit[row]:
                before = first[row] - 1
                mass[row] += mass[before]
                fit[row] += (fit[before] - fit[row]) * mass[before] / mass[row]
                first[row] = first[before]
    last = len(values) - 1
    for row in range(len(values) - 1, -1, -1):
        if row < first[last]:
            last = row
        fit[row] = fit[last]
    return fit
