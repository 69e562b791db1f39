"""A hint to the processor, which changes no result. Nothing here is needed to follow a step.

Many environments' hours lie all over the tables, so without it much of a vector step is a wait
for memory.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

_LINE_BYTES = 64
_intrinsic: Any = intrinsic
_overload: Any = overload


def prefetch(table: Any, row: int) -> None:
    """Start to fetch a record that will soon be read. In plain Python, this does nothing."""


@_intrinsic  # type: ignore[untyped-decorator]
def _prefetch_address(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, number = cgutils.voidptr_t, cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        call = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        read, keep, data = number(0), number(3), number(1)
        builder.call(call, [builder.inttoptr(arguments[0], pointer), read, keep, data])

    return types.void(types.intp), generate


@_overload(prefetch, jit_options={"forceinline": True, "_nrt": False})
def _compiled_prefetch(table, row):  # type: ignore[no-untyped-def]
    size = table.dtype.size

    def fetch(table, row):  # type: ignore[no-untyped-def]
        for byte in range(size - 1, -1, -_LINE_BYTES):
            _prefetch_address(types.intp(table.ctypes.data) + row * size + byte)

    return fetch
