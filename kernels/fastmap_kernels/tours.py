"""Paths through points: the shortest between any two, and a short one through all."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper, reducing_kernel
from fastmap_kernels.scalars import larger, smaller
from fastmap_kernels.scratch import new_doubles, new_floats


@reducing_kernel
def city_block(points: NDArray[np.float32]) -> NDArray[np.float64]:
    """The summed absolute differences between rows, and a last, dummy point at 0 from all."""
    size = len(points)
    distance = new_doubles((size + 1, size + 1))
    for i in range(size + 1):
        for j in range(i + 1):
            summed = np.float32(0)
            for k in range(points.shape[1] * (i < size)):
                summed += abs(points[i, k] - points[j, k])
            distance[i, j] = distance[j, i] = summed
    return distance


@kernel
def shortest_paths(distance: NDArray[np.float32], stride: int) -> None:
    """Floyd and Warshall's, in place. Paths may stop over at every `stride`th point."""
    size = len(distance)
    onward = new_floats((size,))
    for i in range(size):
        distance[i, i] = 0
    for via in range(0, size, stride):
        for j in range(size):
            onward[j] = distance[via, j]
        for i in range(size):
            there = distance[i, via]
            for j in range(size):
                distance[i, j] = smaller(distance[i, j], there + onward[j])


@lean_helper
def _reverse(path: NDArray[np.int64], first: int, last: int) -> None:
    while first < last:
        path[first], path[last] = path[last], path[first]
        first, last = first + 1, last - 1


@kernel
def shorten_path(distance: NDArray[np.float64], path: NDArray[np.int64], least_gain: float) -> None:
    """Apply the best move in place, until none gains `least_gain`.

    `path` starts and ends at a dummy point, at distance 0 from all others, which stays put.
    """
    size = len(path)
    while True:
        best, move, low, middle, high = least_gain, -1, 0, 0, 0
        longest = 0.0
        for i in range(size - 1):
            longest = larger(longest, distance[path[i], path[i + 1]])
        for i in range(size - 2):
            a, b = path[i], path[i + 1]
            for j in range(i + 1, size - 1):
                c, d = path[j], path[j + 1]
                removed = distance[a, b] + distance[c, d]
                if removed - distance[a, c] - distance[b, d] > best:
                    best = removed - distance[a, c] - distance[b, d]
                    move, low, middle = 0, i, j
                if removed + longest - smaller(distance[a, d], distance[d, b]) <= best:
                    continue  # every exchange adds one of these two, and gives back one more link
                for k in range(j + 1, size - 1):
                    e, f = path[k], path[k + 1]
                    # Exchange the stretches b..c and d..e, with at most one of them reversed.
                    cost = (
                        distance[a, d] + distance[e, b] + distance[c, f],
                        distance[a, e] + distance[d, b] + distance[c, f],
                        distance[a, d] + distance[e, c] + distance[b, f],
                    )
                    if (
                        removed + distance[e, f] - smaller(smaller(cost[0], cost[1]), cost[2])
                        > best
                    ):
                        for kind in range(3):
                            if removed + distance[e, f] - cost[kind] > best:
                                best = removed + distance[e, f] - cost[kind]
                                move, low, middle, high = kind + 1, i, j, k
        if move < 0:
            return
        if move != 3:
            _reverse(path, low + 1, middle)
        if move > 0:
            if move != 2:
                _reverse(path, middle + 1, high)
            _reverse(path, low + 1, high)
