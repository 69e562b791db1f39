"""Build the students' notebooks from `labs/`, without the solutions and the teacher's notes."""

import argparse
import hashlib
import json
import re
import sys
from pathlib import Path
from typing import Any

from baselines.cli.main import run
from baselines.learning.settings import require
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import make_folder, write_json

ROOT = Path(__file__).resolve().parents[1]
BLANK = "raise NotImplementedError  # your code goes here"
_SOLUTION = re.compile(r"^( *)# BEGIN SOLUTION\n(?:(?!.*SOLUTION).*\n)*? *# END SOLUTION$", re.M)
_KIT_IMPORT = re.compile(r"^from labkit import .*\n", re.M)
_FOLDED = {"jupyter": {"source_hidden": True}}
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}

Json = dict[str, Any]


def student_notebook(lab: Path) -> Json:
    """A notebook that needs no file beside it."""
    import jupytext  # type: ignore[import-untyped]

    cells = []
    for cell in jupytext.reads(lab.read_text(encoding="utf-8"), fmt="py:percent").cells:
        tags = cell.metadata.get("tags", [])
        if set(tags) - {"check", "teacher"}:  # a misspelt tag would hand out the answers
            raise InputError(f"{lab}: a cell is tagged {tags}. The tags are check and teacher.")
        if "teacher" in tags:
            continue
        source = _SOLUTION.sub(rf"\1{BLANK}", cell.source)
        if re.search(r"#\s*(begin|end)\s*solution", source, re.I):
            raise InputError(
                f"{lab}: a solution needs the lines '# BEGIN SOLUTION' and '# END SOLUTION', both "
                f"in its cell. See the cell that starts {cell.source.splitlines()[0]!r}."
            )
        source, uses_kit = _KIT_IMPORT.subn("", source)
        if uses_kit:
            kit = lab.with_name("labkit.py").read_text(encoding="utf-8").partition("\n")[2].strip()
            cells.append(
                _cell("code", f"# Run this cell: helpers for checks and plots.\n{kit}", _FOLDED)
            )
        if "check" in tags:
            cells.append(_cell("code", f"# Run this check.\n{source}", {"tags": tags} | _FOLDED))
        else:
            cells.append(_cell(cell.cell_type, source, {}))
    return {
        "cells": [cell | {"id": f"cell-{number}"} for number, cell in enumerate(cells)],
        "metadata": {"kernelspec": _KERNEL, "built_sha256": _digest(cells)},
        "nbformat": 4,
        "nbformat_minor": 5,
    }


def build(labs: Path, out: Path) -> list[Path]:
    """Write every notebook that is absent or untouched. Returns those that were left alone."""
    notebooks = {lab.stem: student_notebook(lab) for lab in sorted(labs.glob("lab[0-9]*.py"))}
    if not notebooks:
        raise InputError(f"{labs} holds no lab. Their names look like lab1_market.py.")
    make_folder(out)
    kept = []
    for name, notebook in notebooks.items():
        path = out / f"{name}.ipynb"
        if path.exists() and _has_work(path):
            kept.append(path)
        else:
            write_json(path, notebook)
            print(f"Wrote {path}")
    return kept


def _cell(kind: str, source: str, metadata: Json) -> Json:
    unrun: Json = {"execution_count": None, "outputs": []} if kind == "code" else {}
    return {"cell_type": kind, "metadata": metadata, "source": source} | unrun


def _digest(cells: list[Json]) -> str:
    """Of what a student can add: text and outputs. Jupyter itself rewrites the rest on saving."""
    content = [("".join(cell["source"]), cell.get("outputs", [])) for cell in cells]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _has_work(path: Path) -> bool:
    try:
        notebook = json.loads(path.read_bytes())
        return bool(notebook["metadata"]["built_sha256"] != _digest(notebook["cells"]))
    except (ValueError, KeyError, TypeError):
        return True  # not as we wrote it, so not ours to replace


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--labs", type=Path, default=ROOT / "labs", help="the sources' folder")
    parser.add_argument("--out", type=Path, default=ROOT / "notebooks", help="where to write")
    arguments = parser.parse_args()
    require("jupytext", "labs")
    for path in build(arguments.labs, arguments.out):
        print(
            f"Kept {path}: it has been worked on. Move it away to get a new one.", file=sys.stderr
        )


if __name__ == "__main__":
    run(main)
