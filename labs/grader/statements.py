"""Find the few statements of a notebook that an answer needs, so that no other is run."""

import __future__

import ast
import dis
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from textwrap import dedent
from types import CodeType

_DEFINITIONS = (ast.FunctionDef, ast.ClassDef)
# Jupyter's own lines: `%matplotlib inline`, `!ls`, `files = !ls` and `np.sort?`.
_MAGIC = re.compile(r"^(\s*)(?:(?:\w+\s*=\s*)?[%!?].*|[\w.]+\?+\s*)$")
_TIMED = re.compile(r"^(\s*)%time\s+")


@dataclass(frozen=True)
class Statement:
    cell: int
    tree: ast.stmt
    code: CodeType
    reads: set[str]
    binds: set[str]
    changes: set[str]  # in place, as by `table[key] = 1` or `rows.append(1)`


@cache
def parse(source: str, cell: int) -> list[Statement]:
    """A cell's top-level statements. Raises SyntaxError where Jupyter would."""
    lines = [_TIMED.sub(r"\1", line) for line in dedent(source).split("\n")]
    while True:
        try:
            return [_statement(tree, cell) for tree in ast.parse("\n".join(lines)).body]
        except SyntaxError as error:
            row = min(error.lineno or 1, len(lines)) - 1
            lines[row], magic = _MAGIC.subn(r"\1pass", lines[row])
            if not magic:
                raise


def needed(
    notebook: list[Statement],
    names: Iterable[str],
    cell: int,
    answers: Collection[str],
    given: Collection[str] = (),
) -> list[Statement]:
    """What makes `names`, and all that they use, but for the `given` ones. In the notebook's order.

    An answer is its last definition. Any other name is as it stood at the end of `cell`, or if it
    did not exist yet, at the end of the notebook.
    """
    imports = [s for s in notebook if isinstance(s.tree, ast.Import | ast.ImportFrom)]
    modules = set().union(*(s.binds for s in imports))
    chosen = {id(s) for s in imports if not s.binds}  # `import *` may bind anything
    wanted, seen = list(names), set(given)
    while wanted:
        if (name := wanted.pop()) in seen:
            continue
        seen.add(name)
        if name in answers:
            makers = definitions(notebook, name)[-1:]
        else:
            makers = [s for s in notebook if name in s.binds | (s.changes - modules)]
            makers = [s for s in makers if s.cell <= cell] or makers
        chosen.update(map(id, makers))
        wanted += [read for s in makers for read in s.reads]
    return [s for s in notebook if id(s) in chosen]


def definitions(notebook: list[Statement], name: str) -> list[Statement]:
    """Those that make `name` a function or class, and not a variable that reuses the name."""

    def defines(node: ast.AST) -> bool:
        match node:
            case ast.FunctionDef() | ast.ClassDef():
                return node.name == name
            case ast.Assign(value=ast.Lambda()):
                return True
            case ast.Assign(value=ast.Name(id=other)):
                return any(other in s.binds for s in notebook if isinstance(s.tree, _DEFINITIONS))
        return False

    binders = [s for s in notebook if name in s.binds]
    return [s for s in binders if any(map(defines, _outer(s.tree)))] or binders


def _statement(tree: ast.stmt, cell: int) -> Statement:
    # Annotations are not evaluated, so that one which names a class is no reason to fail.
    flags = __future__.annotations.compiler_flag
    code = compile(ast.Module([tree], []), f"cell {cell}", "exec", flags)
    binds = {op.argval for op in dis.get_instructions(code) if op.opname == "STORE_NAME"}
    return Statement(cell, tree, code, set(_reads(code)), binds, set(_changes(tree)))


def _reads(code: CodeType) -> Iterator[str]:
    for op in dis.get_instructions(code):
        if op.opname in ("LOAD_NAME", "LOAD_GLOBAL"):
            yield op.argval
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
