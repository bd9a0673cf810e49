"""Sixteen float32 values as one Numba value, for kernels that work on 16 individuals at once.

The loops of the hidden Markov model are too short for LLVM's vectoriser, so they name their
vectors themselves. LLVM lowers the type to whatever the processor has: one AVX-512 register, two
of AVX2, four of NEON. `load` and `store` do not check bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)
_INTEGERS = ir.VectorType(_INDEX, LANES)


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


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, _INDEX(0))
    return _shuffle(builder, first, [0] * LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    values = cgutils.unpack_tuple(builder, arguments[1])
    index = [
        context.cast(builder, v, t, types.intp) for v, t in zip(values, index_type, strict=True)
    ]
    first = cgutils.get_item_pointer(
        context, builder, array_type, array, [*index, context.get_constant(types.intp, 0)]
    )
    return builder.bitcast(first, _VECTOR.as_pointer())


def _addressable(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == len(index) + 1


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]`, for a C-ordered float32 array whose last axis has 16 entries."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_lanes(array, index), generate) if _addressable(array, index) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`; a scalar fills all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _as_vector(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, value), generate) if _addressable(array, index) else None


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
        value = arguments[0]
        for shift in (8, 4, 2, 1):
            value = builder.fadd(value, _shuffle(builder, value, [i ^ shift for i in range(LANES)]))
        return builder.extract_element(value, _INDEX(0))

    return types.float32(vector), generate


@intrinsic
def log(typing: Any, vector: Any) -> Any:
    """Natural logarithm of positive normal numbers, to about 1e-7."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def real(value: float) -> Any:
            return ir.Constant(_VECTOR, [value] * LANES)

        # Write x as 2^e m with m in [sqrt(1/2), sqrt(2)); then log m = 2 atanh((m-1) / (m+1)).
        bits = builder.bitcast(arguments[0], _INTEGERS)
        e = builder.ashr(builder.sub(bits, _whole(0x3F3504F3)), _whole(23))
        m = builder.bitcast(builder.sub(bits, builder.shl(e, _whole(23))), _VECTOR)
        ratio = builder.fdiv(builder.fsub(m, real(1.0)), builder.fadd(m, real(1.0)))
        square = builder.fmul(ratio, ratio)
        series = real(2 / 7)
        for coefficient in (2 / 5, 2 / 3, 2.0):
            series = builder.fadd(builder.fmul(series, square), real(coefficient))
        powers = builder.fmul(builder.sitofp(e, _VECTOR), real(0.6931471805599453))
        return builder.fadd(powers, builder.fmul(series, ratio))

    return _lanes(vector), generate


@intrinsic
def mantissa(typing: Any, vector: Any) -> Any:
    """m of a positive normal number 2^e m, with m in [1, 2)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        digits = builder.and_(builder.bitcast(arguments[0], _INTEGERS), _whole(0x007FFFFF))
        return builder.bitcast(builder.or_(digits, _whole(0x3F800000)), _VECTOR)

    return _lanes(vector), generate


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
    apply = _elementwise(
        lambda builder, left, right: getattr(builder, instruction)(left, right, flags=("contract",))
    )

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None

    for each in operators:
        overload(each)(choose)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")

maximum = _elementwise(
    lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right)
)
