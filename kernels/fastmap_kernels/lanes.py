"""Sixteen float32 values as one Numba value, for kernels that work on 16 individuals at once.

The loops of the hidden Markov model are too short for LLVM's vectoriser, so they name their
vectors themselves. LLVM lowers the type to whatever the processor has: one AVX-512 register, two
of AVX2, four of NEON. `load`, `store`, `put` and `entry` do not check bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
AT_ONCE = LANES // 2
"""So many vectors are summed side by side by `totals`. It is also the lanes of a *half*."""

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)
_INTEGERS = ir.VectorType(_INDEX, LANES)
_FUSED = ("contract",)  # a product and a sum may become one instruction


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _whole(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * LANES)


def _real(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * LANES)


def _shuffle(builder: Any, vector: Any, order: list[int], second: Any = None) -> Any:
    indices = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, second or vector, indices)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _across(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for shift in (8, 4, 2, 1):
        vector = combine(vector, _shuffle(builder, vector, [i ^ shift for i in range(LANES)]))
    return builder.extract_element(vector, _INDEX(0))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, _INDEX(0))
    return _shuffle(builder, first, [0] * LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of an entry, or of the vector along the last axis if the index stops short of that."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    values = cgutils.unpack_tuple(builder, arguments[1])
    index = [
        context.cast(builder, v, t, types.intp) for v, t in zip(values, index_type, strict=True)
    ]
    # Counted in whole vectors, so that a constant last index is a constant offset.
    offset = index[0]
    for size, at in zip(cgutils.unpack_tuple(builder, array.shape)[1:], index[1:], strict=False):
        offset = builder.add(builder.mul(offset, size), at)
    whole = len(index) == array_type.ndim
    return builder.gep(
        array.data if whole else builder.bitcast(array.data, _VECTOR.as_pointer()), [offset]
    )


def _addressable(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == len(index) + 1


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]`, for a C-ordered float32 array whose last axis has 16 entries."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_lanes(array, index), generate) if _addressable(array, index) else None


@intrinsic
def entry(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` of a C-ordered array, without the cost of allowing for negative indices."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    fits = array.layout == "C" and array.ndim == len(index)
    return (array.dtype(array, index), generate) if fits else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`; a scalar fills all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _as_vector(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, value), generate) if _addressable(array, index) else None


@intrinsic
def put(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the lanes to the entry at `index` of a C-ordered float32 array, and the next 15."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(array, index, vector), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A scalar in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], signature.args[0])

    return _lanes(value), generate


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, always added in the same order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _across(builder, arguments[0], builder.fadd)

    return types.float32(vector), generate


@intrinsic
def highest(typing: Any, vector: Any) -> Any:
    """The largest of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _across(builder, arguments[0], lambda left, right: _larger(builder, left, right))

    return types.float32(vector), generate


