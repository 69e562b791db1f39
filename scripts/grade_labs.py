"""Mark handed-in notebooks: a row for each notebook and exercise, with `passed` as 0 or 1.

This RUNS THE STUDENTS' CODE, with your rights and in no sandbox. Use a container, or an account
that holds nothing of value.
"""

import argparse
import csv
import io
import json
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))  # labs/ is kept out of the installed package: it holds the answers

from baselines.cli.main import run  # noqa: E402
from baselines.learning.settings import require  # noqa: E402
from cryptoas_gym.errors import InputError  # noqa: E402
from cryptoas_gym.files import make_folder, spreadsheet_text, write_text  # noqa: E402
from labs.grader.marking import Lab, read_lab  # noqa: E402
from labs.grader.worker import mark_notebook, try_solutions  # noqa: E402

COLUMNS = ["notebook", "lab", "exercise", "passed", "note"]


def find_notebooks(paths: list[Path]) -> list[Path]:
    """Each file once. A folder stands for all the notebooks under it."""
    notebooks = []
    for path in paths:
        if path.is_dir():
            found = sorted(
                p for p in path.rglob("*.ipynb") if p.parent.name != ".ipynb_checkpoints"
            )
        else:
            found = [path] if path.is_file() else []
        if not found:
            raise InputError(f"No notebook at {path}. Give .ipynb files, or folders of them.")
        notebooks += found
    return list(dict.fromkeys(notebooks))


def code_cells(notebook: Path) -> list[str] | None:
    """None if the file is damaged, or is not a notebook."""
    try:
        cells = json.loads(notebook.read_bytes())["cells"]
        return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None


def which_lab(notebook: Path, cells: list[str], labs: list[Lab]) -> Lab | None:
    """By the functions in it, since students rename files. The name only breaks a tie."""
    defined = set(re.findall(r"\b(?:def|class) +(\w+)", "\n".join(cells)))
    numbers = re.findall(r"lab[ _-]?0*(\d+)", notebook.name.lower())

    def evidence(lab: Lab) -> float:
        named = any(lab.source.name.startswith(f"lab{number}_") for number in numbers)
        return len(defined.intersection(lab.answers)) + 0.5 * named

    best = max(labs, key=evidence)
    return best if evidence(best) else None


def grade(
    notebook: Path, labs: list[Lab], timeout_s: float, tried: set[Path]
) -> list[list[str | int]]:
    cells = code_cells(notebook)
    lab = which_lab(notebook, cells or [], labs)
    unread = "It cannot be read as a notebook."
    if lab is None:
        return [
            [_text(notebook), "", "", 0, unread if cells is None else "It is none of the labs."]
        ]
    if cells is not None and lab.source not in tried:
        try_solutions(lab)
        tried.add(lab.source)
    faults = [unread] * len(lab.answers) if cells is None else mark_notebook(lab, cells, timeout_s)
    return [
        [_text(notebook), lab.source.stem, number, int(not fault), _text(fault[:300])]
        for number, fault in enumerate(faults, 1)
    ]


def _text(words: object) -> str:
    """A student's words as one line that neither a spreadsheet nor a terminal acts on."""
    return spreadsheet_text("".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(words)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", type=Path, nargs="+", help=".ipynb files, or folders of them")
    parser.add_argument("--out", type=Path, default=Path("marks.csv"), help="the CSV to write")
    parser.add_argument("--timeout", type=float, default=30, help="seconds an exercise (30)")
    parser.add_argument("--labs", type=Path, default=ROOT / "labs", help="the sources' folder")
    arguments = parser.parse_args()
    require("jupytext", "labs")
    if arguments.out.suffix.lower() == ".ipynb" or arguments.out.is_dir():
        raise InputError(
            f"--out {arguments.out} is a notebook or a folder. Give one like marks.csv."
        )
    if not 0 < arguments.timeout <= 86_400:
        raise InputError("--timeout must be above 0 seconds, and at most a day.")
    notebooks = find_notebooks(arguments.notebooks)
    labs = [read_lab(source) for source in sorted(arguments.labs.resolve().glob("lab[0-9]*.py"))]
    if not labs:
        raise InputError(f"{arguments.labs} holds no lab. Their names look like lab1_market.py.")
    make_folder(arguments.out.parent)

    print("Running the students' code, in no sandbox.", file=sys.stderr)
    marks = io.StringIO()
    writer = csv.writer(marks, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    marks.write(",".join(COLUMNS) + "\n")
    tried: set[Path] = set()
    for notebook in notebooks:
        rows = grade(notebook, labs, arguments.timeout, tried)
        writer.writerows(rows)
        score = f"{sum(row[3] == 1 for row in rows)} of {len(rows)}" if rows[0][1] else rows[0][4]
        print(f"{_text(notebook)}: {score}", flush=True)
    write_text(arguments.out, marks.getvalue())
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    run(main)
