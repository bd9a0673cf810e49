"""The hidden chains as kernels take them, and one step along them.

Loops over three or ten states cost more than their arithmetic. So each common shape of chain is a
subclass of `Chains`, for which the kernels are compiled with its sizes as constants and its step
written out. Any other chain is stepped through its tables of neighbours.

The chains of many founders have no tables by phase, which would have 2^32 rows. Their doses are
read from the phase's bits, and their step takes a few operations a state.

A step is linear in at most `LANES` coefficients, and so is held as one vector: an *operator*.
"""

from collections.abc import Callable
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from fastmap_kernels.jit import lean_helper
from fastmap_kernels.lanes import (
    _FUSED,
    _VECTOR,
    AT_ONCE,
    LANES,
    _rows,
    _shuffle,
    entry,
    lane,
    load,
    splat,
    store,
)
from fastmap_kernels.scalars import whole
from fastmap_kernels.scratch import LINE, array_at

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
Recipe = list[list[tuple[int | None, int]]]
"""Sums of (coefficient or None, value). Values are the states, then the sums in turn; the last sums
are the new states."""

STAY, JUMPS, LEAVING = 0, 1, 3
"""Rows of `Chains.operators`: the identity, then each parent's crossovers and their total rate."""


class Chains(NamedTuple):
    """The hidden chains. Axes: chain, state, then as noted.

    The tables from `doses` on are by chain and `own_pattern`. In them, a lone chain is paired with
    one that always adds nothing.
    """

    states: Indices  # (chains,)
    stationary: Floats
    operators: Floats  # (chains, 5, LANES)
    neighbours: NDArray[np.uint16]  # states one crossover away, by slot
    rates: Floats  # per Morgan, by slot
    slots: NDArray[np.uint16]  # (chains, 3): parent p's crossovers are slots [p]:[p + 1]
    leaving: Floats  # summed rates, by parent
    copies: NDArray[np.uint8]  # copies carried, by homolog
    homologs: Indices  # (2,): how many of a phase's bits belong to each parent
    doses: NDArray[np.uint8]  # by state: what it adds to the dosage
    usual_dose: NDArray[np.uint16]  # the one that most states have
    by_dose: NDArray[np.uint16]  # the other states, sorted by dose
    dose_starts: NDArray[np.uint16]  # where each dose begins among them
    dose_shares: Floats  # by dose: Mendel's ratios


def _dense(states: int) -> Recipe:
    return [[(new * states + old, old) for old in range(states)] for new in range(states)]


