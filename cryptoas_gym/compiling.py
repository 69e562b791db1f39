"""Compile plain Python with Numba, and keep the machine code on disk where that is possible.

A function is compiled with all that it calls, and filed under their fingerprint, so any edit takes
effect. The cache only saves time, so no fault of it may reach a user. With `NUMBA_DISABLE_JIT=1`,
every function stays plain Python, and a debugger can step through it.
"""

import hashlib
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

from cryptoas_gym.linking import fingerprint, link

Function = TypeVar("Function", bound=Callable[..., Any])
_numba: Any = numba  # its decorators have no type annotations
_specialised: dict[str, Any] = {}
# For a called function, by the first prefix that its module's name has.
_OPTIONS: dict[str, dict[str, Any]] = {
    "cryptoas_gym.tasks.": {"fastmath": ("nnan", "nsz")},  # so that a minimum is one instruction
    "cryptoas_gym.": {},
    "baselines.": {},
    "": {"boundscheck": True},  # a user's rule
}


def compiled(function: Function) -> Function:
    """For a function of plain arrays and numbers. It is compiled on first use, for those types."""
    if _numba.config.DISABLE_JIT:
        return function
    dispatcher = cache(lambda: _dispatcher(function, _key(function)))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher()(*arguments)

    vars(call)["py_func"] = function
    return cast(Function, call)


class Specialised:
    """A function, compiled at its first `call` for exactly those types, and not checked again.

    Use this for arrays of records: Numba's names for two layouts can be the same, and it would run
    one's cached code on the other. `replacing` gives global names of its module other values.
    """

    def __init__(self, function: Callable[..., Any], replacing: dict[str, Any] | None = None):
        self._given = function, replacing
        self._function = _with_globals(function, replacing) if replacing else function
        self.call = self._function if _numba.config.DISABLE_JIT else self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        types = tuple(map(_numba.typeof, arguments))
        if (key := _key(self._function, types)) not in _specialised:
            _specialised[key] = _specialise(self._function, types, key)
        found = _specialised[key]
        if isinstance(found, str):
            culprits = (self._given[1] or {"": self._function}).values()
            warnings.warn(
                f"Numba cannot compile {', '.join(f.__qualname__ for f in culprits)}, so it runs "
                f"as plain Python, many times more slowly. Numba says: {found}",
                stacklevel=3,
            )
        self.call = self._function if isinstance(found, str) else found
        return self.call(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Specialised, self._given


def _specialise(function: Callable[..., Any], types: tuple[Any, ...], key: str) -> Any:
    """The machine code, or else Numba's reason."""
    with suppress(Exception):  # code that allocates no array is quicker with no reference counts
        return _dispatcher(function, key, _nrt=False).compile(types)
    try:
        return _dispatcher(function, f"{key}_allocating").compile(types)
    except Exception as error:
        lines = [line for line in str(error).splitlines() if line and "pipeline" not in line]
        return lines[0] if lines else repr(error)


def _key(function: Callable[..., Any], types: object = None) -> str:
    about = fingerprint(function), _OPTIONS, types, _numba.config.BOUNDSCHECK
    return hashlib.sha256(repr(about).encode()).hexdigest()[:16]


def _dispatcher(function: Callable[..., Any], key: str, **options: Any) -> Any:
    def jit(copy: FunctionType, home: str) -> Any:
        copy.__qualname__ += f"_{key}"
        if copy.__code__ is function.__code__:
            return _numba.njit(copy, error_model="numpy", **options)
        own = next(own for prefix, own in _OPTIONS.items() if home.startswith(prefix))
        own = own | {"fastmath": set(own.get("fastmath", ()))}
        return _numba.njit(copy, error_model="numpy", forceinline=True, **own)

    dispatcher = link(function, jit)
    with suppress(Exception):  # no folder can be written, or Numba's private name has moved
        _keep_on_disk(dispatcher)
    return dispatcher


def _keep_on_disk(dispatcher: Any) -> None:
    """Compile again where the cache is damaged, and carry on where it cannot be written."""
    from numba.core.caching import FunctionCache

    store = cast(Any, FunctionCache)(dispatcher.py_func)
    load, save = store.load_overload, store.save_overload

    def load_overload(types: Any, context: Any) -> Any:
        try:
            found = load(types, context)
            # Two processes that save at once can give two entries the same file.
            return found if found is not None and found.signature.args == tuple(types) else None
        except Exception:
            with suppress(Exception):
                store.flush()
            return None

    def save_overload(*arguments: Any) -> None:
        with suppress(Exception):  # a full disk, say, or another user's files
            save(*arguments)

    store.load_overload, store.save_overload = load_overload, save_overload
    dispatcher._cache = store


def _with_globals(function: Callable[..., Any], replacing: dict[str, Any]) -> Callable[..., Any]:
    """The function, in a copy of its module that has these values."""
    scope = function.__globals__ | replacing
    for name, value in function.__globals__.items():
        if isinstance(value, FunctionType) and value.__globals__ is function.__globals__:
            scope[name] = FunctionType(value.__code__, scope)
    return cast(Callable[..., Any], scope[function.__name__])
