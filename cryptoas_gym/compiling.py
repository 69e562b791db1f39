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
_numba: Any = numba  # its decorators have no type annotations
_is_jitted: Any = is_jitted
_FunctionCache: Any = FunctionCache
_OPTIONS = {"error_model": "numpy"}
_NO_NAN = {"nnan", "nsz"}  # so that a minimum is one instruction


def inlined(function: Function) -> Function:
    """For a function that compiled code calls. Its body joins the caller's. Give it no NaN."""
    return cast(Function, _numba.njit(**_OPTIONS, forceinline=True, fastmath=_NO_NAN)(function))


def compiled(function: Function, **options: Any) -> Function:
    """For a function that Python calls. It is compiled on first use, for those types."""
    dispatcher = _numba.njit(**_OPTIONS, **options)(function)
    if _is_jitted(dispatcher):
        with suppress(RuntimeError, OSError):  # no folder can be written: compile in each process
            dispatcher._cache = _ForgivingCache(function)
    return cast(Function, dispatcher)


class Specialised:
    """A function, compiled at its first `call` for exactly those types, and not checked again.

    It may not allocate, which spares it counting references. Use this for arrays of records:
    Numba's names for two layouts can be the same, and it would run one's cached code on the other.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.call: Callable[..., Any] = function if _numba.config.DISABLE_JIT else self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        types = tuple(map(_numba.typeof, arguments))
        self.call = _dispatcher_for(self._function, types).compile(types)
        return self.call(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Specialised, (self._function,)


@cache
def _dispatcher_for(function: FunctionType, types: tuple[Any, ...]) -> Any:
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ += "_" + hashlib.sha256(repr(types).encode()).hexdigest()[:16]
    return compiled(copy, _nrt=False)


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