def gamete_states(ploidy: int, double_reduction: bool) -> list[tuple[int, ...]]:
    """The homologs of each possible gamete; those with one twice come last."""
    fewer = combinations(range(ploidy), ploidy // 2 - 1) if double_reduction else []
    doubled = [tuple(sorted((*chosen, twice))) for chosen in fewer for twice in chosen]
    return [*combinations(range(ploidy), ploidy // 2), *doubled]


def _through_shared_homologs(ploidy: int, double_reduction: bool) -> Recipe:
    """A crossover changes one homolog, so gametes that share all others are summed only once."""
    states = gamete_states(ploidy, double_reduction)
    twice = [len(set(state)) < len(state) for state in states]
    sharing: dict[tuple[int, ...], list[int]] = {}
    for index, state in enumerate(states):
        for shared in sorted(set(combinations(state, len(state) - 1))):
            sharing.setdefault(shared, []).append(index)
    sums: Recipe = []
    new: Recipe = [[(int(twice[index]), index)] for index in range(len(states))]

    def summed(terms: list[tuple[int | None, int]]) -> int:
        sums.append(terms)
        return len(states) + len(sums) - 1

    for members in sharing.values():
        plain, doubled = ([k for k in members if twice[k] == kind] for kind in (False, True))
        if plain:
            pool = summed([(None, k) for k in plain])
            given = summed([(2, pool), *((3, k) for k in doubled)])
        else:
            pool = summed([(None, k) for k in doubled])
        for k in members:
            new[k].append((4 + (not plain), pool) if twice[k] else (None, given))
    return sums + new


class Shape(NamedTuple):
    chains: int
    states: int
    classes: int  # of calls
    recipe: Recipe


class TwoStates(Chains):
    shape = Shape(1, 2, 2, _dense(2))


class ThreeStates(Chains):
    shape = Shape(1, 3, 3, _dense(3))


class DiploidParents(Chains):
    """A state has a bit for each parent, and a crossover changes one."""

    shape = Shape(1, 4, 3, [[(k, state ^ k) for k in range(3)] for state in range(4)])


class TetraploidParents(Chains):
    shape = Shape(2, 10, 5, _through_shared_homologs(4, True))


class HexaploidParents(Chains):
    shape = Shape(2, 50, 7, _through_shared_homologs(6, True))


class OctoploidParents(Chains):
    shape = Shape(2, 70, 9, _through_shared_homologs(8, False))


class FounderChains(Chains):
    """Each of `haplotypes` keeps its founder, or draws one afresh at `rates[0, 0, 0]` a Morgan.

    `doses[0, k]` has the founder of each state's haplotype k. An operator's coefficients are of a
    message itself, of its mean over one haplotype's founders, and of its mean over both. The two
    rows of `operators` from `LEAVING` on hold a lone 1 for the second and the third.
    """


class FounderLines(FounderChains):
    haplotypes = 1


class FounderPairs(FounderChains):
    """The founders a >= b are state a (a + 1) / 2 + b."""

    haplotypes = 2


def specialised(chains: Chains, classes: int) -> Chains:
    """The same as one of the subclasses, if its sizes and its step can express them."""
    if isinstance(chains, FounderChains):
        return chains
    for kind in (kind for kind in Chains.__subclasses__() if kind is not FounderChains):
        shape = kind.shape  # type: ignore[attr-defined]
        doses = chains.dose_shares.shape[2]
        if (chains.states.tolist(), classes) != ([shape.states] * shape.chains, shape.classes):
            continue
        if (doses - 1) * shape.chains + 1 != classes:
            continue
        basis = _basis(shape)
        wanted = np.concatenate([_generators(chains, k) for k in range(shape.chains)]).T
        found = np.linalg.lstsq(basis, wanted)[0]
        if np.allclose(basis @ found, wanted, atol=1e-6):
            operators = (found.T * (np.abs(found.T) > 1e-12)).reshape(chains.operators.shape)
            return kind(*chains._replace(operators=operators.astype(np.float32, order="C")))
    return chains


def _basis(shape: Shape) -> NDArray[np.float64]:
    """The flattened matrix that each coefficient stands for: (states x states, LANES)."""
    values, unit = list(np.eye(shape.states)[:, :, None].repeat(LANES, axis=2)), np.eye(LANES)
    for terms in shape.recipe:
        values.append(sum(values[at] * (1 if k is None else unit[k]) for k, at in terms))
    return np.reshape(values[-shape.states :], (-1, LANES))


def _generators(chains: Chains, chain: int) -> NDArray[np.float64]:
    """The matrices that the rows of `operators` stand for, flattened."""
    size = chains.states[chain]
    found = np.zeros((5, size, size))
    found[STAY] = np.eye(size)
    for parent in range(2):
        own = slice(*chains.slots[chain, parent : parent + 2])
        at = (np.arange(size)[:, None], chains.neighbours[chain, :, own])
        np.add.at(found[JUMPS + parent], at, chains.rates[chain, :, own])
        found[LEAVING + parent] = np.diag(chains.leaving[chain, :, parent])
    return found.reshape(5, -1)


def _shape_of(chains: Any) -> Shape | None:
    return getattr(chains.record.instance_class, "shape", None)


def _constant(field: str) -> Any:
    @intrinsic
    def read(typing: Any, chains: Any) -> Any:
        value = getattr(_shape_of(chains) or chains.record.instance_class, field, 0)
        value = value if isinstance(value, int) else 0  # a field of the tuple is no constant
        return types.intp(chains), lambda context, *_: context.get_constant(types.intp, value)

    return read


_chains, known_states, _classes = map(_constant, ("chains", "states", "classes"))
founder_haplotypes = _constant("haplotypes")
"""Those of `FounderChains`, and 0 for any other."""


def by_kind_of_chain(choose: Callable[[type[Chains]], Any]) -> Any:
    """A function of (chains, arguments), which calls the helper that suits their class.

    Unlike the branches of an `if`, the other helpers are not even compiled.
    """

    @intrinsic
    def call(typing: Any, chains: Any, arguments: Any) -> Any:
        helper = typeof(choose(chains.record.instance_class))
        called = helper.get_call_type(typing, tuple(arguments), {})

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = zip(
                cgutils.unpack_tuple(builder, values[1]), arguments, called.args, strict=True
            )
            cast = [context.cast(builder, value, kind, wanted) for value, kind, wanted in given]
            return context.get_function(helper, called)(builder, cast)

        return called.return_type(chains, arguments), generate

    return call


@lean_helper
def n_chains(chains: Chains) -> int:
    return whole(_chains(chains) or (1 if founder_haplotypes(chains) else len(chains.states)))


@lean_helper
def n_states(chains: Chains, chain: int) -> int:
    return whole(known_states(chains) or chains.states[chain])


@lean_helper
def n_classes(chains: Chains, evidence: Floats) -> int:
    if founder_haplotypes(chains):
        return whole(founder_haplotypes(chains) + 1)
    return whole(_classes(chains) or evidence.shape[2])


@lean_helper
def n_doses(chains: Chains) -> int:
    """Of what one chain can add to the dosage."""
    if founder_haplotypes(chains):
        return whole(founder_haplotypes(chains) + 1)
    if _chains(chains):
        return whole((_classes(chains) - 1) // _chains(chains) + 1)
    return chains.dose_shares.shape[2]


@lean_helper
def own_pattern(chains: Chains, chain: int, pattern: int) -> int:
    """The bits of a phase that one chain's states depend on."""
    if founder_haplotypes(chains):
        return pattern
    return (pattern >> (chain * chains.homologs[0])) & (chains.doses.shape[1] - 1)


@lean_helper
def segregates(chains: Chains, chain: int, own: int) -> bool:
    """Whether the states add different doses, under an `own_pattern`."""
    if founder_haplotypes(chains):
        return True
    return bool(entry(chains.dose_starts, (chain, own, n_doses(chains))) != 0)


@lean_helper
def dose_of(chains: Chains, chain: int, own: int, state: int) -> int:
    """What a state adds to the dosage, under an `own_pattern`."""
    if founder_haplotypes(chains) == 1:
        return own >> state & 1
    if founder_haplotypes(chains) == 2:
        first, second = entry(chains.doses, (0, 0, state)), entry(chains.doses, (0, 1, state))
        return (own >> whole(first) & 1) + (own >> whole(second) & 1)
    return whole(entry(chains.doses, (chain, own, state)))


@intrinsic
def registers(typing: Any, chains: Any, size: Any) -> Any:
    """(size, LANES) on the stack, for the calling helper alone.

    For a known shape, `size` must not pass its states, its classes squared or `AT_ONCE`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if shape := _shape_of(chains):  # only a fixed block can be moved into the registers
            most = max(shape.states, shape.classes**2, AT_ONCE)
            data = cgutils.alloca_once(builder, _VECTOR, most)
        else:
            data = builder.alloca(_VECTOR, arguments[1])
        data.align = LINE
        sizes = [arguments[1], context.get_constant(types.intp, LANES)]
        return array_at(context, builder, signature.return_type, data, sizes, None)

    return types.Array(types.float32, 2, "C")(chains, types.intp), generate


@intrinsic
def _follow_recipe(typing: Any, chains: Any, operator: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if (shape := _shape_of(chains)) is None:
            return context.get_dummy_value()
        old, new = (
            _rows(context, builder, signature.args[k], arguments[k], shape.states) for k in (2, 3)
        )
        values = [builder.load(address, align=4) for address in old]
        weights = [_shuffle(builder, arguments[1], [k] * LANES) for k in range(LANES)]
        for terms in shape.recipe:
            parts = [
                values[at] if k is None else builder.fmul(values[at], weights[k], flags=_FUSED)
                for k, at in terms
            ]
            values.append(reduce(lambda a, b: builder.fadd(a, b, flags=_FUSED), parts))
        for address, value in zip(new, values[-shape.states :], strict=True):
            builder.store(value, address, align=4)
        return context.get_dummy_value()

    return types.none(chains, operator, source, target), generate


@lean_helper
def across(chains: Chains, chain: int, first: np.float32, second: np.float32) -> Any:
    """The operator of an interval with these recombination fractions of the two parents."""
    table = chains.operators
    operator = load(table, (chain, STAY))
    if founder_haplotypes(chains):  # exact, since a step can hold several generations' crossovers
        kept = np.exp(np.log1p(-2.0 * first) * chains.rates[0, 0, 0] / 2)
        one, both = load(table, (0, LEAVING)), load(table, (0, LEAVING + 1))
        if founder_haplotypes(chains) == 1:
            return operator * kept + one * (1 - kept)
        return operator * (kept * kept) + one * (kept * (1 - kept)) + both * (1 - kept) * (1 - kept)
    operator += (load(table, (chain, JUMPS)) - load(table, (chain, LEAVING))) * first
    return operator + (load(table, (chain, JUMPS + 1)) - load(table, (chain, LEAVING + 1))) * second


@lean_helper
def _advance_lines(
    chains: Chains, chain: int, operator: Any, source: Floats, target: Floats
) -> None:
    founders, summed = chains.homologs[0], splat(0.0)
    for founder in range(founders):
        summed += load(source, (founder,))
    drawn = summed * (lane(operator, 1) / founders)
    for founder in range(founders):
        store(target, (founder,), load(source, (founder,)) * lane(operator, 0) + drawn)


@lean_helper
def _advance_pairs(
    chains: Chains, chain: int, operator: Any, source: Floats, target: Floats
) -> None:
    founders, summed, state = chains.homologs[0], splat(0.0), 0
    beside = registers(chains, founders)  # the message, summed over a founder's partners
    for first in range(founders):
        row = load(source, (state + first,))
        for second in range(first):
            value = load(source, (state + second,))
            row += value
            store(beside, (second,), load(beside, (second,)) + value)
        store(beside, (first,), row)
        state += first + 1
    for first in range(founders):
        summed += load(beside, (first,))
        store(beside, (first,), load(beside, (first,)) * (lane(operator, 1) / founders))
    drawn, state = summed * (lane(operator, 2) / (founders * founders)), 0
    for first in range(founders):
        row = load(beside, (first,)) + drawn
        for second in range(first + 1):
            kept = load(source, (state + second,)) * lane(operator, 0)
            store(target, (state + second,), kept + row + load(beside, (second,)))
        state += first + 1


@lean_helper
def _advance_by_neighbours(
    chains: Chains, chain: int, operator: Any, source: Floats, target: Floats
) -> None:
    for state in range(chains.states[chain]):
        moved, stay = splat(0.0), lane(operator, STAY)
        for parent in range(2):
            jumps = splat(0.0)
            for slot in range(chains.slots[chain, parent], chains.slots[chain, parent + 1]):
                neighbour = chains.neighbours[chain, state, slot]
                jumps += load(source, (neighbour,)) * chains.rates[chain, state, slot]
            moved += jumps * lane(operator, JUMPS + parent)
            stay += lane(operator, LEAVING + parent) * chains.leaving[chain, state, parent]
        store(target, (state,), moved + load(source, (state,)) * stay)


@lean_helper
def _advance_by_recipe(
    chains: Chains, chain: int, operator: Any, source: Floats, target: Floats
) -> None:
    _follow_recipe(chains, operator, source, target)


_WITHOUT_RECIPE = {
    Chains: _advance_by_neighbours,
    FounderLines: _advance_lines,
    FounderPairs: _advance_pairs,
}
_advance = by_kind_of_chain(lambda kind: _WITHOUT_RECIPE.get(kind, _advance_by_recipe))


@lean_helper
def advance(chains: Chains, chain: int, operator: Any, source: Floats, target: Floats) -> None:
    """Apply the operator to a message (states, LANES)."""
    _advance(chains, (chains, chain, operator, source, target))
