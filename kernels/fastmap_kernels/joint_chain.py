"""Exact passes along a given map, over all pairs of states of two independent chains.

The search's kernels keep the two parents apart and allow one crossover a step, which is quick and
approximate. These take any transition matrices. A lone chain is paired with one of a single state.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import helper, kernel, lean_helper
from fastmap_kernels.lanes import entry, load, log, maximum, splat, store
from fastmap_kernels.scratch import new_lanes, pinned

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

FLOOR = 1e-18
"""The least probability of a state or a move: a product of two stays clear of denormal numbers."""

RULED_OUT = -1e4
"""In `count_crossovers`, the evidence of a class that a call does not allow."""


class Stretch(NamedTuple):
    """Nodes that follow each other. A state is `first chain's x second's states + second's`."""

    first: Floats  # (moves, from, to)
    second: Floats
    move: Indices  # by node: the one that leads to it
    first_row: Indices  # (nodes + 1,)
    doses: NDArray[np.uint8]  # (rows, families, both chains' states in turn)
    family: Indices  # by block
    evidence: Floats  # (rows, blocks, called class, LANES)
    confusion: Floats  # (rows, true class, called class)


class _Work(NamedTuple):
    by_class: Floats
    between: Floats


@helper
def _new_work(along: Stretch) -> _Work:
    states = along.first.shape[1] * along.second.shape[1]
    return _Work(new_lanes((along.evidence.shape[2],)), new_lanes((states,)))


@lean_helper
def _with(
    found: Any, value: Any, moves: Floats, at: tuple[int, int, int], how: tuple[bool, bool]
) -> Any:
    """`found`, with the `value` of the state `at[1]` taken to `at[2]` by the move `at[0]`."""
    weight = entry(moves, (at[0], at[2], at[1]) if how[0] else at)
    return maximum(found, value + weight) if how[1] else found + value * weight


@lean_helper
def _move_one(
    moves: Floats, move: int, stride: int, source: Floats, target: Floats, back: bool, best: bool
) -> None:
    """Along the chain whose states lie `stride` apart. With `best`, by sums and maxima."""
    size, how, none = moves.shape[1], (back, best), splat(-1e30 if best else 0.0)
    for outer in range(0, len(source), size * stride):
        for start in range(outer, outer + stride):
            for new in range(0, size - 3, 4):  # four sums at once keep the processor busy
                a = b = c = d = none
                for old in range(size):
                    value = load(source, (start + old * stride,))
                    a = _with(a, value, moves, (move, old, new), how)
                    b = _with(b, value, moves, (move, old, new + 1), how)
                    c = _with(c, value, moves, (move, old, new + 2), how)
                    d = _with(d, value, moves, (move, old, new + 3), how)
                store(target, (start + new * stride,), a)
                store(target, (start + (new + 1) * stride,), b)
                store(target, (start + (new + 2) * stride,), c)
                store(target, (start + (new + 3) * stride,), d)
            for new in range(size - size % 4, size):
                a = none
                for old in range(size):
                    a = _with(
                        a, load(source, (start + old * stride,)), moves, (move, old, new), how
                    )
                store(target, (start + new * stride,), a)


@lean_helper
def _move(along: Stretch, node: int, work: _Work, held: Floats, back: bool, best: bool) -> None:
    move, size = along.move[node], along.second.shape[1]
    _move_one(along.first, move, size, held, work.between, back, best)
    _move_one(along.second, move, 1, work.between, held, back, best)


@lean_helper
def _enter(along: Stretch, row: int, block: int, by_class: Floats, held: Floats, add: bool) -> None:
    """Multiply each state by the value of its class, or `add` that."""
    family, sizes = along.family[block], (along.first.shape[1], along.second.shape[1])
    for first in range(sizes[0]):
        dose = np.int64(entry(along.doses, (row, family, first)))
        for second in range(sizes[1]):
            value = load(by_class, (dose + entry(along.doses, (row, family, sizes[0] + second)),))
            state = load(held, (first * sizes[1] + second,))
            store(held, (first * sizes[1] + second,), state + value if add else state * value)


@lean_helper
def _weigh(along: Stretch, row: int, block: int, work: _Work, held: Floats) -> Any:
    """By the row's likelihood. Returns the sum that it was then divided by."""
    for true in range(len(work.by_class)):
        chance = splat(FLOOR)
        for called in range(len(work.by_class)):
            confusion = entry(along.confusion, (row, true, called))
            chance += load(along.evidence, (row, block, called)) * confusion
        store(work.by_class, (true,), chance)
    _enter(along, row, block, work.by_class, held, False)
    mass = splat(0.0)
    for state in range(len(held)):
        mass += load(held, (state,))
    scale = 1.0 / mass
    for state in range(len(held)):
        store(held, (state,), load(held, (state,)) * scale + FLOOR)
    return mass


