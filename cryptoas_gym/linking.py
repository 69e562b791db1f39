"""Follow a function to all that it calls and reads, to compile it and to notice an edit."""

import hashlib
import sys
from collections.abc import Callable, Collection, Iterator
from enum import Enum
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Numba has its own versions of these packages' functions, so we do not look inside them.
LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "pandas", "scipy"}


def link(value: Any, wrap: Callable[[FunctionType, str], Any]) -> Any:
    """Copy a function and all that it reaches, and `wrap` each, which is told of its module."""
    copies: dict[Any, Any] = {}

    def copy(value: Any, names: frozenset[str]) -> Any:
        value, names, parts = _parts(value, names, LIBRARIES)
        if parts is None:
            return value
        key = id(value), names
        if key in copies:
            return copies[key]
        if not isinstance(value, FunctionType):
            # Numba reads a module's attributes, but not a class's, as in `Site.settle(...)`.
            copies[key] = module = ModuleType(value.__name__)
            vars(module).update({name: copy(part, names) for name, part in parts.items()})
            return module
        cells = {name: CellType() for name in value.__code__.co_freevars}
        # Cached code imports its functions' modules, and a user's may not be importable.
        scope = {"__name__": __name__}
        twin = FunctionType(value.__code__, scope, None, value.__defaults__, tuple(cells.values()))
        copies[key] = wrap(twin, str(value.__module__))
        scope |= {name: copy(part, names) for name, part in parts.items()}
        for name, cell in cells.items():
            cell.cell_contents = scope[name]
        return copies[key]

    return copy(value, frozenset())


def fingerprint(*values: Any, opaque: Collection[str] = LIBRARIES) -> str:
    """It changes with any code or constant that these reach, outside the `opaque` packages."""
    described = [_describe(found) for found in _reached(values, opaque)]
    return hashlib.sha256(repr(described).encode()).hexdigest()[:16]


def names_used(function: Callable[..., Any]) -> set[str]:
    """Every name and text in a function, and in those that it reaches."""
    functions = [f for f in _reached([function], LIBRARIES) if isinstance(f, FunctionType)]
    return {name for found in functions for name in _names(found.__code__)}


def _reached(values: Collection[Any], opaque: Collection[str]) -> Iterator[Any]:
    waiting = [(value, frozenset[str]()) for value in values]
    seen = set()
    while waiting:
        value, names, parts = _parts(*waiting.pop(), opaque)
        if parts is None:
            yield value if not isinstance(value, FunctionType) else value.__qualname__
        elif (id(value), names) not in seen:
            seen.add((id(value), names))
            waiting += [(part, names) for part in parts.values()]
            if isinstance(value, FunctionType):
                yield value


def _parts(
    value: Any, names: frozenset[str], opaque: Collection[str]
) -> tuple[Any, frozenset[str], dict[str, Any] | None]:
    """What a function refers to, or those `names` of a module or class. A constant has no parts."""
    if not isinstance(value, ModuleType):
        value = getattr(value, "py_func", value)  # from inside Numba's decorator, or ours
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if str(home).partition(".")[0] in opaque or getattr(value, "has_overload", None) is True:
        return value, names, None
    if isinstance(value, FunctionType):
        names, scope = _names(value.__code__), value.__globals__
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        parts = {name: scope[name] for name in sorted(names) if name in scope}
        return value, names, parts | {name: cell.cell_contents for name, cell in cells}
    is_class = isinstance(value, type) and not issubclass(value, tuple | Enum | BaseException)
    if is_class or isinstance(value, ModuleType):
        return value, names, {n: getattr(value, n) for n in sorted(names) if hasattr(value, n)}
    return value, names, None


def _names(code: CodeType) -> frozenset[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    texts = (part for part in code.co_consts if isinstance(part, str))
    return frozenset(code.co_names).union(texts, *inner)


def _describe(value: Any) -> Any:
    """The same in every process: no addresses, no line numbers, and nothing that is mutable."""
    if isinstance(value, FunctionType):
        return _describe((value.__code__, value.__defaults__))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _describe(value.co_consts)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_describe(part) for part in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, int | float | complex | str | bytes | np.generic | Enum | None):
        return value
    if isinstance(value, type) and issubclass(value, tuple | Enum):
        return getattr(value, "_fields", None) or list(getattr(value, "__members__", {}).values())
    return getattr(value, "__name__", type(value).__name__)
