"""Mark one exercise, with the teacher's check and then on cases that the student has not seen."""

import re
import runpy
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from cryptoas_gym.errors import InputError
from labs.grader.cells import ipython_names
from labs.grader.statements import Statement, definitions, needed, read_notebook

Names = dict[str, Any]


@dataclass(frozen=True)
class Lab:
    source: Path
    cells: list[str]  # its code, with the solutions
    answers: list[str]  # for each exercise, the function or class that the student completes
    checks: list[int]  # for each exercise, the cell that checks it


def read_lab(source: Path) -> Lab:
    import jupytext  # type: ignore[import-untyped]

    notebook = jupytext.reads(source.read_text(encoding="utf-8"), fmt="py:percent")
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    answers = []
    for cell in cells:
        before, solution, _ = cell.source.partition("# BEGIN SOLUTION")
        if solution:
            answers += re.findall(r"^(?:def|class) (\w+)", before, re.M)[-1:]
    checks = [n for n, cell in enumerate(cells) if "check" in cell.metadata.get("tags", [])]
    if len(answers) != len(checks):
        raise InputError(
            f"{source} has {len(answers)} solutions and {len(checks)} checks. Put each solution "
            "in a function or class, in a cell of its own, and follow it with one check."
        )
    return Lab(source, [cell.source for cell in cells], answers, checks)


class Marker:
    """The teacher's side of a lab. The lab's folder must be on `sys.path`, for `labkit`."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        cases = lab.source.parent / "cases" / lab.source.name
        found = runpy.run_path(str(cases))
        try:
            self.cases = [found[f"exercise_{n + 1}"] for n in range(len(lab.answers))]
        except KeyError as error:
            raise InputError(f"{cases} needs a function {error}, for the unseen cases.") from None
        source = read_notebook(lab.cells)
        wanted = {name for s in source if s.cell in lab.checks for name in s.reads}
        self.teacher = _fresh_names()
        solutions = {name: definitions(source, name)[0] for name in lab.answers}
        for statement in needed(source, wanted, lab.checks[-1], solutions, self.teacher):
            statement.run(self.teacher)

    def mark(self, cells: list[str], exercise: int, failed: Collection[int] = ()) -> str:
        """Why an exercise fails, or "" if any attempt at it passes. Exercises count from 1."""
        attempts = range(self.count_attempts(cells, exercise))
        faults = [self.mark_attempt(cells, exercise, failed, {exercise: n}) for n in attempts]
        return faults[0] if all(faults) else ""

    def count_attempts(self, cells: list[str], exercise: int) -> int:
        """At least one, so that a missing answer gets its note."""
        return len(definitions(read_notebook(cells), self.lab.answers[exercise - 1])) or 1

    def mark_attempt(
        self, cells: list[str], exercise: int, failed: Collection[int], attempts: Mapping[int, int]
    ) -> str:
        """`attempts` says which definition to use for an exercise, from 0 for the newest.

        The teacher's answers replace those that have `failed`, so that a slip costs one mark.
        """
        notebook, answer = read_notebook(cells), self.lab.answers[exercise - 1]
        chosen = {
            name: found[attempts.get(number, 0)]
            for number, name in enumerate(self.lab.answers, 1)
            if (found := definitions(notebook, name))
        }
        if answer not in chosen:
            return f"No cell defines {answer}, or its cell has a syntax error."

        replaced = {name: self.teacher[name] for name in (self.lab.answers[n - 1] for n in failed)}
        fault = self._try(notebook, exercise, chosen, replaced)
        # The answer may be right only with the student's own faulty helper, by making up for it.
        if fault and replaced and not self._try(notebook, exercise, chosen, {}):
            return ""
        return fault

    def try_unseen(self, student: Names, exercise: int) -> None:
        rng = np.random.default_rng([2303, exercise])  # all students get the same cases
        self.cases[exercise - 1](SimpleNamespace(**student), SimpleNamespace(**self.teacher), rng)

    def _try(
        self, notebook: list[Statement], exercise: int, chosen: dict[str, Statement], given: Names
    ) -> str:
        answer, answers = self.lab.answers[exercise - 1], self.lab.answers
        own = _fresh_names()
        own.update(given)
        for statement in needed(notebook, [answer], chosen[answer].cell, chosen, ["DATA", *given]):
            with suppress(Exception, SystemExit):  # if it matters, the answer fails below
                statement.run(own)
        if answer not in own:
            return f"The cell that defines {answer} fails."

        student = self.teacher | {name: own[name] for name in answers if name in own}
        stage = ""
        try:
            exec(self.lab.cells[self.lab.checks[exercise - 1]], student)
            stage = "On unseen cases. "
            self.try_unseen(student, exercise)
        except (Exception, SystemExit) as error:
            advice = type(error).__name__ == "NotYet"
            return stage + (str(error) if advice else f"{type(error).__name__}: {error}")
        return ""


def _fresh_names() -> Names:
    """Marking is on the default market, as a student's own table may not be on this machine."""
    names = ipython_names()
    names["DATA"] = "simulated"
    return names
