"""Read a notebook's cells as IPython does, and give their code what IPython gives it."""

import ast
import importlib
import re
import shlex
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager
from IPython.core.interactiveshell import InteractiveShell
from IPython.display import DisplayHandle
from traitlets.config import Config

WRITE_FILE = "_write_file"  # what a `%%writefile` cell becomes a call to
# These run their code in the notebook's own namespace. `%%timeit` and `%%script` do not.
_TRANSPARENT = ("time", "prun", "capture", "debug")
_OPTIONS = re.compile(r"^\s*(?:-[lsTD]\s+\S+\s+|-[rq]+\s+|--[\w-]+\s+)*")
_COMMENTS_BEFORE_MAGIC = re.compile(r"\A(?:[ \t]*(?:#.*)?\n)+(?=%%)")  # Colab allows them
_PYLAB = "from pylab import *\nimport numpy, numpy as np, matplotlib.pyplot as plt"


def as_python(source: str, files: dict[str, str]) -> list[ast.stmt]:
    """A cell's statements, or none if IPython could not run it either.

    `files` holds the text that earlier cells wrote with `%%writefile`, and gains this cell's.
    """
    with suppress(Exception):  # IPython's tokeniser raises more than SyntaxError
        return list(_Magics(files).visit(ast.parse(_transformed(source))).body)
    return []


@cache
def _transformed(source: str) -> str:
    with suppress(SyntaxError):
        ast.parse(source)
        return source
    manager: Any = TransformerManager
    return str(manager().transform_cell(_COMMENTS_BEFORE_MAGIC.sub("", source)))


def magic_of(node: ast.AST) -> list[str] | None:
    """The name and the texts of a magic, as IPython writes it. A shell command's name is "!"."""
    match node:
        case ast.Call(ast.Attribute(ast.Call(ast.Name("get_ipython")), method), arguments):
            texts = [str(given.value) for given in arguments if isinstance(given, ast.Constant)]
            if len(texts) == len(arguments):
                return texts if method.endswith("_magic") and texts else ["!", *texts]
    return None


class _Magics(ast.NodeTransformer):
    """Replace each magic by the Python that it runs in the notebook's namespace, if any."""

    def __init__(self, files: dict[str, str]) -> None:
        self.files = files

    def visit_Expr(self, node: ast.Expr) -> Any:
        match magic_of(node.value):
            case None:
                return self.generic_visit(node)
            case [name, _, body] if name in _TRANSPARENT:
                code = body
            case [name, line] if name in _TRANSPARENT:
                code = _OPTIONS.sub("", line)
            case ["writefile" | "file", line, body]:
                *options, path = shlex.split(line)
                name = Path(path).name
                self.files[name] = self.files.get(name, "") * bool(options) + body  # -a appends
                code = f"{WRITE_FILE}({name!r}, {self.files[name]!r})"
            case ["run", line]:
                named = {Path(word).stem for word in shlex.split(line)}
                code = "\n".join(self.files.get(f"{stem}.py", "") for stem in sorted(named))
            case ["pylab", _]:
                code = _PYLAB
            case _:
                code = ""
        return as_python(code, self.files) or ast.copy_location(ast.Pass(), node)

    def visit_Call(self, node: ast.Call) -> Any:
        """A magic whose value is kept. Any other than `%time` is left to a real IPython."""
        match magic_of(node):
            case ["time", line]:
                return ast.parse(_OPTIONS.sub("", line), mode="eval").body
        return self.generic_visit(node)


def ipython_names() -> dict[str, Any]:
    """A new namespace, with the names that a notebook need not import."""

    @cache
    def get_ipython() -> Any:
        shell: Any = InteractiveShell
        config = Config(HistoryManager={"enabled": False})
        return shell(config=config, ipython_dir=tempfile.mkdtemp(dir="."), user_ns=names)

    names: dict[str, Any] = {"__name__": "__main__", "__IPYTHON__": True, "In": [""], "Out": {}}
    names |= {"display": _display, "get_ipython": get_ipython, WRITE_FILE: _write_file}
    return names


def _display(*_: object, display_id: object = None, **__: object) -> Any:
    """Nobody is looking, so it shows nothing."""
    handle: Any = DisplayHandle
    return handle() if display_id else None


def _write_file(name: str, text: str) -> None:
    """In the working folder, from which a notebook can import."""
    Path(name).write_text(text, encoding="utf-8")
    if "" not in sys.path:
        sys.path.append("")
    sys.modules.pop(Path(name).stem, None)
    importlib.invalidate_caches()
