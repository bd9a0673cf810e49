"""Adding a multiple of a matrix row to a vector, 16 entries at a time, in either precision.

The solvers do this on rows too short for LLVM's vectoriser. Nothing here checks bounds, so rows
are padded to a multiple of `LANES`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastmap_kernels.lanes import LANES


def padded(size: int) -> int:
    """A row length for `size` entries: an odd number of vectors, which spares the cache's sets."""
    return (-(-size // LANES) | 1) * LANES


@intrinsic
def add_scaled(typing: Any, target: Any, factor: Any, matrix: Any, row: Any, start: Any) -> Any:
    """`target[start:start + 16] += factor * matrix[row, start:start + 16]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(target.dtype), LANES)

        def address(position: int, index: list[Any]) -> Any:
            kind = signature.args[position]
            array = context.make_array(kind)(context, builder, arguments[position])
            first = cgutils.get_item_pointer(context, builder, kind, array, index)
            return builder.bitcast(first, vector.as_pointer())

        into, source = address(0, arguments[4:]), address(2, arguments[3:])
        one = builder.insert_element(ir.Constant(vector, None), arguments[1], ir.IntType(32)(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        scale = builder.shuffle_vector(one, one, everywhere)
        product = builder.fmul(scale, builder.load(source, align=4), flags=("contract",))
        result = builder.fadd(builder.load(into, align=4), product, flags=("contract",))
        builder.store(result, into, align=4)
        return context.get_dummy_value()

    if target.dtype != matrix.dtype or target.layout != "C" or matrix.layout != "C":
        return None
    return types.none(target, target.dtype, matrix, types.intp, types.intp), generate