@kernel
def filter_states(along: Stretch, belief: Floats, log_likelihood: NDArray[np.float64]) -> None:
    """Carry `belief` (blocks, states, LANES) along, and add to `log_likelihood` (blocks, LANES)."""
    along = pinned(along)
    work, logs = _new_work(along), new_lanes((1,))
    for block in range(len(belief)):
        held = belief[block]
        for node in range(len(along.move)):
            _move(along, node, work, held, False, False)
            for row in range(along.first_row[node], along.first_row[node + 1]):
                store(logs, (0,), log(_weigh(along, row, block, work, held)))
                for index in range(logs.shape[1]):
                    log_likelihood[block, index] += logs[0, index]


@kernel
def smooth_states(
    along: Stretch, belief: Floats, backward: Floats, slot: Indices, columns: Indices, out: Floats
) -> None:
    """Add each state's probability to its `columns` (states, k) of `out`, at a node's `slot`.

    `out` is (slots, blocks, columns, LANES), and a slot of -1 is none. `belief` is from before the
    first node. `backward` is from after the last, and is carried to before the first.
    """
    along = pinned(along)
    states = belief.shape[1]
    work, held = _new_work(along), new_lanes((states,))
    forward = new_lanes((len(along.move), states))
    for block in range(len(belief)):
        for state in range(states):
            store(held, (state,), load(belief, (block, state)))
        for node in range(len(along.move)):
            _move(along, node, work, held, False, False)
            for row in range(along.first_row[node], along.first_row[node + 1]):
                _weigh(along, row, block, work, held)
            for state in range(states):
                store(forward, (node, state), load(held, (state,)))
        later = backward[block]
        for node in range(len(along.move) - 1, -1, -1):
            if slot[node] >= 0:
                mass = splat(0.0)
                for state in range(states):
                    mass += load(forward, (node, state)) * load(later, (state,))
                scale = 1.0 / mass
                for state in range(states):
                    share = load(forward, (node, state)) * scale * load(later, (state,))
                    for which in range(columns.shape[1]):
                        at = (slot[node], block, entry(columns, (state, which)))
                        store(out, at, load(out, at) + share)
            for row in range(along.first_row[node], along.first_row[node + 1]):
                _weigh(along, row, block, work, later)
            _move(along, node, work, later, True, False)


@kernel
def count_crossovers(along: Stretch, best: Floats) -> None:
    """Carry along minus the fewest crossovers that lead to each state: (blocks, states, LANES).

    The moves are minus their crossovers, and the evidence is 0 or `RULED_OUT`. At a node where an
    individual's calls rule every state out, the states that break fewest of them are allowed.
    """
    along = pinned(along)
    work, states = _new_work(along), best.shape[1]
    broken = new_lanes((states,))
    for block in range(len(best)):
        held = best[block]
        for node in range(len(along.move)):
            _move(along, node, work, held, False, True)
            for state in range(states):
                store(broken, (state,), 0.0)
            for row in range(along.first_row[node], along.first_row[node + 1]):
                _enter(along, row, block, along.evidence[row, block], broken, True)
            least = load(broken, (0,))
            for state in range(states):
                least = maximum(least, load(broken, (state,)))
            for state in range(states):
                store(held, (state,), load(held, (state,)) + (load(broken, (state,)) - least))
