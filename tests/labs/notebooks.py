"""The labs' notebooks, filled in with answers of a test's choosing."""

import re
from functools import cache
from pathlib import Path
from textwrap import dedent, indent

from scripts.build_labs import make_notebook

LABS = Path(__file__).resolve().parents[2] / "labs"
SOLUTION = re.compile(r"^( *)# BEGIN SOLUTION\n(.*?) *# END SOLUTION$", re.M | re.S)


@cache
def _solved(name):
    notebook = make_notebook(LABS / f"{name}.py", solutions=True)
    return [cell["source"] for cell in notebook["cells"] if cell["cell_type"] == "code"]


def solution(name, exercise):
    return [found[2] for cell in _solved(name) if (found := SOLUTION.search(cell))][exercise - 1]


def filled_in(name, answers=None):
    """The solved notebook's code cells, but for `answers`, which maps exercises to bodies."""
    cells, exercise = [], 0
    for cell in _solved(name):
        if found := SOLUTION.search(cell):
            exercise += 1
            body = dedent((answers or {}).get(exercise, found[2]))
            cell = cell.replace(found[0], indent(body, found[1]))
        cells.append(cell)
    return cells
