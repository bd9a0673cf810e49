"""Move one column of sixteen scattered rows of a table to and from lanes. No bounds are checked.

The table is a C-ordered float32 matrix, and `rows[block]` has where each of the sixteen rows starts
in it: the row times the width.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastmap_kernels.lanes import _INDEX, _VECTOR, LANES, _lanes


def _cells(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    table, rows = (
        context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1)
    )
    block, column = arguments[2:4]
    start = builder.mul(block, block.type(LANES))
    top, listed = builder.gep(table.data, [column]), builder.gep(rows.data, [start])
    found = (builder.load(builder.gep(listed, [_INDEX(lane)])) for lane in range(LANES))
    return [builder.gep(top, [row]) for row in found]


def _fits(table: Any, rows: Any) -> bool:
    kinds = [(array.dtype, array.ndim, array.layout) for array in (table, rows)]
    return kinds == [(types.float32, 2, "C"), (types.int64, 2, "C")]


@intrinsic
def gather(typing: Any, table: Any, rows: Any, block: Any, column: Any) -> Any:
    """`table.flat[rows[block] + column]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for lane, cell in enumerate(_cells(context, builder, signature, arguments)):
            vector = builder.insert_element(vector, builder.load(cell), _INDEX(lane))
        return vector

    signature = _lanes(table, rows, types.int64, types.int64)
    return (signature, generate) if _fits(table, rows) else None


@intrinsic
def scatter(typing: Any, table: Any, rows: Any, block: Any, column: Any, value: Any) -> Any:
    """`table.flat[rows[block] + column] = value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for lane, cell in enumerate(_cells(context, builder, signature, arguments)):
            builder.store(builder.extract_element(arguments[4], _INDEX(lane)), cell)
        return context.get_dummy_value()

    signature = types.none(table, rows, types.int64, types.int64, _lanes)
    return (signature, generate) if _fits(table, rows) else None
