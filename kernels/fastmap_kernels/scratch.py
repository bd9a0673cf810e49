"""Scratch arrays for kernels, and a cheap way to hand on a record of arrays.

`np.empty` and `reshape` would be compiled anew for each type and rank, and a named tuple of a dozen
arrays is a hundred arguments to every helper. Both cost seconds of a first run.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import populate_array

from fastmap_kernels.lanes import LANES

LINE = 64  # bytes of a cache line, and of a vector of lanes


def array_at(context: Any, builder: Any, kind: Any, data: Any, shape: Any, owner: Any) -> Any:
    """For intrinsics: a C-ordered array over `data`."""
    item = context.get_constant(
        types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype))
    )
    strides = [item]
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(kind)(context, builder)
    populate_array(array, builder.bitcast(data, array.data.type), shape, strides, item, owner)
    return array._getvalue()


def _allocation(dtype: Any, shape: Any, *last: int, zeroed: bool = False) -> tuple[Any, Any]:
    """The type of the array, and the code for an intrinsic whose first argument is its `shape`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sizes = cgutils.unpack_tuple(builder, arguments[0])
        sizes += [context.get_constant(types.intp, size) for size in last]
        size = context.get_constant(types.intp, dtype.bitwidth // 8)
        for each in sizes:
            size = builder.mul(size, each)
        owner = context.nrt.meminfo_alloc_aligned(builder, size, LINE)
        data = context.nrt.meminfo_data(builder, owner)
        if zeroed:
            cgutils.memset(builder, data, size, 0)
        return array_at(context, builder, signature.return_type, data, sizes, owner)

    return types.Array(dtype, len(shape) + len(last), "C"), generate


def _allocator(dtype: Any, *last: int) -> Any:
    @intrinsic
    def allocate(typing: Any, shape: Any) -> Any:
        kind, generate = _allocation(dtype, shape, *last)
        return kind(types.UniTuple(types.intp, len(shape))), generate

    return allocate


@intrinsic
def new_zeros(typing: Any, shape: Any, like: Any) -> Any:
    """With entries of the same type as the array `like`."""
    kind, generate = _allocation(like.dtype, shape, zeroed=True)
    return kind(types.UniTuple(types.intp, len(shape)), like), generate


# Each takes a tuple, and leaves the entries unset.
new_lanes = _allocator(types.float32, LANES)
new_floats = _allocator(types.float32)
new_doubles = _allocator(types.float64)
new_indices = _allocator(types.int64)


@intrinsic
def in_lanes(typing: Any, array: Any) -> Any:
    """A view of a C-ordered array, with its last axis cut into blocks of `LANES`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = context.make_array(array)(context, builder, arguments[0])
        *sizes, last = cgutils.unpack_tuple(builder, whole.shape)
        sizes += [builder.udiv(last, last.type(LANES)), last.type(LANES)]
        view = array_at(context, builder, signature.return_type, whole.data, sizes, whole.meminfo)
        return impl_ret_borrowed(context, builder, signature.return_type, view)

    return array.copy(ndim=array.ndim + 1)(array), generate


class Pinned(types.Type):
    """The address of a named tuple, whose fields read as the tuple's do."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(name=f"pinned({record})")

    @property
    def key(self) -> Any:
        return self.record

    @property
    def mangling_args(self) -> Any:
        return "pinned", (self.record,)


@register_model(Pinned)
class _PinnedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(
            manager, kind, ir.PointerType(manager.lookup(kind.record).get_value_type())
        )


@infer_getattr
class _Fields(AttributeTemplate):
    key = Pinned

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return dict(zip(kind.record.fields, kind.record, strict=True)).get(name)


@lower_getattr_generic(Pinned)
def _read_field(context: Any, builder: Any, kind: Any, address: Any, name: str) -> Any:
    index = kind.record.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, index))
    return impl_ret_borrowed(context, builder, kind.record[index], value)


@intrinsic
def pinned(typing: Any, record: Any) -> Any:
    """Only for a kernel's own arguments: it does not keep their arrays alive."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return Pinned(record)(record), generate