def _half(start: int) -> Any:
    @intrinsic
    def spread(typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _shuffle(builder, arguments[0], [start + i % AT_ONCE for i in range(LANES)])

        return _lanes(vector), generate

    return spread


lower, upper = _half(0), _half(AT_ONCE)
"""That half of a vector, in both halves. Where a register holds a half, this costs nothing."""


def _side_by_side(instruction: str, rows: int) -> Any:
    @intrinsic
    def apply(typing: Any, array: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            combine, halves = getattr(builder, instruction), []
            for at in _rows(context, builder, signature.args[0], arguments[0], rows):
                row = builder.load(at, align=4)
                pair = [_shuffle(builder, row, [*range(k, k + AT_ONCE)]) for k in (0, AT_ONCE)]
                halves += [combine(*pair)] if rows == AT_ONCE else pair
            for shift in (4, 2, 1):  # each step halves the vectors, and keeps half of each's lanes
                own = [i + AT_ONCE * bool(i & shift) for i in range(AT_ONCE)]
                other = [i ^ shift for i in own]
                halves = [
                    combine(_shuffle(builder, low, own, high), _shuffle(builder, low, other, high))
                    for low, high in zip(halves[:shift], halves[shift:], strict=True)
                ]
            return _shuffle(builder, halves[0], [i % AT_ONCE for i in range(LANES)])

        return _lanes(array), generate

    return apply


totals = _side_by_side("fadd", AT_ONCE)
half_totals, half_products = (_side_by_side(each, AT_ONCE // 2) for each in ("fadd", "fmul"))
"""Lane k of both halves is that of `array[k]`; or, for the last two, of the array's k-th half."""


def _rows(context: Any, builder: Any, array_type: Any, array: Any, count: int) -> list[Any]:
    data = context.make_array(array_type)(context, builder, array).data
    first = builder.bitcast(data, _VECTOR.as_pointer())
    return [builder.gep(first, [_INDEX(row)]) for row in range(count)]


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float32(vector, types.intp), generate


@intrinsic
def exp(typing: Any, vector: Any) -> Any:
    """To about 1e-7, from -60 (which anything lower counts as) to 80."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        power = builder.fmul(_larger(builder, arguments[0], _real(-60.0)), _real(1 / math.log(2)))
        whole = builder.fptosi(builder.fadd(power, _real(127.5)), _INTEGERS)  # with its bias
        rest = builder.fsub(power, builder.sitofp(builder.sub(whole, _whole(127)), _VECTOR))
        series = _real(math.log(2) ** 7 / math.factorial(7))
        for k in range(6, -1, -1):
            series = builder.fmul(series, rest, flags=_FUSED)
            series = builder.fadd(series, _real(math.log(2) ** k / math.factorial(k)), flags=_FUSED)
        return builder.fmul(series, builder.bitcast(builder.shl(whole, _whole(23)), _VECTOR))

    return _lanes(vector), generate


@intrinsic
def log(typing: Any, vector: Any) -> Any:
    """Natural logarithm of positive normal numbers, to about 1e-7."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Write x as 2^e m with m in [sqrt(1/2), sqrt(2)); then log m = 2 atanh((m-1) / (m+1)).
        bits = builder.bitcast(arguments[0], _INTEGERS)
        e = builder.ashr(builder.sub(bits, _whole(0x3F3504F3)), _whole(23))
        m = builder.bitcast(builder.sub(bits, builder.shl(e, _whole(23))), _VECTOR)
        ratio = builder.fdiv(builder.fsub(m, _real(1.0)), builder.fadd(m, _real(1.0)))
        square = builder.fmul(ratio, ratio)
        series = _real(2 / 7)
        for coefficient in (2 / 5, 2 / 3, 2.0):
            series = builder.fmul(series, square, flags=_FUSED)
            series = builder.fadd(series, _real(coefficient), flags=_FUSED)
        powers = builder.fmul(builder.sitofp(e, _VECTOR), _real(0.6931471805599453))
        return builder.fadd(powers, builder.fmul(series, ratio))

    return _lanes(vector), generate


@intrinsic
def mantissa(typing: Any, vector: Any, power: Any) -> Any:
    """m x `power` (of two), of a positive normal number 2^e m, with m in [1, 2)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        digits = builder.and_(builder.bitcast(arguments[0], _INTEGERS), _whole(0x007FFFFF))
        scale = builder.bitcast(_as_vector(context, builder, arguments[1], power), _INTEGERS)
        return builder.bitcast(builder.or_(digits, scale), _VECTOR)

    return _lanes(vector, power), generate


@intrinsic
def exponent(typing: Any, vector: Any) -> Any:
    """e of the same. With `mantissa` it keeps a long product in range for less than a `log`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        biased = builder.lshr(builder.bitcast(arguments[0], _INTEGERS), _whole(23))
        return builder.sitofp(builder.sub(biased, _whole(127)), _VECTOR)

    return _lanes(vector), generate


def _elementwise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return emit(builder, *(_as_vector(context, builder, v, t) for v, t in pairs))

        return _lanes(left, right), generate

    return apply


def _define_operator(operators: tuple[Any, ...], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        vectors = [_as_vector(context, builder, value, kind) for value, kind in pairs]
        return getattr(builder, instruction)(*vectors, flags=_FUSED)

    for each in operators:
        type_callable(each)(
            lambda _: lambda left, right: _lanes if _lanes in (left, right) else None
        )
        for kinds in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
            lower_builtin(each, *kinds)(generate)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")

maximum = _elementwise(_larger)
