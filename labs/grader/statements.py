"""Find the few statements of a notebook that an answer needs, so that no other is run."""

import __future__

import ast
import asyncio
import dis
import inspect
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePath
from types import CodeType
from typing import Any

from labs.grader.cells import WRITE_FILE, as_python, magic_of

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# Annotations are not evaluated, so that one which names a class is no reason to fail.
_FLAGS = __future__.annotations.compiler_flag | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT


@dataclass(frozen=True, eq=False)
class Statement:
    """Its sets hold names. A file that a cell writes has one too: see `_file`."""

    cell: int
    tree: ast.stmt
    code: CodeType
    reads: set[str]
    binds: set[str]
    changes: set[str]  # in place, as by `table[key] = 1` or `rows.append(1)`

    def run(self, names: dict[str, Any]) -> None:
        result = eval(self.code, names)
        if inspect.iscoroutine(result):  # it has an `await` outside any function
            asyncio.run(result)


def read_notebook(cells: Iterable[str]) -> list[Statement]:
    """The top-level statements of all the cells that IPython could run."""
    notebook: list[Statement] = []
    files: tuple[tuple[str, str], ...] = ()
    for number, source in enumerate(cells):
        statements, files = _read_cell(source, number, files)
        notebook += statements
    return notebook


@lru_cache(maxsize=4096)
def _read_cell(
    source: str, cell: int, files: tuple[tuple[str, str], ...]
) -> tuple[list[Statement], tuple[tuple[str, str], ...]]:
    statements, written = [], dict(files)
    with suppress(SyntaxError, ValueError, RecursionError):  # Jupyter too stops at that statement
        for tree in as_python(source, written):
            statements.append(_statement(tree, cell))
    return statements, tuple(written.items())


def needed(
    notebook: list[Statement],
    names: Iterable[str],
    cell: int,
    answers: Mapping[str, Statement],
    given: Collection[str] = (),
) -> list[Statement]:
    """What makes `names`, and all that they use, but for the `given` ones. In the notebook's order.

    `answers` gives the definition to use for each answer. Any other name is as it stood at the end
    of `cell`, or if it did not exist yet, at the end of the notebook.
    """
    imports = [s for s in notebook if isinstance(s.tree, ast.Import | ast.ImportFrom)]
    modules = set().union(*(s.binds for s in imports))
    chosen = {s for s in imports if not s.binds}  # `import *` may bind anything
    wanted, seen = [*names, *(read for s in chosen for read in s.reads)], set(given)
    while wanted:
        if (name := wanted.pop()) in seen:
            continue
        seen.add(name)
        if name in answers:
            makers = [answers[name]]
        else:
            makers = [s for s in notebook if name in s.binds | (s.changes - modules)]
            makers = [s for s in makers if s.cell <= cell] or makers
        chosen.update(makers)
        wanted += [read for s in makers for read in s.reads]
    return [s for s in notebook if s in chosen]


def definitions(notebook: list[Statement], name: str) -> list[Statement]:
    """A student's attempts at an answer, newest first. A blank counts only if there is no other.

    They make `name` a function or class. A variable that reuses the name is no attempt.
    """
    functions = set().union(*(s.binds for s in notebook if isinstance(s.tree, _DEFINITIONS)))

    def is_function(node: ast.AST) -> bool:
        match node:
            case ast.Name(id=other):
                return other in functions
            case ast.Call(args=[first, *_]):  # as in `partial(f, 1)`
                return is_function(first)
        return isinstance(node, ast.Lambda)

    def defines(node: ast.AST) -> bool:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            return is_function(node.value)
        return node.name == name if isinstance(node, _DEFINITIONS) else isinstance(node, ast.alias)

    binders = [s for s in reversed(notebook) if name in s.binds]
    found = [s for s in binders if any(map(defines, _outer(s.tree)))]
    return [s for s in found if not _is_blank(s.tree)] or found[:1] or binders[:1]


def _is_blank(tree: ast.stmt) -> bool:
    """Whether it is a function that meets its `raise NotImplementedError` before any `return`."""
    if isinstance(tree, ast.ClassDef):
        return any(map(_is_blank, tree.body))
    for statement in tree.body if isinstance(tree, ast.FunctionDef) else []:
        for node in _outer(statement):
            if isinstance(node, ast.Return):
                return False
            if isinstance(node, ast.Raise) and ast.unparse(node) == "raise NotImplementedError":
                return True
    return False


def _statement(tree: ast.stmt, cell: int) -> Statement:
    code = compile(ast.Module([tree], []), f"cell {cell}", "exec", _FLAGS)
    match tree:
        case ast.Expr(ast.Call(ast.Name(function), [ast.Constant(str(path)), _])):
            if function == WRITE_FILE:
                return Statement(cell, tree, code, set(), {_file(path)}, set())
    stores = ("STORE_NAME", "STORE_GLOBAL")
    binds = {op.argval for op in dis.get_instructions(code) if op.opname in stores}
    reads = set(_reads(code))
    if "get_ipython" in reads:  # a magic's text may name variables
        texts = [text for node in ast.walk(tree) for text in (magic_of(node) or [])[1:]]
        reads.update(re.findall(r"\w+", " ".join(texts)))
    return Statement(cell, tree, code, reads, binds, set(_changes(tree)))


def _file(path: str) -> str:
    """A name that no variable can have, and that is the same for a module and its file."""
    return f"file {PurePath(path).stem}"


def _reads(code: CodeType) -> Iterator[str]:
    for op in dis.get_instructions(code):
        if op.opname in ("LOAD_NAME", "LOAD_GLOBAL"):
            yield op.argval
        elif op.opname in ("IMPORT_NAME", "LOAD_CONST") and isinstance(op.argval, str):
            yield _file(op.argval)
        elif isinstance(op.argval, CodeType):
            yield from _reads(op.argval)


def _changes(tree: ast.stmt) -> Iterator[str]:
    for node in _outer(tree):
        match node:
            case (
                ast.Subscript(value=owner, ctx=ast.Store())
                | ast.Attribute(value=owner, ctx=ast.Store())
                | ast.Expr(value=ast.Call(func=ast.Attribute(value=owner)))
            ):
                while isinstance(owner, ast.Subscript | ast.Attribute):
                    owner = owner.value
                if isinstance(owner, ast.Name):
                    yield owner.id


def _outer(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes outside the bodies of functions and classes."""
    yield node
    if not isinstance(node, _DEFINITIONS):
        for child in ast.iter_child_nodes(node):
            yield from _outer(child)
