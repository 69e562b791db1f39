"""A hint to the processor, which changes no result. Nothing here is needed to follow a step.

Many environments' hours lie all over the tables, so without it much of a vector step is a wait
for memory.
"""

from contextlib import suppress
from typing import Any

import numba

_LINE_BYTES = 64


def prefetch(table: Any, row: int) -> None:
    """Start to fetch a record that will soon be read. In plain Python, this does nothing."""


def _teach_numba(numba: Any) -> None:
    from llvmlite import ir

    pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
    read, keep, data = number(0), number(3), number(1)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        call = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(call, [builder.inttoptr(arguments[0], pointer), read, keep, data])

    address_type = numba.intp
    at = numba.extending.intrinsic(lambda context, address: (numba.void(address_type), generate))

    def for_table(table, row):  # type: ignore[no-untyped-def]
        size = table.dtype.size

        def fetch(table, row):  # type: ignore[no-untyped-def]
            for byte in range(size - 1, -1, -_LINE_BYTES):
                at(address_type(table.ctypes.data) + row * size + byte)

        return fetch

    numba.extending.overload(prefetch, jit_options={"forceinline": True})(for_table)
    vars(prefetch)["has_overload"] = True


with suppress(ImportError, AttributeError, TypeError):  # a later Numba may move these names
    _teach_numba(numba)
