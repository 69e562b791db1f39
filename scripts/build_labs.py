"""Build notebooks from `labs/`: the students', or the teacher's with solutions and notes."""

import argparse
import hashlib
import json
import re
import sys
from pathlib import Path
from typing import Any

from baselines.cli.main import run
from cryptoas_gym.errors import InputError, require
from cryptoas_gym.files import make_folder, write_json

ROOT = Path(__file__).resolve().parents[1]
BLANK = "raise NotImplementedError  # your code goes here"
_SOLUTION = re.compile(r"^( *)# BEGIN SOLUTION\n(?:(?!.*SOLUTION).*\n)*? *# END SOLUTION$", re.M)
_KIT_IMPORT = re.compile(r"^from labkit import .*\n", re.M)
_FOLDED = {"jupyter": {"source_hidden": True}}
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}

Json = dict[str, Any]


def make_notebook(lab: Path, *, solutions: bool = False, package: str = "") -> Json:
    """A notebook that needs no file beside it. Its first cell can install from `package`."""
    import jupytext  # type: ignore[import-untyped]

    text = lab.read_text(encoding="utf-8")
    cells = [_install_cell(package, needs_torch="stable_baselines3" in text)]
    for cell in jupytext.reads(text, fmt="py:percent").cells:
        tags = cell.metadata.get("tags", [])
        if set(tags) - {"check", "teacher"}:  # a misspelt tag would hand out the answers
            raise InputError(f"{lab}: a cell is tagged {tags}. The tags are check and teacher.")
        if "teacher" in tags and not solutions:
            continue
        source = _SOLUTION.sub(rf"\1{BLANK}", cell.source)
        if re.search(r"#\s*(begin|end)\s*solution", source, re.I):
            raise InputError(
                f"{lab}: a solution needs the lines '# BEGIN SOLUTION' and '# END SOLUTION', both "
                f"in its cell. See the cell that starts {cell.source.splitlines()[0]!r}."
            )
        source, uses_kit = _KIT_IMPORT.subn("", cell.source if solutions else source)
        if uses_kit:
            kit = _body(lab.with_name("labkit.py"))
            cells.append(
                _cell("code", f"# Run this cell: helpers for checks and plots.\n{kit}", _FOLDED)
            )
        if "check" in tags:
            cells.append(_cell("code", f"# Run this check.\n{source}", {"tags": tags} | _FOLDED))
        else:
            cells.append(_cell(cell.cell_type, source, {}))
    return {
        "cells": [cell | {"id": f"cell-{number}"} for number, cell in enumerate(cells)],
        "metadata": {"kernelspec": _KERNEL, "built_sha256": _digest(cells), "solved": solutions},
        "nbformat": 4,
        "nbformat_minor": 5,
    }


def build(labs: Path, out: Path, *, solutions: bool = False, package: str = "") -> list[Path]:
    """Write every notebook that is absent or untouched. Returns those that were left alone."""
    if package and "://" not in package and not package.endswith(".whl"):
        raise InputError(
            f"--package {package} is neither an address nor a .whl file. The project is not on "
            "PyPI, so its name will not do. `pip wheel --no-deps .` builds a wheel."
        )
    notebooks = {
        out / f"{lab.stem}.ipynb": make_notebook(lab, solutions=solutions, package=package)
        for lab in sorted(labs.glob("lab[0-9]*.py"))
    }
    if not notebooks:
        raise InputError(f"{labs} holds no lab. Their names look like lab1_market.py.")
    if any(_is_solved(path) is (not solutions) for path in notebooks):
        theirs = "students'" if solutions else "solved"
        raise InputError(
            f"{out} holds {theirs} notebooks. Choose another --out, to keep the two kinds apart."
        )
    make_folder(out)
    kept = []
    for path, notebook in notebooks.items():
        if path.exists() and _has_work(path):
            kept.append(path)
        else:
            write_json(path, notebook)
            print(f"Wrote {path}")
    return kept


def _install_cell(package: str, *, needs_torch: bool) -> Json:
    source = _body(ROOT / "labs" / "install.py")
    source = source.replace('PACKAGE = ""', f"PACKAGE = {package!r}")
    source = source.replace("NEEDS_TORCH = False", f"NEEDS_TORCH = {needs_torch}")
    heading = "# Run this cell first: it installs what the lab needs, if that is missing."
    return _cell("code", f"{heading}\n{source}", _FOLDED)


def _body(module: Path) -> str:
    """Its source, without the one-line docstring."""
    return module.read_text(encoding="utf-8").partition("\n")[2].strip()


def _cell(kind: str, source: str, metadata: Json) -> Json:
    unrun: Json = {"execution_count": None, "outputs": []} if kind == "code" else {}
    return {"cell_type": kind, "metadata": metadata, "source": source} | unrun


def _digest(cells: list[Json]) -> str:
    """Of what a student can add: text and outputs. Jupyter itself rewrites the rest on saving."""
    content = [("".join(cell["source"]), cell.get("outputs", [])) for cell in cells]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _is_solved(path: Path) -> bool | None:
    """None if there is no notebook to ask."""
    try:
        return bool(json.loads(path.read_bytes())["metadata"].get("solved"))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _has_work(path: Path) -> bool:
    try:
        notebook = json.loads(path.read_bytes())
        return bool(notebook["metadata"]["built_sha256"] != _digest(notebook["cells"]))
    except (ValueError, KeyError, TypeError):
        return True  # not as we wrote it, so not ours to replace


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--labs", type=Path, default=ROOT / "labs", help="the sources' folder")
    parser.add_argument("--out", type=Path, help="where to write: notebooks/, or solutions/")
    parser.add_argument("--solutions", action="store_true", help="keep the solutions and notes")
    parser.add_argument(
        "--package",
        default="",
        help="the address or .whl file that the first cell installs, where the package is missing",
    )
    arguments = parser.parse_args()
    require("jupytext", "labs")
    solutions = arguments.solutions
    out = arguments.out or ROOT / ("solutions" if solutions else "notebooks")
    for path in build(arguments.labs, out, solutions=solutions, package=arguments.package):
        print(
            f"Kept {path}: it has been worked on. Move it away to get a new one.", file=sys.stderr
        )


if __name__ == "__main__":
    run(main)
