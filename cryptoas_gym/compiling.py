"""Compile with Numba, and keep the machine code on disk where that is possible.

The cache only saves time, so no fault of it may reach a user. With `NUMBA_DISABLE_JIT=1`, every
function here stays plain Python, and a debugger can step through it.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])
_njit: Any = numba.njit
_is_jitted: Any = is_jitted
_FunctionCache: Any = FunctionCache


def inlined(function: Function) -> Function:
    """For a function that compiled code calls. Its body becomes part of each caller."""
    return cast(Function, _njit(error_model="numpy", forceinline=True)(function))


def compiled(function: Function) -> Function:
    """For a function that Python calls. It is compiled on first use, for those types."""
    dispatcher = _njit(error_model="numpy")(function)
    if _is_jitted(dispatcher):
        with suppress(RuntimeError, OSError):  # no folder can be written: compile in each process
            dispatcher._cache = _ForgivingCache(function)
    return cast(Function, dispatcher)


def compiled_for(function: Function, *examples: Any) -> Function:
    """`function`, for arguments of exactly these types, which it will not check again.

    Use this for arrays of records. Numba's names for two layouts of a record can be the same, and
    it would then run one's cached code on the other.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    typeof: Any = numba.typeof
    return cast(Function, _compiled_for(function, tuple(map(typeof, examples))))


@cache
def _compiled_for(function: FunctionType, types: tuple[Any, ...]) -> Any:
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ += "_" + hashlib.sha256(repr(types).encode()).hexdigest()[:16]
    dispatcher: Any = compiled(copy)
    _ALIVE.append(dispatcher)
    return dispatcher.compile(types)


_ALIVE: list[Any] = []  # a dispatcher owns its machine code


class _ForgivingCache(_FunctionCache):  # type: ignore[misc]
    def load_overload(self, types: Any, context: Any) -> Any:
        try:
            found = super().load_overload(types, context)
        except Exception:  # empty or damaged: start it afresh
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save at once can give two entries the same file.
        return found if found is not None and found.signature.args == tuple(types) else None

    def save_overload(self, types: Any, found: Any) -> None:
        with suppress(Exception):  # a full disk, say, or another user's files
            super().save_overload(types, found)

    def _index_key(self, types: Any, codegen: Any) -> Any:
        """Numba notices an edit to the function's own file. Add the files of those it calls."""
        called = [value for value in self._py_func.__globals__.values() if _is_jitted(value)]
        files = sorted({__file__, *(inspect.getfile(value.py_func) for value in called)})
        sources = hashlib.sha256(b"".join(Path(file).read_bytes() for file in files))
        return super()._index_key(types, codegen), sources.hexdigest()
